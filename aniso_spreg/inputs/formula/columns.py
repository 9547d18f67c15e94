"""The columns that a formula uses: their checks, and the rows and types in which they are evaluated."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ...runtime.errors import listing
from ..tables.codes import check_values
from ..tables.text import spoilt_numbers, warn_of_doubtful_levels
from .terms import Side


def columns_by_name(frame: pd.DataFrame) -> dict[str, pd.Series]:
    """Return the columns of a frame, and the named levels of its index, under the names that a formula has for them."""
    columns = {str(name): column for name, column in frame.items()}
    for level, name in enumerate(frame.index.names):
        if name is not None and str(name) not in columns:
            columns[str(name)] = pd.Series(frame.index.get_level_values(level), frame.index)
    return columns


def holds_categories(column: pd.Series) -> bool:
    """Tell whether formulaic would make dummies of a column."""
    if column.dtype == object:
        return pd.api.types.infer_dtype(column) not in (
            "floating",
            "integer",
            "mixed-integer-float",
            "boolean",
        )
    return column.dtype.kind in "OU"


def check_columns(side: Side, frame: pd.DataFrame, is_response: bool) -> None:
    """Refuse columns that would silently become something that the user did not mean."""
    columns, names = columns_by_name(frame), [str(name) for name in frame.columns]
    for name in side.columns:
        column = columns[name]
        uses = [factor for factor in side.factors + side.parts if name in factor.columns]
        bare = any(name in factor.bare for factor in uses)
        if names.count(name) > 1:
            raise ValueError(
                f"The frame has more than one column named {name!r}. Remove or rename the repeats."
            )
        if column.dtype.name == "geometry":
            raise TypeError(f"Column {name!r} holds geometry, which a formula cannot use.")
        if any(factor.label == name for factor in uses) and holds_times(column):
            raise TypeError(
                f"Column {name!r} holds dates or times. Add a column of numbers, such as the days since a "
                f"fixed date, or write C({name}) or C({name}.dt.year) for categories."
            )
        if not holds_categories(column):
            continue
        if bare and (is_response or column.dtype.name != "category"):
            _refuse_text(column, name, is_response)
        if not all(name in factor.cleaned for factor in uses):
            warn_of_doubtful_levels(column, name)


def check_codes(side: Side, columns: Mapping[str, pd.Series]) -> None:
    """Look for codes for a missing value in the columns themselves, where no transform has hidden them yet."""
    factors = side.factors + side.parts
    written = {number for factor in factors for number in factor.numbers if number > 9}
    for name in side.columns:
        column = columns[name].infer_objects()
        if column.dtype.kind in "iuf" and any(name in f.columns - f.screened for f in factors):
            values = column.to_numpy(dtype=float, na_value=np.nan)
            check_values(values, f"Column {name!r}", column.index.__getitem__, handled=written)


def holds_times(column: pd.Series) -> bool:
    """Tell whether a column holds dates, times or periods."""
    return column.dtype.kind in "mM" or pd.api.types.infer_dtype(column) in (
        "date",
        "datetime",
        "time",
        "period",
    )


def _refuse_text(column: pd.Series, name: str, is_response: bool) -> None:
    """Refuse text as y, and as a regressor unless it looks like categories."""
    if pd.api.types.infer_dtype(column) == "decimal":
        return
    refuse_spoilt_numbers(column, name, remedy="" if is_response else f", or write C({name}) for categories")
    present = column.dropna()
    examples = listing(present.unique(), 3)
    if is_response:
        raise TypeError(f"Column {name!r} is the formula's y, so it must hold numbers, not {examples}.")
    if len(present) > 2 and present.is_unique:
        raise TypeError(
            f"Column {name!r} has a different text in every row ({examples}), so it cannot be a category. "
            "Leave it out of the formula, or convert it to numbers."
        )


def refuse_spoilt_numbers(column: pd.Series, name: str, remedy: str) -> None:
    """Refuse text that was meant as numbers."""
    if holds_categories(column) and (fault := spoilt_numbers(column)):
        raise TypeError(f"Column {name!r} {fault}{remedy}.")


def usable_rows(side: Side, columns: Mapping[str, pd.Series], size: int) -> pd.DataFrame:
    """Return the columns in use under their aliases, numbered by position, without gaps that spoil a term."""
    aliases = {name: side.aliases[name] for factor in side.factors for name in sorted(factor.columns)}
    columns = {name: columns[name].reset_index(drop=True) for name in aliases}
    usable = np.ones(size, dtype=bool)
    for name in side.required:
        usable &= columns[name].notna().to_numpy()
        if columns[name].dtype.kind == "f":
            usable &= ~np.isinf(columns[name].to_numpy(dtype=float, na_value=np.nan))
    data = {alias: _in_numpy_type(columns[name][usable]) for name, alias in aliases.items()}
    return pd.DataFrame(data, index=np.flatnonzero(usable))


def _in_numpy_type(column: pd.Series) -> pd.Series:
    if column.dtype.name == "category":
        return column.cat.remove_unused_categories()
    column = column.infer_objects()
    kind = column.dtype.kind
    if kind == "f" or (kind in "iub" and column.hasnans) or pd.api.types.infer_dtype(column) == "decimal":
        return pd.Series(column.to_numpy(dtype=float, na_value=np.nan), column.index)
    if kind in "iub":
        too_large = kind == "u" and column.max() > np.iinfo(np.int64).max
        return column.astype(bool if kind == "b" else np.uint64 if too_large else np.int64)
    return column if kind in "mM" else column.astype(object)
