"""Regimes: against spreg with plain weights, and against dense algebra with components."""

import pickle
from functools import cache

import geopandas as gpd
import libpysal
import numpy as np
import pandas as pd
import pytest
import spreg
from numpy.testing import assert_allclose
from scipy import stats

import aniso_spreg as asp
from studies import regimes as study
from tests import support
from tests.support import delaunay, dense, ignoring

EXAMPLES = {
    "baltim": ("PRICE", ["NROOM", "AGE", "SQFT"], "CITCOU", "baltim_q.gal"),
    "columbus": ("CRIME", ["INC", "HOVAL", "DISCBD"], "NSA", "columbus.gal"),
}


@cache
def example(name):
    y, x, regimes, links = EXAMPLES[name]
    frame = gpd.read_file(libpysal.examples.get_path(f"{name}.shp"))
    reader = libpysal.io.open(libpysal.examples.get_path(links))
    w = reader.read()
    reader.close()
    w.transform = "r"
    return frame[[y]].to_numpy(), frame[x].to_numpy(), frame[regimes].astype(int).tolist(), w


@cache
def data(size=150):
    """A frame with three bands of regimes, and harmonics."""
    w, xy = delaunay(size, 3)
    parts, random = asp.fourier_weights(w, xy, [2]), np.random.default_rng(5)
    frame = pd.DataFrame(random.normal(size=(size, 2)), columns=["a", "b"])
    frame["zone"] = np.array(["mid", "north", "south"])[np.digitize(xy[:, 1], [0.3, 0.7]) - 1]
    trend = frame["a"] * (1 + (frame["zone"] == "mid")) - frame["b"] + random.normal(size=size)
    frame["y"] = np.linalg.solve(np.eye(size) - np.tensordot([0.4, 0.2, 0], dense(parts), 1), trend)
    return frame, parts, pd.get_dummies(frame["zone"]).to_numpy(float)


def instruments_for(column):
    return column + column.std() * np.random.default_rng(0).normal(size=(len(column), 2))


def by_hand(columns, dummies):
    return np.hstack([dummies[:, [r]] * columns for r in range(dummies.shape[1])])


@pytest.mark.parametrize("name", EXAMPLES)
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"constant_regi": "one"},
        {"cols2regi": [True, False, True]},
        {"slx_lags": 1},
        {"slx_lags": 1, "cols2regi": [True, False, True, False, True, False]},
    ],
    ids=str,
)
def test_the_lag_model_and_its_chow_tests_equal_spregs(name, options):
    y, x, regimes, w = example(name)
    ours = asp.ML_Lag_Aniso(y, x, regimes, w=w, **options)
    with ignoring():
        theirs = spreg.ML_Lag_Regimes(y, x, regimes, w=w, spat_impacts=None, spat_diag=False, **options)
    assert ours.name_x == theirs.name_x
    for attribute in ("betas", "std_err", "logll", "aic", "predy_e", "k", "nr", "regimes_set"):
        assert_allclose(getattr(ours, attribute), getattr(theirs, attribute), 1e-5, 1e-6, err_msg=attribute)
    assert_allclose(ours.x, theirs.x.toarray())
    assert_allclose(ours.chow.joint, theirs.chow.joint, rtol=1e-5)
    assert_allclose(ours.chow.regi, theirs.chow.regi, rtol=1e-5, atol=1e-7)


@pytest.mark.parametrize("name", EXAMPLES)
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"constant_regi": "one", "cols2regi": [True, False, True], "w_lags": 2},
        {"slx_lags": 1},
        {"yend": True},
    ],
    ids=str,
)
def test_two_stages_and_their_chow_tests_equal_spregs(name, options):
    y, x, regimes, w = example(name)
    if "yend" in options:
        x, options = x[:, :2], {"yend": x[:, 2:], "q": instruments_for(x[:, 2:])}
    with ignoring():
        ours = asp.GM_Lag_Aniso(y, x, regimes, w=w, **options)
        theirs = spreg.GM_Lag_Regimes(y, x, regimes, w=w, regime_err_sep=False, robust="white", **options)
    assert_allclose(ours.betas, theirs.betas, 1e-5, 1e-5)
    assert_allclose(ours.std_err, theirs.std_err, rtol=1e-5)
    assert_allclose(ours.chow.joint[0], theirs.chow.joint[0], rtol=1e-5)
    assert_allclose(ours.chow.regi, theirs.chow.regi, 1e-5, 1e-5)


