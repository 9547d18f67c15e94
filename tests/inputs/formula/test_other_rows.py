"""Terms that look at other rows: statistics of the sample in ``predict``, and a unit's past in a panel."""

import math
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats  # noqa: F401 (a formula uses it)

import aniso_spreg as asp
from tests.inputs.entry_points import arguments
from tests.models.panel.dense import example
from tests.support import ignoring

A = arguments()
OLD = pd.DataFrame({"y": A.y, "a": A.x["age"], "g": np.resize(["p", "q", "r"], len(A.y))})
NEW = OLD.assign(a=2 * OLD.a + 1)
PANEL = example(periods=9)
X, Y = PANEL.grid("x"), PANEL.grid("y")


@pytest.mark.parametrize(
    ("term", "expected"),
    [
        ("I(a - a.mean())", NEW.a - OLD.a.mean()),
        ("I((a - np.mean(a)) / np.std(a))", (NEW.a - OLD.a.mean()) / OLD.a.std(ddof=0)),
        ("I(a / max(a))", NEW.a / OLD.a.max()),
        ("I(a > a.quantile(0.3))", NEW.a > OLD.a.quantile(0.3)),
        ("np.log(a / a.sum())", np.log(NEW.a / OLD.a.sum())),
        ("center(a)", NEW.a - OLD.a.mean()),
        ("a.map(lambda v: v % 7)", NEW.a % 7),
    ],
)
def test_new_rows_get_the_statistics_of_the_fit(term, expected):
    model = pickle.loads(pickle.dumps(asp.ML_Lag_Aniso.from_formula(f"y ~ {term}", OLD, A.w)))
    assert_allclose(model.predict(NEW, A.w)["trend"], model.betas[0, 0] + model.betas[1, 0] * expected)


def test_kriging_at_one_place_gets_them_too():
    with ignoring(asp.IdentificationWarning):
        found, expected = (
            asp.ML_Field_Aniso.from_formula(f"y ~ {term}", OLD, A.coords, anisotropic=False).predict(
                NEW[:1], A.coords[:1]
            )
            for term in ("I(a - a.mean())", "center(a)")
        )
    assert_allclose(found, expected)


@pytest.mark.parametrize(
    "term",
    ["a.rank()", "stats.zscore(a)", "pd.qcut(a, 3, labels=False)", "I(a - a.groupby(g).transform('mean'))"],
)
def test_other_terms_that_depend_on_the_sample_serve_only_its_own_rows(term):
    model = asp.ML_Lag_Aniso.from_formula(f"y ~ {term}", OLD, A.w)
    assert_allclose(model.predict(OLD, A.w)["mean"], model.predy_e[:, 0])
    with pytest.raises(ValueError, match=r"depends on which rows.*center\(x\)"):
        model.predict(NEW, A.w)


def test_unknown_categories_are_refused():
    for term in ("g", "C(g)", "g.str.upper()", "a:C(g, contr.sum)"):
        with pytest.raises(ValueError, match=r"category that the fit did not see.*'[sS]'"):
            asp.ML_Lag_Aniso.from_formula(f"y ~ {term}", OLD, A.w).predict(OLD.replace({"r": "s"}), A.w)
    with pytest.raises(ValueError, match="levels= lacks: 'r'"):
        asp.ML_Lag_Aniso.from_formula("y ~ C(g, levels=['p', 'q'])", OLD, A.w)


def test_exp10_and_functions_imported_from_math():
    log, sqrt, poly = math.log, math.sqrt, np.poly  # noqa: F841
    model = asp.ML_Lag_Aniso.from_formula("y ~ exp10(a / 50) + log(a, 2) + I(sqrt(a) / sqrt(4))", OLD, A.w)
    assert_allclose(model.x[:, 1:], np.column_stack([10 ** (OLD.a / 50), np.log2(OLD.a), OLD.a**0.5 / 2]))
    assert_allclose(pickle.loads(pickle.dumps(model)).predict(OLD, A.w)["mean"], model.predy_e[:, 0])
    for term, message in (
        ("math.log(a)", "write np.log"),
        ("poly(a, 2)", "'poly' is the function .* your own"),
    ):
        with pytest.raises(ValueError, match=message):
            asp.ML_Lag_Aniso.from_formula(f"y ~ {term}", OLD, A.w)


