"""The dependent variable and the regressors: names, the constant, and linear dependence."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg

from ..runtime.errors import InfeasibleError, counted, listing
from .tables.columns import Table, read_table, source_of
from .tables.containers import as_pandas

_BLOCK = 64
CONSTANT = "CONSTANT"
PERFECT_WITH_LAGS = "y is a perfect fit of x and its own spatial lags, so the error variance is zero."


def read_regressors(x: Any, name_x: Sequence[str] | None) -> tuple[dict[str, Table], list[str]]:
    """Read ``x``, which may be None, as the tables to align and the names of its columns."""
    table = None if x is None else read_table(x, "x")
    count = 0 if table is None else table.values.shape[1]
    if name_x is not None:
        names = [name_x] if isinstance(name_x, str) else [str(name) for name in name_x]
        if len(names) != count:
            raise ValueError(
                f"name_x has {counted(len(names), 'name')}, but x has {counted(count, 'column')}."
            )
    else:
        names = (table and table.names) or [f"var_{i + 1}" for i in range(count)]
    twice = sorted({name for name in names if names.count(name) > 1})
    if twice:
        raise ValueError(f"x has more than one column named {listing(twice)}. Remove or rename the repeats.")
    return ({} if table is None else {"x": table}), names


def columns_named(name: str, columns: list[str]) -> list[str]:
    """Return the column of this name, or those that a formula made of a factor or a term of this name."""
    if name in columns:
        return [name]
    escaped = re.escape(name)
    pattern = re.compile(rf"({escaped}|C\(`?{escaped}`?(,.*)?\))\[[^\]]*\]+")
    return [column for column in columns if pattern.fullmatch(column) and "):" not in column]


def read_fitted_columns(x: Any, given: list[str]) -> Table:
    """Pick the regressors from a frame by name. Unnamed columns go by position."""
    x = as_pandas(x)
    if isinstance(x, pd.Series) and x.name is not None:
        x = x.to_frame()
    source = None
    if isinstance(x, pd.DataFrame):
        source = source_of(x)
        by_name = {str(name): name for name in x.columns}
        absent = [name for name in given if name not in by_name]
        if not absent:
            x = x[[by_name[name] for name in given]]
        elif given != [f"var_{k + 1}" for k in range(len(given))]:
            raise ValueError(
                f"x lacks the regressors {listing(absent, 8)}. Add them, or pass an array in their order."
            )
    table = read_table(x, "x")
    if table.values.shape[1] != len(given):
        raise ValueError(
            f"x has {table.values.shape[1]} columns, but the model was fitted with {len(given)}."
        )
    return replace(table, source=source)


def is_constant(columns: np.ndarray) -> np.ndarray:
    """Mark the columns that do not vary beyond rounding."""
    return np.ptp(columns, axis=0) <= 1e-14 * np.abs(columns).max(axis=0)


def with_constant(x: np.ndarray, names: list[str], constant: bool) -> tuple[np.ndarray, list[str]]:
    """Return the regressors with at most one constant, and their names."""
    if not constant:
        return x, names
    used = np.flatnonzero(~is_constant(x) | (x[0] == 0)).tolist()
    if CONSTANT in (names[i] for i in used):
        raise ValueError(f"A column of x is named {CONSTANT!r} but varies. Rename it.")
    return np.column_stack([np.ones(len(x)), x[:, used]]), [CONSTANT, *(names[i] for i in used)]


def dependent_columns(columns: np.ndarray) -> dict[int, list[int]]:
    """Map each column that earlier ones span to the columns that span it.

    The test does not depend on a column's scale, nor on its offset if the first column is constant.
    """
    if not columns.size:
        return {}
    sizes = np.abs(columns).max(axis=0)
    scaled = columns / np.where(sizes > 0, sizes, 1)
    triangle = linalg.qr(scaled, mode="raw", overwrite_a=True, check_finite=False)[1]
    spread = np.linalg.norm(triangle[int(is_constant(columns[:, :1])[0] and sizes[0] > 0) :], axis=0)
    limits = 1e-7 * spread + 1e-13 * np.linalg.norm(triangle, axis=0)
    if len(triangle) == len(limits) and (np.abs(triangle.diagonal()) > limits).all():
        return {}
    kept, coordinates = _independent(triangle, limits)
    spanned = np.setdiff1d(np.arange(len(limits)), kept)
    if not len(kept) or not len(spanned):
        return {int(index): [] for index in spanned}
    weights = linalg.solve_triangular(coordinates[:, kept], coordinates[:, spanned], check_finite=False)
    return {int(index): kept[np.abs(w) > 1e-6].tolist() for index, w in zip(spanned, weights.T, strict=True)}


def _independent(columns: np.ndarray, limits: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Keep each column that lies further than its limit from those kept before, by Gram-Schmidt in blocks.

    Also return every column's coordinates in the orthonormal basis of those kept up to it.
    """
    height, count = columns.shape
    basis, coordinates = np.empty((height, height)), np.zeros((height, count))
    kept: list[int] = []

    def remove_projection(vectors: np.ndarray, rows: slice, place: Any) -> None:
        for _ in range(2):  # the second pass removes the rounding of the first
            along = basis[rows] @ vectors
            vectors -= basis[rows].T @ along
            coordinates[rows, place] += along

    for start in range(0, count, _BLOCK):
        block, earlier = columns[:, start : start + _BLOCK].copy(order="F"), len(kept)
        remove_projection(block, slice(0, earlier), slice(start, start + _BLOCK))
        for index, column in enumerate(block.T, start):
            before = np.linalg.norm(column)
            remove_projection(column, slice(earlier, len(kept)), index)
            if limits[index] < np.linalg.norm(column) < 1e-3 * before:
                remove_projection(column, slice(0, len(kept)), index)
            length = np.linalg.norm(column)
            if length > limits[index] and len(kept) < height:
                basis[len(kept)] = column / length
                coordinates[len(kept), index] = length
                kept.append(index)
    return np.array(kept, dtype=int), coordinates[: len(kept)]


def require_estimable(y: np.ndarray | None, x: np.ndarray, names: list[str], other_parameters: int) -> None:
    """Refuse too few rows, a constant y, collinear regressors and a perfect fit."""
    rows, count = x.shape
    if rows <= count + other_parameters:
        raise InfeasibleError(
            f"There are too few rows: {rows} for {count + other_parameters + 1} parameters, the variance "
            "included. Use fewer regressors or components."
        )
    if y is not None and is_constant(y[:, None])[0]:
        raise InfeasibleError(f"y is constant (every value is {y[0]:g}), so there is nothing to explain.")
    dependent = dependent_columns(x if y is None else np.column_stack([x, y]))
    faults = [
        f"{names[i]!r} is a linear combination of {listing([names[j] for j in others])}"
        if others
        else f"{names[i]!r} is all zero"
        for i, others in dependent.items()
        if i < count
    ]
    if faults:
        raise InfeasibleError(
            f"The columns of x are collinear: {'; '.join(faults[:5])}. Remove one from each group."
        )
    if dependent:
        raise InfeasibleError(
            f"y is a perfect fit of {listing([names[j] for j in dependent[count]])}, so the error variance "
            "is zero. Check that y, or a copy of it, is not among the regressors."
        )
