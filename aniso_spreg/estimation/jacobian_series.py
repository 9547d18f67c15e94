"""A series for ``log |I - B|`` that tells the optimiser where to factorise next.

Along one-way components the likelihood of an error model is nearly flat, and far from quadratic, so Newton
steps crawl. The series follows that shape. It only proposes steps: the exact likelihood judges each of them.
"""

import operator
from itertools import permutations

import numpy as np

from ..runtime.threads import in_threads
from .likelihood import Likelihood
from .optimiser import Objective, Point, maximise, secant_update

_MOST_PARAMETERS = 9
_MOST_STEPS = 10
_REACH = 0.1  # the root mean square of the singular values of H, up to which the series is used
_SAME_PEAK = 1e-4  # a squared distance, in standard errors
_DIFFERENCE = 1e-6
_FLAT_BELOW = 0.05  # the information along a direction, as a share of the terms that cancel in it


def has_series(likelihood: Likelihood) -> bool:
    """Tell whether the model is one linear autoregression with few parameters and no absorbed effects."""
    terms = likelihood.process.terms
    return likelihood.is_plain and len(terms) == 1 and terms[0].size <= _MOST_PARAMETERS


class JacobianSeries:
    """``-tr(H^2) / 2 - tr(H^3) / 3 - tr(H^4) / 4`` about a point, where ``H = sum_q step_q W_q inv(I - B)``.

    One random vector gives the traces to about 1%. Along the flattest of the ``weak`` directions the curvature
    nearly cancels that of the residuals, so there it comes from differences of the exact gradient.
    """

    def __init__(self, likelihood: Likelihood, point: Point, weak: np.ndarray) -> None:
        self._likelihood, self._centre = likelihood, point.theta
        process, count = likelihood.process, len(point.theta)
        state = likelihood.state_at(point.theta)
        state.prepare()
        spatial = state.filters[0]
        probe = np.random.default_rng(0).choice([-1.0, 1.0], (likelihood.size, 1))
        first, second = np.triu_indices(count)

        def paired(products: list[np.ndarray]) -> np.ndarray:
            """The series is symmetric in its steps, so the two orders of a product count only as their mean."""
            return np.column_stack(
                [(products[p][:, q] + products[q][:, p]) / 2 for p, q in zip(first, second, strict=True)]
            )

        def forward() -> tuple[np.ndarray, np.ndarray]:
            solved = spatial.undo(probe)
            once = np.hstack([w @ solved for w in spatial.directions])
            solved = spatial.undo(once)
            return once, paired([w @ solved for w in spatial.directions])

        def backward() -> tuple[np.ndarray, np.ndarray]:
            once = spatial.undo(np.hstack([w.T @ probe for w in spatial.directions]), True)
            return once, spatial.undo(paired([w.T @ once for w in spatial.directions]), True)

        (right, right_twice), (left, left_twice) = in_threads(operator.call, [forward, backward])
        pair = np.empty((count, count), dtype=int)
        pair[first, second] = pair[second, first] = np.arange(len(first))
        self._metric = right.T @ right / likelihood.size
        self._second = _symmetric(left.T @ right)
        self._third = _symmetric((left.T @ right_twice)[:, pair])
        self._fourth = _symmetric((left_twice.T @ right_twice)[pair][:, :, pair])
        flat = weak[:, np.sum(weak * ((process.gram + process.mutual) @ weak), axis=0) < _FLAT_BELOW]
        if flat.size:
            self._measure_curvature(point, flat)

    def _measure_curvature(self, point: Point, weak: np.ndarray) -> None:
        process = self._likelihood.process
        steps = weak * _DIFFERENCE / np.sqrt(np.sum(weak * (self._metric @ weak), axis=0))
        changes = np.array(
            [point.jacobian_gradient - process.at(point.theta + s).gradient() for s in steps.T]
        ).T
        miss = changes - self._second @ steps
        dual = process.gram @ steps @ np.linalg.inv(steps.T @ process.gram @ steps)
        half = (miss - dual @ (steps.T @ miss) / 2) @ dual.T
        self._second += half + half.T

    def reaches(self, theta: np.ndarray) -> bool:
        """Tell whether the series can be used at theta."""
        step = theta - self._centre
        return bool(step @ self._metric @ step < _REACH**2)

    def at(self, theta: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """Return the value, the gradient and minus the Hessian."""
        step = theta - self._centre
        second, third, fourth = self._second, self._third @ step, self._fourth @ step @ step
        value = -step @ (second / 2 + third / 3 + fourth / 4) @ step
        return value, -(second + third + fourth) @ step, second + 2 * third + 3 * fourth

    def climb(
        self, exact: Objective, point: Point, *, free: np.ndarray, tolerance: float, noise: float
    ) -> Point:
        """Go from maximum to maximum of the series, for as long as the exact likelihood rises."""
        for _ in range(_MOST_STEPS):
            shift = point.jacobian_gradient - self.at(point.theta)[1]
            theta = self._maximum(point.theta, shift, free=free, tolerance=tolerance, noise=noise)
            trial = None if theta is None else exact(theta)
            if trial is None or trial.value < point.value - noise:
                break
            step = trial.theta - point.theta
            miss = self.at(trial.theta)[1] + shift - trial.jacobian_gradient
            self._second += secant_update(step, miss, self._metric @ step)
            point = trial
        return point

    def restart(self, best: Point, theta: np.ndarray, *, free: np.ndarray, noise: float) -> np.ndarray | None:
        """Return where a climb from theta would lead, or None if that is back to the best point."""
        shift = best.jacobian_gradient - self.at(best.theta)[1]
        found = self._maximum(theta, shift, free=free, tolerance=_SAME_PEAK / 10, noise=noise)
        if found is None:
            return theta
        gap = found - best.theta
        return None if abs(gap @ (best.curvature + self.at(best.theta)[2]) @ gap) < _SAME_PEAK else found

    def _maximum(
        self, start: np.ndarray, shift: np.ndarray, *, free: np.ndarray, tolerance: float, noise: float
    ) -> np.ndarray | None:
        """Maximise with the gradient shifted to the exact one. None means that there is no step to take."""

        def objective(theta: np.ndarray) -> Point | None:
            if not self.reaches(theta):
                return None
            value, gradient, curvature = self.at(theta)
            point = self._likelihood.given_jacobian(theta, value + shift @ (theta - start), gradient + shift)
            if point is not None:
                point.curvature = point.curvature + curvature
            return point

        first = objective(start)
        if first is None:
            return None
        metric = self._likelihood.process.gram
        options = {"metric": metric, "hidden": np.zeros_like(metric)}
        near = maximise(objective, first, free, **options, tolerance=tolerance, noise=noise)
        if not near.converged or near.steps == 0:
            return None
        return maximise(
            objective, near.point, free, **options, tolerance=tolerance / 100, noise=noise
        ).point.theta


def _symmetric(tensor: np.ndarray) -> np.ndarray:
    return np.mean([tensor.transpose(axes) for axes in permutations(range(tensor.ndim))], axis=0)
