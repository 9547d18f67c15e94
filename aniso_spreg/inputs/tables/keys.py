"""Finding the column of a frame that holds the ids of the weights."""

import re

import numpy as np
import pandas as pd

from ...runtime.errors import AlignmentError, DataWarning, listing, warn
from .columns import Source

_NAME_OF_A_KEY = re.compile(r"id|key|code|fips|tract|station|unit|num|\bn[or]\b|index", re.IGNORECASE)


def comparable(first: pd.Index, second: pd.Index) -> tuple[pd.Index, pd.Index]:
    """Let the text ids of a GAL, GWT or CSV file meet the numbers in a frame."""
    kinds = first.dtype.kind, second.dtype.kind
    if "f" not in kinds and (kinds[0] in "iu") == (kinds[1] in "iu"):
        return first, second
    return as_integers(first), as_integers(second)


def as_integers(labels: pd.Index) -> pd.Index:
    """Return labels as integers if that is what they all spell, and else as they are."""
    if labels.dtype.kind in "iu" or labels.inferred_type not in ("string", "floating", "integer"):
        return labels
    numbers = pd.Index(pd.to_numeric(labels, errors="coerce"))
    values = numbers.to_numpy(dtype=float)
    if np.isfinite(values).all() and (values % 1 == 0).all() and numbers.is_unique:
        return numbers.astype(np.int64)
    return labels


def rows_by_key(source: Source, ids: pd.Index, owner: str) -> np.ndarray | None:
    """Return the row of the frame that holds each id, or None if no column holds exactly those ids."""
    orders = {}
    serial = _is_serial(as_integers(ids))
    for name, column in source.frame.items():
        # Any ranking holds the numbers 1..n, as the ids of many weights files do.
        if serial and (str(name) in source.variables or "rank" in str(name).lower()):
            continue
        if (order := _order_in(column, ids)) is not None:
            orders[name] = order
    if not orders:
        return None
    in_place = np.arange(len(ids))
    if any(np.array_equal(order, in_place) for order in orders.values()):
        return in_place
    name, order = next(iter(orders.items()))
    if not all(np.array_equal(order, other) for other in orders.values()):
        raise AlignmentError(
            f"The columns {listing(orders)} all hold the ids of {owner}, in different orders. Say which is "
            "the key with frame.set_index(...)."
        )
    if serial and not any(_NAME_OF_A_KEY.search(str(name)) for name in orders):
        warn(
            f"Rows were matched with {owner} by the column {name!r}, which holds its ids. If that is the "
            f"key, say so with frame.set_index({name!r}). If not, leave that column out.",
            DataWarning,
        )
    return order


def _is_serial(ids: pd.Index) -> bool:
    return ids.dtype.kind in "iu" and ids.min() in (0, 1) and ids.max() - ids.min() == len(ids) - 1


def _order_in(column: pd.Series, ids: pd.Index) -> np.ndarray | None:
    if column.dtype.name == "geometry" or column.dtype.kind not in "iufOU":
        return None
    if column.dtype.name == "category":
        column = column.astype(object).infer_objects()
    start = pd.Index(column.iloc[:20])  # Most columns fail on their first rows, which is much quicker.
    if start.inferred_type not in ("string", "floating", "integer") or not start.is_unique:
        return None
    if start.dtype.kind == "f" and as_integers(start).dtype.kind == "f" and ids.dtype.kind != "f":
        return None
    wanted, held = comparable(ids, pd.Index(column))
    if not held.is_unique:
        return None
    order = held.get_indexer(wanted)
    return order if (order >= 0).all() else None
