"""Kernels of the multifrontal LU, its selected inverse and its solves.

A front ``[[F11, F12], [F21, F22]]`` is stored as ``D = inv(F11)``, ``U = D @ F12`` and ``L = F21 @ D``, and
passes ``F22 - F21 @ U`` to its parent. Inner loops index through ``at``, an unsigned cast that spares
numba its check for negative indices.

U and L hold ``near_counts[front]`` rows of the border. ``near``, which is laid out like the borders, gives their
places in it. Only large fronts leave any out.
"""

import numpy as np

from ...runtime.jit import inner_kernel, kernel
from .gemm import gemm
from .large_fronts import eliminate_near_rows, find_near_rows, invert_from_near_rows
from .symbolic import LARGE_DEPTH, Fronts

Array = np.ndarray
at = np.uint64

_NEGLIGIBLE = 1e-18  # smaller entries would lead to subnormal numbers, which some processors are slow with


@kernel
def factor_fronts(
    tree: Fronts, start: int, stop: int, values: Array, diagonal: Array, panels: Array, near: Array,
    near_counts: Array, updates: Array, pivots: Array, work: Array,
) -> None:  # fmt: skip
    """Factorise a range of fronts whose children are done. ``diagonal`` is in the order of elimination."""
    first, border_starts, border, relative, child_starts, children = tree[:6]
    entry_starts, entries, slots, panel_starts, offsets, strides = tree[6:]
    for front in range(start, stop):
        width, depth = first[front + 1] - first[front], border_starts[front + 1] - border_starts[front]
        upper, lower = width * width, width * (width + depth)
        for k in range(lower + width * depth):
            work[at(k)] = 0.0
        for k in range(entry_starts[front], entry_starts[front + 1]):
            work[at(slots[at(k)])] = values[at(entries[at(k)])]
        for k in range(width):
            work[at(k * width + k)] = diagonal[at(first[front] + k)]

        for c in range(child_starts[front], child_starts[front + 1]):
            rows = border_starts[children[c]]
            size = border_starts[children[c] + 1] - rows
            split = _count_below(relative, rows, size, width)
            for i in range(size):
                row, source = relative[at(rows + i)], offsets[children[c]] + i * strides[children[c]]
                target = row * width if i < split else lower + (row - width) * width
                for j in range(split):
                    work[at(target + relative[at(rows + j)])] += updates[at(source + j)]
                if i < split:
                    target = upper + row * depth - width
                    for j in range(split, size):
                        work[at(target + relative[at(rows + j)])] += updates[at(source + j)]

        _invert(work, width, lower + width * depth, pivots, first[front])
        panel, own = panel_starts[front], offsets[front]
        for k in range(upper):
            panels[at(panel + k)] = work[at(k)]
        begin = border_starts[front]
        if depth >= LARGE_DEPTH:
            count = find_near_rows(work, width, depth, diagonal, first[front], border[begin:], near[begin:])
            near_counts[front], kept = count, near[begin : begin + count]
            is_shared = strides[front] > depth
            if not is_shared:
                for k in range(depth * depth):
                    updates[at(own + k)] = 0.0
            eliminate_near_rows(work, width, depth, kept, panels, panel, updates, own, strides[front])
            if is_shared:
                continue
        else:
            near_counts[front] = depth
            if depth == 0:
                continue
            for i in range(depth):
                near[at(begin + i)] = i
            gemm(width, depth, width, 1.0, work, 0, False, work, upper, False, panels, panel + upper)
            gemm(depth, width, width, 1.0, work, lower, False, work, 0, False, panels, panel + lower)
            gemm(depth, depth, width, -1.0, work, lower, False, panels, panel + upper, False, updates, own)

        for c in range(child_starts[front], child_starts[front + 1]):
            rows = border_starts[children[c]]
            size = border_starts[children[c] + 1] - rows
            split = _count_below(relative, rows, size, width)
            for i in range(split, size):
                source = offsets[children[c]] + i * strides[children[c]]
                target = own + (relative[at(rows + i)] - width) * depth - width
                for j in range(split, size):
                    updates[at(target + relative[at(rows + j)])] += updates[at(source + j)]


@inner_kernel
def _count_below(values: Array, start: int, count: int, limit: int) -> int:
    for k in range(count):
        if values[at(start + k)] >= limit:
            return k
    return count


@inner_kernel
def _invert(block: Array, size: int, spare: int, pivots: Array, first: int) -> None:
    """Invert in place by Gauss-Jordan without pivoting, and record the pivots. ``spare`` has room for two rows."""
    row, column = spare, spare + size
    for k in range(size):
        pivots[at(first + k)] = block[at(k * size + k)]
        scale = 1.0 / block[at(k * size + k)]
        for j in range(size):
            block[at(row + j)] = scale * block[at(k * size + j)]
            block[at(column + j)] = block[at(j * size + k)]
            block[at(k * size + j)] = 0.0
            block[at(j * size + k)] = 0.0
        block[at(row + k)] = scale
        block[at(column + k)] = -1.0
        gemm(size, size, 1, -1.0, block, column, False, block, row, True, block, 0)


