"""Arguments of variograms: directions, bins and groups."""

from typing import Any

import numpy as np
import pandas as pd

from ..runtime.errors import listing
from .options import read_angles, read_choice, read_count, read_number
from .tables.columns import Table, read_column

_MOST_BINS = 10_000


def read_directions(directions: Any, tolerance: Any, bandwidth: Any) -> tuple[np.ndarray, float, float]:
    """Return the axes in degrees (none if all are pooled), their half-width and the bandwidth."""
    if directions is None:
        if tolerance is not None or bandwidth is not None:
            raise ValueError("tolerance and bandwidth need directions, but directions=None pools them all.")
        return np.empty(0), 90.0, np.inf
    angles = read_angles(directions, "directions")
    apart = np.abs((angles[:, None] - angles + 90) % 180 - 90)
    same = np.argwhere(np.triu(apart < 1e-9, 1))
    if len(same):
        raise ValueError(
            f"directions {listing(angles[same[0]])} are the same axis, since a pair of points has no "
            "front or back. Keep one of them."
        )
    if tolerance is None:
        tolerance = 22.5 if len(angles) == 1 else 90 / len(angles)
    half_width = read_number(tolerance, "tolerance")
    if not 0 <= half_width <= 90:
        raise ValueError(f"tolerance is a half-width, from 0 to 90 degrees, not {tolerance}.")
    return angles, half_width, np.inf if bandwidth is None else read_number(bandwidth, "bandwidth", above=0)


def read_estimator(estimator: Any) -> str:
    """Return "matheron" or "cressie"."""
    return read_choice(estimator, "estimator", ("matheron", "cressie", "cressie-hawkins")).split("-")[0]


def read_reach(max_distance: Any) -> float | None:
    """Return the longest distance of interest, or None for the default."""
    return None if max_distance is None else read_number(max_distance, "max_distance", above=0)


def read_bins(bins: Any, reach: float | None, binning: str) -> int | np.ndarray:
    """Return a number of bins, or their edges."""
    if isinstance(bins, str) or not np.iterable(bins):
        count = read_count(bins, "bins", 1)
        if count > _MOST_BINS:
            raise ValueError(f"bins is the number of bins, at most {_MOST_BINS:,}, not {count:,}.")
        return count
    edges = read_column(bins, "bins").values.ravel()
    if not 2 <= len(edges) <= _MOST_BINS + 1:
        raise ValueError(f"bins must be a count, or 2 to {_MOST_BINS + 1:,} edges, but has {len(edges):,}.")
    if not np.isfinite(edges).all() or edges[0] < 0 or (np.diff(edges) <= 0).any():
        raise ValueError(f"The edges in bins must be finite and rise from 0 or more, not {listing(edges)}.")
    if reach is not None and not np.isclose(reach, edges[-1], rtol=1e-9, atol=0):
        raise ValueError(f"bins ends at {edges[-1]:g}, but max_distance is {reach:g}. Give only one of them.")
    if binning != "width":
        raise ValueError(f"binning={binning!r} chooses the edges itself. Give bins as a count.")
    return edges


def read_groups(groups: Any) -> tuple[Table, list[Any]]:
    """Return the number of each row's group, NaN where it has none, and the names of the groups."""
    if isinstance(groups, str) or not np.iterable(groups):
        raise TypeError(f"groups must hold one label for each row, not {groups!r}. Pass the column itself.")
    labels = groups.index if isinstance(groups, pd.Series | pd.DataFrame) else None
    shape = getattr(groups, "shape", ())
    if len(shape) > 1:
        if shape[1:] != (1,):
            raise ValueError(f"groups must be one column, but its shape is {shape}.")
        groups = pd.DataFrame(groups).iloc[:, 0]
    column = pd.Series(groups)
    if column.dtype.name == "geometry":
        raise TypeError("groups holds geometry. Label each row with its area first, for example by sjoin.")
    codes, names = pd.factorize(column, sort=True)
    return Table(np.where(codes < 0, np.nan, codes)[:, None], None, labels), names.tolist()
