import pickle

import geopandas as gpd
import numpy as np
import pytest
from numpy.testing import assert_allclose

import aniso_spreg as asp
from studies.fields import Field
from tests.models.field import dense
from tests.support import ignoring


@pytest.fixture(scope="module")
def wheat():
    frame = asp.datasets.wheat()
    return asp.ML_Field_Aniso(frame["yield"], None, frame)


def test_the_wheat_figures_of_a_dense_fit(wheat):
    assert wheat.logll == pytest.approx(-223.096, abs=1e-3)
    assert wheat.isotropy_test().statistic == pytest.approx(2 * (260.866 - 223.096), abs=3e-3)
    found = [wheat.angle, wheat.ratio, wheat.range, wheat.nugget, wheat.partial_sill]
    assert_allclose(found, [91.1, 9.13, 22.76, 0.0819, 0.1353], rtol=1e-3)


def test_results_print_travel_and_draw(wheat):
    import matplotlib.pyplot as plt

    copy = pickle.loads(pickle.dumps(wheat))
    assert "along the N-S axis" in copy.summary and copy.summary.isascii()
    assert copy.summary.index("Block score") < copy.summary.index("Likelihood ratio")
    assert "91 degrees counter-clockwise" in copy.plot().get_title()
    assert [bool(ax.collections) for ax in copy.plot_prediction()] == [True, True]
    plt.close("all")
    # A table leaves the overall variance out of the six parameters, as it does for every model.
    assert asp.compare([copy]).statistics["AIC"].item() == pytest.approx(2 * 223.096 + 2 * 5, abs=0.01)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"model": "spherical"},
        {"model": "gaussian"},
        {"model": "matern"},
        {"model": "matern", "fixed": {"smoothness": 1.5}, "reml": True},
        {"anisotropic": False, "reml": True},
        {"fixed": {"nugget": 0}},
        {"fixed": {"nugget": 0.3, "angle": 20}},
        {"fixed": {"partial_sill": 0.5, "range": 0.2}},
        {"fixed": {"ratio": 2}},
    ],
    ids=str,
)
def test_the_fit_is_the_maximum_of_the_dense_likelihood_with_fishers_standard_errors(sample, options):
    y, _, xy = sample
    fit = asp.ML_Field_Aniso(*sample, **options)
    at = dense.estimates(fit)
    assert all(at[name] == value for name, value in options.get("fixed", {}).items())
    omega = dense.covariance(fit.model, at, xy)
    betas, vm, value = dense.gls(omega, y, fit.x, fit.reml)
    assert_allclose(fit.betas.ravel(), betas, rtol=1e-7)
    assert_allclose(fit.vm, vm, rtol=1e-6)
    assert fit.logll == pytest.approx(value, abs=1e-7)

    errors = {name: getattr(fit, name + "_se") for name in dense.NAMES}
    errors = {name: error for name, error in errors.items() if not np.isnan(error)}
    inverse, products = np.linalg.inv(omega), []
    if fit.reml:
        inverse = inverse - inverse @ fit.x @ vm @ fit.x.T @ inverse
    for name, error in errors.items():
        step = 1e-4 * error
        up, down = (dense.covariance(fit.model, at | {name: at[name] + s}, xy) for s in (step, -step))
        slope = (dense.gls(up, y, fit.x, fit.reml)[2] - dense.gls(down, y, fit.x, fit.reml)[2]) / 2e-4
        is_at_zero = name == "nugget" and fit.nugget < 1e-8
        assert slope < 0 if is_at_zero else abs(slope) < 1e-4
        products.append(inverse @ (up - down) / (2 * step))
    information = [[np.sum(a * b.T) / 2 for a in products] for b in products]
    assert_allclose(list(errors.values()), np.sqrt(np.linalg.inv(information).diagonal()), rtol=1e-4)


def test_vecchias_approximation_is_near_the_exact_fit_in_any_order_of_rows():
    y, x, xy, _ = Field(ratio=3, points=500).draw(np.random.default_rng(1))
    exact, near = (asp.ML_Field_Aniso(y, x, xy, neighbors=count).intervals() for count in (None, 30))
    assert ((near - exact)["estimate"].abs() < 0.2 * exact["std_err"]).all()
    assert_allclose(near["std_err"], exact["std_err"], rtol=0.1)
    assert_allclose(asp.ML_Field_Aniso(y[::-1], x[::-1], xy[::-1], neighbors=30).intervals(), near, rtol=1e-6)


def test_units_offsets_and_a_turn(sample):
    y, x, xy = sample
    fit = asp.ML_Field_Aniso(y, x, xy)
    other = asp.ML_Field_Aniso(1e6 * y + 1e8, x * [1e8, 1] + [0, 1e6], xy @ [[0, 1e4], [-1e4, 0]] + 5e6)
    assert_allclose(
        [other.range / 1e4, other.ratio, (other.angle - 90) % 180], [fit.range, fit.ratio, fit.angle], 1e-5
    )
    assert_allclose(np.array(other.z_stat)[1:, 0], np.array(fit.z_stat)[1:, 0], rtol=1e-5)


