"""Fill-reducing orders: nested dissection for maps, and minimum degree for other graphs."""

import numpy as np
from scipy import sparse

from ...runtime.threads import in_threads
from .dissection_kernels import Graph, Scratch, dissect
from .minimum_degree import minimum_degree_order

_SMALLEST_TASK = 4000
_TASKS = 16


def hubs(degrees: np.ndarray) -> np.ndarray:
    """Mark the few nodes with far more links than the rest."""
    return degrees > max(100, 20 * degrees.mean())


def fill_reducing_order(graph: sparse.csr_array, by_degree: bool = False) -> np.ndarray:
    """Return the nodes in the order of elimination. Hubs go last, where they cause no fill."""
    last = hubs(np.diff(graph.indptr))
    if last.any():
        rest = np.flatnonzero(~last)
        order = fill_reducing_order(graph[rest][:, rest], by_degree)
        return np.concatenate([rest[order], np.flatnonzero(last)])
    if graph.nnz == 0:
        return np.arange(graph.shape[0])
    return minimum_degree_order(graph) if by_degree else _nested_dissection(graph)


def _nested_dissection(matrix: sparse.csr_array) -> np.ndarray:
    """Split large parts one step at a time, so that threads can share the pieces."""
    size = matrix.shape[0]
    graph = Graph(
        first=matrix.indptr[:-1].astype(np.int64),
        last=matrix.indptr[1:].astype(np.int64),
        neighbours=matrix.indices.astype(np.int32),
        node=np.arange(size, dtype=np.int32),
        u=np.zeros(size, dtype=np.float32),
        v=np.zeros(size, dtype=np.float32),
    )
    by_node = np.empty((7, size), dtype=np.int32)
    scratch = Scratch(np.empty_like(graph.neighbours), np.empty_like(graph.u), *by_node)
    task_size = max(size // _TASKS, _SMALLEST_TASK)

    def split(part: np.ndarray) -> np.ndarray:
        count = part[1] - part[0]
        parts = np.empty((count // 8 + 64, 3), dtype=np.int64)
        parts[0] = part
        left = dissect(graph, scratch, parts, count - 1 if count > task_size else 0)
        return parts[len(parts) - left :].copy()

    waiting = np.array([[0, size, 0]])
    while len(waiting):
        largest_first = waiting[np.argsort(waiting[:, 0] - waiting[:, 1])]
        waiting = np.vstack(in_threads(split, list(largest_first)))
    return graph.node
