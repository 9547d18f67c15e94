"""Spatial weights, from libpysal, SciPy, NumPy or pandas, as a private CSR matrix with ids."""

from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
from libpysal.graph import Graph
from libpysal.weights import WSP, W
from scipy import sparse

from ...runtime.errors import AlignmentError, DataWarning, counted, listing, warn
from ...runtime.memory import require_memory
from ..tables.columns import read_table
from ..tables.containers import as_pandas
from ..tables.labels import is_labelled, require_unique
from ..tables.rows import Rows
from .table import read_weights_table, refuse_list_of_links


def read_weights(w: Any, argument: str = "w") -> tuple[sparse.csr_array, pd.Index]:
    """Read weights, refusing self-links. The matrix has sorted indices and no stored zeros."""
    matrix, ids = read_matrix(w, argument)
    bad = ~np.isfinite(matrix.data)
    if bad.any():
        rows = np.unique(np.searchsorted(matrix.indptr, np.flatnonzero(bad), side="right") - 1)
        raise ValueError(
            f"{argument} has missing or infinite weights in {counted(len(rows), 'row')} (ids "
            f"{listing(ids[rows])}). Inverse distances between coincident points are a common cause. If "
            "empty cells of a table stand for no link, use fillna(0)."
        )
    own = matrix.diagonal() != 0
    if own.any():
        raise ValueError(
            f"{argument} has self-links in {counted(int(own.sum()), 'row')} (ids {listing(ids[own])}), as "
            "kernel weights do. Remove them with libpysal.weights.fill_diagonal(w, 0) for a W, "
            "graph.assign_self_weight(0) for a Graph, or setdiag(0) for a sparse matrix."
        )
    return matrix, ids


def read_matrix(w: Any, argument: str) -> tuple[sparse.csr_array, pd.Index]:
    """Read a square matrix and its ids, which are 0..n-1 if it has none."""
    w, ids = as_pandas(w), None
    if isinstance(w, W):
        matrix, ids = _from_dictionaries(w, argument)
    elif isinstance(w, Graph):
        matrix, ids = _from_graph(w, argument)
    elif isinstance(w, WSP):
        matrix = sparse.csr_array(w.sparse, dtype=float, copy=True)
        ids = None if w.id_order is None else _index(w.id_order)
    elif sparse.issparse(w):
        if w.dtype.kind not in "biuf":
            raise TypeError(f"{argument} must hold real numbers, not {w.dtype}.")
        matrix = sparse.csr_array(w, dtype=float, copy=True)
    elif isinstance(w, np.ndarray | pd.DataFrame | list | tuple):
        matrix, ids = _from_dense(w, argument)
    else:
        if isinstance(w, pd.Series) and w.index.nlevels == 2:
            refuse_list_of_links(w.index.to_frame(index=False).assign(weight=w.to_numpy()), argument)
        raise TypeError(
            f"{argument} must be a libpysal W or Graph, a SciPy sparse matrix or an array, "
            f"not {type(w).__name__}."
        )
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or matrix.shape[0] == 0:
        raise ValueError(f"{argument} must be square and not empty, but its shape is {matrix.shape}.")
    if max(matrix.nnz, matrix.shape[0]) < 2**31:
        matrix.indices = matrix.indices.astype(np.int32, copy=False)
        matrix.indptr = matrix.indptr.astype(np.int32, copy=False)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    ids = pd.RangeIndex(matrix.shape[0]) if ids is None else ids
    require_unique(ids, argument)
    return matrix, ids


def rows_of(w: Any, matrix: sparse.csr_array, ids: pd.Index, argument: str = "w") -> Rows:
    """Return the units of weights that have been read, noting whether libpysal reordered them."""
    reordered = False
    if isinstance(w, W) and not w.id_order_set and is_labelled(ids):
        reordered = list(w.neighbors) != w.id_order
    elif isinstance(w, Graph) and ids.dtype.kind in "iu" and not ids.is_monotonic_increasing:
        # Block contiguity lists one block after another, so no link crosses a place where the ids fall.
        run = np.concatenate([[0], np.cumsum(ids[1:] < ids[:-1])])
        reordered = bool((np.repeat(run, np.diff(matrix.indptr)) == run[matrix.indices]).all())
    return replace(Rows.of(ids, argument), sorted_by_libpysal=reordered)


