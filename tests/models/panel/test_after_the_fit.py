"""Impacts, forecasts, classical tests, summaries and simulation of panels."""

from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import aniso_spreg as asp
from aniso_spreg.estimation.panel.bias import EffectProbes
from aniso_spreg.estimation.panel.equations import Equations
from tests.models.panel.dense import DensePanel, among, example, wind_matrices
from tests.support import delaunay, dense, jacobian


@pytest.fixture(scope="module")
def dynamic():
    data = example(units=30, periods=20, dynamic=True)
    return data, data.fit(dynamic=True, slx_lags=1)


@pytest.mark.parametrize("horizon", ["short-run", "long-run"])
def test_impacts_and_their_errors_equal_dense_algebra(dynamic, horizon):
    data, fit = dynamic
    parts, eye = dense(data.w), np.eye(30)

    def impacts(at):
        matrix = eye - np.tensordot(at[-3:], parts, 1)
        if horizon == "long-run":
            matrix = matrix - at[2] * eye - np.tensordot(at[3:6], parts, 1)
        effects = np.linalg.solve(matrix, at[0] * eye + at[1] * parts[0])
        return np.array([effects.trace(), effects.sum() - effects.trace(), effects.sum()]) / 30

    row, slopes = fit.impacts().loc[(horizon, "x")], jacobian(impacts, fit.betas[:, 0])
    assert_allclose(row[:3], impacts(fit.betas[:, 0]), rtol=1e-9)
    assert_allclose(row[3:6], np.sqrt(np.diag(slopes.T @ fit.vm @ slopes)), rtol=1e-5)
    assert_allclose(fit.impacts("unit").loc[(horizon, "x")].iloc[:, :3].mean(), row[:3])


def fiellers_roots(fit):
    """The totals at which a Wald test of ``beta = total * (1 - own - past_W - W)`` has p = 0.1."""
    rows = np.array([[1, 0, 0, 0, 0, 0, 0, 0], [0, -1, -1, 0, 0, -1, 0, 0]])
    ratio = rows @ fit.betas[:, 0] + [0, 1]
    form = np.outer(ratio, ratio) - stats.norm.ppf(0.95) ** 2 * rows @ fit.vm @ rows.T
    return np.sort(np.roots([form[1, 1], -2 * form[0, 1], form[0, 0]]))


def test_intervals_are_normal_in_the_short_run_and_near_fiellers_in_the_long_run():
    fit = example(units=60, periods=40, dynamic=True).fit(dynamic=True)
    short, long = fit.impacts(level=0.9).iloc
    assert short["direct_upper"] == pytest.approx(stats.norm.ppf(0.95, short["direct"], short["direct_se"]))
    assert_allclose(long[["total_lower", "total_upper"]], fiellers_roots(fit), rtol=0.02)
    assert_allclose(fit.impacts("unit", level=0.9).loc[("long-run", "x"), "total_upper"], long["total_upper"])


def test_a_long_run_that_may_not_exist_has_no_upper_bound():
    fit = example(units=60, periods=12, dynamic=True).fit(dynamic=True)
    long = fit.impacts(level=0.9).loc[("long-run", "x")]
    assert_allclose(long[["total_lower", "total_upper"]], [fiellers_roots(fit)[1], np.inf], rtol=0.02)


def test_without_regressors_the_impacts_are_those_of_a_shock(dynamic):
    data = dynamic[0]
    fit = asp.ML_LagFE_Aniso(data.frame["y"], None, data.w, dynamic=True)
    kept = [1 - fit.theta["W"], 1 - fit.theta["W"] - fit.theta_past[["own", "W"]].sum()]
    assert_allclose(fit.impacts().xs("shock", level=1)["total"], 1 / np.array(kept))


def test_an_explosive_fit_has_no_long_run():
    data = example(periods=12)
    data.frame["y"] += 1.5 ** data.frame.index.get_level_values(1) * np.repeat(np.linspace(1, 2, 20), 12)
    fit = data.fit(dynamic=True, correct=False)
    with pytest.warns(asp.IdentificationWarning, match="do not die out"):
        assert fit.impacts(level=0.9).loc["long-run"].isna().all(axis=None)


