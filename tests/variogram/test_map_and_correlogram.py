import esda
import numpy as np
import pytest
from libpysal.weights import W
from numpy.testing import assert_allclose, assert_array_equal

from aniso_spreg import datasets
from aniso_spreg.variogram import directional_correlogram, variogram_map


@pytest.mark.parametrize("estimator", ["matheron", "cressie"])
def test_map_equals_a_histogram_of_all_pairs(all_pairs, cloud, estimator):
    z, xy = cloud
    pairs, edges = all_pairs(xy), np.arange(-4.5, 5) * 5
    change = np.abs(z[pairs.i] - z[pairs.j])

    def total(weights):
        one_way = np.histogram2d(pairs.north, pairs.east, [edges, edges], weights=weights)[0]
        other_way = np.histogram2d(-pairs.north, -pairs.east, [edges, edges], weights=weights)[0]
        other_way[4, 4] = 0
        return one_way + other_way

    count = total(None)
    robust = (total(change**0.5) / count) ** 4 / (0.457 + 0.494 / count)
    result = variogram_map(z, xy, 4, 20, estimator)
    assert_allclose(result.gamma, (robust if estimator == "cressie" else total(change**2) / count) / 2)
    assert_array_equal(result.table["pairs"], count.ravel())
    assert result.table.loc[1, ["lag_x", "lag_y"]].tolist() == [-15, -20]


def test_map_of_the_four_corners_leaves_out_a_repeat():
    table = variogram_map([0, 0, 6, 2], [(0, 0), (1, 0), (0, 1), (1, 1)], 1, 1).table
    gamma = table.set_index(["lag_x", "lag_y"])["gamma"]
    assert gamma[[(1, 0), (1, 1), (0, 1), (-1, 1)]].tolist() == [4, 2, 10, 18]
    assert variogram_map([0, 1, 2], [(0, 0), (0, 0), (1, 0)], 1, 1).table["pairs"].tolist() == [2, 2]


def weights_of(pairs, row, tolerance, size):
    own = (pairs.distance > row.lower) & (pairs.distance <= row.upper)
    if row.direction != "all":
        own &= np.abs((pairs.angle - row.direction + 90) % 180 - 90) <= tolerance
    links = np.zeros((size, size), dtype=bool)
    links[pairs.i[own], pairs.j[own]] = True
    return W({i: np.flatnonzero(r).tolist() for i, r in enumerate(links | links.T)}, silence_warnings=True)


@pytest.mark.parametrize("transformation", ["r", "b"])
@pytest.mark.parametrize(("directions", "tolerance"), [((0, 60, 120), 40), (None, None)])
def test_correlogram_equals_esda(all_pairs, cloud, transformation, directions, tolerance):
    z, xy = cloud
    result = directional_correlogram(
        z, xy, directions, tolerance, 4, 16, transformation=transformation, permutations=0
    )
    assert len(result.table) == 4 * len(directions or [0])
    for row in result.table.itertuples():
        moran = esda.Moran(z, weights_of(all_pairs(xy), row, tolerance, 240), transformation, permutations=0)
        assert_allclose([row.I, result.expected], [moran.I, moran.EI], rtol=1e-10)


def test_p_values_agree_with_the_randomisation_moments_of_esda(all_pairs, cloud):
    z, xy = np.random.default_rng(0).standard_normal(240), cloud[1]
    for row in directional_correlogram(
        z, xy, bins=3, max_distance=15, permutations=4999, seed=0
    ).table.itertuples():
        moran = esda.Moran(z, weights_of(all_pairs(xy), row, 45, 240), permutations=0, two_tailed=False)
        assert row.p_sim == pytest.approx(moran.p_rand, abs=0.035)
    assert directional_correlogram(*cloud, permutations=99, seed=0).table["p_sim"].iloc[0] == 0.01


def test_a_class_of_all_pairs_is_not_significant(cloud):
    table = directional_correlogram(*cloud, None, bins=[0, 200], permutations=19).table
    assert (table["I"].item(), table["p_sim"].item()) == (pytest.approx(-1 / 239), 1)


def test_the_map_of_a_grid_has_no_blank_stripes():
    import matplotlib.pyplot as plt

    wheat = datasets.wheat()
    assert np.isnan(variogram_map(wheat["yield"], wheat).gamma).sum() == 1  # the centre
    mesh = variogram_map(wheat["yield"], wheat, 20, 20).plot(ellipse=False).collections[0]
    assert np.ma.count_masked(mesh.get_array()) == 1
    plt.close("all")
