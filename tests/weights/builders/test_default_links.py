"""Default links join all polygons that touch, and treat the rows at one address alike."""

from functools import cache
from pathlib import Path

import geopandas as gpd
import libpysal
import numpy as np
import pandas as pd
import pytest
import shapely
from libpysal.graph import Graph
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist

import aniso_spreg as asp
from aniso_spreg.inputs.tables.columns import Table
from aniso_spreg.weights.builders.default_links import read_default_network
from tests.support import delaunay, ignoring, turned

EXAMPLES = Path(libpysal.__file__).parent / "examples"
MATCHING = ["Chicago77", "columbus", "G_utm", "mexicojoin", "sids2", "stl_hom", "us48", "vautm17n", "10740"]


def default_links(coords):
    network, name = read_default_network(coords, "raise", {})
    return network.links.matrix(network.weights).toarray() > 0, name


def touching(shapes):
    return shapely.intersects(*np.meshgrid(shapes, shapes)) & ~np.eye(len(shapes), dtype=bool)


def queen(shapes):
    return Graph.build_contiguity(gpd.GeoSeries(shapes), rook=False).sparse.toarray() > 0


@cache
def tiling(kind):
    """Polygons about 20 m wide, on whose exact coordinates ``intersects`` is the truth."""
    row, column = np.divmod(np.arange(225), 15)
    if kind == "cells":
        seeds = shapely.multipoints(300 * np.random.default_rng(0).random((225, 2)))
        return shapely.intersection(
            shapely.get_parts(shapely.voronoi_polygons(seeds)), shapely.box(0, 0, 300, 300)
        )
    west = 20.0 * column + (10 * (row % 2) if kind == "bricks" else 0)
    return shapely.box(west, 20 * row, west + 20, 20 * row + 20)


def placed(xy):
    return turned(xy, 17) + np.array([5e5, 55e5])


def jittered(size):
    return lambda xy: placed(xy) + size * np.random.default_rng(1).uniform(-1, 1, xy.shape)


def moved(shapes, change):
    """Change each vertex, and close the rings again."""
    xy, owner = shapely.get_coordinates(shapes, return_index=True)
    is_open = np.append(owner[1:] == owner[:-1], False)
    return shapely.polygons(shapely.linearrings(change(xy)[is_open], indices=owner[is_open]))


CHANGES = {
    "exact": lambda xy: xy,
    "turned": placed,
    "to centimetres": lambda xy: placed(xy).round(2),
    "last digits": jittered(1e-9),
    "microns": jittered(1e-5),
    "centimetres apart": jittered(0.02),
}


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("kind", ["squares", "bricks", "cells"])
def test_all_that_touch_are_linked(kind, change):
    links, name = default_links(list(moved(tiling(kind), CHANGES[change])))
    expected = touching(tiling(kind))
    assert name == "queen contiguity"
    if (kind, change) == (
        "cells",
        "centimetres apart",
    ):  # Edges as short as the errors cannot be told from corners.
        assert (links != expected).sum() < 0.02 * expected.sum()
    else:
        assert_array_equal(links, expected)


def test_one_polygon_drawn_by_itself_is_linked():
    shapes = tiling("squares").copy()
    shapes[100] = shapes[100].buffer(-0.01, join_style="mitre")
    assert_array_equal(default_links(list(shapes))[0], touching(tiling("squares")))


@pytest.mark.parametrize("name", MATCHING)
def test_maps_whose_vertices_match_keep_libpysals_links(name):
    shapes = gpd.read_file(next(EXAMPLES.rglob(f"{name}.shp"))).geometry.to_numpy()
    with ignoring(asp.DataWarning):  # Some are in degrees, without a CRS.
        assert_array_equal(default_links(list(shapes))[0], queen(shapes))
    assert not shapely.is_prepared(shapes).any()


def test_a_real_map_whose_vertices_do_not_match():
    shapes = gpd.read_file(EXAMPLES / "tokyo/tokyomet262.shp").geometry.to_numpy()
    near = shapely.dwithin(*np.meshgrid(shapes, shapes), 0.1) & ~np.eye(len(shapes), dtype=bool)
    assert queen(shapes).sum() < 0.7 * near.sum()
    assert_array_equal(default_links(list(shapes))[0], near)


def test_houses_and_overlapping_buffers_are_linked_as_points():
    xy = 1000 * delaunay(100)[1] + 1000
    for radius in (1, 120):
        links, name = default_links(list(shapely.buffer(shapely.points(xy), radius)))
        assert name == "Delaunay links"
        assert_array_equal(links, delaunay(100)[0].toarray() > 0)


def test_polygons_in_any_container_get_contiguity():
    shapes = tiling("cells")
    frame = gpd.GeoDataFrame({"key": range(225)}, geometry=shapes)
    merged = pd.DataFrame({"key": range(225)}).merge(frame, on="key")
    as_objects = pd.DataFrame({"key": range(225), "shape": pd.Series(shapes, dtype=object)})
    for coords in (merged, merged["geometry"], as_objects, shapes, tuple(shapes), frame.geometry.array):
        assert_array_equal(default_links(coords)[0], queen(shapes))


