"""The direction of each link, and its harmonics and sector."""

from typing import NamedTuple

import numpy as np

from ..runtime.jit import kernel
from .network import Network

_ANGLE_NOISE = 1e-9


class Bearings(NamedTuple):
    """Unit vectors, which are zero between coincident points, and how far rounding may have turned each."""

    east: np.ndarray
    north: np.ndarray
    noise: np.ndarray

    def harmonic(self, order: int) -> np.ndarray:
        """Return the cosines and sines of ``order`` times the angle, as two rows."""
        result = np.empty((2, len(self.east)))
        _harmonic(*self, order, result[0], result[1])
        return result

    def sector(self, start: float, width: float, count: int) -> np.ndarray:
        """Number the half-open sectors of ``width`` degrees from ``start``, modulo ``count``.

        A link without a direction gets -1.
        """
        result = np.empty(len(self.east), dtype=np.int64)
        _sector(*self, np.radians(start % 360), np.radians(width), count, result)
        return result

    def degrees(self) -> np.ndarray:
        """Return angles in [0, 360), and NaN where there is no direction."""
        angles = np.degrees(
            np.arctan2(np.where(np.abs(self.north) <= self.noise, 0.0, self.north), self.east)
        )
        return np.where((self.east == 0) & (self.north == 0), np.nan, angles % 360)


def link_vectors(network: Network) -> tuple[np.ndarray, np.ndarray]:
    """Return the east and north parts of ``c_j - c_i`` for each link (i, j)."""
    xy, links = network.data["coords"], network.links
    return network.surface.separation(xy.take(links.rows, axis=0), xy.take(links.columns, axis=0))


def link_bearings(network: Network) -> Bearings:
    """Return the direction in which the influencing neighbour of each link lies."""
    return bearings_of(*link_vectors(network), network.surface.noise(network.data["coords"]))


def bearings_of(east: np.ndarray, north: np.ndarray, noise: float) -> Bearings:
    """Normalise vectors, treating those no longer than ``noise`` as zero."""
    length = np.sqrt(east * east + north * north)
    inverse = np.divide(1.0, length, out=np.zeros_like(length), where=length > noise)
    return Bearings(east * inverse, north * inverse, _ANGLE_NOISE + noise * inverse)


@kernel
def _harmonic(
    east: np.ndarray, north: np.ndarray, noise: np.ndarray, order: int, cos: np.ndarray, sin: np.ndarray
) -> None:
    for k in range(len(east)):
        real, imaginary = east[k], north[k]
        for _ in range(order - 1):
            real, imaginary = real * east[k] - imaginary * north[k], real * north[k] + imaginary * east[k]
        cos[k] = real if abs(real) > order * noise[k] else 0.0
        sin[k] = imaginary if abs(imaginary) > order * noise[k] else 0.0


@kernel
def _sector(
    east: np.ndarray,
    north: np.ndarray,
    noise: np.ndarray,
    start: float,
    width: float,
    count: int,
    sector: np.ndarray,
) -> None:
    for k in range(len(east)):
        if east[k] == 0.0 and north[k] == 0.0:
            sector[k] = -1
        else:
            sector[k] = int(np.floor((np.arctan2(north[k], east[k]) - start + noise[k]) / width)) % count
