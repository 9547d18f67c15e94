"""A weights matrix in a frame, as ``pandas.read_csv`` gives it: ids in the header, the index or both."""

from itertools import combinations

import numpy as np
import pandas as pd

from ...runtime.errors import AlignmentError, listing
from ..tables.columns import read_table
from ..tables.keys import as_integers, comparable
from ..tables.labels import is_labelled, require_unique
from ..tables.text import misread_file_hint

_MOST_COLUMNS_OF_LINKS = 8


def refuse_list_of_links(frame: pd.DataFrame, argument: str) -> None:
    """Refuse a table with a row for each link, as ArcGIS exports it. It cannot list the units without links."""
    if not 2 <= frame.shape[1] <= _MOST_COLUMNS_OF_LINKS or len(frame) <= frame.shape[1] + 1:
        return
    for focal, neighbour in combinations(range(frame.shape[1]), 2):
        ends = frame.iloc[:, focal], frame.iloc[:, neighbour]
        share = ends[1].isin(ends[0]).mean()
        if (
            ends[0].nunique() > 2
            and not ends[0].is_unique
            and share > 0.5
            and ends[0].isin(ends[1]).mean() > 0.5
        ):
            names = [f"{end.name!r}" for end in ends]
            weights = frame.iloc[:, neighbour + 1 :].select_dtypes("number").columns
            table, weight = ("table", weights[0]) if len(weights) else ("table.assign(weight=1.0)", "weight")
            raise ValueError(
                f"{argument} is a table of {len(frame):,} links, not a square matrix. With it as a DataFrame, "
                f"pass libpysal.graph.Graph.from_adjacency({table}.sort_values({names[0]}), {names[0]}, "
                f"{names[1]}, {weight!r}). A unit without links needs a row of weight 0 to itself."
            )


def read_weights_table(frame: pd.DataFrame, argument: str) -> tuple[np.ndarray, pd.Index]:
    """Return the matrix, with its columns in the order of its rows, and the ids."""
    refuse_list_of_links(frame, argument)
    # Spreadsheets save empty columns after the last one.
    while (
        frame.shape[1] > len(frame)
        and str(frame.columns[-1]).startswith("Unnamed: ")
        and frame.iloc[:, -1].isna().all()
    ):
        frame = frame.iloc[:, :-1]
    was_unindexed = frame.index.name in (None, 0)
    if frame.shape[1] == len(frame) + 1 and len(frame) and not is_labelled(frame.index):
        with_ids = frame.set_index(frame.columns[0])
        if with_ids.index.is_unique and (
            _has_no_header(with_ids) or _positions(with_ids.index, with_ids.columns).max() >= 0
        ):
            frame = with_ids
    if frame.shape[0] != frame.shape[1]:
        hint = misread_file_hint(frame) or (
            " With pandas.read_csv, pass index_col=0 if the first column holds ids, and header=None if the "
            "first line does not. Remove any empty rows, titles and totals."
        )
        raise ValueError(f"{argument} must be square and not empty, but its shape is {frame.shape}.{hint}")
    if (
        len(frame) > 1
        and not is_labelled(frame.index)
        and pd.api.types.infer_dtype(frame.iloc[:, 0]) == "string"
        and frame.iloc[:, 0].is_unique
    ):
        raise ValueError(
            f"The first column of {argument} holds ids, which leaves {len(frame)} rows for {len(frame) - 1} "
            "columns. Remove any titles and totals (see skiprows= in pandas.read_csv)."
        )
    values = read_table(frame, argument).values
    ids = _trimmed(frame.index).rename(None) if was_unindexed else _trimmed(frame.index)
    header = _trimmed(frame.columns)
    require_unique(ids, argument)
    if _has_no_header(frame):
        return values, ids
    if not is_labelled(as_integers(header)) and is_labelled(ids) and not ids.isin(range(len(ids))).all():
        return values, ids
    if header.tolist() == [f"V{k + 1}" for k in range(len(header))]:  # R's names for unnamed columns.
        return values, ids
    positions = _positions(ids, header)
    if (positions >= 0).all():
        # Rows that pandas numbered 0..n-1 follow the header, if matching them makes links to oneself.
        matched = values[:, positions]
        if _is_counted(header) and _disorder(values) < _disorder(matched):
            return values, ids
        if is_labelled(ids) or values.diagonal().any() or not matched.diagonal().any():
            return matched, ids
    if not is_labelled(ids):
        return values, header if header.is_unique else ids
    if (positions >= 0).any() and not (_is_counted(header) and not values.diagonal().any()):
        strangers = header.delete(positions[positions >= 0])
        raise AlignmentError(
            f"The rows and columns of {argument} have different ids: only the rows have "
            f"{listing(ids[positions < 0])}, and only the columns have {listing(strangers)}. Correct them."
        )
    return values, ids


def _is_counted(header: pd.Index) -> bool:
    """Tell whether the columns may merely be numbered. A header that was read from a file is text."""
    return header.dtype.kind in "iu" and header.equals(pd.RangeIndex(1, len(header) + 1))


def _has_no_header(frame: pd.DataFrame) -> bool:
    """With ``header=None`` pandas calls the column of ids 0, and numbers the others from 1."""
    return frame.index.name == 0 and _is_counted(frame.columns)


def _disorder(values: np.ndarray) -> tuple[int, int]:
    """Count self-links and one-way links, which a wrong order of the columns makes."""
    linked = values != 0
    return int(linked.diagonal().sum()), int((linked != linked.T).sum())


def _trimmed(labels: pd.Index) -> pd.Index:
    return labels.str.strip() if labels.inferred_type == "string" else labels


def _positions(ids: pd.Index, header: pd.Index) -> np.ndarray:
    """Return the column of each id, or -1. R puts an X before a number in a header, and dots for spaces."""
    ids, header = _trimmed(ids), _trimmed(header)
    if not header.is_unique:
        return np.full(len(ids), -1)
    numbers, columns = comparable(ids, header)
    positions = columns.get_indexer(numbers)
    if (positions < 0).any() and header.inferred_type == "string":
        spelt = [
            labels.astype(str)
            .str.replace(r"^X?0*(?=\d)|\.0$", "", regex=True)
            .str.replace(r"\W", ".", regex=True)
            for labels in (ids, header)
        ]
        if spelt[0].is_unique and spelt[1].is_unique:
            return spelt[1].get_indexer(spelt[0])
    return positions
