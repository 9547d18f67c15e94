import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import aniso_spreg as asp
from aniso_spreg.runtime.errors import IdentificationWarning, TooLargeError
from aniso_spreg.variogram import EGLS_Aniso, directional_variogram
from tests.support import ignoring


@pytest.fixture(scope="module")
def data(field):
    errors, xy = field
    inside = (xy < 30).all(axis=1)
    x = pd.DataFrame(np.random.default_rng(1).standard_normal((inside.sum(), 2)), columns=["área", "a&b_%"])
    return 1 + x @ [2, -1] + errors[inside], x, xy[inside]


@pytest.fixture(scope="module")
def model(data):
    return EGLS_Aniso(*data, "exponential")


def test_equals_statsmodels_with_the_covariance_of_gstools(data, model):
    y, x, xy = data
    covariance = model.variogram.to_gstools()
    omega = covariance.cov_spatial((xy[:, None] - xy).reshape(-1, 2).T).reshape(len(y), -1)
    peer = sm.GLS(y, sm.add_constant(x), (omega + covariance.nugget * np.eye(len(y))) / covariance.sill).fit()
    assert_allclose(model.betas.ravel(), peer.params, rtol=1e-9)
    assert_allclose(model.vm, peer.cov_params(), rtol=1e-8)
    assert_allclose([model.sig2, model.logll], [peer.scale, peer.llf], rtol=1e-9)
    assert_allclose(model.u.ravel(), peer.resid, atol=1e-9)


def test_recovers_the_coefficients_more_precisely_than_ols(data, model):
    y, x, _ = data
    assert (np.abs(model.betas.ravel() - [1, 2, -1]) < 3 * model.std_err).all()
    assert (model.std_err[1:] < 0.9 * sm.OLS(y, sm.add_constant(x)).fit().bse.iloc[1:]).all()
    assert model.name_x == ["CONSTANT", "área", "a&b_%"]
    assert "EXPONENTIAL VARIOGRAM OF THE ERRORS" in model.summary
    assert r"a\&b\_\%" in model.to_latex()


def test_scale_offset_and_an_own_constant_change_nothing(data, model):
    y, x, xy = data
    other = EGLS_Aniso(y * 1e6, (x * [1e8, 1] + [0, 1e6]).assign(one=1), xy * 1e3 + 5e6, "exponential")
    assert_allclose(np.array(other.z_stat)[1:, 0], np.array(model.z_stat)[1:, 0], rtol=1e-5)


def test_a_second_iteration_refits_the_variogram_to_the_gls_residuals(data, model):
    xy, edges = data[2], model.variogram._binned.classes.edges
    refit = directional_variogram(model, xy, bins=edges).fit_geometric("exponential", simulations=0)
    assert_allclose(EGLS_Aniso(*data, "exponential", iterations=2).betas, EGLS_Aniso(*data, refit).betas)
    assert refit.range != model.variogram.range


def test_longitude_and_latitude_agree_with_a_local_projection(data):
    y, x, xy = data
    points = gpd.GeoSeries.from_xy(*(xy.T * 100 - 1500), crs="+proj=aeqd +lat_0=55 +lon_0=180 +ellps=WGS84")
    planar, geographic = (EGLS_Aniso(y, x, c, max_distance=1200) for c in (points, points.to_crs(4326)))
    assert_allclose(geographic.betas, planar.betas, rtol=1e-3)


def test_uncorrelated_errors_give_ols(data):
    _, x, xy = data
    y = np.random.default_rng(2).standard_normal(len(x))
    with pytest.warns(IdentificationWarning, match="pure nugget"):
        model = EGLS_Aniso(y, x, xy)
    assert_allclose(model.std_err, sm.OLS(y, sm.add_constant(x)).fit().bse)


def test_repeat_sales_supply_a_nugget_and_duplicate_rows_are_refused(cloud):
    xy = np.vstack([cloud[1], cloud[1][:20]])
    smooth = np.sin(xy[:, 0] / 6) + np.cos(xy[:, 1] / 4)
    with pytest.warns(asp.DataWarning, match="copies"), pytest.raises(ValueError, match="duplicate rows"):
        EGLS_Aniso(smooth, None, xy)
    model = EGLS_Aniso(smooth + 0.01 * np.random.default_rng(0).standard_normal(260), None, xy)
    assert "coincident pairs" in model.summary
    assert np.isfinite(model.std_err).all()


