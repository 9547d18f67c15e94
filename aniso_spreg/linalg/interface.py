"""What every engine offers: exact determinants, solves and selected inverses on one pattern."""

from abc import ABC, abstractmethod
from contextlib import AbstractContextManager
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from ..inputs.weights.links import Links
from ..runtime.threads import serial_blas
from .column_blocks import column_blocks, identity_columns

_BACKWARD_ERROR = 1e-12


class SelectedInverse(NamedTuple):
    """The diagonal of an inverse, and its entry (j, i) for each link (i, j).

    For any W on the links, ``tr(inverse @ W)`` is the dot product of W's values with ``mirrored``.
    """

    diagonal: np.ndarray
    mirrored: np.ndarray


class Factor(ABC):
    """A factorised matrix. ``sign`` is that of the determinant, and 0 if the factorisation broke down."""

    sign: float
    log_determinant: float
    negative_pivots = 0  # counted only where the pivots are the diagonal ones

    @abstractmethod
    def solve(self, right: np.ndarray, transposed: bool = False) -> np.ndarray:
        """Solve with the matrix or its transpose, for an (n, r) right-hand side."""

    @abstractmethod
    def selected_inverse(self) -> SelectedInverse:
        """Return the inverse on the diagonal and the links."""

    def is_definite(self) -> bool:
        """Tell whether the matrix, which must be symmetric, is known to be positive definite."""
        return False


class Engine(ABC):
    """Factorises matrices of one pattern. It holds no numbers, so it serves every theta and replicate."""

    name: str
    links: Links

    @abstractmethod
    def factor_unchecked(self, values: np.ndarray, diagonal: np.ndarray | None = None) -> Factor:
        """Factorise in the fixed order. The diagonal is 1 unless given.

        That is stable for a positive definite matrix, and for I - B while the spectral radius of
        ``|B|`` is below 1.
        """

    def factor(self, values: np.ndarray, diagonal: np.ndarray | None = None) -> Factor:
        """Factorise any matrix: in the fixed order if a check shows that to be accurate, else with pivoting."""
        return self.checked(self.factor_unchecked(values, diagonal), values, diagonal)

    def checked(self, result: Factor, values: np.ndarray, diagonal: np.ndarray | None = None) -> Factor:
        """Return a factor of this matrix if it is accurate, or else one with pivoting."""
        if is_accurate(result, self.links, values, diagonal):
            return result
        return PivotedFactor(self.links, values, np.ones(self.links.size) if diagonal is None else diagonal)

    def blas(self) -> AbstractContextManager[None]:
        """Return the context in which BLAS has the best number of threads for this engine."""
        return serial_blas()


def is_accurate(factor: Factor, links: Links, values: np.ndarray, diagonal: np.ndarray | None) -> bool:
    """Tell whether a factor in the fixed order is accurate: by the row sums, or else by a solve."""
    if diagonal is None:
        if links.row_sums(np.abs(values)).max() < 1:
            return True
        diagonal = np.ones(links.size)
    if factor.sign == 0:
        return False
    right = np.cos(np.arange(links.size))
    with np.errstate(all="ignore"):
        solution = factor.solve(right[:, None])[:, 0]
        terms = values * solution[links.columns]
        residual = right - diagonal * solution - links.row_sums(terms)
        scale = 1 + np.abs(diagonal * solution) + links.row_sums(np.abs(terms))
        return bool(np.abs(residual).max() <= _BACKWARD_ERROR * scale.max() < np.inf)


class PivotedFactor(Factor):
    """SuperLU with partial pivoting. Its selected inverse takes n solves, so it is the last resort."""

    def __init__(self, links: Links, values: np.ndarray, diagonal: np.ndarray) -> None:
        self._links = links
        try:
            self._lu = splu((links.matrix(values) + sparse.diags_array(diagonal)).tocsc())
        except RuntimeError:
            self.sign, self.log_determinant = 0.0, -np.inf
            return
        pivots = self._lu.U.diagonal()
        self.sign = float(np.prod(np.sign(pivots))) * _parity(self._lu.perm_r) * _parity(self._lu.perm_c)
        self.log_determinant = float(np.log(np.abs(pivots)).sum())

    def solve(self, right: np.ndarray, transposed: bool = False) -> np.ndarray:
        return self._lu.solve(right, "T" if transposed else "N")

    def selected_inverse(self) -> SelectedInverse:
        links = self._links
        diagonal, mirrored = np.empty(links.size), np.empty(links.count)
        for block in column_blocks(links.size):
            inverse = self.solve(identity_columns(links.size, block))
            diagonal[block] = inverse[block].diagonal()
            span = slice(links.starts[block.start], links.starts[block.stop])
            mirrored[span] = inverse[links.columns[span], links.rows[span] - block.start]
        return SelectedInverse(diagonal, mirrored)


def _parity(permutation: np.ndarray) -> int:
    size = len(permutation)
    cycles = sparse.csr_array((np.ones(size), permutation, np.arange(size + 1, dtype=permutation.dtype)))
    return -1 if (size - connected_components(cycles, directed=False)[0]) % 2 else 1
