"""Data by unit and period, in any row order or layout, as arrays of shape (periods, units, columns)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ...runtime.errors import AlignmentError, DataWarning, counted, listing, warn
from ...runtime.memory import require_memory
from ..geometry.coordinates import rough_locations
from ..regressors import read_regressors
from ..tables.codes import check_values, column_title
from ..tables.columns import DerivedFrame, Table, read_table
from ..tables.containers import as_frame, as_pandas
from ..tables.gaps import check_undefined
from ..tables.keys import comparable
from ..tables.labels import is_labelled, is_named_as_time, is_time, match
from ..tables.rows import Rows, warn_of_positions
from ..tables.text import spelling_hint
from .periods import Periods
from .wide import read_wide_columns, without_periods


@dataclass(frozen=True)
class Grid:
    """Values of shape (periods, units, columns), with the units in the order of the weights. Gaps are NaN."""

    rows: Rows
    periods: Periods
    values: np.ndarray

    def during(self, periods: Periods) -> np.ndarray:
        """Return the values in other periods."""
        positions = self.periods.positions_of(periods)
        values = self.values[positions]
        values[positions < 0] = np.nan
        return values

    def check_values(self, argument: str, names: list[str] | None) -> None:
        """Look for codes for a missing value in each variable."""

        def pairs(marked: np.ndarray) -> list[str]:
            period, unit = np.nonzero(marked)
            units, times = self.rows.labels[unit], self.periods.labels[period]
            return [f"{unit}, {time}" for unit, time in zip(units, times, strict=True)]

        count = self.values.shape[2]
        for position in range(count):
            check_values(self.values[..., position], column_title(argument, names, position, count), pairs)


@dataclass(frozen=True, kw_only=True)
class PanelData:
    """y of shape (periods, units) and x of shape (periods, units, columns), with NaN in the gaps."""

    rows: Rows
    periods: Periods
    y: np.ndarray
    x: np.ndarray
    name_y: str
    name_x: list[str]


def read_panel(y: Any, x: Any, rows: Rows, name_x: Sequence[str] | None, missing: str) -> PanelData:
    """Read y and x: indexed by (unit, time), or in spreg's long or wide layout."""
    response = read_panel_table(y, "y", rows)
    is_indexed = is_by_unit_and_time(response.labels, rows)
    if is_indexed and response.values.shape[1] != 1:
        raise ValueError(f"y must be one column, but its shape is {response.values.shape}.")
    is_wide = response.values.shape[1] > 1
    grid = read_one_variable(response, rows, "y")
    if len(grid.periods) < 2:
        raise ValueError(
            "y has one period, but a panel needs at least two. Use ML_Lag_Aniso or ML_Error_Aniso."
        )
    _check(response, grid, "y", None if is_wide else response.names, missing)
    regressors, names = np.empty((*grid.values.shape[:2], 0)), list[str]()
    if x is not None:
        table = read_panel_table(x, "x", rows) if is_wide else read_table(x, "x")
        regressors = _regressors(table, response, grid)
        columns = None if is_wide else table.names
        first_row = pd.DataFrame(regressors[0, :1], columns=columns) if columns else regressors[0, :1]
        if is_wide and name_x is not None and len(name_x) == table.values.shape[1]:
            name_x = name_x if isinstance(name_x, str) else without_periods(name_x)
        names = read_regressors(first_row, name_x)[1]
        _check(table, replace(grid, values=regressors), "x", names, missing)
    return PanelData(
        rows=grid.rows,
        periods=grid.periods,
        y=grid.values[..., 0],
        x=regressors,
        name_y=response.names[0] if response.names and not is_wide else "dep_var",
        name_x=names,
    )


def _check(table: Table, grid: Grid, argument: str, names: list[str] | None, missing: str) -> None:
    """Check the values of y or x. The columns of a formula were checked when it was read."""
    if table.source is None or not table.source.variables:
        grid.check_values(argument, names)
    if not np.isfinite(table.values).all():
        positions = np.flatnonzero(~np.isfinite(table.values).all(axis=1))
        labels = pd.Index(positions) if table.labels is None else table.labels[positions]
        check_undefined(table, argument, positions, labels, missing)


