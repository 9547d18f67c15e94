"""How the regressors of a formula move with one of its variables."""

import numpy as np
import pandas as pd

from ...runtime.errors import listing
from .columns import columns_by_name
from .evaluation import Formula

_STEP = 1e-6


def variables_of(formula: Formula, frame: pd.DataFrame, rows: np.ndarray) -> pd.DataFrame:
    """Return a copy of the columns that the right side uses, on these rows."""
    columns = columns_by_name(frame)
    used = {name: columns[name].iloc[rows].reset_index(drop=True) for name in formula.side.aliases}
    return pd.DataFrame(used, pd.RangeIndex(len(rows)), copy=True)


def slopes_in(formula: Formula, frame: pd.DataFrame, name: str) -> dict[str, np.ndarray]:
    """Return the derivative of every regressor in a variable, at each row, under the variable's name.

    For a category, return the step from its first level to each other, under names such as ``wall[T.brick]``.
    """
    is_factor = any(name in f.columns and f.label.startswith("C(") for f in formula.side.factors)
    column = frame[name]
    if name in formula.categorical or column.dtype.kind == "b" or (is_factor and column.nunique() == 2):
        first, *others = column.drop_duplicates().sort_values().index
        at = {
            row: _at(formula, frame, name, column.iloc[[row] * len(frame)].array) for row in [first, *others]
        }
        return {f"{name}[T.{column[row]}]": at[row] - at[first] for row in others}
    if is_factor or not pd.api.types.is_numeric_dtype(column):
        raise ValueError(
            f"{name!r} enters the formula as a date or through C(), so it has no slope. Read its terms in "
            "impacts(), or make it a column of categories in the frame."
        )
    values = column.to_numpy(dtype=float)
    spread = np.nanstd(values) or 1.0
    step = _STEP * np.clip(np.abs(values), 1e-3 * spread, spread)

    def slopes(steps: np.ndarray) -> np.ndarray:
        """Take central differences, but stay within the data, where a spline is defined."""
        above, below = (np.clip(values + h, np.nanmin(values), np.nanmax(values)) for h in (steps, -steps))
        rise = _at(formula, frame, name, above) - _at(formula, frame, name, below)
        return rise / np.where(above != below, above - below, 1)[:, None]

    # Other steps give other slopes at a jump, and in a term that looks at other rows, such as a rank.
    found, again = slopes(step), slopes(step * np.resize([2.0, 5.0, 3.0], len(step)))
    fitted = formula.regressors(frame)
    holds = (_at(formula, frame, name, np.roll(values, 1)) != fitted.to_numpy()).any(axis=0)
    sizes = np.abs(found).max(axis=0)
    is_smooth = (sizes > 0) & (np.abs(found - again).max(axis=0) <= 1e-3 * sizes)
    if (rough := holds & ~is_smooth).any():
        raise ValueError(
            f"{listing(fitted.columns[rough])} has no slope in {name!r} at every row: it jumps, is infinitely "
            "steep, or depends on other rows. Read the terms one by one in impacts()."
        )
    return {name: found}


def _at(formula: Formula, frame: pd.DataFrame, name: str, values: object) -> np.ndarray:
    changed = frame.copy()
    changed[name] = values
    return formula.regressors(changed).to_numpy(dtype=float)