@pytest.mark.parametrize("name", EXAMPLES)
@pytest.mark.parametrize("has_yend", [False, True])
def test_the_error_model_by_moments_equals_spregs_on_a_column_for_each_regime(name, has_yend):
    """spreg's own class filters x before it splits it, which gives a neighbour the wrong regime's coefficients."""
    y, x, regimes, w = example(name)
    dummies, given = pd.get_dummies(regimes).to_numpy(float), {}
    if has_yend:
        # The unit keeps the coefficient within 0.9 of zero, where spreg would clip it.
        x, given = x[:, :2], {"yend": 100 * x[:, 2:], "q": instruments_for(x[:, 2:])}
    columns = by_hand(np.c_[np.ones(len(y)), x], dummies)
    with ignoring():
        ours = asp.GMM_Error_Aniso(y, x, regimes, w=w, **given)
        theirs = spreg.GMM_Error(
            y, columns[:, 1:], w, **{key: by_hand(value, dummies) for key, value in given.items()}
        )
    back = np.eye(len(ours.betas))
    back[x.shape[1] + 1, 0] = 1  # spreg's constant is the first regime's, and the second's is a step from it
    assert_allclose(ours.betas, back @ theirs.betas, 1e-5, 1e-5)
    support.assert_same_covariance(ours.vm, back @ theirs.vm @ back.T, 1e-5)


@pytest.mark.parametrize(
    ("model", "options"),
    [(asp.GM_Lag_Aniso, {}), (asp.GMM_Error_Aniso, {}), (asp.GMM_Error_Aniso, {"add_wy": True})],
    ids=["lag", "error", "both"],
)
def test_moments_with_theta_by_regime_equal_the_components_by_hand(model, options):
    frame, parts, dummies = data(600)
    frame = frame.assign(q=frame["b"] + np.random.default_rng(1).normal(size=600))
    options = options | {"robust": "block", "instruments": "best"}
    rows = {
        f"{r}_{name}": parts.sparse(name).multiply(dummies[:, [r]]) for r in range(3) for name in parts.names
    }
    x, yend, q = (
        by_hand(columns, dummies)
        for columns in (np.c_[np.ones(600), frame["a"]], frame[["b"]].to_numpy(), frame[["q"]].to_numpy())
    )
    with ignoring(asp.AnisoWarning):
        m = model.from_formula(
            "y ~ a", frame, parts, yend="b", q="q", regimes="zone", theta_by_regime=True, **options
        )
        other = model(frame["y"], x, asp.Components(rows), yend=yend, q=q, constant=False, **options)
        assert "Global test" in m.summary and m.chow.regi[1, 1] < 0.01 and m.isotropy_test("block").df
    # Only the isotropic fit behind the instruments of a lag differs, so those models agree within their noise.
    tolerance = 1e-4 if not hasattr(m, "rho") else 0.5
    assert (np.abs(m.betas - other.betas)[:, 0] < tolerance * m.std_err).all()
    assert np.isfinite(m.predict(frame, parts)["mean"]).all() and "north_b" in m.impacts().index


@pytest.mark.parametrize("model", ["lag", "error"])
@pytest.mark.parametrize("theta_by_regime", [False, True])
def test_components_equal_the_dense_likelihood(model, theta_by_regime):
    frame, parts, dummies = data()
    m = support.fit(
        model, frame["y"], frame[["a", "b"]], parts, regimes=frame["zone"], theta_by_regime=theta_by_regime
    )
    matrices, x = dense(parts), by_hand(np.c_[np.ones(len(frame)), frame[["a", "b"]]], dummies)
    if theta_by_regime:
        matrices = np.concatenate([inside[:, None] * matrices for inside in dummies.T])
    moments, at = support.gaussian(model, matrices, x), support.parameters(m)
    score, information = support.score_and_information(moments, at, frame["y"].to_numpy())
    covariance = np.linalg.inv(information)
    assert score @ covariance @ score < 1e-8
    assert m.logll == pytest.approx(support.log_density(moments, at, frame["y"]))
    support.assert_same_covariance(m.vm, covariance[:-1, :-1], 1e-5)

    steps = np.kron(np.diff(np.eye(3), axis=0), np.eye(3))
    on_beta, on_theta = np.pad(steps, ((0, 0), (0, len(at) - 9))), np.pad(steps, ((0, 0), (9, 1)))

    def wald(rows):
        return rows @ at @ np.linalg.solve(rows @ covariance @ rows.T, rows @ at)

    assert m.chow.regi[1, 0] == pytest.approx(wald(on_beta[1::3]), rel=1e-4)
    joint = np.vstack([on_beta, on_theta]) if theta_by_regime else on_beta
    assert m.chow.joint == pytest.approx((wald(joint), stats.chi2.sf(wald(joint), len(joint))), rel=1e-4)
    if theta_by_regime:
        assert m.chow.theta.statistic == pytest.approx(wald(on_theta), rel=1e-4)
        assert m.test("homogeneity").statistic == pytest.approx(wald(on_theta), rel=1e-4)
        harmonics = np.eye(len(at))[[10, 11, 13, 14, 16, 17]]
        assert m.isotropy_test("wald").statistic == pytest.approx(wald(harmonics), rel=1e-4)
    assert "CHOW" in m.summary and "mid (" in m.summary
    assert "mid_a" in asp.compare([pickle.loads(pickle.dumps(m))]).to_text()


