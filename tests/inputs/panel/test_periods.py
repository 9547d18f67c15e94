"""Periods in the spellings of files and of other programs, and wide tables."""

import numpy as np
import pandas as pd
import pytest
import xarray
from numpy.testing import assert_allclose

import aniso_spreg as asp
from aniso_spreg.inputs.panel.periods import Periods
from tests.models.panel.dense import example
from tests.support import delaunay, ignoring

COUNT = 12
DATA = example(periods=COUNT, dynamic=True)
Y, X, YEARS = DATA.grid("y").T, DATA.grid("x").T, np.arange(2001, 2001 + COUNT)
MONTHS = pd.date_range("2020-06-01", periods=COUNT, freq="MS")
QUARTERS = pd.period_range("2010Q2", periods=COUNT, freq="Q")


def local(start, step, zone="Europe/Berlin"):
    return pd.date_range(start, periods=COUNT, freq=step).tz_localize(zone, nonexistent="shift_forward")


def with_periods(labels):
    return DATA.frame.set_axis(pd.MultiIndex.from_product([range(20), labels], names=["unit", "time"]))


def fit(frame, w=DATA.w, **options):
    return asp.ML_LagFE_Aniso.from_formula("y ~ x", frame, w, **options)


REGULAR = {
    "local days as text": local("2021-03-22", "D").astype(str),
    "local months as text": local("2021-01-01", "MS", "Europe/London").astype(str),
    "hours with offsets": pd.date_range(
        "2021-10-30 21:00", periods=COUNT, freq="h", tz="Europe/Berlin"
    ).strftime("%Y-%m-%d %H:%M:%S %z"),
    "local midnights in UTC": local("2021-03-22", "D").tz_convert("UTC"),
    "local weeks in UTC": local("2021-09-06", "7D").tz_convert(None),
    "local months in UTC": local("2021-01-01", "MS").tz_convert("UTC"),
    "six local hours": local("2021-03-27", "6h"),
    "clocks change at midnight": local("2018-10-30", "D", "America/Sao_Paulo"),
    "business month ends": pd.date_range("2021-01-01", periods=COUNT, freq="BME"),
    "business quarter starts": pd.date_range("2021-01-01", periods=COUNT, freq="BQS"),
    "first Mondays": pd.date_range("2021-01-01", periods=COUNT, freq="WOM-1MON"),
    "four weeks": pd.date_range("2021-01-01", periods=COUNT, freq="28D"),
    "Arrow timestamps": MONTHS.astype("timestamp[us][pyarrow]"),
    "Arrow dates": pd.Index(MONTHS.date, dtype="date32[pyarrow]"),
    "quarter codes": 10 * QUARTERS.year + QUARTERS.quarter,
    "quarter decimals": QUARTERS.year + QUARTERS.quarter / 10,
    "quarters first": QUARTERS.strftime("Q%q %Y"),
    "month decimals": MONTHS.year + MONTHS.month / 100,
    "month names": MONTHS.strftime("%b %Y"),
    "months as 2020M06": MONTHS.strftime("%YM%m"),
    "week codes": [*range(202048, 202054), *range(202101, 202107)],
    "weeks as text": pd.date_range("2021-11-22", periods=COUNT, freq="7D").strftime("%G-W%V"),
    "days of the year": pd.date_range("2020-12-25", periods=COUNT).strftime("%Y%j").astype(int),
}


@pytest.mark.parametrize("spelling", REGULAR)
def test_regular_periods_follow_one_another_and_a_gap_is_a_gap(spelling):
    labels = pd.Index(REGULAR[spelling])
    periods = Periods.read(labels[::-1], "y")
    assert periods.labels.equals(labels) and periods.steps().tolist() == [1] * 11
    assert Periods.read(labels.delete([3, 4]), "y").steps().tolist() == [1, 1, 3, *[1] * 6]


def test_irregular_periods_are_still_refused():
    for labels in (
        MONTHS.insert(1, "2020-06-15"),
        local("2021-03-01", "D").insert(0, "2021-02-28 07:00+01:00"),
    ):
        with pytest.raises(ValueError, match="evenly spaced"):
            Periods.read(labels, "y").steps()


def test_codes_that_cannot_be_read_are_named_and_numbering_mends_them():
    halves = with_periods([10 * year + half for year in range(2010, 2016) for half in (1, 2)])
    with pytest.raises(ValueError, match=r"codes .* 20111 does not follow 20102.*number them"):
        fit(halves, dynamic=True, missing="drop")
    with pytest.warns(asp.DataWarning, match="201101 does not follow 201004"):
        fit(with_periods(100 * QUARTERS.year + QUARTERS.quarter), dynamic=True, missing="drop")
    with pytest.raises(ValueError, match="number them 1, 2, 3"):
        fit(with_periods(pd.bdate_range("2021-01-04", periods=COUNT)), dynamic=True)
    assert fit(with_periods(range(1, COUNT + 1)), dynamic=True).n == 20 * 11