@kernel
def invert_fronts(
    tree: Fronts, start: int, stop: int, panels: Array, near: Array, near_counts: Array, updates: Array,
    diagonal: Array, mirrored: Array, work: Array,
) -> None:  # fmt: skip
    """Find G, the transposed inverse, on a range of fronts whose parents are done (Erisman and Tinney).

    Given G22 from the parent: ``G12 = -L' G22``, ``G21 = -G22 U'`` and ``G11 = D' - G12 U'``.
    """
    first, border_starts, _, relative, child_starts, children = tree[:6]
    entry_starts, entries, slots, panel_starts, offsets, strides = tree[6:]
    for front in range(stop - 1, start - 1, -1):
        width, depth = first[front + 1] - first[front], border_starts[front + 1] - border_starts[front]
        upper, lower = width * width, width * (width + depth)
        panel, own = panel_starts[front], offsets[front]
        _transpose(panels, panel, width, width, work, 0)
        turned, count = lower + width * depth, near_counts[front]
        _transpose(panels, panel + upper, width, count, work, turned)
        if depth >= LARGE_DEPTH:
            kept = near[border_starts[front] : border_starts[front] + count]
            invert_from_near_rows(work, width, depth, kept, panels, panel, updates, own, strides[front])
        elif depth:
            gemm(width, depth, depth, -1.0, panels, panel + lower, True, updates, own, False, work, upper)
            gemm(depth, width, depth, -1.0, updates, own, False, work, turned, False, work, lower)
            gemm(width, width, depth, -1.0, work, upper, False, work, turned, True, work, 0)
        for k in range(entry_starts[front], entry_starts[front + 1]):
            mirrored[at(entries[at(k)])] = work[at(slots[at(k)])]
        for k in range(width):
            diagonal[at(first[front] + k)] = work[at(k * width + k)]

        for c in range(child_starts[front], child_starts[front + 1]):
            rows = border_starts[children[c]]
            size = border_starts[children[c] + 1] - rows
            split = _count_below(relative, rows, size, width)
            for i in range(size):
                row, target = relative[at(rows + i)], offsets[children[c]] + i * strides[children[c]]
                source = row * width if i < split else lower + (row - width) * width
                for j in range(split):
                    updates[at(target + j)] = work[at(source + relative[at(rows + j)])]
                if i >= split and strides[front] > depth:  # G22 is already there
                    continue
                block = work if i < split else updates
                source = (upper + row * depth if i < split else own + (row - width) * depth) - width
                for j in range(split, size):
                    updates[at(target + j)] = block[at(source + relative[at(rows + j)])]


@inner_kernel
def _transpose(source: Array, source_at: int, rows: int, columns: int, target: Array, target_at: int) -> None:
    for j in range(columns):
        for i in range(rows):
            target[at(target_at + j * rows + i)] = source[at(source_at + i * columns + j)]


@kernel
def solve_fronts(
    tree: Fronts,
    panels: Array,
    near: Array,
    near_counts: Array,
    transposed: bool,
    x: Array,
    count: int,
    work: Array,
) -> None:
    """Solve in place. ``x`` is a flat row-major (n, count) array in the order of elimination."""
    first, border_starts, border = tree.first, tree.border_starts, tree.border
    for front in range(len(first) - 1):
        width, depth, rows = first[front + 1] - first[front], near_counts[front], border_starts[front]
        if depth == 0:
            continue
        down = tree.panel_starts[front] + width * (width if transposed else width + depth)
        gemm(depth, count, width, 1.0, panels, down, transposed, x, first[front] * count, False, work, 0)
        for i in range(depth):
            row = border[at(rows + near[at(rows + i)])] * count
            for j in range(count):
                x[at(row + j)] -= work[at(i * count + j)]
    for front in range(len(first) - 2, -1, -1):
        width, depth, rows = first[front + 1] - first[front], near_counts[front], border_starts[front]
        own, panel = first[front] * count, tree.panel_starts[front]
        for k in range(width * count):
            work[at(k)] = x[at(own + k)]
        gemm(width, count, width, 1.0, panels, panel, transposed, work, 0, False, x, own)
        if depth == 0:
            continue
        for i in range(depth):
            row = border[at(rows + near[at(rows + i)])] * count
            for j in range(count):
                work[at(i * count + j)] = x[at(row + j)]
        up = panel + width * (width + depth if transposed else width)
        gemm(width, count, depth, -1.0, panels, up, transposed, work, 0, True, x, own)


@kernel
def round_panels(tree: Fronts, panels: Array, near_counts: Array, rounded: Array) -> None:
    """Copy panels into single precision."""
    for front in range(len(near_counts)):
        width, panel = tree.first[front + 1] - tree.first[front], tree.panel_starts[front]
        for k in range(panel, panel + width * (width + 2 * near_counts[front])):
            rounded[at(k)] = panels[at(k)] if abs(panels[at(k)]) > _NEGLIGIBLE else 0.0
