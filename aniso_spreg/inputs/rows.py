"""Matching the rows of several arguments to one another, and dropping incomplete ones."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..runtime.errors import AlignmentError, DataWarning, counted, listing, warn
from .options import read_choice
from .tables import Table


@dataclass(frozen=True)
class Rows:
    """The units of an analysis, in the order in which it holds them.

    Attributes
    ----------
    all_ids
        The ids of the weights, dropped units included.
    all_labels
        What labelled data are matched with: the ids, or the labels of the first frame seen if the
        weights are merely numbered 0..n-1.
    kept
        Which units are still in the analysis.
    owner
        The argument that the order comes from.
    """

    all_ids: pd.Index
    all_labels: pd.Index
    kept: np.ndarray
    owner: str = "w"

    @classmethod
    def of(cls, ids: pd.Index, owner: str = "w") -> "Rows":
        """Start with all units kept."""
        return cls(ids, ids, np.ones(len(ids), dtype=bool), owner)

    @property
    def ids(self) -> pd.Index:
        """The ids of the kept units."""
        return self.all_ids if self.kept.all() else self.all_ids[self.kept]

    @property
    def labels(self) -> pd.Index:
        """The labels of the kept units."""
        return self.all_labels if self.kept.all() else self.all_labels[self.kept]

    def table(self, values: np.ndarray, name: str) -> Table:
        """Spread one value per kept unit over all units, so that it can be matched with the user's frame."""
        full = np.full((len(self.kept), 1), np.nan)
        full[self.kept, 0] = values.ravel()
        return Table(full, [name], self.all_labels, ~self.kept)


@dataclass(frozen=True)
class Aligned:
    """Arguments in one row order. ``survivors`` marks which of the incoming units remain."""

    rows: Rows
    values: dict[str, np.ndarray]
    survivors: np.ndarray


def align(
    rows: Rows | None,
    tables: Mapping[str, Table],
    missing: str | None = "raise",
    gaps_allowed: tuple[str, ...] = (),
) -> Aligned:
    """Put tables in the order of ``rows``, or of the first labelled table if there are no weights.

    ``missing`` is the user's option, or None where the entry point has none. NaN passes in the
    tables named by ``gaps_allowed``.
    """
    if missing is not None:
        missing = read_choice(missing, "missing", ("raise", "drop"))
    if rows is None:
        owner = next((name for name, t in tables.items() if _is_labelled(t.labels)), next(iter(tables)))
        first = tables[owner]
        rows = Rows.of(pd.RangeIndex(len(first.values)) if first.labels is None else first.labels, owner)
    rows = _adopt_labels(rows, tables)
    values, moved = {}, []
    survivors = np.ones(int(rows.kept.sum()), dtype=bool)
    for name, table in tables.items():
        whole = len(table.values) == len(rows.kept)
        order = match(rows.all_labels if whole else rows.labels, table, name, rows.owner)
        if not whole and order is None and table.labels is not None and _is_labelled(table.labels):
            _require_same(rows.labels, table.labels, name, rows.owner)
        moved += [name] * (order is not None)
        if whole and not rows.kept.all():
            order = np.flatnonzero(rows.kept) if order is None else order[rows.kept]
        values[name] = table.values if order is None else table.values[order]
        if table.left_out is not None:
            survivors &= ~(table.left_out if order is None else table.left_out[order])
    _warn_of_mixed_matching(moved, tables, rows.owner)
    survivors &= ~_incomplete(values, survivors, rows.labels, missing, gaps_allowed)
    if not survivors.any():
        raise ValueError(f"{' and '.join(tables)} have no complete rows.")
    if survivors.all():
        return Aligned(rows, values, survivors)
    kept = rows.kept.copy()
    kept[rows.kept] = survivors
    remaining = Rows(rows.all_ids, rows.all_labels, kept, rows.owner)
    return Aligned(remaining, {name: v[survivors] for name, v in values.items()}, survivors)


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
    target, labels = _comparable(target, labels)
    if labels.equals(target):
        return None
    order = labels.get_indexer(target)
    if size == len(target) and (order >= 0).all():
        if target.dtype.kind in "iu" and target.min() == 0 and target.max() == size - 1:
            raise AlignmentError(_ambiguous(name, owner, size))
        return order
    if size == len(target) and not (_is_labelled(target) and _is_labelled(labels)):
        return None
    raise AlignmentError(_mismatch(target, labels, name, owner))


def _require_same(target: pd.Index, labels: pd.Index, name: str, owner: str) -> None:
    """Refuse a match by position. What remains of 0..n-1 after rows are dropped does count as labels."""
    target, labels = _comparable(target, labels)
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


