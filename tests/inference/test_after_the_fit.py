"""Impacts, prediction, simulation and formulas against dense algebra."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import aniso_spreg as asp
from studies.maps import row_standardised
from tests import support
from tests.support import MODELS, delaunay, dense, example, fit

DURBIN = [{}, {"slx_lags": 2}, {"slx_lags": 1, "slx_directional": True, "row_sums": True}]


def effects(model, m, parts, options, name):
    """Return the function from the coefficients to the n x n matrix of one regressor's effects."""
    lags = {name: np.eye(parts.shape[1]), f"W_{name}": parts[0], f"W2_{name}": parts[0] @ parts[0]}
    lags |= {f"cos2_{name}": parts[1], f"sin2_{name}": parts[2]}
    columns = {k: lags[column] for k, column in enumerate(m.name_x) if column in lags}
    assert len(columns) == (3 * options.get("slx_directional", 0) or options.get("slx_lags", 0)) + 1

    def matrix(betas):
        multiplier = support.operators(model, parts, betas[m.x.shape[1] :], np.ones(parts.shape[1]))[0]
        return multiplier @ sum(betas[k] * lag for k, lag in columns.items())

    return matrix


def assert_delta_method(frame, kinds, summarise, m):
    values, slopes = summarise(m.betas[:, 0]), support.jacobian(summarise, m.betas[:, 0])
    errors = np.sqrt(np.einsum("p...,pq,q...->...", slopes, m.vm, slopes))
    assert_allclose(frame[kinds].to_numpy().T.squeeze(), values, rtol=1e-9, atol=1e-12)
    assert_allclose(frame[[f"{k}_se" for k in kinds]].to_numpy().T.squeeze(), errors, rtol=1e-6, atol=1e-12)
    known = errors > 1e-12
    chances = frame[[f"{k}_p" for k in kinds]].to_numpy().T.squeeze()[known]
    assert_allclose(chances, 2 * stats.norm.sf(np.abs(values[known] / errors[known])), atol=1e-6)


