"""How the weights act on the rows of a panel."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ...linalg.block_diagonal import PeriodEngine
from ...weights.panel.period_set import PeriodSet
from ..filters import Autoregressive, Term


class Layout:
    """The term of a panel model, and the way to apply it to every period.

    If the weights are fixed and there are no gaps, it is the term of one period, which serves all ``copies``.
    Otherwise it is block-diagonal over the periods.

    Attributes
    ----------
    present
        By period and unit, who has an equation.
    follows
        By period, whether the row before it is the period just before.
    single
        The term of one period, with each link's mean weight.
    """

    def __init__(self, weights: PeriodSet, present: np.ndarray, follows: np.ndarray, like: Term) -> None:
        self.present, self.follows = present, follows
        self.periods, self.units = present.shape
        self.is_repeated = weights.periods is None and bool(present.all())
        self.copies = self.periods if self.is_repeated else 1
        like = like.with_components(weights.average)
        known = like.analyses.get(key := f"{like.method} in {self.periods} periods")
        components = (
            weights.average if self.is_repeated else weights.stacked(present, known and known.links).pruned()
        )
        self.weights = weights.like(components)
        self.term = self.single = like.with_components(self.weights.average)
        if not self.is_repeated:
            engine = like.analyses[key] = known or PeriodEngine(components.links, self.single.engine)
            self.term = Term(Autoregressive, components, like.method, {like.method: engine})
        self.components = components

    def each_period(self, action: Callable[[np.ndarray], np.ndarray], vectors: np.ndarray) -> np.ndarray:
        """Apply a matrix of the term to columns with a row for each period and unit."""
        if not self.is_repeated:
            return action(vectors)
        width = vectors.shape[1]
        side_by_side = (
            vectors.reshape(self.periods, self.units, width).transpose(1, 0, 2).reshape(self.units, -1)
        )
        return (
            action(side_by_side)
            .reshape(self.units, self.periods, width)
            .transpose(1, 0, 2)
            .reshape(vectors.shape)
        )

    def lags(self, vectors: np.ndarray, transposed: bool = False) -> list[np.ndarray]:
        """Multiply by each component."""
        return [self.each_period((w.T if transposed else w).dot, vectors) for w in self.term.operators]

    def on_all_rows(self, values: np.ndarray) -> np.ndarray:
        """Repeat values that have a row for each row of the term, so that they cover every period."""
        return np.tile(values, (self.copies, 1))

    def shifted(self, vectors: np.ndarray, transposed: bool = False) -> np.ndarray:
        """Give each row the value of its unit in the period before, or zero. The transpose looks ahead."""
        result = np.zeros_like(vectors)
        if transposed:
            np.multiply(vectors[self.units :], self._has_past, out=result[: -self.units])
        else:
            np.multiply(vectors[: -self.units], self._has_past, out=result[self.units :])
        return result

    @cached_property
    def row_sums(self) -> np.ndarray:
        """The row sums of the components, of shape (periods of the term, units, components)."""
        sums = np.column_stack([self.components.links.row_sums(values) for values in self.components.values])
        return sums.reshape(-1, self.units, sums.shape[1])

    @cached_property
    def has_equal_row_sums(self) -> bool:
        """Whether one matrix serves every period, and maps a constant to a constant."""
        spread = np.ptp(self.row_sums[0], axis=0)
        return self.is_repeated and bool((spread < 1e-11 * np.abs(self.components.values).max(axis=1)).all())

    @cached_property
    def _has_past(self) -> np.ndarray:
        return (self.present[1:] & self.present[:-1] & self.follows[1:, None]).reshape(-1, 1)
