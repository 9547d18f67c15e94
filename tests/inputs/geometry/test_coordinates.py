"""The same places give the same answer in every coordinate system."""

from functools import cache

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist

import aniso_spreg as asp
from tests.inputs.entry_points import arguments, taking
from tests.support import delaunay, dense, ignoring, turned

PAIR = [[0, 1], [1, 0]]
CODES = {
    "axes to the west or south": [2053, 2065, 5513, 5514, 22275, 29377],
    "polar": [3031, 3413, 3571, 3995, 32661, 32761],
    "continental": [3035, 3112, 3347, 3577, 5070, 5880],
    "of the world": [3395, 3857, 4087, 6933, 8857],
    "national": [2056, 2154, 2193, 3067, 25833, 27700, 31467, 32619, 7415],
    "in feet or grads": [2229, 2263, 4807, 27572],
}


def around(longitude, latitude, metres):
    """Place points so many metres east and north of a centre."""
    local = f"+proj=aeqd +lon_0={longitude} +lat_0={latitude} +datum=WGS84"
    return gpd.GeoSeries.from_xy(*np.asarray(metres).T, crs=local).to_crs(4326)


def link_angle(coords):
    """The direction from the first of two points to the second."""
    parts = asp.sector_weights(PAIR, coords, 360, start=-0.5)
    return int(next(name for name in parts.names if parts.sparse(name)[0, 1]).removeprefix("sector")) - 1


@cache
def square():
    """Weights, points 20 km across, and data that depend most on the direction of 60 degrees."""
    w, xy = delaunay(400)
    xy, random = 20_000 * (xy - 0.5), np.random.default_rng(1)
    x = random.normal(size=400)
    theta = {"W": 0.3, "cos1": 0.2, "sin1": 0.2 * np.sqrt(3)}
    y = asp.simulate(asp.fourier_weights(w, xy, 1), theta, x, beta=[8], seed=2)
    stretched = turned(xy, -60) / [6000, 1500]
    field = np.linalg.cholesky(np.exp(-cdist(stretched, stretched))) @ random.normal(size=400)
    return w, xy, x, y, field


def directions(coords):
    w, _, x, y, field = square()
    peak = asp.ML_Lag_Aniso(y, x, asp.fourier_weights(w, coords, 1)).strongest_direction()
    variogram = asp.directional_variogram(field, coords, directions=np.arange(0, 180, 30))
    with ignoring(asp.IdentificationWarning):
        return peak.angle, variogram.fit_geometric("exponential", simulations=0).angle


@pytest.mark.parametrize("code", [code for codes in CODES.values() for code in codes])
def test_a_random_place_gives_the_directions_of_longitude_and_latitude(code):
    random, area = np.random.default_rng(code), pyproj.CRS(code).area_of_use
    longitude = area.west + random.random() * ((area.east - area.west) % 360 or 360)
    latitude = random.uniform(max(area.south, -84), min(area.north, 84))
    places = around(longitude, latitude, square()[1])
    (fit, variogram), (true_fit, true_variogram) = directions(places.to_crs(code)), directions(places)
    assert abs(true_fit - 60) < 10
    assert abs(fit - true_fit) <= 5
    assert abs(variogram - true_variogram) <= 5


