"""The panel estimators against spreg, against Lee and Yu's transformation, and against dense algebra."""

import contextlib
import io
import pickle

import libpysal
import numpy as np
import pandas as pd
import pytest
import spreg
from numpy.testing import assert_allclose
from scipy import linalg

import aniso_spreg as asp
from aniso_spreg.estimation.panel.bias import EffectProbes
from aniso_spreg.estimation.panel.equations import Equations
from aniso_spreg.estimation.panel.information import information
from tests.models.panel.dense import DensePanel, differences, example
from tests.support import (
    assert_same_covariance,
    dense,
    gaussian,
    ignoring,
    log_density,
    score_and_information,
)

LAYOUTS = {
    "balanced": {},
    "plain": {"weights": "plain"},
    "gaps": {"gaps": 0.12},
    "plain with gaps": {"weights": "plain", "gaps": 0.12},
    "wind with gaps": {"weights": "wind", "gaps": 0.1},
    "long wind": {"weights": "wind", "gaps": 0.05, "units": 9, "periods": 20},
}


@pytest.fixture(scope="module")
def income():
    """Wide arrays of the growth in each state's income and its level before, and the contiguity of the states."""
    logs = np.log(pd.read_csv(libpysal.examples.get_path("usjoin.csv")).loc[:, "1980":"1992"].to_numpy(float))
    with contextlib.closing(libpysal.io.open(libpysal.examples.get_path("states48.gal"))) as file:
        w = file.read()
    w.transform = "r"
    return np.diff(logs), logs[:, :-1], w


@pytest.mark.skipif(not hasattr(spreg, "ML_LagFE"), reason="needs spreg 1.9")
@pytest.mark.parametrize("name", ["ML_LagFE", "ML_ErrorFE"])
@pytest.mark.parametrize("slx_lags", [0, 1])
def test_uncorrected_fits_equal_spreg(income, name, slx_lags):
    with ignoring(), contextlib.redirect_stdout(io.StringIO()):
        peer = getattr(spreg, name)(*income, slx_lags=slx_lags, epsilon=1e-10)
    ours = getattr(asp, f"{name}_Aniso")(*income, correct=False, slx_lags=slx_lags)
    for attribute in (
        "betas",
        "std_err",
        "sig2",
        "logll",
        "aic",
        "schwarz",
        "n",
        "t",
        "k",
        "y",
        "u",
        "predy",
    ):
        assert_allclose(
            getattr(ours, attribute), getattr(peer, attribute), rtol=1e-6, atol=1e-6, err_msg=attribute
        )


@pytest.mark.parametrize("model", ["lag", "error"])
@pytest.mark.parametrize("time_effects", [False, True])
def test_corrected_fits_are_those_of_lee_and_yus_transformed_cross_section(model, time_effects):
    data = example(model=model, units=14, periods=6)
    fit = data.fit(model, time_effects=time_effects)
    over_time = linalg.null_space(np.ones((1, 6)))
    over_units = linalg.null_space(np.ones((1, 14))) if time_effects else np.eye(14)
    y, x = (np.ravel(over_time.T @ data.grid(name) @ over_units) for name in "yx")
    parts = np.array([np.kron(np.eye(5), over_units.T @ w @ over_units) for w in dense(data.w)])
    moments, at = gaussian(model, parts, x[:, None]), np.append(fit.betas, fit.sig2)
    score, information = score_and_information(moments, at, y)
    covariance = np.linalg.inv(information)
    assert score @ covariance @ score < 1e-9
    assert_same_covariance(fit.vm, covariance[:-1, :-1], 1e-7)
    assert fit.logll == pytest.approx(log_density(moments, at, y), abs=1e-8)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("time_effects", [False, True])
@pytest.mark.parametrize("dynamic", [False, True])
def test_lag_fits_solve_the_dense_equations(layout, time_effects, dynamic):
    data = example(dynamic=dynamic, **LAYOUTS[layout])
    oracle = DensePanel(data, time_effects, dynamic)
    plain, corrected = (
        data.fit(time_effects=time_effects, dynamic=dynamic, correct=c) for c in (False, True)
    )
    assert plain.n == corrected.n == oracle.size
    assert plain.logll == pytest.approx(oracle.lag_likelihood(plain.betas[:, 0]), abs=1e-8)
    assert_allclose(differences(oracle.lag_likelihood, plain.betas[:, 0]) * plain.std_err, 0, atol=1e-4)
    assert_allclose(oracle.corrected_score(corrected.betas[:, 0]) * corrected.std_err, 0, atol=2e-4)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("time_effects", [False, True])
