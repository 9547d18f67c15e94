"""Least squares on columns that may be redundant, for tests that only need the residuals."""

from collections.abc import Callable

import numpy as np

Columns = Callable[[np.ndarray], np.ndarray]


def orthonormal(columns: np.ndarray) -> np.ndarray:
    """Return a basis of the columns, less the directions in which they are all but dependent."""
    return columns @ to_orthonormal(columns)


def to_orthonormal(columns: np.ndarray) -> np.ndarray:
    """Return the matrix that turns the columns into that basis."""
    gram = columns.T @ columns
    scale = np.sqrt(np.where(gram.diagonal() > 0, gram.diagonal(), 1))
    sizes, axes = np.linalg.eigh(gram / np.outer(scale, scale))
    kept = sizes > 1e-9
    return axes[:, kept] / np.sqrt(sizes[kept]) / scale[:, None]


def least_squares(columns: np.ndarray) -> Columns:
    """Return the function that gives the residuals of a regression on these columns."""
    basis = orthonormal(columns)
    return lambda values: values - basis @ (basis.T @ values)


def without_noise(within: Columns) -> Columns:
    """Return ``within``, but with exact zeros for each column of which it leaves only rounding."""

    def cleaned(columns: np.ndarray) -> np.ndarray:
        left = within(columns)
        return left * (np.einsum("ij,ij->j", left, left) > 1e-22 * np.einsum("ij,ij->j", columns, columns))

    return cleaned
