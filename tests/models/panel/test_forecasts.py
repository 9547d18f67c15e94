"""Forecasts of several steps, and through later data, against dense algebra."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import aniso_spreg as asp
from tests.models.panel.dense import example

FITTED = 10


def split(data):
    """Return the early data and the later frame. Changing weights get labels, so that they may cover both."""
    if isinstance(data.w, asp.ChangingComponents):
        data.w = asp.ChangingComponents({time: data.w.at(time) for time in data.w.periods})
    is_early = data.frame.index.get_level_values("time") < FITTED
    return replace(data, frame=data.frame[is_early]), data.frame[~is_early]


def matrices(fit, parts):
    """``inv(I - B)`` and P."""
    eye = np.eye(parts.shape[1])
    past = fit.theta_past["own"] * eye + np.tensordot(fit.theta_past[1:], parts, 1)
    return np.linalg.inv(eye - np.tensordot(fit.theta, parts, 1)), past


@pytest.mark.parametrize(("weights", "units"), [("balanced", 20), ("wind", 20), ("wind", 70)])
def test_steps_equal_the_dense_recursion(weights, units):
    data = example(units, FITTED + 4, weights, dynamic=True)
    early, later = split(data)
    fit = early.fit(dynamic=True)
    found = fit.forecast(later.sample(frac=1, random_state=0), data.w if weights == "wind" else None, steps=4)
    mean, covariance, of_effects = data.grid("y")[FITTED - 1], np.zeros((units, units)), 0 * np.eye(units)
    for step in range(1, 5):
        inverse, past = matrices(fit, data.matrices[FITTED - 1 + step])
        mean = inverse @ (past @ mean + fit.betas[0, 0] * data.grid("x")[FITTED - 1 + step] + fit.effects)
        covariance = inverse @ (past @ covariance @ past.T + np.eye(units)) @ inverse.T
        of_effects = inverse @ (past @ of_effects + np.eye(units))
        variances = fit.sig2 * (covariance.diagonal() + np.sum(of_effects**2, axis=1) / (FITTED - 1))
        assert_allclose(found.xs(step, level="step"), np.column_stack([mean, np.sqrt(variances)]))
    assert found.index.names == ["unit", "step"]


def test_colours_give_the_errors_of_a_large_map():
    data = example(600, FITTED + 3, dynamic=True)
    early, later = split(data)
    exact, probed = (
        early.fit(dynamic=True, correct=False, information=mode).forecast(later, steps=3)
        for mode in ("exact", "probes")
    )
    assert_allclose(probed, exact, rtol=2e-3)


@pytest.mark.parametrize("weights", ["balanced", "wind"])
def test_later_data_are_forecast_one_step_at_a_time(weights):
    data = example(20, FITTED + 4, weights, dynamic=True)
    early, later = split(data)
    fit = asp.ML_LagFE_Aniso.from_formula(
        "y ~ x", early.frame.reset_index(), data.w, ("unit", "time"), dynamic=True
    )
    found = fit.forecast(y=later.reset_index(), w=data.w)
    for time in range(FITTED, FITTED + 4):
        inverse, past = matrices(fit, data.matrices[time])
        mean = inverse @ (
            past @ data.grid("y")[time - 1] + fit.betas[0, 0] * data.grid("x")[time] + fit.effects
        )
        spread = np.sqrt(fit.sig2 * FITTED / (FITTED - 1) * np.sum(inverse**2, axis=1))
        assert_allclose(found.xs(time, level="time"), np.column_stack([mean, spread]))
    skipping = fit.forecast(later, data.w, y=later["y"].drop(FITTED, level="time"))
    assert skipping.xs(FITTED + 1, level="time").isna().all(axis=None)
    assert_allclose(skipping.xs(FITTED + 2, level="time"), found.xs(FITTED + 2, level="time"))


@pytest.mark.parametrize("names", [["station", "time"], ["station", None], [None, None]])
def test_forecasts_line_up_with_the_later_y(names):
    early, later = split(example(20, FITTED + 2, dynamic=True))
    later = later.rename_axis(names)
    errors = early.fit(dynamic=True).forecast(y=later)["mean"] - later["y"]
    assert errors.count() == len(errors) == len(later)


def test_arrays_and_dates_give_the_same_forecasts():
    data = example(20, FITTED + 3, dynamic=True)
    early, later = split(data)
    expected, (y, x) = early.fit(dynamic=True), (data.grid(name).T for name in "yx")
    wide = asp.ML_LagFE_Aniso(y[:, :FITTED], x[:, :FITTED], data.w, dynamic=True)
    assert_allclose(wide.forecast(x[:, FITTED:], steps=3), expected.forecast(later, steps=3))
    assert_allclose(wide.forecast(x[:, FITTED:], y=y[:, FITTED:]), expected.forecast(y=later))
    months = dict(enumerate(pd.date_range("2020-03-01", periods=FITTED + 3, freq="MS")))
    first, whole = (frame.rename(index=months, level="time") for frame in (early.frame, data.frame))
    dated = asp.ML_LagFE_Aniso(first["y"], first[["x"]], data.w, dynamic=True)
    assert_allclose(dated.forecast(whole, steps=2), expected.forecast(later, steps=2))


@pytest.mark.parametrize("model", ["lag", "error"])
def test_random_effects_give_the_conditional_distribution(model):
    data = example(20, FITTED + 2, model=model)
    early, later = split(data)
    fit = (asp.ML_LagRE_Aniso if model == "lag" else asp.ML_ErrorRE_Aniso).from_formula(
        "y ~ x", early.frame, data.w
    )
    eye = np.eye(20)
    inverse = np.linalg.inv(eye - np.tensordot(fit.theta, data.matrices[0], 1))
    outer, inner = (inverse, eye) if model == "lag" else (eye, inverse @ inverse.T)
    covariance = np.kron(np.ones((FITTED + 1,) * 2), fit.sigma2_effects * outer @ outer.T)
    covariance += np.kron(np.eye(FITTED + 1), fit.sig2 * outer @ inner @ outer.T)
    means = (fit.betas[0, 0] + fit.betas[1, 0] * data.grid("x")) @ outer.T
    gain = np.linalg.solve(covariance[:-20, :-20], covariance[:-20, -20:]).T
    mean = means[-1] + gain @ (data.grid("y") - means)[:FITTED].ravel()
    spread = np.sqrt(np.diag(covariance[-20:, -20:] - gain @ covariance[:-20, -20:]))
    assert_allclose(fit.forecast(later, steps=2).xs(2, level="step"), np.column_stack([mean, spread]))


def test_errors_say_what_is_needed():
    data = example(20, FITTED + 2, "wind", dynamic=True)
    early, later = split(data)
    fit = early.fit(dynamic=True)
    for message, arguments in {
        "needs w for the next 2 periods": {"x": later, "steps": 2},
        "needs w for the periods of y": {"y": later},
        "x must hold 'x' in the next 2 periods": {"w": data.w, "steps": 2},
        "repeat its rows": {"x": later.xs(FITTED, level="time"), "w": data.w, "steps": 2},
        "w has 2 of the 3 periods": {"x": later, "w": data.w, "steps": 3},
        "x has 0 of the 2 periods": {"x": early.frame, "w": data.w, "steps": 2},
        "not both": {"y": later, "steps": 2},
        "steps must be": {"steps": 0},
    }.items():
        with pytest.raises(ValueError, match=message):
            fit.forecast(**arguments)
