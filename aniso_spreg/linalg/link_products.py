"""Products with matrices on one period's links, which cost no sparse object for each period."""

import numpy as np

from ..inputs.weights.links import Links
from ..runtime.jit import kernel

Array = np.ndarray
at = np.uint64


class LinkProducts:
    """Multiplies by matrices whose values lie in the rows of one array, period after period.

    If the array holds only one period, that serves for all.
    """

    def __init__(self, links: Links, values: Array) -> None:
        self._pattern = links.starts.astype(np.int64), links.columns.astype(np.int32, copy=False)
        self._values, self._count = np.ascontiguousarray(values), links.count

    def __len__(self) -> int:
        return len(self._values)

    def add_to(
        self, target: Array, period: int, vectors: Array, *, first: int = 0, transposed: bool = False
    ) -> None:
        """Add ``W_q @ vectors`` to ``target[:, first + q]``. Both arrays are in C order."""
        _add_products(*self._pattern, self._values, self._offset(period), transposed, vectors, target, first)

    def forms(self, period: int, left: Array, right: Array) -> Array:
        """Return each ``tr(left' W_q right)``, in one pass over the links."""
        products, offset = np.empty(self._count), self._offset(period)
        _along_links(*self._pattern, left, right, products)
        return self._values[:, offset : offset + self._count] @ products

    def _offset(self, period: int) -> int:
        return period * self._count if self._values.shape[1] > self._count else 0


@kernel
def _add_products(
    starts: Array, columns: Array, values: Array, offset: int, transposed: bool, vectors: Array, target: Array,
    first: int,
) -> None:  # fmt: skip
    for row in range(len(starts) - 1):
        for k in range(starts[row], starts[row + 1]):
            into, source = at(row), at(columns[at(k)])
            if transposed:
                into, source = source, into
            for q in range(len(values)):
                value, place = values[at(q), at(offset + k)], at(first + q)
                for c in range(vectors.shape[1]):
                    target[into, place, at(c)] += value * vectors[source, at(c)]


@kernel
def _along_links(starts: Array, columns: Array, left: Array, right: Array, products: Array) -> None:
    """Find the inner product of row i of ``left`` and row j of ``right``, for each link (i, j)."""
    width = left.shape[1]
    for row in range(len(starts) - 1):
        for k in range(starts[row], starts[row + 1]):
            own, other = at(row), at(columns[at(k)])
            first = second = third = fourth = 0.0  # One sum would wait for each addition.
            for c in range(0, width - 3, 4):
                first += left[own, at(c)] * right[other, at(c)]
                second += left[own, at(c + 1)] * right[other, at(c + 1)]
                third += left[own, at(c + 2)] * right[other, at(c + 2)]
                fourth += left[own, at(c + 3)] * right[other, at(c + 3)]
            for c in range(width - width % 4, width):
                first += left[own, at(c)] * right[other, at(c)]
            products[at(k)] = first + second + third + fourth