@pytest.mark.parametrize("correct", [False, True])
def test_error_fits_maximise_the_dense_likelihood(layout, time_effects, correct):
    data = example(model="error", **LAYOUTS[layout])
    oracle = DensePanel(data, time_effects)
    with ignoring(asp.IdentificationWarning):
        fit = data.fit("error", time_effects=time_effects, correct=correct)

    def slope(at):
        return differences(lambda near: oracle.error_likelihood(near, correct), at, 1e-4)

    assert fit.logll == pytest.approx(oracle.error_likelihood(fit.betas[:, 0], correct), abs=1e-8)
    assert_allclose(slope(fit.betas[:, 0]) * fit.std_err, 0, atol=1e-4)
    if layout == "gaps":
        assert_same_covariance(fit.vm, np.linalg.inv(-differences(slope, fit.betas[:, 0], 1e-3)), 1e-3)


@pytest.mark.parametrize(
    "layout", [{"gaps": 0.1}, {"units": 45, "periods": 5}, {"units": 66, "periods": 8, "gaps": 0.05}]
)
@pytest.mark.parametrize("time_effects", [False, True])
def test_the_dynamic_covariance_is_the_sandwich_of_the_dense_equations(layout, time_effects):
    data = example(dynamic=True, **layout)
    oracle, fit = DensePanel(data, time_effects, True), data.fit(time_effects=time_effects, dynamic=True)
    at = fit.betas[:, 0]
    assert_allclose(oracle.corrected_score(at) * fit.std_err, 0, atol=2e-4)
    sensitivity, spreads = -differences(oracle.corrected_score, at).T, oracle.spreads(at)
    kept, means = oracle.within @ spreads, np.einsum("ij,pji->p", oracle.within, spreads)
    variability = oracle.columns.T @ oracle.columns / fit.sig2
    variability[1:, 1:] += np.einsum("pij,qji->pq", kept, kept) - 2 * np.outer(means, means) / oracle.freedom
    inverse = np.linalg.inv(sensitivity)
    assert_same_covariance(fit.vm, inverse @ variability @ inverse.T, 1e-3)


@pytest.mark.parametrize("time_effects", [False, True])
def test_probes_move_a_dynamic_fit_by_a_small_share_of_its_errors(time_effects):
    fit = example(units=300, periods=6, dynamic=True).fit(dynamic=True, time_effects=time_effects)
    probes = EffectProbes(fit._fit.design, few=True)
    probes.most_second_order = 21
    probed = Equations(probes, fit.betas[:, 0])
    found = information(probed)
    inverse = np.linalg.inv(found.sensitivity)
    assert 1e-4 < np.max(np.abs(inverse @ probed.score()) / fit.std_err) < 0.05
    assert_allclose(np.sqrt(np.diag(inverse @ found.variability @ inverse.T)), fit.std_err, rtol=0.01)


@pytest.mark.parametrize("model", ["lag", "error"])
@pytest.mark.parametrize("gaps", [0, 0.05])
def test_the_engines_agree(model, gaps):
    data = example(units=90, periods=4, gaps=gaps, model=model)
    first, second = (data.fit(model, method=method, time_effects=True) for method in ("dense", "sparse"))
    assert_allclose(first.to_frame().iloc[:, :2], second.to_frame().iloc[:, :2], rtol=1e-5)


@pytest.mark.parametrize("model", ["lag", "error"])
def test_effects_and_residuals_add_up_to_y(model):
    data = example(gaps=0.1, model=model)
    fit, oracle = data.fit(model, time_effects=True), DensePanel(data, True)
    units, periods = (fit.ids.get_level_values(level) for level in (0, 1))
    effects = fit.effects[units].to_numpy() + fit.period_effects[periods].to_numpy()
    left = oracle.filter(fit.betas[:, 0]) @ oracle.y if model == "lag" else oracle.y
    assert_allclose(left, fit.betas[0, 0] * oracle.x + effects + fit.u[:, 0], atol=1e-10)
    assert_allclose(data.frame["y"][fit.ids], oracle.y)
    assert fit.period_effects.mean() == pytest.approx(0, abs=1e-12)


def test_a_far_origin_and_other_units_of_y_change_nothing():
    data = example(dynamic=True, gaps=0.05)
    fit = data.fit(dynamic=True)
    data.frame["y"] = 1e3 * data.frame["y"] + 1e9
    moved = data.fit(dynamic=True)
    assert_allclose(moved.output["zt_stat"], fit.output["zt_stat"], atol=1e-4)


def test_a_correction_without_a_solution_is_warned_of():
    walks = np.random.default_rng(0).normal(size=(60, 3)).cumsum(axis=1) * 1.5 ** np.arange(3)
    with pytest.warns(asp.ConvergenceWarning, match="no solution"):
        fit = asp.ML_LagFE_Aniso(walks, None, example(units=60).w["W"], dynamic=True)
    assert not fit.converged
    assert "still biased" in " ".join(fit.summary.split())


def test_a_fit_survives_pickling():
    fit = example(weights="wind", dynamic=True, gaps=0.05).fit(dynamic=True)
    assert pickle.loads(pickle.dumps(fit)).summary == fit.summary
