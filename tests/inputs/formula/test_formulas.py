"""Formulas give the regressors that NumPy gives, or an error that names the column."""

import pickle
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import aniso_spreg as asp
from tests.support import delaunay, ignoring

SIZE = 60
W, XY = delaunay(SIZE)


@pytest.fixture
def frame():
    random = np.random.default_rng(0)
    return pd.DataFrame(
        {
            "y": 5 + random.normal(size=SIZE),
            "a": random.normal(size=SIZE),
            "age": random.integers(1, 90, SIZE),
            "pop": random.integers(10**9, 10**10, SIZE),
            "flag": random.random(SIZE) < 0.5,
            "other": random.random(SIZE) < 0.5,
            "zone": np.resize(["park", "rural", "urban"], SIZE),
            "sold": pd.Timestamp("2020-01-01") + pd.to_timedelta(random.integers(0, 1400, SIZE), "D"),
        }
    )


def fit(formula, frame, **options):
    return asp.ML_Lag_Aniso.from_formula(formula, frame, W, **options)


@pytest.mark.parametrize(
    ("term", "expected"),
    [
        ("I(pop**3)", lambda f: f["pop"].astype(float) ** 3),
        ("{pop * pop}", lambda f: f["pop"].astype(float) ** 2),
        ("np.power(pop, 3)", lambda f: f["pop"].astype(float) ** 3),
        ("np.square(Q('pop'))", lambda f: f["pop"].astype(float) ** 2),
        ("pop:I(pop + 1)", lambda f: f["pop"] * (f["pop"] + 1.0)),
        ("I((pop**3 > 1e29) & flag)", lambda f: (f["pop"].astype(float) ** 3 > 1e29) & f.flag),
        ("I(age**-1)", lambda f: 1 / f.age),
        ("I(sold.dt.month**12)", lambda f: f.sold.dt.month.astype(float) ** 12),
        ("I(flag + other)", lambda f: 1.0 * f.flag + f.other),
        ("I(-flag)", lambda f: -1.0 * f.flag),
        ("I(~flag)", lambda f: ~f.flag),
        ("I(flag ^ other)", lambda f: f.flag != f.other),
        ("I(age & 1)", lambda f: f.age % 2),
        ("I(zone == 'a~b') + a - I(zone == 'a~b')", lambda f: f.a),
        ("age.map(lambda a: a % 7)", lambda f: f.age % 7),
    ],
)
def test_arithmetic(frame, term, expected):
    model = fit(f"y ~ {term}", frame)
    assert_allclose(model.x[:, 1], np.asarray(expected(frame), dtype=float), rtol=1e-14)
    assert_allclose(pickle.loads(pickle.dumps(model)).predict(frame, W)["mean"], model.predy_e[:, 0])


@pytest.mark.parametrize("term", ["I(age^2)", "I(a^2)", "np.log(age^2 + 1)", "{(age - 3)^2}"])
def test_a_caret_is_refused(frame, term):
    with pytest.raises(ValueError, match=r"Write \*\*"):
        fit(f"y ~ {term}", frame)


def test_a_power_outside_i_warns(frame):
    with pytest.warns(asp.DataWarning, match=r"I\(age\*\*2\)"):
        fit("y ~ age + age^2", frame)


def test_names_are_those_of_formulaic(frame):
    import formulaic

    data = frame.assign(**{"lot area": frame.a**2, "kind": frame.age % 3})
    right = (
        "np.log( `lot area` ) + C(kind) + zone*a + poly(age, 2) + `lot area` + {a**3} + C(age // 45) + flag"
    )
    theirs, ours = formulaic.model_matrix(right, data), fit(f"y ~ {right}", data)
    assert ours.name_x[1:-1] == list(theirs.columns[1:])
    assert_allclose(ours.x, theirs.to_numpy(dtype=float))


