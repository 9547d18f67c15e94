"""The place of each row of a long frame in time, for terms of a formula that look at other periods."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ...runtime.memory import require_memory
from ..tables.columns import Source, Table
from ..tables.rows import Rows, align
from .arrays import read_grid
from .periods import Periods


@dataclass(frozen=True, eq=False)
class Timeline:
    """``cells`` holds the row of the frame for each period and unit, or -1.

    It may end before the last of ``periods``, and then have one further period, which is that of a forecast.
    """

    rows: Rows
    periods: Periods
    cells: np.ndarray
    has_next: bool = False

    @classmethod
    def of(cls, index: pd.Index, rows: Rows) -> "Timeline":
        """Lay out a frame that is indexed by (unit, time)."""
        is_placed = index.to_frame(index=False).notna().all(axis=1)
        numbers = np.where(is_placed, np.arange(len(index)), np.nan)[:, None]
        grid = read_grid(Table(numbers, labels=index), rows, "the frame")
        return cls(grid.rows, grid.periods, np.nan_to_num(grid.values[..., 0], nan=-1).astype(np.int64))

    def up_to(self, is_known: np.ndarray) -> "Timeline":
        """End with the last period in which any row is marked."""
        last = np.flatnonzero(np.append(is_known, False)[self.cells].any(axis=1))[-1]
        return replace(self, cells=self.cells[: last + 1])

    def with_next(self, frame: pd.DataFrame, first_row: int) -> "Timeline":
        """Add a period, whose rows are those of a frame by unit, numbered from ``first_row``."""
        blank = Table(np.zeros((len(frame), 1)), labels=frame.index, source=Source(frame))
        taken = align(self.rows, {"x": blank}, None).taken["x"]
        return replace(self, cells=np.vstack([self.cells, first_row + taken]), has_next=True)

    def spread(self, purpose: str, counts_periods: bool) -> np.ndarray:
        """Return the cells in the order of time; if ``counts_periods``, with a row of -1 for each absent period."""
        self.periods.require_order(purpose)
        if not counts_periods or len(self.periods) < 2:
            return self.cells
        steps = self.periods.steps(purpose)[: len(self.cells) - 1 - self.has_next]
        places = np.cumsum([0, *steps, *[1] * self.has_next])
        require_memory(
            32.0 * places[-1] * self.cells.shape[1], purpose, "Number the periods 1, 2, 3 and so on."
        )
        cells = np.full((places[-1] + 1, self.cells.shape[1]), -1)
        cells[places] = self.cells
        return cells


def as_wide(values: Any, positions: pd.Index, cells: np.ndarray) -> pd.DataFrame:
    """Lay out the values of some rows of a frame with a column for each unit, down which pandas' methods run."""
    column = pd.Series(np.asarray(values), positions)
    column = column.astype(float) if column.dtype.kind in "biu" else column
    return pd.DataFrame(column.reindex(cells.ravel()).to_numpy().reshape(cells.shape))


def as_long(wide: pd.DataFrame, cells: np.ndarray, size: int) -> np.ndarray:
    """Return a value for each row of the frame."""
    present = cells >= 0
    return pd.Series(wide.to_numpy()[present], cells[present]).reindex(range(size)).to_numpy()
