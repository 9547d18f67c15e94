"""Pairs as seen from a centre: their parts along and across the line from their midpoint to it.

A pair whose midpoint is the centre has no such line. It counts as along, since the way from each of its two
points to the centre runs along the pair.
"""

import numpy as np

from ..inputs.geometry.surface import Surface
from ..runtime.jit import kernel
from .pair_kernels import turned
from .pair_search import Pairs, PairSearch


def along_and_across(
    search: PairSearch, pairs: Pairs, centre: np.ndarray, *, cones: np.ndarray, noise: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return the two parts of each pair's vector, exact enough to tell which of ``cones`` it lies in.

    On the ellipsoid the angle comes from chords. The few pairs which that leaves too near the edge of a cone
    are measured again on geodesics, which takes a hundred times as long.
    """
    along, across = np.empty((2, len(pairs.first)))
    if search.geodesics is None:
        _on_a_plane(pairs.first, pairs.east, pairs.north, search.x, search.y, centre, noise, along, across)
        return along, across
    surface, xy = search.geodesics.surface, search.geodesics.xy
    assert surface.geod is not None
    doubt, target = np.empty(len(along)), surface.cartesian(centre[None])[0]
    flatness = surface.geod.es / surface.geod.b**2
    _from_chords(*pairs, search.geodesics.frames, target, flatness, noise, along, across, doubt)
    unsure = np.flatnonzero(_near_an_edge(along, across, doubt, cones))
    if len(unsure):
        ends = xy[pairs.first[unsure]], xy[pairs.second[unsure]]
        along[unsure], across[unsure] = _on_geodesics(*ends, centre, surface=surface, noise=noise)
    return along, across


@kernel
def _on_a_plane(
    first: np.ndarray,
    east: np.ndarray,
    north: np.ndarray,
    x: np.ndarray,
    y: np.ndarray,
    centre: np.ndarray,
    noise: float,
    along: np.ndarray,
    across: np.ndarray,
) -> None:
    for k in range(len(first)):
        along[k], across[k] = turned(
            east[k], north[k], x[first[k]] - centre[0], y[first[k]] - centre[1], noise
        )


@kernel
def _from_chords(
    first: np.ndarray,
    second: np.ndarray,
    east: np.ndarray,
    north: np.ndarray,
    frames: np.ndarray,
    centre: np.ndarray,
    flatness: float,
    noise: float,
    along: np.ndarray,
    across: np.ndarray,
    doubt: np.ndarray,
) -> None:
    """Turn each vector by the angle, seen from above the midpoint, between its chord and that to the centre.

    On a sphere that is exact. ``doubt`` bounds how far the ellipsoid can move the vector's tip: the angle's error
    grows with the squared eccentricity and the squared arcs, and where the midpoint nears the centre or its antipode.
    ``flatness`` is the squared eccentricity over the squared radius.
    """
    for k in range(len(first)):
        a, b = frames[first[k]], frames[second[k]]
        dx, dy, dz = b[0, 0] - a[0, 0], b[0, 1] - a[0, 1], b[0, 2] - a[0, 2]
        cx, cy, cz = centre[0] - a[0, 0] - dx / 2, centre[1] - a[0, 1] - dy / 2, centre[2] - a[0, 2] - dz / 2
        ux, uy, uz = a[3, 0] + b[3, 0], a[3, 1] + b[3, 1], a[3, 2] + b[3, 2]
        up = ux * ux + uy * uy + uz * uz
        rises = (cx * ux + cy * uy + cz * uz) * (dx * ux + dy * uy + dz * uz)
        cos = up * (cx * dx + cy * dy + cz * dz) - rises
        sin = np.sqrt(up) * (ux * (cy * dz - cz * dy) + uy * (cz * dx - cx * dz) + uz * (cx * dy - cy * dx))
        square = east[k] * east[k] + north[k] * north[k]
        scale = np.sqrt(square / (cos * cos + sin * sin + 1e-300))
        along[k], across[k] = cos * scale, sin * scale
        span = cx * cx + cy * cy + cz * cz + square
        doubt[k] = 2 * noise + 4 * (4 * flatness * span * np.sqrt(span) + 2 * noise) * np.sqrt(square) * scale


@kernel
def _near_an_edge(along: np.ndarray, across: np.ndarray, doubt: np.ndarray, cones: np.ndarray) -> np.ndarray:
    """Mark the vectors within ``doubt`` of the side of a cone or of its band. ``cones`` is as in ``label``."""
    is_near = np.zeros(len(along), dtype=np.bool_)
    for c in range(len(cones)):
        cos, sin, cos_half, sin_half, band = cones[c, 0], cones[c, 1], cones[c, 2], cones[c, 3], cones[c, 4]
        for k in range(len(along)):
            ahead, aside = abs(along[k] * cos + across[k] * sin), abs(across[k] * cos - along[k] * sin)
            is_near[k] |= (abs(aside * cos_half - ahead * sin_half) <= doubt[k]) | (
                abs(aside - band) <= doubt[k]
            )
    return is_near


def _on_geodesics(
    start: np.ndarray, end: np.ndarray, centre: np.ndarray, *, surface: Surface, noise: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return the parts along and across, from the bearings at the midpoint of each pair's geodesic."""
    assert surface.geod is not None
    # Lists, since pyproj takes an array of one element for a number.
    origin, target = start.T.tolist(), np.broadcast_to(centre, start.shape).T.tolist()
    out, _, length = surface.geod.inv(*origin, *end.T.tolist())
    east, north, back = surface.geod.fwd(origin[0], origin[1], out, [whole / 2 for whole in length])
    inward, _, radius = surface.geod.inv(east, north, *target)
    angle = np.where(np.array(radius) > noise, np.radians(np.subtract(inward, back)), 0.0)
    return length * np.cos(angle), length * np.sin(angle)