def test_a_lag_in_a_cross_section_is_not_spatial():
    with pytest.raises(asp.DataWarning, match=r"row above.*slx_lags=1"):
        asp.ML_Lag_Aniso.from_formula("y ~ lag(a)", OLD, A.w)


def before(values, count=1):
    return np.vstack([np.full((count, values.shape[1]), np.nan), values[:-count]])


def fit(formula, frame=PANEL.frame, **options):
    return asp.ML_LagFE_Aniso.from_formula(formula, frame, PANEL.w, missing="drop", **options)


def assert_fits_as(model, y, x):
    expected = asp.ML_LagFE_Aniso(y.T, x.T, PANEL.w, missing="drop")
    assert model.n == expected.n
    assert_allclose(model.betas, expected.betas, atol=1e-7)


@pytest.mark.parametrize(
    ("term", "expected"),
    [
        ("lag(x)", before(X)),
        ("lag(x, 2)", before(X, 2)),
        ("x.shift(-1)", before(X[::-1])[::-1]),
        ("np.exp(x).diff()", np.exp(X) - np.exp(before(X))),
        ("I(lag(x.diff()) ** 2)", before(X - before(X)) ** 2),
        ("lag(x > 0)", before(1.0 * (X > 0))),
        ("x.rolling(2).mean()", (X + before(X)) / 2),
        ("x.cumsum()", X.cumsum(axis=0)),
    ],
)
def test_a_panels_terms_keep_to_each_units_own_periods(term, expected):
    shuffled = PANEL.frame.sample(frac=1, random_state=0).swaplevel()
    assert_fits_as(fit(f"y ~ {term}", shuffled), Y, expected)


def test_a_lag_does_not_jump_over_a_gap_and_loses_no_known_value():
    y, x = Y.copy(), X.copy()
    y[4], x[4], y[2, 3], x[6, 5] = np.nan, np.nan, np.nan, np.nan
    frame = pd.DataFrame({"y": y.T.ravel(), "x": x.T.ravel()}, PANEL.frame.index).drop(4, level="time")
    assert_fits_as(fit("y ~ lag(x)", frame), y, before(x))
    assert_fits_as(fit("y.diff() ~ x", frame), y - before(y), x)


def test_a_forecast_takes_its_lags_from_the_last_period():
    following = pd.DataFrame({"x": np.linspace(-1, 1, 20)})
    model = pickle.loads(pickle.dumps(fit("y ~ lag(x) + x.diff()")))
    by_hand = fit(
        "y ~ last + change", PANEL.frame.assign(last=before(X).T.ravel(), change=(X - before(X)).T.ravel())
    )
    expected = by_hand.forecast(pd.DataFrame({"last": X[-1], "change": following.x - X[-1]}))
    assert_allclose(model.forecast(following), expected, atol=1e-7)


def test_what_a_panels_formula_cannot_do_is_said():
    with pytest.raises(ValueError, match=r"np.roll\(x, 1\) would run from one unit into the next"):
        fit("y ~ np.roll(x, 1)")
    with pytest.raises(ValueError, match=r"lag\(x\) needs the order of the periods"):
        fit("y ~ lag(x)", PANEL.frame.rename("wave {}".format, level="time"))
    with pytest.warns(asp.DataWarning, match="dynamic=True"):
        fit("y ~ x + lag(y)")


def test_period_dummies():
    dummies, effects = fit("y ~ . + C(time)", correct=False), fit("y ~ x", time_effects=True, correct=False)
    assert_allclose(dummies.theta, effects.theta, atol=1e-6)
    with pytest.raises(ValueError, match="time_effects=True"):
        fit("y ~ x + C(time)", dynamic=True)
