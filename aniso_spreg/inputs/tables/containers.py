"""Frames of other libraries as pandas objects, and masked arrays with NaN for their masks."""

from collections.abc import Sequence
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd


def as_pandas(data: Any) -> Any:
    """Return a frame or a series of Polars, Arrow or another library as one of pandas, and all else as it is."""
    if isinstance(data, pd.DataFrame | pd.Series | np.ndarray | list | tuple | str) or data is None:
        return data
    import narwhals.stable.v1 as narwhals

    if type(data).__module__.startswith("pyarrow") and hasattr(data, "to_pandas"):
        return _from_arrow(data)
    wrapped = narwhals.from_native(data, pass_through=True, allow_series=True)
    if isinstance(wrapped, narwhals.LazyFrame):
        wrapped = wrapped.collect()
    if isinstance(wrapped, narwhals.Series):
        return _column(wrapped)
    if isinstance(wrapped, narwhals.DataFrame):
        if narwhals.maybe_get_index(wrapped) is not None:
            return wrapped.to_pandas()
        return pd.DataFrame({name: _column(wrapped.get_column(name)) for name in wrapped.columns})
    return data


def as_frame(frame: Any) -> pd.DataFrame:
    """Return the frame of a formula as one of pandas."""
    frame = as_pandas(frame)
    if not isinstance(frame, pd.DataFrame):
        raise TypeError(f"A formula needs a DataFrame or a GeoDataFrame, not {type(frame).__name__}.")
    if not len(frame):
        raise ValueError("The frame has no rows.")
    return frame


def _from_arrow(data: Any) -> Any:
    """Use Arrow's own conversion, which alone restores the index of a table that came from pandas."""
    kinds = [
        (field.metadata or {}).get(b"ARROW:extension:name", b"") for field in getattr(data, "schema", ())
    ]
    if any(kind.startswith(b"geoarrow") for kind in kinds):
        import geopandas

        return geopandas.GeoDataFrame.from_arrow(data)
    return data.to_pandas()


def _column(series: Any) -> pd.Series:
    """Convert through NumPy, since Polars' ``to_pandas`` needs pyarrow."""
    import narwhals.stable.v1 as narwhals

    name, dtype = series.name or None, series.dtype
    if dtype in (narwhals.Categorical, narwhals.Enum):
        is_ordered = dtype == narwhals.Enum
        levels = list(series.to_native().dtype.categories) if is_ordered else None
        text = series.cast(narwhals.String).to_numpy()
        return pd.Series(pd.Categorical(text, levels, ordered=is_ordered), name=name)
    column = pd.Series(series.to_numpy(), name=name)
    if zone := getattr(dtype, "time_zone", None):
        return pd.to_datetime(column, utc=True).dt.tz_convert(zone)
    return column


def unmasked(data: Any) -> np.ndarray:
    """Return a plain array, with NaN for the masked cells of an array, or of lists of its rows or cells."""
    if isinstance(data, list | tuple) and _holds_masks(data):
        rows = [unmasked(row) for row in data]
        return np.array(rows, dtype=float if all(row.dtype.kind in "biuf" for row in rows) else object)
    array = np.asanyarray(data)
    if not isinstance(array, np.ma.MaskedArray):
        return np.asarray(array)
    cells = np.array(array.data, dtype=float if array.dtype.kind in "biuf" else object)
    cells[np.ma.getmaskarray(array)] = np.nan
    return cells


def _holds_masks(items: Sequence[Any]) -> bool:
    kinds = set(map(type, items))
    if kinds <= {list, tuple}:
        kinds = set(map(type, chain.from_iterable(items)))
    return any(issubclass(kind, np.ma.MaskedArray) for kind in kinds)