def test_isotropy_lets_regimes_differ_in_strength_and_names_the_regime_with_a_direction():
    w, xy = delaunay(900, 1)
    parts, east = asp.fourier_weights(w, xy, 1, balanced=True), xy[:, 0] > 0.5
    whole, _, northward = dense(parts)
    random, strength = np.random.default_rng(2), np.where(east, 0.7, 0.1)[:, None]
    x = random.normal(size=900)
    trend = 2 * x + random.normal(size=900)
    options = {"regimes": np.where(east, "East", "West"), "theta_by_regime": True, "robust": "block"}

    y = np.linalg.solve(np.eye(900) - strength * whole, trend)
    m, plain = asp.ML_Lag_Aniso(y, x, parts, **options), asp.ML_Lag_Aniso(y, x, w, **options)
    assert m.isotropy_test("lr").statistic == pytest.approx(2 * (m.logll - plain.logll), abs=1e-6)
    assert m.isotropy_test("block").df == 4 and m.isotropy_test("block").p_value > 0.001
    assert m.chow.theta.p_value < 0.001 and "ISOTROPY" not in plain.summary

    y = np.linalg.solve(np.eye(900) - strength * whole - 0.6 * ~east[:, None] * northward, trend)
    m = asp.ML_Lag_Aniso(y, x, parts, **options)
    assert "Dependence in regime West is strongest from the north" in " ".join(m.summary.split())
    assert m.strongest_direction(term="West").angle == pytest.approx(90, abs=20)
    assert m.direction_function([90], term="West")["f"].iloc[0] == pytest.approx(
        m.theta["West_W"] + m.theta["West_sin1"]
    )
    assert "regime West" in m.plot(term="West").get_title() and "West" in asp.compare([m]).to_text()
    with pytest.raises(ValueError, match="term must be one of 'regime East'"):
        m.direction_function()


