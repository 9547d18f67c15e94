"""Matching the rows of several arguments to one another, and dropping incomplete ones."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from ...runtime.errors import AlignmentError, DataWarning, counted, listing, warn
from ..options import read_choice
from .codes import check_columns
from .columns import Table
from .copies import warn_of_copies, warn_of_pooled_periods
from .gaps import check_undefined, columns_with_gaps, remedy_for_gaps
from .keys import rows_by_key
from .labels import is_labelled, match, require_same, require_unique
from .unobserved import refuse_unobserved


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
    sorted_by_libpysal
        Whether the ids were put in an order other than that of the data that the weights came from.
    frame_rows
        The row of each unit in the user's frame, if that is indexed 0..n-1 and has a column of the ids.
    index_name
        The name of the user's index, which libpysal's ids do not keep.
    """

    all_ids: pd.Index
    all_labels: pd.Index
    kept: np.ndarray
    owner: str = "w"
    sorted_by_libpysal: bool = False
    frame_rows: np.ndarray | None = None
    index_name: Hashable = None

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

    @property
    def named_labels(self) -> pd.Index:
        """The same under the name of the user's index. Ids from a column get one too, or a file would omit them."""
        labels = self.labels
        if labels.nlevels > 1 or labels.name is not None:
            return labels
        return labels.rename(
            "id" if self.index_name is None and self.frame_rows is not None else self.index_name
        )

    @property
    def is_reordered(self) -> bool:
        """Whether the user's frame is known to be in another order than the units."""
        return self.frame_rows is not None and bool((np.diff(self.frame_rows) < 0).any())

    def table(self, values: np.ndarray, name: str) -> Table:
        """Spread one value per kept unit over all units, so that it can be matched with the user's frame."""
        full = np.full((len(self.kept), 1), np.nan)
        full[self.kept, 0] = values.ravel()
        return Table(full, [name], self.all_labels, left_out=~self.kept, frame_rows=self.frame_rows)


@dataclass(frozen=True)
class Aligned:
    """Arguments in one row order.

    ``survivors`` marks which of the incoming units remain. ``taken`` gives, for each argument, the row of
    it that each of those came from.
    """

    rows: Rows
    values: dict[str, np.ndarray]
    survivors: np.ndarray
    taken: dict[str, np.ndarray] = field(default_factory=dict)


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
        refuse_unobserved(missing)
        missing = read_choice(missing, "missing", ("raise", "drop"))
    tables = {name: _with_lost_rows(table, tables) for name, table in tables.items()}
    if rows is None:
        owner = next((name for name, t in tables.items() if is_labelled(t.labels)), next(iter(tables)))
        first = tables[owner]
        rows = Rows.of(pd.RangeIndex(len(first.values)) if first.labels is None else first.labels, owner)
        rows = replace(rows, frame_rows=first.frame_rows)
    rows = _adopt_keys(_adopt_labels(rows, tables), tables)
    if rows.index_name is None:
        names = (table.labels.name for table in tables.values() if table.labels is not None)
        rows = replace(rows, index_name=next((name for name in names if name is not None), None))
    values, taken, moved, positional = {}, {}, [], []
    survivors = np.ones(int(rows.kept.sum()), dtype=bool)
    for name, table in tables.items():
        order = _order_of(table, name, rows)
        if order is not None:
            moved.append(name)
        elif not is_labelled(table.labels) and (table.labels is None or rows.frame_rows is None):
            positional.append(name)
        if len(table.values) == len(rows.kept) and not rows.kept.all():
            order = np.flatnonzero(rows.kept) if order is None else order[rows.kept]
        taken[name] = np.arange(len(table.values)) if order is None else order
        values[name] = table.values if order is None else table.values[order]
        if table.left_out is not None:
            survivors &= ~table.left_out[taken[name]]
    warn_of_positions(positional, moved, rows)
    _check_values(values, tables, rows.labels)
    survivors &= ~_incomplete(
        Aligned(rows=rows, values=values, survivors=survivors, taken=taken), tables, missing, gaps_allowed
    )
    if not survivors.any():
        raise ValueError(f"{' and '.join(tables)} have no complete rows.")
    if not survivors.all():
        kept = rows.kept.copy()
        kept[rows.kept] = survivors
        rows = replace(rows, kept=kept)
        values = {name: array[survivors] for name, array in values.items()}
        taken = {name: positions[survivors] for name, positions in taken.items()}
    if "y" in tables and values["y"].size and "y" not in gaps_allowed and "groups" not in tables:
        warn_of_copies(values, rows.labels)
        warn_of_pooled_periods(rows.labels)
    return Aligned(rows=rows, values=values, survivors=survivors, taken=taken)


def _check_values(values: Mapping[str, np.ndarray], tables: Mapping[str, Table], labels: pd.Index) -> None:
    """Look for codes in all but locations, and the terms of a formula, whose own columns were checked."""
    for name, table in tables.items():
        if name != "coords" and not (table.source is not None and table.source.variables):
            check_columns(values[name], name, table.names, labels)


