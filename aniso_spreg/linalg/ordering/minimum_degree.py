"""The approximate minimum degree order (Amestoy, Davis and Duff 1996), for graphs that are not maps.

An eliminated node becomes an element: the list of the nodes that it joins into a clique. So the graph never
grows. SuperLU's order is as good, but takes minutes on a few tens of thousands of randomly linked nodes.
"""

import numpy as np
from scipy import sparse

from ...runtime.jit import inner_kernel, kernel

Array = np.ndarray

_NODE = 0
_ELEMENT = 1
_ABSORBED = 2


def minimum_degree_order(graph: sparse.csr_array) -> np.ndarray:
    """Return the nodes of an undirected graph in the order of elimination."""
    size = graph.shape[0]
    lists = np.empty(3 * graph.nnz + size, dtype=np.int32)
    lists[: graph.nnz] = graph.indices
    length = np.diff(graph.indptr).astype(np.int64)
    state = np.full(size, _NODE, dtype=np.int8)
    order = np.empty(size, dtype=np.int64)
    buckets = np.full((4, size), -1, dtype=np.int64)
    counts = np.full((2, size), -1, dtype=np.int64)
    done = _eliminate(graph.indptr.astype(np.int64), length, lists, state, buckets, counts, order)
    order[done:] = np.flatnonzero(state == _NODE)
    return order


@kernel
def _eliminate(
    start: Array, length: Array, lists: Array, state: Array, buckets: Array, counts: Array, order: Array
) -> int:
    """Eliminate nodes until the rest are nearly a clique, and return how many that took."""
    size = len(order)
    head, degree = buckets[0], buckets[3]
    seen, outside = counts[0], counts[1]
    for node in range(size):
        _file(buckets, node, length[node])
    free = start[size]
    least = 0
    for step in range(size):
        while head[least] < 0:
            least += 1
        pivot = head[least]
        _unfile(buckets, pivot)
        if free + size > len(lists):
            free = _compact(start, length, lists, state, order, step)
        order[step] = pivot
        state[pivot] = _ELEMENT
        seen[pivot] = step
        begin = free
        for k in range(start[pivot], start[pivot] + length[pivot]):
            item = lists[k]
            if state[item] == _ABSORBED:
                continue
            is_element = state[item] == _ELEMENT
            for j in range(start[item], start[item] + length[item]) if is_element else range(k, k + 1):
                if seen[lists[j]] != step:
                    seen[lists[j]] = step
                    lists[free] = lists[j]
                    free += 1
            if is_element:
                state[item] = _ABSORBED
        start[pivot] = begin
        length[pivot] = free - begin
        if length[pivot] > 0.7 * (size - step):
            return step + 1

        for k in range(begin, free):
            for j in range(start[lists[k]], start[lists[k]] + length[lists[k]]):
                item = lists[j]
                if state[item] == _ELEMENT and item != pivot:
                    outside[item] = (outside[item] if seen[item] == step else length[item]) - 1
                    seen[item] = step
        for k in range(begin, free):
            node = int(lists[k])
            kept = start[node]
            beyond = 0
            for j in range(start[node], start[node] + length[node]):
                item = lists[j]
                if state[item] == _ABSORBED or item == pivot or (state[item] == _NODE and seen[item] == step):
                    continue
                if state[item] == _ELEMENT and outside[item] == 0:
                    state[item] = _ABSORBED
                    continue
                beyond += 1 if state[item] == _NODE else outside[item]
                lists[kept] = item
                kept += 1
            lists[kept] = pivot
            length[node] = kept + 1 - start[node]
            bound = min(length[pivot] - 1 + min(beyond, degree[node] - 1), size - step - 2)
            _unfile(buckets, node)
            _file(buckets, node, bound)
            least = min(least, bound)
    return size


@inner_kernel
def _file(buckets: Array, node: int, value: int) -> None:
    """Put a node first in the doubly linked list of those with its degree."""
    head, after, before, degree = buckets[0], buckets[1], buckets[2], buckets[3]
    degree[node] = value
    before[node] = -1
    after[node] = head[value]
    if head[value] >= 0:
        before[head[value]] = node
    head[value] = node


@inner_kernel
def _unfile(buckets: Array, node: int) -> None:
    head, after, before, degree = buckets[0], buckets[1], buckets[2], buckets[3]
    if before[node] >= 0:
        after[before[node]] = after[node]
    else:
        head[degree[node]] = after[node]
    if after[node] >= 0:
        before[after[node]] = before[node]


@inner_kernel
def _compact(start: Array, length: Array, lists: Array, state: Array, order: Array, done: int) -> int:
    """Close the gaps that absorbed elements left, and return where the free space begins."""
    free = start[len(order)]
    for step in range(done):
        element = order[step]
        if state[element] == _ELEMENT:
            for k in range(length[element]):
                lists[free + k] = lists[start[element] + k]
            start[element] = free
            free += length[element]
    return free
