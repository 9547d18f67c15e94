"""Colours for the units of a graph, such that near units differ. One vector then probes a whole colour."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from ...inputs.weights.links import Links
from ...runtime.jit import kernel

Array = np.ndarray
at = np.uint64


class Colouring:
    """A graph, renumbered so that neighbours lie close in memory."""

    def __init__(self, links: Links) -> None:
        graph = links.graph()
        self._order = reverse_cuthill_mckee(graph, symmetric_mode=True)
        self._graph = graph[self._order][:, self._order]

    def colours(self, count: int) -> Array:
        """Give each unit one of ``count`` colours."""
        result = np.empty(len(self._order), dtype=np.int32)
        result[self._order] = greedy_colours(self._graph, count)
        return result

    def nearest(self, is_member: Array) -> Array:
        """Return the member that is the fewest links from each unit, or -1 where no path leads to one."""
        members = np.flatnonzero(is_member[self._order])
        found = np.full(len(self._order), -1, dtype=np.int32)
        found[members] = self._order[members]
        queue = np.empty(len(found), dtype=np.int32)
        queue[: len(members)] = members
        _spread(*_adjacency(self._graph), found, queue, len(members))
        result = np.empty_like(found)
        result[self._order] = found
        return result


def greedy_colours(graph: sparse.csr_array, count: int) -> Array:
    """Colour the nodes in their order."""
    colour, seen = np.full((2, graph.shape[0]), -1, dtype=np.int32)
    queue = np.empty(2 * count + 1, dtype=np.int32)
    _colour_greedily(*_adjacency(graph), colour, seen, queue, np.empty(count))
    return colour


def _adjacency(graph: sparse.csr_array) -> tuple[Array, Array]:
    return graph.indptr.astype(np.int64), graph.indices.astype(np.int32, copy=False)


@kernel
def _colour_greedily(
    starts: Array, neighbours: Array, colour: Array, seen: Array, queue: Array, cost: Array
) -> None:
    """Give each node the colour that is rarest and furthest among the nodes that fill ``queue`` around it."""
    count, full = len(cost), len(queue) - 1
    for node in range(len(colour)):
        for c in range(count):
            cost[at(c)] = 0.0
        queue[0] = seen[node] = node
        head = 0
        tail = 1
        while head < tail < full:
            before, current = tail, at(queue[at(head)])
            for k in range(starts[current], starts[current + at(1)]):
                other = neighbours[at(k)]
                queue[at(tail)] = other
                tail += seen[at(other)] != node
                seen[at(other)] = node
                if tail == full:
                    break
            head += 1
            weight = 1.0 / (head * head)
            for k in range(before, tail):
                if colour[at(queue[at(k)])] >= 0:
                    cost[at(colour[at(queue[at(k)])])] += weight
        best = candidate = node % count
        for _ in range(count):
            candidate = candidate + 1 if candidate + 1 < count else 0
            best = candidate if cost[at(candidate)] < cost[at(best)] else best
        colour[node] = best


@kernel
def _spread(starts: Array, neighbours: Array, found: Array, queue: Array, tail: int) -> None:
    """Pass the labels of the queued nodes on, breadth first, to the nodes whose label is -1."""
    head = 0
    while head < tail:
        node = queue[at(head)]
        head += 1
        for k in range(starts[at(node)], starts[at(node + 1)]):
            if found[at(neighbours[at(k)])] < 0:
                found[at(neighbours[at(k)])] = found[at(node)]
                queue[at(tail)] = neighbours[at(k)]
                tail += 1
