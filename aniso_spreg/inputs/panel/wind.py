"""Wind as weather stations and reanalyses give it."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...runtime.errors import AlignmentError, DataWarning, counted, listing, warn
from ..options import read_angle
from ..tables.codes import check_values, find_codes
from ..tables.columns import Table
from ..tables.containers import as_pandas, unmasked
from ..tables.labels import is_labelled, is_time
from ..tables.rows import Rows, align, require_unique
from .arrays import (
    Grid,
    is_by_unit,
    is_by_unit_and_time,
    read_grid,
    read_one_variable,
    read_panel_table,
    with_labels,
)
from .periods import Periods
from .wide import read_wide_columns

_WITHOUT_DIRECTION = {"C", "CALM", "CV", "VAR", "VARIABLE", "VRB"}
_FEWEST_DIRECTIONS = 4
_CALM = -0.5  # in place of an angle, which is never negative


class Wind(NamedTuple):
    """The speed times the unit vector toward the wind's source, of shape (periods, units); NaN if unknown.

    ``periods`` is None, and there is one row, if the wind does not change. ``may_be_by_time`` says that it was
    then read by unit only because it has as many values as there are units.
    """

    east: np.ndarray
    north: np.ndarray
    periods: Periods | None
    may_be_by_time: bool


def read_wind(rows: Rows, *, wind_from: Any, speed: Any, u: Any, v: Any) -> Wind:
    """Read either a direction with an optional speed, or the two parts of the velocity."""
    if wind_from is None and speed is None and u is not None and v is not None:
        tables = [("u", _table(u, "u", rows)), ("v", _table(v, "v", rows))]
        periods, (east, north), may_be_by_time = _on_one_grid(tables, rows)
        return Wind(-east, -north, periods, may_be_by_time)
    if wind_from is None or u is not None or v is not None:
        raise ValueError("Give the wind either as wind_from, with or without speed, or as both u and v.")
    source = _source(wind_from, rows)
    speeds = _table(1.0 if speed is None else speed, "speed", rows)
    if (negative := speeds.values[speeds.values < 0]).size:
        raise ValueError(
            f"speed has {counted(negative.size, 'negative value')} ({listing(np.unique(negative))}). If that "
            "is a code for a missing value, replace it with NaN."
        )
    periods, (angle, strength), may_be_by_time = _on_one_grid(
        [("wind_from", source), ("speed", speeds)], rows
    )
    is_calm = (strength == 0) | (angle == _CALM)
    east, north = (np.where(is_calm, 0, strength * part(angle).round(15)) for part in (np.sin, np.cos))
    return Wind(east, north, periods, may_be_by_time)


def warn_of_equal_counts(what: str, count: int) -> None:
    """Warn that a wind without labels could as well have been read the other way."""
    warn(
        f"There are {count:,} units and as many periods, and {what}. Give it labels: a Series whose index is named "
        "'time' or 'unit', or one indexed by (unit, time).",
        DataWarning,
    )


def _table(data: Any, argument: str, rows: Rows) -> Table:
    return read_panel_table([data] if np.isscalar(data) else data, argument, rows)


def _source(wind_from: Any, rows: Rows) -> Table:
    """Return the direction of the source, in radians clockwise from north, with ``_CALM`` where it has none."""
    wind_from = with_labels(wind_from)
    cells = np.atleast_1d(unmasked(as_pandas(wind_from)))
    codes, distinct = pd.factorize(cells.ravel())
    if distinct.dtype.kind in "iuf":
        degrees, is_calm = distinct.astype(float), np.zeros(len(distinct), dtype=bool)
        numbers = degrees
    else:
        words = [str(cell).strip().upper() for cell in distinct]
        is_calm = np.array([word in _WITHOUT_DIRECTION for word in words], dtype=bool)
        degrees = np.array([_degrees(word) for word in words])
        numbers = degrees[[not word.isalpha() for word in words]]
    if (outside := (degrees < 0) | (degrees > 360)).any():
        raise ValueError(
            "wind_from must be degrees clockwise from north, from 0 to 360, or compass points such as 'NNE'; "
            f"not {listing(distinct[outside])}. Replace any code for a missing value with NaN. Convert radians with "
            "np.degrees, and negative angles with % 360."
        )
    _warn_of_other_units(numbers[np.isfinite(numbers)])
    angles: Any = np.append(np.where(is_calm, _CALM, np.radians(degrees)), np.nan)[codes].reshape(cells.shape)
    if isinstance(wind_from, pd.Series):
        angles = pd.Series(angles, wind_from.index)
    elif isinstance(wind_from, pd.DataFrame):
        angles = pd.DataFrame(angles, wind_from.index, wind_from.columns)
    return _table(angles, "wind_from", rows)


def _warn_of_other_units(directions: np.ndarray) -> None:
    """Warn of distinct directions that all lie just east of north. A real northerly has some to the west of it."""
    directions = directions[~np.isin(directions, find_codes(directions))]
    if len(directions) < _FEWEST_DIRECTIONS or (largest := directions.max()) > 36:
        return
    if largest < 6.3 and (directions % 1 != 0).any():
        remedy = "If these are radians, convert them with np.degrees."
    elif largest <= 16:
        remedy = (
            "If these are codes for 8 or 16 compass points, clockwise, subtract the code for north, multiply by 45 or "
            "22.5, and take % 360. If they are tens of degrees, multiply by 10."
        )
    else:
        remedy = "If these are tens of degrees, multiply by 10."
    warn(
        f"wind_from runs only from {directions.min():.3g} to {largest:.3g}. As degrees, that is a wind that always "
        f"comes from the north. {remedy} If they are degrees, pass u and v instead.",
        DataWarning,
    )


def _degrees(word: str) -> float:
    """Return degrees clockwise from north; NaN for an empty cell, and infinity for what is no direction."""
    if not word or word in _WITHOUT_DIRECTION:
        return np.nan
    try:
        return (90 - read_angle(word, "wind_from")) % 360 if word.isalpha() else float(word)
    except ValueError:
        return np.inf


def _on_one_grid(
    tables: list[tuple[str, Table]], rows: Rows
) -> tuple[Periods | None, list[np.ndarray], bool]:
    """Spread every table over all units, and over the periods of the first that has any.

    Also tell whether a table that was read by unit may have been meant by time.
    """
    laid_out = [_laid_out(table, rows, name) for name, table in tables]
    periods = next((item.periods for item in laid_out if isinstance(item, Grid)), None)
    unsure = [name for name, table in tables if _says_not_what_its_rows_are(table, rows)]
    if unsure and periods is not None and len(periods) == len(rows.kept):
        warn_of_equal_counts(f"the rows of {' and '.join(unsure)} were taken to be the units", len(periods))
    shape = 1 if periods is None else len(periods), len(rows.ids)
    arrays: list[Any] = [
        item.during(periods)[..., 0] if isinstance(item, Grid) and periods else item for item in laid_out
    ]
    spread = [np.broadcast_to(np.where(np.isfinite(array), array, np.nan), shape) for array in arrays]
    return periods, spread, bool(unsure) and periods is None


def _says_not_what_its_rows_are(table: Table, rows: Rows) -> bool:
    """Tell whether only their number makes units of a table's rows."""
    labels, columns = table.labels, table.columns
    is_named = labels is not None and (is_labelled(labels) or labels.name is not None)
    has_periods = (
        table.values.shape[1] > 1 and columns is not None and (is_labelled(columns) or is_time(columns))
    )
    return len(table.values) == len(rows.kept) and not (is_named or has_periods)


