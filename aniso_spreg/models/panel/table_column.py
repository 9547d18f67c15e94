"""What a panel model puts into the table of ``compare``."""

from dataclasses import replace

from ...estimation.panel.design import OWN
from ...estimation.panel.fit import PanelFit
from ...estimation.panel.random_fit import RandomFit
from ...inference.classical_tests import one_way_notes
from ...reporting.model_column import (
    PERIOD_EFFECTS,
    UNIT_EFFECTS,
    ModelColumn,
    Row,
)
from ...results.notes import sign_notes
from ...results.term_rows import UNRELIABLE, balance_fact, component_label, lagged_rows, term_rows


def panel_column(column: ModelColumn, fit: PanelFit, has_block_errors: bool) -> ModelColumn:
    """Add to a plain column what is particular to a panel."""
    design = fit.design
    components = design.layout.components
    labels = {OWN: "Own value"} | {member.name: component_label(member) for member in components}
    spatial = [Row("Last period's y", labels[name]) for name in design.past_names]
    spatial += term_rows(design.like.with_components(components), design.is_error)
    rows = lagged_rows(design.columns, design.x_names)
    rows |= zip(column.estimates.index[len(design.columns) :], spatial, strict=False)
    effects = [UNIT_EFFECTS, PERIOD_EFFECTS] if design.time_effects else [UNIT_EFFECTS]
    facts = {
        "Units": f"{design.observed.any(axis=0).sum():,}",
        "Periods": f"{design.layout.periods:,}",
    } | balance_fact([components])
    if design.gaps is not None:
        facts["Unobserved y"] = f"{design.gaps.in_y.sum() + design.gaps.at_start.sum():,}"
    facts["Standard errors"] = "block" if has_block_errors else "classical"
    notes = [] if fit.converged and fit.is_corrected else [UNRELIABLE]
    if not design.correct and not isinstance(fit, RandomFit):
        notes.append("The bias that the fixed effects cause is not removed.")
    return replace(
        column,
        rows=rows,
        included=effects,
        likelihood_of=f"contrasts free of {effects}" if design.correct else "",
        facts=facts,
        notes=notes + sign_notes(fit.ambiguous_signs) + one_way_notes(fit.one_way),
    )
