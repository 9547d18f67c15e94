"""Kernels of the nested dissection.

A part of the graph is a range ``low:high`` of positions, and its links lie together too. Every array is
indexed by position, so threads on different parts share them all. Splitting a part moves its nodes: first
one side, then the other, then the separator. When no part is left, the positions are the order.
"""

from typing import NamedTuple

import numpy as np

from ...runtime.jit import inner_kernel, kernel

Array = np.ndarray
at = np.uint64

_LEAF = 12
_BAND_SHARE = 0.3  # the separator is sought in this share of a part,
_BAND_ROWS = 60  # or in so many times the root of its size, if that is less
_SMALLEST_SURVEY = 150
_WORTH_RENUMBERING = 10_000  # the order of a search puts neighbours close in memory
_SHRINKAGE = 3  # a part gets new coordinates once it is this many times smaller than when it got them
_TILT = 0.85  # below 1, so that a coordinate still varies where both corners lie behind one narrow neck
_STRIDE = 2**31 - 1  # a prime: it spreads successive paths across the band
_UNUSED = -1
_SOURCE = -2
_OPEN = 0
_REACHED = 1
_BEHIND = 2


class Graph(NamedTuple):
    """Each node's links ``neighbours[first:last]``, its original number and its two pseudo-coordinates."""

    first: Array
    last: Array
    neighbours: Array
    node: Array
    u: Array
    v: Array


class Scratch(NamedTuple):
    """Work space: ``links`` has the length of the neighbours, and the rest that of the nodes."""

    links: Array
    key: Array
    rank: Array
    side: Array
    mark: Array
    queue: Array
    cursor: Array
    entered: Array
    previous: Array


@kernel
def dissect(graph: Graph, scratch: Scratch, parts: Array, smallest: int) -> int:
    """Split the part in row 0 of ``parts`` until every piece has at most ``smallest`` nodes.

    A row is (low, high, the part's size when it got its coordinates, or 0). The pieces that still need
    splitting are left in the last rows, and their number is returned.
    """
    waiting = 1
    left = 0
    while waiting:
        waiting -= 1
        low, high, surveyed = parts[waiting, 0], parts[waiting, 1], parts[waiting, 2]
        size = high - low
        if size <= _LEAF:
            continue
        if size <= smallest:
            left += 1
            _note(parts, len(parts) - left, low, high, surveyed)
            continue
        if surveyed == 0 or (size >= _SMALLEST_SURVEY and size * _SHRINKAGE < surveyed):
            if _find_components(graph, scratch, low, high) > 1:
                start = low
                for position in range(low + 1, high + 1):
                    if position == high or scratch.mark[scratch.queue[position]] == 0:
                        if position - start > _LEAF:
                            _note(parts, waiting, start, position, 0)
                            waiting += 1
                        start = position
                _move(graph, scratch, low, high, high)
                continue
            if surveyed == 0 and size >= _WORTH_RENUMBERING:
                _move(graph, scratch, low, high, high)
                _find_components(graph, scratch, low, high)
            _survey(graph, scratch, low, high)
            surveyed = size
        _separate(graph, scratch, low, high, _rank_along_best_direction(graph, scratch, low, high))
        middle = _gather(scratch, low, high, 0, low)
        end = _gather(scratch, low, high, 1, middle)
        _gather(scratch, low, high, 2, end)
        _move(graph, scratch, low, high, end)
        _note(parts, waiting, low, middle, surveyed)
        _note(parts, waiting + 1, middle, end, surveyed)
        waiting += 2
    return left


@inner_kernel
def _note(parts: Array, row: int, low: int, high: int, surveyed: int) -> None:
    parts[row, 0] = low
    parts[row, 1] = high
    parts[row, 2] = surveyed


@inner_kernel
def _search(graph: Graph, root: int, hops: Array, queue: Array, head: int) -> int:
    """Search breadth first among the nodes whose ``hops`` is -1, and return where the queue ends."""
    first, last, neighbours = graph.first, graph.last, graph.neighbours
    hops[root] = 0
    queue[head] = root
    tail = head + 1
    while head < tail:
        node = at(queue[at(head)])
        head += 1
        further = hops[node] + 1
        for k in range(first[node], last[node]):
            other = neighbours[at(k)]
            if hops[at(other)] < 0:
                hops[at(other)] = further
                queue[at(tail)] = other
                tail += 1
    return tail


@inner_kernel
def _fill(values: Array, low: int, high: int, value: int) -> None:
    for position in range(low, high):
        values[at(position)] = value


@inner_kernel
def _find_components(graph: Graph, scratch: Scratch, low: int, high: int) -> int:
    """Queue the connected components one after another, and count them. Each starts where ``mark`` is 0."""
    _fill(scratch.mark, low, high, -1)
    count = 0
    tail = low
    for root in range(low, high):
        if scratch.mark[at(root)] < 0:
            tail = _search(graph, root, scratch.mark, scratch.queue, tail)
            count += 1
    return count


