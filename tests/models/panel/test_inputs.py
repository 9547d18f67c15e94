"""Panels as users bring them: in any order and layout, with gaps, and with faults."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import aniso_spreg as asp
from tests.inputs.entry_points import weights
from tests.models.panel.dense import example

UNITS, PERIODS = 12, 14
NAMES = [f"s{(7 * unit) % UNITS}" for unit in range(UNITS)]
DATA = example(units=UNITS, periods=PERIODS, dynamic=True)
W = weights(DATA.matrices[0, 0], NAMES)


def frame(periods=None):
    """The example with named units, and with other labels for its periods."""
    long = DATA.frame.reset_index()
    periods = pd.Index(range(PERIODS) if periods is None else periods)
    return long.assign(unit=np.array(NAMES)[long["unit"]], time=periods[long["time"]])


def fit(data, formula="y ~ x", w=W, index=("unit", "time"), **options):
    return asp.ML_LagFE_Aniso.from_formula(formula, data, w, index=index, **{"dynamic": True, **options})


def assert_same(first, second):
    assert first.n == second.n
    assert_allclose(first.to_frame().iloc[:, :2], second.to_frame().iloc[:, :2], rtol=1e-6)


@pytest.fixture(scope="module")
def expected():
    return asp.ML_LagFE_Aniso(DATA.grid("y").T, DATA.grid("x").T, DATA.matrices[0, 0], dynamic=True)


MONTHS = pd.period_range("2019-08", periods=PERIODS, freq="M")
SPELLINGS = {
    "every fifth year": range(1950, 1950 + 5 * PERIODS, 5),
    "numbers as text": [str(t) for t in range(PERIODS)],
    "fractions of a year": 2000 + np.arange(PERIODS) / 12,
    "periods": MONTHS,
    "month ends": MONTHS.to_timestamp(how="end").normalize(),
    "months as text": MONTHS.strftime("%Y-%m"),
    "months as digits": MONTHS.strftime("%Y%m").astype(int),
    "days as digits": pd.date_range("2019-12-25", periods=PERIODS).strftime("%Y%m%d").astype(int),
    "quarters as text": pd.period_range("2019Q3", periods=PERIODS, freq="Q").astype(str),
    "dates": pd.date_range("2020-02-20", periods=PERIODS).date,
    "days as the clocks change": pd.date_range("2021-03-20", periods=PERIODS, tz="Europe/Paris"),
    "hours as the clocks change": pd.date_range(
        "2021-10-30 20:00", periods=PERIODS, freq="h", tz="Europe/Paris"
    ),
    "ordered categories": pd.Categorical(list("znamqrbtcueolk"), list("znamqrbtcueolk"), ordered=True),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_periods_in_any_spelling_and_rows_in_any_order(expected, spelling):
    assert_same(fit(frame(SPELLINGS[spelling]).sample(frac=1, random_state=0)), expected)


def test_layouts_and_swapped_levels(expected):
    data = frame().set_index(["unit", "time"])
    before = data.copy()
    long = [DATA.grid(name).reshape(-1, 1) for name in "yx"]
    for y, x in [
        (data["y"], data["x"].iloc[::-1]),
        (data["y"].swaplevel(), data[["x"]]),
        (data["y"], data["x"].to_numpy()),
        (data["y"].unstack(), data["x"].unstack()),
        long,
    ]:
        assert_same(asp.ML_LagFE_Aniso(y, x, W, dynamic=True), expected)
    assert_same(fit(frame(), index=("time", "unit")), expected)
    assert_same(fit(data, index=None), expected)
    assert_same(fit(frame().reindex(range(UNITS * PERIODS + 2))), expected)  # with empty rows
    pd.testing.assert_frame_equal(data, before)


@pytest.mark.parametrize(("periods", "names"), [(PERIODS, ["a", "b"]), (UNITS, ["year", "region"])])
def test_swapped_levels_that_are_both_numbered(periods, names):
    y = DATA.frame["y"].loc[:, : periods - 1]
    first, second = (asp.ML_LagFE_Aniso(v, None, DATA.w["W"]) for v in (y, y.swaplevel().rename_axis(names)))
    assert_same(first, second)


def test_a_gap_costs_its_own_row_and_the_next_and_no_others():
    data = frame()
    holes = data.index.isin([20, 47, 48]) | (data["time"] == 9)
    absent, blank = (
        fit(data[~holes], missing="drop"),
        fit(data.assign(y=data["y"].mask(holes)), missing="drop"),
    )
    assert_same(absent, blank)
    assert absent.n == UNITS * (PERIODS - 3) - 5
    assert 10 not in absent.ids.get_level_values("time")
    assert fit(data[~holes], missing="drop", dynamic=False).n == (~holes).sum()
    assert "lack y of the period before" in " ".join(absent.summary.split())


def test_a_unit_without_data_is_a_gap_throughout():
    data = frame().query("unit != 's3'")
    kept = np.array(NAMES) != "s3"
    matrix = DATA.matrices[0, 0][kept][:, kept]
    smaller = weights(matrix / matrix.sum(axis=1, keepdims=True), np.array(NAMES)[kept].tolist())
    with pytest.warns(asp.DataWarning, match="cut about 13% of the other rows' links"):
        fitted = fit(data, missing="drop")
    assert_same(fitted, fit(data, w=smaller))
    assert fitted.effects.isna().to_dict() == {name: name == "s3" for name in NAMES}


@pytest.mark.parametrize(
    "labels", [[f"wave {t}" for t in range(PERIODS)], [f"01/{t + 1:02}/2024" for t in range(PERIODS)]]
)
def test_text_without_an_order_serves_only_where_order_does_not_matter(labels):
    assert_same(fit(frame(labels), dynamic=False), fit(frame(), dynamic=False))
    with pytest.raises(ValueError, match=r"A dynamic model needs the order of the periods.*to_datetime"):
        fit(frame(labels))
    with pytest.raises(ValueError, match="A block of periods needs the order"):
        fit(frame(labels), dynamic=False, robust="block", blocks="periods")


FAULTS = {
    r"1 duplicate \(unit, time\) pair \('s0, 3'\)": lambda d: fit(pd.concat([d, d.iloc[[3]]])),
    r"y is missing or infinite for 1 .* 's0, 3'.*missing='drop'": lambda d: fit(d.drop(3)),
    r"x is missing or infinite for 1 ": lambda d: fit(d.assign(x=d["x"].mask(d.index == 3))),
    r"y of the period before is missing.* 12 ": lambda d: fit(d[d["time"] != 5]),
    "evenly spaced": lambda d: fit(d.assign(time=d["time"].replace({13: 13.5}))),
    "several ways": lambda d: fit(d.assign(time=d["time"].astype(str).mask(d.index == 3, "03"))),
    "without a unit or a period": lambda d: fit(d.assign(time=d["time"].mask(d.index == 3))),
    r"1 unit \('s99'\) that w lacks": lambda d: fit(d.replace({"s3": "s99"})),
    "that w lacks; its ids are 0, 1": lambda d: fit(d, w=DATA.matrices[0, 0]),
    "'area' never changes within a unit": lambda d: fit(
        d.assign(area=d.index // PERIODS / 3), "y ~ x + area"
    ),
    "'time' is the same for all units": lambda d: fit(d, "y ~ x + time", time_effects=True),
    "'twice' is a linear combination": lambda d: fit(
        d.assign(twice=2 * d["x"] + d.index // PERIODS), "y ~ x + twice"
    ),
    "Check that x holds no lag of y": lambda d: fit(d.assign(last=d["y"].shift(fill_value=0)), "y ~ last"),
    "y does not change within units": lambda d: fit(d.assign(y=d.index // PERIODS)),
    "perfect fit": lambda d: fit(d.assign(x=d["y"])),
    "y has no rows": lambda d: asp.ML_LagFE_Aniso(d.set_index(["unit", "time"])["y"][:0], None, W),
    "pass sep=';'": lambda d: fit(pd.DataFrame({"unit;time;y;x": ["s0;0;1;2"]})),
    "y has one period": lambda d: fit(d[d["time"] == 0]),
    "too few rows": lambda d: fit(d[d["time"] < 2]),
    "index must name": lambda d: fit(d, index=None),
    "index names 'year'": lambda d: fit(d, index=("unit", "year")),
    "not a multiple of the 12 units": lambda d: asp.ML_LagFE_Aniso(d["y"].to_numpy()[1:], None, W),
    "x has 13 periods, but y has 14": lambda d: asp.ML_LagFE_Aniso(
        d["y"].to_numpy(), d["x"].to_numpy()[12:], W, missing="drop"
    ),
    "does not give both the unit and the period": lambda d: asp.ML_LagFE_Aniso(
        d.set_index("unit")["y"], None, W
    ),
    "robust must be one of": lambda d: fit(d, robust="cluster"),
    "Use robust='block'": lambda d: fit(d, robust="white"),
}


@pytest.mark.parametrize("message", FAULTS)
def test_faults_are_named(message):
    with pytest.raises(ValueError, match=message):
        FAULTS[message](frame())


def test_matching_by_position_is_warned_of(expected):
    numbered = frame().assign(unit=DATA.frame.index.get_level_values(0) + 1)
    with pytest.warns(asp.DataWarning, match="w has no ids"):
        assert_same(fit(numbered, w=DATA.matrices[0, 0]), expected)
    with pytest.warns(asp.DataWarning, match="read as in spreg"):
        asp.ML_LagFE_Aniso(frame()["y"], None, W)


def test_a_constant_and_a_spanned_durbin_term_are_left_out():
    with pytest.warns(asp.DataWarning, match="Dropped the spatial lags 'W_time'"):
        fitted = fit(frame().assign(one=1.0), "y ~ one + x + time", slx_lags=1, dynamic=False)
    assert fitted.name_x == ["x", "time", "W_x", "W_y"]
