"""The engine for a block-diagonal matrix whose blocks share one pattern, as the periods of a panel do.

The pattern is analysed once. Small blocks go to LAPACK in one batch, since a panel may have thousands.
Larger ones go to the sparse engine as one forest, and the largest one by one.
"""

from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ..inputs.weights.links import Links
from .dense import DenseEngine
from .interface import Engine, Factor, SelectedInverse, is_accurate
from .multifrontal.engine import Panels, SparseEngine, SparseFactor
from .multifrontal.repeated import repeated_analysis
from .stand_in import StandIn, sparse_or_stand_in

_BATCHED_UP_TO = 64
_AS_FOREST_UP_TO = 5000
_SPARSE_FROM = 5000  # rows in all
_MOST_STAND_IN_BYTES = 2**27


class PeriodFactor(Factor):
    """The factors of all blocks. ``sign`` is positive only if that of every block is."""

    @abstractmethod
    def solve_period(self, period: int, right: np.ndarray, transposed: bool = False) -> np.ndarray:
        """Solve with one block."""

    def _gather(self, signs: np.ndarray, log_determinants: np.ndarray) -> None:
        self.log_determinant = float(log_determinants.sum())
        self.sign = float(signs.min()) if signs.all() and np.isfinite(self.log_determinant) else 0.0


class PeriodEngine(Engine):
    """Factorises matrices on ``links``, which repeat the links of the engine ``single`` block by block."""

    name = "by period"

    def __init__(self, links: Links, single: Engine) -> None:
        self.links, self.single, self.pattern = links, single, single.links
        self.count = links.size // self.pattern.size
        self.is_batched = self.pattern.size <= _BATCHED_UP_TO
        is_banded = isinstance(single, DenseEngine) and len(single.spans) > 1
        if is_banded and links.size >= _SPARSE_FROM:
            self.single = single = sparse_or_stand_in(self.pattern)
        if isinstance(single, StandIn) and self.count * single.banded.bytes > _MOST_STAND_IN_BYTES:
            self.single = single.compiled

    @cached_property
    def _forest(self) -> SparseEngine:
        assert isinstance(self.single, SparseEngine)
        return SparseEngine(self.links, repeated_analysis(self.single.analysis, self.count))

    def factor_unchecked(self, values: np.ndarray, diagonal: np.ndarray | None = None) -> Factor:
        if isinstance(self.single, StandIn) and self.single.is_spent:
            self.single = self.single.compiled
        if not self.is_batched:
            if isinstance(self.single, SparseEngine) and self.pattern.size <= _AS_FOREST_UP_TO:
                whole = self._forest.factor_unchecked(values, diagonal)
                assert isinstance(whole, SparseFactor)
                if whole.is_definite():  # Its pivots are positive, and so is each block's determinant.
                    return _ForestFactor(whole, self.single, self.count)
            return self._separately(values, diagonal)
        pattern, size = self.pattern, self.pattern.size
        blocks = np.zeros((self.count, size * size))
        blocks[:, pattern.rows * size + pattern.columns] = values.reshape(self.count, -1)
        blocks[:, :: size + 1] = 1.0 if diagonal is None else diagonal.reshape(self.count, -1)
        return _BatchedFactors(pattern, blocks.reshape(self.count, size, size))

    def checked(self, result: Factor, values: np.ndarray, diagonal: np.ndarray | None = None) -> Factor:
        if isinstance(result, _ForestFactor):
            if is_accurate(result, self.links, values, diagonal):
                return result
            result = self._separately(values, diagonal)
        if not isinstance(result, _SeparateFactors):
            return result  # LAPACK has pivoted.
        parts = zip(result.factors, self._split(values, diagonal), strict=True)
        return _SeparateFactors([self.single.checked(factor, *part) for factor, part in parts])

    def _separately(self, values: np.ndarray, diagonal: np.ndarray | None) -> Factor:
        return _SeparateFactors(
            [self.single.factor_unchecked(*part) for part in self._split(values, diagonal)]
        )

    def _split(self, values: np.ndarray, diagonal: np.ndarray | None) -> list[tuple[np.ndarray, Any]]:
        diagonals: Any = [None] * self.count if diagonal is None else diagonal.reshape(self.count, -1)
        return list(zip(values.reshape(self.count, -1), diagonals, strict=True))


class _BatchedFactors(PeriodFactor):
    def __init__(self, pattern: Links, blocks: np.ndarray) -> None:
        self._pattern, self._blocks = pattern, blocks
        with np.errstate(all="ignore"):
            self._gather(*np.linalg.slogdet(blocks))

    @cached_property
    def _inverses(self) -> np.ndarray:
        return np.linalg.inv(self._blocks)

    def solve(self, right: np.ndarray, transposed: bool = False) -> np.ndarray:
        inverses = self._inverses.transpose(0, 2, 1) if transposed else self._inverses
        return (inverses @ right.reshape(*inverses.shape[:2], right.shape[1])).reshape(right.shape)

    def solve_period(self, period: int, right: np.ndarray, transposed: bool = False) -> np.ndarray:
        inverse = self._inverses[period]
        return (inverse.T if transposed else inverse).dot(right)

    def selected_inverse(self) -> SelectedInverse:
        pattern = self._pattern
        entries = self._inverses.reshape(len(self._blocks), -1)
        mirrored = entries.take(pattern.columns * pattern.size + pattern.rows, axis=1)
        return SelectedInverse(entries[:, :: pattern.size + 1].ravel(), mirrored.ravel())

    def is_definite(self) -> bool:
        try:
            np.linalg.cholesky(self._blocks)
        except np.linalg.LinAlgError:
            return False
        return True


class _ForestFactor(PeriodFactor):
    """One sparse factor, whose arrays hold those of each block's factor in turn."""

    def __init__(self, whole: SparseFactor, single: SparseEngine, count: int) -> None:
        self._whole, self._single = whole, single
        self._by_period = [array.reshape(count, -1) for array in whole.panels[1:]]
        self.sign, self.log_determinant = whole.sign, whole.log_determinant

    def solve(self, right: np.ndarray, transposed: bool = False) -> np.ndarray:
        return self._whole.solve(right, transposed)

    def solve_period(self, period: int, right: np.ndarray, transposed: bool = False) -> np.ndarray:
        return Panels(self._single.analysis, *(array[period] for array in self._by_period)).solved(
            right, transposed
        )

    def selected_inverse(self) -> SelectedInverse:
        return self._whole.selected_inverse()

    def is_definite(self) -> bool:
        return True


class _SeparateFactors(PeriodFactor):
    def __init__(self, factors: Sequence[Factor]) -> None:
        self.factors = factors
        self.negative_pivots = sum(factor.negative_pivots for factor in factors)
        self._gather(*np.array([(factor.sign, factor.log_determinant) for factor in factors]).T)

    def solve(self, right: np.ndarray, transposed: bool = False) -> np.ndarray:
        parts = zip(self.factors, np.split(right, len(self.factors)), strict=True)
        return np.vstack([factor.solve(part, transposed) for factor, part in parts])

    def solve_period(self, period: int, right: np.ndarray, transposed: bool = False) -> np.ndarray:
        return self.factors[period].solve(right, transposed)

    def selected_inverse(self) -> SelectedInverse:
        parts = zip(*(factor.selected_inverse() for factor in self.factors), strict=True)
        return SelectedInverse(*map(np.concatenate, parts))

    def is_definite(self) -> bool:
        return all(factor.is_definite() for factor in self.factors)