def test_the_forecast_is_the_reduced_form_among_the_units_that_are_present():
    data = example(weights="wind", dynamic=True, periods=12)
    data.frame.loc[(3, 11), "y"] = np.nan
    fit = asp.ML_LagFE_Aniso.from_formula("y ~ np.exp(x)", data.frame, data.w, dynamic=True, missing="drop")
    w, xy = delaunay(20)
    x, source, present = np.linspace(-1, 1, 20), np.linspace(0, 90, 20), np.arange(20) != 3
    found = fit.forecast(pd.DataFrame({"x": x}), asp.wind_weights(w, xy, source))
    parts = among(wind_matrices(w.toarray(), xy, source, np.ones(20)), present, balanced=True)
    inverse, last = np.linalg.inv(np.eye(19) - np.tensordot(fit.theta, parts, 1)), data.grid("y")[-1, present]
    trend = (fit.betas[0, 0] * np.exp(x) + fit.effects)[present] + fit.theta_past["own"] * last
    assert_allclose(
        found["mean"][present], inverse @ (trend + np.tensordot(fit.theta_past[1:], parts, 1) @ last)
    )
    assert_allclose(found["std_err"][present] ** 2, fit.sig2 * (1 + 1 / 11) * np.sum(inverse**2, axis=1))
    assert found.loc[3].isna().all()
    with pytest.raises(ValueError, match="next period alone"):
        fit.forecast(pd.DataFrame({"x": x}))


def test_the_forecast_of_an_error_model_keeps_the_last_period_effect():
    fit = example(model="error").fit("error", time_effects=True)
    x = np.arange(20.0)
    assert_allclose(fit.forecast(x)["mean"], fit.betas[0, 0] * x + fit.effects + fit.period_effects.iloc[-1])
    assert_allclose(fit.forecast(x, period_effect=0)["mean"], fit.betas[0, 0] * x + fit.effects)


@pytest.mark.parametrize(
    "options", [{"model": "error"}, {}, {"dynamic": True, "correct": False, "slx_lags": 1}]
)
def test_the_likelihood_ratio_is_that_of_a_fit_to_w_alone(options):
    data = example(gaps=0.05 * bool(options), model=options.get("model", "lag"))
    wide = data.fit(**options, slx_directional="slx_lags" in options)
    data.w = data.w["W"]
    narrow, test = data.fit(**options), wide.isotropy_test("lr")
    assert test.statistic == pytest.approx(2 * (wide.logll - narrow.logll), abs=1e-7)
    assert test.df == wide.n_params - narrow.n_params


def test_the_forms_of_a_test_agree_in_a_large_sample():
    fit = example(units=150, periods=30, dynamic=True).fit(dynamic=True, time_effects=True)
    text = "past_cos2 = 0.06, cos2 + past_sin2 = 0.2"
    wald, ratio, block = (fit.test(text, form) for form in ("wald", "lr", "block"))
    picks = np.zeros((2, 8))
    picks[0, 3] = picks[1, 4] = picks[1, 6] = 1
    miss = picks @ fit.betas[:, 0] - [0.06, 0.2]
    assert wald.statistic == pytest.approx(miss @ np.linalg.solve(picks @ fit.vm @ picks.T, miss))
    assert ratio.statistic == pytest.approx(wald.statistic, rel=0.02)
    assert 0.5 < block.statistic / wald.statistic < 1.5
    assert fit.test("no_dependence").df == 6
    assert fit.isotropy_test("wald").df == fit.isotropy_test("block").df == 4


@pytest.mark.parametrize("estimator", [asp.ML_LagFE_Aniso, asp.ML_ErrorFE_Aniso])
def test_every_form_can_restrict_all_coefficients(estimator):
    data = example(units=40)
    fit = estimator(data.frame["y"], None, data.w, time_effects=True)
    squares, freedom = np.sum(fit.y**2), 39 * 7
    independent = -freedom / 2 * (np.log(2 * np.pi * squares / freedom) + 1)
    assert fit.test("no_dependence", "lr").statistic == pytest.approx(2 * (fit.logll - independent))
    assert fit.test("no_dependence", "block").df == 3


