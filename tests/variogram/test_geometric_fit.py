import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist

from aniso_spreg.variogram import directional_variogram

FOUR = (0, 45, 90, 135)


def with_expected_values(all_pairs, xy, semivariance, tolerance=22.5, bandwidth=None, reach=12):
    """Return a variogram whose classes hold the exact means of a model over their pairs."""
    v = directional_variogram(xy[:, 0], xy, FOUR, tolerance, 12, reach, bandwidth)
    pairs = all_pairs(xy)
    near = pairs.distance <= reach
    distance, angle = pairs.distance[near], pairs.angle[near]
    values, ring = semivariance(pairs.east[near], pairs.north[near]), np.searchsorted(v.edges, distance) - 1
    for row, direction in enumerate(FOUR):
        off = np.abs((angle - direction + 90) % 180 - 90)
        own = (off <= tolerance) & (distance * np.sin(np.radians(off)) <= (bandwidth or np.inf))
        counts = np.maximum(np.bincount(ring[own], minlength=12), 1)
        v._binned.sums.gamma[row] = np.bincount(ring[own], values[own], 12) / counts
    return v


def spherical(lag):
    return np.where(lag < 1, 1.5 * lag - 0.5 * lag**3, 1)


def ellipse(long, ratio, angle):
    def semivariance(east, north):
        lag = (east + 1j * north) * np.exp(-1j * np.radians(angle))
        return 0.2 + spherical(np.hypot(lag.real, ratio * lag.imag) / long)

    return semivariance


@pytest.mark.parametrize(
    ("layout", "tolerance", "bandwidth", "angle"),
    [
        ("random", 22.5, None, 30),
        ("random", 44, None, 100),
        ("random", 40, 2, 175),
        ("lattice", 22.5, None, 60),
    ],
)
def test_the_width_of_the_classes_is_allowed_for(all_pairs, layout, tolerance, bandwidth, angle):
    grid = np.indices((40, 20)).reshape(2, -1).T * 0.97
    xy = grid if layout == "lattice" else np.random.default_rng(0).random((800, 2)) * [40, 20]
    v = with_expected_values(all_pairs, xy, ellipse(9, 3, angle), tolerance, bandwidth)
    fit = v.fit_geometric("spherical", simulations=0)
    assert_allclose([fit.range, fit.ratio, fit.partial_sill], [9, 3, 1], rtol=0.03)
    assert fit.angle == pytest.approx(angle, abs=1)
    assert (fit.flag, fit.kind) == ("", None)


@pytest.mark.parametrize(
    ("kind", "ratio", "zonal"), [("isotropic", 1, 0), ("geometric", 3, 0), ("zonal", 1, 1), ("mixed", 3, 1)]
)
def test_each_kind_is_named(all_pairs, kind, ratio, zonal):
    generator = np.random.default_rng(0)
    xy = generator.random((1400, 2)) * 60

    def semivariance(east, north):
        return ellipse(3 * ratio, ratio, 90)(east, north) + zonal * spherical(np.abs(north) / 3)

    assert with_expected_values(all_pairs, xy, semivariance).fit_geometric(simulations=99).kind == kind


@pytest.fixture(scope="module")
def fit(field):
    return directional_variogram(*field, FOUR, max_distance=12).fit_geometric("exponential", simulations=99)


def test_a_gstools_field_is_recovered(fit):
    assert (fit.kind, fit.flag) == ("geometric", "")
    assert abs(fit.angle - 30) < 3 * fit.angle_se < 15
    assert abs(fit.ratio - 3) < 3 * fit.ratio_se < 1.5
    assert fit.range == pytest.approx(3, rel=0.3)


def test_two_directions_units_and_a_quarter_turn(field, fit):
    z, xy = field
    turned = directional_variogram(z * 1e4, xy @ [[0, 1e3], [-1e3, 0]] + 5e6, max_distance=12e3)
    other = turned.fit_geometric("exponential", simulations=0)
    assert_allclose(
        [other.range / 1e3, other.ratio, other.angle - 90], [fit.range, fit.ratio, fit.angle], 1e-5
    )


@pytest.mark.parametrize("model", ["spherical", "exponential", "gaussian"])
def test_gstools_gets_the_same_model(field, model):
    fit = directional_variogram(*field, max_distance=12).fit_geometric(model, simulations=0)
    distance = np.array([0.3, 1, 2.5, 8])
    for angle in (0, 30, 100):
        lags = np.outer([np.cos(np.radians(angle)), np.sin(np.radians(angle))], distance)
        assert_allclose(fit.to_gstools().vario_spatial(lags), fit.predict(distance, angle), rtol=1e-10)


def test_missing_gstools_names_the_extra(fit, monkeypatch):
    monkeypatch.setitem(sys.modules, "gstools", None)
    with pytest.raises(ImportError, match="kriging"):
        fit.to_gstools()


def test_points_on_a_line_have_no_ellipse(cloud):
    z, xy = cloud
    with pytest.raises(ValueError, match="three directions"):
        directional_variogram(z, xy * [1, 0], None).fit_geometric()


def test_noise_and_trend_are_flagged(cloud):
    xy = cloud[1]
    noise = directional_variogram(np.random.default_rng(1).standard_normal(240), xy).fit_geometric()
    assert (noise.flag, noise.partial_sill) == ("pure nugget", 0)
    assert np.isnan([noise.range, noise.angle, noise.ratio]).all()
    with pytest.raises(ValueError, match="pure nugget"):
        noise.to_gstools()
    for model in ("spherical", "gaussian"):
        trend = directional_variogram(xy[:, 0], xy).fit_geometric(model, simulations=39)
        assert trend.flag == "range beyond the data"
        assert trend.to_frame()["range"].isna().all()


def test_a_kind_and_an_axis_are_printed_only_with_support(fit):
    assert "long axis runs" in repr(fit)
    random = np.random.default_rng(0)
    xy = random.random((300, 2))
    z = np.linalg.cholesky(np.exp(-cdist(xy, xy) / 0.05)) @ random.standard_normal(300)
    round_fit = directional_variogram(z, xy).fit_geometric("exponential", simulations=99)
    assert round_fit.kind is not None and round_fit.to_frame()["kind"].isna().all()
    assert "No clear evidence of an axis" in repr(round_fit)
