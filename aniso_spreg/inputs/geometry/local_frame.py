"""Locations as east, north and up from the middle of the data: the space in which a field lives."""

from dataclasses import dataclass

import numpy as np

from .surface import Surface


@dataclass(frozen=True, eq=False)
class LocalFrame:
    """An origin in ``surface.cartesian``, and unit vectors east, north and up as the rows of ``axes``."""

    surface: Surface
    origin: np.ndarray
    axes: np.ndarray

    @classmethod
    def around(cls, xy: np.ndarray, surface: Surface) -> "LocalFrame":
        """Return the frame that is level at the centre of some locations."""
        origin = surface.cartesian(xy).mean(axis=0)
        if surface.geod is None:
            return cls(surface, origin, np.eye(3, 2))
        x, y, z = origin
        place = np.degrees([[np.arctan2(y, x), np.arctan2(z, np.hypot(x, y) * (1 - surface.geod.es))]])
        return cls(surface, origin, local_axes(place)[0])

    def place(self, xy: np.ndarray) -> np.ndarray:
        """Return three coordinates for each location. The third is 0 on a plane."""
        return (self.surface.cartesian(xy) - self.origin) @ self.axes.T

    def flattened(self) -> "LocalFrame":
        """Return the frame that drops locations straight onto its level plane."""
        return LocalFrame(self.surface, self.origin, self.axes * [[1], [1], [0]])

    def greatest_turn(self, xy: np.ndarray) -> float:
        """Return the most degrees by which true north at a location differs from the frame's north."""
        if self.surface.geod is None:
            return 0.0
        east, north = self.axes[:2] @ local_axes(xy)[:, 1].T
        return float(np.degrees(np.abs(np.arctan2(east, north)).max()))

    def greatest_arc(self, xy: np.ndarray) -> float:
        """Return the most degrees of arc between the centre and a location."""
        if self.surface.geod is None:
            return 0.0
        return float(np.degrees(np.arccos(np.clip(local_axes(xy)[:, 2] @ self.axes[2], -1, 1).min())))


def local_axes(xy: np.ndarray) -> np.ndarray:
    """Return the earth-centred unit vectors that point east, north and up at each place."""
    (cos_lon, cos_lat), (sin_lon, sin_lat) = np.cos(np.radians(xy.T)), np.sin(np.radians(xy.T))
    east = [-sin_lon, cos_lon, np.zeros(len(xy))]
    north = [-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat]
    up = [cos_lat * cos_lon, cos_lat * sin_lon, sin_lat]
    return np.array([east, north, up]).transpose(2, 0, 1)