@pytest.mark.parametrize(("metres", "rtol"), [(1e4, 1e-4), (3e6, 0.03)])
def test_longitude_and_latitude_agree_with_an_equidistant_projection(sample, metres, rtol):
    y, x, xy = sample
    grid = (xy - xy.mean(axis=0)) * metres
    places = gpd.GeoSeries.from_xy(*grid.T, crs="+proj=aeqd +lat_0=50 +lon_0=180 +ellps=WGS84").to_crs(4326)
    planar, geographic = (asp.ML_Field_Aniso(y, x, coords) for coords in (grid, places))
    assert_allclose(geographic.intervals()["estimate"], planar.intervals()["estimate"], rtol=rtol)
    assert ("north turns" in " ".join(geographic.summary.split())) == (metres > 1e6)


def test_the_whole_globe_takes_only_an_isotropic_field(sample):
    y, x, xy = sample
    places = gpd.GeoSeries.from_xy(*((xy - 0.5) * [300, 140]).T, crs=4326)
    with pytest.raises(ValueError, match="anisotropic=False"):
        asp.ML_Field_Aniso(y, x, places)
    assert asp.ML_Field_Aniso(y, x, places, anisotropic=False).converged


@pytest.mark.parametrize("neighbors", [None, 40])
def test_repeat_sales(sample, neighbors):
    y, x, xy = (np.concatenate([part, part[:40]]) for part in sample)
    with (
        pytest.warns(asp.DataWarning, match="copies"),
        pytest.raises(ValueError, match="duplicate rows: 40 rows"),
    ):
        asp.ML_Field_Aniso(y, x, xy, neighbors=neighbors)
    y[-40:] += 0.6 * np.random.default_rng(0).standard_normal(40)
    with pytest.raises(ValueError, match="nugget is fixed at 0"):
        asp.ML_Field_Aniso(y, x, xy, fixed={"nugget": 0}, neighbors=neighbors)
    fit = asp.ML_Field_Aniso(y, x, xy, neighbors=neighbors)
    exact = dense.gls(dense.covariance("exponential", dense.estimates(fit), xy), y, fit.x)[2]
    assert fit.logll == pytest.approx(exact, abs=0.5 if neighbors else 1e-7)


def test_what_the_data_do_not_determine_is_warned_of(sample):
    xy, random = sample[2], np.random.default_rng(0)
    noise = random.standard_normal(len(xy))
    with pytest.warns(asp.IdentificationWarning, match="no more spatial correlation"):
        assert "anisotropic:" not in asp.ML_Field_Aniso(noise, None, xy).summary
    with pytest.warns(asp.IdentificationWarning, match="do not bound the ratio"):
        stripes = asp.ML_Field_Aniso(np.sin(30 * xy[:, 1]) + 0.1 * noise, None, xy)
    assert stripes.ratio < 150


def test_an_isotropic_fit_has_no_angle_and_the_same_test(sample):
    circle, ellipse = (asp.ML_Field_Aniso(*sample, anisotropic=flag) for flag in (False, True))
    assert circle.ratio == 1 and np.isnan(circle.angle)
    assert circle.isotropy_test().statistic == pytest.approx(2 * (ellipse.logll - circle.logll))
    assert asp.ML_Field_Aniso(*sample, fixed={"angle": "N"}).isotropy_test("block").df == 1


@pytest.mark.parametrize(
    "options", [{"model": "matern", "fixed": {"smoothness": 1.3}}, {"model": "gaussian"}]
)
def test_gstools_gets_the_same_covariance(sample, options):
    with ignoring(asp.IdentificationWarning):
        fit = asp.ML_Field_Aniso(*sample, **options)
    lags = 0.2 * sample[2] - 0.1
    expected = dense.spatial(fit.model, dense.estimates(fit), lags, np.zeros((1, 2)))
    assert_allclose(fit.to_gstools().cov_spatial(lags.T), expected.ravel(), rtol=1e-9, atol=1e-14)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"model": "cubic"}, "must be one of"),
        ({"fixed": {"sill": 1}}, "key of fixed"),
        ({"fixed": {"nugget": -1}}, "is a variance"),
        ({"fixed": {"smoothness": 1}}, "Only model='matern'"),
        ({"fixed": {"ratio": 2}, "anisotropic": False}, "anisotropic is False"),
        ({"neighbors": 0}, "at least 1"),
        ({"neighbors": "all"}, "neighbors"),
    ],
)
def test_bad_options(sample, options, words):
    with pytest.raises(ValueError, match=words):
        asp.ML_Field_Aniso(*sample, **options)


def test_a_transect_has_no_ellipse(sample):
    y, x, xy = sample
    with pytest.raises(ValueError, match="on a line"):
        asp.ML_Field_Aniso(y, x, xy[:, [0, 0]])
