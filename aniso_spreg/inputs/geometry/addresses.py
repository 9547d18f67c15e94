"""Rows that share a place: exactly, or but for rounding."""

from typing import NamedTuple

import numpy as np
import pyproj
from scipy import sparse
from scipy.sparse import csgraph
from scipy.spatial import KDTree

# Shares of the usual distance between neighbouring places. Points closer than the first are one place. Up to
# the second they are, if one is the other written with fewer digits.
_NOISE, _ROUNDED = 1e-5, 2e-3
# Where the unit is known, a change of datum and back may cost more, but no more than this many metres.
_REPROJECTED, _MOST_METRES = 1e-4, 0.01
_EARTH_RADIUS = 6.371e6
_SAMPLE, _NEIGHBOURS = 1000, 16
# Points are sorted along a direction that no lattice has.
_SLANT = np.array([np.cos(1.0), np.sin(1.0)])


class Addresses(NamedTuple):
    """``first`` is a row at each address, ``of_row`` the address of each row, and ``counts`` their sizes."""

    first: np.ndarray
    of_row: np.ndarray
    counts: np.ndarray

    @classmethod
    def of(cls, keys: np.ndarray) -> "Addresses":
        """Group equal rows of ``keys``. The addresses are sorted by them, whatever the order of the rows."""
        order = np.lexsort(keys.T[::-1])
        is_new = np.append(True, np.diff(keys[order], axis=0).any(axis=1))
        of_row = np.empty(len(keys), dtype=np.int64)
        of_row[order] = np.cumsum(is_new) - 1
        return cls(order[is_new], of_row, np.bincount(of_row))

    @property
    def are_shared(self) -> bool:
        """Whether any address has several rows."""
        return len(self.first) < len(self.of_row)

    def in_row_order(self) -> "Addresses":
        """Return the addresses in the order of their first rows."""
        order = np.argsort(self.first)
        return Addresses(self.first[order], np.argsort(order)[self.of_row], self.counts[order])

    def members(self) -> sparse.csr_array:
        """Return the (rows, addresses) matrix that marks where each row is."""
        rows = len(self.of_row)
        return sparse.csr_array((np.ones(rows), self.of_row, np.arange(rows + 1)), (rows, len(self.first)))

    def means(self, columns: np.ndarray) -> np.ndarray:
        """Average columns over the rows at each address."""
        return self.members().T @ columns / self.counts[:, None]


def merge_copies(xy: np.ndarray, crs: pyproj.CRS | None) -> tuple[np.ndarray, np.ndarray]:
    """Give copies of a place the same coordinates. Also return one row for each distinct place."""
    rows = np.flatnonzero(np.isfinite(xy[:, 0]) & np.isfinite(xy[:, 1]))
    if len(rows) < 3:
        return xy, rows
    rows = rows[np.argsort(xy[rows, 0] * _SLANT[0] + xy[rows, 1] * _SLANT[1])]
    east, north = xy[rows, 0], xy[rows, 1]
    is_new = np.append(True, (east[1:] != east[:-1]) | (north[1:] != north[:-1]))
    places = xy[rows[is_new]]
    if len(places) < 3:
        return xy, rows[is_new]
    spacing = _spacing(places)
    first, second = _pairs_within(places, _ROUNDED * spacing)
    one, other = places[first], places[second]
    same = np.hypot(*(one - other).T) <= _noise(spacing, crs)
    same |= _is_rounded(one, other) | _is_rounded(other, one)
    if not same.any():
        return xy, rows[is_new]
    pairs = sparse.coo_array((same[same], (first[same], second[same])), (len(places), len(places)))
    group = csgraph.connected_components(pairs, directed=False)[1]
    order = np.lexsort(places.T)
    leaders = order[np.unique(group[order], return_index=True)[1]]
    merged = xy.copy()
    merged[rows] = places[leaders[group]][np.cumsum(is_new) - 1]
    return merged, rows[is_new][leaders]


def _spacing(places: np.ndarray) -> float:
    """Return the side of the area that a typical place has to itself. Copies and strays do not affect it."""
    sample = places[:: 1 + len(places) // _SAMPLE]
    count = min(_NEIGHBOURS, len(sample) // 2)
    reach = np.median(KDTree(sample).query(sample[:: 1 + len(sample) // 100], [count + 1])[0])
    return float(reach * np.sqrt(np.pi / count * len(sample) / len(places)))


def _noise(spacing: float, crs: pyproj.CRS | None) -> float:
    if crs is None or not crs.axis_info:
        return _NOISE * spacing
    metres = crs.axis_info[0].unit_conversion_factor * (_EARTH_RADIUS if crs.is_geographic else 1)
    return min(_REPROJECTED * spacing, _MOST_METRES / metres)


def _pairs_within(places: np.ndarray, reach: float) -> tuple[np.ndarray, np.ndarray]:
    """Sweep places that are sorted along the slant, which is quicker than building a tree."""
    along = places[:, 0] * _SLANT[0] + places[:, 1] * _SLANT[1]
    across = places[:, 1] * _SLANT[0] - places[:, 0] * _SLANT[1]
    along, starts, lag, found = np.append(along, np.inf), np.arange(len(places)), 0, []
    while len(starts):
        lag += 1
        starts = starts[along[starts + lag] - along[starts] <= reach]
        near = starts[np.abs(across[starts + lag] - across[starts]) <= reach]
        found.append([near, near + lag])
    first, second = np.concatenate(found, axis=1)
    return first, second


def _is_rounded(short: np.ndarray, full: np.ndarray) -> np.ndarray:
    """Tell whether each point is the other in single precision, or with both coordinates cut to some decimals."""
    with np.errstate(over="ignore"):
        found = (short == full.astype(np.float32)).all(axis=1)
    for decimals in range(9):
        found |= ((short == full.round(decimals)) & (short != full)).all(axis=1)
    return found
