"""The symbolic analysis: a tree of fronts, the place of every entry, and a schedule for threads."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...inputs.weights.links import Links
from ...runtime.memory import require_memory
from ...runtime.threads import thread_count
from ..ordering.fill_reducing import fill_reducing_order
from . import tree_kernels as kernels

LARGE_DEPTH = 128
"""From this length of border on, a front is left to ``large_fronts``."""

STRIP = 96
"""The rows of a large front's update matrix that are worked on at once."""

_SMALL_SUBTREE = 12
_WIDEST_FRONT = 96
_MOST_WORK_OF_A_MAP = 2  # times the number of entries to the power 1.5; maps give 0.3 to 1
_TASKS_PER_THREAD = 4
_SMALLEST_TASK = 1e6
_REMEDY = "Use weights with fewer or more local links, fit regions apart, or use GM_Lag_Aniso."


class Fronts(NamedTuple):
    """The arrays that the numerical kernels read. Each ``*_starts`` has one entry per front, and an end.

    A front eliminates ``width`` consecutive columns and updates ``depth`` border rows. Its panel is
    three row-major blocks: width x width, width x depth and depth x width. Its update matrix has rows of
    length ``update_strides``. If that exceeds the depth, it is the trailing corner of its only child's.
    """

    first: np.ndarray
    border_starts: np.ndarray
    border: np.ndarray
    relative: np.ndarray
    child_starts: np.ndarray
    children: np.ndarray
    entry_starts: np.ndarray
    entries: np.ndarray
    slots: np.ndarray
    panel_starts: np.ndarray
    update_offsets: np.ndarray
    update_strides: np.ndarray


@dataclass(frozen=True)
class Analysis:
    """Fronts, and waves of independent tasks: each a range of fronts, with the work space that it needs."""

    order: np.ndarray
    position: np.ndarray
    fronts: Fronts
    waves: list[list[tuple[int, int, int]]]
    update_room: int
    tallest: int


def analyse(links: Links) -> Analysis:
    """Analyse a pattern, or refuse it if its factors would not fit in memory."""
    graph = links.graph()
    adjacency = graph.indptr.astype(np.int64), graph.indices.astype(np.int32, copy=False)
    order, parent, size, count = _best_tree(graph, adjacency)
    position = _inverse(order)

    first = np.empty(links.size + 1, dtype=np.int64)
    total = kernels.group_columns(parent, size, count, _SMALL_SUBTREE, _WIDEST_FRONT, first)
    first = np.append(first[:total], links.size)
    width, last = np.diff(first), first[1:] - 1
    depth = count[last] - 1
    front_of = np.repeat(np.arange(total), width)
    front_parent = np.where(parent[last] >= 0, front_of[parent[last]], -1)
    child_starts, children = _buckets(np.where(front_parent >= 0, front_parent, total), total + 1)

    panel = width * (width + 2 * depth)
    # A front needs room for its panel, and for the copies that the kernels make of parts of it.
    work_room = 2 * panel + 2 + np.where(depth >= LARGE_DEPTH, STRIP * depth, 0)
    cuts, waves = _schedule(front_parent, width, depth, work_room)
    offsets, strides, room = _place_updates(cuts, front_parent, (child_starts, children), width, depth)
    require_memory(
        8.0 * (2 * panel.sum() + room + depth.sum() + 8 * links.count),
        f"Factorising {links.size:,} rows with {links.count:,} links",
        _REMEDY,
    )

    border_starts = _starts(depth)
    border, relative = np.empty((2, border_starts[-1]), dtype=np.int32)
    cursor, seen = border_starts.copy(), _filled(total, -1)
    kernels.fill_borders(*adjacency, order, position, front_of, front_parent, cursor, seen, border)
    rows, columns = position[links.rows], position[links.columns]
    entry_starts, entries = _buckets(front_of[np.minimum(rows, columns)], total)
    slots = np.empty(links.count, dtype=np.int32)
    kernels.locate(
        first, border_starts, border, child_starts, children, entry_starts,
        rows[entries], columns[entries], _filled(links.size, 0), relative, slots,
    )  # fmt: skip
    fronts = Fronts(
        first, border_starts, border, relative, child_starts, children,
        entry_starts, entries, slots, _starts(panel), offsets, strides,
    )  # fmt: skip
    return Analysis(
        order=order,
        position=position,
        fronts=fronts,
        waves=waves,
        update_room=room,
        tallest=int((width + depth).max()),
    )


def _best_tree(graph: sparse.csr_array, adjacency: tuple[np.ndarray, np.ndarray]) -> tuple[np.ndarray, ...]:
    """Order by dissection, or by minimum degree where the graph is too thin or too tangled for a map."""

    def work(tree: tuple[np.ndarray, ...]) -> float:
        return float(np.square(tree[3], dtype=float).sum())

    is_nearly_a_forest = graph.nnz < 3 * graph.shape[0]
    tree = _column_tree(adjacency, fill_reducing_order(graph, by_degree=is_nearly_a_forest).astype(np.int64))
    if is_nearly_a_forest or work(tree) <= _MOST_WORK_OF_A_MAP * (graph.nnz + graph.shape[0]) ** 1.5:
        return tree
    other = _column_tree(adjacency, fill_reducing_order(graph, by_degree=True).astype(np.int64))
    return min(tree, other, key=work)


