"""Wind as weather stations and reanalyses give it."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...runtime.errors import AlignmentError, counted, listing
from ..options import read_angle
from ..tables.columns import Table, read_table
from ..tables.rows import Rows, align, require_unique
from .arrays import Grid, is_by_unit, is_by_unit_and_time, read_grid
from .periods import Periods

_WITHOUT_DIRECTION = {"C", "CALM", "CV", "VAR", "VARIABLE", "VRB"}


class Wind(NamedTuple):
    """The speed times the unit vector toward the wind's source, of shape (periods, units); NaN if unknown.

    ``periods`` is None, and there is one row, if the wind does not change.
    """

    east: np.ndarray
    north: np.ndarray
    periods: Periods | None


def read_wind(rows: Rows, *, wind_from: Any, speed: Any, u: Any, v: Any) -> Wind:
    """Read either a direction with an optional speed, or the two parts of the velocity."""
    if wind_from is None and speed is None and u is not None and v is not None:
        periods, (east, north) = _on_one_grid([("u", _table(u, "u")), ("v", _table(v, "v"))], rows)
        return Wind(-east, -north, periods)
    if wind_from is None or u is not None or v is not None:
        raise ValueError("Give the wind either as wind_from, with or without speed, or as both u and v.")
    toward_east, toward_north = _source(wind_from)
    speeds = _table(1.0 if speed is None else speed, "speed")
    if (negative := speeds.values[speeds.values < 0]).size:
        raise ValueError(
            f"speed has {counted(negative.size, 'negative value')} ({listing(np.unique(negative))}). If that "
            "is a code for a missing value, replace it with NaN."
        )
    tables = [("wind_from", toward_east), ("wind_from", toward_north), ("speed", speeds)]
    periods, (eastward, northward, strength) = _on_one_grid(tables, rows)
    is_calm = (strength == 0) | ((eastward == 0) & (northward == 0))
    return Wind(
        np.where(is_calm, 0, strength * eastward), np.where(is_calm, 0, strength * northward), periods
    )


def _table(data: Any, argument: str) -> Table:
    return read_table([data] if np.isscalar(data) else data, argument)


def _source(wind_from: Any) -> tuple[Table, Table]:
    """Return the east and north parts of the unit vector toward the source; zeros for a calm."""
    labels = wind_from.index if isinstance(wind_from, pd.Series | pd.DataFrame) else None
    cells = np.atleast_1d(np.asarray(wind_from))
    codes, distinct = pd.factorize(cells.ravel())
    if distinct.dtype.kind in "iuf":
        degrees, is_calm = distinct.astype(float), np.zeros(len(distinct), dtype=bool)
    else:
        words = [str(cell).strip().upper() for cell in distinct]
        is_calm = np.array([word in _WITHOUT_DIRECTION for word in words], dtype=bool)
        degrees = np.array([_degrees(word) for word in words])
    if (outside := (degrees < 0) | (degrees > 360)).any():
        raise ValueError(
            "wind_from must be degrees clockwise from north, from 0 to 360, or compass points such as 'NNE'; "
            f"not {listing(distinct[outside])}. Replace any code for a missing value with NaN."
        )
    east, north = (
        np.append(np.where(is_calm, 0.0, part(np.radians(degrees)).round(15)), np.nan)[codes].reshape(
            cells.shape if cells.ndim > 1 else (len(cells), 1)
        )
        for part in (np.sin, np.cos)
    )
    return Table(east, None, labels), Table(north, None, labels)


def _degrees(word: str) -> float:
    """Return degrees clockwise from north; NaN for an empty cell, and infinity for what is no direction."""
    if not word or word in _WITHOUT_DIRECTION:
        return np.nan
    try:
        return (90 - read_angle(word, "wind_from")) % 360 if word.isalpha() else float(word)
    except ValueError:
        return np.inf


def _on_one_grid(tables: list[tuple[str, Table]], rows: Rows) -> tuple[Periods | None, list[np.ndarray]]:
    """Spread every table over all units, and over the periods of the first that has any."""
    laid_out = [_laid_out(table, rows, name) for name, table in tables]
    periods = next((item.periods for item in laid_out if isinstance(item, Grid)), None)
    shape = 1 if periods is None else len(periods), len(rows.ids)
    arrays: list[Any] = [
        item.during(periods)[..., 0] if isinstance(item, Grid) and periods else item for item in laid_out
    ]
    return periods, [np.broadcast_to(np.where(np.isfinite(array), array, np.nan), shape) for array in arrays]


def _laid_out(table: Table, rows: Rows, argument: str) -> Grid | np.ndarray:
    """Return a grid for a table by (unit, time) or by time, and an array for one by unit or a single value."""
    length, width = table.values.shape
    if width > 1:
        if table.labels is not None:
            raise AlignmentError(
                f"{argument} must be one column, indexed by (unit, time), by time or by unit."
            )
        return read_grid(table, rows, argument, wide_periods=width)
    if is_by_unit_and_time(table.labels, rows):
        return read_grid(table, rows, argument)
    if table.labels is None and length == 1:
        return table.values[0]
    labels = pd.RangeIndex(length) if table.labels is None else table.labels
    if is_by_unit(labels, rows):
        known = replace(table, values=np.where(np.isfinite(table.values), table.values, np.nan))
        return align(rows, {argument: known}, None, gaps_allowed=(argument,)).values[argument][:, 0]
    require_unique(labels, f"{argument}, which is read as indexed by time,")
    periods = Periods.numbered(length) if table.labels is None else Periods.read(labels, argument)
    if labels.name is None and labels.dtype.kind in "iu":
        periods = replace(periods, may_be_rows=True)
    return Grid(rows, periods, table.values[labels.get_indexer(periods.labels), :, None])
