"""The loops over pairs: sorting them into slots, and summing within slots.

Indices are cast to unsigned, which spares the test for a negative index and lets loops vectorise.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from ..runtime.jit import inner_kernel, kernel

# Neighbouring pairs mostly share a slot. Spreading them over copies of the table lets their sums overlap.
LANES = 4
# A cell holds a count, a sum of distances, a sum of terms, and padding to the width of a vector.
CELL = 4


@intrinsic
def _add_to_cell(context: Any, table: Any, cell: Any, length: Any, term: Any) -> Any:
    """Add (1, length, term, 0) to a cell in one vector operation, which numba does not find by itself."""

    def generate(target: Any, builder: Any, signature: Any, arguments: Any) -> None:
        vector = ir.VectorType(ir.DoubleType(), CELL)
        data = target.make_array(signature.args[0])(target, builder, arguments[0]).data
        address = builder.gep(builder.bitcast(data, vector.as_pointer()), [arguments[1]])
        step = ir.Constant(vector, [1.0, 0.0, 0.0, 0.0])
        for position, value in enumerate(arguments[2:], start=1):
            step = builder.insert_element(step, value, ir.IntType(32)(position))
        builder.store(builder.fadd(builder.load(address, align=8), step), address, align=8)

    return types.void(table, types.int64, types.float64, types.float64), generate


@kernel
def label(
    east: np.ndarray,
    north: np.ndarray,
    count: int,
    bounds: np.ndarray,
    guide: np.ndarray,
    cones: np.ndarray,
    distance: np.ndarray,
    slot: np.ndarray,
) -> None:
    """Give each vector its length and its slot, ``mask * len(bounds) + ring``.

    The ring is the first whose bound is not below the length; ``guide`` says where to start looking,
    and is empty if the bins are of equal width.

    Bit ``c`` of the mask is set if the vector lies in cone ``c``. A row of ``cones`` holds the cosine
    and sine of the axis and of the half-width, the bandwidth, and the allowance for rounding.
    """
    rings = len(bounds)
    if len(guide) == 0:
        coincident, start, last = bounds[0], bounds[1], rings - 2.0
        scale = (rings - 3) / (bounds[rings - 2] - start)
        for k in range(count):
            length = np.sqrt(east[k] * east[k] + north[k] * north[k])
            step = np.ceil((length - start) * scale)
            step = step if step < last else last
            distance[k] = length
            slot[k] = np.int64((step if step > 0 else 0.0) + (length > coincident))
    else:
        last = len(guide) - 1.0
        scale = (last - 1) / bounds[rings - 2]
        for k in range(count):
            distance[k] = np.sqrt(east[k] * east[k] + north[k] * north[k])
        for k in range(count):
            step = distance[k] * scale
            ring = guide[np.uint64(np.int64(step if step < last else last))]
            while distance[k] > bounds[np.uint64(ring)]:
                ring += 1
            slot[k] = ring
    for c in range(len(cones)):
        cos, sin, cos_half, sin_half = cones[c, 0], cones[c, 1], cones[c, 2], cones[c, 3]
        bandwidth, noise, bit = cones[c, 4], cones[c, 5], rings << c
        for k in range(count):
            along, across = abs(east[k] * cos + north[k] * sin), abs(north[k] * cos - east[k] * sin)
            slot[k] += bit * ((across * cos_half - along * sin_half <= noise) & (across <= bandwidth))


@kernel
def tally(
    slot: np.ndarray, distance: np.ndarray, change: np.ndarray, count: int, robust: bool, table: np.ndarray
) -> None:
    """Add each pair's count, distance and squared change (or its root, if robust) to a flat table."""
    for k in range(count):
        change[k] = np.sqrt(abs(change[k])) if robust else change[k] * change[k]
    for k in range(count):
        _add_to_cell(table, slot[k] * LANES + (k & (LANES - 1)), distance[k], change[k])  # type: ignore[call-arg]


@inner_kernel
def turned(east: float, north: float, x: float, y: float, noise: float) -> tuple[float, float]:
    """Return the parts along and across of a planar vector that starts at (x, y) from the centre."""
    x, y = x + east / 2, y + north / 2
    is_at_centre = x * x + y * y <= noise * noise
    x, y = (east if is_at_centre else x), (north if is_at_centre else y)
    scale = 1 / np.sqrt(x * x + y * y + 1e-300)
    return (east * x + north * y) * scale, (north * x - east * y) * scale


# These copies have no wrapper for Python, so a first variogram waits less for the compiler.
_label = inner_kernel(getattr(label, "py_func", label))
_tally = inner_kernel(getattr(tally, "py_func", tally))


@kernel
def tally_runs(
    runs: np.ndarray,
    x: np.ndarray,
    y: np.ndarray,
    values: np.ndarray,
    bounds: np.ndarray,
    guide: np.ndarray,
    cones: np.ndarray,
    centre: np.ndarray,
    robust: bool,
    scratch: np.ndarray,
    slot: np.ndarray,
    table: np.ndarray,
) -> None:
    """Label and tally runs of planar pairs, through buffers small enough to stay in the fastest cache.

    Directions are measured about ``centre``, unless it is empty.
    """
    east, north, change, distance = scratch[0], scratch[1], scratch[2], scratch[3]
    filled = 0
    for run in range(len(runs)):
        i, start, stop = runs[run, 0], runs[run, 1], runs[run, 2]
        x_i, y_i, value = x[i], y[i], values[i]
        while start < stop:
            room = len(slot) - filled
            count = room if room < stop - start else stop - start
            for step in range(count):
                k, j = np.uint64(filled + step), np.uint64(start + step)
                east[k] = x[j] - x_i
                north[k] = y[j] - y_i
                change[k] = values[j] - value
            if len(centre):
                from_x, from_y, noise = x_i - centre[0], y_i - centre[1], cones[0, 5]
                for step in range(count):
                    k = np.uint64(filled + step)
                    east[k], north[k] = turned(east[k], north[k], from_x, from_y, noise)
            start += count
            filled += count
            if count == room or run == len(runs) - 1:
                _label(east, north, filled, bounds, guide, cones, distance, slot)
                _tally(slot, distance, change, filled, robust, table)
                filled = 0


@kernel
def tally_columns(
    first: np.ndarray,
    second: np.ndarray,
    slot: np.ndarray,
    fields: np.ndarray,
    robust: bool,
    table: np.ndarray,
) -> None:
    """Add each pair's squared change (or its root) in every column of ``fields`` to its row of ``table``."""
    for k in range(len(slot)):
        i, j, at = first[k], second[k], np.uint64(slot[k])
        if robust:
            for column in range(fields.shape[1]):
                table[at, column] += np.sqrt(abs(fields[i, column] - fields[j, column]))
        else:
            for column in range(fields.shape[1]):
                change = fields[i, column] - fields[j, column]
                table[at, column] += change * change


@kernel
def tally_products(
    first: np.ndarray,
    second: np.ndarray,
    slot: np.ndarray,
    share: np.ndarray,
    fields: np.ndarray,
    table: np.ndarray,
) -> None:
    """Add each pair's product in every column of ``fields``, times the weights of its two links."""
    for k in range(len(slot)):
        i, j, at = first[k], second[k], np.uint64(slot[k])
        factor = share[i, at] + share[j, at]
        for column in range(fields.shape[1]):
            table[at, column] += factor * fields[i, column] * fields[j, column]