@inner_kernel
def _survey(graph: Graph, scratch: Scratch, low: int, high: int) -> None:
    """Give a connected part coordinates: differences of the hops from two pairs of opposite corners.

    ``mark`` comes in as the hops from any node. Each corner is the node furthest from those before it.
    """
    hops, remoteness, u, v = scratch.mark, scratch.key, graph.u, graph.v
    for position in range(low, high):
        remoteness[at(position)] = hops[at(position)]
    for corner in range(4):
        root = low
        best = -1.0
        for position in range(low, high):
            # Among equally remote nodes, as along the side of a lattice, a corner has the fewest links.
            score = remoteness[at(position)] + 1 / (2 + graph.last[at(position)] - graph.first[at(position)])
            if score > best:
                root, best = position, score
        _fill(hops, low, high, -1)
        _search(graph, root, hops, scratch.queue, low)
        axis = u if corner < 2 else v
        for position in range(low, high):
            p = at(position)
            axis[p] = hops[p] if corner % 2 == 0 else axis[p] - _TILT * hops[p]
            remoteness[p] = hops[p] if corner == 0 or hops[p] < remoteness[p] else remoteness[p]
    for position in range(low, high):
        p = at(position)
        sum_u, sum_v = u[p], v[p]
        for k in range(graph.first[p], graph.last[p]):
            sum_u += u[at(graph.neighbours[at(k)])]
            sum_v += v[at(graph.neighbours[at(k)])]
        u[p] = sum_u / (1 + graph.last[p] - graph.first[p])
        v[p] = sum_v / (1 + graph.last[p] - graph.first[p])


@inner_kernel
def _rank_along_best_direction(graph: Graph, scratch: Scratch, low: int, high: int) -> int:
    """Rank the nodes along u, v, u + v or u - v: whichever has the fewest nodes beside its mean.

    Return how many lie below that mean.
    """
    u, v, halves, key, counts = graph.u, graph.v, scratch.side, scratch.key, scratch.cursor
    size, mean_u, mean_v = high - low, 0.0, 0.0
    for position in range(low, high):
        mean_u += u[at(position)]
        mean_v += v[at(position)]
    mean_u, mean_v = mean_u / size, mean_v / size
    for position in range(low, high):
        x, y = u[at(position)] - mean_u, v[at(position)] - mean_v
        halves[at(position)] = (x > 0) + 2 * (y > 0) + 4 * (x + y > 0) + 8 * (x - y > 0)
    _fill(counts, low, low + 8, 0)
    for position in range(low, high):
        own, differing = halves[at(position)], 0
        for k in range(graph.first[at(position)], graph.last[at(position)]):
            differing |= own ^ halves[at(graph.neighbours[at(k)])]
        for direction in range(4):
            counts[at(low + direction)] += (differing >> direction) & 1
            counts[at(low + 4 + direction)] += (own >> direction) & 1
    chosen, least = 0, np.inf
    for direction in range(4):
        above = counts[low + 4 + direction]
        cost = (1.0 + counts[low + direction]) / above / (size - above)
        if not 0.25 * size < above < 0.75 * size:
            cost *= 100
        if cost < least:
            chosen, least = direction, cost

    below = size - counts[low + 4 + chosen]
    of_u, of_v = (1.0, 0.0, 1.0, 1.0)[chosen], (0.0, 1.0, 1.0, -1.0)[chosen]
    smallest, largest = np.inf, -np.inf
    for position in range(low, high):
        key[at(position)] = of_u * u[at(position)] + of_v * v[at(position)]
        smallest = key[at(position)] if key[at(position)] < smallest else smallest
        largest = key[at(position)] if key[at(position)] > largest else largest
    scale = ((size if size < 4096 else 4096) - 1) / (largest - smallest + 1e-9)
    _fill(counts, low, high, 0)
    for position in range(low, high):
        scratch.rank[at(position)] = low + np.int64((key[at(position)] - smallest) * scale)
        counts[at(scratch.rank[at(position)])] += 1
    total = low
    for position in range(low, high):
        total += counts[at(position)]
        counts[at(position)] = total
    for position in range(low, high):
        counts[at(scratch.rank[at(position)])] -= 1
        scratch.rank[at(position)] = counts[at(scratch.rank[at(position)])]
    return below


