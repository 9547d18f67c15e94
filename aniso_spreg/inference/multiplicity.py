"""One p value over several block tests, from the smallest in each draw of the signs (Westfall and Young 1993).

Tests with the same blocks and seed share their draws, so their overlap costs nothing. Tests with other blocks have
independent draws. That gives Sidak's correction, which holds for any overlap between tests of this kind.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from .hypothesis import HypothesisTest


class Family:
    """Tests by sign flips that are judged together. A test's p value counts as if divided by its weight."""

    def __init__(self, tests: Sequence[HypothesisTest], weights: Sequence[float]) -> None:
        self._own, self._weights = np.array([test.p_value for test in tests]), np.array(weights, dtype=float)
        self._draws = np.array([_p_values_of_draws(test) for test in tests]) / self._weights[:, None]

    def p_value(self, tests: Sequence[int], among: Sequence[int] | None = None) -> float:
        """Return the p value of the best of some tests, allowing for a search ``among`` others; by default all."""
        chosen, among = list(tests), list(range(len(self._own)) if among is None else among)
        if len(among) == 1:
            return float(self._own[chosen[0]])
        best = np.min(self._own[chosen] / self._weights[chosen])
        smallest = self._smallest if len(among) == len(self._own) else self._draws[among].min(axis=0)
        found = (1 + np.sum(smallest <= best * (1 + 1e-9))) / (1 + len(smallest))
        return float(max(found, self._own[chosen].min()))

    def level_of(self, test: int, level: float) -> float:
        """Return the level at which one test is made, when the family is tested at ``level``."""
        return float(min(np.quantile(self._smallest, level) * self._weights[test], level))

    @cached_property
    def _smallest(self) -> np.ndarray:
        return self._draws.min(axis=0)


def _p_values_of_draws(test: HypothesisTest) -> np.ndarray:
    """Return the p value that each draw would get, with the observed statistic counted among the others."""
    assert test.sim is not None
    order, found = np.argsort(test.sim), np.empty(len(test.sim))
    ranked = test.sim[order]
    found[order] = len(ranked) - np.searchsorted(ranked, ranked * (1 - 1e-5)) + (test.statistic >= ranked)
    return found / (1 + len(ranked))
