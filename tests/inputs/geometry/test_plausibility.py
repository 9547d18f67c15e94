"""Maps that can be read but are not what was meant, and the remedy that each message offers."""

import re
import warnings
from pathlib import Path

import geopandas as gpd
import libpysal
import numpy as np
import pandas as pd
import pytest
import shapely
from numpy.testing import assert_allclose, assert_array_equal

import aniso_spreg as asp
from aniso_spreg.inputs.geometry.coordinates import read_coordinates
from tests.inputs.entry_points import SIZE, arguments, taking
from tests.support import dense, ignoring

every_entry = pytest.mark.parametrize("entry", taking("coords"), ids=lambda entry: entry.name)
EXAMPLES = sorted((Path(libpysal.__file__).parent / "examples").rglob("*.shp"))
PLACES = {"Oslo": (10.7, 60), "Nairobi": (36.8, -1.3), "Santiago": (-70.6, -33.4), "London": (-0.1, 51.5)}


def located(coords):
    return read_coordinates(coords)[0].values


def sites(longitude=10.7, latitude=60, degrees=0.3):
    xy = (arguments().coords.get_coordinates().to_numpy() / 1000 - 0.5) * degrees + [longitude, latitude]
    return gpd.GeoDataFrame({"lon": xy[:, 0], "lat": xy[:, 1]}, geometry=shapely.points(xy), crs=4326)


def with_shape(coords, rows, shape):
    coords = coords.copy()
    coords.iloc[rows] = shape
    return coords


def with_exclave(shape, east=-1e6, north=-5e5):
    far = shapely.affinity.translate(shapely.affinity.scale(shape, 0.4, 0.4), east, north)
    return shapely.MultiPolygon([far, shape])


def followed(caught, pattern, **names):
    """Run the code that a message offers."""
    return eval(re.search(pattern, str(caught))[0], {"geopandas": gpd, **names})


@every_entry
def test_every_entry_point_checks_the_map(entry):
    """Warnings are errors here, so each call stops at the check."""
    a, frame = arguments(), sites()
    squares = a.coords.buffer(5, cap_style="square")
    for coords, message in [
        (frame.set_crs(3857, allow_override=True), "looks like longitude and latitude"),
        (frame.set_geometry(gpd.points_from_xy(frame.lat, frame.lon), crs=4326), "is the column 'lat'"),
        (with_shape(frame.geometry, 5, shapely.Point(0, 0)), r"far from the rest .* \(ids 5\)"),
        (with_shape(squares, 7, with_exclave(squares[7])), r"far apart in 1 row \(ids 7\)"),
    ]:
        with warnings.catch_warnings(), pytest.raises(asp.DataWarning, match=message):
            warnings.simplefilter("error", asp.DataWarning)
            entry(a.but(coords=coords))
    with pytest.raises(TypeError, match="from_wkt"):
        entry(a.but(coords=a.coords.to_wkt()))
    with pytest.raises(ValueError, match="infinite coordinates in 90 of 90 rows"):
        entry(a.but(coords=frame.to_crs(32632).set_crs(4326, allow_override=True).to_crs(32633)))


@pytest.mark.parametrize("place", PLACES.values(), ids=PLACES)
@pytest.mark.parametrize(("code", "degrees"), [(3857, 0.3), (32633, 8), (27700, 0.01), (2263, 1)])
def test_degrees_under_a_projected_crs(place, code, degrees):
    right = sites(*place, degrees)
    wrong = right.set_crs(code, allow_override=True)
    with pytest.warns(asp.DataWarning, match="looks like longitude") as caught:
        located(wrong)
    assert_array_equal(
        located(followed(caught[0].message, r"coords\.set_crs\(.*?\)", coords=wrong)), located(right)
    )
    assert_array_equal(located(wrong.get_coordinates().to_numpy()), located(right))


@pytest.mark.parametrize("code", [4326, 32631])
def test_degrees_that_were_labelled_as_metres_and_then_converted(code):
    with pytest.warns(asp.DataWarning, match=r"a map only 0\.\d+ m wide"):
        located(sites().set_crs(3857, allow_override=True).to_crs(code))


def test_degrees_without_a_crs_are_mended_as_told():
    right = sites()
    for wrong, remedy in [
        (pd.DataFrame(right[["lon", "lat"]]), r"geopandas.*4326\)"),
        (right.set_crs(None, allow_override=True), r"coords\.set_crs\(.*?\)"),
    ]:
        with pytest.warns(asp.DataWarning) as caught:
            located(wrong)
        assert_array_equal(
            located(followed(caught[0].message, remedy, frame=wrong, coords=wrong)), located(right)
        )


