"""Compact blocks of units, whose sums stand in for independent observations.

Any one way to cut a map is arbitrary, so it is cut several times, each at another angle to its own long axis.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse, spatial, special
from scipy.sparse import csgraph

from ..runtime.errors import InfeasibleError
from ..weights.component_set import ComponentSet

TOO_FAR = (
    "The weights spread each unit's neighbours over more than an eighth of the map, so no two blocks are "
    "independent. The block test may reject far too often, and block standard errors may be too "
    "small. Use weights with fewer neighbours, such as contiguity."
)
_FEWEST, _MOST = 16, 256
_PER_RESTRICTION = 4
_CORNERS = 8
_ADJACENT = 9


@dataclass(frozen=True, eq=False)
class Blocks:
    """``labels`` is a (layouts, units) array of numbers below ``count``."""

    labels: np.ndarray
    count: int

    def sums(self, values: np.ndarray) -> np.ndarray:
        """Sum a (units, columns) array by block, into (layouts, count, columns)."""
        layouts, size = self.labels.shape
        rows = (self.labels + self.count * np.arange(layouts)[:, None]).T.ravel()
        starts = np.arange(0, len(rows) + 1, layouts)
        members = sparse.csc_array((np.ones(len(rows)), rows, starts), shape=(layouts * self.count, size))
        return (members @ values).reshape(layouts, self.count, -1)

    def covariance(
        self, influence: np.ndarray, observations: int | None = None, *, spatial: slice | None = None
    ) -> np.ndarray:
        """Return the sandwich covariance of estimates, from each unit's (units, parameters) influence on them.

        It is scaled up for the parameters that were fitted, and so that normal 95% intervals are as wide as
        Student's. The degrees of freedom are fewer than the blocks if a few of them dominate the ``spatial``
        parameters. ``observations`` is their number, if a unit sums several.
        """
        size, parameters = observations or len(influence), influence.shape[1]
        if self.count < _FEWEST // 2 or size <= parameters:
            raise InfeasibleError(
                f"There are too few distinct locations for robust='block': they make {self.count} blocks."
            )
        sums = self.sums(influence).reshape(-1, parameters)
        count = self.count if spatial is None else _effective_count(sums[:, spatial], self.count)
        factor = student_widening(count) * count / (count - 1) * (size - 1) / (size - parameters)
        return factor * sums.T @ sums / len(self.labels)


def student_widening(count: float) -> float:
    """Return the factor on a variance from so many blocks that makes normal 95% intervals as wide as Student's."""
    return float(special.stdtrit(count - 1, 0.975) / special.ndtri(0.975)) ** 2


def blocks_of(components: ComponentSet, y: np.ndarray, restrictions: int = 1) -> Blocks:
    """Lay blocks over the units' locations or, without any, over their graph. ``y`` only breaks ties."""
    places, neighbours = components.places, _neighbourhood(components)
    points = _graph_coordinates(components, y) if places is None else places.surface.cartesian(places.xy)
    # Where weights reach beyond the adjacent units, a block must hold more than a neighbourhood.
    most = len(points) / (1.5 * neighbours) if neighbours > _ADJACENT else _MOST
    return lay_blocks(points, restrictions, most)


def reaches_too_far(components: ComponentSet) -> bool:
    """Tell whether a unit's neighbours fill more than two of the fewest blocks, which then depend on each other."""
    return _neighbourhood(components) > max(_ADJACENT, 2 * components.links.size / _FEWEST)


