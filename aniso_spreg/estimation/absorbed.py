"""Fixed effects of groups, removed by projection so that their dummies are never formed.

Every result equals that of a model with one dummy for each group, by the theorem of Frisch, Waugh and Lovell.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import splu

from .filters import Filter


@dataclass(frozen=True, eq=False)
class Groups:
    """Each unit's group, as a position in ``labels``. Every group has a unit."""

    codes: np.ndarray
    labels: pd.Index

    @cached_property
    def dummies(self) -> sparse.csr_array:
        """One column for each group."""
        size = len(self.codes)
        rows = np.arange(size, dtype=np.int32)
        entries = (np.ones(size), (rows, self.codes.astype(np.int32)))
        return sparse.csr_array(entries, shape=(size, len(self.labels)))

    def means(self, vectors: np.ndarray) -> np.ndarray:
        """Return the mean of each column in each group."""
        return self.dummies.T @ vectors / np.bincount(self.codes)[:, None]


def demeaned(vectors: np.ndarray, groups: Groups | None) -> np.ndarray:
    """Subtract the means of the groups, if any. A column that is constant within them becomes exactly zero."""
    if groups is None:
        return vectors
    result = vectors - groups.means(vectors)[groups.codes]
    result -= groups.means(result)[groups.codes]
    result[:, np.linalg.norm(result, axis=0) <= 1e-11 * np.linalg.norm(vectors, axis=0)] = 0.0
    return result


class Absorber:
    """Generalised least squares on the dummies, under an autoregressive error filter E or none.

    Without groups there are no dummies, and nothing is removed.
    """

    def __init__(self, groups: Groups | None = None, error: Filter | None = None) -> None:
        self._groups, self._error = groups, error
        if groups is None or error is None:
            return
        self._whitened = groups.dummies - error.links.matrix(error.b) @ groups.dummies
        gram = sparse.csc_array(self._whitened.T @ self._whitened)
        try:
            self._factor = splu(gram, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
        except RuntimeError as singular:
            raise np.linalg.LinAlgError("The error filter wipes out a fixed effect.") from singular

    def explained(self, whitened: np.ndarray) -> np.ndarray:
        """Project vectors that have been multiplied by E on the dummies that have."""
        if self._groups is None:
            return np.zeros((1, whitened.shape[1]))
        if self._error is None:
            return self._groups.means(whitened)[self._groups.codes]
        return self._whitened @ self._factor.solve(self._whitened.T @ whitened)

    def residuals(self, vectors: np.ndarray) -> np.ndarray:
        """Return what a regression on the dummies leaves of vectors in the units of y."""
        if self._groups is None:
            return vectors
        if self._error is None:
            return vectors - self.explained(vectors)
        effects = self._factor.solve(self._whitened.T @ self._error.apply(vectors))
        return vectors - effects[self._groups.codes]
