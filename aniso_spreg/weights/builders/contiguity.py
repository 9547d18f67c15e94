"""Queen contiguity that does not need neighbours to share a vertex.

Polygons also touch at T-junctions, in slivers of overlap, and across the gaps that rounding leaves. But on a map
whose vertices match, two polygons that nearly touch are truly apart: a third has a short edge between them. So
a gap wider than floating-point noise is bridged only where the vertices show that they do not match.
"""

import numpy as np
import shapely
from scipy import sparse

from ...inputs.geometry.addresses import Addresses

# Gaps, as shares of the side of the smaller polygon: what always counts as touching, and the most that may.
_NOISE, _WIDEST_GAP = 1e-8, 5e-3
# On maps whose vertices match, up to about 1% as many pairs come within the widest gap as touch.
_NEAR_BY_CHANCE = 0.03
_MOST_OVERLAP = 0.05  # of the smaller area
_SAMPLE = 200
_COLLECTION = 7


def queen_links(shapes: np.ndarray) -> sparse.csr_array:
    """Return 1 for each pair of polygons that touch. Those that share a vertex always do."""
    shapes = _areas(shapes)
    vertices, owner = shapely.get_coordinates(shapes, return_index=True)
    corners = Addresses.of(vertices)
    has_corner = sparse.csr_array((np.ones(len(owner)), (owner, corners.of_row)))
    matched = sparse.csr_array(sparse.triu(has_corner @ has_corner.T, 1) > 0)
    first, second = _touching_otherwise(shapes, matched, np.abs(vertices).max())
    upper = matched + sparse.csr_array((np.ones(len(first)), (first, second)), matched.shape)
    return sparse.csr_array(upper + upper.T, dtype=float)


def _areas(shapes: np.ndarray) -> np.ndarray:
    """Return copies, without the lines and points that ``make_valid`` leaves beside a polygon."""
    shapes = shapely.force_2d(shapes)
    for row in np.flatnonzero(shapely.get_type_id(shapes) == _COLLECTION):
        parts = shapely.get_parts(shapes[row])
        while (shapely.get_type_id(parts) > shapely.GeometryType.POLYGON).any():
            parts = shapely.get_parts(parts)
        shapes[row] = shapely.multipolygons(parts[shapely.get_dimensions(parts) == 2])
    return shapes


def _touching_otherwise(shapes: np.ndarray, matched: sparse.csr_array, magnitude: float) -> np.ndarray:
    """Return the pairs that touch without a shared vertex, as two rows."""
    sides = np.sqrt(shapely.area(shapes))
    noise = 16 * np.finfo(float).eps * magnitude
    reach = shapely.bounds(shapes) + np.outer(_WIDEST_GAP * sides + noise, [-1, -1, 1, 1])
    pairs = shapely.STRtree(shapes).query(shapely.box(*reach.T))
    pairs = pairs[:, pairs[0] < pairs[1]]
    if pairs.size:
        pairs = pairs[:, np.asarray(matched[pairs[0], pairs[1]]).ravel() == 0]
    # An index of its edges pays only for a polygon with many.
    shapely.prepare(shapes[shapely.get_num_coordinates(shapes) > 50])

    def within(pairs: np.ndarray, gap: float) -> np.ndarray:
        return shapely.dwithin(*shapes[pairs], gap * sides[pairs].min(axis=0) + noise)

    near = pairs[:, within(pairs, _WIDEST_GAP)]
    touches = within(near, _NOISE)
    if (
        _overlap(*shapes[_some(near[:, touches])]) > _MOST_OVERLAP
    ):  # Buffers round points are no map of areas.
        return near[:, :0]
    apart = near[:, ~touches]
    if apart.shape[1] > max(2, _NEAR_BY_CHANCE * (matched.nnz + near.shape[1])):
        some = _some(apart)
        gaps = shapely.distance(*shapes[some]) / sides[some].min(axis=0)
        is_bridged = within(apart, min(30 * np.quantile(gaps, 0.75), _WIDEST_GAP))
    else:  # Only a polygon that was drawn by itself: it shares no vertex, or just misses a whole side's neighbours.
        missed, met = (np.bincount(ends.ravel(), minlength=len(shapes)) for ends in (apart, near[:, touches]))
        is_alone = matched.sum(axis=0) + matched.sum(axis=1) == 0
        is_bridged = ((is_alone & (3 * missed > met)) | (missed > 2))[apart].any(axis=0)
    return np.hstack([near[:, touches], apart[:, is_bridged]])


def _some(pairs: np.ndarray) -> np.ndarray:
    return pairs[:, :: 1 + pairs.shape[1] // _SAMPLE]


def _overlap(first: np.ndarray, second: np.ndarray) -> float:
    """Return the share of the smaller area that a typical pair has in common."""
    if not len(first):
        return 0.0
    first, second = _areas(shapely.make_valid(first)), _areas(shapely.make_valid(second))
    smaller = np.minimum(shapely.area(first), shapely.area(second))
    return float(np.median(shapely.area(shapely.intersection(first, second)) / np.where(smaller, smaller, 1)))
