"""The fixed effects of a panel, taken out without dummy columns.

Every array of a panel has one row for each period and unit, period by period, and is zero in the gaps.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components


class EffectVectors(NamedTuple):
    """Columns in the span of the effects: a value for each unit, plus perhaps one for each period, where present."""

    of_units: np.ndarray
    of_periods: np.ndarray | None
    effects: "PanelEffects"

    def in_period(self, period: int) -> np.ndarray:
        """Return one period's rows, which must not be changed."""
        values = self.of_units if self.of_periods is None else self.of_units + self.of_periods[period]
        return values if self.effects.is_complete else values * self.effects.present[period, :, None]

    def on_all_rows(self) -> np.ndarray:
        """Return the rows of all periods."""
        values = self.of_units if self.of_periods is None else self.of_units + self.of_periods[:, None]
        present = self.effects.present
        return (present[..., None] * values).reshape(present.size, -1)


class PanelEffects:
    """Least squares on unit effects, and perhaps period effects, given by period and unit who is present.

    The effects of the longer side of the panel are means. Those of the shorter side solve a small system.
    """

    def __init__(self, present: np.ndarray, of_periods: bool) -> None:
        self.present, self.of_periods = present, of_periods
        self.periods, self.units = present.shape
        self.size = int(present.sum())
        self.is_complete = self.size == present.size
        self.periods_first = of_periods and self.periods > self.units
        self._mask = (present.T if self.periods_first else present).astype(float)
        self._counts = np.maximum(self._mask.sum(axis=0), 1)

    @cached_property
    def rank(self) -> int:
        """The number of effects that can be told apart."""
        first = int(self._mask.any(axis=0).sum())
        return first + self._second_root[1] if self.of_periods else first

    @property
    def freedom(self) -> int:
        """The number of observations less that of the effects."""
        return self.size - self.rank

    def remove(self, vectors: np.ndarray) -> np.ndarray:
        """Return the residuals of columns on the effects."""
        of_units, of_periods = self.estimate(vectors)
        residuals = self.grid(vectors) - of_units
        if self.of_periods:
            residuals -= of_periods[:, None]
        if not self.is_complete:
            residuals *= self.present[..., None]
        return residuals.reshape(vectors.shape)

    def estimate(self, vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the effects of the units and of the periods. The second have a mean of zero."""
        if not self.of_periods:
            return self.from_totals(self.grid(vectors).sum(axis=0), np.empty(0))
        return self.from_totals(*self.totals(vectors))

    def from_totals(self, by_unit: np.ndarray, by_period: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the same from the columns' sums."""
        if not self.of_periods:
            return by_unit / self._counts[:, None], np.zeros((self.periods, by_unit.shape[1]))
        first_totals, second_totals = (by_period, by_unit) if self.periods_first else (by_unit, by_period)
        means, root = first_totals / self._counts[:, None], self._second_root[0]
        second = root @ (root @ (second_totals - self._mask @ means))
        first = means - self._mask.T @ second / self._counts[:, None]
        of_units, of_periods = (second, first) if self.periods_first else (first, second)
        level = of_periods.mean(axis=0)
        return of_units + level, of_periods - level

    def totals(self, vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the sums of columns by unit and by period."""
        grid = self.grid(vectors)
        return grid.sum(axis=0), np.ones(self.units) @ grid

    def grid(self, vectors: np.ndarray) -> np.ndarray:
        """Return a view of shape (periods, units, columns)."""
        return vectors.reshape(self.periods, self.units, vectors.shape[1])

    def first_vectors(self, mix: np.ndarray) -> EffectVectors:
        """Return mixtures of the orthonormal indicators of the longer side, one for each column of ``mix``."""
        first = np.ascontiguousarray(mix / np.sqrt(self._counts)[:, None])
        if self.periods_first:
            return EffectVectors(np.zeros((self.units, mix.shape[1])), first, self)
        return EffectVectors(first, None, self)

    def second_vectors(self, mix: np.ndarray) -> EffectVectors:
        """Likewise for the shorter side, after the effects of the longer side are taken out."""
        second = self._second_root[0] @ mix
        first = -(self._mask.T @ second) / self._counts[:, None]
        of_units, of_periods = (second, first) if self.periods_first else (first, second)
        return EffectVectors(of_units, of_periods, self)

    @cached_property
    def indicators(self) -> sparse.csr_array:
        """A sparse matrix with a column for each effect that can be told apart."""
        period, unit = np.nonzero(self.present)
        rows, kept = np.flatnonzero(self.present), self.present.sum(axis=0) > 0
        if self.of_periods:
            rows, unit = np.tile(rows, 2), np.concatenate([unit, self.units + period])
            seen = sparse.csr_array(self.present)
            part = connected_components(sparse.block_array([[None, seen], [seen.T, None]]))[1][: self.periods]
            is_kept = np.ones(self.periods, dtype=bool)
            is_kept[np.unique(part, return_index=True)[1]] = False
            kept = np.concatenate([kept, is_kept])
        matrix = sparse.csr_array((np.ones(len(rows)), (rows, unit)), shape=(self.present.size, len(kept)))
        return matrix[:, kept]

    @cached_property
    def _second_root(self) -> tuple[np.ndarray, int]:
        """The symmetric inverse root of the shorter side's normal equations, and their rank."""
        normal = np.diag(self._mask.sum(axis=1)) - (self._mask / self._counts) @ self._mask.T
        sizes, axes = np.linalg.eigh(normal)
        kept = sizes > 1e-11 * self._mask.shape[1]
        return axes[:, kept] / np.sqrt(sizes[kept]) @ axes[:, kept].T, int(kept.sum())
