"""``explore()``, read from the layers and the page that folium makes. Nothing here opens the page."""

import html
import re
import sys

import folium
import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from matplotlib.colors import to_hex
from numpy.testing import assert_allclose
from pyproj import Geod

import aniso_spreg as asp
from tests.plotting.gallery import GROUNDS, NAME, study

every_ground = pytest.mark.parametrize("ground", GROUNDS)


def layers(drawn):
    found = [child for child in drawn._children.values() if isinstance(child, folium.GeoJson)]
    return [gpd.GeoDataFrame.from_features(layer.data) for layer in found]


def page(drawn):
    return drawn.get_root().render()


@every_ground
def test_impacts_lie_on_the_units_in_the_colours_of_the_printed_map(ground):
    s = study(ground)
    drawn = s.model.explore("rooms")
    (units,), impacts = layers(drawn), s.model.impacts("unit").loc["rooms"]
    assert list(units["tract"]) == list(s.frame.index)
    assert_allclose(units.bounds, s.frame.to_crs(4326).bounds)
    for column in ("direct", "emitted", "total_se"):
        assert_allclose(units[column].astype(float), impacts[column], rtol=1e-3)
    printed = s.model.plot_impacts("rooms").collections[0]
    assert list(units["__folium_color"]) == list(map(to_hex, printed.to_rgba(impacts["emitted"].to_numpy())))
    assert f"Emitted impact, in units of {NAME}" in page(drawn) and "of isotropy: p" in page(drawn)


def test_a_spillover_rings_its_source():
    s = study("points")
    unit = s.frame.index[40]
    units, ring = layers(s.model.explore("rooms", unit=unit))
    assert_allclose(units["spillover"].astype(float), s.model.spillover(unit, "rooms"), rtol=1e-3)
    assert ring.geometry[0].equals_exact(units.geometry[40], 1e-9)
    with pytest.raises(ValueError, match=r"a regressor for its impacts \('rooms'\), or unit="):
        s.model.explore()


@every_ground
def test_arrows_point_the_true_way(ground):
    s = study(ground)
    units, arrows = layers(s.local.explore())
    assert s.local.knots == 1 and set(units["significant"]) == {"True"}
    tails, tips = (shapely.get_coordinates(shapely.get_point(arrows.geometry, end)) for end in (0, 1))
    azimuths = Geod(ellps="WGS84").inv(*tails.T, *tips.T)[0]
    assert_allclose(90 - azimuths, s.local.field["angle"].iloc[0], atol=1)


def test_noise_is_said_to_be_noise(scatter):
    y = asp.simulate(scatter.w, [0.4], scatter.x, beta=[4], seed=1)
    text = page(asp.Local_Anisotropy(y, scatter.x, scatter.w, scatter.xy, knots=2).explore())
    assert "not significant: may be noise" in text and "greatest strength" not in text
    model = asp.ML_Lag_Aniso(y, scatter.x, scatter.parts)
    for drawn in (model.explore(unit=3), model.explore(model.name_x[1])):
        assert "Any direction here may be noise" in page(drawn)


@every_ground
def test_each_kriged_cell_holds_the_prediction_at_its_middle(ground):
    s = study(ground)
    (cells,) = layers(s.field.explore())
    some = cells[::97]
    x = np.full((len(some), 1), s.x["rooms"].mean())
    expected = s.field.predict(x, gpd.GeoSeries(some.centroid.to_numpy(), crs=4326))
    assert_allclose(
        some[["mean", "std_err"]].astype(float), expected[["mean", "std_err"]], rtol=1e-3, atol=1e-3
    )
    (places,) = layers(s.field.explore(s.x, s.frame, column="std_err"))
    assert list(places["tract"]) == list(s.frame.index)


def test_users_text_stays_text():
    s = study("points")
    odd = "<b>Smith & Sons</b> {{ 2 + 3 }} {% if %} {# `a` \"b\" 'c' \\n </script> 北京"
    frame = s.frame.set_axis(pd.Index([odd, *s.frame.index[1:]], name=odd))
    y, x = frame[NAME].rename(odd), frame[["rooms"]].set_axis([f"x {odd}"], axis=1)
    model = asp.ML_Lag_Aniso(y, x, asp.fourier_weights(asp.delaunay_knn(frame), frame, 1))
    field, local = asp.ML_Field_Aniso(y, x, frame), asp.Local_Anisotropy(y, x, None, frame)
    for drawn in (
        model.explore(unit=odd),
        model.explore(x.columns[0]),
        field.explore(x, frame),
        local.explore(),
    ):
        units, text = layers(drawn)[0], page(drawn)
        (name,) = [name for name in units if "Smith" in name]
        assert html.unescape(name) == html.unescape(units[name][0]) == odd
        assert not re.search("[<>{}]", name + units[name][0])
        assert "<b>Smith" not in text and odd in html.unescape(text)


def test_a_map_without_a_crs_has_no_background_and_fits_the_screen():
    s = study("points")
    drawn = asp.ML_Lag_Aniso(s.y, s.x, s.w).explore("rooms", coords=s.frame.get_coordinates())
    west, south, east, north = layers(drawn)[0].total_bounds
    assert_allclose([west, south, east, north], [0, 0, 400, 400 * 2 / 3], rtol=0.02)
    assert "L.CRS.Simple" in page(drawn) and "tileLayer" not in page(drawn)


def test_a_map_across_the_date_line_is_in_one_piece(scatter):
    places = gpd.GeoSeries.from_xy(*(0.2 * scatter.xy + [179.9, -17]).T, crs=4326).to_crs(3460)
    units, ring = layers(asp.ML_Lag_Aniso(scatter.y, scatter.x, scatter.w).explore(unit=0, coords=places))
    assert_allclose(units.geometry.x, 0.2 * scatter.xy[:, 0] + 179.9, atol=1e-6)
    assert ring.geometry.x[0] == units.geometry.x[0]


def test_keywords_reach_geopandas():
    s, base = study("polygons"), folium.Map(tiles=None)
    style = {"fillOpacity": 0.123}
    assert s.local.explore(m=base, legend=False, style_kwds=style) is base
    assert "0.123" in page(base) and "Arrows point" not in page(base) and style == {"fillOpacity": 0.123}


def test_without_folium_the_error_says_what_to_install(monkeypatch):
    s = study("points")
    monkeypatch.setitem(sys.modules, "folium", None)
    for explore in (s.local.explore, s.field.explore, s.model.explore):
        with pytest.raises(ImportError, match=r"needs folium.*aniso_spreg\[explore\]"):
            explore()
