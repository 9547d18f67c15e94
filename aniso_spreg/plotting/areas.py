"""Polygons as matplotlib paths, made for all units at once."""

from itertools import pairwise
from typing import Any

import numpy as np
import shapely


def paths_of(shapes: np.ndarray) -> list[Any]:
    """Return one path for each shape, with all its parts and holes."""
    from matplotlib.path import Path

    parts, owners = shapes, np.arange(len(shapes))
    while (shapely.get_type_id(parts) > shapely.GeometryType.POLYGON).any():
        parts, within = shapely.get_parts(parts, return_index=True)
        owners = owners[within]
    is_polygon = (shapely.get_type_id(parts) == shapely.GeometryType.POLYGON) & ~shapely.is_empty(parts)
    parts, owners = parts[is_polygon], owners[is_polygon]
    has_holes = shapely.get_num_interior_rings(parts) > 0
    parts[has_holes] = shapely.normalize(parts[has_holes])  # A hole is empty only if it winds the other way.
    vertices, part_of = shapely.get_coordinates(parts, return_index=True)

    sizes = np.bincount(part_of, minlength=len(parts))
    starts = np.cumsum(sizes) - sizes
    ring_sizes = shapely.get_num_coordinates(shapely.get_rings(parts[has_holes]))
    inner = np.flatnonzero(has_holes[part_of])[np.cumsum(ring_sizes) - ring_sizes]
    first = np.union1d(starts, inner)
    codes = np.full(len(vertices), Path.LINETO, dtype=Path.code_type)
    codes[first], codes[first - 1] = Path.MOVETO, Path.CLOSEPOLY
    edges = np.searchsorted(owners[part_of], np.arange(len(shapes) + 1)).tolist()
    return [Path(vertices[start:stop], codes[start:stop]) for start, stop in pairwise(edges)]
