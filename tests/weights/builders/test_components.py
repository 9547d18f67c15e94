import esda
import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely
import spreg
from libpysal.graph import Graph
from libpysal.weights import KNN, W
from scipy import sparse

import aniso_spreg as asp
from tests.conftest import REFERENCE
from tests.support import delaunay, dense, ignoring, lattice


@pytest.fixture(scope="module")
def points():
    """Dense weights, their points, and the dense matrix of link directions in radians."""
    w, xy = delaunay(60)
    east, north = (xy[None] - xy[:, None]).transpose(2, 0, 1)
    return w.toarray(), xy, np.arctan2(north, east)


@pytest.mark.parametrize(
    ("q", "start", "axial"), [(2, 0, False), (5, 17.5, False), (4, -400, False), (3, 30, True)]
)
def test_sectors_equal_dense_angles(points, q, start, axial):
    w, xy, angle = points
    circle = 180 if axial else 360
    sector = (np.degrees(angle) - start) % circle // (circle / q)
    expected = [w * (sector == k) for k in range(q)]
    np.testing.assert_array_equal(dense(asp.sector_weights(w, xy, q, start, axial)), expected)


def test_harmonics_equal_dense_angles(points):
    w, xy, angle = points
    parts = asp.fourier_weights(w, xy, [1, 3])
    assert parts.names == ("W", "cos1", "sin1", "cos3", "sin3")
    expected = [w] + [w * wave(m * angle) for m in (1, 3) for wave in (np.cos, np.sin)]
    np.testing.assert_allclose(dense(parts), expected, rtol=0, atol=1e-14)
    assert parts.isotropic.tolist() == [1, 0, 0, 0, 0]


def test_radial_components_equal_dense_angles(points):
    w, xy, angle = points
    turned = angle - np.arctan2(*(xy[7] - xy).T[::-1])[:, None]
    expected = np.array([w, w * np.cos(turned), w * np.cos(2 * turned)])
    expected[1:, 7] = 0
    for center in (xy[7], shapely.Point(xy[7]), gpd.GeoSeries([shapely.Point(xy[7])])):
        np.testing.assert_allclose(dense(asp.radial_weights(w, xy, center)), expected, rtol=0, atol=1e-13)


def test_attribute_kinds(points):
    w, xy, _ = points
    v = xy[:, 0].round(1)
    gap = v[None] - v[:, None]
    kinds = {
        "higher": gap > 0,
        "lower": gap < 0,
        "difference": gap,
        "similarity": np.exp(-abs(gap) / v.std()),
    }
    for kind, psi in kinds.items():
        parts = asp.attribute_weights(w, pd.DataFrame({"v": v}), kind)
        np.testing.assert_allclose(parts.sparse("v").toarray(), w * psi, rtol=1e-14)


def test_link_values_from_a_matrix_or_a_function(points):
    w, _, angle = points
    for psi in (angle, sparse.coo_matrix(angle), lambda i, j: angle[i, j]):
        np.testing.assert_array_equal(dense(asp.link_weights(w, {"psi": psi})), [w, w * angle])
    with pytest.raises(ValueError, match="one number per link"):
        asp.link_weights(w, {"psi": lambda i, j: i[:3]})
    with pytest.raises(ValueError, match=r"missing or infinite on links of 1 row \(ids 4\)"):
        asp.link_weights(w, {"psi": lambda i, j: np.where(i == 4, np.nan, j)})


def test_threshold_follows_yokoi_and_ando(points):
    w, xy, _ = points
    values, distance = np.exp(xy[:, 0]), np.linalg.norm(xy[None] - xy[:, None], axis=2)
    parts = asp.threshold_weights(w, values, 1.05, xy, 0.2)
    np.testing.assert_array_equal(
        dense(parts), [w * (values[None] / values[:, None] >= 1.05) * (distance < 0.2)]
    )
    assert parts["threshold"].islands
    with pytest.raises(ValueError, match="positive"):
        asp.threshold_weights(w, values - 2)
    with pytest.raises(ValueError, match="No link passes"):
        asp.threshold_weights(w, values, 10)


