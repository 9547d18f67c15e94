"""Columns of numbers, from whatever container the user has."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ...runtime.errors import listing
from .containers import as_pandas, unmasked
from .text import spoilt_numbers

_NUMERIC = {"floating", "integer", "mixed-integer-float", "decimal", "boolean", "empty"}


@dataclass(frozen=True, eq=False)
class Source:
    """The user's frame that an argument was taken from. Its other columns may hold keys or locations.

    ``variables`` names the columns that a formula uses. ``domains`` lists its terms that take the logarithm or the
    root of a column: the term, the column, and whether that may be zero.
    """

    frame: pd.DataFrame
    variables: frozenset[str] = frozenset()
    domains: tuple[tuple[str, str, bool], ...] = ()


class DerivedFrame(pd.DataFrame):
    """Columns computed from a frame, row for row. Any operation on them gives a plain frame."""

    _internal_names_set = pd.DataFrame._internal_names_set | {"source"}  # type: ignore[attr-defined]
    source: Source

    @classmethod
    def of(cls, columns: pd.DataFrame, source: Source) -> "DerivedFrame":
        """Attach the source to columns."""
        derived = cls(columns)
        derived.source = source
        return derived


@dataclass(frozen=True)
class Table:
    """A private float64 copy of an argument, with NaN where a value is missing.

    Attributes
    ----------
    names, labels
        Those of the columns and the rows, or None where the argument had none.
    source
        The wider frame that the columns came from, if that is known.
    left_out, frame_rows
        For the residuals of a fit of ours: the rows that it dropped, and its ``Rows.frame_rows``.
    lost
        For those of another package: the positions of the rows that it dropped, which are not here.
    shapes
        For locations: the geometry that they were read from, which maps are drawn on.
    columns
        For a frame: the labels of its columns as they are, which may be periods.
    """

    values: np.ndarray
    names: list[str] | None = None
    labels: pd.Index | None = None
    left_out: np.ndarray | None = None
    source: Source | None = None
    lost: Sequence[int] = ()
    frame_rows: np.ndarray | None = None
    shapes: np.ndarray | None = None
    columns: pd.Index | None = None


def read_table(data: Any, argument: str) -> Table:
    """Read a frame, a series, an array or a list as an (n, k) table."""
    if (converted := as_pandas(data)) is not data:
        table = read_table(converted, argument)
        return replace(table, labels=None) if isinstance(table.labels, pd.RangeIndex) else table
    if isinstance(data, pd.Series):
        names = None if data.name is None else [str(data.name)]
        return Table(_numbers(data, argument, data.name)[:, None], names, data.index)
    if isinstance(data, pd.DataFrame):
        values = np.empty(data.shape, order="F")
        for position, (name, column) in enumerate(data.items()):
            values[:, position] = _numbers(column, argument, name)
        source = data.source if isinstance(data, DerivedFrame) else None
        return Table(
            values, [str(name) for name in data.columns], data.index, source=source, columns=data.columns
        )
    array = _array(data, argument)
    if array.dtype.kind in "biuf":
        return Table(np.array(array, dtype=float, order="F"))
    return Table(read_table(pd.DataFrame(array), argument).values)


def source_of(frame: pd.DataFrame) -> Source:
    """Return the frame that columns were computed from, or else the frame itself."""
    return frame.source if isinstance(frame, DerivedFrame) else Source(frame)


def read_column(data: Any, argument: str) -> Table:
    """Read an argument that must have exactly one column."""
    table = read_table(data, argument)
    if table.values.shape[1] != 1:
        raise ValueError(f"{argument} must be one column, but its shape is {table.values.shape}.")
    return table


def read_values_or_residuals(data: Any, argument: str) -> Table:
    """Read one column, or the residuals of a model fitted by this package, spreg or statsmodels."""
    if isinstance(as_pandas(data), pd.Series | pd.DataFrame | np.ndarray):
        return read_column(data, argument)
    if hasattr(data, "_residual_table"):
        return data._residual_table()
    for attribute in ("u", "resid", "resid_response"):
        if hasattr(data, attribute):
            table = read_column(getattr(data, attribute), argument)
            return Table(table.values, ["residual"], table.labels, lost=_dropped_by_statsmodels(data))
    return read_column(data, argument)


def _dropped_by_statsmodels(results: Any) -> list[int]:
    data = getattr(getattr(results, "model", None), "data", None)
    return list(getattr(data, "missing_row_idx", ()))


def _array(data: Any, argument: str) -> np.ndarray:
    if sparse.issparse(data):
        return data.toarray()
    try:
        array = unmasked(data)
    except ValueError:
        raise ValueError(f"The rows of {argument} have unequal lengths.") from None
    if array.ndim == 0:
        hint = " Pass the column itself, or use from_formula." if isinstance(data, str) else ""
        raise TypeError(f"{argument} must be a frame, a series or an array, not {type(data).__name__}.{hint}")
    if array.ndim > 2:
        raise ValueError(f"{argument} must have one or two dimensions, but its shape is {array.shape}.")
    return array[:, None] if array.ndim == 1 else array


def _numbers(column: pd.Series, argument: str, name: Any) -> np.ndarray:
    dtype = column.dtype
    if dtype.kind in "biuf" or (dtype == np.object_ and pd.api.types.infer_dtype(column) in _NUMERIC):
        return column.to_numpy(dtype=float, na_value=np.nan, copy=True)
    if dtype == np.object_ and all(
        isinstance(v, int | float | np.number | np.bool_) for v in column.dropna()
    ):
        return column.to_numpy(dtype=float, na_value=np.nan, copy=True)
    where = argument if name is None else f"Column {name!r} of {argument}"
    if dtype.name == "geometry":
        raise TypeError(f"{where} holds geometry. Leave it out, and select only numeric columns.")
    if dtype.name == "category":
        raise TypeError(f"{where} is categorical. Use from_formula, which makes dummies, or convert it.")
    if dtype.kind in "mM":
        raise TypeError(
            f"{where} holds dates or times. Convert it to numbers, such as days since a fixed date."
        )
    if fault := spoilt_numbers(column):
        raise TypeError(f"{where} is not numeric: it {fault}.")
    raise TypeError(
        f"{where} is not numeric (dtype {dtype}; values {listing(column.dropna().iloc[:3].tolist())}). "
        "Convert it to numbers, or use from_formula for categories."
    )