def _order_of(table: Table, name: str, rows: Rows) -> np.ndarray | None:
    """Return the row of a table for each unit, or for each kept unit if it has only those. None is in order."""
    if len(table.values) != len(rows.kept):
        order = match(rows.labels, table, name, rows.owner)
        if order is None and table.labels is not None and is_labelled(table.labels):
            require_same(rows.labels, table.labels, name, rows.owner)
        return order
    if rows.frame_rows is not None and table.labels is not None and not is_labelled(table.labels):
        return rows.frame_rows if rows.is_reordered else None
    return match(rows.all_labels, table, name, rows.owner)


def _with_lost_rows(table: Table, tables: Mapping[str, Table]) -> Table:
    """Spread the residuals of a fit that dropped rows over all rows, if another table still has them all."""
    size = len(table.values) + len(table.lost)
    whole = next((other for other in tables.values() if len(other.values) == size), None)
    if not table.lost or whole is None:
        return table
    if table.labels is not None and whole.labels is not None and table.labels.isin(whole.labels).all():
        require_unique(table.labels, "y")
        order = table.labels.get_indexer(whole.labels)
        return Table(table.values[order], table.names, whole.labels, left_out=order < 0)
    if table.labels is not None and is_labelled(whole.labels):
        return table
    left_out = np.isin(np.arange(size), table.lost)
    return Table(table.values[np.cumsum(~left_out) - 1], table.names, whole.labels, left_out=left_out)


def _adopt_keys(rows: Rows, tables: Mapping[str, Table]) -> Rows:
    """Learn the order of a frame without labels from its column of ids, if it has one."""
    if not is_labelled(rows.all_ids):
        return rows
    for table in tables.values():
        if table.source is not None and not is_labelled(table.labels) and len(table.values) == len(rows.kept):
            order = rows_by_key(table.source, rows.all_ids, rows.owner)
            if order is not None:
                return replace(rows, frame_rows=order)
    return rows


def _adopt_labels(rows: Rows, tables: Mapping[str, Table]) -> Rows:
    """Give weights that are merely numbered the labels of the data, once all data agree on an order."""
    if is_labelled(rows.all_ids):
        return rows
    labelled = {
        name: table.labels
        for name, table in tables.items()
        if table.labels is not None and is_labelled(table.labels) and len(table.labels) == len(rows.kept)
    }
    if not labelled:
        return rows
    first, labels = next(iter(labelled.items()))
    if is_labelled(rows.all_labels) and rows.all_labels.isin(labels).any():
        return rows
    match(rows.all_ids, tables[first], first, rows.owner)
    for name, other in labelled.items():
        if not other.equals(labels) and match(labels, tables[name], name, first) is not None:
            raise AlignmentError(
                f"{first} and {name} hold the same labels in different orders, and {rows.owner} has no ids "
                f"to say which is its own. Put both in the order of {rows.owner}, or build it with ids."
            )
    return replace(rows, all_labels=labels)


def warn_of_positions(positional: list[str], moved: list[str], rows: Rows) -> None:
    """Warn of a match by position where there is a sign that the order of the weights is not the frame's."""
    if not positional:
        return
    went = f"{' and '.join(positional)} had no labels and went by position"
    if moved or rows.is_reordered:
        warn(
            f"The rows of {' and '.join(moved) or 'the frame'} were reordered by label to match {rows.owner}, "
            f"but {went}. If they come from the same frame, pass them with their index too.",
            DataWarning,
        )
    elif rows.sorted_by_libpysal and rows.frame_rows is None:
        warn(
            f"libpysal sorted the ids of {rows.owner} ({listing(rows.all_ids, 3)}), so they may not be in the "
            f"order of the frame, but {went}. Index the frame by the column that holds those ids, with "
            "set_index, and pass its columns.",
            DataWarning,
        )


def _incomplete(
    aligned: Aligned, tables: Mapping[str, Table], missing: str | None, gaps_allowed: tuple[str, ...]
) -> np.ndarray:
    """Mark the survivors that have a gap, or refuse them unless they are to be dropped."""
    incomplete = np.zeros(len(aligned.survivors), dtype=bool)
    for name, array in aligned.values.items():
        gaps = np.isinf(array) if name in gaps_allowed else ~np.isfinite(array)
        bad = gaps.any(axis=1) & aligned.survivors
        if bad.any():
            check_undefined(tables[name], name, aligned.taken[name][bad], aligned.rows.labels[bad], missing)
        if bad.any() and missing != "drop":
            what = "missing or empty" if name == "coords" else "missing or infinite"
            columns = [] if name == "coords" else columns_with_gaps(tables[name], aligned.taken[name][bad])
            where = f" The gaps are in {listing(columns)}." if columns else ""
            remedy = remedy_for_gaps(name, missing, has_links=aligned.rows.owner == "w")
            raise ValueError(
                f"{name} is {what} in {counted(int(bad.sum()), 'row')} (ids "
                f"{listing(aligned.rows.labels[bad])}).{where} {remedy}"
            )
        incomplete |= bad
    return incomplete