def test_the_lines_that_make_valid_leaves_are_ignored():
    shapes = tiling("squares").copy()
    ring = shapely.get_coordinates(shapes[100])
    shapes[100] = shapely.make_valid(shapely.Polygon([ring[0], ring[0] + 50, *ring]))
    assert shapes[100].geom_type == "GeometryCollection"
    assert_array_equal(default_links(list(shapes))[0], touching(tiling("squares")))


def test_a_pull_across_t_junctions_is_tested_as_with_the_true_links():
    frame = gpd.GeoDataFrame(geometry=tiling("bricks"))
    w = touching(tiling("bricks")) / touching(tiling("bricks")).sum(axis=1, keepdims=True)
    x = np.random.default_rng(0).normal(size=225)
    y = asp.simulate(asp.fourier_weights(w, frame, 1, balanced=True), {"W": 0.4, "sin1": 0.5}, x, [3], seed=1)
    found = asp.Diagnosis(y, x, None, frame)
    assert found.verdict == "anisotropic" and found.p_value == asp.Diagnosis(y, x, w, frame).p_value


def test_flats_on_their_parcels_or_in_houses_apart():
    at = np.repeat(np.arange(225), 2)
    own = np.eye(225, dtype=bool)
    houses = shapely.buffer(tiling("cells"), -1)
    for shapes in (tiling("cells"), np.where(shapely.is_empty(houses), tiling("cells"), houses)):
        expected = (default_links(list(shapes))[0] | own)[np.ix_(at, at)] & ~np.eye(450, dtype=bool)
        assert_array_equal(default_links(list(shapes[at]))[0], expected)


def flats(addresses, most, seed=0):
    random = np.random.default_rng(seed)
    return random.random((addresses, 2)).repeat(random.integers(1, most + 1, addresses), axis=0)


@pytest.mark.parametrize("most", [2, 5, 20])
def test_links_do_not_depend_on_the_order_of_rows_at_one_address(most):
    xy = flats(40, most)
    order = np.random.default_rng(1).permutation(len(xy))
    for build in (lambda xy: asp.delaunay_knn(xy).full()[0], lambda xy: default_links(xy)[0]):
        assert_array_equal(build(xy[order]), build(xy)[np.ix_(order, order)])
    w = asp.delaunay_knn(xy).full()[0]
    assert_allclose(w.sum(axis=1), 1)
    assert (w * cdist(xy, xy)).any(axis=1).all()


def test_points_that_tie_for_the_last_place_share_it():
    """The middle point has three Delaunay neighbours, and the furthest of them is doubled."""
    xy = [(0, 0), (1, 0), (-1.2, 1.6), (-2.4, -3.2), (-2.4, -3.2)]
    assert_allclose(asp.delaunay_knn(xy).full()[0][0], np.array([0, 1, 1 / 2, 1 / 8, 1 / 8]) / 1.75)


def test_crowded_addresses_are_weighted_as_single_points_are():
    xy = delaunay(30)[1]
    between = asp.delaunay_knn(xy.repeat(15, axis=0)).full()[0][::15].reshape(30, 30, 15).sum(axis=2)
    np.fill_diagonal(between, 0)
    assert_allclose(between / between.sum(axis=1, keepdims=True), asp.delaunay_knn(xy).full()[0])


@pytest.mark.parametrize("entry", [asp.Diagnosis, asp.Local_Anisotropy])
def test_tests_do_not_depend_on_the_order_of_rows_at_one_address(entry):
    xy = flats(80, 5)
    x, noise = np.random.default_rng(2).normal(size=(2, len(xy)))
    y, order = x + noise + np.sin(6 * xy[:, 0]), np.random.default_rng(1).permutation(len(xy))
    first, second = (entry(y[rows], x[rows], None, xy[rows]) for rows in (slice(None), order))
    assert first.summary.split("\n\n")[0] == second.summary.split("\n\n")[0]


@pytest.mark.parametrize("model", ["lag", "error", "gm", "sma", "mess"])
def test_crowded_addresses_are_diagnosed_by_their_means(model):
    random = np.random.default_rng(0)
    xy, at = random.random((30, 2)), random.permutation(np.repeat(np.arange(30), np.resize([40, 160], 30)))
    xy = xy[np.argsort(xy[:, 0])]
    x, noise = random.normal(size=(2, 3000))
    frame = pd.DataFrame({"y": x + noise + np.sin(6 * xy[at, 0]), "x": x})
    means = frame.groupby(at).mean()
    with ignoring(asp.AnisoWarning):
        expected = asp.Diagnosis(means["y"], means["x"], None, xy, model)
        with pytest.warns(asp.DataWarning, match="3,000 rows share 30 addresses"):
            found = asp.Diagnosis.from_formula("y ~ x", frame, coords=xy[at], model=model)
        assert "means of 3,000 rows at 30 addresses" in " ".join(found.summary.split())
        if model == "sma":  # On 30 points its null model has no maximum, so p has no exact value.
            assert "did not converge" in " ".join(found.summary.split())
            assert found.verdict == expected.verdict
        else:
            assert found.p_value == pytest.approx(expected.p_value, abs=1e-3)
        assert_allclose(found.model.y[:, 0], means["y"][at[found.influence.index]])


def test_rows_stay_apart_if_their_means_lose_a_regressor():
    xy, floor = delaunay(30)[1].repeat(50, axis=0), np.tile(np.arange(50.0), 30)[:, None]
    network, _ = read_default_network(xy, "raise", {"x": Table(floor)}, pool_from=25)
    assert network.links.size == 1500