@inner_kernel
def _separate(graph: Graph, scratch: Scratch, low: int, high: int, below: int) -> None:
    """Find the fewest nodes that part the lowest ranks from the highest. ``side`` is 2 for them, else 0 or 1.

    By Menger's theorem they are as many as the paths across that share no node. Each source looks for one
    such path. The searches that fail mark the near side, and the last marked node of each path is cut.
    """
    side, mark, previous = scratch.side, scratch.mark, scratch.previous
    size = high - low
    band = _BAND_SHARE * size if _BAND_SHARE**2 * size < _BAND_ROWS**2 else _BAND_ROWS * size**0.5
    middle = below if 0.25 * size < below < 0.75 * size else size // 2
    behind, sinks = low + np.int64(middle - band / 2), low + np.int64(middle + band / 2 + 1)
    for position in range(low, high):
        mark[at(position)] = _BEHIND if scratch.rank[at(position)] < behind else _OPEN
        previous[at(position)] = _UNUSED
    sources, count = graph.first[low], 0
    for position in range(low, high):
        if mark[at(position)] == _BEHIND:
            for k in range(graph.first[at(position)], graph.last[at(position)]):
                if mark[at(graph.neighbours[at(k)])] == _OPEN:
                    scratch.links[at(sources + count)] = position
                    count += 1
                    break
    for k in range(count):
        _augment(graph, scratch, scratch.links[at(sources + k * _STRIDE % count)], low, sinks)
    for position in range(low, high):
        if mark[at(position)] == _OPEN:
            side[at(position)] = 1
        else:
            side[at(position)] = 0 if previous[at(position)] == _UNUSED else 2
    for position in range(low, high):
        if mark[at(position)] == _REACHED and previous[at(position)] >= 0:
            side[at(previous[at(position)])] = 0


@inner_kernel
def _augment(graph: Graph, scratch: Scratch, source: int, low: int, sinks: int) -> None:
    """Search depth first for a path to a rank of ``sinks`` or more, which may reroute other paths.

    ``previous`` holds the paths. Entering a node that one of them uses leads on from the node before it.
    A search that fails leaves its marks, since no later one can succeed from there.
    """
    first, last, neighbours = graph.first, graph.last, graph.neighbours
    rank, mark, previous = scratch.rank, scratch.mark, scratch.previous
    trail, cursor, entered, log = scratch.queue, scratch.cursor, scratch.entered, scratch.side
    top = logged = low
    trail[top] = source
    cursor[top] = -1
    while top >= low:
        node, step = trail[at(top)], -1
        if cursor[at(top)] < 0:
            cursor[at(top)] = 0
            best = -1
            for k in range(first[at(node)], last[at(node)]):
                other = neighbours[at(k)]
                promise = rank[at(other)] if previous[at(other)] == _UNUSED else 0
                if mark[at(other)] == _OPEN and promise > best:
                    step, best = other, promise
        else:
            for k in range(first[at(node)] + cursor[at(top)], last[at(node)]):
                cursor[at(top)] += 1
                if mark[at(neighbours[at(k)])] == _OPEN:
                    step = neighbours[at(k)]
                    break
        if step < 0:
            if mark[at(node)] != _OPEN:
                top -= 1
                continue
            step = node
        mark[at(step)] = _REACHED
        entered[at(top)] = log[at(logged)] = step
        logged += 1
        if previous[at(step)] == _UNUSED and rank[at(step)] >= sinks:
            for k in range(low, top + 1):
                previous[at(entered[at(k)])] = _UNUSED if entered[at(k)] == trail[at(k)] else trail[at(k)]
            previous[source] = _SOURCE
            for k in range(low, logged):
                mark[at(log[at(k)])] = _OPEN
            return
        top += 1
        trail[at(top)] = step if previous[at(step)] == _UNUSED else previous[at(step)]
        cursor[at(top)] = -1


@inner_kernel
def _gather(scratch: Scratch, low: int, high: int, side: int, tail: int) -> int:
    """Append the nodes of one side to the queue, and return where it ends."""
    for position in range(low, high):
        if scratch.side[at(position)] == side:
            scratch.queue[at(tail)] = position
            tail += 1
    return tail


@inner_kernel
def _move(graph: Graph, scratch: Scratch, low: int, high: int, end: int) -> None:
    """Put the nodes in the order of the queue, and drop the links of those that land at ``end`` or later."""
    old, new, degree = scratch.queue, scratch.rank, scratch.cursor
    for position in range(low, high):
        new[at(old[at(position)])] = position
    start = filled = graph.first[low]
    for position in range(low, end):
        before = filled
        for k in range(graph.first[at(old[at(position)])], graph.last[at(old[at(position)])]):
            other = new[at(graph.neighbours[at(k)])]
            scratch.links[at(filled)] = other
            filled += other < end
        degree[at(position)] = filled - before
    for k in range(start, filled):
        graph.neighbours[at(k)] = scratch.links[at(k)]
    for position in range(low, end):
        graph.first[at(position)] = start
        start += degree[at(position)]
        graph.last[at(position)] = start
    _permute(graph.node, old, low, high, scratch.mark)
    _permute(graph.u, old, low, high, scratch.key)
    _permute(graph.v, old, low, high, scratch.key)


@inner_kernel
def _permute(values: Array, old: Array, low: int, high: int, spare: Array) -> None:
    for position in range(low, high):
        spare[at(position)] = values[at(old[at(position)])]
    for position in range(low, high):
        values[at(position)] = spare[at(position)]