def test_rows_too_many_for_the_exact_covariance_take_the_approximation(lucas, monkeypatch):
    frame, y, x = lucas
    monkeypatch.setenv("ANISO_SPREG_MEMORY_GIB", "2")
    with pytest.raises(TooLargeError, match=r"4\.79 GiB.*neighbors=60"):
        EGLS_Aniso(y, x, frame, neighbors=None)
    monkeypatch.setenv("ANISO_SPREG_MEMORY_GIB", "0.02")
    with ignoring(asp.IdentificationWarning):
        assert "Vecchia" in EGLS_Aniso(y[:2000], x[:2000], frame[:2000]).summary


def test_the_approximation_is_near_the_exact_estimates(data, model):
    rough = EGLS_Aniso(*data, model.variogram, neighbors=60)
    assert (np.abs(rough.betas - model.betas).ravel() < 0.1 * model.std_err).all()
    assert_allclose(rough.std_err, model.std_err, rtol=0.05)


def test_an_isotropic_fit_predicts_as_gstools_kriges(data):
    import gstools

    y, x, xy = data
    curve = directional_variogram(y - x @ [2, -1], xy, None).fit("exponential", "gstat")
    with ignoring(asp.IdentificationWarning):
        model = EGLS_Aniso(y, None, xy, curve)
    row = curve.table.iloc[0]
    covariance = gstools.Exponential(
        dim=2, var=row["partial_sill"], nugget=row["nugget"], len_scale=row["range"]
    )
    new = np.array([[3.0, 4.0], [20.0, 11.0], [40.0, 40.0]])
    mean, variance = gstools.krige.Ordinary(covariance, xy.T, y)(new.T)
    found = model.predict(None, new)
    assert_allclose(found["mean"], mean, rtol=1e-7)
    assert_allclose(found["std_err"] ** 2, variance * model.sig2 / covariance.sill, rtol=1e-7)
    assert "AN ISOTROPIC VARIOGRAM" in model.summary
    with pytest.raises(ValueError, match="directions=None"):
        EGLS_Aniso(y, x, xy, directional_variogram(y, xy).fit())


def test_stripes_leave_the_ratio_unbounded_and_both_routes_say_so(cloud):
    xy = cloud[1]
    stripes = np.sin(xy[:, 1] / 3) + 0.3 * np.random.default_rng(0).standard_normal(len(xy))
    fit = directional_variogram(stripes, xy).fit_geometric(simulations=0)
    assert fit.ratio == pytest.approx(10)
    assert "do not bound the ratio" in repr(fit)
    with pytest.warns(IdentificationWarning, match="does not bound the ratio"):
        EGLS_Aniso(stripes, None, xy)


def test_a_short_range_that_understates_the_constants_error_is_warned_of(data):
    y, x, xy = data
    short = directional_variogram(y - x @ [2, -1], xy, None, max_distance=2).fit("gaussian")
    with pytest.warns(IdentificationWarning, match="'CONSTANT' is probably too small"):
        EGLS_Aniso(y, x, xy, short)


def test_faults_of_the_regression(data):
    y, x, xy = data
    with pytest.raises(ValueError, match="collinear"):
        EGLS_Aniso(y, x.assign(twice=2 * x["área"]), xy)
    with pytest.raises(ValueError, match="perfect fit"):
        EGLS_Aniso(y, x.assign(copy=y), xy)
    with pytest.raises(ValueError, match="degrees of arc"):
        EGLS_Aniso(y, x, gpd.GeoSeries.from_xy(*2.5 * xy.T, crs=4326))


def test_a_formula_gives_the_same_fit(boston):
    frame, y, x = boston
    with ignoring(asp.IdentificationWarning):
        by_formula = asp.EGLS_Aniso.from_formula("np.log(CMEDV) ~ CRIM + C(CHAS)", frame)
        by_hand = asp.EGLS_Aniso(y, x[["CRIM", "CHAS"]], frame)
    np.testing.assert_allclose(by_formula.betas, by_hand.betas)
