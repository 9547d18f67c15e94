"""The weights of Deng (2006, section 4.1)."""

from typing import Any

import numpy as np
from libpysal.weights import W
from scipy import sparse, spatial

from ...inputs.geometry.addresses import Addresses
from ...inputs.geometry.coordinates import Surface, read_coordinates
from ...inputs.options import read_number
from ...inputs.tables.rows import align
from ...runtime.errors import counted, listing
from ...runtime.memory import require_memory, within_memory
from ..network import to_libpysal

_TIES = 12


@within_memory
def delaunay_knn(coords: Any, power: float = 1, *, missing: str = "raise") -> W:
    """Give each point as many nearest neighbours as it has Delaunay neighbours (Deng 2006).

    Parameters
    ----------
    coords
        A GeoDataFrame, a GeoSeries, or two columns (east, north).
    power
        Neighbours are weighted by ``distance ** -power``, and each row then sums to 1.
    missing
        "raise", or "drop" to leave out units without a location.

    Returns
    -------
    libpysal.weights.W
        With the index of ``coords`` as its ids.

    Notes
    -----
    Of neighbours at the same distance the westernmost is taken first, whatever the order of the rows.

    Points at one location share its count of Delaunay neighbours. If only some of them would fit into a
    count, all are linked, and share what is left of it. Where the others at a point's own location would use up
    its count, that counts locations instead, and the points at each share one weight. A distance of zero is
    replaced by half the distance to the nearest other location, so that every weight is finite.
    """
    power = read_number(power, "power")
    table, surface = read_coordinates(coords)
    aligned = align(None, {"coords": table}, missing)
    addresses = Addresses.of(aligned.values["coords"])
    if not addresses.are_shared:
        addresses = addresses.in_row_order()
    sites = aligned.values["coords"][addresses.first]
    rows, columns, shares = _nearest(sites, addresses.counts, surface)
    lengths = np.hypot(*surface.separation(sites[rows], sites[columns]))
    if (same := lengths == 0).any():
        space = surface.cartesian(sites)
        lengths[same] = spatial.KDTree(space).query(space[rows[same]], 2)[0][:, 1] / 2
    weights = shares * (lengths / lengths.mean()) ** -power
    weights /= np.bincount(rows, weights * (addresses.counts[columns] - (rows == columns)))[rows]
    among_sites = sparse.csr_array((weights, (rows, columns)), shape=(len(sites), len(sites)))
    return to_libpysal(among_rows(among_sites, addresses), aligned.rows.ids)


def among_rows(among_sites: sparse.csr_array, addresses: Addresses) -> sparse.csr_array:
    """Give every two rows the weight between their addresses. No row is linked to itself."""
    counts = addresses.counts.astype(float)
    require_memory(
        64 * counts @ ((among_sites != 0) @ counts),
        "Linking rows that share locations",
        "Average the rows at each location.",
    )
    members = addresses.members()
    own = sparse.diags_array(among_sites.diagonal()[addresses.of_row])
    matrix = sparse.csr_array(members @ among_sites @ members.T - own)
    matrix.eliminate_zeros()
    matrix.sort_indices()
    return matrix


def _nearest(sites: np.ndarray, sizes: np.ndarray, surface: Surface) -> tuple[np.ndarray, ...]:
    """Return pairs of sites, and how much of one neighbour each of the points at the second counts for."""
    counts, space = _delaunay_degrees(sites, surface), surface.cartesian(sites)
    tree, found = spatial.KDTree(space), []
    for count in np.unique(counts):
        own = np.flatnonzero(counts == count)
        distances, nearest = tree.query(space[own], min(count + 1 + _TIES, len(sites)))
        order = np.lexsort((sites[nearest, 1], sites[nearest, 0], distances), axis=1)[:, : count + 1]
        nearest = np.take_along_axis(nearest, order, axis=1)
        present = sizes[nearest] - (nearest == own[:, None])
        taken = np.clip(count - (np.cumsum(present, axis=1) - present), 0, present)
        taken[sizes[own] > count] = 1
        row, rank = np.nonzero(taken)
        found.append((own[row], nearest[row, rank], taken[row, rank] / present[row, rank]))
    return tuple(map(np.concatenate, zip(*found, strict=True)))


def triangulate(sites: np.ndarray, surface: Surface) -> spatial.Delaunay:
    """Triangulate distinct points. The stereographic projection keeps circles, and so the triangulation."""
    plane = sites
    if surface.geod is not None:
        points = surface.cartesian(sites)
        points /= np.linalg.norm(points, axis=1, keepdims=True)
        pole, *axes = np.linalg.svd(points.sum(axis=0, keepdims=True))[2]
        pole *= np.sign(pole @ points.sum(axis=0))
        plane = points @ np.transpose(axes) / (1 + points @ pole)[:, None]
    try:
        return spatial.Delaunay(plane - plane.mean(axis=0))
    except spatial.QhullError:
        raise ValueError(
            f"coords cannot be triangulated: its {counted(len(sites), 'distinct point')} are too few, or lie "
            f"on one line ({listing(sites.tolist(), 3)})."
        ) from None


def _delaunay_degrees(sites: np.ndarray, surface: Surface) -> np.ndarray:
    triangulation = triangulate(sites, surface)
    degrees = np.diff(triangulation.vertex_neighbor_vertices[0])
    merged, _, nearest = triangulation.coplanar.T
    degrees[merged] = degrees[nearest]
    return degrees