@pytest.mark.parametrize(
    "name", ["C", "I", "np", "yield", "class", "lambda", "Intercept", "log", "a.b", "µg"]
)
def test_a_column_may_have_any_name(frame, name):
    data = frame.assign(**{name: frame.age})
    model = fit(f"y ~ {name} + np.log({name}) + I(`{name}`**2) + C(zone)", data)
    expected = [frame.age, np.log(frame.age), frame.age**2, frame.zone == "rural", frame.zone == "urban"]
    assert_allclose(model.x[:, 1:], np.column_stack(expected))
    assert model.name_x[1] == name
    assert_allclose(model.predict(data, W)["mean"], model.predy_e[:, 0])


def test_a_dot_stands_for_the_other_columns(frame):
    model = fit("np.log(y) ~ . - age", frame[["y", "a", "age", "zone"]])
    assert model.name_x[:-1] == ["CONSTANT", "a", "zone[T.rural]", "zone[T.urban]"]
    with pytest.raises(TypeError, match="Column 'name' has a different text in every row"):
        fit("y ~ .", frame[["y", "a"]].assign(name=[f"house {k}" for k in range(SIZE)]))


def test_a_quoted_level_is_not_a_variable(frame):
    urban = frame.a  # noqa: F841
    model = fit("y ~ C(zone, Treatment('urban'))", frame.assign(park=np.nan))
    assert_allclose(model.x[:, 1], frame.zone == "park")


@pytest.mark.parametrize("left", ["np.log(y) - np.log(age)", "y / age", "(y) + (a)", "`y` - `a`", "-y"])
def test_arithmetic_on_the_left_needs_i(frame, left):
    with pytest.raises(ValueError, match="inside I"):
        fit(f"{left} ~ a", frame)


def test_only_gaps_that_reach_a_term_count(frame):
    data = frame.assign(**{"lot area": frame.a, "area": frame.a.where(frame.flag), "log": np.nan})
    filled = frame.a.where(frame.flag, 0)
    for term, expected in [
        ("`lot area`", frame.a),
        ("a + area - area", frame.a),
        ("np.log(age)", np.log(frame.age)),
        ("I(area.fillna(0))", filled),
        ("np.where(flag, area, 0)", filled),
        ("np.nan_to_num(area)", filled),
        ("center(area.fillna(0))", filled - filled.mean()),
    ]:
        assert_allclose(fit(f"y ~ {term}", data).x[:, 1], expected)
    for term in ("I(area > 0)", "np.where(area > 0, 1, 0)", "center(area)", "area + area.isna()"):
        with pytest.raises(ValueError, match=f"x is missing or infinite in {(~frame.flag).sum()} rows"):
            fit(f"y ~ {term}", data)


@pytest.mark.parametrize("level", ["a first", "z last"])
@pytest.mark.parametrize("dtype", [object, "category"])
@pytest.mark.parametrize("spoilt", [{"y": np.nan}, {"y": 0}, {"age": 0}, {"a": np.nan}])
def test_a_level_goes_with_its_rows(frame, level, dtype, spoilt):
    frame.loc[7, ["zone", *spoilt]] = [level, *spoilt.values()]
    kept = frame.drop(index=7)
    with ignoring(asp.DataWarning):
        model = fit("np.log(y) ~ zone + np.log(age) + a", frame.astype({"zone": dtype}), missing="drop")
    assert_allclose(model.x[:, 1:3], np.column_stack([kept.zone == "rural", kept.zone == "urban"]))


@pytest.mark.parametrize("cell", ["#DIV/0!", "..", "<5", "-", " ", "n.a.", "12 kg", "1,5", "5+"])
@pytest.mark.parametrize("formula", ["y ~ age", "y ~ a:age", "y ~ np.log(age)", "y ~ I(2 * age)", "age ~ a"])
def test_one_cell_of_text_is_named(frame, cell, formula):
    for column in (frame.age.astype(str), frame.age.astype(object)):
        column[5] = cell
        with pytest.raises(TypeError, match=r"Column 'age'.*rows 5\)") as caught:
            fit(formula, frame.assign(age=column))
        assert repr(cell) in str(caught.value)