def _is_labelled(labels: pd.Index | None) -> bool:
    return labels is not None and not (
        labels.dtype.kind in "iu" and labels.equals(pd.RangeIndex(len(labels)))
    )


def _adopt_labels(rows: Rows, tables: Mapping[str, Table]) -> Rows:
    """Give weights that are merely numbered the labels of the data, once all data agree on an order."""
    if _is_labelled(rows.all_ids):
        return rows
    labelled = {
        name: table.labels
        for name, table in tables.items()
        if table.labels is not None and _is_labelled(table.labels) and len(table.labels) == len(rows.kept)
    }
    if not labelled:
        return rows
    first, labels = next(iter(labelled.items()))
    if _is_labelled(rows.all_labels) and rows.all_labels.isin(labels).any():
        return rows
    match(rows.all_ids, tables[first], first, rows.owner)
    for name, other in labelled.items():
        if not other.equals(labels) and match(labels, tables[name], name, first) is not None:
            raise AlignmentError(
                f"{first} and {name} hold the same labels in different orders, and {rows.owner} has no ids "
                f"to say which is its own. Put both in the order of {rows.owner}, or build it with ids."
            )
    return Rows(rows.all_ids, labels, rows.kept, rows.owner)


def _comparable(first: pd.Index, second: pd.Index) -> tuple[pd.Index, pd.Index]:
    """Let the text ids of a GAL or GWT file meet the numbers in a frame."""
    if (first.dtype.kind in "iuf") == (second.dtype.kind in "iuf") and "f" not in (
        first.dtype.kind,
        second.dtype.kind,
    ):
        return first, second
    return _as_integers(first), _as_integers(second)


def _as_integers(labels: pd.Index) -> pd.Index:
    if labels.dtype.kind in "iu" or labels.inferred_type not in ("string", "floating", "integer"):
        return labels
    numbers: Any = pd.to_numeric(labels, errors="coerce")
    if np.isfinite(np.asarray(numbers, dtype=float)).all() and (numbers % 1 == 0).all() and numbers.is_unique:
        return numbers.astype(np.int64)
    return labels


def _ambiguous(name: str, owner: str, size: int) -> str:
    return (
        f"{name} and {owner} both hold the numbers 0..{size - 1}, in different orders, so the match is "
        f"ambiguous. If the frame was sorted or shuffled after {owner} was built, put it back in that order "
        f"with frame.sort_index() or frame.loc[ids]. If it was sorted before {owner} was built, its rows "
        f"are already in order: call frame.reset_index(drop=True) and build {owner} again, or pass arrays."
    )


def _mismatch(target: pd.Index, labels: pd.Index, name: str, owner: str) -> str:
    absent, extra = target[~target.isin(labels)], labels[~labels.isin(target)]
    parts = [f"{name} has {len(labels):,} rows and {owner} has {len(target):,}"] * (
        len(labels) != len(target)
    )
    parts += [f"{name} lacks {counted(len(absent), 'id')} of {owner} ({listing(absent)})"] * (len(absent) > 0)
    parts += [f"{owner} lacks {counted(len(extra), 'label')} of {name} ({listing(extra)})"] * (len(extra) > 0)
    return (
        f"The rows of {name} do not match those of {owner}: {'; '.join(parts)}. Build both from the same "
        "frame, set the frame's index to the ids, or pass arrays to match by position."
    )


def _warn_of_mixed_matching(moved: list[str], tables: Mapping[str, Table], owner: str) -> None:
    positional = [name for name, table in tables.items() if not _is_labelled(table.labels)]
    if moved and positional:
        warn(
            f"The rows of {' and '.join(moved)} were reordered by label to match {owner}, but "
            f"{' and '.join(positional)} had no labels and went by position. If they come from the same "
            "frame, pass them with their index too.",
            DataWarning,
        )


def _incomplete(
    values: Mapping[str, np.ndarray],
    among: np.ndarray,
    labels: pd.Index,
    missing: str | None,
    gaps_allowed: tuple[str, ...],
) -> np.ndarray:
    incomplete = np.zeros(len(among), dtype=bool)
    for name, array in values.items():
        bad = (np.isinf(array) if name in gaps_allowed else ~np.isfinite(array)).any(axis=1) & among
        if bad.any() and missing != "drop":
            what = "missing or empty" if name == "coords" else "missing or infinite"
            remedy = "Fill or remove them." if missing is None else "Fill them, or pass missing='drop'."
            raise ValueError(
                f"{name} is {what} in {counted(int(bad.sum()), 'row')} (ids {listing(labels[bad])}). {remedy}"
            )
        incomplete |= bad
    return incomplete
