"""Kernels for the large fronts near the root of the tree, which would hold most of the arithmetic.

Dependence fades with distance, so most of a long border is tied to the front's columns by numbers far below
rounding. Only the other rows, the ``near`` ones, are kept in U and L. The factor is then that of a matrix which
differs from the given one by less than its rounding error.

A block is an array and an offset. The update matrix of a large front has rows of length ``stride``.
"""

import numpy as np

from ...runtime.jit import inner_kernel
from .gemm import gemm
from .symbolic import STRIP

Array = np.ndarray
at = np.uint64

_FAR = 1e-20  # for a row's entries (i, j) together, each over the geometric mean of diagonal entries i and j


@inner_kernel
def find_near_rows(
    work: Array, width: int, depth: int, diagonal: Array, first: int, rows: Array, near: Array
) -> int:
    """List the places in the border of the rows that have an entry above rounding in F12 or F21, and count them."""
    upper, lower = width * width, width * (width + depth)
    sums = lower + width * depth
    scales = sums + depth
    for k in range(width):
        work[at(scales + k)] = abs(diagonal[at(first + k)]) ** -0.5
    for i in range(depth):
        work[at(sums + i)] = 0.0
    for k in range(width):
        for i in range(depth):
            work[at(sums + i)] += abs(work[at(upper + k * depth + i)]) * work[at(scales + k)]
    count = 0
    for i in range(depth):
        size = work[at(sums + i)]
        for k in range(width):
            size += abs(work[at(lower + i * width + k)]) * work[at(scales + k)]
        if not size <= _FAR * abs(diagonal[at(rows[at(i)])]) ** 0.5:  # NaN is kept
            near[at(count)] = i
            count += 1
    return count


@inner_kernel
def eliminate_near_rows(
    work: Array, width: int, depth: int, near: Array, panels: Array, panel: int, updates: Array, own: int,
    stride: int,
) -> None:  # fmt: skip
    """Store U and L, and subtract ``F21 @ U`` from the update matrix. ``work`` comes in with D, F12 and F21."""
    count = len(near)
    if count == 0:
        return
    upper, lower, product = width * width, width * (width + count), width * (width + 2 * count)
    for k in range(width):
        for i in range(count):
            work[at(upper + k * count + i)] = work[at(upper + k * depth + near[at(i)])]
    for i in range(count):
        for k in range(width):
            work[at(lower + i * width + k)] = work[at(width * (width + depth + near[at(i)]) + k)]
    gemm(width, count, width, 1.0, work, 0, False, work, upper, False, panels, panel + upper)
    gemm(count, width, width, 1.0, work, lower, False, work, 0, False, panels, panel + lower)
    for top in range(0, count, STRIP):
        height, left = STRIP if top + STRIP < count else count - top, lower + top * width
        gemm(height, count, width, 1.0, work, left, False, panels, panel + upper, False, work, product)
        for i in range(height):
            target, source = own + near[at(top + i)] * stride, product + i * count
            for j in range(count):
                updates[at(target + near[at(j)])] -= work[at(source + j)]


@inner_kernel
def invert_from_near_rows(
    work: Array, width: int, depth: int, near: Array, panels: Array, panel: int, updates: Array, own: int,
    stride: int,
) -> None:  # fmt: skip
    """Complete G11, and find all of G12 and G21. ``work`` comes in with D' and, after the panel, U'."""
    count = len(near)
    upper, lower = width * width, width * (width + depth)
    turned = lower + width * depth
    strip, of_l = turned + width * count, panel + width * (width + count)
    if count == 0:
        for k in range(upper, turned):
            work[at(k)] = 0.0
        return
    for top in range(0, depth, STRIP):
        height = STRIP if top + STRIP < depth else depth - top
        for i in range(height):
            for j in range(count):
                work[at(strip + i * count + j)] = updates[at(own + (top + i) * stride + near[at(j)])]
        gemm(height, width, count, -1.0, work, strip, False, work, turned, False, work, lower + top * width)
    for top in range(0, count, STRIP):
        height, left = STRIP if top + STRIP < count else count - top, of_l + top * width
        for i in range(height):
            for j in range(depth):
                work[at(strip + i * depth + j)] = updates[at(own + near[at(top + i)] * stride + j)]
        gemm(width, depth, height, -1.0, panels, left, True, work, strip, top > 0, work, upper)
        for i in range(height):
            for k in range(width):
                work[at(strip + i * width + k)] = work[at(lower + near[at(top + i)] * width + k)]
        gemm(width, width, height, -1.0, panels, left, True, work, strip, True, work, 0)
