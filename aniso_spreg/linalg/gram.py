"""The selected inverse of K'K, for a sparse nonsingular K or some of its columns."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy import sparse

from ..inputs.weights.links import Links
from ..runtime.memory import require_memory
from ..runtime.threads import in_threads, serial_blas
from .engines import choose_engine
from .interface import Factor
from .ordering.fill_reducing import hubs

_PAIRS_AT_ONCE = 2**19


def off_diagonal(matrix: sparse.csr_array) -> Links:
    """Return the links of a matrix apart from its diagonal."""
    result = sparse.csr_array(matrix - sparse.diags_array(matrix.diagonal()))
    result.sum_duplicates()
    return Links(result)


class Gram:
    """The analysis of K'K for every K within one pattern.

    The row of a hub would make K'K dense. Such rows are swapped for rows of the identity, which gives
    a sparse N, and Woodbury's formula brings them back: ``inv(K'K) = inv(N) - Y C Y'``.
    """

    def __init__(
        self, pattern: sparse.csr_array, method: str, remedy: str, columns: np.ndarray | None = None
    ) -> None:
        size = pattern.shape[0]
        self._columns = slice(None) if columns is None else columns
        self._identity = sparse.eye_array(size, format="csr")[:, self._columns]
        support = sparse.csr_array(pattern.astype(bool)[:, self._columns] + self._identity.astype(bool))
        lengths = np.diff(support.indptr)
        self._hub = hubs(lengths)
        count = support.shape[1]
        products = min(np.square(lengths[~self._hub], dtype=float).sum(), count**2)
        require_memory(
            16 * products + 64 * size * self._hub.sum(), f"The covariance of {count:,} rows", remedy
        )
        light = support[~self._hub]
        self._engine = choose_engine(off_diagonal(sparse.csr_array(light.T @ light).astype(float)), method)

    def diagonal(self, matrix: sparse.csr_array) -> np.ndarray:
        """Return the diagonal of the inverse of K'K."""
        return self.solve(matrix, np.zeros((self._engine.links.size, 0)))[1]

    def solve(self, matrix: sparse.csr_array, right: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the solution of ``K'K x = right``, and the diagonal of the inverse."""
        factor, y, c = self._factor(matrix)
        diagonal = factor.selected_inverse().diagonal - np.sum(y @ c * y, axis=1)
        return factor.solve(right) - y @ (c @ (y.T @ right)), diagonal

    def traces(self, matrix: sparse.csr_array, directions: Sequence[sparse.csr_array]) -> np.ndarray:
        """Return ``tr(W_p inv(K'K) W_q')`` for matrices W within the pattern."""
        factor, y, c = self._factor(matrix)
        selected = factor.selected_inverse()
        inverse = self._engine.links.matrix(selected.mirrored) + sparse.diags_array(selected.diagonal)
        if not self._hub.any():
            return _row_forms(inverse, directions)
        result = _row_forms(inverse, [w[~self._hub] for w in directions])
        heavy = [w[self._hub].toarray().T for w in directions]
        low_rank = [w @ y for w in directions]
        for p in range(len(directions)):
            solved, weighted = factor.solve(heavy[p]), low_rank[p] @ c
            result[p] += [
                np.vdot(solved, h) - np.vdot(weighted, r) for h, r in zip(heavy, low_rank, strict=True)
            ]
        return result

    def _factor(self, matrix: sparse.csr_array) -> tuple[Factor, np.ndarray, np.ndarray]:
        matrix = matrix[:, self._columns]
        swapped = sparse.vstack([matrix[~self._hub], self._identity[self._hub]], format="csr")
        product = sparse.csr_array(swapped.T @ swapped)
        product.sum_duplicates()
        factor = self._engine.factor_unchecked(self._engine.links.values_of(product), product.diagonal())
        u = np.vstack([matrix[self._hub].toarray(), self._identity[self._hub].toarray()]).T
        y = factor.solve(u)
        return factor, y, np.linalg.inv(np.diag(np.repeat([1.0, -1.0], self._hub.sum())) + u.T @ y)


def _row_forms(middle: sparse.csr_array, matrices: Sequence[sparse.csr_array]) -> np.ndarray:
    """Return each ``tr(W_p M W_q')``. It is a quadratic form in the values of W, with a block for each row."""
    first = matrices[0]
    if all(
        np.array_equal(w.indptr, first.indptr) and np.array_equal(w.indices, first.indices) for w in matrices
    ):
        links, values = Links(first), np.array([w.data for w in matrices])
    else:
        links, values = Links.shared_by(matrices)
    middle.sort_indices()
    partners = np.diff(links.starts).astype(np.int64)[links.rows]
    pair_starts = np.concatenate([[0], np.cumsum(partners)])
    by_link = np.ascontiguousarray(values.T)

    def form(span: tuple[int, int]) -> np.ndarray:
        start, stop = span
        counts, starts = partners[start:stop], pair_starts[start : stop + 1] - pair_starts[start]
        others = np.arange(starts[-1]) + np.repeat(links.starts[links.rows[start:stop]] - starts[:-1], counts)
        entries = middle[np.repeat(links.columns[start:stop], counts), links.columns[others]]
        pairs = sparse.csr_array((np.ravel(entries), others, starts), shape=(stop - start, links.count))
        return by_link[start:stop].T @ (pairs @ by_link)

    cuts = np.unique(
        [*np.searchsorted(pair_starts, np.arange(0, pair_starts[-1], _PAIRS_AT_ONCE)), links.count]
    )
    with serial_blas():
        return sum(in_threads(form, list(pairwise(cuts))), np.zeros((len(matrices), len(matrices))))
