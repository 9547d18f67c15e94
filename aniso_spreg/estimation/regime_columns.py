"""Regressors that have a coefficient for each regime. They are zero elsewhere, so they factorise regime by regime."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ..weights.by_regime import Regimes


@dataclass(frozen=True, eq=False)
class Split:
    """Which regressors go by regime: all but the ``common`` ones.

    Those are pairs of a column of x, or None for row sums, and the power of its spatial lag.
    """

    regimes: Regimes
    common: frozenset[tuple[int | None, int]]


def factors_by_regime(
    matrix: np.ndarray, owners: list[int | None], regimes: Regimes
) -> tuple[np.ndarray, np.ndarray]:
    """Return the QR factors of a matrix whose first columns are those of one regime after another.

    ``owners`` gives the regime of each column, or None. The basis keeps the zeros of those first columns.
    """
    basis, triangle, done = np.zeros(matrix.shape), np.zeros((len(owners),) * 2), 0
    for regime, rows in enumerate(regimes.members):
        start = done
        while done < len(owners) and owners[done] == regime:
            done += 1
        if done > start:
            own = slice(start, done)
            basis[rows, own], triangle[own, own] = linalg.qr(matrix[rows, own], mode="economic")
    if done < len(owners):
        rest = matrix[:, done:].copy()
        for _ in range(2):  # the second pass removes the rounding of the first
            along = basis[:, :done].T @ rest
            rest -= basis[:, :done] @ along
            triangle[:done, done:] += along
        basis[:, done:], triangle[done:, done:] = linalg.qr(rest, mode="economic")
    return basis, triangle