def _column_tree(adjacency: tuple[np.ndarray, np.ndarray], order: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return the order, parents, subtree sizes and column counts, with each fullest child before its parent."""
    nodes = len(order)
    parent, size = _filled(nodes, -1), _filled(nodes, 1)
    kernels.elimination_tree(*adjacency, order, _inverse(order), parent, _filled(nodes, -1))
    kernels.accumulate(parent, size)
    order, parent, size, _ = _in_postorder(order, parent, size, size)
    count = (size == 1).astype(np.int64)
    kernels.count_differences(
        *adjacency, order, _inverse(order), parent, size, count, _filled(nodes, -1), _filled(nodes, -1)
    )
    kernels.accumulate(parent, count)
    return _in_postorder(order, parent, size, count)


def _in_postorder(
    order: np.ndarray, parent: np.ndarray, size: np.ndarray, key: np.ndarray
) -> tuple[np.ndarray, ...]:
    place = np.empty_like(order)
    kernels.postorder(parent, size, key, place, _filled(len(order), -1), np.empty_like(order))
    old = _inverse(place)
    return order[old], np.where(parent >= 0, place[parent], -1)[old], size[old], key[old]


def _schedule(
    parent: np.ndarray, width: np.ndarray, depth: np.ndarray, work_room: np.ndarray
) -> tuple[np.ndarray, list[list[tuple[int, int, int]]]]:
    """Cut the fronts into ranges, and group the ranges into waves that depend only on earlier waves."""
    own = 200 + (width + depth) ** 2 * (16 + width) // 16
    work = own.copy()
    kernels.accumulate(parent, work)
    limit = max(own.sum() / (_TASKS_PER_THREAD * max(thread_count(), 2)), _SMALLEST_TASK)
    top = work > limit
    forks = np.bincount(parent[top & (parent >= 0)], minlength=len(parent)) > 1
    subtree_ends = np.flatnonzero(~top & ((parent < 0) | top[parent]))
    share = np.cumsum(own)[subtree_ends] // (limit / 2)
    cut = forks.copy()
    cut[1:] |= top[1:] != top[:-1]
    cut[subtree_ends[:-1][np.diff(share) > 0] + 1] = True
    cuts = np.concatenate([[0], np.flatnonzero(cut[1:]) + 1, [len(parent)]])

    task_of = np.repeat(np.arange(len(cuts) - 1), np.diff(cuts))
    crossing = (parent >= 0) & (task_of[parent] != task_of)
    level = np.zeros(len(cuts) - 1, dtype=int)
    for below, above in sorted(
        set(zip(task_of[crossing].tolist(), task_of[parent[crossing]].tolist(), strict=True))
    ):
        level[above] = max(level[above], level[below] + 1)
    waves: list[list[tuple[int, int, int]]] = [[] for _ in range(level.max() + 1)]
    largest = np.maximum.reduceat(work_room, cuts[:-1])
    for task in np.argsort(-np.add.reduceat(own, cuts[:-1])):
        waves[level[task]].append((int(cuts[task]), int(cuts[task + 1]), int(largest[task])))
    return cuts, waves


def _place_updates(
    cuts: np.ndarray,
    parent: np.ndarray,
    children: tuple[np.ndarray, np.ndarray],
    width: np.ndarray,
    depth: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, int]:
    """Return the offset and the stride of each update matrix, and the room for them all.

    A long separator is a chain of large fronts. They share one matrix, which each would otherwise copy.
    """
    count = len(parent)
    shares = (depth >= LARGE_DEPTH) & (np.diff(children[0])[:count] == 1)
    shares[1:] &= depth[:-1] == (width + depth)[1:]
    shares[cuts[:-1]] = False
    offsets = _filled(count, 0)
    room = kernels.place_updates(cuts, parent, *children, depth**2, shares, _filled(count, 0), offsets)
    strides = depth[np.maximum.accumulate(np.where(shares, 0, np.arange(count)))]
    return offsets + (strides - depth) * (strides + 1), strides, room


def _buckets(keys: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Sort positions by key in linear time, and return where each key starts and the positions."""
    table = sparse.csc_array(
        (np.ones(len(keys), dtype=bool), keys, np.arange(len(keys) + 1)), (count, len(keys))
    )
    table = table.tocsr()
    return table.indptr.astype(np.int64), table.indices.astype(np.int32)


def _starts(lengths: np.ndarray) -> np.ndarray:
    return np.concatenate([[0], np.cumsum(lengths)])


def _filled(count: int, value: int) -> np.ndarray:
    return np.full(count, value, dtype=np.int64)


def _inverse(permutation: np.ndarray) -> np.ndarray:
    inverse = np.empty_like(permutation)
    inverse[permutation] = np.arange(len(permutation))
    return inverse
