"""The estimating equations of a panel at given coefficients, row by row, and the way to solve them.

With residuals e, and V minus their derivative, the score is ``V'e / sigma^2 - t``. Corrected, t is the exact
mean of the first part, so that the equations are unbiased in spite of the fixed effects.
"""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np
from scipy import linalg

from ...runtime.replicates import progress_bar
from ..filters import Autoregressive
from ..optimiser import Point, maximise
from ..process import State
from .bias import EffectProbes, Propagation
from .design import PanelDesign
from .filtered_effects import FilteredEffects

_SOLVED = 1e-8
_FURTHEST = 1.0
_MOST_EVALUATIONS = 40
_ROWS_AT_ONCE = 8192


class Equations:
    """The equations at one vector of coefficients. Nothing is computed until it is needed."""

    def __init__(self, probes: EffectProbes, coefficients: np.ndarray, state: State | None = None) -> None:
        self.probes, self.coefficients = probes, coefficients
        self.design: PanelDesign = probes.design
        self.state = state or self.design.process.at(coefficients[self.design.theta_span])
        spatial = self.state.filters[0]
        assert isinstance(spatial, Autoregressive)
        self.filter = spatial

    def at(self, coefficients: np.ndarray) -> "Equations":
        """Return the equations at other coefficients."""
        return Equations(self.probes, coefficients)

    def release(self) -> None:
        """Free the factor, which is the largest array if the weights change. It is found again if it is needed."""
        vars(self.filter).pop("factor", None)
        for name in ("propagation", "diagonals"):
            vars(self).pop(name, None)

    @property
    def completed(self) -> PanelDesign:
        """The design with any unobserved y at their expectations."""
        return self.design

    def beside_gaps(self, vectors: np.ndarray) -> np.ndarray:
        """Return what any unobserved y leave of changes in the innovations."""
        return vectors

    @cached_property
    def errors(self) -> np.ndarray:
        """y less the regressors, the lags and the effects. An error term's dependence is still in it."""
        design = self.design
        if not design.is_error:
            return design.within @ np.append(-self.coefficients, 1)[:, None]
        beta = self.coefficients[: len(design.columns), None]
        return self._filtered_effects.remove(design.y - design.within_x @ beta)

    @cached_property
    def residuals(self) -> np.ndarray:
        """The innovations."""
        if not self.design.is_error:
            return self.errors
        return self.design.layout.each_period(self.filter.apply, self.errors)

    @cached_property
    def pulls(self) -> np.ndarray:
        """Minus the derivative of the residuals in each coefficient."""
        design, layout = self.design, self.design.layout
        if not design.is_error:
            return design.within[:, :-1]
        sources = layout.each_period(self.filter.undo, np.hstack(layout.lags(self.errors)))
        return self._filtered(np.hstack([design.within_x, sources]))

    def regressor_pulls(self) -> np.ndarray:
        """Return the regressors' columns of ``pulls``, which take no solve."""
        return self._filtered(self.design.within_x) if self.design.is_error else self.design.within_x

    def _filtered(self, columns: np.ndarray) -> np.ndarray:
        return self.design.layout.each_period(self.filter.apply, self._filtered_effects.remove(columns))

    @cached_property
    def variance(self) -> float:
        """The variance of the innovations."""
        return float(np.vdot(self.residuals, self.residuals)) / self.design.freedom

    @cached_property
    def diagonals(self) -> np.ndarray:
        """The diagonal of ``W_q inv(I - B)`` for each component, on the rows of the term."""
        return -self.filter.diagonals().T

    @cached_property
    def propagation(self) -> Propagation:
        """How an innovation of a lag model spreads."""
        return Propagation(self.probes, self.filter, self.coefficients[self.design.past_span])

    @cached_property
    def traces(self) -> np.ndarray:
        """t, which is zero for the regressors."""
        design, traces = self.design, np.zeros(len(self.coefficients))
        of_term = self.diagonals.sum(axis=0)
        traces[design.theta_span] = design.layout.copies * of_term
        if design.correct and design.is_error:
            traces[design.theta_span] += self._filtered_effects.volume_gradient(-of_term)
        elif design.correct:
            traces[len(design.columns) :] -= self.propagation.absorbed(
                design.layout.on_all_rows(self.diagonals)
            )
        return traces

    def score(self) -> np.ndarray:
        """Return the score."""
        return self.products() - self.traces

    def products(self) -> np.ndarray:
        """Return the part of the score that the residuals give."""
        return self.pulls.T @ self.residuals[:, 0] / self.variance

    def robust_score(self) -> np.ndarray:
        """Return the total of ``row_scores``."""
        return self.row_scores().sum(axis=0)

    def row_scores(self) -> np.ndarray:
        """Return each row's part in a score whose mean is zero even if the innovations differ in variance.

        A row's own squared residual stands in for its variance.
        """
        design, effects = self.design, self.design.effects
        present = effects.present[..., None]
        squares = effects.grid(self.residuals**2)
        traces, own = self.traces, self.own_shares()
        if design.time_effects:
            counts = present.sum(axis=1, keepdims=True)
            # Taking out a period's mean mixes the variances of its units. This undoes that.
            mixed = squares.sum(axis=1, keepdims=True) / np.maximum(counts * (counts - 1), 1)
            squares = np.where(
                counts > 2, (squares - mixed * present) * counts / np.maximum(counts - 2, 1), 2 * squares
            )
        kept = (present * (1 - 1 / np.maximum(present.sum(axis=0), 1))).ravel()
        own += (traces - kept @ own) / kept.sum()
        own *= squares.reshape(-1, 1) / -self.variance
        for start in range(0, len(own), _ROWS_AT_ONCE):
            rows = slice(start, start + _ROWS_AT_ONCE)
            own[rows] += self.pulls[rows] * (self.residuals[rows] / self.variance)
        return own

    def own_shares(self) -> np.ndarray:
        """Return how much of its own innovation each row's pulls hold, once any period effects are out."""
        design, present = self.design, self.design.present[..., None]
        of_theta = design.layout.on_all_rows(self.diagonals)
        if design.time_effects:
            shares = (present / present.sum(axis=1, keepdims=True)).reshape(-1, 1)
            of_theta -= design.layout.each_period(
                partial(self.filter.undo, transposed=True),
                np.hstack(design.layout.lags(shares, transposed=True)),
            )
        return np.pad(of_theta, ((0, 0), (design.theta_span.start, 0)))

    def curvature(self) -> np.ndarray:
        """Return the part of the score's derivative that the residuals give, with its sign reversed."""
        return self.pulls.T @ self.pulls / self.variance

    def after_one_step(self, free: np.ndarray) -> "Equations":
        """Return the equations after the one-step correction of Yu, de Jong and Lee (2008), along ``free``."""
        step = np.linalg.solve(free.T @ self.curvature() @ free, free.T @ self.score())
        return self.at(self.coefficients + free @ step)

    def rough_sensitivity(self) -> np.ndarray:
        """Return minus the derivative of the score, apart from that of the bias over time.

        The residuals are the one probe for ``tr(G_p G_q)``, so this takes no further factorisation.
        """
        layout, span = self.design.layout, self.design.theta_span
        back = layout.each_period(
            partial(self.filter.undo, transposed=True),
            np.hstack(layout.lags(self.residuals, transposed=True)),
        )
        forward = np.hstack(layout.lags(layout.each_period(self.filter.undo, self.residuals)))
        traces = back.T @ self.beside_gaps(forward)
        sensitivity = self.curvature() - 2 * np.outer(self.traces, self.traces) / self.design.freedom
        sensitivity[span, span] += (traces + traces.T) / (2 * self.variance)
        return sensitivity

    @cached_property
    def _filtered_effects(self) -> FilteredEffects:
        return self.design.filtered_effects.at(self.filter)


