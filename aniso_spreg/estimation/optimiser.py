"""The one optimiser: safeguarded Newton steps, learning by secants the curvature that is costly to compute."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

TOLERANCE = 1e-11
_MOST_STEPS = 200
_MOST_HALVINGS = 40
_MOST_CUT_STEPS = 30  # so many shortened steps in a row mean a climb toward the edge of the region


class Point:
    """A log-likelihood at theta: the part from the residuals, plus the log-determinant (the Jacobian term).

    The first part comes with its gradient (``slope``) and its curvature (minus its Hessian, perhaps
    approximate). The gradient of the Jacobian term is costly, and is computed only if the point is accepted.
    """

    def __init__(
        self,
        theta: np.ndarray,
        value: float,
        slope: np.ndarray,
        curvature: np.ndarray,
        find_jacobian_gradient: Callable[[], np.ndarray],
    ) -> None:
        self.theta, self.value, self.slope, self.curvature = theta, value, slope, curvature
        self._find_jacobian_gradient = find_jacobian_gradient

    @cached_property
    def jacobian_gradient(self) -> np.ndarray:
        """The gradient of the Jacobian term. Once it is known, the factors behind it are let go."""
        slope = self._find_jacobian_gradient()
        del self._find_jacobian_gradient
        return slope

    @property
    def gradient(self) -> np.ndarray:
        """The exact gradient."""
        return self.slope + self.jacobian_gradient


Objective = Callable[[np.ndarray], Point | None]


@dataclass(frozen=True, eq=False)
class Optimum:
    """Where the optimiser stopped."""

    point: Point
    converged: bool
    steps: int


def maximise(
    objective: Objective,
    start: Point,
    free: np.ndarray,
    metric: np.ndarray,
    hidden: np.ndarray,
    tolerance: float,
    noise: float,
) -> Optimum:
    """Maximise over ``start.theta + free @ phi``, never leaving the set where the objective exists.

    Parameters
    ----------
    metric
        The natural length of a step in theta. It makes the path independent of the units of theta.
    hidden
        A first guess of the curvature that points do not report.
    tolerance
        The squared distance from the maximum, in standard errors, that counts as converged.
    noise
        The rounding error to allow in the objective.
    """
    point = start
    if free.shape[1] == 0:
        return Optimum(point, True, 0)
    free = free / np.sqrt(
        np.maximum(np.sum(free * (metric @ free), axis=0), 1e-12 * metric.diagonal().min() or 1e-12)
    )
    hidden = free.T @ hidden @ free
    gradient, known = point.gradient @ free, free.T @ point.curvature @ free
    cut = 0
    for steps in range(_MOST_STEPS):
        if not (np.isfinite(gradient).all() and np.isfinite(known).all()):
            break
        sizes, axes, _ = lapack.dsyev(known + hidden)
        sizes = np.maximum(np.abs(sizes), 1e-8)
        step = axes @ (gradient @ axes / sizes)
        gain = gradient @ step
        if gain < tolerance:
            return Optimum(point, True, steps)
        trial, length = _line_search(objective, point, free @ step, gain, noise)
        cut = cut + 1 if length < 1 else 0
        if trial is None or cut > _MOST_CUT_STEPS:
            break
        new_gradient, new_known = trial.gradient @ free, free.T @ trial.curvature @ free
        step = length * step
        miss = gradient - new_gradient - ((known + new_known) / 2 + hidden) @ step
        hidden = hidden + secant_update(step, miss, gradient)
        point, gradient, known = trial, new_gradient, new_known
    return Optimum(point, False, steps)


def _line_search(
    objective: Objective, point: Point, step: np.ndarray, gain: float, noise: float
) -> tuple[Point | None, float]:
    length = 1.0
    for _ in range(_MOST_HALVINGS):
        trial = objective(point.theta + length * step)
        if trial is not None and trial.value >= point.value + 1e-4 * length * gain - noise:
            return trial, length
        length /= 2
    return None, 0.0


def secant_update(step: np.ndarray, miss: np.ndarray, gradient: np.ndarray) -> np.ndarray:
    """Return a symmetric change that maps the step to the miss: of rank one if that is safe, else two."""
    along = miss @ step
    if along**2 > 1e-3 * (miss @ miss) * (step @ step):
        return np.outer(miss, miss / along)
    return rank_two_update(step, miss, gradient)


def rank_two_update(step: np.ndarray, miss: np.ndarray, across: np.ndarray) -> np.ndarray:
    """Return a symmetric change that maps the step to the miss, and is zero between vectors normal to ``across``."""
    weight = across / (across @ step)
    half = np.outer(miss - (miss @ step) * weight / 2, weight)
    return half + half.T
