"""Tests on the coefficients of x, impacts through several terms, and cross-validation, against dense algebra."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from libpysal.weights import W
from numpy.testing import assert_allclose

import aniso_spreg as asp
from tests import support
from tests.support import delaunay, dense


@cache
def houses():
    w, xy = delaunay(160, 2)
    parts, random = asp.fourier_weights(w, xy, [2]), np.random.default_rng(8)
    frame = pd.DataFrame({"age": random.integers(1, 80, 160), "size": random.lognormal(7, 0.4, 160)})
    frame["wall"] = random.choice(["brick", "stone", "wood"], 160)
    trend = 1e-4 * (frame["age"] - 50) ** 2 + np.log(frame["size"]) + 0.3 * random.normal(size=160)
    frame["y"] = np.linalg.solve(np.eye(160) - 0.4 * w.toarray(), trend)
    return frame, parts


@pytest.mark.parametrize("model", ["lag", "error"])
def test_restrictions_on_x_equal_the_textbook_statistics(model):
    frame, parts = houses()
    x = frame[["age", "size"]].assign(**{"I(age ** 2)": frame["age"] ** 2})
    m, narrow = (support.fit(model, frame["y"], columns, parts) for columns in (x, x[["size"]]))
    text, rows, betas = "age = 0, I(age**2) = 0", np.eye(7)[[1, 3]], m.betas[:, 0]

    def wald(rows, values=0):
        miss = rows @ betas - values
        return miss @ np.linalg.solve(rows @ m.vm @ rows.T, miss)

    assert (m.test(text).statistic, m.test(text).df) == (pytest.approx(wald(rows)), 2)
    mixed = np.array([[0, 1, -2, 0, 0, 1, 0]])
    assert m.test("age + cos2 = 2 * size + 5e-1").statistic == pytest.approx(wald(mixed, 0.5))
    assert m.test(text, "lr").statistic == pytest.approx(2 * (m.logll - narrow.logll))
    plain = support.fit(model, frame["y"], x[["size"]], parts.sparse("W"))
    assert m.test(f"{text}, cos2 = sin2 = 0", "lr").statistic == pytest.approx(2 * (m.logll - plain.logll))
    at = np.insert(support.parameters(narrow), [1, 2], 0)
    moments = support.gaussian(model, dense(parts), np.c_[np.ones(160), x])
    score, information = support.score_and_information(moments, at, frame["y"].to_numpy())
    assert m.test(text, "lm").statistic == pytest.approx(
        score @ np.linalg.solve(information, score), rel=1e-4
    )
    for form in ("robust", "block"):
        assert m.test("size = 0", form).p_value < 0.001 and m.test(f"{text}, cos2 = 0", form).df == 3
    with pytest.raises(ValueError, match="Only test='wald'"):
        m.test("age = 1", "lr")


def test_a_name_that_is_also_a_components_keeps_that_meaning():
    frame, parts = houses()
    m = asp.ML_Lag_Aniso(frame["y"], frame[["age"]].rename(columns={"age": "cos2"}), parts)
    assert m.test("cos2 = 0").statistic == pytest.approx(m.z_stat[3][0] ** 2)


def test_a_panel_tests_the_coefficients_of_x():
    w, _ = delaunay(40)
    random = np.random.default_rng(1)
    index = pd.MultiIndex.from_product([range(40), range(6)])
    x = pd.DataFrame(random.normal(size=(240, 2)), index, ["a", "b"])
    y = x["a"] + random.normal(size=240)
    m, narrow = asp.ML_LagFE_Aniso(y, x, w), asp.ML_LagFE_Aniso(y, x[["a"]], w)
    assert m.test("b = 0").statistic == pytest.approx(m.to_frame().loc["b", "z"] ** 2)
    assert m.test("b = 0", "lr").statistic == pytest.approx(2 * (m.logll - narrow.logll), abs=1e-6)
    assert m.test("a = 0", "block").p_value < 0.01 < m.test("a = 1, b = 0", "block").p_value


def test_impacts_follow_a_variable_through_all_its_terms():
    frame, parts = houses()
    frame = frame.copy()
    formula = "y ~ age + I(age**2) + age:np.log(size) + wall + wall:age"
    frame.index, w = [f"h{k}" for k in range(160)], parts
    parts = asp.fourier_weights(
        W(
            dict(
                zip(
                    frame.index,
                    ([frame.index[j] for j in row] for row in w.sparse("W").tolil().rows),
                    strict=True,
                )
            ),
            id_order=list(frame.index),
        ),
        delaunay(160, 2)[1],
        [2],
    )
    m = asp.ML_Lag_Aniso.from_formula(
        formula, frame.sample(frac=1, random_state=0), parts, slx_lags=1, slx_vars=["age", "I(age ** 2)"]
    )
    matrices, age, walls = (
        dense(parts),
        frame["age"].to_numpy(),
        pd.get_dummies(frame["wall"]).to_numpy(float),
    )
    names = [name.replace(" ", "") for name in m.name_x]

    def effects(values):
        b = dict(zip(names, values, strict=True))
        own = b["age"] + 2 * b["I(age**2)"] * age + b["age:np.log(size)"] * np.log(frame["size"].to_numpy())
        own = own + walls[:, 1:] @ [b["wall[T.stone]:age"], b["wall[T.wood]:age"]]
        change = np.diag(own) + matrices[0] * (b["W_age"] + 2 * b["W_I(age**2)"] * age)
        return np.linalg.solve(np.eye(160) - np.tensordot(values[-3:], matrices, 1), change)

    def means(values):
        return np.array([np.trace(effects(values)), effects(values).sum()]) / 160

    values, row = m.betas[:, 0], m.impacts(of="age").loc["age"]
    slopes = support.jacobian(means, values)
    assert_allclose(row[["direct", "total"]], means(values), rtol=1e-6)
    assert_allclose(row[["direct_se", "total_se"]], np.sqrt(np.diag(slopes.T @ m.vm @ slopes)), rtol=1e-5)
    assert_allclose(m.impacts("unit", of="age")["total"], effects(values).sum(axis=1), atol=1e-7)
    wood, brick = (m.predict(frame.assign(wall=wall), parts)["mean"] for wall in ("wood", "brick"))
    assert m.impacts(of=["wall", "size"]).loc["wall[T.wood]", "total"] == pytest.approx((wood - brick).mean())


@pytest.mark.parametrize("term", ["I(age > 40)", "I(age > 40.5)", "np.sqrt(age - 1)"])
def test_a_term_without_a_slope_is_refused(term):
    frame, parts = houses()
    m = asp.ML_Lag_Aniso.from_formula(f"y ~ age + {term}", frame.assign(age=frame["age"].clip(2) - 1), parts)
    with pytest.raises(ValueError, match="has no slope in 'age'"):
        m.impacts(of="age")
    with pytest.raises(ValueError, match="of must be one of 'age'"):
        m.impacts(of="Age")


@pytest.mark.parametrize("model", [*support.MODELS, "gm"])
def test_cross_validation_is_the_conditional_normal(model):
    y, x, parts, _ = support.example("lag" if model == "gm" else model)
    scale = support.example("car")[3]
    with support.ignoring(asp.AnisoWarning):
        m = support.fit(model, y, x, parts)
    moments = support.gaussian(model, dense(parts), np.c_[np.ones(len(y)), x], scale)
    mean, covariance = moments(support.parameters(m))
    found = m.cross_validate()
    assert list(found) == ["mean", "std_err", "observed", "z"]
    for unit in (0, 57):
        others = np.arange(len(y)) != unit
        weights = np.linalg.solve(covariance[np.ix_(others, others)], covariance[others, unit])
        expected = mean[unit] + weights @ (y - mean)[others]
        error = np.sqrt(covariance[unit, unit] - weights @ covariance[others, unit])
        assert_allclose(found.iloc[unit], [expected, error, y[unit], (y[unit] - expected) / error], rtol=1e-7)


def test_compare_shows_the_error_of_cross_validation():
    y, x, parts, _ = support.example("lag")
    models = {"plain": asp.ML_Lag_Aniso(y, x, parts.sparse("W")), "harmonics": asp.ML_Lag_Aniso(y, x, parts)}
    table = asp.compare(models, cross_validate=True)
    for title, m in models.items():
        error = np.sqrt(np.mean((y - m.cross_validate()["mean"]) ** 2))
        assert table.statistics.loc[title, "Cross-validated RMSE"] == pytest.approx(error)
        assert f"{error:.5g}" in table.to_text() and f"{error:.5g}" in table.to_frame()[title].tolist()
    assert "RMSE" not in asp.compare(models).to_text()


def test_many_regimes_in_an_error_model_equal_their_columns_in_any_other_basis():
    y, x, parts, _ = support.example("error")
    regimes = np.arange(len(y)) % 6
    columns = np.hstack([(regimes == r)[:, None] * np.c_[np.ones(len(y)), x] for r in range(6)])
    mixed = columns @ np.random.default_rng(0).normal(size=(18, 18))
    m, other = (
        asp.ML_Error_Aniso(y + 1e5, x, parts, regimes=regimes),
        asp.ML_Error_Aniso(y, mixed, parts, constant=False),
    )
    assert m.logll == pytest.approx(other.logll, abs=1e-7)
    assert_allclose(m.theta, other.theta, atol=1e-6)