def test_row_scores_have_a_mean_of_zero_whatever_the_variances():
    """The scores are quadratic in the innovations, so their mean is a sum over one innovation at a time."""
    data, spreads = example(units=8, periods=3), np.linspace(0.3, 3, 8)
    oracle, total = DensePanel(data, time_effects=True), 0
    at = np.array([0, 0.3, 0.2, -0.1])
    design = data.fit(time_effects=True)._fit.design
    for innovation in np.diag(np.tile(spreads, 3)):
        y = np.linalg.solve(oracle.filter(at), innovation)[:, None]
        equations = Equations(EffectProbes(replace(design, y=y)), at)
        total += equations.variance * equations.row_scores().sum(axis=0)
    assert_allclose(total[1:], 0, atol=1e-10)


def test_the_past_has_a_direction_of_its_own():
    w, xy = delaunay(80)
    parts = asp.fourier_weights(w, xy, 1, balanced=True)
    past = {"own": 0.3, "sin1": 0.3}
    x = np.random.default_rng(0).normal(size=80 * 40)
    y = asp.simulate(parts, {"W": 0.2, "cos1": -0.3}, x, [2], theta_past=past, seed=1)
    fit = asp.ML_LagFE_Aniso(y, x, parts, dynamic=True, robust="block")
    assert fit.strongest_direction().angle == pytest.approx(180, abs=15)
    assert fit.strongest_direction(term="past").angle == pytest.approx(90, abs=15)
    assert fit.harmonics("past").loc[1, "amplitude"] == pytest.approx(np.hypot(*fit.theta_past[2:]))
    text = " ".join(fit.summary.split())
    assert "same period is strongest from the west" in text
    assert "directly on last period's y is strongest from the north" in text
    assert fit.summary.isascii()
    line = fit.plot(term="past").lines[0].get_ydata()
    assert_allclose(line[:360:5], fit.direction_function(term="past")["f"])
    plt.close("all")
    with pytest.raises(ValueError, match="term must be one of 'lag', 'past'"):
        fit.plot(term="future")


def test_a_summary_names_no_direction_without_the_block_test():
    w, xy = delaunay(7)
    parts = asp.fourier_weights(w, xy, 1, balanced=True)
    x = np.random.default_rng(0).normal(size=7 * 20)
    fit = asp.ML_LagFE_Aniso(asp.simulate(parts, {"cos1": 0.5}, x, [5], periods=20, seed=1), x, parts)
    assert fit.isotropy_test("wald").p_value < 1e-6
    assert "strongest" not in fit.summary
    with pytest.raises(ValueError, match="only 4 blocks of units"):
        fit.isotropy_test()


@pytest.mark.parametrize("model", ["lag", "durbin", "error"])
def test_simulated_panels_obey_their_model(model):
    data = example(weights="wind")
    theta, past = np.array([0.3, 0.2, 0]), None if model == "error" else np.array([0.4, 0.1, 0, 0.1])
    beta, units, periods = [2, 0.5][: 1 + (model == "durbin")], np.arange(20.0), np.arange(8.0) ** 2
    options = {"theta_past": past, "effects": units, "period_effects": periods, "model": model}
    y = asp.simulate(data.w, theta, data.frame[["x"]], beta, sigma2=4, size=60, seed=0, **options)
    y, x, innovations = y.to_numpy().reshape(8, 20, 60), data.grid("x"), []
    for t, parts in list(enumerate(data.matrices))[1:]:
        trend = (2 * x[t] + 0.5 * (model == "durbin") * parts[0] @ x[t] + units + periods[t])[:, None]
        matrix = np.eye(20) - np.tensordot(theta, parts, 1)
        if past is None:
            innovations.append(matrix @ (y[t] - trend))
        else:
            innovations.append(
                matrix @ y[t] - trend - (past[0] * np.eye(20) + np.tensordot(past[1:], parts, 1)) @ y[t - 1]
            )
    assert np.std(innovations) == pytest.approx(2, rel=0.03)
    assert np.abs(np.mean(innovations, axis=2)).max() < 4 * 2 / np.sqrt(60)


def test_an_explosive_process_is_not_drawn():
    with pytest.raises(ValueError, match="explodes"):
        asp.simulate(delaunay(20)[0], 0.5, periods=5, theta_past=[0.9, 0.1])
