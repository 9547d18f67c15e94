"""The engine that serves until the sparse one is compiled."""

import pickle

import numpy as np
import pytest
from scipy import sparse

import aniso_spreg as asp
from aniso_spreg.inputs.weights.links import Links
from aniso_spreg.linalg import stand_in
from aniso_spreg.linalg.block_diagonal import PeriodEngine
from aniso_spreg.linalg.engines import choose_engine
from aniso_spreg.linalg.multifrontal.engine import SparseEngine, SparseFactor
from aniso_spreg.linalg.stand_in import Allowance, StandIn
from aniso_spreg.weights.panel.period_set import repeated_links

SIZE = 1100


@pytest.fixture
def nothing_compiled(monkeypatch):
    monkeypatch.setattr(stand_in, "is_compiled", lambda _: False)
    monkeypatch.setattr(Allowance, "left", 1e12)


@pytest.fixture(scope="module")
def sample():
    random = np.random.default_rng(0)
    xy, x = random.random((SIZE, 2)), random.standard_normal((SIZE, 2))
    w = sparse.csr_array(asp.delaunay_knn(xy).sparse)
    w.sort_indices()
    y = np.linalg.solve(np.eye(SIZE) - 0.5 * w, x.sum(axis=1) + random.standard_normal(SIZE))
    return y, x, w, xy


@pytest.mark.parametrize("estimator", [asp.ML_Lag_Aniso, asp.ML_Error_Aniso, asp.ML_Combo_Aniso])
def test_results_do_not_depend_on_the_cache(estimator, sample, nothing_compiled, monkeypatch):
    y, x, w, xy = sample

    def numbers():
        fit = estimator(y, x, asp.fourier_weights(w, xy, [2]))
        return fit.method, fit.betas.ravel(), fit.std_err, fit.isotropy_test("block").statistic

    method, *early = numbers()
    assert Allowance.left < 1e12
    monkeypatch.setattr(Allowance, "left", 0)
    later_method, *late = numbers()
    assert method == later_method == "sparse"
    for first, second in zip(early, late, strict=True):
        np.testing.assert_allclose(first, second, rtol=1e-6, atol=1e-8)


def test_a_long_job_moves_to_the_compiled_engine(sample, nothing_compiled, monkeypatch):
    w = sample[2]
    engine = pickle.loads(pickle.dumps(choose_engine(Links(w))))
    monkeypatch.setattr(Allowance, "left", 1.0)
    factors = [engine.factor(-0.7 * w.data) for _ in range(2)]
    assert [isinstance(factor, SparseFactor) for factor in factors] == [False, True]
    expected = np.linalg.slogdet(np.eye(SIZE) - 0.7 * w)[1]
    assert [factor.log_determinant for factor in factors] == pytest.approx([expected] * 2, rel=1e-12)
    assert isinstance(choose_engine(Links(w)), SparseEngine)


def test_wide_bands_and_long_panels_get_no_stand_in(sample, nothing_compiled):
    links = Links(sample[2])
    single = choose_engine(links)
    assert isinstance(PeriodEngine(repeated_links(links, 3), single).single, StandIn)
    assert isinstance(PeriodEngine(repeated_links(links, 200), single).single, SparseEngine)
    star = sparse.csr_array((np.ones(2999), (np.arange(1, 3000), np.zeros(2999, int))), shape=(3000, 3000))
    assert isinstance(choose_engine(Links(star)), SparseEngine)
