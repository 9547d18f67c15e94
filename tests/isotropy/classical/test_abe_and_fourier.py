import numpy as np
import pytest
from numpy.testing import assert_allclose

import aniso_spreg as asp
from aniso_spreg.estimation.cross_section.fit import Specification
from tests.support import MODELS, delaunay, example, fit, lattice, turned


@pytest.fixture(scope="module")
def example_one():
    """Arbia et al.'s Example 1: alpha from the north and the east, beta from the south and the west."""
    w, xy = lattice(20)
    rook, step = w.sparse.astype(bool).toarray(), (xy[None] - xy[:, None]).sum(axis=2)
    x, noise = np.random.default_rng(0).normal(size=(2, 400))
    y = np.linalg.solve(np.eye(400) - rook * np.where(step > 0, 0.25, 0.05), 2 * x + noise)
    return y, x, rook, xy


def test_one_split_sees_example_one_and_the_other_is_blind(example_one):
    seeing, blind = (asp.Isotropy_ABE(*example_one, start=start) for start in ("SE", "NE"))
    assert seeing.df == blind.df == 1
    assert seeing.p_value < 1e-6 and blind.p_value > 0.01
    assert (np.abs(seeing.unrestricted.rho - [0.25, 0.05]) < 3.3 * seeing.unrestricted.std_err[2:]).all()


@pytest.mark.parametrize("degrees", [13, 45, 90, 222.2])
def test_the_fourier_statistic_does_not_turn_with_the_map(example_one, degrees):
    y, x, w, xy = example_one
    upright, rotated = asp.Isotropy_Fourier(y, x, w, xy), asp.Isotropy_Fourier(y, x, w, turned(xy, degrees))
    assert upright.df == rotated.df == 3 and upright.p_value < 1e-6
    assert rotated.statistic == pytest.approx(upright.statistic, abs=1e-8)


def test_empty_sectors_cost_no_degrees_of_freedom(example_one):
    eight, four = (asp.Isotropy_ABE(*example_one, q=q) for q in (8, 4))
    assert eight.df == 3 and eight.statistic == pytest.approx(four.statistic)
    assert "sector2 was dropped" in eight.summary
    assert eight.unrestricted.direction_function([10, 50])["f"].isna().tolist() == [False, True]
    with pytest.raises(ValueError, match="no anisotropy to test"):
        asp.Isotropy_Fourier(*example_one, harmonics=[4])


@pytest.mark.parametrize("model", [*MODELS, "gm", "durbin", "durbin_error"])
def test_every_model_is_reachable_from_both_tests(model):
    family = {"durbin": "lag", "durbin_error": "error"}.get(model, model)
    (y, x, components, _), (w, xy) = example(family), delaunay(120)
    tests = (
        asp.Isotropy_Fourier(y, x, w, xy, [2], model=model),
        asp.Isotropy_ABE(y, x, w, xy, 2, 20, True, model=model),
    )
    for test, parts in zip(tests, (components, asp.sector_weights(w, xy, 2, 20, True)), strict=True):
        wide, narrow = (fit(family, y, x, weights, slx_lags=int("durbin" in model)) for weights in (parts, w))
        assert type(test.unrestricted) is type(wide) and test.sim is None and test.p_sim is None
        assert_allclose(test.unrestricted.betas, wide.betas, atol=1e-5)
        assert_allclose(test.restricted.std_err, narrow.std_err, rtol=1e-5)
        assert_allclose(test.restricted.predict(x, parts), narrow.predict(x, w), atol=1e-5)
        assert test.statistic == pytest.approx(wide.isotropy_test().statistic, abs=1e-7)
        assert (
            f"{test.statistic:.4f}" in test.summary and f"{test.statistic:.4f}" in test.unrestricted.summary
        )


@pytest.mark.parametrize("form", ["lm", "robust"])
def test_score_forms_need_only_the_isotropic_fit(example_one, monkeypatch, form):
    fitted, original = [], Specification.fit
    monkeypatch.setattr(
        Specification, "fit", lambda s, *a, **k: fitted.extend(s.process.names) or original(s, *a, **k)
    )
    test = asp.Isotropy_Fourier(*example_one, test=form)
    assert set(fitted) == {"W"}
    assert test.to_frame().size and test.restricted.betas.size and "cos1" not in fitted
    assert test.statistic == pytest.approx(test.unrestricted.isotropy_test(form).statistic)


def test_harmonics_are_chosen_by_the_criterion():
    w, xy = delaunay(400)
    x = np.random.default_rng(1).normal(size=400)
    for truth, theta in ((0, {"W": 0.4}), (2, {"W": 0.3, "sin2": 0.3})):
        y = asp.simulate(asp.fourier_weights(w, xy), theta, x, [4], seed=2)
        choice = asp.select_harmonics(y, x, w, xy, 3)
        models = [asp.ML_Lag_Aniso(y, x, asp.fourier_weights(w, xy, k) if k else w) for k in range(4)]
        assert_allclose(choice.table[["aic", "bic"]], [[m.aic, m.schwarz] for m in models])
        assert choice.harmonics == truth and "optimistic" in choice.best.summary
        assert asp.select_harmonics(y, x, w, xy, 3, "aic").harmonics == np.argmin([m.aic for m in models])


def test_the_scan_finds_the_split_that_sees(example_one):
    scan = asp.abe_scan(*example_one, starts=[45, 135], bootstrap=19, seed=0)
    single = [asp.Isotropy_ABE(*example_one, start=start, bootstrap=19, seed=0) for start in (45, 135)]
    assert_allclose(scan.table["statistic"], [test.statistic for test in single])
    assert_allclose(scan.sim, np.maximum(single[0].sim, single[1].sim), atol=1e-5)
    assert (scan.start, scan.p_sim, scan.failed) == (135, 0.05, 0)
    assert list(asp.abe_scan(*example_one, q=3, bootstrap=1).table.index) == list(range(0, 120, 10))
