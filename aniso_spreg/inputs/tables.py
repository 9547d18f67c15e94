"""Columns of numbers, from whatever container the user has."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ..runtime.errors import listing

_NUMERIC = {"floating", "integer", "mixed-integer-float", "decimal", "boolean", "empty"}


@dataclass(frozen=True)
class Table:
    """A private float64 copy of an argument, with NaN where a value is missing.

    ``names`` and ``labels`` are None where the argument had none. ``left_out`` marks the rows
    that a fitted model had already dropped.
    """

    values: np.ndarray
    names: list[str] | None = None
    labels: pd.Index | None = None
    left_out: np.ndarray | None = None


def read_table(data: Any, argument: str) -> Table:
    """Read a frame, a series, an array or a list as an (n, k) table."""
    if isinstance(data, pd.Series):
        names = None if data.name is None else [str(data.name)]
        return Table(_numbers(data, argument, data.name)[:, None], names, data.index)
    if isinstance(data, pd.DataFrame):
        values = np.empty(data.shape, order="F")
        for position, (name, column) in enumerate(data.items()):
            values[:, position] = _numbers(column, argument, name)
        return Table(values, [str(name) for name in data.columns], data.index)
    array = _array(data, argument)
    if array.dtype.kind in "biuf":
        return Table(np.array(array, dtype=float, order="F"))
    return Table(read_table(pd.DataFrame(array), argument).values)


def read_column(data: Any, argument: str) -> Table:
    """Read an argument that must have exactly one column."""
    table = read_table(data, argument)
    if table.values.shape[1] != 1:
        raise ValueError(f"{argument} must be one column, but its shape is {table.values.shape}.")
    return table


def read_values_or_residuals(data: Any, argument: str) -> Table:
    """Read one column, or the residuals of a model fitted by this package, spreg or statsmodels."""
    if isinstance(data, pd.Series | pd.DataFrame | np.ndarray):
        return read_column(data, argument)
    if hasattr(data, "_residual_table"):
        return data._residual_table()
    for attribute in ("u", "resid", "resid_response"):
        if hasattr(data, attribute):
            table = read_column(getattr(data, attribute), argument)
            return Table(table.values, ["residual"], table.labels)
    return read_column(data, argument)


def _array(data: Any, argument: str) -> np.ndarray:
    if sparse.issparse(data):
        return data.toarray()
    if isinstance(data, np.ma.MaskedArray):
        data = np.ma.filled(data.astype(float), np.nan)
    try:
        array = np.asarray(data)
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
    raise TypeError(
        f"{where} is not numeric (dtype {dtype}; values {listing(column.dropna().iloc[:3].tolist())}). "
        "Convert numbers stored as text with pandas.to_numeric, after replacing any decimal commas; "
        "use from_formula for categories."
    )
