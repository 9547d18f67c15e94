from types import SimpleNamespace

import geopandas as gpd
import matplotlib.pyplot as plt
import numpy as np
import pytest
import shapely
from libpysal.weights import lat2W
from numpy.testing import assert_allclose
from pyproj import Geod

import aniso_spreg as asp
from aniso_spreg.inputs.geometry.surface import Surface
from aniso_spreg.plotting.basemap import Basemap
from aniso_spreg.plotting.maps import plot_values


@pytest.fixture(scope="module")
def squares():
    """Square tracts with labels, whose frame is in another order than the weights."""
    w = lat2W(12, 12)
    w.transform = "r"
    w.remap_ids([f"t{k}" for k in range(144)])
    row, column = np.divmod(np.arange(144), 12)
    frame = gpd.GeoDataFrame(geometry=shapely.box(column, row, column + 1, row + 1), index=w.id_order)
    frame["x"] = np.random.default_rng(0).normal(size=144)
    parts = asp.fourier_weights(w, frame.iloc[::-1], 1)
    frame["y"] = asp.simulate(parts, {"W": 0.4, "cos1": 0.3}, frame[["x"]], beta=[3], seed=1)
    model = asp.ML_Lag_Aniso(frame["y"], frame[["x"]], parts, slx_lags=1)
    feedback = sum(model.theta[name] * parts.sparse(name).toarray() for name in parts)
    inverse = np.linalg.inv(np.eye(144) - feedback)
    effects = inverse @ (model.betas[1] * np.eye(144) + model.betas[2] * w.full()[0])
    return SimpleNamespace(frame=frame, w=w, parts=parts, model=model, inverse=inverse, effects=effects)


def corners(areas):
    return np.array([path.vertices.min(axis=0) for path in areas.get_paths()])


def test_spillovers_are_columns_of_the_dense_inverse(squares):
    model = squares.model
    assert_allclose(model.spillover("t50"), squares.inverse[:, 50], atol=1e-12)
    assert_allclose(model.spillover("t50", "x"), squares.effects[:, 50], atol=1e-12)
    assert model.spillover("t50").index.equals(squares.frame.index)
    rho = asp.ML_Lag_Aniso(squares.frame["y"], squares.frame[["x"]], squares.w, slx_lags=1).rho
    plain = np.linalg.inv(np.eye(144) - rho * squares.w.full()[0])
    assert_allclose(model.spillover("t50", isotropic=True), plain[:, 50], atol=1e-5)
    with pytest.raises(KeyError, match="no unit 50"):
        model.spillover(50)
    with pytest.raises(KeyError, match="no regressor 'z'"):
        model.spillover("t50", "z")


def test_the_two_spillover_maps_share_a_scale(squares):
    left, right = squares.model.plot_spillover("t50")
    left.figure.canvas.draw()
    assert left.get_title().startswith("Isotropic") and "p < 0.001" in right.get_title()
    assert left.collections[0].get_clim() == right.collections[0].get_clim()
    assert_allclose(right.collections[0].get_array()[[49, 51]], squares.inverse[[49, 51], 50])
    assert_allclose(right.texts[0].xy, (2.5, 4.5))


def test_impacts_colour_the_right_polygons(squares):
    (areas,) = squares.model.plot_impacts("x").collections
    assert_allclose(areas.get_array(), squares.effects.sum(axis=0))
    assert_allclose(corners(areas), squares.frame.bounds[["minx", "miny"]])


def test_the_most_influential_unit_is_named_where_it_lies(squares):
    frame = squares.frame.copy()
    frame.loc[["t50", "t51"], "y"] += [25, -25]
    found = asp.Diagnosis.from_formula("y ~ x", frame)
    ax = found.plot_influence(named=1)
    (name,) = ax.texts
    assert name.get_text() == found.influence.idxmax()
    assert_allclose(name.xy, frame.centroid[name.get_text()].coords[0])
    assert_allclose(ax.collections[0].get_array(), found.influence)


def test_the_names_of_units_point_different_ways(squares):
    ax = asp.Diagnosis.from_formula("y ~ x", squares.frame).plot_influence(named=10)
    assert len({tuple(np.round(name.xyann)) for name in ax.texts}) == 10


def test_components_lie_over_the_polygons(squares):
    links, areas = squares.parts.plot().collections
    assert len(areas.get_paths()) == 144 and areas.get_zorder() < links.get_zorder()


@pytest.mark.parametrize(
    ("crs", "longitude", "latitude"),
    [(4326, 10, 60), (3413, 60, 70), (2053, 29, -26), (2065, 15, 50), (4326, 179.9, -17)],
    ids=["degrees", "turned north", "west and south", "south and west", "date line"],
)
def test_arrows_point_the_true_way_on_paper(scatter, crs, longitude, latitude):
    places = gpd.GeoSeries.from_xy(*(0.2 * scatter.xy + [longitude, latitude]).T, crs=4326)
    parts = asp.fourier_weights(scatter.w, places.to_crs(crs), 1, balanced=True)
    y = asp.simulate(parts, {"W": 0.2, "cos1": 0.3, "sin1": 0.5}, scatter.x, beta=[20], seed=1)
    model = asp.ML_Lag_Aniso(y, scatter.x, parts, robust="block")
    ax = model.plot_direction_field()
    ax.figure.canvas.draw()
    azimuth = 90 - model.direction_field()["angle"].iloc[0]
    start = (longitude + 0.05, latitude + 0.1)
    end = Geod(ellps="WGS84").fwd(*start, azimuth, 500)[:2]
    ends = gpd.GeoSeries(shapely.points([start, end]), crs=4326).to_crs(crs).get_coordinates()
    right, up = np.diff(ax.transData.transform(ends.to_numpy()), axis=0)[0]
    arrows = ax.collections[-1]
    turn = np.angle((arrows.U + 1j * arrows.V) / complex(right, up), deg=True)
    assert np.abs(turn).max() < 1.5
    assert ("N" in [text.get_text() for text in ax.texts]) == (crs != 4326)  # the compass


def test_noise_is_faded_and_axes_are_bars(scatter):
    y = asp.simulate(scatter.w, [0.4], scatter.x, beta=[4], seed=1)
    local, (_, ax) = asp.Local_Anisotropy(y, scatter.x, scatter.w, scatter.xy, 2, knots=2), plt.subplots()
    assert local.p_value > 0.05
    assert local.plot(ax, harmonic=2) is ax
    assert ax.get_legend_handles_labels()[1] == ["unit", "not significant: may be noise"]
    assert ax.collections[-1].headlength == 0 and "No place stands out" in ax.get_title()


def test_a_map_needs_locations(scatter):
    model = asp.ML_Lag_Aniso(scatter.y, scatter.x, scatter.w)
    with pytest.raises(ValueError, match="coords="):
        model.plot_spillover(3)
    (ax,) = model.plot_spillover(3, coords=scatter.xy)
    assert_allclose(ax.texts[0].xy, scatter.xy[3])


def test_a_window_on_many_polygons_leaves_none_of_its_own_out():
    row, column = np.divmod(np.arange(6400.0), 80)
    shapes = shapely.box(column, row, column + 1, row + 1)
    basemap = Basemap(np.column_stack([column, row]) + 0.5, Surface(), shapes)
    window = np.array([[10.5, 20.5], [14.5, 23.5]])
    (areas,) = plot_values(
        basemap, 80 * row + column, None, label="", title="Cells", window=window
    ).collections
    assert_allclose(corners(areas), [(east, north) for north in range(20, 24) for east in range(10, 15)])
    assert_allclose(areas.get_array(), corners(areas) @ [1, 80])