def _laid_out(table: Table, rows: Rows, argument: str) -> Grid | np.ndarray:
    """Return a grid for a table by (unit, time) or by time, and an array for one by unit or a single value."""
    length, width = table.values.shape
    if width > 1 and table.labels is not None and not _has_periods_as_columns(table, rows, argument):
        raise AlignmentError(
            f"{argument} must be one column, indexed by (unit, time), by time or by unit; or have a row for each "
            "unit and a column for each period."
        )
    if width > 1 or is_by_unit_and_time(table.labels, rows):
        grid = read_one_variable(table, rows, argument) if width > 1 else read_grid(table, rows, argument)
        grid.check_values(argument, None)
        return grid
    if table.labels is None and length == 1:
        return table.values[0]
    labels = pd.RangeIndex(length) if table.labels is None else table.labels
    if is_by_unit(labels, rows):
        known = replace(table, values=np.where(np.isfinite(table.values), table.values, np.nan))
        return align(rows, {argument: known}, None, gaps_allowed=(argument,)).values[argument][:, 0]
    require_unique(labels, f"{argument}, which is read as indexed by time,")
    check_values(table.values[:, 0], argument, lambda marked: labels[marked].astype(str))
    periods = Periods.numbered(length) if table.labels is None else Periods.read(labels, argument)
    if labels.name is None and labels.dtype.kind in "iu":
        periods = replace(periods, may_be_rows=True)
    return Grid(rows, periods, table.values[labels.get_indexer(periods.labels), :, None])


def _has_periods_as_columns(table: Table, rows: Rows, argument: str) -> bool:
    if table.columns is None or is_by_unit_and_time(table.labels, rows):
        return False
    return not is_labelled(table.columns) or read_wide_columns(table.columns, argument) is not None
