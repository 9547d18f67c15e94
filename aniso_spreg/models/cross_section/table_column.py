"""What a fitted model puts into the table of ``compare``."""

from dataclasses import replace

from ...estimation.cross_section.fit import Fit
from ...estimation.filters import Exponential
from ...inference.classical_tests import one_way_notes
from ...reporting.comparison_layout import MOST_DUMMIES
from ...reporting.model_column import (
    ModelColumn,
)
from ...results.term_rows import UNRELIABLE, balance_fact, lagged_rows, term_rows
from ...runtime.errors import listing
from ...weights.builders.by_place import LocalComponent
from ...weights.by_regime import merged
from ...weights.direction_shapes import Arc


def model_column(column: ModelColumn, fit: Fit, remark: str | None, parameters: int) -> ModelColumn:
    """Add to a plain column what is particular to a cross-section."""
    process = fit.process
    names, count = list(column.estimates.index), len(fit.design.columns)
    rows = lagged_rows(fit.design.columns, fit.design.x_names)
    spatial = [row for term in process.terms for row in term_rows(term, term is process.error)]
    rows |= zip(names[count:], spatial, strict=True)
    folded = {c.name: "Row sums of the components" for c in fit.design.columns if c.source is None}
    members = [member for term in process.terms for member in term.components]
    if sum(isinstance(member, LocalComponent) for member in members) > MOST_DUMMIES:
        local = [
            name
            for name, member in zip(names[count:], members, strict=False)
            if isinstance(member, LocalComponent)
        ]
        folded |= dict.fromkeys(local, "Direction varies over the map")
    notes = [] if fit.converged else [UNRELIABLE]
    if any(term.kind is Exponential for term in process.terms):
        notes.append("In a matrix exponential, a negative coefficient means positive dependence.")
    if fit.ambiguous_signs:
        notes.append(f"The data leave open the signs of {listing(fit.ambiguous_signs, 8)}.")
    notes += one_way_notes(fit.one_way)
    origins = [
        m.shape.origin for term in process.terms for m in merged(term.components) if isinstance(m.shape, Arc)
    ]
    notes += [f"Sectors are in degrees counter-clockwise from {origin.words}." for origin in origins[:1]]
    if remark:
        notes.append(remark)
    facts = balance_fact(merged(term.components) for term in process.terms)
    if fit.specification.unobserved is not None:
        facts["Unobserved y"] = f"{fit.specification.unobserved.sum():,}"
    facts["Standard errors"] = _kind_of_errors(fit)
    column = replace(column, rows=rows, folded=folded, facts=facts, notes=notes)
    if (groups := fit.design.groups) is None:
        return column
    line = f"{'Group' if groups.labels.name is None else groups.labels.name} fixed effects"
    return replace(column, included=[line], parameters=parameters)


def _kind_of_errors(fit: Fit) -> str:
    model = fit.specification
    return "block" if model.block_errors else model.estimator.robust_form or "classical"
