"""Effects of the variables that order links, in the null model of a panel.

The unit effects hold any effect that never changes. What is left is one that does, as when prices rise fastest near
the centre. So each period gets its own coefficients for the splines, much as it has its own constant.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import linalg

from ...estimation.design_matrix import Lag
from ...estimation.panel.bias import EffectProbes
from ...estimation.panel.design import PanelDesign
from ...estimation.panel.equations import Equations
from ...estimation.panel.fit import PanelFit
from ...inputs.regressors import dependent_columns
from ...runtime.errors import InfeasibleError
from ..block.advice import explains, is_beyond_chance, missing_terms, spline_term, subject
from ..block.orderings import ROWS_PER_COLUMN, Ordering, find_jumps, spline_columns, with_lags

_UNITS_PER_COLUMN = 7
_SPARE_UNITS = 4


class PeriodSplines:
    """For each period, an orthonormal basis of the splines and their lags among the units that are present."""

    def __init__(self, design: PanelDesign, orderings: list[Ordering]) -> None:
        layout, self._grid = design.layout, design.effects.grid
        average = layout.weights.average
        w = None if average.base is None else average.links.matrix(average.base)
        own = spline_columns(orderings, layout.units / _UNITS_PER_COLUMN, layout.periods)
        own = np.hstack([np.ones((layout.units, 1)), own])
        leading = np.linalg.svd(self._grid(design.effects.remove(design.y))[..., 0], full_matrices=False)[2][
            :1
        ].T
        jumps = find_jumps(orderings, w, _orthonormal(with_lags(own, w)), leading)
        own = np.hstack([own, *(jump.column for jump in jumps)])
        present = design.present[: 1 if layout.is_repeated else None, :, None]
        columns = (own * present).reshape(-1, own.shape[1])
        if w is not None:
            columns = np.hstack([columns, Lag(1).times(layout.components, columns)])
        columns = columns.reshape(len(present), layout.units, -1)
        shares = present / np.maximum(present.sum(axis=1, keepdims=True), 2)
        self.basis = _orthonormal((columns - np.sum(columns * shares, axis=1, keepdims=True)) * present)
        self.shares = shares.reshape(-1, 1)  # each unit's leverage on its period's effect
        self.rank = round(float(np.sum(self.basis**2)) / len(self.basis))
        if design.effects.size < layout.periods * (self.rank + _SPARE_UNITS):
            raise InfeasibleError(
                f"There are too few units for a block test: {layout.units}, and the effects of the variables that "
                f"order the links take {self.rank} in each period. Use fewer attributes."
            )

    def explained(self, vectors: np.ndarray) -> np.ndarray:
        """Return what a regression in each period explains of columns with a row for each period and unit."""
        return (self.basis @ (self.basis.transpose(0, 2, 1) @ self._grid(vectors))).reshape(vectors.shape)

    def removed(self, vectors: np.ndarray) -> np.ndarray:
        """Return what that regression leaves."""
        return vectors - self.explained(vectors)

    def spanned(self, regressors: np.ndarray) -> list[int]:
        """Return the regressors that the splines and earlier ones span, such as the attribute times a trend."""
        left = self.removed(regressors)
        left[:, np.linalg.norm(left, axis=0) < 1e-8 * np.linalg.norm(regressors, axis=0)] = 0
        return list(dependent_columns(left))


class SplineEquations(Equations):
    """A panel's equations, with the splines fitted in each period."""

    def __init__(self, probes: EffectProbes, coefficients: np.ndarray, splines: PeriodSplines) -> None:
        super().__init__(probes, coefficients)
        self._splines = splines

    def at(self, coefficients: np.ndarray) -> "SplineEquations":
        return SplineEquations(self.probes, coefficients, self._splines)

    @cached_property
    def residuals(self) -> np.ndarray:
        return self._splines.removed(super().residuals)

    @cached_property
    def pulls(self) -> np.ndarray:
        return self._splines.removed(super().pulls)

    def row_scores(self) -> np.ndarray:
        """Return the scores less the mean that fitting the splines gives them."""
        layout, scores = self.design.layout, super().row_scores()
        basis = self._splines.basis.reshape(len(self.diagonals), -1)
        spread = self.filter.undo(basis)
        taken = np.column_stack([np.sum(basis * (w @ spread), axis=1) for w in layout.term.operators])
        leverages, shares = np.sum(basis**2, axis=1, keepdims=True), self._splines.shares
        own = self.own_shares()[: len(basis), self.design.theta_span]
        bias = (own * leverages / (1 - shares) - taken) / np.maximum(1 - shares - leverages, 0.1)
        scores[:, self.design.theta_span] -= layout.on_all_rows(bias) * self.residuals**2 / self.variance
        return scores


def without_unobserved(design: PanelDesign) -> PanelDesign:
    """Drop the rows whose y, or last period's, is unobserved. ``SplineEquations`` cannot integrate them out."""
    if design.gaps is None:
        return design
    present = design.observed
    if design.is_dynamic:
        follows_gap = design.layout.shifted(design.gaps.in_y.reshape(-1, 1).astype(float)).reshape(
            present.shape
        )
        present = present & ~design.gaps.at_start & (follows_gap == 0)
    kept = present.reshape(-1, 1)
    previous = None if design.previous is None else design.previous * kept
    return replace(
        design, y=design.y * kept, x=design.x * kept, previous=previous, present=present, gaps=None
    )


def missed_changes(fit: PanelFit, orderings: list[Ordering]) -> list[str]:
    """Name the term to add, for each variable whose effect changes over time in a way that the formula misses."""
    design, residuals, remedies = fit.design, fit.equations.residuals, []
    for ordering in orderings:
        splines = PeriodSplines(design, [ordering])
        left, columns = np.sum(splines.removed(residuals) ** 2), splines.rank * (design.layout.periods - 1)
        if is_beyond_chance(np.sum(residuals**2) - left, columns, left, design.effects.freedom - columns):
            remedies.append(
                f"The effect of {subject(ordering)} changes over time. Add {spline_term(ordering)}:trend to the "
                "formula, in the place of any other term in that variable. The column 'trend' numbers the periods, or "
                "holds whatever drives that change."
            )
    return remedies


def missed_in_effects(fit: PanelFit, orderings: list[Ordering]) -> list[str]:
    """Name the term to add, for each variable whose spline explains part of the predicted random effects."""
    is_present, remedies = fit.design.present.any(axis=0), []
    effects, constant = fit.effects[0].reshape(-1, 1)[is_present], np.ones((is_present.sum(), 1))
    for ordering in orderings:
        own = spline_columns([ordering], len(effects) / ROWS_PER_COLUMN)[is_present]
        if explains(effects, linalg.orth(constant), linalg.orth(np.hstack([constant, own]))):
            remedies.append(f"{missing_terms(ordering, spline_term(ordering))}.")
    return remedies


def _orthonormal(columns: np.ndarray) -> np.ndarray:
    """Return a basis of each matrix in a stack, with zeros in the place of dependent columns."""
    basis, sizes, _ = np.linalg.svd(columns, full_matrices=False)
    return basis * (sizes > 1e-6 * sizes[..., :1])[..., None, :]