def test_noisy_grid_centroids_count_as_on_the_boundary():
    w, xy = lattice(6)
    corners = 5e6 + 0.1 * xy
    cells = gpd.GeoSeries(shapely.box(*corners.T, *(corners + 0.1).T))
    noisy = cells.centroid.get_coordinates().to_numpy() + np.random.default_rng(0).normal(0, 2e-9, xy.shape)
    for coords in (cells, noisy):
        parts = asp.sector_weights(w, coords, q=4)
        for name, step in zip(parts, (1, 6, -1, -6), strict=True):
            rows, columns = parts.sparse(name).nonzero()
            assert set(columns - rows) == {step}
        assert asp.fourier_weights(w, coords).dropped == {"sin2": "it is zero on every link"}


def test_aliased_harmonics_are_dropped_and_recorded():
    parts = asp.fourier_weights(*lattice(5), harmonics=4)
    assert parts.names == ("W", "cos1", "sin1", "cos2")
    assert "'cos1'" in parts.dropped["cos3"] and "'W'" in parts.dropped["cos4"]
    with pytest.raises(KeyError, match="was dropped"):
        parts["sin2"]


def test_coincident_points_are_shared_among_sectors():
    w, xy = np.ones((3, 3)) - np.eye(3), [(0, 0), (0, 0), (1, 2)]
    assert dense(asp.sector_weights(w, xy, 2))[:, 0, 1].tolist() == [0.5, 0.5]
    assert dense(asp.fourier_weights(w, xy, 1))[:, 0, 1].tolist() == [1, 0]


@pytest.mark.parametrize("west", [0, 179.5])
def test_geographic_bearings_are_true_across_the_date_line(west):
    longitude = (np.array([west, west + 1, west, west + 1]) + 180) % 360 - 180
    coords = gpd.GeoSeries.from_xy(longitude, [60, 60, 60.5, 60.5], crs=4326)
    w = np.ones((4, 4)) - np.eye(4)
    parts = asp.fourier_weights(w, coords, 1)
    angles = np.degrees(np.arctan2(parts.sparse("sin1").toarray(), parts.sparse("cos1").toarray()))
    geod = pyproj.Geod(ellps="WGS84")
    ((lon, lat),) = geod.npts(0, 60, 1, 60.5, 1)
    np.testing.assert_allclose(angles[0, 1:], [0, 90, 90 - geod.inv(lon, lat, 1, 60.5)[0]], atol=0.005)
    for limit, links in ((55_750, [2]), (55_850, [1, 2])):
        kept = asp.threshold_weights(w, np.ones(4), 0, coords, limit)
        assert kept["threshold"].neighbors[0] == links


def test_components_keep_unsorted_ids_and_islands_for_libpysal():
    w = W(
        {"z": ["a"], "a": ["z", "m"], "m": ["a"], "k": []},
        id_order=["z", "k", "a", "m"],
        silence_warnings=True,
    )
    parts = asp.sector_weights(w, [(0, 0), (9, 9), (1, 0), (2, 0)], 2, "S")
    east = parts["sector1"]
    assert east.id_order == ["z", "k", "a", "m"]
    assert east.neighbors == {"z": ["a"], "k": [], "a": ["m"], "m": []}
    graph = parts.graph("sector1")
    assert list(graph.unique_ids) == east.id_order and set(graph.isolates) == {"k", "m"}
    np.testing.assert_array_equal(graph.sparse.toarray(), east.sparse.toarray())


def test_every_form_of_weights_gives_the_same_components(points):
    _, xy, _ = points
    ids = [f"u{k}" for k in np.random.default_rng(0).permutation(60)]
    w = KNN.from_array(xy, 4, ids=ids)
    matrix = w.full()[0]
    frame = pd.DataFrame(matrix, w.id_order, w.id_order)
    expected = dense(asp.fourier_weights(matrix, xy))
    forms = [w, Graph.from_W(w), w.to_WSP(), sparse.coo_matrix(matrix), matrix.tolist(), frame.iloc[:, ::-1]]
    for form in forms:
        np.testing.assert_array_equal(dense(asp.fourier_weights(form, xy)), expected)


