"""Matching two sets of row labels, and saying why they do not match."""

import numpy as np
import pandas as pd

from ...runtime.errors import AlignmentError, counted, listing
from .columns import Table
from .keys import comparable

PANEL_REMEDY = (
    "For a panel use ML_LagFE_Aniso or ML_ErrorFE_Aniso, or else select one period and index it by unit."
)
_KEEP_ONE = "Keep one row of each, as with frame[~frame.index.duplicated()], before building any weights."
_WORDS_FOR_TIME = {
    *("time", "t", "period", "date", "datetime", "timestamp", "valid_time"),
    *("year", "quarter", "month", "week", "day", "hour"),
}


def match(target: pd.Index, table: Table, name: str, owner: str) -> np.ndarray | None:
    """Return the row of ``table`` for each target label, or None if the rows are already in order."""
    labels, size = table.labels, len(table.values)
    if size != len(target):
        _refuse_a_panel(*((labels, name, len(target)) if size > len(target) else (target, owner, size)))
        if not is_labelled(labels):
            _refuse_skipped_ids(target, size, name, owner)
    if labels is None or labels.equals(target):
        if size == len(target):
            if labels is not None:
                require_unique(labels, name, table.values)
            return None
        raise AlignmentError(
            f"{name} has {counted(size, 'row')}, but {owner} has {len(target):,}.{_if_stacked(size, len(target))}"
        )
    require_unique(labels, name, table.values)
    require_unique(target, owner)
    if labels.nlevels != target.nlevels:
        target, labels = target.to_flat_index(), labels.to_flat_index()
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
            f"and any copies that a join made, and build both from the same frame.{_if_stacked(size, len(target))}"
        )
    raise AlignmentError(_mismatch(target, labels, name, owner))


def require_same(target: pd.Index, labels: pd.Index, name: str, owner: str) -> None:
    """Refuse a match by position. What remains of 0..n-1 after rows are dropped does count as labels."""
    target, labels = comparable(target, labels)
    if not labels.equals(target):
        raise AlignmentError(_mismatch(target, labels, name, owner))


def require_unique(labels: pd.Index, name: str, values: np.ndarray | None = None) -> None:
    """Refuse duplicate labels. The ``values`` of the rows, if there are any, tell whether they are copies."""
    if labels.is_unique:
        return
    is_repeat = labels.duplicated()
    twice = labels[is_repeat].unique()
    found = f"{name} has {counted(len(twice), 'duplicate label')} ({listing(twice)})."
    if values is not None and values.size:
        rows = pd.DataFrame(values).assign(label=pd.factorize(labels)[0])
        if rows.duplicated().sum() == is_repeat.sum():
            raise AlignmentError(
                f"{found} Those rows are copies, as a spatial join makes of a unit that meets several others, and "
                f"they would look like strong dependence. {_KEEP_ONE}"
            )
    raise AlignmentError(
        f"{found} If the rows are different units, give each its own label, for example with "
        "reset_index(drop=True), before building any weights. If they are copies, as after a join, keep one of "
        f"each.{_if_stacked(len(labels), len(labels) - int(is_repeat.sum()))}"
    )


def is_time(labels: pd.Index) -> bool:
    """Tell whether the type or the name of labels says that they are periods."""
    return labels.dtype.kind in "mM" or isinstance(labels, pd.PeriodIndex) or is_named_as_time(labels)


def is_named_as_time(labels: pd.Index) -> bool:
    """Tell whether labels have a name such as "year"."""
    return str(labels.name).lower() in _WORDS_FOR_TIME


def _refuse_a_panel(labels: pd.Index | None, name: str, units: int) -> None:
    """Refuse the longer of two arguments if it has a row for each unit and period."""
    if labels is None or labels.nlevels != 2:
        return
    levels = [labels.get_level_values(level) for level in (0, 1)]
    if any(is_time(level) or level.nunique() == units for level in levels):
        raise AlignmentError(
            f"{name} looks like a panel: it has {len(labels):,} rows for {units:,} units, and an index of two "
            f"levels. {PANEL_REMEDY}"
        )


def _refuse_skipped_ids(ids: pd.Index, size: int, name: str, owner: str) -> None:
    """Name the units that are absent from ids that otherwise count the rows, from 0 or from 1."""
    if ids.dtype.kind not in "iu" or not 0.5 * size < len(ids) < size or ids.max() - ids.min() < len(ids):
        return
    for start in (0, 1):
        numbers = pd.RangeIndex(start, start + size)
        if ids.isin(numbers).all():
            raise AlignmentError(
                f"{name} has {size:,} rows, but {owner} has {len(ids):,}, and its ids skip "
                f"{listing(numbers.difference(ids))}. Remove those rows. Or, if {owner} came from a list of links, "
                "give each such unit a link of weight 0 to itself, and sort the list."
            )


def _if_stacked(size: int, units: int) -> str:
    """Return a sentence on panels, if the rows are a multiple of the units."""
    return f" {PANEL_REMEDY}" if size > units > 0 and size % units == 0 else ""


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
    target, labels = target.to_flat_index(), labels.to_flat_index()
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
        + _if_stacked(max(len(labels), len(target)), min(len(labels), len(target)))
    )
