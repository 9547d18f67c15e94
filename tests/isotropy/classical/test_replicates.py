import joblib
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import aniso_spreg as asp
from aniso_spreg.inference.nesting import Comparison
from aniso_spreg.linalg.multifrontal import engine as multifrontal
from tests.support import MODELS, binomial_range, delaunay, example, ignoring


@pytest.fixture(scope="module")
def isotropic():
    w, xy = delaunay(160)
    x = np.random.default_rng(1).normal(size=160)
    return asp.simulate(w, 0.4, x, [1, 1], seed=2)[:, 0], x, w, xy


@pytest.mark.parametrize("resample", ["residual", "wild", "parametric"])
def test_a_replicate_is_the_test_on_a_draw_from_the_isotropic_fit(isotropic, resample):
    y, x, w, xy = isotropic
    test = asp.Isotropy_Fourier(*isotropic, bootstrap=3, seed=7, resample=resample)
    null = asp.ML_Lag_Aniso(y, x, w)
    e, expected = null.u[:, 0] * np.sqrt(160 / 157), []
    for random in map(np.random.default_rng, np.random.SeedSequence(7).spawn(3)):
        if resample == "parametric":
            noise = np.sqrt(np.mean(e**2)) * random.standard_normal(160)
        else:
            noise = random.choice(e, 160) if resample == "residual" else e * random.choice([-1, 1], 160)
        draw = np.linalg.solve(np.eye(160) - null.rho * w.toarray(), null.x @ null.betas[:2, 0] + noise)
        expected.append(asp.Isotropy_Fourier(draw, x, w, xy).statistic)
    assert_allclose(test.sim, expected, atol=1e-5)
    assert test.p_sim == (1 + np.sum(np.array(expected) >= test.statistic)) / 4


def test_workers_do_not_change_the_numbers_and_share_one_analysis(isotropic, monkeypatch, capsys):
    calls, analyse = [], multifrontal.analyse
    monkeypatch.setattr(multifrontal, "analyse", lambda links: calls.append(1) or analyse(links))
    alone = asp.Isotropy_Fourier(*isotropic, bootstrap=200, seed=3)
    assert len(calls) == 1 and capsys.readouterr() == ("", "")
    assert stats.kstest(alone.sim, stats.chi2(4).cdf).pvalue > 0.001
    assert_array_equal(
        asp.Isotropy_Fourier(*isotropic, bootstrap=200, seed=3, n_jobs=2, progress=True).sim, alone.sim
    )
    assert "200/200" in capsys.readouterr().err


def test_a_local_dask_cluster_gives_the_same_numbers(isotropic):
    distributed = pytest.importorskip("distributed")
    expected = asp.Isotropy_ABE(*isotropic, bootstrap=12, seed=3).sim
    cluster = {"n_workers": 1, "threads_per_worker": 2, "host": "127.0.0.1", "dashboard_address": None}
    with ignoring(), distributed.LocalCluster(**cluster) as local, distributed.Client(local) as client:
        with joblib.parallel_config(backend="dask"):
            found = asp.Isotropy_ABE(*isotropic, bootstrap=12, seed=3, n_jobs=-1).sim
        assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) > 0
    assert_array_equal(found, expected)


def test_failed_replicates_are_counted_and_reported(isotropic, monkeypatch):
    calls, statistic = iter(range(999)), Comparison.statistic

    def faulty(comparison, form):
        if next(calls) in (2, 5):
            raise np.linalg.LinAlgError
        return statistic(comparison, form)

    monkeypatch.setattr(Comparison, "statistic", faulty)
    with pytest.warns(asp.ConvergenceWarning, match="2 of 10 bootstrap replicates failed"):
        test = asp.Isotropy_ABE(*isotropic, bootstrap=10, seed=0)
    assert (test.failed, len(test.sim)) == (2, 8) and "2 failed" in " ".join(test.summary.split())


@pytest.mark.parametrize("model", [*MODELS, "gm"])
def test_every_model_can_be_bootstrapped(model):
    (y, x, _, _), (w, xy) = example(model), delaunay(120)
    test = asp.Isotropy_Fourier(y, x, w, xy, [2], model=model, bootstrap=20, seed=0)
    assert stats.kstest(test.sim, stats.chi2(test.df).cdf).pvalue > 0.001


def test_power_follows_the_noncentral_chi_squared(isotropic):
    _, x, w, xy = isotropic
    study = asp.power(
        w, xy, lambda a: 0.3 + 0.2 * np.sin(np.radians(a)), x, [3], harmonics=1, replications=400, seed=0
    )
    components = asp.fourier_weights(w, xy, 1)
    quiet = asp.ML_Lag_Aniso(asp.simulate(components, [0.3, 0, 0.2], x, [3], seed=0), x, components)
    theta = np.array([0, 0.2])
    expected = stats.ncx2.sf(stats.chi2.isf(0.05, 2), 2, theta @ np.linalg.solve(quiet.vm[3:, 3:], theta))
    assert round(400 * study.size) in binomial_range(400, 0.05)
    assert study.power == pytest.approx(expected, abs=0.1) and 0.3 < expected < 0.95
    assert study.table["replications"].tolist() == [400, 400]
    with pytest.raises(ValueError, match="admissible"):
        asp.power(w, xy, lambda a: 1.2, x, [3])


def test_power_takes_sectors(isotropic):
    _, x, w, xy = isotropic
    options = {
        "f": lambda a: 0.6 * (a < 180),
        "x": x,
        "beta": [4],
        "replications": 30,
        "strengths": 1,
        "seed": 0,
    }
    seeing, blind = (
        asp.power(w, xy, components=asp.sector_weights(w, xy, 2, start), **options) for start in (0, 90)
    )
    assert seeing.power == 1 and blind.power < 0.5
