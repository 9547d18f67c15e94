"""The rows of a formula's frame that a fit will lose through its weights or its coordinates."""

from typing import Any

import numpy as np

from ..geometry.coordinates import read_coordinates
from ..tables.columns import Source, Table
from ..tables.containers import as_frame
from ..tables.rows import Rows, align


def dropped_by_weights(frame: Any, rows: Rows | None) -> np.ndarray | None:
    """Mark the rows that were dropped when the weights were built."""
    if rows is None or rows.kept.all():
        return None
    return _not_taken(frame, rows, {})


def dropped_by_coords(frame: Any, coords: Any, missing: Any) -> np.ndarray | None:
    """Mark the rows that have no location, if they are to be dropped."""
    if str(missing).lower() != "drop":
        return None
    return _not_taken(frame, None, {"coords": read_coordinates(coords)[0]})


def _not_taken(frame: Any, rows: Rows | None, tables: dict[str, Table]) -> np.ndarray:
    frame = as_frame(frame)
    blank = Table(np.empty((len(frame), 0)), labels=frame.index, source=Source(frame))
    left_out = np.ones(len(frame), dtype=bool)
    left_out[align(rows, {"y": blank, **tables}, "drop").taken["y"]] = False
    return left_out