def solve(
    start: Equations,
    free: np.ndarray,
    score: Callable[[Equations], np.ndarray],
    *,
    tolerance: float = _SOLVED,
    must_be_admissible: bool = True,
) -> tuple[Equations, bool]:
    """Find a root of ``free' score`` along ``free`` near the start, and tell whether it was found.

    The equations need not be the gradient of anything, so the optimiser takes its steps without judging them
    by a value. It learns by secants what the derivative at the start lacks.
    """
    design, latest, evaluations = start.design, start, 0
    if not free.shape[1]:
        return start, True
    curvature, rough, own = start.curvature(), start.rough_sensitivity(), design.past_span.start

    def point(equations: Equations) -> Point:
        return Point(equations.coefficients, 0.0, score(equations), rough, lambda: np.zeros(len(free)))

    def objective(coefficients: np.ndarray) -> Point | None:
        nonlocal latest, evaluations
        step = coefficients - start.coefficients
        if evaluations > _MOST_EVALUATIONS or (design.is_dynamic and abs(step[own]) > _FURTHEST):
            return None
        latest.release()
        trial = start.at(coefficients)
        if must_be_admissible:
            is_allowed = trial.state.is_admissible(skip_proof=True)
        else:
            moved = np.abs(trial.filter.b - start.filter.b).sum() / trial.filter.links.size
            is_allowed = moved < 2 * _FURTHEST and trial.filter.factor.sign != 0
        if not is_allowed:
            return None
        latest, evaluations = trial, evaluations + 1
        bar.update(1)
        return point(trial)

    scaled = free / np.sqrt(np.sum(free * (curvature @ free), axis=0))
    root = linalg.cholesky(scaled.T @ curvature @ scaled + 1e-13 * np.eye(free.shape[1]))
    axes = linalg.solve_triangular(root, scaled.T, trans="T").T
    with np.errstate(all="ignore"), progress_bar(design.accuracy.progress, "corrections") as bar:
        found = maximise(
            objective,
            point(start),
            axes,
            metric=curvature,
            hidden=0 * rough,
            tolerance=tolerance,
            noise=np.inf,
        )
    return latest, found.converged
