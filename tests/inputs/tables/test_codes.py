"""Codes for a missing value are named wherever values enter, and ordinary extremes are not."""

import ast
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import aniso_spreg as asp
from aniso_spreg.inputs.tables.codes import find_codes
from tests.inputs.entry_points import SIZE, arguments, taking
from tests.models.panel.dense import example
from tests.support import ignoring

TEXT = [f"tract {k}" for k in range(SIZE)]
RANDOM = np.random.default_rng(0)
INCOME, CHANGE = RANDOM.lognormal(10.5, 0.7, 400).round(), RANDOM.normal(0, 4, 400)
PAIRS = [(entry, name) for name in "yx" for entry in taking(name)]


def coded(a, name, code):
    column = getattr(a, name).copy()
    column.iloc[([4, 30], 0) if name == "x" else [4, 30]] = code
    return a.but(**{name: column})


@pytest.mark.parametrize(("entry", "name"), PAIRS, ids=lambda item: getattr(item, "name", item))
def test_a_code_is_named_with_its_rows_at_every_entry_point(entry, name):
    rows = r"in 2 rows \(ids 'tract 4', 'tract 30'\)"
    with pytest.raises(asp.DataWarning, match=f"is -9999 {rows}"):  # Warnings are errors in the tests.
        entry(coded(arguments(TEXT), name, -9999))
    with pytest.raises(ValueError, match=rf"is -1.797\d+e\+308 {rows}"):
        entry(coded(arguments(TEXT), name, np.finfo(float).min))


@pytest.mark.parametrize(
    "code",
    [
        *(-99, -999, -9999, -99999, -999.9, -99.99, -9998, -8888, -666666666, -222222222, -999.25, -3276.8),
        *(-32768, -(2**31), -9.99e8, np.finfo("f4").min, np.float32(-9999.9), np.float32(-666666666)),
        *(9999999, 99999998, 2**32 - 1, 1e20, 9.96921e36, 1.70141e38),
    ],
)
@pytest.mark.parametrize("count", [1, 40, 300])
def test_usual_codes_are_found_among_skewed_and_signed_values(code, count):
    for values in (INCOME, CHANGE):
        assert find_codes(np.append(values, [float(code)] * count)) == [float(code)]


@pytest.mark.parametrize(
    ("values", "codes"),
    [
        (CHANGE, [-9999, -8888, 999]),
        (CHANGE, [99.9]),
        (CHANGE, [255, 255]),
        (CHANGE, [-12345, -12345]),
        (INCOME, [-9, -9, -1, -1]),
        (np.arange(40) % 5, [99]),
        (np.arange(40) % 2, [-9999]),
    ],
)
def test_small_codes_and_several_at_once(values, codes):
    assert find_codes(np.concatenate([values, codes, [np.nan, np.inf]])) == sorted(set(codes))


def test_ordinary_columns_hold_no_codes():
    for values in [
        np.arange(1000.0),
        np.arange(-99.0, 100),
        np.arange(-1.0, 20).repeat(3),
        np.resize([-1.0, 0, 1], 30),
        np.resize([0.0, 255], 30),
        np.resize([0.0, 0, 2001, 2002, 2003], 30),
        np.array([199, 299, 349, 499, 599, 799, 999, 999.0]),
        1e20 * CHANGE,
        1e8 + CHANGE,
        np.full(9, np.nan),
    ]:
        assert find_codes(values) == []
    draws = [(10 * RANDOM.lognormal(0, spread, 100)).round() for spread in np.linspace(0.5, 2.5, 2000)]
    assert sum(bool(find_codes(values)) for values in draws) <= 2


@pytest.mark.parametrize(("code", "dtype"), [(-9999, int), (-9999.9, "f4"), (np.finfo("f4").min, "f4")])
def test_the_remedy_gives_the_fit_without_those_rows(code, dtype):
    a = arguments()
    x = coded(a, "x", code).x.astype(dtype)
    with pytest.raises(asp.DataWarning) as caught:
        asp.ML_Error_Aniso(a.y, x, a.w)
    advised = ast.literal_eval(re.search(r"\.replace\((.*), np.nan\)", str(caught.value))[1])
    with ignoring(asp.DataWarning):
        mended, expected = (
            asp.ML_Error_Aniso(a.y, each, a.w, missing="drop")
            for each in (x.replace(advised, np.nan), coded(a, "x", np.nan).x)
        )
    assert_allclose(mended.betas, expected.betas)


def test_a_formula_is_checked_before_its_transforms_unless_it_deals_with_the_code():
    a = arguments()
    frame = coded(a, "x", 999999).x.assign(y=a.y)
    with pytest.warns(asp.DataWarning, match="Column 'age' is 999999"):
        asp.ML_Lag_Aniso.from_formula("y ~ np.log(age)", frame, a.w)
    for terms in ("np.where(age > 100, 30, age)", "age + I(age == 999999)", "np.minimum(age, 60)"):
        asp.ML_Lag_Aniso.from_formula(f"y ~ {terms}", frame, a.w)
    model = asp.ML_Lag_Aniso.from_formula("y ~ age", a.x.assign(y=a.y), a.w)
    with pytest.warns(asp.DataWarning, match="Column 'age' is 999999"):
        model.predict(frame, a.w)


def test_instruments_thresholds_and_panels_are_checked_too():
    a, data = arguments(), example()
    spoilt = coded(a, "x", 9999).x["age"]
    y, x = (data.frame[name].mask(data.frame.index == (3, 2), 9999) for name in "yx")
    for call in [
        lambda: asp.GM_Lag_Aniso(a.y, a.x["corner"], a.w, yend=a.x["age"], q=spoilt),
        lambda: asp.threshold_weights(a.w, spoilt),
        lambda: asp.ML_LagFE_Aniso(y, None, data.w),
        lambda: asp.ML_ErrorFE_Aniso(data.frame["y"].unstack(), x.unstack(), data.w),
        lambda: asp.ML_LagFE_Aniso.from_formula("y ~ x", data.frame.assign(x=x), data.w),
        lambda: asp.simulate(data.w, {"W": 0.3}, x, [1], periods=8),
    ]:
        with pytest.raises(asp.DataWarning, match=r"is 9999 in (2 rows \(ids 4, 30\)|1 row \(ids .3, 2.\))"):
            call()


@pytest.mark.parametrize("name", ["boston", "lucas", "wheat"])
def test_the_packages_own_data_hold_no_codes(name):
    columns = pd.DataFrame(getattr(asp.datasets, name)()).select_dtypes("number").astype(float)
    assert not [column for column in columns if find_codes(columns[column].to_numpy())]
