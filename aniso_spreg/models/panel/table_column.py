"""What a panel model puts into the table of ``compare``."""

from dataclasses import replace
from typing import Any

from ...estimation.panel.design import OWN
from ...estimation.panel.fit import PanelFit
from ...inference.classical_tests import one_way_notes
from ...inference.direction.function import DirectionFunction, has_direction
from ...inference.panel.hypotheses import obstacle
from ...reporting.model_column import (
    PERIOD_EFFECTS,
    UNIT_EFFECTS,
    Heading,
    Isotropy,
    ModelColumn,
    Row,
    plain_column,
)
from ...runtime.errors import InfeasibleError
from ..cross_section.summary_notes import sign_notes
from ..cross_section.table_column import (
    BLOCK_TEST,
    LEVEL,
    UNRELIABLE,
    balance_fact,
    component_label,
    heading_of,
    lagged_rows,
    term_rows,
)

_REASON = "which allows for common shocks, serial correlation and unequal variances"


def panel_column(model: Any) -> ModelColumn:
    """Describe a panel model."""
    fit: PanelFit = model._fit
    column, design = plain_column(model), fit.design
    assert column is not None
    components = design.layout.components
    labels = {OWN: "Own value"} | {member.name: component_label(member) for member in components}
    spatial = [Row("Last period's y", labels[name]) for name in design.past_names]
    spatial += term_rows(design.like.with_components(components), design.is_error)
    rows = lagged_rows(design.columns, design.x_names)
    rows |= zip(column.estimates.index[len(design.columns) :], spatial, strict=True)
    effects = [UNIT_EFFECTS, PERIOD_EFFECTS] if design.time_effects else [UNIT_EFFECTS]
    facts = {"Units": f"{model.n_units:,}", "Periods": f"{model.t:,}"} | balance_fact([components])
    facts["Standard errors"] = "block" if model._options.block_errors else "classical"
    notes = [] if model.converged else [UNRELIABLE]
    if not design.correct:
        notes.append("The bias that the fixed effects cause is not removed.")
    return replace(
        column,
        rows=rows,
        included=effects,
        likelihood_of=f"contrasts free of {effects}" if design.correct else "",
        facts=facts,
        notes=notes + sign_notes(fit.ambiguous_signs) + one_way_notes(fit.one_way),
    )


def panel_isotropy(model: Any) -> Isotropy | None:
    """Test a panel model, unless it is isotropic."""
    fit: PanelFit = model._fit
    components = fit.design.layout.components
    if len(components.names) == 1:
        return None
    if obstacle(fit.design) is not None:
        return Isotropy(notes=["These components have no test of isotropy, so no direction is shown."])
    try:
        p_value = model.isotropy_test("block").p_value
    except InfeasibleError as problem:
        return Isotropy(notes=[f"There is no block test, so no direction is shown. {problem}"])
    headings: dict[str, Heading | None] = {}
    if has_direction(components):
        terms = {"": None, "last period": "past"} if fit.design.is_dynamic else {"": None}
        is_supported = p_value <= LEVEL and model.converged and not fit.ambiguous_signs
        for label, term in terms.items():
            function = DirectionFunction(model._section(term))
            headings[label] = heading_of(function) if is_supported else None
    return Isotropy(test=BLOCK_TEST, reason=_REASON, p_value=p_value, headings=headings)
