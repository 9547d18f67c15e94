"""Following a message about a panel's wind, units or formula gives what clean data give."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import aniso_spreg as asp
from tests.models.panel.dense import example, wind_matrices
from tests.support import advised, delaunay, dense, ignoring_the_bias_of_gaps

W, XY = delaunay(20)
PANEL = example(dynamic=True)
LONG = PANEL.frame.reset_index()
STEPS = np.random.default_rng(0).integers(0, 72, (20, 8))
COMPASS, TENS = 22.5 * (STEPS % 16), 10.0 * (STEPS % 36)
MODELS = [asp.ML_LagFE_Aniso, asp.ML_ErrorFE_Aniso, asp.ML_LagRE_Aniso, asp.ML_ErrorRE_Aniso]

# By the words of the advice: the true degrees, what the file holds, and what a user does on reading them.
WINDS = {
    "convert them with np.degrees": (TENS, np.radians(TENS), np.degrees),
    "negative angles with % 360": (TENS, (TENS + 180) % 360 - 180, lambda given: given % 360),
    "subtract the code for north": (COMPASS, STEPS % 16 + 1, lambda given: (given - 1) * 22.5 % 360),
    "tens of degrees, multiply by 10": (TENS, TENS / 10, lambda given: given * 10),
}


def assert_blows_from(wind, degrees):
    assert_allclose(dense(wind.at(3)), wind_matrices(W.toarray(), XY, degrees[:, 3], np.ones(20)), atol=1e-12)


@pytest.mark.parametrize("advice", WINDS)
def test_wind_in_other_units(advice):
    degrees, given, mend = WINDS[advice]
    advised(advice, lambda: asp.wind_weights(W, XY, given))
    assert_blows_from(asp.wind_weights(W, XY, mend(given)), degrees)


def test_a_true_northerly():
    degrees = STEPS / 3
    advised("pass u and v instead", lambda: asp.wind_weights(W, XY, degrees))
    angle = np.radians(degrees)
    assert_blows_from(asp.wind_weights(W, XY, u=-np.sin(angle), v=-np.cos(angle)), degrees)


def test_the_wind_of_one_period_in_a_cross_section():
    wind, period = asp.wind_weights(W, XY, TENS), PANEL.frame.xs(3, level="time")
    advised(".at(period)", lambda: asp.ML_Lag_Aniso(period["y"], period[["x"]], wind))
    by_hand = dict(zip(wind.names, wind_matrices(W.toarray(), XY, TENS[:, 3], np.ones(20)), strict=True))
    ours, expected = (
        asp.ML_Lag_Aniso(period["y"], period[["x"]], parts) for parts in (wind.at(3), asp.Components(by_hand))
    )
    assert_allclose(ours.betas, expected.betas, atol=1e-6)


def fit(frame, formula="y ~ x", model=asp.ML_LagFE_Aniso, **options):
    return model.from_formula(formula, frame, PANEL.w, index=("unit", "time"), **options)


def test_units_that_count_from_one():
    frame = LONG[LONG["unit"] < 19]
    shifted = frame.assign(unit=frame["unit"] + 1)
    advised("subtract 1 from them", lambda: fit(shifted, missing="drop"))
    without_first = LONG[LONG["unit"] > 0]
    advised("give unit 0 a row of NaN", lambda: fit(without_first, missing="drop"))
    with ignoring_the_bias_of_gaps():
        mended = fit(pd.concat([pd.DataFrame({"unit": [0], "time": [0]}), without_first]), missing="drop")
        expected = fit(LONG.assign(y=LONG["y"].mask(LONG["unit"] == 0)), missing="drop")
        lowered = fit(shifted.assign(unit=shifted["unit"] - 1), missing="drop")
        without_last = fit(LONG.assign(y=LONG["y"].mask(LONG["unit"] == 19)), missing="drop")
    assert_allclose(mended.betas, expected.betas)
    assert_allclose(lowered.betas, without_last.betas)


@pytest.mark.parametrize("model", MODELS)
def test_the_past_of_y_as_a_regressor(model):
    advised(
        "fit ML_LagFE_Aniso with dynamic=True", lambda: fit(LONG, "y ~ x + lag(y)", model, missing="drop")
    )
    assert_allclose(fit(LONG, "y ~ x", asp.ML_LagFE_Aniso, dynamic=True).betas, PANEL.fit(dynamic=True).betas)


def test_sums_that_keep_to_a_unit():
    advised("x.cumsum()", lambda: fit(LONG, "y ~ np.cumsum(x)"))
    by_hand = LONG.assign(total=LONG.groupby("unit")["x"].cumsum())
    assert_allclose(fit(LONG, "y ~ x.cumsum()").betas, fit(by_hand, "y ~ total").betas)
