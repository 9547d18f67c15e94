"""The action of a matrix exponential, with its derivatives along given directions.

SciPy's ``expm_multiply`` has no derivatives, and draws on the global random state for large norms.
"""

from collections.abc import Sequence
from math import ceil, factorial
from typing import Any

import numpy as np
from scipy import sparse

from ..runtime.threads import in_threads
from .column_blocks import sparse_identity_blocks

ROUNDING = 2.0**-56


def exponential_action(
    b: Any, norm: float, vectors: Any, directions: Sequence[Any] = (), negligible: float = ROUNDING
) -> tuple[Any, list[Any]]:
    """Return ``expm(B) @ V`` and its derivative along each direction, to rounding, by Taylor's series.

    ``norm`` is any operator norm of B. V may be sparse columns of the identity; they stay sparse,
    because entries of a term below ``negligible`` are dropped.
    """
    steps = max(1, ceil(norm / 2))
    terms = series_length(norm / steps, negligible)
    value, slopes = vectors, [0 * vectors for _ in directions]
    for _ in range(steps):
        term, slope_terms = value, slopes
        for k in range(1, terms):
            slope_terms = [
                (b @ s + w @ term) / (k * steps) for s, w in zip(slope_terms, directions, strict=True)
            ]
            term = (b @ term) / (k * steps)
            if sparse.issparse(term):
                term.data[np.abs(term.data) < negligible] = 0
                term.eliminate_zeros()
            value = value + term
            slopes = [total + part for total, part in zip(slopes, slope_terms, strict=True)]
    return value, slopes


def exponential_diagonals(
    b: sparse.csr_array, terms: int, matrices: Sequence[sparse.csr_array]
) -> np.ndarray:
    """Return the diagonal of ``expm(B) @ L`` for each L, from so many terms of the series.

    The diagonal of ``B^k L`` needs only rows of one half of the power and columns of the other, which
    reach half as far and so are much sparser than the exponential.
    """
    flipped = b.T.tocsr()

    def block_diagonals(identity: sparse.csc_array) -> np.ndarray:
        rows, columns = identity.T.tocsr(), [(matrix @ identity).T.tocsr() for matrix in matrices]
        total = np.zeros((len(matrices), rows.shape[0]))
        for k in range(terms):
            if k % 2:
                rows = rows @ b
            elif k:
                columns = [part @ flipped for part in columns]
            total += [np.ravel(rows.multiply(part).sum(axis=1)) / float(factorial(k)) for part in columns]
        return total

    return np.hstack(in_threads(block_diagonals, list(sparse_identity_blocks(b.shape[0]))))


def series_length(norm: float, negligible: float) -> int:
    """Return how many terms of Taylor's series matter."""
    terms, bound = 1, 1.0
    while bound > negligible:
        bound *= norm / terms
        terms += 1
    return terms
