"""Following a message about regimes, areas, instruments or gaps gives a fit that equals one built by hand."""

import geopandas as gpd
import libpysal
import numpy as np
import pandas as pd
import pytest
import spreg
from numpy.testing import assert_allclose

import aniso_spreg as asp
from tests.support import advised, delaunay, dense, ignoring

SIZE = 160
W, XY = delaunay(SIZE)
LINKS = libpysal.weights.W.from_sparse(W)
RANDOM = np.random.default_rng(7)
X, Q, NOISE = RANDOM.normal(size=(3, SIZE, 1))
YEND = Q + 0.5 * RANDOM.normal(size=(SIZE, 1))
Y = asp.simulate(W, 0.4, np.hstack([X, YEND]), [1, 2, 1], seed=8)
EAST, AREA = (XY[:, 0] > 0.5).astype(int), (np.floor(3 * XY[:, 0])).astype(int)
DUMMIES = np.eye(3)[AREA][:, 1:]
FRAME = gpd.GeoDataFrame(
    {"y": Y[:, 0], "x": X[:, 0], "yend": YEND[:, 0], "q": Q[:, 0], "region": EAST, "area": AREA},
    geometry=gpd.points_from_xy(*(1000 * XY.T)),
    crs=32619,
)
BY_REGION = np.hstack([X * (1 - EAST[:, None]), X * EAST[:, None]])


def assert_same_fit(model, expected):
    assert model.logll == pytest.approx(expected.logll, abs=1e-6)
    assert_allclose(model.predy, expected.predy, atol=1e-4)


def test_areas_that_cross_a_regime():
    advised("constant_regi='one'", lambda: asp.ML_Lag_Aniso(Y, X, W, absorb=AREA, regimes=EAST))
    one = asp.ML_Lag_Aniso(Y, X, W, absorb=AREA, regimes=EAST, constant_regi="one")
    assert_same_fit(one, asp.ML_Lag_Aniso(Y, np.hstack([DUMMIES, BY_REGION]), W))
    split = 2 * AREA + EAST
    by_hand = np.hstack([pd.get_dummies(split, drop_first=True, dtype=float), BY_REGION])
    fitted = asp.ML_Lag_Aniso(Y, X, W, absorb=split, regimes=EAST)
    assert_same_fit(fitted, asp.ML_Lag_Aniso(Y, by_hand, W))


def test_a_column_that_one_regime_lacks():
    x = np.hstack([X, YEND * EAST[:, None]])
    advised("leave it out of cols2regi", lambda: asp.ML_Lag_Aniso(Y, x, W, regimes=EAST))
    fitted = asp.ML_Lag_Aniso(Y, x, W, regimes=EAST, cols2regi=[True, False])
    assert_same_fit(fitted, asp.ML_Lag_Aniso(Y, np.column_stack([EAST, BY_REGION, x[:, 1]]), W))


def test_a_rho_for_each_regime():
    advised("theta_by_regime=True", lambda: asp.ML_Lag_Aniso(Y, X, W, regimes=EAST, regime_lag_sep=True))
    halves = asp.Components({f"into {side}": W.toarray() * (side == EAST)[:, None] for side in (0, 1)})
    fitted = asp.ML_Lag_Aniso(Y, X, W, regimes=EAST, theta_by_regime=True)
    assert_same_fit(fitted, asp.ML_Lag_Aniso(Y, np.column_stack([EAST, BY_REGION]), halves))


def test_areas_beside_unobserved_y():
    frame = FRAME.assign(y=FRAME["y"].mask(FRAME.index % 9 == 0))
    advised("C(area)", lambda: asp.ML_Lag_Aniso(frame["y"], X, W, absorb=AREA, missing="unobserved"))
    fitted = asp.ML_Lag_Aniso.from_formula("y ~ x + C(area)", frame, W, missing="unobserved")
    by_hand = asp.ML_Lag_Aniso(frame["y"], np.hstack([X, DUMMIES]), W, missing="unobserved")
    assert fitted.logll == pytest.approx(by_hand.logll)


def test_areas_beside_an_endogenous_regressor():
    options = {"yend": ["yend"], "q": ["q"]}
    advised("as in C(area)", lambda: asp.diagnose("y ~ x", FRAME, W, absorb="area", **options))
    dummies = FRAME.join(pd.DataFrame(DUMMIES).add_prefix("in"))
    found = asp.diagnose("y ~ x + C(area)", FRAME, W, **options)
    by_hand = asp.diagnose("y ~ x + in0 + in1", dummies, W, **options)
    assert found.p_value == pytest.approx(by_hand.p_value)


