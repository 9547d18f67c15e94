"""The order of points in Vecchia's approximation, and the earlier neighbours of each (Guinness 2018)."""

import numpy as np
from scipy.spatial import KDTree

from ..runtime.jit import kernel
from ..runtime.threads import in_threads

ABSENT = -1

_LEAF = 32
_BATCH = 2**12
# A share of the map's extent: far above rounding, far below any real distance, and no fraction of a lattice's step.
_GRAIN = np.pi * 1e-10


def order_by_content(points: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return an order that depends neither on that of the rows, nor on rounding in the coordinates."""
    grains = np.round((points - points.min(axis=0)) / _grain(points))
    return np.lexsort((values, *grains.T))


def without_ties(points: np.ndarray) -> np.ndarray:
    """Move each point very slightly, by its position alone, so that no two distances are equal.

    On a lattice, rounding and the version of SciPy would otherwise choose among equally near points.
    """
    shifts = np.random.default_rng(0).random(points.shape)
    return points - points.min(axis=0) + _grain(points) * shifts


def _grain(points: np.ndarray) -> float:
    return _GRAIN * float(np.ptp(points, axis=0).max() or 1.0)


def spatial_order(points: np.ndarray) -> np.ndarray:
    """Return an order in which near points mostly follow one another, for the sake of the memory cache."""
    return KDTree(points, leafsize=_LEAF // 2).indices


def max_min_order(points: np.ndarray) -> np.ndarray:
    """Start in the middle, and always take the point that is furthest from all those taken.

    The points should be in :func:`spatial_order`: any other gives the same result slowly.
    """
    leaves = 1 << int(np.ceil(np.log2(max(len(points) / _LEAF, 1))))
    starts = np.linspace(0, len(points), leaves + 1).round().astype(np.int64)
    lows = [np.minimum.reduceat(points, starts[:-1])]
    highs = [np.maximum.reduceat(points, starts[:-1])]
    while len(lows[0]) > 1:
        lows.insert(0, np.minimum(lows[0][::2], lows[0][1::2]))
        highs.insert(0, np.maximum(highs[0][::2], highs[0][1::2]))
    first = int(np.square(points - points.mean(axis=0)).sum(axis=1).argmin())
    order = np.full(len(points), first)
    gaps = np.full(len(points), np.inf)
    widest = np.full(2 * leaves - 1, np.inf)
    visits = np.empty(len(widest), dtype=np.int64)
    _take_furthest(points, starts, np.vstack(lows), np.vstack(highs), gaps, widest, visits, order)
    return order


@kernel
def _take_furthest(
    points: np.ndarray,
    starts: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    gaps: np.ndarray,
    widest: np.ndarray,
    visits: np.ndarray,
    order: np.ndarray,
) -> None:
    """Fill ``order`` from its first entry, through a binary tree of boxes that is stored as a heap.

    ``gaps`` holds each point's squared distance to the nearest one taken, and ``widest`` the greatest
    in each box. A new point changes no box that is further from it than that.
    """
    first_leaf = len(starts) - 2
    for step in range(len(order) - 1):
        taken = order[step]
        gaps[taken] = -1.0
        visits[0], visited, queued = 0, 0, 1
        while visited < queued:
            node = visits[visited]
            visited += 1
            if node >= first_leaf:
                greatest = -1.0
                for i in range(starts[node - first_leaf], starts[node - first_leaf + 1]):
                    square = 0.0
                    for axis in range(points.shape[1]):
                        square += (points[i, axis] - points[taken, axis]) ** 2
                    gaps[i] = min(gaps[i], square)
                    greatest = max(greatest, gaps[i])
                widest[node] = greatest
                continue
            for child in range(2 * node + 1, 2 * node + 3):
                square = 0.0
                for axis in range(points.shape[1]):
                    at = points[taken, axis]
                    square += max(low[child, axis] - at, at - high[child, axis], 0.0) ** 2
                if square <= widest[child]:
                    visits[queued] = child
                    queued += 1
        for k in range(queued - 1, -1, -1):
            node = visits[k]
            if node < first_leaf:
                widest[node] = max(widest[2 * node + 1], widest[2 * node + 2])
        node = 0
        while node < first_leaf:
            node = 2 * node + (1 if widest[2 * node + 1] == widest[node] else 2)
        furthest = starts[node - first_leaf]
        while gaps[furthest] != widest[node]:
            furthest += 1
        order[step + 1] = furthest


def earlier_neighbours(points: np.ndarray, order: np.ndarray, count: int, start: int = 0) -> np.ndarray:
    """Return, for each point, the ``count`` nearest that precede it in ``order``, the nearest first.

    ``ABSENT`` fills the places for which there are too few, and the rows of ``order[:start]``.
    """
    found = np.full((len(points), count), ABSENT, dtype=np.int32)
    rank = np.argsort(order)
    while start < len(points):
        stop = min(max(start + start // 2, 4 * count), len(points))
        _search_among(np.sort(order[:stop]), np.sort(order[start:stop]), points, rank, found)
        start = stop
    return found


def _search_among(
    candidates: np.ndarray, wanted: np.ndarray, points: np.ndarray, rank: np.ndarray, found: np.ndarray
) -> None:
    """Ask a tree for some more neighbours than needed, and for twice as many where too few come earlier."""
    tree = KDTree(points[candidates], balanced_tree=False, compact_nodes=False)
    count = found.shape[1]

    def search(at: int) -> None:
        own, asked = wanted[at : at + _BATCH], 3 * count // 2 + 2
        while len(own):
            asked = min(asked, len(candidates))
            near = candidates[tree.query(points[own], asked)[1].reshape(len(own), asked)]
            earlier = rank[near] < rank[own, None]
            first = np.argsort(~earlier, kind="stable")[:, :count]
            found[own, : first.shape[1]] = np.take_along_axis(np.where(earlier, near, ABSENT), first, axis=1)
            own = own[earlier.sum(axis=1) < np.minimum(count, rank[own])]
            asked *= 2

    in_threads(search, range(0, len(wanted), _BATCH))
