"""Shapefiles and weights files as they ship, through every format and both of libpysal's weights classes."""

from pathlib import Path

import geopandas as gpd
import libpysal
import numpy as np
import pytest
import spreg
from libpysal.graph import Graph, read_gal, read_gwt
from libpysal.weights import Queen
from numpy.testing import assert_allclose

import aniso_spreg as asp
from tests.support import ignoring

EXAMPLES = Path(libpysal.__file__).parent / "examples"
MAPS = {
    "columbus": (EXAMPLES / "columbus/columbus.shp", "CRIME", ["INC", "HOVAL"], "POLYID"),
    "baltim": (EXAMPLES / "baltim/baltim.shp", "PRICE", ["NROOM", "SQFT"], "STATION"),
    "sids2": (EXAMPLES / "sids2/sids2.shp", "SIDR79", ["NWR79"], "FIPSNO"),
    "georgia": (EXAMPLES / "georgia/G_utm.shp", "PctBach", ["PctRural", "PctPov"], "AreaKey"),
    "virginia": (EXAMPLES / "virginia/vautm17n.shp", "Key", [], "FIPS"),
    "us48": (EXAMPLES / "us_income/us48.shp", "AREA", ["PERIMETER"], "STATE_NAME"),
    "boston": (asp.datasets.boston_tracts_path(), "CMEDV", ["RM", "LSTAT"], "TRACT"),
}


def read(name):
    path, y, x, key = MAPS[name]
    frame = gpd.read_file(path)
    if name in ("sids2", "us48") and frame.crs is None:  # In degrees, and shipped without a .prj file.
        frame = frame.set_crs(4326)
    return frame, y, x, key


def analyse(frame, y, x, w):
    test = asp.Isotropy_Fourier(frame[y], frame[x], w, frame, [2])
    assert test.summary and test.unrestricted.summary
    variogram = asp.directional_variogram(test.restricted, frame, bins=4)
    return np.r_[test.restricted.rho, test.statistic, variogram.table["gamma"]]


@pytest.mark.parametrize("name", MAPS)
def test_both_weights_classes_and_every_format_agree(name, tmp_path):
    frame, y, x, key = read(name)
    frame = frame.set_index(key)
    with ignoring():
        cells = frame if name != "baltim" else frame.set_geometry(frame.buffer(6))
        graph = (
            Graph.build_fuzzy_contiguity(cells)
            if name == "baltim"
            else Graph.build_contiguity(cells, rook=False)
        )
        w = (
            graph.to_W()
            if name == "baltim"
            else Queen.from_dataframe(frame, use_index=True, silence_warnings=True)
        )
        w.transform = "r"
        in_order = frame.loc[w.id_order]
        rho = spreg.ML_Lag(in_order[y].astype(float), in_order[x].astype(float), w).rho if x else None
    expected = analyse(frame, y, x, w)
    assert rho is None or expected[0] == pytest.approx(rho, abs=1e-5)
    assert_allclose(
        analyse(frame.sample(frac=1, random_state=0), y, x, graph.transform("r")), expected, rtol=1e-6
    )
    for suffix in ("gpkg", "geojson") if frame.crs else ("gpkg",):
        with ignoring():
            frame[[y, *x, "geometry"]].to_file(tmp_path / f"map.{suffix}", index=True)
        again = gpd.read_file(tmp_path / f"map.{suffix}").set_index(key)
        assert_allclose(analyse(again, y, x, w), expected, rtol=1e-5)


@pytest.mark.parametrize(
    ("name", "file"),
    [
        ("columbus", "columbus/columbus.gal"),
        ("sids2", "sids2/sids2.gal"),
        ("baltim", "baltim/baltim_q.gal"),
        ("baltim", "baltim/baltim_k4.gwt"),
        ("us48", "us_income/states48.gal"),
    ],
)
def test_weights_files_match_by_position_or_by_key(name, file):
    frame, y, x, key = read(name)
    if name == "us48":  # Its weights file lists the states by name, and its shapefile does not.
        frame = frame.sort_values(key, ignore_index=True)
    with ignoring():
        source = libpysal.io.open(str(EXAMPLES / file))
        w = source.read()
        source.close()
        graph = (read_gal if file.endswith("gal") else read_gwt)(EXAMPLES / file).transform("r")
        w.transform = "r"
        order = frame if name == "us48" else frame.set_index(key).loc[[int(unit) for unit in w.id_order]]
        rho = spreg.ML_Lag(order[y].astype(float), order[x].astype(float), w).rho
    frames = [frame] if name == "us48" else [frame, frame.set_index(key).sample(frac=1, random_state=0)]
    for data in frames:
        for weights in (w, graph):
            assert analyse(data, y, x, weights)[0] == pytest.approx(rho, abs=1e-5)


def test_a_text_column_of_a_shapefile_is_named_or_taken_as_a_category():
    frame = read("boston")[0]
    w = Graph.build_contiguity(frame).transform("r")
    with pytest.raises(TypeError, match="Column 'CHAS' of x is not numeric"):
        asp.ML_Lag_Aniso(frame["CMEDV"], frame[["RM", "CHAS"]], w)
    by_hand = asp.ML_Lag_Aniso(frame["CMEDV"], frame[["RM", "CHAS"]].astype(float), w)
    assert_allclose(asp.ML_Lag_Aniso.from_formula("CMEDV ~ RM + C(CHAS)", frame, w).betas, by_hand.betas)
