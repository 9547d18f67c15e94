"""A small smooth basis over a map: one bump for each knot, scaled so that the bumps sum to one everywhere.

Knots are laid among the units, and not on a grid. So none lies idle in a bay, the basis turns with the map, and
it levels off beyond the data where a polynomial would grow.
"""

from dataclasses import dataclass

import numpy as np
from scipy import spatial, special
from scipy.cluster import vq

_WIDTH = 0.6  # of the usual distance between neighbouring knots
_STEPS = 10
_LEAST_SHARE = 0.25  # of an equal share of the units, which each knot keeps
_FLOOR = -100.0  # No bump is ever exactly zero, so that it can be divided out again.


@dataclass(frozen=True, eq=False)
class SmoothBasis:
    """Gaussian bumps of one ``width`` round the rows of ``knots``."""

    knots: np.ndarray
    width: float

    @classmethod
    def over(cls, points: np.ndarray, count: int) -> "SmoothBasis":
        """Lay up to ``count`` knots over Cartesian points, closer together where those are dense."""
        middle = points.mean(axis=0)
        centred = points - middle
        knots = np.unique(_relaxed(np.array(_split(centred, count)), centred), axis=0)
        if len(knots) == 1:
            return cls(knots + middle, 1.0)
        spacing = spatial.KDTree(knots).query(knots, k=2)[0][:, 1]
        width = max(np.median(spacing), 1e-3 * spacing.max())
        # Number the knots from the middle outward, which does not depend on how the map is turned.
        order = np.argsort(np.linalg.norm(knots, axis=1), kind="stable")
        return cls(knots[order] + middle, _WIDTH * float(width))

    def __call__(self, points: np.ndarray) -> np.ndarray:
        """Return a (knots, points) array whose columns sum to one."""
        exponents = -0.5 * spatial.distance.cdist(self.knots, points, "sqeuclidean") / self.width**2
        return special.softmax(np.maximum(exponents - exponents.max(axis=0), _FLOOR), axis=0)


def _split(points: np.ndarray, count: int) -> list[np.ndarray]:
    """Cut the points across their long axis into ``count`` equal parts, and return the middle of each."""
    middle = points.mean(axis=0)
    centred = points - middle
    size = np.abs(centred).max()
    if count == 1 or len(points) < count or size <= 1e-9 * np.abs(middle).max():
        return [middle]
    spreads, axes = np.linalg.eigh(centred.T @ centred)
    is_round = spreads[-1] - spreads[-2] <= 1e-9 * spreads[-1]
    plane = (centred[:, :2] if is_round else centred @ axes[:, [-1, -2]]) / size
    plane = np.where(np.mean(plane * plane * plane, axis=0) < -1e-9, -plane, plane).round(7)
    order = np.argsort(plane[:, 0] + 1j * plane[:, 1])
    first, second = np.split(points[order], [len(points) * (count // 2) // count])
    return _split(first, count // 2) + _split(second, count - count // 2)


def _relaxed(knots: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Take steps of k-means, but stop before a few remote units get a knot to themselves."""
    accepted = knots
    for _ in range(_STEPS):
        nearest = vq.vq(points, knots, check_finite=False)[0]
        counts = np.bincount(nearest, minlength=len(knots))
        if counts.min() < _LEAST_SHARE * len(points) / len(knots):
            break
        accepted = knots
        knots = np.column_stack([np.bincount(nearest, column) / counts for column in points.T])
    return accepted
