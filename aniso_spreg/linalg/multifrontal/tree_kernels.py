"""Kernels of the symbolic analysis. Nodes are numbered by their position in the order of elimination.

The graph is ``(starts, neighbours)`` in the original numbering; ``order`` and ``position`` translate.
Callers allocate every array, which keeps the kernels quick to compile.
"""

import numpy as np

from ...runtime.jit import kernel

Array = np.ndarray


@kernel
def elimination_tree(
    starts: Array, neighbours: Array, order: Array, position: Array, parent: Array, top: Array
) -> None:
    """Fill ``parent`` by Liu's algorithm. It and ``top`` come in as -1."""
    for node in range(len(order)):
        for k in range(starts[order[node]], starts[order[node] + 1]):
            other = position[neighbours[k]]
            while 0 <= other < node:
                above = top[other]
                top[other] = node
                if above < 0:
                    parent[other] = node
                other = above


@kernel
def accumulate(parent: Array, values: Array) -> None:
    """Replace each value with the sum over its subtree."""
    for node in range(len(parent)):
        if parent[node] >= 0:
            values[parent[node]] += values[node]


@kernel
def postorder(parent: Array, size: Array, key: Array, place: Array, favourite: Array, cursor: Array) -> None:
    """Fill ``place`` with a postorder in which the child with the largest key comes last.

    ``favourite`` comes in as -1.
    """
    for node in range(len(parent)):
        above = parent[node]
        if above >= 0 and (favourite[above] < 0 or key[node] >= key[favourite[above]]):
            favourite[above] = node
    free = len(parent) - 1
    for node in range(len(parent) - 1, -1, -1):
        above = parent[node]
        if above < 0:
            place[node] = free
            free -= size[node]
        elif favourite[above] == node:
            place[node] = place[above] - 1
        else:
            place[node] = cursor[above]
            cursor[above] -= size[node]
        cursor[node] = place[node] - 1 - (size[favourite[node]] if favourite[node] >= 0 else 0)


@kernel
def count_differences(
    starts: Array, neighbours: Array, order: Array, position: Array, parent: Array, size: Array, change: Array,
    last_leaf: Array, top: Array,
) -> None:  # fmt: skip
    """Fill ``change`` so that its subtree sums are the column counts of L (Gilbert, Ng and Peyton).

    The tree is in postorder. ``change`` comes in as 1 at leaves and 0 elsewhere, the last two as -1.
    """
    for node in range(len(order)):
        if parent[node] >= 0:
            change[parent[node]] -= 1
        for k in range(starts[order[node]], starts[order[node] + 1]):
            row = position[neighbours[k]]
            if row <= node:
                continue
            previous = last_leaf[row]
            if previous <= node - size[node]:
                change[node] += 1
                last_leaf[row] = node
                if previous >= 0:
                    meeting = previous
                    while top[meeting] >= 0:
                        meeting = top[meeting]
                    change[meeting] -= 1
                    while previous != meeting:
                        above = top[previous]
                        top[previous] = meeting
                        previous = above
        top[node] = parent[node]


@kernel
def group_columns(parent: Array, size: Array, count: Array, small: int, widest: int, first: Array) -> int:
    """Group columns into fronts, write the first column of each, and return their number.

    A small subtree is one front. A front then takes in its parent while that stores few zeros.
    """
    fronts = 0
    node = 0
    entries = 0
    while node < len(parent):
        if size[node] == 1:
            first[fronts] = node
            fronts += 1
            root = node
            while (
                parent[root] >= 0
                and size[parent[root]] <= small
                and parent[root] - size[parent[root]] == node - 1
            ):
                root = parent[root]
            width = root - node + 1
            entries = width * (width - 1) // 2 + width * count[root]
            node = root + 1
            continue
        width = node - first[fronts - 1] + 1
        stored = width * (width - 1) // 2 + width * count[node]
        zeros = stored - entries - count[node]
        if width > widest or zeros > 64 + stored // 6:
            first[fronts] = node
            fronts += 1
            entries = 0
        entries += count[node]
        node += 1
    return fronts


@kernel
def fill_borders(
    starts: Array, neighbours: Array, order: Array, position: Array, front_of: Array, front_parent: Array,
    cursor: Array, seen: Array, border: Array,
) -> None:  # fmt: skip
    """List the later rows that each front updates, in order. ``seen`` comes in as -1."""
    for row in range(len(order)):
        for k in range(starts[order[row]], starts[order[row] + 1]):
            front = front_of[position[neighbours[k]]]
            while front < front_of[row] and seen[front] != row:
                seen[front] = row
                border[cursor[front]] = row
                cursor[front] += 1
                front = front_parent[front]


@kernel
def locate(
    first: Array, border_starts: Array, border: Array, child_starts: Array, children: Array, entry_starts: Array,
    entry_rows: Array, entry_columns: Array, local: Array, relative: Array, slots: Array,
) -> None:  # fmt: skip
    """Find each border row in the parent's front, and each entry in its front's panel."""
    for front in range(len(first) - 1):
        width = first[front + 1] - first[front]
        depth = border_starts[front + 1] - border_starts[front]
        for k in range(width):
            local[first[front] + k] = k
        for k in range(depth):
            local[border[border_starts[front] + k]] = width + k
        for c in range(child_starts[front], child_starts[front + 1]):
            for k in range(border_starts[children[c]], border_starts[children[c] + 1]):
                relative[k] = local[border[k]]
        for k in range(entry_starts[front], entry_starts[front + 1]):
            row, column = local[entry_rows[k]], local[entry_columns[k]]
            if row >= width:
                slots[k] = width * depth + row * width + column
            elif column >= width:
                slots[k] = width * width + row * depth + column - width
            else:
                slots[k] = row * width + column


@kernel
def place_updates(
    cuts: Array,
    front_parent: Array,
    child_starts: Array,
    children: Array,
    area: Array,
    shares: Array,
    side: Array,
    offset: Array,
) -> int:
    """Give each front's update matrix an offset, and return the room that they need in all.

    Each task has two stacks. A front writes on the one that its children did not use, so nothing is
    ever moved; the selected inverse runs the same history backwards. A front that ``shares`` gets the offset
    of its only child, the front before it.
    """
    for front in range(len(area) - 1, -1, -1):
        above = front_parent[front]
        side[front] = 0 if above < 0 else side[above] if shares[above] else 1 - side[above]
    base = 0
    for task in range(len(cuts) - 1):
        for stack in range(2):
            height = peak = base
            for front in range(cuts[task], cuts[task + 1]):
                if shares[front]:
                    offset[front], area[front] = offset[front - 1], area[front - 1]
                    continue
                if side[front] == stack:
                    offset[front] = height
                    height += area[front]
                    peak = height if height > peak else peak
                    continue
                for c in range(child_starts[front], child_starts[front + 1]):
                    if children[c] >= cuts[task]:
                        height -= area[children[c]]
            base = peak
    return base