def lay_blocks(points: np.ndarray, restrictions: int = 1, most: float = _MOST) -> Blocks:
    """Halve the map again and again, into blocks with equally many locations.

    ``points`` has two columns or more, such as three for places on the globe. There are about ``3.6 * sqrt(n)`` blocks,
    from 16 to ``most``, and more if many ``restrictions`` are to be tested at once.
    """
    own = _in_own_axes(points)
    sites, first, site = np.unique(own[:, 0] + 1j * own[:, 1], return_index=True, return_inverse=True)
    wanted = max(min(3.6 * np.sqrt(len(points)), most, _MOST), _FEWEST, _PER_RESTRICTION * restrictions)
    halvings = min(round(np.log2(wanted)), int(np.log2(len(sites))))
    sizes = np.array([len(sites)])
    for _ in range(halvings):
        sizes = np.column_stack([sizes // 2, sizes - sizes // 2]).ravel()
    layouts = 8 if len(sites) <= 20_000 else 2
    labels = np.empty((layouts, len(sites)), dtype=np.int32)
    for layout, row in enumerate(labels):
        turned = sites * np.exp(1j * np.pi / 2 * (layout + 0.5) / layouts)
        tree = spatial.KDTree(
            np.column_stack([turned.real, turned.imag, own[first, 2:]]), leafsize=sizes.min()
        )
        row[tree.indices] = np.repeat(np.arange(len(sizes)), sizes)
    return Blocks(labels[:, site], len(sizes))


def _link_sizes(components: ComponentSet) -> np.ndarray:
    return np.abs(components.values).sum(axis=0) if components.base is None else np.abs(components.base)


def _neighbourhood(components: ComponentSet) -> float:
    """Return the number of equally weighted neighbours that would spread a typical unit's weight as widely."""
    sizes, links = _link_sizes(components), components.links
    sums, squares = links.row_sums(sizes), links.row_sums(sizes**2)
    return float(np.median(sums[sums > 0] ** 2 / squares[sums > 0]))


def _effective_count(sums: np.ndarray, count: int) -> float:
    """Return how many blocks with normal sums would give as steady a variance, by Mardia's kurtosis."""
    norms = np.linalg.norm(sums, axis=0)
    if not (norms > 0).all():
        return count
    leverages, columns = np.sum(np.linalg.qr(sums / norms)[0] ** 2, axis=1), sums.shape[1]
    kurtosis = len(sums) * (leverages @ leverages) / (columns * (columns + 2))
    return float(np.clip(2 * count / max(3 * kurtosis - 1, 2), _FEWEST // 2, count))


def _in_own_axes(points: np.ndarray) -> np.ndarray:
    """Return points on their principal axes, the longest first, each pointing to its longer tail."""
    centred = points - points.mean(axis=0)
    spreads, axes = np.linalg.eigh(centred.T @ centred)
    if spreads[-1] - spreads[-2] <= 1e-9 * spreads[-1] and points.shape[1] == 2:
        axes = np.eye(2)  # a square lattice has no long axis
    own = np.einsum("ij,jk->ik", centred, axes[:, ::-1])
    skew = np.sum(own * own * own, axis=0)
    own *= np.where(skew < -1e-9 * np.abs(own).max() ** 3 * len(own), -1, 1)
    return own


def _graph_coordinates(components: ComponentSet, y: np.ndarray) -> np.ndarray:
    """Place units by their distances along links to a few far corners. Separate parts lie side by side."""
    links = components.links
    weights = _link_sizes(components)
    graph = sparse.csr_array(links.matrix(weights) + links.matrix(weights).T)
    graph.eliminate_zeros()
    oddness = np.abs(y - y.mean()).ravel()
    oddness = oddness + graph @ oddness
    graph.data = np.median(graph.data) / graph.data
    count, part = csgraph.connected_components(graph, directed=False)
    ends = np.cumsum(np.bincount(part)) - 1

    def from_furthest(distances: np.ndarray) -> np.ndarray:
        corners = np.lexsort((oddness, distances.round(6), part))[ends]
        return csgraph.dijkstra(graph, indices=corners, min_only=True)

    corners = [from_furthest(from_furthest(np.zeros(links.size)))]
    while len(corners) < _CORNERS:
        corners.append(from_furthest(np.min(corners, axis=0)))
    places = np.column_stack(corners)
    widths = 1 + 2 * np.maximum.reduceat(places.max(axis=1)[np.argsort(part)], np.append(0, ends[:-1] + 1))
    order, offsets = np.argsort(np.bincount(part, oddness)), np.empty(count)
    offsets[order] = np.cumsum(widths[order]) - widths[order] / 2
    return (places + offsets[part, None]).round(6)