@pytest.mark.parametrize("names", ["lon lat", "INTPTLON INTPTLAT", "POINT_X POINT_Y", "Easting Northing"])
def test_swapped_geometry_is_seen_by_the_frames_columns(names):
    east, north = names.split()
    right = sites().to_crs(32632) if east == "Easting" else sites(*PLACES["Santiago"])
    right = right.assign(**{east: right.geometry.x.round(4), north: right.geometry.y.round(4)})[
        [east, north, "geometry"]
    ]
    if east == "INTPTLON":
        right = right.astype({east: str, north: str})
    wrong = right.set_geometry(gpd.points_from_xy(right.geometry.y, right.geometry.x), crs=right.crs)
    with pytest.warns(
        asp.DataWarning, match=f"x of the geometry of coords is the column '{north}'"
    ) as caught:
        located(wrong)
    mended = followed(caught[0].message, r"frame\.set_geometry.*\]\)\)", frame=wrong)
    assert_array_equal(located(mended), located(right))


def test_a_swap_is_seen_after_to_crs_and_by_the_area_of_the_crs():
    frame = sites()
    with pytest.warns(asp.DataWarning, match="before to_crs"):
        located(frame.set_geometry(gpd.points_from_xy(frame.lat, frame.lon), crs=4326).to_crs(3857))
    for right in (frame.geometry.to_crs(25832), frame.geometry.set_crs(4258, allow_override=True)):
        with pytest.warns(asp.DataWarning, match="inside it with x and y swapped"):
            located(gpd.GeoSeries.from_xy(right.y, right.x, crs=right.crs))


@pytest.mark.parametrize("code", [4326, 3857, 5070])
@pytest.mark.parametrize("degrees", [0.3, 25])
def test_failed_geocodes_are_named_however_many(code, degrees):
    right = sites(-96, 38, degrees).geometry.set_axis([f"id{k}" for k in range(SIZE)])
    wrong = with_shape(right, slice(10, 40), shapely.Point(0, 0)).to_crs(code)
    with pytest.warns(asp.DataWarning, match=r"far from the rest of the map in 30 rows \(ids 'id10', 'id11'"):
        located(wrong)
    located(wrong.drop(wrong.index[10:40]))


def test_strays_of_other_kinds_are_named():
    xy = arguments().coords.get_coordinates().to_numpy() + np.array([5e5, 55e5])
    xy[3], xy[20], xy[50] = (-9999, -9999), xy[20, ::-1], xy[50] + 30_000
    with pytest.warns(asp.DataWarning, match=r"in 3 rows \(ids 3, 20, 50\)"):
        located(xy)


def test_a_shape_with_a_far_exclave_stands_at_its_main_part():
    tracts = arguments().coords.translate(5e5, 55e5).buffer(30)
    for shapes, shift in ((tracts, (-1e6, -5e5)), (tracts, (3000, 0))):
        with pytest.warns(asp.DataWarning, match="largest part"):
            assert_allclose(located(with_shape(shapes, 5, with_exclave(shapes[5], *shift))), located(shapes))
    nearby = with_shape(tracts, 5, with_exclave(tracts[5], 100, 0))
    assert_array_equal(located(nearby), nearby.centroid.get_coordinates())


@pytest.mark.parametrize("top", [50, 50.01, 52, 60])
def test_a_ring_that_crosses_itself_stands_inside_its_bounds(top):
    bow_tie = shapely.Polygon([(-50, -50), (50, 50), (50, -50), (-50, top)])
    assert np.abs(located(gpd.GeoSeries([bow_tie]).translate(5e5, 5e5)) - 5e5).max() < 10


@pytest.mark.parametrize(
    "copy",
    [
        lambda points: points.to_crs(4326).to_crs(32633),
        lambda points: points.to_crs(3035).to_crs(32633),
        lambda points: points.transform(lambda xy: xy.round(2)),
        lambda points: points.transform(lambda xy: xy.astype(np.float32).astype(float)),
    ],
    ids=["by degrees", "by another projection", "to centimetres", "in single precision"],
)
def test_copies_that_differ_by_rounding_are_one_place(copy):
    points = (
        arguments().coords.scale(5, 5, origin=(0, 0)).translate(5e5, 55e5).set_crs(32633, allow_override=True)
    )
    both = pd.concat([points, copy(points)], ignore_index=True)
    assert (both[:SIZE].get_coordinates().to_numpy() != both[SIZE:].get_coordinates().to_numpy()).any()
    for coords in (both, both.get_coordinates().to_numpy()):
        xy = located(coords)
        assert_array_equal(xy[:SIZE], xy[SIZE:])
        assert_allclose(xy[:SIZE], points.get_coordinates(), rtol=0, atol=0.3)
        assert_array_equal(located(coords[::-1]), xy[::-1])