@pytest.mark.parametrize("entry", taking("coords", without=["centre"]), ids=lambda entry: entry.name)
def test_a_stretched_grid_gives_the_true_result_at_every_entry_point(entry):
    a = arguments()
    places = around(10.7, 60, a.coords.get_coordinates())
    expected = entry(a.but(coords=places))
    for code in (6933, 3857):
        assert_allclose(entry(a.but(coords=places.to_crs(code))), expected, rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize(
    "crs",
    [
        "+proj=utm +zone=33 +axis=wsu +datum=WGS84",
        "+proj=utm +zone=33 +axis=swu +datum=WGS84",
        "+proj=utm +zone=33 +ellps=intl +towgs84=-87,-98,-121",
        "+proj=ob_tran +o_proj=longlat +o_lat_p=39.25 +o_lon_p=0 +lon_0=-20 +datum=WGS84",
        "+proj=merc +units=km +datum=WGS84",
        "ESRI:54009",
    ],
)
def test_systems_without_an_epsg_code(crs):
    assert link_angle(around(15, 50, [(0, 0), (800, 600)]).to_crs(crs)) == 37


def test_true_lengths_are_in_the_unit_of_the_crs():
    places = around(10, 60, [(0, 0), (304.8, 0), (0, 3048)]).to_crs("+proj=merc +units=ft +datum=WGS84")
    with pytest.raises(ValueError, match=r"closest are 1000 apart \(unit: foot\)"):
        asp.directional_variogram([1, 2, 4], places, max_distance=900)


def test_a_faithful_grid_stays_planar():
    """Grid north is 4 degrees from true north at the first place, and 6 at the second."""
    for longitude, angle in ((15 + 4 / np.sin(np.pi / 3), 94), (15 + 6 / np.sin(np.pi / 3), 90)):
        assert link_angle(around(longitude, 60, [(0, 0), (0, 1000)]).to_crs(32633)) == angle


def test_a_world_map_is_joined_at_its_edge():
    assert link_angle(around(179.999, 0, [(0, 0), (1000, 0)]).to_crs(3857)) == 0


@pytest.mark.parametrize(("edges", "crs"), [((360, 0), 4326), ((180, -180), 4326), ((180, -180), 3857)])
def test_a_polygon_cut_by_the_seam_has_its_centroid_there(edges, crs):
    east, west = edges
    cut = shapely.MultiPolygon([shapely.box(east - 1, 40, east, 41), shapely.box(west, 40, west + 1, 41)])
    assert link_angle(gpd.GeoSeries([cut, shapely.Point(west + 2, 40.5)], crs=4326).to_crs(crs)) == 0


@pytest.mark.filterwarnings(
    "ignore::DeprecationWarning"
)  # From old pyproj, when GeoPandas converts one point.
@pytest.mark.parametrize(("place", "code"), [((2.3, 48.8), 4807), ((28, -26), 2053), ((-122, 47), 5070)])
def test_a_centre_is_in_the_crs_of_the_coordinates(place, code):
    w, xy = square()[:2]
    places, centre = around(*place, xy).to_crs(code), around(*place, [(0, 0)])
    point = centre.to_crs(code).iloc[0]
    expected = dense(asp.radial_weights(w, xy, (0, 0)))
    for given in ((point.x, point.y), pd.Series([point.x, point.y]), point, centre):
        assert_allclose(dense(asp.radial_weights(w, places, given)), expected, atol=2e-3)


def test_shapes_in_a_list_an_array_or_a_plain_frame():
    w, xy = square()[:2]
    points = shapely.points(xy)
    frame = pd.DataFrame(gpd.GeoDataFrame({"a": 1}, index=range(400), geometry=points))
    for coords in (list(points), tuple(points), points, pd.Series(points), frame):
        assert_allclose(dense(asp.fourier_weights(w, coords)), dense(asp.fourier_weights(w, xy)))


@pytest.mark.parametrize("entry", taking("coords"), ids=lambda entry: entry.name)
def test_degrees_without_a_crs_are_planar_with_a_warning(entry):
    a = arguments()
    degrees = a.coords.get_coordinates().to_numpy() / 1000 + [10, 60]
    expected = entry(a.but(coords=degrees))
    for coords in (pd.DataFrame(degrees, columns=["LON", "LAT"]), gpd.GeoSeries.from_xy(*degrees.T)):
        with pytest.warns(asp.DataWarning, match=r"51% shorter.*crs.4326"):
            assert_allclose(entry(a.but(coords=coords)), expected)


def test_no_alarm_near_the_equator_or_for_a_local_grid():
    xy = np.array([(0.0, 0), (1, 1)])
    for coords in [
        pd.DataFrame(xy + np.array([36, 3]), columns=["lon", "lat"]),
        pd.DataFrame(xy + np.array([10, 60]), columns=["x", "y"]),
        pd.DataFrame(xy * 5000, columns=["lon", "lat"]),
        gpd.GeoSeries.from_xy(*(80 * xy).T),
    ]:
        assert link_angle(coords) == 45


@pytest.mark.parametrize(
    "names",
    [
        "Northing Easting",
        "lat longitude",
        "Latitude Long",
        "POINT_Y POINT_X",
        "ycoord xcoord",
        "INTPTLAT INTPTLON",
        "decimalLatitude decimalLongitude",
        "utm_n utm_e",
        "lat_dd lon_dd",
        "Hochwert Rechtswert",
    ],
)
def test_north_first_is_refused_and_east_first_is_not(names):
    frame = pd.DataFrame([(0, 0), (1, 0)], columns=names.split())
    with pytest.raises(ValueError, match="Put east first"):
        link_angle(frame)
    assert link_angle(frame.iloc[:, ::-1]) == 90


def test_coordinates_outside_their_crs_are_planar_with_a_warning():
    with pytest.warns(asp.DataWarning, match="cannot be placed on the Earth"):
        assert link_angle(gpd.GeoSeries.from_xy([1e9, 1e9], [0, 10], crs=32633)) == 90


def test_prediction_needs_the_frame_of_reference_of_the_fit():
    w, xy, x, y, _ = square()
    places = around(28, -26, xy)
    lo29, utm = places.to_crs(2053), places.to_crs(32735)

    def predict(fitted, new):
        model = asp.ML_Lag_Aniso(y, x, asp.fourier_weights(w, fitted, 1))
        return model.predict(x, asp.fourier_weights(w, new, 1))["mean"], model.predy_e[:, 0]

    for same in [(places, places.to_crs(3857)), (utm, utm.get_coordinates()), (xy, xy / 1000 + 7)]:
        assert_allclose(*predict(*same), atol=1e-6)
    for other in [
        (places, lo29),
        (places, places.get_coordinates()),
        (lo29, lo29.get_coordinates()),
        (xy, xy[:, ::-1]),
        (xy, turned(xy, 10)),
        (xy, xy * [1, 2]),
    ]:
        with pytest.raises(ValueError, match="not measured as in the fit"):
            predict(*other)


def test_summaries_say_which_north_they_mean():
    a = arguments()
    places = around(-122, 47, a.coords.get_coordinates())
    for coords, words in [
        (places, "North is true north."),
        (places.to_crs(32610), "North is grid north of WGS 84 / UTM zone 10N."),
        (places.to_crs(5070), "North is true north, since the grid of NAD83 / Conus Albers is turned"),
        (a.coords.get_coordinates(), "North is the direction in which the second coordinate grows."),
    ]:
        test = asp.Isotropy_Fourier(a.y, a.x, a.w, coords, 1)
        variogram = asp.directional_variogram(a.y, coords, bins=4)
        for text in (test.summary, test.unrestricted.summary, repr(variogram)):
            assert words in " ".join(text.split())


def test_egls_across_a_continent_is_the_same_in_every_crs():
    a = arguments()
    places = around(-96, 38, 3000 * (a.coords.get_coordinates() - 500))
    egls = next(entry for entry in taking("coords") if entry.name == "EGLS_Aniso")
    assert_allclose(egls(a.but(coords=places.to_crs(5070))), egls(a.but(coords=places)), rtol=1e-3)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_degrees_are_not_taken_for_the_planar_coordinates_that_they_go_with():
    w, xy = square()[:2]
    centre = around(15, 50, [(0, 0)])
    with pytest.raises(ValueError, match="plain columns are taken to be in WGS 84 / UTM zone 33N"):
        asp.radial_weights(w, around(15, 50, xy).to_crs(32633), pd.Series({"lon": 15, "lat": 50}))
    with pytest.warns(asp.DataWarning, match="have no CRS"):
        asp.radial_weights(w, xy, centre)