def has_ids(w: Any) -> bool:
    """Tell whether weights carry ids. Matrices do not, and go by position."""
    return isinstance(w, W | Graph | WSP | pd.DataFrame)


def _index(labels: Any) -> pd.Index:
    return pd.Index(list(labels), tupleize_cols=False)


def _from_dictionaries(w: W, argument: str) -> tuple[sparse.csr_array, pd.Index]:
    """Read the neighbour lists directly: ``W.sparse`` is slower, and fills a cache on the user's object."""
    order = w.id_order
    ids = _index(order)
    require_unique(ids, argument)
    neighbours = list(map(w.neighbors.__getitem__, order))
    weights = list(map(w.weights.__getitem__, order))
    counts = np.fromiter(map(len, neighbours), np.int64, len(ids))
    uneven = counts != np.fromiter(map(len, weights), np.int64, len(ids))
    if uneven.any():
        raise ValueError(
            f"{argument} has unequal numbers of neighbours and weights (ids {listing(ids[uneven])})."
        )
    total = int(counts.sum())
    if ids.dtype.kind == "i":
        named = pd.Index(np.fromiter(chain.from_iterable(neighbours), np.int64, total))
        lookup = pd.RangeIndex(len(ids)) if ids.equals(pd.RangeIndex(len(ids))) else ids
    else:
        named, lookup = _index(chain.from_iterable(neighbours)), ids
    columns = lookup.get_indexer(named)
    if (columns < 0).any():
        raise AlignmentError(
            f"{argument} names neighbours that are not among its ids: {listing(named[columns < 0])}."
        )
    values = np.fromiter(chain.from_iterable(weights), float, total)
    starts = np.concatenate([[0], np.cumsum(counts)])
    return sparse.csr_array((values, columns, starts), shape=(len(ids), len(ids))), lookup


def _from_graph(graph: Graph, argument: str) -> tuple[sparse.csr_array, pd.Index]:
    """Read the adjacency table by its codes, in the order of ``unique_ids``.

    A list of edges may have a unit only as a neighbour. libpysal then puts it last, or leaves it out of the
    ids. If the others are sorted, its place is among them.
    """
    adjacency = graph.adjacency
    index = adjacency.index
    ids, neighbours = (
        level[pd.unique(codes)] for level, codes in zip(index.levels, index.codes, strict=True)
    )
    if len(only_neighbours := neighbours.difference(ids, sort=False)):
        is_sorted, ids = ids.is_monotonic_increasing, ids.append(only_neighbours)
        if is_sorted:
            ids = ids.sort_values()
        else:
            warn(
                f"{argument} lists {listing(only_neighbours)} only as a neighbour, so it does not say which row "
                "that is, and it was put last. Unless the data are indexed by the ids, add a link of weight 0 "
                "from each such unit to itself, in its place among the others.",
                DataWarning,
            )
    rows, columns = (
        ids.get_indexer(level)[codes] for level, codes in zip(index.levels, index.codes, strict=True)
    )
    values = adjacency.to_numpy(dtype=float)
    return sparse.csr_array((values, (rows, columns)), shape=(len(ids), len(ids))), ids.rename(None)


def _from_dense(w: Any, argument: str) -> tuple[sparse.csr_array, pd.Index | None]:
    require_memory(
        32 * len(w) * (w.shape[-1] if hasattr(w, "shape") else len(w)),
        f"Reading {argument}, a dense matrix of {len(w):,} rows,",
        "Pass sparse weights instead: a libpysal W or Graph, or a SciPy sparse matrix.",
    )
    if isinstance(w, pd.DataFrame):
        values, ids = read_weights_table(w, argument)
        return sparse.csr_array(values), ids
    values = read_table(w, argument).values
    refuse_list_of_links(pd.DataFrame(values), argument)
    return sparse.csr_array(values), None
