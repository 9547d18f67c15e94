import json
from contextlib import nullcontext
from itertools import pairwise
from pathlib import Path

import geopandas as gpd
import numba
import numpy as np
import pandas as pd
import pyproj
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal

from aniso_spreg.runtime.errors import DataWarning
from aniso_spreg.runtime.threads import thread_count
from aniso_spreg.variogram import directional_variogram

FOUR = (0, 45, 90, 135)
GSTAT = json.loads((Path(__file__).parents[1] / "reference" / "variograms.json").read_text())
WGS84 = pyproj.Geod(ellps="WGS84")


def assert_same_classes(table, rows, rtol=1e-10):
    expected = pd.DataFrame(rows)
    if "direction" in expected:
        table, expected = (frame.sort_values("direction", kind="stable") for frame in (table, expected))
        assert_array_equal(table["direction"], expected["direction"])
    assert_array_equal(table["pairs"], expected["pairs"])
    assert_allclose(table[["distance", "gamma"]], expected[["distance", "gamma"]], rtol=rtol)


def by_hand(z, pairs, directions, tolerance, edges, bandwidth=np.inf):
    for direction in directions:
        off = np.abs((pairs.angle - direction + 90) % 180 - 90)
        inside = (off <= tolerance + 1e-9) & (pairs.distance * np.sin(np.radians(off)) <= bandwidth)
        for lower, upper in pairwise(edges):
            own = inside & (pairs.distance > lower) & (pairs.distance <= upper)
            if own.any():
                gamma = np.mean((z[pairs.i[own]] - z[pairs.j[own]]) ** 2) / 2
                yield dict(
                    direction=direction, pairs=own.sum(), distance=pairs.distance[own].mean(), gamma=gamma
                )


def test_lucas_residuals_equal_gstat(lucas, peers):
    frame, y, x = lucas
    model = sm.OLS(y, sm.add_constant(x.astype(float))).fit()
    for directions, key in ((FOUR, "matheron"), (None, "all_directions")):
        v = directional_variogram(model, frame, directions, bins=20, max_distance=3000)
        assert_same_classes(v.table, peers["lucas_variogram"][key])


@pytest.mark.parametrize(
    ("key", "options"),
    [
        ("cressie", {"directions": FOUR, "estimator": "cressie"}),
        ("overlapping", {"directions": (10, 70, 140), "tolerance": 50}),
    ],
)
def test_boston_equals_gstat(boston, key, options):
    frame, y, _ = boston
    assert_same_classes(directional_variogram(y, frame, bins=GSTAT["edges"], **options).table, GSTAT[key])


@pytest.mark.parametrize("seed", range(12))
def test_any_classes_equal_a_list_of_all_pairs(all_pairs, seed):
    generator = np.random.default_rng(seed)
    size = generator.integers(100, 800)
    xy = generator.standard_normal((size, 2)) ** (1 + 2 * (seed % 2)) * generator.uniform(0.2, 5, 2)
    z, directions = generator.standard_normal(size), generator.uniform(-180, 360, seed + 1)
    tolerance, bandwidth = generator.uniform(10, 90), generator.uniform(0.3, 2)
    edges = np.sort(generator.uniform(0, 6, 7)) if seed % 3 else np.linspace(seed % 2 / 4, 3, 7)
    v = directional_variogram(z, xy, directions, tolerance, edges, bandwidth=bandwidth)
    assert_same_classes(v.table, by_hand(z, all_pairs(xy), directions, tolerance, edges, bandwidth))


def test_bandwidth_equals_gstools(cloud):
    import gstools

    z, xy = cloud
    edges = np.linspace(0, 40, 9)
    _, gamma, pairs = gstools.vario_estimate(
        xy.T, z, edges, direction=[3**0.5, 1], angles_tol=np.radians(30), bandwidth=5, return_counts=True
    )
    table = directional_variogram(z, xy, 30, 30, edges, bandwidth=5).table
    assert_array_equal(table["pairs"], pairs)
    assert_allclose(table["gamma"], gamma, rtol=1e-12)


def test_the_four_corners_together_and_one_at_a_time():
    z, corners, expected = [0, 0, 6, 2], [(0, 0), (1, 0), (0, 1), (1, 1)], [4, 2, 10, 18]
    assert directional_variogram(z, corners, FOUR, 10).table["gamma"].tolist() == expected
    assert [directional_variogram(z, corners, d, 10).table["gamma"].item() for d in FOUR] == expected


@pytest.mark.parametrize(("step", "offset"), [(1, 0), (0.1, 0), (0.3, 5e6)])
@pytest.mark.parametrize("tolerance", [0, 45])
def test_boundaries_of_a_lattice_survive_rounding(all_pairs, step, offset, tolerance):
    grid = np.indices((9, 9)).reshape(2, -1).T.astype(float)
    z = np.random.default_rng(0).standard_normal(81)
    table = directional_variogram(z, grid * step + offset, (0, 90), tolerance, 5, 5 * step).table
    expected = by_hand(z, all_pairs(grid), (0, 90), tolerance, np.arange(6))
    assert_same_classes(table.assign(distance=table["distance"] / step), expected, 1e-8)