def test_the_close_pairs_of_a_nested_survey_stay_apart():
    xy = 5 * arguments().coords.get_coordinates().to_numpy()
    survey = gpd.GeoSeries.from_xy(*np.vstack([xy, xy + 0.1]).T, crs=32633).translate(5e5, 55e5)
    assert_array_equal(located(survey), survey.get_coordinates())


@every_entry
def test_copies_give_the_result_of_one_place_at_every_entry_point(entry):
    a = arguments()
    xy = a.coords.get_coordinates().to_numpy().copy()
    twin = a.w.neighbors[0][0]
    xy[twin] = xy[0]
    nearly = xy.copy()
    nearly[twin, 1] += 1e-6
    assert_allclose(entry(a.but(coords=nearly)), entry(a.but(coords=xy)), rtol=1e-9)


@pytest.mark.parametrize("form", ["wkt", "wkb", "hex"])
def test_shapes_as_text_are_read_as_told(form):
    a = arguments()
    text = a.coords.to_wkt(rounding_precision=-1) if form == "wkt" else a.coords.to_wkb(hex=form == "hex")
    frame = a.x.assign(price=a.y, shape=text)
    with pytest.raises(TypeError) as caught:
        asp.ML_Field_Aniso(a.y, a.x, frame)
    assert len(str(caught.value)) < 200
    remedy = re.search(r"geopandas.*\.\.\.\)", str(caught.value))[0].replace("...", "32619")
    assert_allclose(located(eval(remedy, {"geopandas": gpd, "frame": frame})), located(a.coords))


def test_a_few_infinite_points_are_gaps_and_a_wrong_crs_is_mended_as_told():
    right = sites().geometry.to_crs(32632)
    wrong = right.set_crs(4326, allow_override=True)
    with pytest.raises(ValueError, match=r"set_crs\(\.\.\., allow_override=True\)") as caught:
        located(wrong.to_crs(32632))
    assert "drop" not in str(caught.value)
    assert_array_equal(located(wrong.set_crs(32632, allow_override=True).to_crs(32632)), located(right))
    with pytest.warns(asp.DataWarning, match="infinite coordinates in 1 of 90"):
        assert np.isfinite(located(with_shape(right, 3, shapely.Point(np.inf, np.inf)))).sum() == 2 * (
            SIZE - 1
        )


@pytest.mark.parametrize("model", [asp.ML_Field_Aniso, asp.EGLS_Aniso])
def test_places_to_predict_in_another_system_are_seen(model):
    a = arguments()
    points = a.coords.translate(5e5, 55e5)
    new = points[:5].translate(5, 5)
    with ignoring(asp.IdentificationWarning):
        with_crs, without = model(a.y, None, points), model(a.y, None, points.get_coordinates())
    for fit, elsewhere in ((with_crs, new.to_crs(4326).get_coordinates()), (without, new.to_crs(3857))):
        for method in (fit.predict, fit.simulate):
            with pytest.warns(asp.DataWarning, match="far outside the data"):
                method(None, elsewhere)
    expected = with_crs.predict(None, new.to_crs(4326))
    assert_allclose(with_crs.predict(None, new.get_coordinates()), expected, rtol=1e-6)
    assert_allclose(without.predict(None, new), expected, rtol=1e-6)


def test_a_panels_own_frame_gives_each_unit_its_place():
    ids = [f"station {k}" for k in range(SIZE)]
    for a, units in ((arguments(ids), ids), (arguments(), range(SIZE))):
        index = pd.MultiIndex.from_product([units, range(3)], names=["unit", "time"])
        frame = gpd.GeoDataFrame(index=index, geometry=a.coords.repeat(3).array).sample(
            frac=0.99, random_state=0
        )
        flat = frame.reset_index()
        for build in (asp.fourier_weights, asp.sector_weights, lambda w, c: asp.wind_weights(w, c, "SW")):
            for coords in (frame, frame.swaplevel(), frame.get_coordinates(), flat, flat.set_index("unit")):
                assert_array_equal(dense(build(a.w, coords)), dense(build(a.w, a.coords)))
        with pytest.raises(asp.AlignmentError, match="several places for 1 unit"):
            asp.fourier_weights(a.w, with_shape(frame.geometry, 0, shapely.Point(500, 500)))


