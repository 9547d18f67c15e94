"""The derivative and the variance of a panel's score, from which its covariance follows."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ...runtime.replicates import progress_bar
from ..information import spread_traces
from .equations import Equations
from .gap_equations import GapEquations

_STEP = 1e-4


class Information(NamedTuple):
    """Minus the derivative of the score, and the score's variance. They are equal for a true likelihood."""

    sensitivity: np.ndarray
    variability: np.ndarray
    probed: bool = False


def information(equations: Equations) -> Information:
    """Return the expected information where one matrix serves every period, as spreg does; else the observed."""
    design = equations.design
    if isinstance(equations, GapEquations):
        return _with_gaps(equations)
    if design.layout.is_repeated and not design.is_dynamic:
        return _expected(equations)
    return _observed(equations)


def _observed(equations: Equations) -> Information:
    """Return the derivative of the score as it is in the sample, and its variance."""
    design, span = equations.design, equations.design.theta_span
    sensitivity = equations.curvature()
    steps = _STEP / np.sqrt(sensitivity.diagonal()[span])
    if design.is_error:
        sensitivity[:, span] = -_slopes(Equations.score, equations, steps)
        sensitivity[span] = sensitivity[:, span].T.copy()
        return Information(sensitivity, sensitivity)
    sensitivity[span, span] += design.layout.copies * _slopes(
        lambda at: at.diagonals.sum(axis=0), equations, steps
    )
    sensitivity -= 2 * np.outer(equations.traces, equations.traces) / design.freedom
    return _less_the_effects(equations, sensitivity)


def _with_gaps(equations: GapEquations) -> Information:
    """Differentiate the score in the past too, which shapes the columns of the unobserved y."""
    design, span = equations.design, equations.design.spatial_span
    is_exact = design.has_exact_likelihood
    sensitivity = _differenced(GapEquations.score if is_exact else GapEquations.unprobed_score, equations)
    sensitivity[span, : span.start] = sensitivity[: span.start, span].T
    sensitivity = (sensitivity + sensitivity.T) / 2
    return Information(sensitivity, sensitivity) if is_exact else _less_the_effects(equations, sensitivity)


def _differenced(score: Callable[[Any], np.ndarray], equations: GapEquations) -> np.ndarray:
    sensitivity, span = equations.curvature(), equations.design.spatial_span
    sensitivity[:, span] = -_slopes(score, equations, _STEP / np.sqrt(sensitivity.diagonal()[span]))
    return sensitivity


def _less_the_effects(equations: Equations, sensitivity: np.ndarray) -> Information:
    """Allow for the derivative of the bias that a lag model's effects cause, if it is removed."""
    design, variability = equations.design, sensitivity.copy()
    if design.correct:
        of_y = slice(len(design.columns), None)
        plain, projected = equations.propagation.second_order()
        sensitivity[of_y, of_y] -= plain
        variability[of_y, of_y] -= plain + plain.T - (projected + projected.T) / 2
    return Information(sensitivity, (variability + variability.T) / 2)


def robust_sensitivity(equations: Equations) -> np.ndarray:
    """Return minus the derivative of the score that holds for unequal variances."""
    if isinstance(equations, GapEquations):
        return _differenced(GapEquations.robust_score, equations)
    design, sensitivity = equations.design, equations.curvature()
    steps = _STEP / np.sqrt(sensitivity.diagonal()[design.theta_span])
    if design.is_dynamic and design.correct:
        of_y = slice(len(design.columns), None)
        sensitivity[of_y, of_y] -= equations.propagation.second_order()[0]
        sensitivity -= 2 * np.outer(equations.traces, equations.traces) / design.freedom
    sensitivity[:, design.theta_span] = -_slopes(Equations.robust_score, equations, steps)
    equations.release()
    return sensitivity


def _slopes(
    function: Callable[[Equations], np.ndarray], equations: Equations, steps: np.ndarray
) -> np.ndarray:
    """Differentiate in the last coefficients. A step is a ten-thousandth of a standard error, so one side is enough."""
    centre, first = function(equations), len(equations.coefficients) - len(steps)
    moves = np.eye(len(equations.coefficients))[first:] * steps[:, None]
    if not equations.design.layout.is_repeated:
        equations.release()
    changes = []
    with progress_bar(equations.design.accuracy.progress, "standard errors", len(moves)) as bar:
        for move in moves:
            changes.append(function(equations.at(equations.coefficients + move)) - centre)
            bar.update(1)
    return np.column_stack(changes) / steps


def _expected(equations: Equations) -> Information:
    design, layout, spatial = equations.design, equations.design.layout, equations.filter
    span, count = design.theta_span, len(design.columns)
    slopes = np.zeros((len(design.y), layout.term.size))
    if not design.is_error:
        mean = design.y - layout.each_period(spatial.undo, equations.residuals)
        slopes = design.effects.remove(np.hstack(layout.lags(mean)))
    columns = np.hstack([equations.regressor_pulls(), slopes])
    matrix = columns.T @ columns / equations.variance
    matrix -= 2 * np.outer(equations.traces, equations.traces) / design.freedom
    repeats = layout.periods - 1 if design.correct else layout.periods
    if design.correct and design.time_effects:
        matrix[span, span] -= repeats * _period_traces(equations)
    explained = matrix[span, :count] @ np.linalg.solve(matrix[:count, :count], matrix[:count, span])
    traces, probed = spread_traces(
        equations.state, (matrix[span, span] - explained) / repeats, design.accuracy
    )
    matrix[span, span] += repeats * traces
    return Information(matrix, matrix, probed)


def _period_traces(equations: Equations) -> np.ndarray:
    """Return what a period's effect takes from ``tr(G_p G_q) + tr(G_p' G_q)``."""
    state = equations.state
    effect = state.whitened(np.ones((equations.design.layout.units, 1)))
    effect /= np.linalg.norm(effect)
    forward = np.hstack(state.spread(effect))
    both, along = forward + np.hstack(state.spread_transposed(effect)), effect[:, 0] @ forward
    return both.T @ both - 2 * np.outer(along, along)
