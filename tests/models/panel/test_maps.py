"""Spillovers and maps of panels, and the reduced form, against dense algebra."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose

import aniso_spreg as asp
from tests.models.panel.dense import DensePanel, example

UNITS = 30
each_horizon = pytest.mark.parametrize("horizon", ["short-run", "long-run"])


@pytest.fixture(scope="module", params=["balanced", "wind"])
def dynamic(request):
    data = example(UNITS, 12, request.param, dynamic=True)
    return data, data.fit(dynamic=True)


def multiplier(fit, parts, horizon):
    matrix = np.eye(UNITS) - np.tensordot(fit.theta, parts, 1)
    if horizon == "long-run":
        matrix -= fit.theta_past["own"] * np.eye(UNITS) + np.tensordot(fit.theta_past[1:], parts, 1)
    return np.linalg.inv(matrix)


@each_horizon
def test_spillovers_are_columns_of_the_multiplier_at_the_mean_weights(dynamic, horizon):
    data, fit = dynamic
    column = multiplier(fit, data.matrices[1:].mean(axis=0), horizon)[:, 7]
    assert_allclose(fit.spillover(7, horizon=horizon), column, atol=1e-12)
    assert_allclose(fit.spillover(7, "x", horizon=horizon), fit.betas[0, 0] * column, atol=1e-12)


@each_horizon
def test_the_isotropic_spillover_is_that_of_a_fit_to_w_alone(dynamic, horizon):
    data, fit = dynamic
    plain = asp.ML_LagFE_Aniso(data.frame["y"], data.frame[["x"]], data.matrices[0, 0], dynamic=True)
    expected = plain.betas[0, 0] * multiplier(plain, data.matrices[0, :1], horizon)[:, 7]
    assert_allclose(fit.spillover(7, "x", isotropic=True, horizon=horizon), expected, atol=1e-5)
    with pytest.raises(ValueError, match="no isotropic special case"):
        plain.spillover(7, isotropic=True)


@pytest.mark.parametrize(("horizon", "words"), [("short-run", "same period"), ("long-run", "long run")])
def test_maps_show_the_horizon_that_they_name(dynamic, horizon, words):
    fit = dynamic[1]
    plain, fitted = fit.plot_spillover(7, horizon=horizon)
    assert "Isotropic" in plain.get_title() and words in " ".join(fitted.get_title().split())
    ax = fit.plot_impacts("x", horizon=horizon)
    assert words in " ".join(ax.get_title().split())
    (drawn,) = (layer.get_array() for layer in ax.collections if layer.get_array() is not None)
    assert_allclose(np.sort(drawn), np.sort(fit.impacts("unit").loc[(horizon, "x"), "emitted"]))
    plt.close("all")


@pytest.mark.parametrize("estimator", [asp.ML_ErrorFE_Aniso, asp.ML_ErrorRE_Aniso, asp.ML_LagRE_Aniso])
def test_a_shock_spreads_in_every_static_model(estimator):
    data = example(UNITS, 6, model="error")
    fit = estimator(data.frame["y"], None, data.w)
    inverse = multiplier(fit, data.matrices[0], "short-run")
    assert_allclose(fit.spillover(7, horizon="long-run"), inverse[:, 7], atol=1e-12)
    assert_allclose(fit.impacts().loc["shock", ["direct", "total"]] * UNITS, [inverse.trace(), inverse.sum()])
    plain = estimator(data.frame["y"], None, data.w["W"])
    assert_allclose(fit.spillover(7, isotropic=True), plain.spillover(7), atol=1e-5)


def test_there_is_no_map_of_a_long_run_that_does_not_exist():
    data = example(periods=12)
    data.frame["y"] += 1.5 ** data.frame.index.get_level_values(1) * np.repeat(np.linspace(1, 2, 20), 12)
    fit = data.fit(dynamic=True, correct=False)
    with pytest.raises(ValueError, match="do not die out"):
        fit.spillover(7, horizon="long-run")
    with pytest.raises(ValueError, match="horizon must be"):
        fit.spillover(7, horizon="soon")


def test_the_reduced_forms_errors_have_passed_through_the_filter():
    data = example(weights="wind", gaps=0.1, dynamic=True)
    fit = data.fit(dynamic=True)
    assert_allclose(DensePanel(data, dynamic=True).filter(fit.betas[:, 0]) @ fit.e_pred, fit.u, atol=1e-10)
