"""Why a classical test of isotropy may mislead on these data: variances, leftover dependence, or a few units."""

import warnings
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from libpysal.weights import W
from scipy import sparse, special, stats

from ..estimation.design_matrix import Design
from ..estimation.fit import Fit
from ..estimation.unit_scores import likelihood_scores
from ..inference.hypothesis import HypothesisTest, chi_squared_test
from ..inference.nesting import Comparison, Nesting
from ..inputs.regressors import require_estimable
from ..weights.component_set import ComponentSet

_MOST_CULPRITS = 3
_REFITS, _REFITS_UP_TO = 20, 2_000
_MOST_SECOND_NEIGHBOURS = 60  # for each link, before repeats are merged


@dataclass(frozen=True, eq=False)
class Check:
    """A test of one assumption, and what its failure means."""

    test: HypothesisTest
    fault: str


class Checks:
    """The classical tests of a comparison, and tests of what they assume on the residuals of ``fit``."""

    def __init__(self, comparison: Comparison, fit: Fit, level: float) -> None:
        self._comparison, self._fit, self._level = comparison, fit, level
        self._has_likelihood = comparison.nesting.wide.instruments is None

    @cached_property
    def classical(self) -> list[HypothesisTest]:
        """The classical tests, the usual one first."""
        return [
            self._comparison.test(form) for form in (("lr", "robust") if self._has_likelihood else ("wald",))
        ]

    @cached_property
    def assumptions(self) -> list[Check]:
        """Tests of equal variances and of independence, on the innovations of the anisotropic fit."""
        fit = self._fit
        innovations, components = fit.state().whitened(fit.errors)[:, 0], fit.process.components
        assert components.base is not None
        links = components.links.matrix(np.abs(components.base))
        sizes = stats.rankdata(np.abs(innovations))
        checks = [
            Check(
                _moran("Unequal variances, in patches", sizes, links),
                "the variances differ from place to place",
            ),
            Check(
                _moran("Dependence left, between neighbours", innovations, links),
                "dependence is left in the residuals",
            ),
        ]
        if fit.design.varying:
            checks.insert(
                0, Check(_against_regressors(sizes, fit.design.basis), "the variances differ with x")
            )
        if (second := _second_neighbours(links)) is not None:
            test = _moran("Dependence left, two links apart", innovations, second)
            checks.append(Check(test, "dependence is left in the residuals"))
        return checks

    def when_balanced(self) -> HypothesisTest | None:
        """Return the usual test once the harmonics are balanced."""
        wide = self._comparison.nesting.wide
        return self._test_with(wide.process.components.balanced(), np.ones(len(self._fit.y), dtype=bool))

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
        kept = ~np.isin(np.arange(len(self._fit.y)), units)
        return self._test_with(self._comparison.nesting.wide.process.components.without_units(kept), kept)

    def _test_with(self, components: ComponentSet, kept: np.ndarray) -> HypothesisTest | None:
        wide, y = self._comparison.nesting.wide, self._comparison.y
        try:
            design = Design.build(wide.design.x[kept], wide.design.x_names, components, wide.design.recipe)
            require_estimable(y[kept, 0], design.matrix, design.names, len(wide.process.names))
            process = wide.process.mapped(lambda term: term.with_components(components))
            comparison = Comparison(Nesting(replace(wide, process=process, design=design)), y[kept])
            return comparison.test("lr" if self._has_likelihood else "wald")
        except ValueError:
            return None


class _SparseW(W):
    """What ``esda.Moran`` reads of a ``W``. Building a whole one takes longer than a fit on a large map."""

    # Plain attributes, in place of the properties of W.
    sparse: Any = None
    s0 = s1 = s2 = transform = None

    def __init__(self, matrix: Any) -> None:
        self.sparse = sparse.csr_matrix(matrix)
        self.s0 = matrix.sum()
        self.s1 = (matrix + matrix.T).power(2).sum() / 2
        self.s2 = np.sum((matrix.sum(axis=0) + matrix.sum(axis=1)) ** 2)


def _moran(name: str, values: np.ndarray, w: sparse.csr_array) -> HypothesisTest:
    """Return esda's Moran's I, with its two-sided p value under randomisation."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # esda's imports warn of its own optional parts.
        from esda import Moran

    with np.errstate(invalid="ignore", divide="ignore"):  # Equal weights on all pairs leave I no variance.
        moran = Moran(values, _SparseW(w), transformation="o", permutations=0)
    p_value = float(2 * special.ndtr(-abs(moran.z_rand)))
    return HypothesisTest(
        name=name, null="no autocorrelation", statistic=float(moran.I), df=1, p_value=p_value
    )


def _against_regressors(sizes: np.ndarray, basis: np.ndarray) -> HypothesisTest:
    """Return Koenker's form of the Breusch-Pagan test, on ranks so that heavy tails do not upset it."""
    centred, regressors = sizes - sizes.mean(), basis - basis.mean(axis=0)
    coefficients, _, rank, _ = np.linalg.lstsq(regressors, centred, rcond=1e-8)
    statistic = len(sizes) * np.sum((regressors @ coefficients) ** 2) / (centred @ centred)
    return chi_squared_test("Unequal variances, with x", "equal variances", statistic, int(rank))


def _second_neighbours(links: sparse.csr_array) -> sparse.csr_array | None:
    """Return the pairs that are two links apart, unless there are none, or too many to hold."""
    if np.diff(links.indptr)[links.indices].sum() > _MOST_SECOND_NEIGHBOURS * links.nnz:
        return None
    near = links.astype(bool) + sparse.eye_array(links.shape[0], dtype=bool)
    second = sparse.csr_array((near @ near) > near, dtype=float)
    return second if second.nnz else None
