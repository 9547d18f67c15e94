"""Tables with a row for each unit and a column for each period."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..tables.labels import is_labelled, is_time
from .calendars import keys_of
from .periods import Periods

_NAME_AND_YEAR = r"^(\D*)((?:1[89]|2[01])\d\d)(\D*)$"


class WideColumns(NamedTuple):
    """The periods of a wide frame, from first to last; and the column of each, by variable and period."""

    periods: Periods
    positions: np.ndarray


def read_wide_columns(columns: pd.Index | None, argument: str) -> WideColumns | None:
    """Read labels such as 2001, "gdp_2001" or ("gdp", 2001). Return None if they do not give the periods."""
    if columns is None or not is_labelled(columns) or columns.nlevels > 2:
        return None
    for variables, times in _readings(columns):
        period, distinct = times.factorize()
        variable = pd.factorize(variables)[0]
        shape = variable.max() + 1, len(distinct)
        cells = variable * shape[1] + period
        if period.min() < 0 or shape[1] < 2 or not np.array_equal(np.sort(cells), np.arange(np.prod(shape))):
            continue
        if (
            keys_of(distinct).is_unique
            and (periods := Periods.read(distinct.rename(times.name), argument)).are_ordered
        ):
            order = distinct.get_indexer(periods.labels)
            return WideColumns(replace(periods, columns=order), np.argsort(cells).reshape(shape)[:, order])
    return None


def without_periods(names: Sequence[str]) -> list[str]:
    """Return the variables behind a name for each column, such as "gdp70" and "gdp80", by spreg's rule."""
    return list(dict.fromkeys(re.sub(r"\d", "", str(name)) for name in names))


def _readings(columns: pd.Index) -> list[tuple[pd.Index, pd.Index]]:
    """Return the ways to split labels into a variable and a period."""
    if columns.nlevels == 2:
        first, second = (columns.get_level_values(level) for level in (0, 1))
        return [(second, first)] if is_time(first) else [(first, second), (second, first)]
    # Frames that were put side by side repeat their periods.
    repeats = pd.Series(0, range(len(columns))).groupby(columns.factorize()[0]).cumcount()
    readings = [(pd.Index(repeats), columns)]
    parts = columns.astype(str).str.extract(_NAME_AND_YEAR)
    if parts[1].notna().all():
        readings.append((pd.Index(parts[0] + " " + parts[2]), pd.Index(parts[1].to_numpy(dtype=np.int64))))
    return readings
