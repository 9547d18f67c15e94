"""Variograms along and across the way to a centre, against a loop over all pairs."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal

import aniso_spreg as asp
from studies.variogram_centre import POWER, Cell, gradient, rates, step

OPTIONS = [
    {"directions": (0, 90), "tolerance": 45},
    {"directions": (0, 30, 135), "tolerance": 20},
    {"directions": tuple(range(5, 180, 18)), "tolerance": 9},
]


def assert_equals_the_loop(variogram, z, pairs, *, directions, tolerance, bandwidth=np.inf):
    """``pairs`` holds the two rows, the distance and the degrees from the way to the centre, of every pair."""
    i, j, distance, angle = pairs
    rows = []
    for direction in directions:
        off = np.abs((angle - direction + 90) % 180 - 90)
        inside = (off <= tolerance) & (distance * np.sin(np.radians(off)) <= bandwidth)
        for lower, upper in zip(variogram.edges[:-1], variogram.edges[1:], strict=True):
            if (own := inside & (distance > lower) & (distance <= upper)).any():
                rows.append(
                    (direction, own.sum(), distance[own].mean(), np.mean((z[i] - z[j])[own] ** 2) / 2)
                )
    assert_allclose(variogram.table[["direction", "pairs", "distance", "gamma"]], rows, rtol=1e-8)


@pytest.mark.parametrize("options", [*OPTIONS, OPTIONS[1] | {"bandwidth": 4}])
@pytest.mark.parametrize("centre", [(40, 25), (-900, 300)])
def test_on_a_plane(cloud, all_pairs, centre, options):
    z, xy = cloud
    pairs = all_pairs(xy)
    east, north = (centre - (xy[pairs.i] + xy[pairs.j]) / 2).T
    angle = pairs.angle - np.degrees(np.arctan2(north, east))
    variogram = asp.directional_variogram(z, xy, center=centre, **options)
    assert_equals_the_loop(variogram, z, (pairs.i, pairs.j, pairs.distance, angle), **options)


@pytest.mark.parametrize(
    ("corner", "size", "centre", "reach"),
    [
        ((-83.7, 41.5), (0.3, 0.2), (-83.54, 41.65), 9e3),
        ((179, 60), (2, 1), (150, 35), 9e4),
        ((-120, 25), (50, 24), (-90, 40), 3e6),
        ((0, 84), (360, 6), (30, 88), 8e5),
        ((-180, -80), (360, 160), (10, 20), 2.1e7),
    ],
)
def test_in_longitude_and_latitude(corner, size, centre, reach):
    generator, earth = np.random.default_rng(0), pyproj.Geod(ellps="WGS84")
    z, xy = generator.standard_normal(300), corner + generator.random((300, 2)) * size
    i, j = np.triu_indices(300, 1)
    out, _, distance = earth.inv(*xy[i].T, *xy[j].T)
    *middle, back = earth.fwd(*xy[i].T, out, distance / 2)
    inward = earth.inv(*middle, *np.tile(centre, (len(i), 1)).T)[0]
    places = gpd.GeoSeries.from_xy(*xy.T, crs=4326)
    for options in [*OPTIONS, OPTIONS[1] | {"bandwidth": reach / 9}]:
        variogram = asp.directional_variogram(z, places, max_distance=reach, center=centre, **options)
        assert_equals_the_loop(variogram, z, (i, j, distance, inward - back), **options)


def test_a_grid_gives_the_same_classes_in_any_unit():
    """Many pairs lie at exactly 45 degrees, and some have the centre as their midpoint."""
    grid = np.indices((9, 9)).reshape(2, -1).T
    i, j = np.triu_indices(81, 1)
    lag, twice = grid[j] - grid[i], grid[i] + grid[j] - 8
    along, across = (
        np.abs((lag * twice).sum(axis=1)),
        np.abs(lag[:, 0] * twice[:, 1] - lag[:, 1] * twice[:, 0]),
    )
    expected = [(along >= across).sum(), ((across >= along) & twice.any(axis=1)).sum()]
    for scale, shift in [(1, 0), (0.1, 0.7), (30.48, 512_345.6)]:
        centre = np.full(2, 4 * scale + shift)
        v = asp.directional_variogram(
            np.arange(81), grid * scale + shift, bins=[0, 12 * scale], center=centre
        )
        assert_array_equal(v.table["pairs"], expected)


def test_the_envelope_uses_the_same_pairs():
    """With one high value among zeros, a class of all pairs would have the same semivariance in every shuffle."""
    ring = np.exp(2j * np.pi * np.arange(30) / 30)
    z = 1.0 * (np.arange(30) == 0)
    v = asp.directional_variogram(
        z, np.c_[ring.real, ring.imag], 90, bins=[0, 1.9], permutations=19, center=(0, 0)
    )
    assert_allclose(v.table[["gamma", "envelope_lower", "envelope_upper"]], 1 / 30)


def test_a_centre_is_read_as_radial_weights_reads_it(cloud):
    z, xy = cloud
    places = gpd.GeoSeries.from_xy(*(100 * xy + [330_000, 4_690_000]).T, crs=32619)
    point = shapely.Point(334_000, 4_692_500)
    expected = asp.directional_variogram(z, places, center=(point.x, point.y)).table
    for centre in (point, point.buffer(50), gpd.GeoSeries([point], crs=32619).to_crs(4326)):
        assert_frame_equal(
            asp.directional_variogram(z, places, ("along", "across"), center=centre).table, expected
        )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"center": (1, 2, 3)}, "one location"),
        ({"center": (1, np.nan)}, "one location"),
        ({"center": {"a": (1, 2)}}, "pass groups="),
        ({"center": (1, 2), "directions": ("N", "E")}, "'along', 'across'"),
        ({"center": (1, 2), "directions": None}, "center needs directions"),
        ({"center": {"a": (1, 2), "B": (3, 4)}, "groups": ["a", "b"] * 120}, r"no entry for 1 group \('b'\)"),
        ({"center": {"a": (1, 2), "b": None}, "groups": ["a", "b"] * 120}, "None for 1 group"),
        ({"center": {"a": (1, 2), "b": 3}, "groups": ["a", "b"] * 120}, r"center\['b'\]"),
        ({"center": gpd.GeoSeries.from_xy([1, 2], [3, 4]), "groups": [1, 2] * 120}, "names of the groups"),
        ({"directions": {0: (0, 90)}}, "with groups="),
        ({"directions": {0: (0, 90)}, "groups": [0, 1] * 120}, "no entry"),
    ],
)
def test_bad_centres_and_directions(cloud, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        asp.directional_variogram(*cloud, **options)


def test_what_follows_speaks_of_along_and_across(cloud):
    from matplotlib.figure import Figure

    v = asp.directional_variogram(*cloud, center=(40, 25))
    grouped = asp.directional_variogram(*cloud, center=(40, 25), groups=cloud[1][:, 0] > 50)
    for result in (v, v.fit(), grouped, grouped.fit()):
        legend = " ".join(result.plot(Figure().add_subplot()).get_legend_handles_labels()[1])
        for text in (repr(result), result.to_latex(), result._repr_html_(), legend):
            assert "along" in text and "across" in text
            assert not any(word in text for word in ("E-W", "N-S", "east", "North"))
    assert "0 (along), 90 (across)" in repr(v.isotropy_test(0))
    assert_array_equal(v.fit().predict([3, 9], "across"), v.fit().predict([3, 9], 90))
    with pytest.raises(ValueError, match="'along', 'across'"):
        v.fit().predict(3, "N")
    with pytest.raises(ValueError, match="without center"):
        v.fit_geometric()
    with pytest.raises(ValueError, match="without center"):
        asp.EGLS_Aniso(cloud[0], None, cloud[1], model=v.fit())


def test_a_gradient_with_a_step_and_a_changing_spread_is_no_axis():
    """At a true 5%, 15 or more rejections in 150 have a chance of 0.9%."""

    def values(field, noise, r, xy):
        return step(field * np.exp(-2 * r), noise * np.exp(-2 * r), r, xy) + gradient(0, 0, r, xy)

    assert rates(Cell(values, points=150), 150, seed=0, simulations=39)["rejected"] < 0.1


def test_the_axis_comes_from_the_test_and_not_from_the_gradient():
    """The gradient makes the table's semivariance higher along the way, where the field is more alike."""
    found = rates(POWER["along, ratio 3, gradient"], 20, seed=0, simulations=59)
    assert found["along"] >= 0.4 and found["across"] == 0


def test_only_ranks_and_places_decide_the_test(cloud):
    z, xy = cloud
    order = np.random.default_rng(0).permutation(len(z))
    first, second = (
        asp.directional_variogram(*data, center=(40, 25)).isotropy_test(3)
        for data in [(z, xy), (pd.Series(np.exp(z[order])), xy[order])]
    )
    assert_allclose([first.statistic, first.p_value], [second.statistic, second.p_value], rtol=1e-6)