def test_gaps_in_x_as_well():
    y, x = Y.copy(), X.copy()
    y[:10], x[5:12] = np.nan, np.nan
    advised("use an error model", lambda: asp.ML_Lag_Aniso(y, x, W, missing="unobserved"))
    advised("set y to NaN there too", lambda: asp.ML_Error_Aniso(y, x, W, missing="unobserved"))
    y[:12] = np.nan
    fitted, filled = (asp.ML_Error_Aniso(y, given, W, missing="unobserved") for given in (x, X))
    assert_allclose(fitted.betas, filled.betas, atol=1e-7)


def test_more_lags_as_instruments():
    options = {"w": LINKS, "yend": np.hstack([YEND, W @ X + NOISE]), "q": Q, "lag_q": False}
    advised("raise w_lags", lambda: asp.GM_Lag_Aniso(Y, X, **options))
    with ignoring(asp.AnisoWarning):  # they are weak
        ours = asp.GM_Lag_Aniso(Y, X, w_lags=2, **options)
    instruments = np.hstack([np.ones_like(X), X, Q, W @ X, W @ W @ X])
    regressors = np.hstack([np.ones_like(X), X, options["yend"], W @ Y])
    assert_allclose(ours.betas, np.linalg.solve(instruments.T @ regressors, instruments.T @ Y), rtol=1e-6)


def test_no_advice_to_lag_regressors_that_are_not_there():
    message = advised("Add regressors", lambda: asp.GM_Lag_Aniso(Y, None, asp.fourier_weights(W, XY)))
    assert "w_lags" not in message
    assert np.isfinite(asp.GM_Lag_Aniso(Y, np.hstack([X, YEND]), asp.fourier_weights(W, XY)).std_err).all()


@pytest.mark.parametrize("robust", ["white", "block"])
def test_robust_errors_of_a_car_model(robust):
    advised("Use ML_Error_Aniso, with robust='block'", lambda: asp.ML_CAR_Aniso(Y, X, W, robust=robust))
    assert np.isfinite(asp.ML_Error_Aniso(Y, X, W, robust="block").std_err).all()


def test_gaps_in_y_are_not_to_be_filled():
    y = np.where(np.arange(SIZE)[:, None] % 9 == 0, np.nan, Y)
    assert "Fill" not in advised("missing='unobserved' keeps the links", lambda: asp.ML_Lag_Aniso(y, X, W))
    assert "unobserved" not in advised("missing='drop'", lambda: asp.ML_Field_Aniso(y, X, XY))
    assert "unobserved" not in advised("missing='drop'", lambda: asp.directional_variogram(y, XY))


def test_a_dict_of_neighbours():
    advised("with its transform set to 'r'", lambda: asp.diagnose("y ~ x", FRAME, LINKS.neighbors))
    w = libpysal.weights.W(LINKS.neighbors)
    w.transform = "r"
    assert asp.diagnose("y ~ x", FRAME, w).p_value == asp.diagnose("y ~ x", FRAME, W).p_value


def test_the_class_that_takes_instruments():
    advised("use GM_Lag_Aniso", lambda: asp.ML_Lag_Aniso(Y, X, LINKS, yend=YEND, q=Q))
    ours, theirs = (lag(Y, X, w=LINKS, yend=YEND, q=Q) for lag in (asp.GM_Lag_Aniso, spreg.GM_Lag))
    assert_allclose(ours.betas, theirs.betas, rtol=1e-6)


def test_lags_of_x_in_space():
    advised("slx_lags=1", lambda: asp.ML_Lag_Aniso.from_formula("y ~ x + lag(x)", FRAME, W, missing="drop"))
    fitted = asp.ML_Lag_Aniso.from_formula("y ~ x", FRAME, W, slx_lags=1)
    assert_same_fit(fitted, asp.ML_Lag_Aniso(Y, np.hstack([X, W @ X]), W))
    advised("lag_spatial(w, x)", lambda: asp.ML_Field_Aniso.from_formula("y ~ x + lag(x)", FRAME))
    frame = FRAME.assign(near=libpysal.weights.lag_spatial(LINKS, FRAME["x"]))
    assert_same_fit(asp.ML_Lag_Aniso.from_formula("y ~ x + near", frame, W), fitted)


def test_two_sets_with_one_name():
    first, second = asp.attribute_weights(W, X), asp.attribute_weights(W, Q)
    advised("Use rename on one set", lambda: first + second)
    joined = first + second.rename({name: f"{name} by q" for name in second.names if name != "W"})
    assert_allclose(dense(joined), np.vstack([dense(first), dense(second)[1:]]))


def test_axes_where_directions_cannot_be_told():
    advised("harmonics=[2]", lambda: asp.Local_Anisotropy(Y, None, W, XY))
    assert 0 < asp.Local_Anisotropy(Y, None, W, XY, harmonics=[2]).p_value <= 1