def test_a_far_outlier_and_a_straight_line(all_pairs, cloud):
    z, xy = cloud
    for points in (np.vstack([xy[1:], [1e7, -1e7]]), xy * [1, 0], xy * [0, 1]):
        with pytest.warns(DataWarning, match="far from the rest") if points.max() == 1e7 else nullcontext():
            table = directional_variogram(z, points, 0, 90, [0, 2, 5]).table
        assert_same_classes(table, by_hand(z, all_pairs(points), [0], 90, [0, 2, 5]))


def test_equal_count_bins_sit_at_the_quantiles(all_pairs, cloud):
    z, xy = cloud
    v = directional_variogram(z, xy, None, bins=12, max_distance=40, binning="count")
    distance = all_pairs(xy).distance
    assert_array_equal(v.table["pairs"], np.histogram(distance, v.edges)[0])
    assert np.abs(v.table["pairs"] - (distance <= 40).sum() / 12).max() <= 2


def test_equal_count_bins_keep_ties_together():
    grid = np.indices((6, 6)).reshape(2, -1).T
    v = directional_variogram(np.arange(36), grid, None, bins=10, max_distance=2.1, binning="count")
    assert_allclose(v.table["distance"], [1, 2**0.5, 2])
    assert v.table["pairs"].tolist() == [60, 50, 48]


def test_coincident_points_are_counted_apart():
    v = directional_variogram([1, 3, 7, 0], [(0, 0), (0, 0), (0, 0), (1, 0)], None, bins=[0, 2])
    assert (v.coincident_pairs, v.table["pairs"].item()) == (3, 3)
    assert v.coincident_gamma == pytest.approx((4 + 36 + 16) / 6)
    assert v.table["gamma"].item() == pytest.approx((1 + 9 + 49) / 6)


@pytest.mark.parametrize("west", [0, 179.5])
def test_both_legs_at_sixty_north_are_56_km(west):
    points = gpd.GeoSeries.from_xy([west, (west + 181) % 360 - 180, west], [60, 60, 60.5], crs=4326)
    table = directional_variogram([0, 1, 3], points, tolerance=1, bins=1, max_distance=6e4).table
    assert table["gamma"].tolist() == [0.5, 4.5]
    assert_allclose(table["distance"], [WGS84.inv(0, 60, 1, 60)[2], WGS84.inv(0, 60, 0, 60.5)[2]], rtol=1e-10)


@pytest.mark.parametrize(
    ("centre", "span", "reach"),
    [((180, 62), (2, 1), 5e4), ((0, 0), (360, 170), 1.5e7), ((0, 89), (360, 2), 5e4)],
)
def test_geographic_classes_equal_pyproj(all_pairs, cloud, centre, span, reach):
    z, xy = cloud
    place = centre + (xy / [100, 60] - 0.5) * span
    place[:, 0] = (place[:, 0] + 180) % 360 - 180
    pairs = all_pairs(place)
    out, back, pairs.distance = WGS84.inv(*place[pairs.i].T, *place[pairs.j].T)
    pairs.angle = 90 - np.angle(np.exp(1j * np.radians(out)) - np.exp(1j * np.radians(back)), deg=True)
    v = directional_variogram(z, gpd.GeoSeries.from_xy(*place.T, crs=4326), FOUR, bins=5, max_distance=reach)
    assert_same_classes(v.table, by_hand(z, pairs, FOUR, 22.5, v.edges))


@pytest.mark.parametrize("estimator", ["matheron", "cressie"])
def test_envelope_of_three_values_is_their_whole_range(estimator):
    """Three values on a line can be arranged in three ways, up to reflection."""
    line, values = [(0, 0), (1, 0), (2, 0)], np.array([0.0, 1, 5])
    options = {"directions": None, "bins": [0, 1, 2], "estimator": estimator}
    every = [directional_variogram(np.roll(values, k), line, **options).table["gamma"] for k in range(3)]
    table = directional_variogram(values, line, permutations=300, seed=0, **options).table
    assert_allclose(table[["envelope_lower", "envelope_upper"]].T, [np.min(every, 0), np.max(every, 0)])


def test_envelope_holds_noise_and_not_structure(cloud):
    z, xy = cloud
    generator, inside = np.random.default_rng(1), []
    for _ in range(40):
        table = directional_variogram(generator.permutation(z), xy, permutations=79, seed=generator).table
        inside += table["gamma"].between(table["envelope_lower"], table["envelope_upper"]).tolist()
    assert 0.92 < np.mean(inside) < 0.98
    first = directional_variogram(z, xy, permutations=79, seed=0).table.iloc[0]
    assert first["gamma"] < first["envelope_lower"]


def test_results_do_not_depend_on_the_threads(field, monkeypatch):
    tables = []
    for threads in (1, 3):
        monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", threads)
        assert thread_count() == threads
        tables.append(directional_variogram(*field, max_distance=6, permutations=9, seed=4).table)
    assert_frame_equal(*tables, check_exact=True)


def test_an_empty_direction_is_reported():
    with pytest.warns(DataWarning, match="direction 90"):
        v = directional_variogram([0, 1, 3, 2], [(0, 0), (1, 0), (2, 0), (3, 0)])
    assert v.fit().table["flag"].tolist() == ["too few bins"] * 2
