import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special
from scipy.spatial.distance import cdist

import aniso_spreg as asp
from tests.models.field import dense
from tests.support import ignoring

NEW_XY = np.array([[0.5, 0.5], [0.51, 0.5], [0.1, 0.9], [3.0, 3.0]])
NEW_X = np.array([[0.0, 1.0], [1.0, 1.0], [-2.0, 0.0], [4.0, 5.0]])


@pytest.fixture(scope="module", params=[None, 60])
def fit(request, sample):
    return asp.ML_Field_Aniso(*sample, neighbors=request.param)


def by_hand(fit, xy):
    new_x = np.column_stack([np.ones(4), NEW_X])
    return dense.krige("exponential", dense.estimates(fit), fit.y.ravel(), fit.x, xy, new_x, NEW_XY)


def test_prediction_is_universal_kriging(fit, sample):
    mean, covariance = by_hand(fit, sample[2])
    found, tolerance = fit.predict(NEW_X, NEW_XY), 0.02 if fit.neighbors else 1e-8
    assert_allclose(found["mean"], mean, atol=tolerance)
    assert_allclose(found["std_err"] ** 2, covariance.diagonal(), rtol=tolerance)
    assert_allclose(found["trend"], fit.betas[0, 0] + NEW_X @ fit.betas[1:, 0])


def test_cross_validation_leaves_each_row_out(fit, sample):
    y, _, xy = sample
    found, tolerance = fit.cross_validate(), 0.05 if fit.neighbors else 1e-8
    for row in (0, 70, 149):
        rest = np.arange(len(y)) != row
        mean, variance = dense.krige(
            "exponential", dense.estimates(fit), y[rest], fit.x[rest], xy[rest], fit.x[~rest], xy[~rest]
        )
        assert_allclose(
            found.loc[row, ["mean", "std_err"]], [mean.item(), variance.item() ** 0.5], atol=tolerance
        )


def test_draws_have_the_mean_and_the_covariance_of_kriging(fit, sample):
    mean, covariance = by_hand(fit, sample[2])
    draws, spread = fit.simulate(NEW_X, NEW_XY, size=4000, seed=0), np.sqrt(covariance.diagonal())
    assert (np.abs(draws.mean(axis=1) - mean) < 4 * spread / 4000**0.5).all()
    assert (np.abs(np.cov(draws) - covariance) < 4 * np.outer(spread, spread) * (2 / 4000) ** 0.5).all()
    assert_allclose(fit.simulate(NEW_X, NEW_XY, seed=1), fit.simulate(NEW_X, NEW_XY, seed=1))


@pytest.mark.parametrize("neighbors", [None, 30])
def test_without_a_nugget_kriging_returns_the_data(sample, neighbors):
    y, x, xy = sample
    fit = asp.ML_Field_Aniso(y, x, xy, fixed={"nugget": 0}, neighbors=neighbors)
    assert_allclose(fit.predict(x, xy)[["mean", "std_err"]], np.column_stack([y, 0 * y]), atol=1e-6)
    assert_allclose(fit.simulate(x, xy, seed=0)[:, 0], y, atol=1e-3)


def test_a_formula_predicts_by_label_in_any_crs(sample):
    y, x, xy = sample
    columns = {"y": y, "a": np.exp(x[:, 0]), "kind": np.where(x[:, 1] > 0.5, "high", "low")}
    places = gpd.points_from_xy(*(1e4 * xy + [5e5, 4.6e6]).T)
    frame = gpd.GeoDataFrame(columns, [f"id{k}" for k in range(len(y))], geometry=places, crs=32619)
    fit = asp.ML_Field_Aniso.from_formula("y ~ np.log(a) + kind", frame[10:])
    new = frame[:10].query("kind == 'high'")
    arrays = asp.ML_Field_Aniso(y[10:], fit.x[:, 1:], frame[10:].get_coordinates().to_numpy())
    expected = arrays.predict(
        np.column_stack([np.log(new["a"]), 0 * new["a"]]), new.get_coordinates().to_numpy()
    )
    pd.testing.assert_frame_equal(fit.predict(new, new[::-1].to_crs(4326)), expected.set_axis(new.index))
    with pytest.raises(ValueError, match="must hold the regressors"):
        fit.predict(None, new)
    with pytest.raises(ValueError, match="where to predict"):
        arrays.predict(x)


@pytest.fixture(scope="module")
def flats():
    """Values at 25 addresses, of which some have more rows than kriging has neighbours, and some have one."""
    random = np.random.default_rng(0)
    places, at = random.random((25, 2)), np.repeat(np.arange(25), np.resize([70, 1, 2, 1, 9], 25))
    level = np.linalg.cholesky(np.exp(-cdist(places, places) / 0.5)) @ random.normal(size=25)
    x = random.normal(size=(len(at), 2))
    return level[at] + x[:, 0] + 0.5 * random.normal(size=len(at)), x, places[at]


def test_kriging_counts_addresses_and_not_their_rows(flats):
    y, x, xy = flats
    fit = asp.ML_Field_Aniso(y, x, xy, anisotropic=False, neighbors=30)
    estimates = dense.estimates(fit)
    simple = dense.covariance("exponential", estimates, xy)
    with_new = dense.spatial("exponential", estimates, NEW_XY, xy)
    found = fit.predict(NEW_X, NEW_XY)
    assert_allclose(
        found["mean"] - found["trend"], with_new @ np.linalg.solve(simple, fit.u[:, 0]), atol=1e-6
    )
    precision, left_out = np.linalg.inv(simple), fit.cross_validate()
    assert_allclose(y - left_out["mean"], precision @ fit.u[:, 0] / precision.diagonal(), atol=1e-6)
    assert_allclose(left_out["std_err"] ** 2, 1 / precision.diagonal(), rtol=0.05)

    order = np.random.default_rng(1).permutation(len(y))
    shuffled = asp.ML_Field_Aniso(y[order], x[order], xy[order], anisotropic=False, neighbors=30)
    assert_allclose(shuffled.predict(NEW_X, NEW_XY), found, atol=1e-6)
    assert_allclose(shuffled.cross_validate(), left_out.iloc[order], atol=1e-6)


def test_a_rough_matern_field_goes_to_gstools(sample):
    with ignoring(asp.IdentificationWarning):
        fit = asp.ML_Field_Aniso(*sample, model="matern", anisotropic=False, fixed={"smoothness": 0.12})
    lags = np.array([0.01, 0.3, 2.0])
    expected = fit.partial_sill * 2**0.88 / special.gamma(0.12) * lags**0.12 * special.kv(0.12, lags)
    assert_allclose(fit.to_gstools().covariance(fit.range * lags), expected)