@pytest.mark.parametrize(
    "form", ["{}%", "${},000", "{} kg", "{},5 €", "({})", "1 {}00", "USD {}", "\u2212{}", "{} m2", "1/1/19{}"]
)
def test_a_column_of_dressed_numbers_is_named_unless_it_is_called_a_category(frame, form):
    data = frame.assign(age=(10 + frame.age % 15).map(form.format))
    with pytest.raises(TypeError, match=r"Column 'age'.*C\(age\)"):
        fit("y ~ age", data)
    assert fit("y ~ C(age)", data).x.shape[1] == data.age.nunique()


def test_text_that_the_formula_converts_and_true_categories_pass(frame):
    data = frame.assign(share=frame.age.map("{}%".format), exact=frame.age.map(Decimal))
    for term in ("I(share.str.rstrip('%').astype(float))", "exact"):
        assert_allclose(fit(f"y ~ {term}", data).x[:, 1], frame.age)
    for levels in (["1st", "2nd", "3rd"], ["0-9", "10-19", "20+"], ["R1", "R2", "7"]):
        assert fit("y ~ zone", frame.assign(zone=np.resize(levels, SIZE))).x.shape[1] == 3


@pytest.mark.parametrize("variant", ["Park", "park ", "park.", "park\u00a0", "\uff50ark", "pa\u200brk"])
def test_a_category_typed_in_two_ways_warns(frame, variant):
    frame.loc[[0, 3], "zone"] = variant
    for formula, data in (("y ~ zone", frame), ("y ~ C(zone)", frame.astype({"zone": "category"}))):
        with pytest.warns(asp.DataWarning, match="'zone' has categories that differ only.*'park'"):
            fit(formula, data)


def test_faults_name_their_column(frame):
    for formula, message in [
        ("y ~ sold", "Column 'sold' holds dates"),
        ("zone ~ a", "Column 'zone' is the formula's y.*'park'"),
        ("y ~ Age", "'Age', which is not a column.*Did you mean 'age'"),
        ("y ~ np.log(size)", "'size', which is not a column"),
        ("y ~ I(sold - sold.min())", r"I\(sold - sold.min\(\)\) gives dates"),
        ("y ~ np.log(zone)", r"np.log\(zone\)"),
        ("y ~ sqrt(age)", r"Write np.sqrt\("),
        ("y ~ a age", "`a` and `age`"),
    ]:
        with pytest.raises((TypeError, ValueError), match=message):
            fit(formula, frame)


def test_prediction_refuses_text_where_the_fit_had_numbers(frame):
    with pytest.raises(TypeError, match=r"Column 'age'.*'\.\.'"):
        fit("y ~ age", frame).predict(
            frame.assign(age=frame.age.astype(object).where(frame.index != 2, "..")), W
        )


def test_durbin_terms_of_a_factor_are_chosen_by_its_name(frame):
    for term in ("zone", "C(zone)", "C(zone, Treatment('urban'))"):
        model = fit(f"y ~ a + {term}", frame, slx_lags=1, slx_vars=["zone"])
        assert_allclose(model.x[:, 4:], W @ model.x[:, 2:4])


def test_a_level_goes_with_rows_that_have_no_location(frame):
    frame.loc[7, "zone"] = "lone"
    coords = np.where(np.arange(SIZE)[:, None] == 7, np.nan, XY)
    with ignoring(asp.AnisoWarning):
        parts = asp.fourier_weights(W, coords, 1, missing="drop")
        lag = asp.ML_Lag_Aniso.from_formula("y ~ zone", frame, parts)
        egls = asp.EGLS_Aniso.from_formula("y ~ zone", frame, coords, missing="drop")
    for model in (lag, egls):
        assert model.name_x[1:3] == ["zone[T.rural]", "zone[T.urban]"] and model.n == SIZE - 1


@pytest.mark.parametrize("entry", [asp.Diagnosis, asp.Local_Anisotropy])
def test_a_level_goes_with_unlocated_rows_in_the_tests_too(frame, entry):
    coords = np.where(np.arange(SIZE)[:, None] == 7, np.nan, XY)
    lone = frame.assign(zone=frame.zone.where(frame.index != 7, "lone"))
    with ignoring(asp.AnisoWarning):
        found, expected = (
            entry.from_formula("y ~ a + zone", f, W, coords=coords, missing="drop") for f in (lone, frame)
        )
    assert found.p_value == expected.p_value
