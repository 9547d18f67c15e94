"""Fast probes of ``G_q + G_q'`` for ``G_q = W_q inv(A)``, on the sparse engine.

All vectors stay in the order of elimination, where neighbours lie close in memory, and in single precision,
whose rounding is a thousandth of the error that probes are allowed. All components share one solve.
"""

import numpy as np
from scipy import sparse

from ...inputs.weights.links import Links
from ...runtime.jit import kernel
from ..multifrontal.engine import Panels
from ..multifrontal.gemm import gemm
from .colouring import greedy_colours
from .sampling import FEW_COLOURS, few_colours, probe_vectors

Array = np.ndarray
at = np.uint64

_ORDER_COLOURS_FROM = 400_000
_MOST_BYTES = 2**27
_ROWS_IN_SINGLE_PRECISION = 64


class SpreadSampler:
    """Samples ``tr(G_p G_q) + tr(G_p' G_q)``. ``values`` holds each W on the links."""

    def __init__(self, panels: Panels, links: Links, values: Array) -> None:
        analysis = panels.analysis
        self.size = links.size
        self.group = few_colours(links.size) if 64 * len(values) * links.size <= _MOST_BYTES else 8
        self.bytes_per_group = 4 * self.group * (len(values) + 1) * links.size
        self._panels = panels
        self._links = links
        self._scale = np.array([max(row.max(), -row.min()) or 1.0 for row in values])
        self._starts = np.concatenate([[0], np.cumsum(np.diff(links.starts)[analysis.order])]).astype(
            np.int64
        )
        self._columns = np.empty(links.count, dtype=np.int32)
        self._values = np.empty((links.count, len(values)), dtype=np.float32)
        _renumber(
            links.starts.astype(np.int64), links.columns.astype(np.int32, copy=False), np.ascontiguousarray(values),
            1 / self._scale, analysis.order, analysis.position, self._columns, self._values,
        )  # fmt: skip

    def colours(self, count: int) -> Array:
        """With very many units, try first the colours that cost nothing: units next in the order are near."""
        if count <= FEW_COLOURS and self.size >= _ORDER_COLOURS_FROM:
            return np.arange(self.size, dtype=np.int32) % count
        marks = np.ones(len(self._columns), dtype=bool)
        graph = sparse.csr_array((marks, self._columns, self._starts), shape=(self.size, self.size))
        return greedy_colours(graph if self._links.reverse.min() >= 0 else graph + graph.T, count)

    def sums(self, colour: Array, signs: Array) -> Array:
        count = len(self._scale)
        solved = probe_vectors(colour, signs, self.group, np.float32)
        self._panels.solve(solved)
        images = np.zeros((self.size, count, self.group), dtype=np.float32)
        _add_transposed_lags(self._starts, self._columns, self._values, colour, signs, images)
        self._panels.solve(images, transposed=True)
        sums = np.zeros((count, count, self.group))
        work = np.empty(self.group * (count * count + np.diff(self._starts).max()), dtype=np.float32)
        _add_lags_and_square(
            self._starts,
            self._columns,
            self._values.reshape(-1),
            solved.reshape(-1),
            images.reshape(-1),
            work,
            sums,
        )
        lower = sums.transpose(2, 0, 1)
        return (lower + np.tril(lower, -1).transpose(0, 2, 1)) * np.outer(self._scale, self._scale) / 2


@kernel
def _renumber(
    starts: Array, columns: Array, values: Array, scale: Array, order: Array, position: Array,
    new_columns: Array, new_values: Array,
) -> None:  # fmt: skip
    """Copy the links, row by row in the new order, with the values of each link side by side."""
    filled = 0
    for row in order:
        for k in range(starts[row], starts[row + 1]):
            new_columns[at(filled)] = position[at(columns[at(k)])]
            for q in range(len(scale)):
                new_values[at(filled), at(q)] = scale[at(q)] * values[at(q), at(k)]
            filled += 1


@kernel
def _add_transposed_lags(
    starts: Array, columns: Array, values: Array, colour: Array, signs: Array, images: Array
) -> None:
    """Add ``W_q' Z`` for the probes Z, of which each row has at most one entry."""
    for row in range(len(colour)):
        if 0 <= colour[row] < images.shape[2]:
            for k in range(starts[row], starts[row + 1]):
                for q in range(images.shape[1]):
                    images[at(columns[at(k)]), at(q), at(colour[row])] += signs[row] * values[at(k), at(q)]


@kernel
def _add_lags_and_square(
    starts: Array, columns: Array, values: Array, solved: Array, images: Array, work: Array, sums: Array
) -> None:
    """Add ``W_q @ solved`` to the images, and sum the products of image p with each image q up to p."""
    count, _, group = sums.shape
    gathered, size = count * count * group, len(starts) - 1
    for top in range(0, size, _ROWS_IN_SINGLE_PRECISION):
        for k in range(gathered):
            work[at(k)] = 0.0
        for row in range(top, min(top + _ROWS_IN_SINGLE_PRECISION, size)):
            own, degree = row * count * group, starts[row + 1] - starts[row]
            for k in range(degree):
                source = columns[at(starts[row] + k)] * group
                for c in range(group):
                    work[at(gathered + k * group + c)] = solved[at(source + c)]
            if degree:
                gemm(
                    count,
                    group,
                    degree,
                    1.0,
                    values,
                    starts[row] * count,
                    True,
                    work,
                    gathered,
                    True,
                    images,
                    own,
                )
            for p in range(count):
                for q in range(p + 1):
                    first, second, total = own + p * group, own + q * group, (p * count + q) * group
                    for c in range(group):
                        work[at(total + c)] += images[at(first + c)] * images[at(second + c)]
        for p in range(count):
            for q in range(p + 1):
                for c in range(group):
                    sums[p, q, c] += work[at((p * count + q) * group + c)]
