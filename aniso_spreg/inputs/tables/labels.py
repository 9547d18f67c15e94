"""Matching two sets of row labels, and saying why they do not match."""

import numpy as np
import pandas as pd

from ...runtime.errors import AlignmentError, counted, listing
from .columns import Table
from .keys import comparable


def match(target: pd.Index, table: Table, name: str, owner: str) -> np.ndarray | None:
    """Return the row of ``table`` for each target label, or None if the rows are already in order."""
    labels, size = table.labels, len(table.values)
    if labels is None or labels.equals(target):
        if size == len(target):
            if labels is not None:
                require_unique(labels, name)
            return None
        raise AlignmentError(f"{name} has {counted(size, 'row')}, but {owner} has {len(target):,}.")
    require_unique(labels, name)
    require_unique(target, owner)
    target, labels = comparable(target, labels)
    if labels.equals(target):
        return None
    order = labels.get_indexer(target)
    if size == len(target) and (order >= 0).all():
        if target.dtype.kind in "iu" and target.min() == 0 and target.max() == size - 1:
            raise AlignmentError(_ambiguous(name, owner, size))
        return order
    if size == len(target) and not (is_labelled(target) and is_labelled(labels)):
        return None
    if size > len(target) and not is_labelled(labels):
        raise AlignmentError(
            f"{name} has {size:,} rows, but {owner} has {len(target):,}. Remove any empty rows and totals, "
            "and build both from the same frame."
        )
    raise AlignmentError(_mismatch(target, labels, name, owner))


def require_same(target: pd.Index, labels: pd.Index, name: str, owner: str) -> None:
    """Refuse a match by position. What remains of 0..n-1 after rows are dropped does count as labels."""
    target, labels = comparable(target, labels)
    if not labels.equals(target):
        raise AlignmentError(_mismatch(target, labels, name, owner))


def require_unique(labels: pd.Index, name: str) -> None:
    """Refuse duplicate labels."""
    if not labels.is_unique:
        twice = labels[labels.duplicated()].unique()
        raise AlignmentError(
            f"{name} has {counted(len(twice), 'duplicate label')} ({listing(twice)}). Give each row its "
            "own label, for example with reset_index(drop=True), before building any weights."
        )


def is_labelled(labels: pd.Index | None) -> bool:
    """Tell whether labels say more than the position of each row."""
    return labels is not None and not (
        labels.dtype.kind in "iu" and labels.equals(pd.RangeIndex(len(labels)))
    )


def _ambiguous(name: str, owner: str, size: int) -> str:
    return (
        f"{name} and {owner} both hold the numbers 0..{size - 1}, in different orders, so the match is "
        f"ambiguous. If the frame's index is the one that {owner} was built from, put the rows in the order "
        f"of its ids: frame.loc[w.unique_ids] for a Graph, frame.loc[w.id_order] for a W, or "
        f"frame.sort_index() for a matrix. If not, as after reset_index, or if {owner} was built by position "
        f"from a sorted frame, index the frame by a key and build {owner} again with those ids."
    )


def _mismatch(target: pd.Index, labels: pd.Index, name: str, owner: str) -> str:
    absent, extra = target[~target.isin(labels)], labels[~labels.isin(target)]
    faults = []
    if len(labels) != len(target):
        faults.append(f"{name} has {len(labels):,} rows and {owner} has {len(target):,}")
    if len(absent):
        faults.append(f"{name} lacks {counted(len(absent), 'id')} of {owner} ({listing(absent)})")
    if len(extra):
        faults.append(f"{owner} lacks {counted(len(extra), 'label')} of {name} ({listing(extra)})")
    return (
        f"The rows of {name} do not match those of {owner}: {'; '.join(faults)}. Build both from the same "
        "frame, or set the frame's index to the ids."
    )