def read_panel_table(data: Any, argument: str, rows: Rows) -> Table:
    """Read an argument. If its labels show a row for each period and a column for each unit, turn it round."""
    data = with_labels(data)
    if isinstance(data, pd.DataFrame) and data.index.nlevels == data.columns.nlevels == 1 < data.shape[1]:
        down, across = is_time(data.index), is_time(data.columns)
        if down == across and is_labelled(data.columns):
            down = _likeness(data.columns.unique(), rows) == 1 > _likeness(data.index.unique(), rows)
            across = not down
        if down and not across and data.shape[1] == len(rows.kept):
            data = data.T
    return read_table(data, argument)


def with_labels(data: Any) -> Any:
    """Return an array of xarray as a pandas object, whose axes keep the names and labels of its dimensions."""
    return data.to_pandas() if hasattr(data, "dims") and getattr(data, "ndim", 0) in (1, 2) else data


def unit_locations(y: Any, rows: Rows) -> np.ndarray | None:
    """Return a point for each unit, if a formula took y from a frame that has locations."""
    points = rough_locations(y.source) if isinstance(y, DerivedFrame) else None
    if points is None:
        return None
    by_period = read_grid(Table(points, labels=y.index), rows, "y").values
    first_known = np.isfinite(by_period).all(axis=2).argmax(axis=0)
    return by_period[first_known, np.arange(by_period.shape[1])]


def indexed_frame(frame: Any, index: Sequence[str] | None) -> pd.DataFrame:
    """Return the frame of a formula, indexed by (unit, time)."""
    frame = as_frame(frame)
    if index is None and frame.index.nlevels == 2:
        return frame
    if isinstance(index, str) or not np.iterable(index) or len(index) != 2:  # type: ignore[arg-type]
        raise ValueError(
            "index must name the columns of the unit and the time, as in index=('station', 'time'), unless "
            f"the frame is indexed by them; not {index!r}."
        )
    assert index is not None
    if absent := [name for name in index if name not in frame.columns and name not in frame.index.names]:
        raise ValueError(
            f"index names {listing(absent)}, which the frame lacks. {spelling_hint(str(absent[0]), frame)}"
        )
    levels = [frame[name] if name in frame.columns else frame.index.get_level_values(name) for name in index]
    return frame.set_axis(pd.MultiIndex.from_arrays(levels, names=list(index)))


def pair_index(rows: Rows, periods: Periods, present: np.ndarray) -> pd.MultiIndex:
    """Return the (unit, time) labels of the cells that are present, period by period."""
    period, unit = np.nonzero(present)
    names = [rows.labels.name or "unit", periods.labels.name or "time"]
    return pd.MultiIndex(
        levels=[rows.labels.to_flat_index(), periods.labels], codes=[unit, period], names=names
    )


def is_by_unit_and_time(labels: pd.Index | None, rows: Rows) -> bool:
    """Tell whether labels are pairs of a unit and a period, and not the ids of units."""
    return (
        labels is not None
        and labels.nlevels > 1
        and not (len(labels) and labels[0] in rows.all_labels.to_flat_index())
    )


def is_by_unit(labels: pd.Index, rows: Rows) -> bool:
    """Tell whether the labels of a single level are those of units, and not of periods."""
    if is_time(labels):
        return False
    if isinstance(labels, pd.RangeIndex):
        return len(labels) in (len(rows.kept), len(rows.ids))
    return _likeness(labels.unique(), rows) > 0.5 or (_are_numbered(rows) and len(labels) == len(rows.kept))