def test_a_forecast_carries_on_the_effect_of_the_true_last_period():
    def ahead(labels):
        return fit(with_periods(labels), time_effects=True).forecast(pd.DataFrame({"x": np.zeros(20)}))

    assert_allclose(ahead(MONTHS.strftime("%b %Y")), ahead(MONTHS))
    unordered = [f"{month}/1/2020" for month in range(1, 13)]
    with pytest.raises(ValueError, match="needs the order of the periods"):
        ahead(unordered)
    assert_allclose(ahead(pd.to_datetime(unordered, format="%m/%d/%Y")), ahead(MONTHS))


def test_periods_of_two_types_match_or_the_types_are_named():
    def logll(mine, its):
        wind = asp.wind_weights(*delaunay(20), pd.Series(np.arange(COUNT) * 30, its))
        return fit(with_periods(mine), wind).logll

    text = MONTHS.astype(str)
    for mine, its in [
        (YEARS, pd.period_range("2001", periods=COUNT, freq="Y")),
        (MONTHS, pd.Index(MONTHS.date, dtype="date32[pyarrow]")),
        (pd.CategoricalIndex(text, ordered=True), text),
        (pd.CategoricalIndex(YEARS, ordered=True), pd.Index(YEARS.astype(str), name="year")),
    ]:
        assert logll(mine, its) == pytest.approx(logll(MONTHS, MONTHS))
    with pytest.raises(asp.AlignmentError, match=r"of type datetime64\[\w+\]\).*of type datetime64.*UTC"):
        logll(MONTHS, MONTHS.tz_localize("UTC"))


def test_wide_frames_are_sorted_and_matched_by_their_years():
    y, x, z = (pd.DataFrame(values, columns=YEARS) for values in (Y, X, X**2))
    expected = asp.ML_LagFE_Aniso(Y, np.hstack([X, X**2]), DATA.w, dynamic=True)
    newest, both = YEARS[::-1], pd.concat({"x": x, "z": z}, axis=1)
    by_year = both.swaplevel(axis=1).sort_index(axis=1)
    for wide_y, wide_x in [
        (y[newest], pd.concat([x, z[newest]], axis=1)),
        (y[newest], np.hstack([x[newest], z[newest]])),
        (y.rename(columns=str)[newest.astype(str)], both),
        (y[newest].add_prefix("gdp_"), by_year.set_axis([f"{name}{year}" for year, name in by_year], axis=1)),
        (xarray.DataArray(Y.T, {"year": YEARS}, ("year", "unit")), by_year),
    ]:
        model = asp.ML_LagFE_Aniso(wide_y, wide_x, DATA.w, dynamic=True)
        assert_allclose(model.betas, expected.betas, atol=1e-7)
        assert int(model.ids[0][1]) == 2002
    assert (
        asp.ML_LagFE_Aniso(y[YEARS[2:]], x, DATA.w).logll
        == asp.ML_LagFE_Aniso(Y[:, 2:], X[:, 2:], DATA.w).logll
    )
    with pytest.warns(asp.DataWarning, match="columns of x are other periods"):
        asp.ML_LagFE_Aniso(y, x.set_axis(YEARS - 1, axis=1), DATA.w)


def test_other_wide_columns_go_by_their_labels_or_by_position():
    waves = [f"wave {t}" for t in range(COUNT)]
    y, x = pd.DataFrame(Y, columns=waves), pd.DataFrame(X, columns=waves)
    for wide_x in (x[waves[::-1]], x.add_prefix("x "), X):
        assert asp.ML_LagFE_Aniso(y, wide_x, DATA.w).logll == pytest.approx(
            asp.ML_LagFE_Aniso(Y, X, DATA.w).logll
        )


def test_units_numbered_from_one_beside_weights_numbered_from_zero():
    right = DATA.frame.drop(19, level="unit")
    from_one = right.rename(lambda unit: unit + 1, level="unit")
    with pytest.raises(asp.DataWarning, match=r"start at 1, and those of w at 0.*subtract 1.*a row of NaN"):
        fit(from_one, missing="drop")
    with ignoring(asp.DataWarning):
        expected = fit(DATA.frame.drop(0, level="unit"), missing="drop")
    with_blank = DATA.frame.drop(0, level="unit").reindex(DATA.frame.index)
    assert fit(with_blank, missing="drop").logll == expected.logll