@pytest.mark.parametrize(
    "path", [*EXAMPLES, asp.datasets.boston_tracts_path()], ids=lambda path: Path(path).stem
)
def test_real_maps_raise_no_alarm(path):
    """Those that ship without a CRS may be in degrees, and one has feet under a geographic CRS."""
    with ignoring():
        frame = gpd.read_file(path)
    if frame.crs is not None and frame.crs.is_geographic and frame.total_bounds[3] > 90:
        frame = frame.set_crs(None, allow_override=True)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "coords has no CRS")
        xy = located(frame)
    if frame.crs is None:
        assert_array_equal(xy, shapely.get_coordinates(shapely.centroid(frame.geometry.array)))
    else:
        for code in (4326, 3857):
            located(frame.to_crs(code))


def test_the_packages_own_maps_and_simulated_ones_raise_no_alarm():
    random = np.random.default_rng(0)
    for frame in (
        asp.datasets.boston(),
        asp.datasets.lucas(),
        asp.datasets.wheat(),
        asp.datasets.beijing_stations(),
    ):
        assert len(np.unique(located(frame), axis=0)) == len(frame)
    town_and_country = random.normal(size=(500, 2)) * random.lognormal(sigma=1, size=(500, 1))
    two_towns = random.normal(size=(500, 2)) + 1000 * (random.random((500, 1)) < 0.2)
    for xy in (town_and_country, two_towns, random.random((500, 2)) * [1000, 1]):
        assert_array_equal(located(xy), xy)
    located(gpd.GeoSeries.from_xy(*(50 * random.random((2, 99))), crs=32633))
    located(
        gpd.GeoSeries.from_xy(*(10 * random.normal(size=(2, 99))), crs="+proj=aeqd +lat_0=50 +datum=WGS84")
    )


@pytest.mark.parametrize("model", [asp.Diagnosis, asp.Local_Anisotropy, asp.ML_Field_Aniso, asp.EGLS_Aniso])
def test_a_formula_needs_geometry_or_coords(model):
    a = arguments()
    two = pd.DataFrame({"price": a.y, "age": a.x["age"]})
    for frame, formula in [
        (two, "price ~ age"),
        (two.assign(town="Linz", east=a.coords.x, north=a.coords.y), "price ~ age"),
        (pd.DataFrame({"x": a.x["age"], "y": a.y, "z": a.x["corner"]}), "y ~ x + z"),
    ]:
        with pytest.raises(ValueError, match=r"no geometry.*coords=frame\[\['east', 'north'\]\]"):
            model.from_formula(formula, frame)
    with pytest.raises(TypeError, match="from_wkt"):
        model.from_formula("price ~ age", two.assign(geometry=a.coords.to_wkt()))
    options = {"harmonics": [2]} if model is asp.Local_Anisotropy else {}
    xyz = a.coords.get_coordinates().assign(z=a.y)
    with ignoring(asp.IdentificationWarning):
        told = model.from_formula("z ~ 1", xyz, coords=xyz[["x", "y"]], **options)
        assert model.from_formula("z ~ 1", xyz, **options).summary == told.summary


def test_impossible_latitudes_are_mended_as_told():
    right = sites(-122, 47).geometry
    swapped = gpd.GeoSeries.from_xy(right.y, right.x, crs=4326)
    with pytest.raises(ValueError, match="latitudes reach") as caught:
        located(swapped)
    assert_array_equal(located(followed(caught.value, r"coords\.aff.*?\]\)", coords=swapped)), located(right))
    projected = right.to_crs(32610)
    mislabelled = projected.set_crs(4326, allow_override=True)
    with pytest.raises(ValueError, match=r"set_crs\(\.\.\., allow_override=True\)"):
        located(mislabelled)
    assert_array_equal(located(mislabelled.set_crs(32610, allow_override=True)), located(projected))


def test_degrees_beside_a_projected_fit_are_mended_as_told():
    frame = sites()
    projected, surface = read_coordinates(frame.to_crs(32632))
    with pytest.raises(ValueError, match="plain columns are taken") as caught:
        read_coordinates(pd.DataFrame(frame[["lon", "lat"]]), like=surface)
    mended = followed(caught.value, r"geopandas.*4326\)", longitude=frame["lon"], latitude=frame["lat"])
    assert_allclose(read_coordinates(mended, like=surface)[0].values, projected.values)
