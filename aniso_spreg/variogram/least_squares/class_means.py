"""The mean of a directional model over the pairs of each class, and least squares on such means."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import optimize

from ...covariance.ellipse import stretched
from ...covariance.families import Family
from ...pairs.class_sums import Sums, sum_pairs
from ...pairs.lag_classes import LagClasses
from ...pairs.pair_search import PairSearch

_WIDEST_CONE = 6.5
_RINGS_A_BIN = 3
_LIMIT = np.log(1000)


class Quadrature:
    """Each class that has pairs, cut into narrow cells that are weighted by their pairs.

    Distances are in units of ``scale``, the end of the last bin.
    """

    def __init__(self, search: PairSearch, classes: LagClasses, sums: Sums) -> None:
        self.scale, bins = classes.edges[-1], classes.shape[1]
        cones = 2 * int(classes.tolerance / _WIDEST_CONE) + 1
        half = classes.tolerance / cones
        offsets = 2 * half * (np.arange(cones) - cones // 2)
        edges = np.interp(
            np.arange(bins * _RINGS_A_BIN + 1) / _RINGS_A_BIN, np.arange(bins + 1), classes.edges
        )
        counts, distances, angles = [], [], []
        for axis in classes.angles:
            fine = replace(classes, edges=edges, angles=axis + offsets, tolerance=half, bandwidth=np.inf)
            cells = sum_pairs(search, fine)[0]
            distance = np.where(cells.pairs > 0, cells.distance, edges[1:])
            # The bandwidth cuts each cone down to the part within ``limit`` of the axis.
            limit = np.degrees(np.arcsin(np.minimum(classes.bandwidth / distance, 1)))
            low, high = (np.clip(offsets[:, None] + side, -limit, limit) for side in (-half, half))
            counts.append(cells.pairs * ((high - low) / (2 * half) if half else 1.0))
            distances.append(distance)
            angles.append(axis + (low + high) / 2)

        def by_class(arrays: list[np.ndarray]) -> np.ndarray:
            cells = np.reshape(arrays, (len(arrays), cones, bins, _RINGS_A_BIN)).transpose(0, 2, 1, 3)
            return cells[sums.pairs > 0].reshape(-1, cones * _RINGS_A_BIN)

        # The small addition serves a class whose only pairs lie on the very edge of the band.
        weights = by_class(counts) + 1e-12
        self._weights = weights / weights.sum(axis=1, keepdims=True)
        distance, angle = by_class(distances) / self.scale, np.radians(by_class(angles))
        self._lags = np.array([distance * np.cos(angle), distance * np.sin(angle)])

    def geometric(self, family: Family, log_range: float, p: float = 0.0, q: float = 0.0) -> np.ndarray:
        """Return the mean rise in each class, where the range traces an ellipse.

        ``log_range`` is the mean over the two axes, and ``(p, q)`` is ``log(ratio)`` times the cosine and
        sine of twice the angle. Unlike angle and ratio, these are smooth through the circle.
        """
        log_ratio, angle = np.hypot(p, q), np.arctan2(q, p) / 2
        long = np.exp(log_range + log_ratio / 2)
        return self._mean(family.rise(stretched(self._lags, angle, np.exp(log_ratio)) / long))

    def zonal(self, family: Family, log_range: float, angle: float) -> np.ndarray:
        """Return the mean rise in each class of a part that varies only across the axis at ``angle``."""
        across = np.abs(self._lags[1] * np.cos(angle) - self._lags[0] * np.sin(angle))
        return self._mean(family.rise(across / np.exp(log_range)))

    def _mean(self, values: np.ndarray) -> np.ndarray:
        return np.einsum("ij,ij->i", values, self._weights)


@dataclass(frozen=True, eq=False)
class Solution:
    """The nonlinear parameters, the nugget and partial sills, and what they give."""

    parameters: np.ndarray
    heights: np.ndarray
    fitted: np.ndarray
    error: float


def solve(
    rises: Callable[[np.ndarray], list[np.ndarray]],
    starts: Sequence[Any],
    gamma: np.ndarray,
    whitener: Any,
    tolerance: float,
) -> Solution:
    """Minimise ``|whitener @ (gamma - nugget - sills @ rises(parameters))|`` from the best three starts.

    The heights are solved linearly, none negative, at each value of the other parameters. Those are
    logarithms or angles, and are bounded so that a range which runs away stays finite.
    """
    size = np.linalg.norm(whitener @ gamma)
    target = whitener @ gamma / size

    def project(parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        design = np.column_stack([np.ones(len(gamma)), *rises(parameters)])
        white = whitener @ design
        lengths = np.linalg.norm(white, axis=0) + 1e-300
        heights = _non_negative(white / lengths, target) / lengths
        return white @ heights - target, heights * size, design

    def descend(start: Sequence[float]) -> optimize.OptimizeResult:
        stops = {"ftol": tolerance, "xtol": tolerance, "gtol": 1e-14, "max_nfev": 100}
        with np.errstate(divide="ignore", invalid="ignore"):
            return optimize.least_squares(
                lambda at: project(at)[0], np.clip(start, *limits), bounds=limits, **stops
            )

    limits = (-_LIMIT, _LIMIT)
    errors = [np.linalg.norm(project(np.array(start))[0]) for start in starts]
    best = min((descend(starts[index]) for index in np.argsort(errors)[:3]), key=lambda result: result.cost)
    _, heights, design = project(best.x)
    return Solution(best.x, heights, design @ heights, float(2 * best.cost * size**2))


def _non_negative(design: np.ndarray, target: np.ndarray) -> np.ndarray:
    """Use the quick solver, or a slower one where nearly equal columns defeat it, as in SciPy 1.13."""
    try:
        return optimize.nnls(design, target)[0]
    except (RuntimeError, np.linalg.LinAlgError):
        return optimize.lsq_linear(design, target, (0, np.inf), "bvls").x
