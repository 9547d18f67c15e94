"""Weights that are rounded, degenerate, or on a reprojected grid."""

import geopandas as gpd
import numpy as np
import pytest
from numpy.testing import assert_allclose

import aniso_spreg as asp
from tests.support import delaunay, example, fit, gaussian, lattice, log_density, parameters, turned

ROUNDINGS = {
    "float32": lambda w: w.astype("float32"),
    "six digits": np.vectorize(lambda weight: float(f"{weight:.6g}")),
    "three decimals": lambda w: w.round(3),
}


@pytest.mark.parametrize("rounding", ROUNDINGS)
def test_row_sums_equal_within_rounding_are_equal(rounding):
    (y, x, _, _), (w, xy) = example("lag"), delaunay(120)
    rounded = ROUNDINGS[rounding](w.toarray())
    for split in (lambda w: w, lambda w: asp.fourier_weights(w, xy), lambda w: asp.sector_weights(w, xy, 3)):
        exact, found = (asp.ML_Lag_Aniso(y, x, split(matrix), row_sums=True) for matrix in (w, rounded))
        assert found.name_x == exact.name_x and "row-standardised" in found.summary
        assert_allclose(found.betas, exact.betas, atol=0.01 if "decimals" in rounding else 1e-4)


def test_row_sums_that_truly_differ_stay_regressors():
    (y, x, _, _), w = example("lag"), delaunay(120)[0].toarray()
    for matrix in (w > 0, w * np.linspace(1, 1.001, 120)[:, None]):
        assert "row_sum_W" in asp.ML_Lag_Aniso(y, x, matrix, row_sums=True).name_x


@pytest.mark.parametrize("model", ["error", "sma", "sac", "sarma"])
def test_equal_blocks_with_their_dummies_name_the_cause(model):
    y, x = example("lag")[:2]
    block = np.arange(120) // 12
    w = (np.equal.outer(block, block) - np.eye(120)) / 11
    with pytest.raises(ValueError, match=r"equal blocks.*dummy.*'var_3'"):
        fit(model, y, np.column_stack([x, np.equal.outer(block, range(1, 10))]), w)


@pytest.mark.parametrize("model", ["error", "sac"])
def test_nearly_equal_blocks_with_their_dummies_are_fitted(model):
    y, x = example("lag")[:2]
    block = np.minimum(np.arange(120) // 13, 8)
    w = np.equal.outer(block, block) - np.eye(120)
    w /= w.sum(axis=1, keepdims=True)
    m = fit(model, y, np.column_stack([x, np.equal.outer(block, range(1, 9))]), w)
    assert m.logll == pytest.approx(log_density(gaussian(model, w[None], m.x), parameters(m), y))


def rook_data():
    w, xy = lattice(20)
    x = np.random.default_rng(1).normal(size=400)
    y = asp.simulate(asp.fourier_weights(w, xy), {"W": 0.4, "cos2": 0.3}, x, beta=[1, 2], seed=3)
    return y, x, w, xy


@pytest.mark.parametrize("code", [4326, 3857, 5070])
@pytest.mark.parametrize("cell", [100, 2000])
def test_a_reprojected_rook_grid_keeps_what_it_can_identify(code, cell):
    y, x, w, xy = rook_data()
    grid = gpd.GeoSeries.from_xy(*(xy * cell + [3e5, 46e5]).T, crs=32617)
    expected = asp.ML_Lag_Aniso(y, x, asp.fourier_weights(w, grid, 4))
    found = asp.ML_Lag_Aniso(y, x, asp.fourier_weights(w, grid.to_crs(code), 4))
    assert list(found.theta.index) == ["W", "cos1", "sin1", "cos2"]
    # Grid north is 1.6 degrees from true north here, which turns the harmonics but keeps their size.
    assert_allclose(found.harmonics()["amplitude"], expected.harmonics()["amplitude"], rtol=0.005)
    assert "sin2 was dropped" in found.summary and "North is true north" in " ".join(found.summary.split())


@pytest.mark.parametrize("angle", [20, 44, 70, 90])
def test_a_turned_rook_grid_reports_its_own_axis(angle):
    y, x, w, xy = rook_data()
    jitter = np.random.default_rng(0).normal(scale=1e-3, size=xy.shape)
    straight = asp.ML_Lag_Aniso(y, x, asp.fourier_weights(w, xy, [2]))
    for coords in (turned(xy, angle), turned(xy, angle) + jitter):
        found = asp.ML_Lag_Aniso(y, x, asp.fourier_weights(w, coords, [2]))
        harmonic = found.harmonics().loc[2]
        assert harmonic["amplitude"] == pytest.approx(straight.theta["cos2"], rel=0.01)
        assert harmonic["phase"] == pytest.approx(angle, abs=1.01) and np.isnan(harmonic["phase_se"])
        assert found.strongest_direction().angle == pytest.approx(angle, abs=1.01)
