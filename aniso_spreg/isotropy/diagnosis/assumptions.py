"""Tests of what a classical test assumes: equal variances, and no dependence left in the residuals."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from libpysal.weights import W
from scipy import sparse, special, stats

from ...estimation.cross_section.fit import Fit
from ...inference.hypothesis import HypothesisTest, chi_squared_test
from ...runtime.threads import import_quietly

_MOST_SECOND_NEIGHBOURS = 60  # for each link, before repeats are merged


@dataclass(frozen=True, eq=False)
class Check:
    """A test of one assumption, and what its failure means."""

    test: HypothesisTest
    fault: str


def check_assumptions(fit: Fit) -> list[Check]:
    """Test for equal variances and for independence, on the innovations of a fit."""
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
        checks.insert(0, Check(_against_regressors(sizes, fit.design.basis), "the variances differ with x"))
    if (second := _second_neighbours(links)) is not None:
        test = _moran("Dependence left, two links apart", innovations, second)
        checks.append(Check(test, "dependence is left in the residuals"))
    return checks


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
    import_quietly("esda")  # It warns of its own optional parts.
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