def test_spreg_and_esda_accept_a_component(points):
    w, xy, _ = points
    parts, y = asp.sector_weights(w, xy), np.random.default_rng(0).normal(size=60)
    part, z = parts.sparse("sector1"), y - y.mean()
    with ignoring():
        moran = esda.Moran(y, parts["sector1"], transformation="o", permutations=0)
        peer = spreg.ML_Lag(y[:, None], xy, parts["sector1"])
    assert pytest.approx(60 / part.sum() * (z @ part @ z) / (z @ z)) == moran.I
    assert peer.logll == pytest.approx(asp.ML_Lag_Aniso(y, xy, part).logll)


def test_components_cannot_be_changed(points):
    parts = asp.fourier_weights(*points[:2])
    before = dense(parts)
    parts["cos1"].transform = "b"
    parts.sparse("cos1").data[:] = 0
    parts.dropped["W"] = "changed"
    with pytest.raises(AttributeError):
        parts.names = ()
    with pytest.raises(TypeError):
        parts["W"] = None
    np.testing.assert_array_equal(dense(parts), before)
    assert parts.dropped == {}


def test_joining(points):
    w, xy, _ = points
    frame = pd.DataFrame({"v": xy[:, 0] * xy[:, 1]})
    waves, higher = asp.fourier_weights(w, xy, 1), asp.attribute_weights(w, frame)
    both = waves + higher
    assert both.names == ("W", "cos1", "sin1", "v") and both.isotropic.tolist() == [1, 0, 0, 0]
    np.testing.assert_array_equal(dense(both), [*dense(waves), dense(higher)[1]])
    mixed = asp.sector_weights(w, xy) + higher
    assert list(mixed.dropped) == ["W"] and mixed.isotropic.tolist() == [1, 1, 0]
    similar = asp.attribute_weights(w, frame, "similarity")
    with pytest.raises(ValueError, match="rename"):
        higher + similar
    assert (higher + similar.rename({"v": "like"})).names == ("W", "v", "like")


def test_own_matrices_of_any_patterns(points):
    w = points[0]
    square = w @ w - np.diag(np.diag(w @ w))
    parts = asp.Components({"first": w, "second": square, "none": 0 * w})
    np.testing.assert_array_equal(dense(parts), [w, square])
    assert parts.isotropic is None and list(parts.dropped) == ["none"]
    assert asp.Components({"up": np.triu(w), "down": np.tril(w)}).isotropic.tolist() == [1, 1]
    with pytest.raises(ValueError, match="same matrix"):
        asp.Components({"a": w, "b": w})


def test_dengs_weights(boston):
    frame = boston[0]
    links = pd.read_csv(REFERENCE / "boston_deng_links.csv.gz")
    expected = sparse.csr_array((links["weight"], (links["focal"], links["neighbor"]))).toarray()
    np.testing.assert_allclose(
        asp.delaunay_knn(frame[["LON", "LAT"]].to_numpy()).full()[0], expected, rtol=0, atol=1e-12
    )
    shuffled = frame.sample(frac=1, random_state=0)
    matrix = asp.delaunay_knn(shuffled[["LON", "LAT"]].to_numpy()).full()[0]
    np.testing.assert_allclose(matrix, expected[np.ix_(shuffled.index, shuffled.index)], rtol=0, atol=1e-12)


def test_delaunay_knn_on_the_ellipsoid_and_on_repeated_points(points):
    xy = points[1]
    planar = gpd.GeoSeries.from_xy(*(xy * 1e4).T, crs="+proj=aeqd +lat_0=65 +lon_0=179.95 +datum=WGS84")
    np.testing.assert_allclose(
        asp.delaunay_knn(planar.to_crs(4326), 2).full()[0], asp.delaunay_knn(planar, 2).full()[0], atol=1e-5
    )
    repeated = asp.delaunay_knn(np.vstack([xy, xy[:1], xy[:1]])).full()[0]
    np.testing.assert_allclose(repeated.sum(axis=1), 1)
    assert repeated[0, 60] == repeated[0].max() and not repeated.diagonal().any()
    with pytest.raises(ValueError, match="one line"):
        asp.delaunay_knn([(k, k) for k in range(5)])
