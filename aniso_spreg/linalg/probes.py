"""Traces of operators that can only be applied to vectors: exactly by columns, or by coloured probes."""

from collections.abc import Callable, Sequence
from itertools import product

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from ..inputs.links import Links
from ..runtime.jit import kernel
from ..runtime.replicates import progress_bar
from ..runtime.threads import in_threads, serial_blas
from .column_blocks import column_blocks, identity_columns

Pair = Callable[[np.ndarray], tuple[Sequence[np.ndarray], Sequence[np.ndarray]]]
"""Given vectors Z, returns ``[L_p @ Z]`` and ``[R_q @ Z]``. The traces wanted are ``tr(L_p' R_q)``."""

_FIRST_COLOURS = 16
_GROUP = 8
_BYTES_AT_ONCE = 2**31


def exact_traces(pair: Pair, size: int, progress: bool = False) -> np.ndarray:
    """Sum over all columns of the identity. That takes n solves."""
    blocks = column_blocks(size)

    def block_sum(block: slice) -> np.ndarray:
        left, right = pair(identity_columns(size, block))
        bar.update(1)
        return np.array([[np.vdot(a, b) for b in right] for a in left])

    with progress_bar(progress, "traces", len(blocks)) as bar, serial_blas():
        return np.sum(in_threads(block_sum, blocks), axis=0)


def probed_traces(
    pair: Pair, links: Links, error: Callable[[np.ndarray, np.ndarray], float], seed: np.random.SeedSequence
) -> np.ndarray | None:
    """Estimate the traces until ``error(estimate, deviations)`` is at most 1, or return None if that is dear.

    A probe has random signs on the units of one colour, and zeros elsewhere. Nearby units differ in
    colour, so the large entries near the diagonal add no noise. Each colour is probed twice: half the
    difference has the spread of that colour's error, and these are the ``deviations``.
    """
    size, graph = links.size, links.graph()
    order = reverse_cuthill_mckee(graph, symmetric_mode=True)
    signs = np.random.default_rng(seed)
    colours = _FIRST_COLOURS
    while 8 * colours < size:
        first, second = _sample(pair, _colouring(graph, order, colours), colours, signs)
        estimate = (first + second).sum(axis=0) / 2
        excess = error(estimate, (first - second) / 2)
        if excess <= 1:
            return estimate
        colours *= 2 if excess < 3 else 4
    return None


def _sample(pair: Pair, colour: np.ndarray, colours: int, random: np.random.Generator) -> np.ndarray:
    """Return two independent draws of each colour's share of the traces."""
    signs = random.choice([-1.0, 1.0], (2, len(colour)))

    def group_sums(task: tuple[int, int]) -> np.ndarray:
        draw, start = task
        members = np.flatnonzero((colour >= start) & (colour < start + _GROUP))
        probes = np.zeros((len(colour), _GROUP))
        probes[members, colour[members] - start] = signs[draw, members]
        left, right = pair(probes)
        sums = np.empty((_GROUP, len(left), len(right)))
        for p, q in product(range(len(left)), range(len(right))):
            known = left is right and q < p
            sums[:, p, q] = sums[:, q, p] if known else np.einsum("ij,ij->j", left[p], right[q])
        return sums

    tasks = list(product(range(2), range(0, colours, _GROUP)))
    at_once = max(2, _BYTES_AT_ONCE // (128 * _GROUP * len(colour)))
    with serial_blas():
        sums = [
            s
            for start in range(0, len(tasks), at_once)
            for s in in_threads(group_sums, tasks[start : start + at_once])
        ]
    return np.reshape(sums, (2, colours, *sums[0].shape[1:]))


def graph_colours(links: Links, colours: int) -> np.ndarray:
    """Give each unit one of so many colours, such that near units differ."""
    graph = links.graph()
    return _colouring(graph, reverse_cuthill_mckee(graph, symmetric_mode=True), colours)


def _colouring(graph: sparse.csr_array, order: np.ndarray, colours: int) -> np.ndarray:
    near = graph[order][:, order]
    colour, seen = np.full((2, len(order)), -1, dtype=np.int32)
    queue = np.empty(2 * colours, dtype=np.int32)
    _colour_greedily(
        near.indptr.astype(np.int64), near.indices.astype(np.int32), colour, seen, queue, np.empty(colours)
    )
    result = np.empty_like(colour)
    result[order] = colour
    return result


@kernel
def _colour_greedily(
    starts: np.ndarray,
    neighbours: np.ndarray,
    colour: np.ndarray,
    seen: np.ndarray,
    queue: np.ndarray,
    cost: np.ndarray,
) -> None:
    """Give each node the colour that is rarest and furthest among the nodes that fill ``queue`` around it."""
    for node in range(len(colour)):
        for c in range(len(cost)):
            cost[c] = 0.0
        queue[0], seen[node] = node, node
        head, tail = 0, 1
        while head < tail < len(queue):
            for k in range(starts[queue[head]], starts[queue[head] + 1]):
                other = neighbours[k]
                if tail == len(queue):
                    break
                if seen[other] != node:
                    seen[other], queue[tail] = node, other
                    tail += 1
                    if colour[other] >= 0:
                        cost[colour[other]] += 1.0 / ((head + 1) * (head + 1))
            head += 1
        best = node % len(cost)
        for step in range(len(cost)):
            c = (node + step) % len(cost)
            if cost[c] < cost[best]:
                best = c
        colour[node] = best
