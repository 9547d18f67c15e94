"""The classical tests of a diagnosis, and the units on which they rest."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import special

from ...estimation.design_matrix import Design
from ...estimation.unit_scores import likelihood_scores
from ...inference.hypothesis import HypothesisTest
from ...inference.nesting import Comparison, Nesting
from ...inputs.regressors import require_estimable
from ...runtime.errors import InfeasibleError
from ...weights.component_set import ComponentSet

_MOST_CULPRITS = 3
_REFITS, _REFITS_UP_TO = 20, 2_000


class Checks:
    """The classical tests of a comparison, and what becomes of them with balance or without some units."""

    def __init__(self, comparison: Comparison, level: float) -> None:
        self._comparison, self._level = comparison, level
        self._has_likelihood = comparison.nesting.wide.has_likelihood

    @cached_property
    def classical(self) -> list[HypothesisTest]:
        """The classical tests, the usual one first."""
        return [
            self._comparison.test(form) for form in (("lr", "robust") if self._has_likelihood else ("wald",))
        ]

    def when_balanced(self) -> HypothesisTest | None:
        """Return the usual test once the harmonics are balanced."""
        wide = self._comparison.nesting.wide
        return self._test_with(
            wide.process.components.balanced(), np.ones(len(self._comparison.y), dtype=bool)
        )

    @cached_property
    def changes(self) -> np.ndarray:
        """By unit, how far the usual statistic falls without it: from its score, or for the largest by a refit."""
        changes = self._changes_by_scores()
        if len(changes) <= _REFITS_UP_TO:
            for unit in np.argsort(-np.abs(changes), kind="stable")[:_REFITS]:
                if (test := self._test_without(np.array([unit]))) is not None:
                    changes[unit] = self.classical[0].statistic - test.statistic
        return changes

    def _changes_by_scores(self) -> np.ndarray:
        comparison = self._comparison
        if self._has_likelihood:
            narrow, nesting = comparison.narrow, comparison.nesting
            state = nesting.wide.process.at(nesting.embedding @ narrow.theta)
            with nesting.wide.process.blas():
                every = likelihood_scores(state, nesting.wide.design.basis, narrow.y, narrow.errors)
            every = every.along(np.hstack([nesting.restriction.free, nesting.restriction.matrix.T]))
            projection = every.projection(nesting.restriction.free.shape[1])
            scores = every.by_unit @ projection
            covariance = narrow.variance * projection.T @ every.jacobian @ projection
            variance_left = 1 - state.whitened(narrow.errors)[:, 0] ** 2 / (len(scores) * narrow.variance)
        else:
            scores = comparison.block.scores
            covariance, variance_left = scores.T @ scores, np.ones(len(scores))
        sizes, axes = np.linalg.eigh((covariance + covariance.T) / 2)
        whitened = scores @ axes[:, sizes > 0] / np.sqrt(sizes[sizes > 0])
        total = whitened.sum(axis=0)
        return total @ total - np.sum((total - whitened) ** 2, axis=1) / variance_left

    @cached_property
    def culprits(self) -> tuple[np.ndarray, float] | None:
        """The fewest units, up to three, without which the usual test no longer rejects; and its p value then."""
        ranked = np.argsort(-self.changes, kind="stable")[:_MOST_CULPRITS]
        test = self.classical[0]
        excess = test.statistic - special.chdtri(test.df, self._level)
        for count in range(1, len(ranked) + 1):
            if self.changes[ranked[:count]].sum() < excess / 3:
                continue
            without = self._test_without(ranked[:count])
            if without is not None and without.p_value > self._level:
                return ranked[:count], without.p_value
        return None

    def _test_without(self, units: np.ndarray) -> HypothesisTest | None:
        """Repeat the usual test without some units, with their neighbours' rows scaled back to their old sums."""
        kept = ~np.isin(np.arange(len(self._comparison.y)), units)
        return self._test_with(self._comparison.nesting.wide.process.components.without_units(kept), kept)

    def _test_with(self, components: ComponentSet, kept: np.ndarray) -> HypothesisTest | None:
        wide, y = self._comparison.nesting.wide, self._comparison.y
        try:
            design = Design.build(wide.design.x[kept], wide.design.x_names, components, wide.design.recipe)
            require_estimable(y[kept, 0], design.matrix, design.names, len(wide.process.names))
            process = wide.process.mapped(lambda term: term.with_components(components))
            comparison = Comparison(Nesting(replace(wide, process=process, design=design)), y[kept])
            return comparison.test("lr" if self._has_likelihood else "wald")
        except InfeasibleError:
            return None
