"""The weights of Deng (2006, section 4.1)."""

from typing import Any

import numpy as np
from libpysal.weights import W
from scipy import sparse, spatial

from ...inputs.geometry.coordinates import Surface, read_coordinates
from ...inputs.options import read_number
from ...inputs.tables.rows import align
from ...runtime.errors import counted, listing
from ..network import to_libpysal

_TIES = 12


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
    Points at one location share its count of Delaunay neighbours. Their distance of zero is replaced by
    half the distance to the nearest other location, so that every weight is finite.
    """
    power = read_number(power, "power")
    table, surface = read_coordinates(coords)
    aligned = align(None, {"coords": table}, missing)
    xy = aligned.values["coords"]
    sites, first, site = np.unique(xy, axis=0, return_index=True, return_inverse=True)
    if len(sites) == len(xy):
        sites, first, site = xy, np.arange(len(xy)), np.arange(len(xy))
    site, space = site.ravel(), surface.cartesian(xy)
    counts = _delaunay_degrees(sites, surface)[site]

    tree, ends = spatial.KDTree(space), []
    for count in np.unique(counts):
        units = np.flatnonzero(counts == count)
        distances, nearest = tree.query(space[units], min(count + 1 + _TIES, len(xy)))
        keys = nearest, xy[nearest, 1], xy[nearest, 0], distances, nearest == units[:, None]
        others = np.lexsort(keys, axis=1)[:, :count]
        ends.append([np.repeat(units, count), np.take_along_axis(nearest, others, axis=1).ravel()])
    rows, columns = np.concatenate(ends, axis=1)
    lengths = np.hypot(*surface.separation(xy[rows], xy[columns]))
    if (same := lengths == 0).any():
        lengths[same] = spatial.KDTree(space[first]).query(space[rows[same]], 2)[0][:, 1] / 2
    weights = (lengths / lengths.mean()) ** -power
    weights /= np.bincount(rows, weights)[rows]
    return to_libpysal(
        sparse.csr_array((weights, (rows, columns)), shape=(len(xy), len(xy))), aligned.rows.ids
    )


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