def read_grid(table: Table, rows: Rows, argument: str, wide_periods: int | None = None) -> Grid:
    """Lay out a table that is indexed by (unit, time), or stacked period by period, or wide."""
    if is_by_unit_and_time(table.labels, rows):
        return _indexed_grid(table, rows, argument)
    units, (length, width) = len(rows.kept), table.values.shape
    if wide_periods is not None:
        labelled = read_wide_columns(table.columns, argument)
        if labelled is None and width % wide_periods:
            raise AlignmentError(
                f"y is wide, with {wide_periods} periods, so {argument} needs that many columns for each "
                f"variable; it has {width}."
            )
        order = match(rows.all_labels, table, argument, rows.owner)
        wide = table.values if order is None else table.values[order]
        if labelled is None:
            periods, values = Periods.numbered(wide_periods), wide.reshape(units, -1, wide_periods)
        else:
            periods, values = labelled.periods, wide[:, labelled.positions]
        values = values.transpose(2, 0, 1)
    else:
        _require_long_layout(table, units, argument)
        values = table.values.reshape(length // units, units, width)
        periods = Periods.numbered(len(values))
    if not is_labelled(table.labels):
        warn_of_positions([argument], [], rows)
    return Grid(rows, periods, values[:, rows.kept])


def read_one_variable(table: Table, rows: Rows, argument: str) -> Grid:
    """Lay out a table that holds one variable: in one column, or in a column for each period."""
    width = table.values.shape[1]
    if (labelled := read_wide_columns(table.columns, argument)) is not None and len(labelled.positions) > 1:
        table = replace(
            table, columns=None
        )  # Labels such as "jan_2020" and "feb_2020" are not two variables.
    return read_grid(table, rows, argument, wide_periods=width if width > 1 else None)


def _require_long_layout(table: Table, units: int, argument: str) -> None:
    remedy = "Index it by (unit, time), as in frame.set_index(['station', 'time'])."
    if len(table.values) % units:
        raise AlignmentError(
            f"{argument} has {counted(len(table.values), 'row')}, which is not a multiple of the {units:,} "
            f"units of w. {remedy}"
        )
    if table.labels is None:
        return
    if not table.labels.equals(pd.RangeIndex(len(table.labels))):
        raise AlignmentError(f"The index of {argument} does not give both the unit and the period. {remedy}")
    warn(
        f"{argument} is not indexed by (unit, time), so its rows are read as in spreg: every unit of the first "
        f"period in the order of w, then the second period, and so on. If so, pass an array. If not: {remedy}",
        DataWarning,
    )


def _regressors(x: Table, y: Table, response: Grid) -> np.ndarray:
    """Lay out x as y was, and return it in the periods of y."""
    if is_by_unit_and_time(y.labels, response.rows):
        return read_grid(_labelled_like(x, y), response.rows, "x").during(response.periods)
    if is_by_unit_and_time(x.labels, response.rows):
        raise AlignmentError("x is indexed by (unit, time), but y is not. Give y the same index.")
    count, is_wide = len(response.periods), y.values.shape[1] > 1
    if is_wide:
        x = _with_columns_like(x, y, response.periods)
    grid = read_grid(x, response.rows, "x", wide_periods=count if is_wide else None)
    if not (grid.periods.are_labelled and response.periods.are_labelled):
        if len(grid.periods) != count:
            raise AlignmentError(f"x has {counted(len(grid.periods), 'period')}, but y has {count:,}.")
    elif len(grid.periods) == count and (grid.periods.positions_of(response.periods) < 0).any():
        warn(
            f"The columns of x are other periods ({grid.periods}) than those of y ({response.periods}). They were "
            "paired from first to last. If that is meant, give both the same labels. If not, select the same periods.",
            DataWarning,
        )
        return grid.values
    return grid.during(response.periods)


def _with_columns_like(x: Table, y: Table, periods: Periods) -> Table:
    """Where the columns of a wide y do not give the periods, those of x go by their labels or else by position."""
    if periods.are_labelled or x.columns is None:
        return x
    if y.columns is not None and is_labelled(y.columns) and y.columns.is_unique and x.columns.is_unique:
        order = x.columns.to_flat_index().get_indexer(y.columns.to_flat_index())
        if len(x.columns) == len(order) and (order >= 0).all():
            return replace(x, values=x.values[:, order], columns=None)
    labelled = read_wide_columns(x.columns, "x")
    return x if labelled is not None and len(labelled.periods) == len(periods) else replace(x, columns=None)


def _labelled_like(x: Table, y: Table) -> Table:
    if x.labels is not None and x.labels.nlevels > 1:
        return x
    if x.labels is not None or len(x.values) != len(y.values):
        raise AlignmentError(
            "y is indexed by (unit, time), so x needs such an index too, or must be an array with the "
            f"{len(y.values):,} rows of y."
        )
    return replace(x, labels=y.labels)


def _indexed_grid(table: Table, rows: Rows, argument: str) -> Grid:
    assert isinstance(table.labels, pd.MultiIndex)
    if table.labels.nlevels != 2:
        raise AlignmentError(
            f"The index of {argument} has {table.labels.nlevels} levels; it needs (unit, time)."
        )
    index = table.labels.remove_unused_levels()
    unlabelled = (index.codes[0] < 0) | (index.codes[1] < 0)
    if unlabelled.any() and np.isnan(table.values[unlabelled]).all():  # the empty rows of a spreadsheet
        return _indexed_grid(Table(table.values[~unlabelled], labels=index[~unlabelled]), rows, argument)
    if not len(index):
        raise ValueError(f"{argument} has no rows.")
    if unlabelled.any():
        raise AlignmentError(
            f"{argument} has {counted(int(unlabelled.sum()), 'row')} without a unit or a period (rows "
            f"{listing(np.flatnonzero(unlabelled))}, counted from 0). Remove them."
        )
    if _is_swapped(index.levels[0], index.levels[1], rows):
        index = index.swaplevel()
    rows, place = _unit_positions(index, rows, argument)
    periods = Periods.read(index.levels[1], argument)
    require_memory(
        8.0 * len(periods) * len(rows.kept) * (table.values.shape[1] + 1),
        f"A panel of {len(rows.kept):,} units in {len(periods):,} periods",
        "If the units have times of their own, round those to common periods.",
    )
    cells = (
        periods.labels.get_indexer(index.levels[1])[index.codes[1]] * len(rows.kept) + place[index.codes[0]]
    )
    if (counts := np.bincount(cells)).max() > 1:
        twice = index[counts[cells] > 1].unique()
        raise AlignmentError(
            f"{argument} has {counted(len(twice), 'duplicate (unit, time) pair')} "
            f"({listing([f'{unit}, {time}' for unit, time in twice[:3]])}). Keep one row of each, or average "
            "them with groupby(level=[0, 1]).mean()."
        )
    values = np.full((len(periods) * len(rows.kept), table.values.shape[1]), np.nan)
    values[cells] = table.values
    grid = values.reshape(len(periods), len(rows.kept), table.values.shape[1])
    return Grid(rows, periods, grid if rows.kept.all() else grid[:, rows.kept])


def _is_swapped(first: pd.Index, second: pd.Index, rows: Rows) -> bool:
    """Tell whether the time comes first: by the names of the levels, or else by which is more like the ids."""
    if is_named_as_time(first) != is_named_as_time(second):
        return is_named_as_time(first)
    if _are_numbered(rows) and len(first) == len(rows.kept):
        return False
    return _likeness(second, rows) > _likeness(first, rows)


def _unit_positions(index: pd.MultiIndex, rows: Rows, argument: str) -> tuple[Rows, np.ndarray]:
    """Return the place in w of each unit. Weights that are merely numbered take the labels of the data."""
    units = index.levels[0]
    place = _positions(units, rows.all_labels)
    if (place >= 0).all():
        if _are_numbered(rows) and place.min() == 1:
            warn(
                f"The units of {argument} start at 1, and those of w at 0, so unit 0 is taken to have no data. If the "
                "data count from 1, each unit has the links of the next: subtract 1 from them. If not, give unit 0 "
                "a row of NaN.",
                DataWarning,
            )
        return rows, place
    is_sorted = units.is_monotonic_increasing and (np.diff(pd.unique(index.codes[0])) > 0).all()
    if _are_numbered(rows) and len(units) == len(rows.kept) and is_sorted:
        warn(
            f"w has no ids, so its rows are taken to be the units of {argument} in their order there "
            f"({listing(units, 3)}). Build w with ids to be sure of that.",
            DataWarning,
        )
        return replace(rows, all_labels=units), np.arange(len(units))
    unknown = units[place < 0]
    raise AlignmentError(
        f"{argument} has {counted(len(unknown), 'unit')} ({listing(unknown)}) that w lacks; its ids are "
        f"{listing(rows.all_labels)}. Build w from a frame that is indexed by the units, or remove those rows."
    )


def _positions(labels: pd.Index, target: pd.Index) -> np.ndarray:
    if isinstance(labels, pd.CategoricalIndex):
        labels = pd.Index(np.asarray(labels))
    target, labels = comparable(target, labels)
    return target.get_indexer(labels)


def _likeness(labels: pd.Index, rows: Rows) -> float:
    """Return the share of labels and ids that are both. It is 1 if they are the same set."""
    shared = int((_positions(labels, rows.all_labels) >= 0).sum())
    return shared / (len(labels) + len(rows.kept) - shared)


def _are_numbered(rows: Rows) -> bool:
    return rows.all_labels.equals(pd.RangeIndex(len(rows.kept)))


def by_unit(data: Any, rows: Rows) -> Any:
    """Return the rows of one period indexed by unit alone, if they are indexed by (unit, time)."""
    data = as_pandas(data)
    if not isinstance(data, pd.Series | pd.DataFrame) or not is_by_unit_and_time(data.index, rows):
        return data
    levels = [data.index.get_level_values(level) for level in range(data.index.nlevels)]
    return data.set_axis(max(levels, key=lambda level: _likeness(level.unique(), rows)))
