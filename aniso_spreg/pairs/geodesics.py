"""Short geodesics from chords, many times faster than the general solution."""

import numpy as np

from ..inputs.geometry.coordinates import Surface
from ..inputs.geometry.local_frame import local_axes
from ..runtime.jit import kernel

# Within these limits the series below agree with pyproj to about a micrometre.
_LONGEST = 100_000.0
_HIGHEST = 85.0


class Geodesics:
    """``Surface.separation`` between numbered points, exact for pairs within ``reach`` of each other.

    Attributes
    ----------
    frames
        For each point, its earth-centred position and the unit vectors east, north and up.
    """

    def __init__(self, xy: np.ndarray, surface: Surface, reach: float) -> None:
        assert surface.geod is not None
        self.xy, self.surface = xy, surface
        self._eccentricity = surface.geod.es / (1 - surface.geod.es)
        self._are_short = reach <= _LONGEST and np.abs(xy[:, 1]).max() <= _HIGHEST and surface.geod.a > 6e6
        frames = np.concatenate([surface.cartesian(xy)[:, None], local_axes(xy)], axis=1)
        self.frames = np.ascontiguousarray(frames)

    def between(self, first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the east and north parts of the way from each first point to its second."""
        if not self._are_short:
            return self.surface.separation(self.xy[first], self.xy[second])
        east, north = np.empty((2, len(first)))
        _from_chords(self.frames, self._eccentricity, first, second, east, north)
        return east, north


@kernel
def _from_chords(
    frames: np.ndarray,
    eccentricity: float,
    first: np.ndarray,
    second: np.ndarray,
    east: np.ndarray,
    north: np.ndarray,
) -> None:
    """Lengthen each chord to its arc, and bisect its bearings at the two ends.

    A chord's bearing is that of a normal section, which exceeds the geodesic's by the product of
    the curvature, the torsion and the squared length, over 6. ``eccentricity`` is the second, squared.
    """
    for k in range(len(first)):
        i, j = first[k], second[k]
        square = bend = east_i = north_i = east_j = north_j = 0.0
        for axis in range(3):
            step = frames[j, 0, axis] - frames[i, 0, axis]
            square += step * step
            east_i += step * frames[i, 1, axis]
            east_j += step * frames[j, 1, axis]
            north_i += step * frames[i, 2, axis]
            north_j += step * frames[j, 2, axis]
            bend += step * (frames[j, 3, axis] - frames[i, 3, axis])
        x, y = east_i + east_j, north_i + north_j
        level = x * x + y * y
        if level == 0:
            east[k], north[k] = np.sqrt(square), 0.0
            continue
        turn = bend * bend / square
        scale = np.sqrt(square / level) * (1 + turn * (1 / 24 + turn * 3 / 640))
        eta = eccentricity * frames[i, 2, 2] * frames[j, 2, 2]
        twist = eta * turn * x * y / (6 * (level + eta * y * y))
        east[k], north[k] = scale * (x - twist * y), scale * (y + twist * x)