@pytest.mark.parametrize("theta_by_regime", [False, True])
def test_impacts_and_prediction_go_by_regime(theta_by_regime):
    frame, parts, dummies = data()
    m = asp.ML_Lag_Aniso.from_formula(
        "y ~ a + b",
        frame,
        parts,
        regimes="zone",
        cols2regi=["a"],
        slx_lags=1,
        theta_by_regime=theta_by_regime,
    )
    zones, matrices, size = ["mid", "north", "south"], dense(parts), len(frame)

    def effects(values):
        named = pd.Series(values, m.name_x)
        theta = dummies @ values[-9:].reshape(3, 3) if theta_by_regime else np.tile(values[-3:], (size, 1))
        own, lagged = (
            dummies @ named[[f"{zone}_{term}" for zone in zones]].to_numpy() for term in ("a", "W_a")
        )
        spread = np.eye(size) - np.einsum("iq,qij->ij", theta, matrices)
        return np.linalg.solve(spread, np.diag(own) + lagged[:, None] * matrices[0])

    def means(values):
        matrix = effects(values)
        return np.concatenate([matrix.diagonal() @ dummies, matrix.sum(axis=0) @ dummies]) / np.tile(
            dummies.sum(axis=0), 2
        )

    values = m.betas[:, 0]
    slopes, table = support.jacobian(means, values), m.impacts().loc[[f"{zone}_a" for zone in zones]]
    assert_allclose(table[["direct", "total"]].T.to_numpy().ravel(), means(values), rtol=1e-8)
    errors = np.sqrt(np.diag(slopes.T @ m.vm @ slopes))
    assert_allclose(table[["direct_se", "total_se"]].T.to_numpy().ravel(), errors, rtol=1e-5)
    assert ("_Global_b" in m.impacts().index) != theta_by_regime
    assert_allclose(m.impacts("unit").loc["a", "total"], effects(values).sum(axis=1))
    assert_allclose(m.spillover(7, "a"), effects(values)[:, 7], atol=1e-12)
    indirect = (effects(values).sum() - np.trace(effects(values))) / size
    assert m.impacts("direction").loc["a", "indirect"].sum() == pytest.approx(indirect)

    assert_allclose(m.predict(frame, parts)["mean"], m.predy_e[:, 0])
    moved = m.predict(frame.assign(a=frame["a"] + 1), parts)["mean"] - m.predy_e[:, 0]
    assert_allclose(moved, effects(values).sum(axis=1))
    assert np.isfinite(m.predict(frame.assign(zone="south"), parts)["mean"]).all()
    with pytest.raises(ValueError, match=r"1 label that the fit did not have \('sea'"):
        m.predict(frame.assign(zone="sea"), parts)


def test_absorbed_groups_and_dropped_rows_equal_the_columns_by_hand():
    frame, parts, dummies = data()
    y, x = frame["y"], frame[["a", "b"]]
    m = asp.ML_Error_Aniso(y, x, parts, regimes=frame["zone"], absorb=frame["zone"])
    assert m.logll == pytest.approx(asp.ML_Error_Aniso(y, x, parts, regimes=frame["zone"]).logll)
    with ignoring(asp.DataWarning):
        m = asp.ML_Lag_Aniso(y, x, parts, regimes=frame["zone"].mask(frame.index < 3), missing="drop")
        columns = by_hand(np.c_[np.ones(len(y)), x], dummies)
        other = asp.ML_Lag_Aniso(y.mask(frame.index < 3), columns, parts, constant=False, missing="drop")
    assert_allclose(m.betas, other.betas, atol=1e-6)


def test_bad_regimes_get_errors_that_name_them():
    frame, parts, _ = data()
    y, x, zone = frame["y"], frame[["a", "b"]], frame["zone"]
    for options, message in [
        ({"regimes": zone.mask(frame.index < 3, "isle")}, "too few rows.*'isle' has 3 rows"),
        ({"regimes": np.zeros(len(y))}, "one label"),
        ({"regimes": zone.mask(frame.index < 3)}, "regimes.*missing|missing.*regimes"),
        ({"regimes": zone, "regime_lag_sep": True}, "theta_by_regime"),
        ({"regimes": zone, "cols2regi": [True]}, "cols2regi must be"),
        ({"regimes": zone, "cols2regi": [False, False], "constant_regi": "one"}, "Nothing goes by regime"),
        ({"regimes": zone, "absorb": frame.index % 2}, "2 groups in more than one regime"),
        ({"theta_by_regime": True}, "need regimes"),
        ({"robust": "white"}, "robust='block'"),
    ]:
        with pytest.raises((TypeError, ValueError), match=message):
            asp.ML_Lag_Aniso(y, x, parts, **options)
    with pytest.raises(ValueError, match="In regime 'mid', 'c' is all zero"):
        asp.ML_Lag_Aniso(y, x.assign(c=x["a"] ** 2 * (zone != "mid")), parts, regimes=zone)
    with pytest.raises(ValueError, match="'_Global_c' is a linear combination"):
        asp.ML_Lag_Aniso(y, x.assign(c=zone == "mid"), parts, regimes=zone, cols2regi=["a"])
    assert not hasattr(asp.ML_Lag_Aniso(y, x, parts, regimes=None, regime_lag_sep=False), "chow")


def test_the_block_chow_test_keeps_its_size_for_a_small_regime_with_a_large_variance():
    found = study.chow("lag", "small, scattered", runs=200, size=100)
    support.assert_size(found["block"], 200)
    assert found["runs"] == 200 and found["default"] > 0.3
    assert study.chow("lag", "halves, slopes differ", runs=10)["block"] >= 0.6
