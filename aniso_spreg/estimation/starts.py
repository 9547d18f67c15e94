"""Where the optimiser starts, and when it starts again."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, special

from ..linalg.multifrontal.buffers import reused_buffers
from ..runtime.errors import InfeasibleError
from ..runtime.replicates import progress_bar
from ..weights.description import BASE
from .jacobian_series import JacobianSeries, has_series
from .likelihood import Likelihood
from .optimiser import Objective, Optimum, Point, maximise
from .process import Process

_WEAK = 0.5
_MANY_RESTARTS_UP_TO = 20_000
_START_RADIUS = 0.95
_RESTART_RADIUS = 0.4
_SCOUTING = 1e-3
_NEAR_ENOUGH_FOR_SERIES = 1e-3  # the gain in log-likelihood that is still to come, for each row


class Subspace(NamedTuple):
    """The thetas ``origin + free @ phi``."""

    origin: np.ndarray
    free: np.ndarray


@dataclass(frozen=True)
class Outcome:
    """The best optimum; the parameters of weak directions; and the same again if the data leave their sign open."""

    optimum: Optimum
    one_way: list[str]
    ambiguous_signs: list[str]


@reused_buffers()
def search(
    likelihood: Likelihood,
    tolerance: float,
    informative_mean: bool,
    start: np.ndarray | None = None,
    within: Subspace | None = None,
    progress: bool = False,
) -> Outcome:
    """Find the maximum, from several starts where the likelihood is known to have several."""
    process = likelihood.process
    space = within or Subspace(process.origin, np.eye(len(process.origin)))
    starts = [] if start is None else [start]
    if start is None or len(process.terms) > 1:
        starts += _first_starts(likelihood) if within is None else [space.origin]
    weak = weak_directions(process, space.free, informative_mean)
    bar = progress_bar(True, "factorisations") if progress else None
    try:
        climber = _Climber(likelihood, space, tolerance, weak=weak, bar=bar, skip_proof=True)
        best = climber.best(starts)
        climber = replace(climber, skip_proof=False)
        if likelihood.unproven and not (best.converged and process.at(best.point.theta).is_admissible()):
            best = climber.best(starts)
        one_way = names_along(process, weak) if weak.shape[1] else []
        return Outcome(best, one_way, one_way if one_way and climber.is_sign_open(best.point) else [])
    finally:
        if bar is not None:
            bar.close()


@dataclass
class _Climber:
    """Runs the optimiser. If ``skip_proof``, the costly proof of admissibility is left to the caller, for the end."""

    likelihood: Likelihood
    space: Subspace
    tolerance: float
    weak: np.ndarray
    bar: Any
    skip_proof: bool
    series: JacobianSeries | None = None

    def best(self, starts: list[np.ndarray]) -> Optimum:
        """Climb from the starts, and then from the other side of each weak direction."""
        best = self._climb(starts[0], self.tolerance) if len(starts) == 1 else self._best_of([], starts)
        if not self.weak.shape[1]:
            return best
        restarts = self._restarts(best.point.theta, many=self.likelihood.size <= _MANY_RESTARTS_UP_TO)
        if best.converged and self.series is not None and self.series.reaches(best.point.theta):
            ends = (
                self.series.restart(best.point, t, free=self.space.free, noise=self._noise) for t in restarts
            )
            restarts = [theta for theta in ends if theta is not None]
        return self._best_of([best], restarts)

    @property
    def _noise(self) -> float:
        return 1e-10 * self.likelihood.size

    def is_sign_open(self, point: Point) -> bool:
        """Tell whether reversing the weak parameters stays within the 95% likelihood region."""
        mirror = self.likelihood.exact(self._restarts(point.theta, many=False)[0], skip_proof=True)
        critical = special.chdtri(self.weak.shape[1], 0.05)
        return mirror is not None and 2 * (point.value - mirror.value) <= critical

    def _objective(self, theta: np.ndarray) -> Point | None:
        if self.bar is not None:
            self.bar.update(1)
        return self.likelihood.exact(theta, self.skip_proof)

    def _climb(self, theta: np.ndarray, tolerance: float) -> Optimum:
        return self._climb_from(_admissible(self._objective, theta, self.space.origin), tolerance)

    def _climb_from(self, point: Point, tolerance: float) -> Optimum:
        """Where factorisations are costly and some direction is weak, a series proposes the steps."""
        likelihood, free = self.likelihood, self.space.free
        hidden, noise = likelihood.jacobian_curvature, self._noise
        climb = partial(maximise, self._objective, free=free, metric=likelihood.process.gram, noise=noise)
        if self.weak.shape[1] and likelihood.size > _MANY_RESTARTS_UP_TO and has_series(likelihood):
            if self.series is None or not self.series.reaches(point.theta):
                near = climb(point, hidden=hidden, tolerance=_NEAR_ENOUGH_FOR_SERIES * likelihood.size)
                if not near.converged:
                    return near
                point = near.point
                self.series = JacobianSeries(likelihood, point, self.weak)
            point = self.series.climb(self._objective, point, free=free, tolerance=tolerance, noise=noise)
            hidden = self.series.at(point.theta)[2]
        return climb(point, hidden=hidden, tolerance=tolerance)

    def _best_of(self, found: list[Optimum], starts: list[np.ndarray]) -> Optimum:
        """Scout from each start, and finish only the best climb, if it beats those already finished."""
        scouts = [self._climb(theta, max(self.tolerance, _SCOUTING)) for theta in starts]
        # A scout must beat a finished climb by more than rounding.
        best = max(found + scouts, key=lambda o: (o.converged, o.point.value - (0 if o in found else 1e-6)))
        return best if best in found else self._climb_from(best.point, self.tolerance)

    def _restarts(self, theta: np.ndarray, many: bool) -> list[np.ndarray]:
        return other_starts(self.likelihood.process, self.weak, theta, self.space.origin, many)


def other_starts(
    process: Process, weak: np.ndarray, theta: np.ndarray, origin: np.ndarray, many: bool
) -> list[np.ndarray]:
    """Return theta with its weak part reversed and, if ``many``, a step each way along each weak direction."""
    even = theta - weak @ (weak.T @ process.gram @ (theta - origin))
    steps = [direction * _RESTART_RADIUS / _radius(process, direction) for direction in weak.T if many]
    return [2 * even - theta, *(even + sign * step for step in steps for sign in (1, -1))]


def _admissible(objective: Objective, theta: np.ndarray, origin: np.ndarray) -> Point:
    """Move a start toward the origin until the likelihood exists there."""
    for share in (1, 0.9, 0.7, 0.4, 0):
        if (point := objective(origin + share * (theta - origin))) is not None:
            return point
    raise InfeasibleError(
        "The start values, or the values that the restrictions fix, are outside the admissible region, "
        "where I - B can be inverted. Use smaller ones."
    )


def _first_starts(likelihood: Likelihood) -> list[np.ndarray]:
    """Return one start or, with two terms that can stand in for each other, one on each side and one between."""
    process = likelihood.process
    if not all(term.is_linear for term in process.terms):
        return [process.origin]
    identity, starts = np.eye(len(process.origin)), []
    for term in process.terms:
        free, theta = identity[:, process.span(term)], process.origin
        if likelihood.is_compressed and (first := likelihood.rough(theta)) is not None:
            rough = maximise(
                likelihood.rough,
                first,
                free,
                metric=process.gram,
                hidden=likelihood.jacobian_curvature,
                tolerance=_SCOUTING,
                noise=0,
            )
            theta = rough.point.theta if rough.converged else theta
        elif len(process.terms) > 1 and term.components.isotropic is not None:
            theta = free @ term.components.isotropic
            theta = theta * 0.6 / _radius(process, theta)
        starts.append(theta * _START_RADIUS / max(_radius(process, theta), _START_RADIUS))
    return starts if len(starts) == 1 else [*starts, np.mean(starts, axis=0)]


def _radius(process: Process, theta: np.ndarray) -> float:
    """Return the typical absolute row sum of B, a cheap guess at its spectral radius."""
    sums = [
        t.components.links.row_sums(np.abs(t.components.at(theta[process.span(t)]))) for t in process.terms
    ]
    return max(float(s @ s / s.sum()) if s.any() else 0.0 for s in sums)


def names_along(process: Process, directions: np.ndarray) -> list[str]:
    """Name the parameters, other than that of W, which have a large part in these directions."""
    share = np.abs(directions * np.sqrt(process.gram.diagonal())[:, None]).max(axis=1)
    share *= np.array([name.removeprefix("error_") != BASE for name in process.names])
    return [name for name, part in zip(process.names, share, strict=True) if part > 0.3 * share.max()]


def weak_directions(process: Process, free: np.ndarray, informative_mean: bool) -> np.ndarray:
    """Return the directions in which B is nearly antisymmetric, and only the covariance can show them.

    To first order the covariance depends on B + B' alone, so the likelihood is nearly even there.
    """
    exposed = [t for t in process.terms if t is process.error or not informative_mean]
    if not exposed or not free.shape[1] or not all(term.is_linear for term in process.terms):
        return free[:, :0]
    symmetric = 2 * process.gram
    for span in map(process.span, exposed):
        symmetric[span, span] = process.gram[span, span] + process.mutual[span, span]
    ratios, directions = linalg.eigh(free.T @ symmetric @ free, free.T @ process.gram @ free)
    return free @ directions[:, ratios < _WEAK]