@pytest.mark.parametrize("options", DURBIN)
@pytest.mark.parametrize(
    ("model", "method"), [(m, "auto") for m in ("lag", "error", "sac", "mess", "gm")] + [("lag", "sparse")]
)
def test_impacts_with_unstandardised_weights_and_an_island(model, method, options):
    w, xy = delaunay(90)
    random = np.random.default_rng(1)
    w = w.toarray() * random.uniform(0.5, 1.3, (90, 1))
    w[5] = w[:, 5] = 0
    components, x = asp.fourier_weights(w, xy, [2]), random.normal(size=(90, 2))
    y = asp.simulate(components, [0.3, 0.1, -0.1], x, [1, 4, -4], seed=2)
    m = fit(model, y, x, components, method=method, **options)
    matrix = effects(model, m, dense(components), options, "var_2")
    east, north = (xy[None] - xy[:, None]).transpose(2, 0, 1)
    sector = np.where(np.eye(90), -1, (np.degrees(np.arctan2(north, east)) + 45) % 360 // 90)

    def per_unit(betas):
        s = matrix(betas)
        return np.array([s.diagonal(), s.sum(axis=1) - s.diagonal(), s.sum(axis=1), s.sum(axis=0)])

    kinds = ["direct", "indirect", "total"]
    assert_delta_method(m.impacts().loc[["var_2"]], kinds, lambda b: per_unit(b)[:3].mean(axis=1), m)
    assert_delta_method(m.impacts("unit").loc["var_2"], [*kinds, "emitted"], per_unit, m)
    by_direction = m.impacts("direction").loc["var_2"]
    assert list(by_direction.index) == [0, 90, 180, 270]
    assert_delta_method(
        by_direction,
        ["indirect"],
        lambda b: np.einsum("ij,kij->k", matrix(b), [sector == k for k in range(4)]) / 90,
        m,
    )


@pytest.mark.parametrize("method", ["auto", "sparse"])
@pytest.mark.parametrize("model", [*MODELS, "gm"])
def test_prediction_equals_the_conditional_normal(model, method):
    y, x, components, scale = example(model)
    xy = delaunay(120)[1]
    old = np.arange(120) % 4 > 0
    inner = row_standardised(components.sparse("W")[old][:, old].astype(bool).astype(float))
    lags = int(model != "sarma")  # 90 rows cannot tell Durbin, lag and moving-average terms apart
    m = fit(model, y[old], x[old], asp.fourier_weights(inner, xy[old], [2]), slx_lags=lags, method=method)
    design = np.column_stack([np.ones(120), x, components.sparse("W") @ x])[:, : 3 + 2 * lags]
    mean, covariance = support.gaussian(model, dense(components), design, scale)(support.parameters(m))

    reduced = m.predict(x, components)
    assert_allclose(
        reduced.T, [design @ m.betas[: 3 + 2 * lags, 0], mean, np.sqrt(covariance.diagonal())], rtol=1e-9
    )
    given = m.predict(x, components, np.where(old, y, np.nan))
    gain = covariance[~old][:, old] @ np.linalg.inv(covariance[old][:, old])
    assert_allclose(given["mean"][~old], mean[~old] + gain @ (y - mean)[old], rtol=1e-9)
    assert_allclose(
        given["std_err"][~old] ** 2,
        np.diag(covariance[~old][:, ~old] - gain @ covariance[old][:, ~old]),
        rtol=1e-9,
    )
    assert (given["mean"][old] == y[old]).all() and not given["std_err"][old].any()


def test_prediction_rebuilds_row_sums_and_picks_columns_by_name():
    y, x, components, _ = example("lag")
    frame = pd.DataFrame(x, columns=["a", "b"])
    m = asp.ML_Lag_Aniso(y, frame, components, row_sums=True)
    assert_allclose(m.predict(frame[["b", "a"]].assign(other="text"), components)["mean"], m.predy_e[:, 0])
    with pytest.raises(ValueError, match="lacks the regressors 'b'"):
        m.predict(frame.rename(columns={"b": "c"}), components)
    with pytest.raises(ValueError, match="lacks the components 'cos2', 'sin2'"):
        m.predict(frame, components.sparse("W"))
    with pytest.raises(ValueError, match="admissible"):
        asp.ML_Lag_Aniso(y, frame, components.sparse("W")).predict(frame, 9 * components.sparse("W"))


@pytest.mark.parametrize("model", MODELS)
def test_simulated_samples_have_the_models_mean_and_covariance(model):
    _, x, components, scale = example(model, size=25)
    theta, count = [0.5, 0.3, -0.2] * (1 + (model in ("sac", "sarma"))), 40_000
    moments = support.gaussian(model, dense(components), x, scale)
    mean, covariance = moments(np.array([2, -1, *theta, 3]))
    draws = asp.simulate(components, theta, x, [2, -1], 3, model, count, seed=0)
    white = np.linalg.solve(np.linalg.cholesky(covariance), draws - mean[:, None])
    assert np.abs(white.mean(axis=1)).max() < 5 / np.sqrt(count)
    assert np.abs(white @ white.T / count - np.eye(25)).max() < 5 * np.sqrt(2 / count)


def test_simulation_is_seeded_and_checks_its_arguments():
    _, x, components, _ = example("lag", size=25)
    by_name = asp.simulate(components, {"sin2": 0.2, "W": 0.3}, x, [1, 2, 3, 4, 5], model="durbin", seed=4)
    lagged = np.hstack([x, components.sparse("W") @ x])
    assert_allclose(
        by_name, asp.simulate(components, [0.3, 0, 0.2], lagged, [1, 2, 3, 4, 5], size=3, seed=4)[:, :1]
    )
    for arguments, message in [
        (([1, 0, 0],), "admissible"),
        (([0.1],), "theta has 1 values"),
        (({"cos1": 0.1},), "theta names 'cos1'"),
        (([0.1, 0, 0], x), "beta has 0 values"),
    ]:
        with pytest.raises(ValueError, match=message):
            asp.simulate(components, *arguments)


@pytest.fixture(scope="module")
def houses():
    y, x, components, _ = example("lag")
    wall = np.array(["brick", "stone", "wood"])[np.arange(120) % 3]
    return pd.DataFrame({"price": np.exp(y), "age": x[:, 0], "wall": wall}), components


def halved(values):
    return values / 2


@pytest.mark.parametrize(
    "model", [asp.ML_Lag_Aniso, asp.ML_Error_Aniso, asp.ML_Combo_Aniso, asp.GM_Lag_Aniso]
)
def test_formulas_carry_categories_and_transforms_over_to_prediction(houses, model):
    frame, components = houses

    def by_hand(new):
        return np.column_stack(
            [(new["age"] - frame["age"].mean()) / 2, new["wall"] == "stone", new["wall"] == "wood"]
        )

    m = model.from_formula("np.log(price) ~ halved(center(age)) + wall", frame, components)
    plain = model(np.log(frame["price"]), by_hand(frame), components)
    assert_allclose(m.betas, plain.betas, atol=1e-8)
    assert m.name_y == "np.log(price)" and m.name_x[2] == "wall[T.stone]"
    new = frame.drop(columns="price").assign(age=frame["age"] + 3, wall="wood")
    restored = pickle.loads(pickle.dumps(m))
    assert_allclose(restored.predict(new, components), plain.predict(by_hand(new), components), atol=1e-7)
    with pytest.raises(ValueError, match="category that the fit did not see"):
        m.predict(new.assign(wall="straw"), components)
    with pytest.raises(ValueError, match="missing or infinite in 1 row"):
        m.predict(new.assign(wall=new["wall"].where(new.index != 3)), components)


def test_formula_options_and_faults(houses):
    frame, components = houses
    assert asp.ML_Lag_Aniso.from_formula("price ~ C(wall) - 1", frame, components).x.shape[1] == 3
    assert asp.ML_Lag_Aniso.from_formula("price ~ 1", frame, components).name_x[:2] == ["CONSTANT", "W_price"]
    for formula in ("price ~ size", "price ~ age +", "age"):
        with pytest.raises(ValueError, match="formula"):
            asp.ML_Lag_Aniso.from_formula(formula, frame, components)
    with pytest.raises(ValueError, match=r"x is missing or infinite in \d+ rows"):
        asp.ML_Lag_Aniso.from_formula("price ~ np.log(age)", frame, components)


def test_formulas_do_not_misread_their_variables(houses):
    frame, components = houses
    fit_formula = asp.ML_Lag_Aniso.from_formula
    outside, center = frame["age"] ** 2, (0.5, 0.5)  # noqa: F841
    with pytest.raises(ValueError, match="'outside', which is not a column"):
        fit_formula("price ~ outside", frame, components)
    with pytest.raises(ValueError, match="inside I"):
        fit_formula("price - age ~ wall", frame, components)
    coded = frame.assign(**{"a.b": frame["age"], "kind": pd.Categorical(np.arange(120) % 3, [0, 1, 2, 9])})
    m = fit_formula("np.log(price) ~ center(`a.b`) + kind", coded, components, name_x=["age", "one", "two"])
    assert_allclose(m.predict(coded.astype({"kind": int}), components)["mean"], m.predy_e[:, 0])


def test_prediction_needs_components_that_mean_the_same():
    (y, x, _, _), (w, xy) = example("lag"), delaunay(120)
    with pytest.raises(ValueError, match="'sector1' of w means '0 to 90 degrees"):
        asp.ML_Lag_Aniso(y, x, asp.sector_weights(w, xy, 2)).predict(x, asp.sector_weights(w, xy, 4))
    m = asp.ML_Lag_Aniso(y, x, asp.attribute_weights(w, xy[:, 0], "similarity"))
    twice = asp.attribute_weights(
        np.kron(np.eye(2), w.toarray()), np.r_[xy[:, 0], 3 + xy[:, 0]], "similarity"
    )
    assert_allclose(m.predict(np.vstack([x, x]), twice)["mean"][:120], m.predy_e[:, 0])


def test_simulation_takes_coefficients_by_name():
    _, x, components, _ = example("lag", size=25)
    frame = pd.DataFrame(x, columns=["a", "b"])
    named = asp.simulate(components, [0.3, 0, 0], frame, pd.Series({"b": -1, "CONSTANT": 5, "a": 2}), seed=0)
    assert_allclose(named, asp.simulate(components, [0.3, 0, 0], x, [5, 2, -1], seed=0))
