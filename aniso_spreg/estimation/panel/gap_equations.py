"""The estimating equations of a panel with unobserved y.

With M the residuals of a regression on Z and the effects, and y completed by that regression, the score of a
coefficient of y has the mean ``tr(M G)``. Against a complete panel's, that lacks what the part of Z which is free of
the effects takes of G: a selected inverse gives most of it, and the probes of the effects give the rest.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from ...linalg.sparse_columns import Projection
from ..unit_scores import per_kept_share
from .bias import EffectProbes
from .design import PanelDesign
from .equations import Equations

_PROBE_ENTRIES = 2**22
_MOST_PASSES = 8
_SETTLED = 0.1


def equations_at(probes: EffectProbes, coefficients: np.ndarray) -> Equations:
    """Return the equations that suit the design of the probes."""
    return (Equations if probes.design.gaps is None else GapEquations)(probes, coefficients)


class GapEquations(Equations):
    """The equations of a design with ``gaps``. Names that begin with "whole" include the rows of the starts."""

    def at(self, coefficients: np.ndarray) -> "GapEquations":
        """Return the equations at other coefficients, with the factors that those leave as they are."""
        design, changed = self.design, coefficients != self.coefficients
        other = GapEquations(
            self.probes, coefficients, None if changed[design.theta_span].any() else self.state
        )
        if not changed[design.spatial_span].any():
            shared = {"projection", "volume", "whole_regressors", "_regressors", "diagonals"} & vars(
                self
            ).keys()
            vars(other).update({name: vars(self)[name] for name in shared})
        return other

    @cached_property
    def projection(self) -> Projection:
        """The projection on Z and the effects."""
        return self.design.gap_system.at(self.coefficients[self.design.spatial_span], self._start_weight)

    @cached_property
    def volume(self) -> Projection:
        """The projection whose volume enters the likelihood: uncorrected, that on Z alone."""
        if self.design.correct:
            return self.projection
        return self.design.volume_system.at(self.coefficients[self.design.spatial_span], self._start_weight)

    @property
    def log_volume(self) -> float:
        """What the likelihood loses to that projection."""
        return self.volume.log_volume - self.design.volume_system.plain_volume(self._start_weight)

    @property
    def volume_slopes(self) -> np.ndarray:
        """Minus the gradient of ``log_volume``, in the coefficients of the past and theta."""
        return self.design.volume_system.slopes @ self.volume.duals

    @cached_property
    def whole_regressors(self) -> np.ndarray:
        """Minus the derivative of the residuals in beta."""
        return self._regressors[0]

    @cached_property
    def whole_residuals(self) -> np.ndarray:
        """The innovations."""
        return self._regression[0]

    @cached_property
    def whole_pulls(self) -> np.ndarray:
        """Minus the derivative of the residuals in each coefficient, with the unknown y held at their best."""
        design, system = self.design, self.design.gap_system
        if design.is_error:
            lags = np.hstack(design.layout.lags(self.errors))
        else:
            lags = system.lags_of_unknowns(self._regression[1])
            lags[: system.size] += design.within[:, len(design.columns) : -1]
        return np.hstack([self.whole_regressors, self.projection.residuals(lags)])

    @cached_property
    def residuals(self) -> np.ndarray:
        return self.whole_residuals[: len(self.design.y)]

    @cached_property
    def errors(self) -> np.ndarray:
        if not self.design.is_error:
            return self.residuals
        return self.design.layout.each_period(self.filter.undo, self.residuals)

    @cached_property
    def pulls(self) -> np.ndarray:
        return self.whole_pulls[: len(self.design.y)]

    @cached_property
    def variance(self) -> float:
        return float(np.vdot(self.whole_residuals, self.whole_residuals)) / self.design.freedom

    @cached_property
    def completed(self) -> PanelDesign:
        design, system = self.design, self.design.gap_system
        of_cells, of_starts = np.split(self._regression[1][: system.unknowns], [len(system.cells)])
        change = np.zeros_like(design.y)
        change[system.cells, 0] = of_cells
        previous = None if design.previous is None else design.previous + design.layout.shifted(change)
        if previous is not None:
            previous[system.starts, 0] += of_starts
        return design.with_same_rows(y=design.y + change, previous=previous, gaps=None)

    def unobserved(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the mean and the variance of each unobserved y, and then of each start. Effects count as unknown."""
        gaps, system, completed = self.design.gaps, self.design.gap_system, self.completed
        assert gaps is not None
        variances, spread = np.zeros(system.size), self.variance * self.projection.variances
        variances[system.cells] = spread[: len(system.cells)]
        chosen, is_known = gaps.in_y.ravel(), system.is_estimable.ravel()
        before = np.empty(0) if completed.previous is None else completed.previous[system.starts, 0]
        means = np.concatenate([completed.y[chosen, 0], before])
        variances = np.concatenate([variances[chosen], spread[len(system.cells) : system.unknowns]])
        is_known = np.concatenate([is_known[chosen], is_known[system.starts]])
        return np.where(is_known, means, np.nan), np.where(is_known, variances, np.nan)

    @cached_property
    def traces(self) -> np.ndarray:
        design = self.design
        if design.is_error or not design.correct:
            return self._unprobed_traces()
        traces = Equations.traces.func(self)  # type: ignore[attr-defined]
        traces[design.spatial_span] -= self.volume_slopes
        if not design.has_exact_likelihood:
            traces[design.spatial_span] += self._shared_with_effects()
        return traces

    def products(self) -> np.ndarray:
        return self.whole_pulls.T @ self.whole_residuals[:, 0] / self.variance

    def unprobed_score(self) -> np.ndarray:
        """Return the score without what a lag model's effects add to its mean, which is costly and smooth."""
        return self.products() - self._unprobed_traces()

    def row_scores(self) -> np.ndarray:
        design, system, count = self.design, self.design.gap_system, len(self.design.y)
        grid, observed = design.effects.grid, design.observed.reshape(-1, 1)
        kept = self.projection.kept_shares()[:count, None]
        squares = self.residuals**2
        variances, counted = per_kept_share(squares, kept), per_kept_share(kept, kept)
        if (
            design.time_effects
        ):  # Taking out a period's mean mixes the variances of its units. This undoes that.
            counts = design.observed.sum(axis=1)[:, None, None]
            mixed = per_kept_share(*(grid(each).sum(axis=1, keepdims=True) for each in (squares, kept)))
            unmixed = ((counts - 1) * grid(variances) - mixed) / np.maximum(counts - 2, 1)
            variances = counted * np.where(counts > 2, unmixed, grid(variances)).reshape(-1, 1)
        means = np.zeros((count, len(self.coefficients)))
        means[:, design.theta_span] = design.layout.on_all_rows(self.diagonals)
        periods = np.tile(np.maximum(design.observed.sum(axis=0), 1), design.layout.periods)[:, None]
        means = np.where(observed, self.own_shares() * (1 - 1 / periods), means)
        means[:, design.spatial_span] -= system.taken(self.projection)
        means += kept * (self.traces - counted[:, 0] @ means) / kept.sum()
        scores = self.pulls * self.residuals - means * variances
        scores[system.starts] += self.whole_pulls[count:] * self.whole_residuals[count:]
        return scores / self.variance

    def curvature(self) -> np.ndarray:
        return self.whole_pulls.T @ self.whole_pulls / self.variance

    def beside_gaps(self, vectors: np.ndarray) -> np.ndarray:
        return self.projection.residuals(self.design.gap_system.padded(vectors))[: len(vectors)]

    @property
    def _start_weight(self) -> float:
        assert self.design.gaps is not None
        return self.design.gaps.start_weight

    @cached_property
    def _regressors(self) -> tuple[np.ndarray, np.ndarray]:
        return self._regressed(self.design.within_x)

    @cached_property
    def _regression(self) -> tuple[np.ndarray, np.ndarray]:
        """The residuals, and the best changes in the unknown y, followed by those in the effects."""
        design = self.design
        if design.is_error:
            filled = design.within_y - design.within_x @ self.coefficients[: len(design.columns), None]
        else:
            filled = design.within @ np.append(-self.coefficients, 1)[:, None]
        residuals, coefficients = self._regressed(filled)
        return residuals, -coefficients[:, 0]

    def _regressed(self, vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if self.design.is_error and vectors.size:
            vectors = self.design.layout.each_period(self.filter.apply, vectors)
        vectors = self.design.gap_system.padded(vectors)
        coefficients = self.projection.coefficients(vectors)
        return vectors - self.projection.matrix @ coefficients, coefficients

    def _unprobed_traces(self) -> np.ndarray:
        design, traces = self.design, np.zeros(len(self.coefficients))
        traces[design.theta_span] = determinants_in(design) * self.diagonals.sum(axis=0)
        traces[design.spatial_span] -= self.volume_slopes
        return traces

    def _shared_with_effects(self) -> np.ndarray:
        """Return what was taken twice, for the effects and for Z, where G does not map effects to effects."""
        system, projection = self.design.gap_system, self.projection
        width, total = max(4, _PROBE_ENTRIES // system.size), np.zeros(len(system.slopes))
        for probe in self.probes.vectors(first=True, most=self.probes.most_second_order, width=width):
            right = projection.matrix.T @ system.padded(probe)
            right[system.unknowns :] = 0.0
            total += self.propagation.between(
                (projection.matrix @ projection.solve(right))[: system.size], probe
            )
        return total


def determinants_in(design: PanelDesign) -> int:
    """Return how often the term's log-determinant counts, beside the volume of U and a lag model's effects."""
    layout = design.layout
    return layout.copies - (design.is_error and design.correct and layout.is_repeated)


def with_start_weight(design: PanelDesign) -> PanelDesign:
    """Weigh the rows of the starts by the spread of the innovations, which steps of least squares find well enough."""
    gaps = design.gaps
    if gaps is None or not gaps.at_start.any():
        return design
    coefficients = np.linalg.lstsq(design.triangle[:, :-1], design.triangle[:, -1], rcond=None)[0]
    for _ in range(_MOST_PASSES):
        equations = GapEquations(EffectProbes(design), coefficients)
        step = np.linalg.lstsq(equations.whole_pulls, equations.whole_residuals, rcond=None)[0]
        left = equations.whole_residuals - equations.whole_pulls @ step
        weight = float(np.linalg.norm(left)) / np.sqrt(design.freedom) / gaps.start_spread
        is_settled = abs(np.log(weight / gaps.start_weight)) < _SETTLED
        gaps, coefficients = replace(gaps, start_weight=weight), coefficients + step[:, 0]
        weighed = replace(design, gaps=gaps)
        vars(weighed).update({name: kept for name, kept in vars(design).items() if name != "gaps"})
        design = weighed
        if is_settled:
            break
    return design
