"""Arguments of variograms: directions, centres, bins and groups."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..runtime.errors import counted, listing
from .geometry.coordinates import Surface, read_point
from .options import compass, read_angle, read_angles, read_choice, read_count, read_number
from .tables.columns import Table, read_column
from .tables.containers import as_pandas

_MOST_BINS = 10_000
_ABOUT_A_CENTRE = {"along": 0.0, "across": 90.0}


def read_axis(value: Any, argument: str, about_centre: bool) -> float:
    """Return degrees, given degrees or a word: a compass point, or about a centre "along" or "across"."""
    if not isinstance(value, str) or not about_centre:
        return read_angle(value, argument)
    if value.lower() not in _ABOUT_A_CENTRE:
        raise ValueError(
            f"About a centre, {argument} must be 'along', 'across' or degrees from the way to the centre, not "
            f"{value!r}. For compass directions, leave center out."
        )
    return _ABOUT_A_CENTRE[value.lower()]


def axis_name(angle: float, about_centre: bool) -> str:
    """Return a word for an axis: "N-S" and the like, or about a centre "along", "across" or "oblique"."""
    if not about_centre:
        return compass(angle, axial=True)
    return next((word for word, own in _ABOUT_A_CENTRE.items() if angle % 180 == own), "oblique")


def read_directions(
    directions: Any, tolerance: Any, bandwidth: Any, about_centre: bool
) -> tuple[np.ndarray, float, float]:
    """Return the axes in degrees (none if all are pooled), their half-width and the bandwidth."""
    if isinstance(directions, Mapping):
        raise TypeError(
            "directions is a dict, which only directional_variogram takes, with groups= and a key for each "
            "group. Otherwise give a list of angles."
        )
    if directions is None:
        if about_centre:
            raise ValueError("center needs directions, but directions=None pools them all. Leave one out.")
        if tolerance is not None or bandwidth is not None:
            raise ValueError("tolerance and bandwidth need directions, but directions=None pools them all.")
        return np.empty(0), 90.0, np.inf
    if about_centre:
        items = [directions] if isinstance(directions, str) or not np.iterable(directions) else directions
        directions = [read_axis(item, "directions", True) for item in items]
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
    groups = as_pandas(groups)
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


def by_group(value: Any, names: list[Any], argument: str) -> dict[Any, Any] | None:
    """Return each group's own part of an argument, or None if all share it.

    It is given by group as a dict, or as a Series or frame whose index holds the names of the groups.
    """
    if isinstance(value, pd.Series | pd.DataFrame):
        is_a_list = value.ndim == 1 and value.dtype.kind in "iuf" and isinstance(value.index, pd.RangeIndex)
        if is_a_list or len(names) == 1 or len(value) != len(names) or set(value.index) != set(names):
            return None
        keeps_its_crs = value.ndim == 2 or value.dtype.name == "geometry"
        return {name: value.iloc[[row] if keeps_its_crs else row] for row, name in enumerate(value.index)}
    if not isinstance(value, Mapping):
        return None
    if lacking := [name for name in names if name not in value]:
        raise ValueError(
            f"{argument} has no entry for {counted(len(lacking), 'group')} ({listing(lacking)}); its keys are "
            f"{listing(value) or 'none'}. Give one for each group, under the label that groups has."
        )
    return {name: value[name] for name in names}


def read_centre(center: Any, surface: Surface, argument: str = "center") -> np.ndarray | None:
    """Return the one location that directions are measured about, if there is any."""
    is_by_group = isinstance(center, Mapping) or (isinstance(center, pd.DataFrame) and len(center) > 1)
    if is_by_group or (isinstance(center, pd.Series) and center.dtype.name == "geometry" and len(center) > 1):
        raise ValueError(
            f"{argument} must be one location, but has {len(center):,} entries. For a centre in each submarket, "
            "pass groups= and a dict by group, or a GeoSeries whose index is the names of the groups."
        )
    return None if center is None else read_point(center, surface, argument)


def read_centres(center: Any, names: list[Any], surface: Surface) -> dict[Any, np.ndarray | None]:
    """Return the centre of each group: its own, the one that all share, or None for all."""
    own = by_group(center, names, "center")
    if own is None:
        return dict.fromkeys(names, read_centre(center, surface))
    if lacking := [name for name, point in own.items() if point is None]:
        raise ValueError(
            f"center is None for {counted(len(lacking), 'group')} ({listing(lacking)}). Give each a location, "
            "or leave their rows out."
        )
    return {name: read_centre(point, surface, f"center[{name!r}]") for name, point in own.items()}
