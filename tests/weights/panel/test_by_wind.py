"""Weights that follow the wind or otherwise change."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import aniso_spreg as asp
from tests.inputs.entry_points import weights
from tests.models.panel.dense import example, wind_matrices
from tests.support import delaunay, dense

MATRIX, XY = delaunay(15)
NAMES, DAYS = list("onmlkjihgfedcba"), pd.date_range("2024-02-27", periods=4, name="day")
W, PLACES = weights(MATRIX.toarray(), NAMES), pd.DataFrame(XY, NAMES)
RANDOM = np.random.default_rng(0)
SOURCE, SPEED = RANDOM.uniform(0, 360, (15, 4)), RANDOM.uniform(0, 3, (15, 4))


def long(values):
    return pd.DataFrame(values, NAMES, DAYS).stack(future_stack=True).sample(frac=1, random_state=0)


def assert_follows(wind, source, speed, balanced=True):
    source, speed = np.broadcast_to(source, (15, 4)), np.broadcast_to(speed, (15, 4))
    for t, day in enumerate(wind.periods):
        expected = wind_matrices(MATRIX.toarray(), XY, source[:, t], speed[:, t], balanced)
        assert_allclose(dense(wind.at(day)), expected, atol=1e-12)


@pytest.mark.parametrize("balanced", [True, False])
def test_every_form_of_wind_gives_the_formula(balanced):
    def build(*arguments, **keywords):
        return asp.wind_weights(W, PLACES, *arguments, balanced=balanced, **keywords)

    u, v = (-SPEED * part(np.radians(SOURCE)) for part in (np.sin, np.cos))
    for wind in (
        build(long(SOURCE), long(SPEED).swaplevel()),
        build(u=long(u), v=long(v)),
        build(SOURCE, SPEED),
    ):
        assert wind.names == ("W", "upwind", "crosswind")
        assert_follows(wind, SOURCE, SPEED, balanced)
    by_day, by_unit = pd.Series(SOURCE[0], DAYS)[::-1], pd.Series(SPEED[:, 0], NAMES).sort_index()
    assert_follows(build(by_day, by_unit), SOURCE[0], SPEED[:, :1], balanced)
    assert_follows(
        build(pd.Series(["N", " ene", "W", "225"], DAYS)), np.array([0, 67.5, 270, 225]), 1, balanced
    )


def test_a_calm_has_no_direction_and_an_unknown_wind_is_a_gap():
    source, speed = SOURCE.astype(object), SPEED.copy()
    source[0, 0], source[1, 0], source[2, 0] = "calm", np.nan, np.nan
    speed[1, 0], speed[3, 0] = 0, np.nan
    wind = asp.wind_weights(W, PLACES, long(source), long(speed))
    assert not dense(wind.at(DAYS[0]))[1:, :4].any()
    assert "Unknown for 2 (unit, time) pairs" in repr(wind)
    y = long(np.sin(SOURCE))
    with pytest.raises(ValueError, match="the wind or w is missing or infinite for 2"):
        asp.ML_LagFE_Aniso(y, None, wind)
    assert asp.ML_LagFE_Aniso(y, long(SPEED), wind, missing="drop").n == 58


def test_a_wind_by_unit_serves_a_cross_section():
    w, xy = delaunay(600)
    source = 180 + 180 * xy[:, 0]
    parts = asp.wind_weights(w, xy, source)
    assert_allclose(dense(parts), wind_matrices(w.toarray(), xy, source, np.ones(600)), atol=1e-12)
    x = np.random.default_rng(1).normal(size=600)
    fit = asp.ML_Lag_Aniso(asp.simulate(parts, [0.3, 0.3, 0.3], x, [5], seed=2), x, parts)
    assert fit.strongest_direction().angle == pytest.approx(45, abs=8)
    assert "degrees from upwind" in " ".join(fit.summary.split())
    source[5] = np.nan
    with pytest.raises(ValueError, match="the wind is missing"):
        asp.wind_weights(w, xy, source)
    with pytest.warns(asp.DataWarning, match="Dropped 1 incomplete row"):
        assert len(asp.wind_weights(w, xy, source, missing="drop").ids) == 599


@pytest.mark.parametrize(
    ("message", "wind"),
    [
        ("either as wind_from", {}),
        ("either as wind_from", {"wind_from": 0, "u": 1, "v": 1}),
        ("either as wind_from", {"u": 1}),
        ("not 999", {"wind_from": pd.Series([0, 999, 10, 20], DAYS)}),
        ("not 'NO'", {"wind_from": pd.Series(["N", "NO", "S", "W"], DAYS)}),
        ("1 negative value", {"wind_from": 0, "speed": pd.Series([1, -99, 1, 1], DAYS)}),
        ("duplicate", {"wind_from": pd.Series([0, 0], DAYS[[0, 0]])}),
        ("lacks 1 id", {"wind_from": pd.Series(0, NAMES[1:])}),
    ],
)
def test_faults_of_the_wind_are_named(message, wind):
    with pytest.raises(ValueError, match=message):
        asp.wind_weights(W, PLACES, **wind)


def test_changing_weights_need_a_panel_with_their_periods():
    wind = asp.wind_weights(W, PLACES, long(SOURCE))
    with pytest.raises(TypeError, match="needs a panel model"):
        asp.ML_Lag_Aniso(XY[:, 0], None, wind)
    with pytest.raises(asp.AlignmentError, match="none of the periods"):
        asp.ML_LagFE_Aniso(long(SPEED).rename(lambda day: day + pd.Timedelta(hours=1), level=1), None, wind)


@pytest.mark.parametrize("column", [SOURCE.ravel(), pd.Series(SOURCE.ravel()), pd.Series(SOURCE.ravel())[2:]])
def test_a_long_column_without_its_index_is_not_taken_for_a_series_in_time(column):
    y = pd.DataFrame(SPEED, NAMES, [2, 3, 4, 5]).stack(future_stack=True)
    with pytest.raises(asp.AlignmentError, match="does not say which they are"):
        asp.ML_LagFE_Aniso(y, None, asp.wind_weights(W, PLACES, column))


def test_the_users_own_changing_weights_and_joined_ones():
    data = example(weights="wind", dynamic=True, gaps=0.05)
    w, xy = delaunay(20)
    even = asp.fourier_weights(w, xy, [2], balanced=True)
    by_period = {period: data.w.at(period) + even for period in reversed(data.w.periods)}
    fits = []
    for parts in (data.w + even, asp.ChangingComponents(by_period)):
        assert parts.names == ("W", "upwind", "crosswind", "cos2", "sin2")
        assert_allclose(dense(parts.at(3)), np.concatenate([data.matrices[3], dense(even)[1:]]), atol=1e-12)
        fits.append(asp.ML_LagFE_Aniso(data.frame["y"], data.frame["x"], parts, missing="drop").to_frame())
    assert_allclose(*fits, rtol=1e-6)
    assert parts.plot(period=3).collections
    plt.close("all")


@pytest.mark.parametrize("shift", [0, 732], ids=["true wind", "placebo"])
def test_simulated_smog_comes_from_upwind(shift):
    stations, w = asp.datasets.beijing_stations(), asp.datasets.beijing_weights()
    random, hours = np.random.default_rng(0), 2000
    source = np.tile(random.normal(0, 30, hours).cumsum() % 360, (12, 1))
    speed = random.uniform(0, 2, (12, hours))
    true = asp.wind_weights(w, stations, source, speed)
    y = asp.simulate(true, {"W": 0.3, "upwind": 0.15}, theta_past={"own": 0.5, "upwind": 0.15}, seed=1)
    y = y.mask(random.random(y.shape) < 0.01)
    parts = asp.wind_weights(w, stations, np.roll(source, shift, axis=1), speed)
    fit = asp.ML_LagFE_Aniso(y, None, parts, dynamic=True, missing="drop")
    text = " ".join(fit.summary.split())
    if shift:
        assert fit.isotropy_test().p_value > 0.05
        assert "strongest" not in text
    else:
        assert fit.n > 0.96 * y.size
        assert fit.isotropy_test().p_value < 0.001
        for term in ("total", "lag", "past"):
            angle = fit.strongest_direction(term=term).angle
            assert min(angle, 360 - angle) < 25
        assert text.count("degrees from upwind") == 3
