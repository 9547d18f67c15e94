"""Wind in other units, with codes, with masks, and with as many periods as units."""

import numpy as np
import pandas as pd
import pytest
import xarray
from numpy.testing import assert_allclose

import aniso_spreg as asp
from tests.models.panel.dense import wind_matrices
from tests.support import delaunay, dense

SIZE = 16
W, XY = delaunay(SIZE)
RANDOM = np.random.default_rng(0)
SOURCE, SPEED = 90.0 * RANDOM.permutation(np.arange(SIZE) % 4), RANDOM.uniform(1, 6, SIZE)
Y = RANDOM.normal(size=(SIZE, SIZE))
TIME = pd.RangeIndex(SIZE, name="time")


def by_time(values):
    return pd.Series(values, TIME)


def assert_follows(wind, source=SOURCE, speed=SPEED):
    for t in (0, 1, SIZE - 1):
        expected = wind_matrices(W.toarray(), XY, np.full(SIZE, source[t]), np.full(SIZE, speed[t]))
        assert_allclose(dense(wind.at(wind.periods[t])), expected, atol=1e-12)


@pytest.mark.parametrize(
    ("coded", "message", "mend"),
    [
        (SOURCE / 10, "multiply by 10", lambda v: 10 * v),
        (SOURCE / 22.5, "45 or 22.5", lambda v: 22.5 * v % 360),
        (SOURCE / 45 + 1, "subtract the code for north", lambda v: 45 * (v - 1) % 360),
        (np.radians(SOURCE), "np.degrees", np.degrees),
    ],
)
def test_directions_that_are_not_degrees(coded, message, mend):
    for form in (by_time(coded), by_time(coded).astype(str), coded, np.tile(coded[:9], (SIZE, 1))):
        with pytest.warns(asp.DataWarning, match=message):
            asp.wind_weights(W, XY, form)
    assert_follows(asp.wind_weights(W, XY, by_time(mend(coded)), by_time(SPEED)))


def test_a_real_northerly_is_left_alone():
    for source in ([350, 5, 10, 20], ["N", "NNE", "N", "calm"], [10, 10, 20, 20]):
        asp.wind_weights(W, XY, by_time(source * 4))


@pytest.mark.parametrize("code", [99, 99.9, 999.9, 9999, 32767, 1e20])
def test_a_code_for_a_missing_wind_is_named(code):
    spoilt = np.where(np.arange(SIZE) == 3, code, SPEED)
    cells = pd.DataFrame(np.tile(SPEED, (SIZE, 1))).stack().rename_axis(["unit", "time"])
    for wind in [
        {"wind_from": 90, "speed": by_time(spoilt)},
        {"wind_from": 90, "speed": spoilt},
        {"wind_from": 90, "speed": cells.mask(cells.index == (3, 3), code)},
        {"u": by_time(SPEED), "v": by_time(-spoilt)},
    ]:
        with pytest.warns(asp.DataWarning, match=r"^(speed|v) is .* in 1 row \(ids '?3"):
            asp.wind_weights(W, XY, **wind)


def test_a_mask_is_a_gap():
    is_gap = np.tile(np.arange(9) % 3 == 0, (SIZE, 1))
    numbers, words = np.where(is_gap, -9999, SOURCE[:9]), np.where(is_gap, "?", "NE")
    for source in (
        np.ma.array(numbers, mask=is_gap),
        list(np.ma.array(numbers, mask=is_gap)),
        np.ma.array(words, mask=is_gap),
    ):
        assert (
            asp.ML_LagFE_Aniso(Y[:, :9], None, asp.wind_weights(W, XY, source), missing="drop").n == 6 * SIZE
        )


def test_with_as_many_periods_as_units_labels_decide():
    grid = np.tile(SOURCE, (SIZE, 1))
    days = pd.date_range("2024-01-01", periods=SIZE)
    for source in [
        by_time(SOURCE),
        xarray.DataArray(SOURCE, dims="time"),
        xarray.DataArray(grid.T, dims=("time", "unit")),
        xarray.DataArray(grid, dims=("station", "time")),
        pd.DataFrame(grid, columns=TIME),
    ]:
        assert_follows(asp.wind_weights(W, XY, source, by_time(SPEED)))
    assert_follows(asp.wind_weights(W, XY, pd.DataFrame(grid.T, days)[::-1], pd.Series(SPEED, days)))
    asp.ML_LagFE_Aniso(Y, None, asp.wind_weights(W, XY, pd.Series(SOURCE).rename_axis("unit")))


def test_without_labels_that_is_warned_of():
    by_unit = asp.wind_weights(W, XY, list(SOURCE))
    asp.ML_LagFE_Aniso(Y[:, 1:], None, by_unit)
    for call in [
        lambda: asp.ML_LagFE_Aniso(Y, None, by_unit),
        lambda: asp.wind_weights(W, XY, by_time(SOURCE), SPEED),
        lambda: asp.wind_weights(W, XY, np.tile(SOURCE, (SIZE, 1))),
    ]:
        with pytest.warns(asp.DataWarning, match="16 units and as many periods"):
            call()
