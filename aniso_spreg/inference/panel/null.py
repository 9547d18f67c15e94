"""The block test's null model, laid over the periods and the terms of a panel."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ...estimation.design_matrix import Lag
from ...estimation.panel.design import PanelDesign
from ...estimation.starts import Subspace
from ...runtime.memory import require_memory
from ...weights.balance import balanced_values
from ...weights.builders.by_length import length_components
from ...weights.component_set import ComponentSet
from ...weights.panel.period_set import PeriodSet
from ..block.null import block_null
from ..block.orderings import ROWS_PER_COLUMN, Ordering, spline_columns
from .hypotheses import Hypothesis, in_every_term, terms_by_component

WITHOUT_BLOCKS = "Use fewer periods. The estimates, in to_frame(), and isotropy_test('wald') need far less."


class PanelNull(NamedTuple):
    """A design and a hypothesis on it; which of its coefficients belong to link length; and what was left out."""

    design: PanelDesign
    hypothesis: Hypothesis
    is_length: np.ndarray
    untested: tuple[str, ...] = ()


def panel_null(design: PanelDesign, hypothesis: Hypothesis) -> PanelNull:
    """Widen the model as a cross-section's, if the hypothesis says the same of each term that it restricts."""
    _require_room(design)
    if not (design.time_effects and design.correct):
        design = replace(design, time_effects=True, correct=True)
    design = _with_splines(design)
    as_it_stands = PanelNull(design, hypothesis, np.zeros(len(design.names), dtype=bool))
    by_term = {
        key: rows
        for key, names in terms_by_component(design).items()
        if (rows := hypothesis.matrix.reindex(columns=names, fill_value=0.0).to_numpy()).any()
    }
    if not by_term or hypothesis.values.any():
        return as_it_stands
    free = linalg.null_space(np.vstack(list(by_term.values())), rcond=1e-8)
    weights = design.layout.weights
    stacked = weights.stacked(np.ones_like(weights.known))
    null = block_null(
        design.process_of(design.like.with_components(stacked)),
        Subspace(np.zeros(len(free)), free),
        has_regressors=bool(design.columns) or design.is_dynamic,
        of_length=_in_each_period(weights.average, stacked),
    )
    is_alike = np.linalg.matrix_rank(hypothesis.matrix) == len(by_term) * (len(free) - free.shape[1])
    if not (null.is_widened and is_alike):
        return as_it_stands

    parts = null.full.components
    wide = replace(design, weights=_as_periods(parts, weights))
    kept = np.isin(parts.names, wide.layout.components.names)  # Gaps may leave a component no links.

    def lag(row: int, vectors: np.ndarray) -> np.ndarray:
        times = partial(Lag(1, parts.names[row]).times, wide.layout.components)
        return wide.layout.each_period(times, vectors) if kept[row] else vectors[:, :0]

    basis = linalg.qr(design.within_x, mode="economic")[0] if design.columns else design.within_x
    plain, by_length = null.trend_lags(lag, basis @ (basis.T @ design.y))
    wide = wide.extended(plain, "null").extended(by_length, "length")
    terms = terms_by_component(wide)
    of_length = [np.array(names)[null.lengths[kept].any(axis=1)] for names in terms.values()]
    is_length = np.isin(wide.names, np.concatenate(of_length)) | np.char.startswith(wide.names, "x: (length")
    tested = in_every_term(
        [terms[key] for key in by_term], null.tested[kept].T, hypothesis.words + null.exceptions
    )
    return PanelNull(wide, tested, is_length, null.untested)


def _with_splines(design: PanelDesign) -> PanelDesign:
    """Add a spline of each variable that orders links and changes over time, and that spline's lag."""
    layout, present = design.layout, design.present.ravel()
    orderings = [
        Ordering(name, values.ravel()[present])
        for name, values in layout.weights.orderings.items()
        if name in layout.components.names
    ]
    if not orderings:
        return design
    spline = spline_columns(orderings, design.observed_effects.freedom / (2 * ROWS_PER_COLUMN))
    own = np.zeros((len(present), spline.shape[1]))
    own[present] = spline
    lags = [] if layout.components.base is None else [Lag(1).times(layout.components, own)]
    return design.extended(np.hstack([own, *lags]), "spline")


def _require_room(design: PanelDesign) -> None:
    """The test was measured to hold 155 to 215 numbers a row, with 4 to 13 coefficients and 6 links a row.

    Each further link of a period's own holds the null model's components, and its share of a factor.
    """
    count, term = len(design.y), design.layout.term
    further = max(term.components.links.count - 6 * count, 0)
    numbers = count * (135 + 5 * len(design.names)) + further * (term.size + 16)
    require_memory(8.0 * numbers, f"The block test on {count:,} rows", WITHOUT_BLOCKS)


def _in_each_period(average: ComponentSet, stacked: ComponentSet) -> list[np.ndarray]:
    """Return the components of length, which scale each period's weights as they do the mean weights."""
    found, mean, base = length_components(average).values(), average.base, stacked.base
    if mean is None or base is None:
        return []
    factors = (np.divide(row, mean, out=np.zeros_like(row), where=mean > 0) for row in found)
    return [balanced_values(base * np.resize(factor, len(base)), base, stacked.links) for factor in factors]


def _as_periods(stacked: ComponentSet, like: PeriodSet) -> PeriodSet:
    """Return stacked components by period. Those whose rows sum to zero stay balanced round gaps."""
    sums = [np.abs(stacked.links.row_sums(row)).max() / np.abs(row).max() for row in stacked.values]
    members = tuple(
        replace(m, share=0.0 if total < 1e-9 else None) for m, total in zip(stacked, sums, strict=True)
    )
    described = replace(like, average=replace(like.average, members=members, dropped=()))
    values = stacked.values.reshape(len(members), len(like.known), -1)
    return described.with_values(values, like.base, like.known, like.periods)
