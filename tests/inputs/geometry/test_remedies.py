"""Following a message about locations gives the components, or the predictions, of the right map."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from numpy.testing import assert_allclose

import aniso_spreg as asp
from tests.inputs.entry_points import arguments
from tests.support import advised, dense

A, SWAP = arguments(), [0, 1, 1, 0, 0, 0]
UTM = gpd.GeoSeries.from_xy(5e5 + 20 * A.coords.x, 4.4e6 + 20 * A.coords.y, crs=32650)
DEGREES = UTM.to_crs(4326)
TABLE = pd.DataFrame({"east": UTM.x, "north": UTM.y})
MIRRORED = gpd.GeoDataFrame(TABLE, geometry=UTM.affine_transform(SWAP))

# By the words of the advice: the right map, the faulty one, and what a user does on reading them.
REMEDIES = {
    "coords.affine_transform([0, 1, 1, 0, 0, 0])": (
        DEGREES,
        DEGREES.affine_transform(SWAP),
        lambda coords: coords.affine_transform(SWAP),
    ),
    "frame.set_geometry(frame.affine_transform([0, 1, 1, 0, 0, 0]))": (
        UTM,
        MIRRORED,
        lambda frame: frame.set_geometry(frame.affine_transform(SWAP)),
    ),
    "set_crs(..., allow_override=True)": (
        UTM,
        UTM.set_crs(4326, allow_override=True),
        lambda coords: coords.set_crs(32650, allow_override=True),
    ),
    "coords.set_crs(4326, allow_override=True)": (
        DEGREES,
        DEGREES.set_crs(32650, allow_override=True),
        lambda coords: coords.set_crs(4326, allow_override=True),
    ),
    "Put east first and north second": (UTM, TABLE[["north", "east"]], lambda f: f[["east", "north"]]),
    "GeoSeries.from_wkb": (UTM, UTM.to_wkb(), lambda shapes: gpd.GeoSeries.from_wkb(shapes, crs=32650)),
    "Call set_geometry first": (
        UTM,
        gpd.GeoDataFrame(geometry=UTM).rename(columns={"geometry": "place"}),
        lambda frame: frame.set_geometry("place"),
    ),
    "Convert it with to_crs": (
        UTM,
        gpd.GeoSeries(shapely.force_3d(DEGREES.array), crs=4979).to_crs(4978),
        lambda coords: coords.to_crs(32650),
    ),
}


def harmonics(coords):
    return dense(asp.fourier_weights(A.w, coords))


@pytest.mark.parametrize("advice", REMEDIES)
def test_following_the_advice_gives_the_right_directions(advice):
    right, faulty, mend = REMEDIES[advice]
    advised(advice, lambda: harmonics(faulty))
    assert_allclose(harmonics(mend(faulty)), harmonics(right), atol=1e-7)


def test_columns_in_place_of_geometry():
    frame = TABLE.assign(price=A.y, age=A.x["age"])
    advised("coords=frame[['east', 'north']]", lambda: asp.diagnose("price ~ age", frame))
    found = asp.diagnose("price ~ age", frame, coords=frame[["east", "north"]])
    assert found.p_value == asp.diagnose("price ~ age", gpd.GeoDataFrame(frame, geometry=UTM)).p_value


def test_new_places_in_degrees():
    field = asp.ML_Field_Aniso(A.y, A.x, UTM, anisotropic=False)
    places = UTM[:5].translate(300, 200)
    new = places.to_crs(4326).get_coordinates().set_axis(["longitude", "latitude"], axis=1)
    advised("GeoSeries.from_xy(longitude, latitude, crs=4326)", lambda: field.predict(A.x[:5], new))
    mended = field.predict(A.x[:5], gpd.GeoSeries.from_xy(new.longitude, new.latitude, crs=4326))
    expected = field.predict(A.x[:5], places)
    assert_allclose(mended.select_dtypes("number"), expected.select_dtypes("number"), rtol=1e-6)


def test_own_links_keep_every_row_of_an_address():
    y, x = np.random.default_rng(0).normal(size=(2, 2400))
    frame = gpd.GeoDataFrame({"y": y, "x": x}, geometry=UTM.iloc[np.arange(2400) % 90].array)
    advised("such as delaunay_knn(coords)", lambda: asp.diagnose("y ~ x", frame))
    assert asp.diagnose("y ~ x", frame, asp.delaunay_knn(frame)).model.n == len(frame)
