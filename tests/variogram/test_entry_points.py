"""What must hold at every entry point: inputs as users have them, and results that travel and draw."""

import copy
import pickle
import sys
from functools import partial

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import spreg
from matplotlib import pyplot
from pandas.testing import assert_frame_equal

from aniso_spreg.runtime.errors import AlignmentError
from aniso_spreg.variogram import EGLS_Aniso, directional_correlogram, directional_variogram, variogram_map

pyplot.switch_backend("agg")

ENTRY_POINTS = {
    "variogram": partial(directional_variogram, permutations=9, seed=0),
    "map": variogram_map,
    "correlogram": partial(directional_correlogram, permutations=9, seed=0),
    "egls": lambda y, coords, **options: EGLS_Aniso(y, None, coords, **options),
}


@pytest.fixture(params=ENTRY_POINTS)
def entry(request):
    return ENTRY_POINTS[request.param]


@pytest.fixture
def frame(cloud):
    z, xy = cloud
    labels = [f"id{i}" for i in range(len(z))]
    return gpd.GeoDataFrame({"z": z}, geometry=gpd.points_from_xy(*xy.T), index=labels, crs=32619)


def assert_same(first, second):
    assert_frame_equal(first.to_frame(), second.to_frame(), rtol=1e-5)


def test_rows_are_matched_by_label_and_left_unchanged(entry, frame, cloud):
    before = frame.copy()
    expected = entry(*cloud)
    assert_same(entry(frame["z"].sample(frac=1, random_state=0), frame), expected)
    assert_same(entry(frame[["z"]].astype("Float64"), cloud[1].tolist()), expected)
    assert_frame_equal(frame, before)


def test_missing_rows_are_named_or_dropped(entry, frame):
    expected = entry(frame["z"].iloc[2:], frame.iloc[2:])
    frame.loc["id0", "z"], frame.loc["id1", "geometry"] = np.inf, None
    with pytest.raises(ValueError, match="id0"):
        entry(frame["z"], frame)
    assert_same(entry(frame["z"], frame, missing="drop"), expected)


def test_faults_are_named(entry, frame, all_pairs, cloud):
    z = frame["z"]
    with pytest.raises(AlignmentError, match="id0"):
        entry(z.iloc[1:], frame)
    with pytest.raises(TypeError, match="not numeric"):
        entry(z.astype(str), frame)
    with pytest.raises(ValueError, match="constant"):
        entry(z * 0 + 3, frame)
    with pytest.raises(ValueError, match="one location"):
        entry(z, np.ones((240, 2)))
    with pytest.raises(ValueError, match=f"{all_pairs(cloud[1]).distance.min():g} apart"):
        entry(z, frame, max_distance=1e-3)
    with pytest.raises(TypeError, match="max_dist"):
        entry(z, frame, max_dist=3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"directions": (0, 180)}, "same axis"),
        ({"directions": "up"}, "compass point"),
        ({"directions": None, "tolerance": 10}, "need directions"),
        ({"tolerance": 91}, "half-width"),
        ({"bandwidth": 0}, "above 0"),
        ({"bins": 0}, "at least 1"),
        ({"bins": 2.5}, "whole number"),
        ({"bins": 10**9}, "at most"),
        ({"bins": [0, 2, 2]}, "rise"),
        ({"bins": [0, 5], "max_distance": 9}, "only one"),
        ({"bins": [0, 5], "binning": "count"}, "as a count"),
        ({"bins": [500, 600]}, "No pair falls"),
        ({"estimator": "median"}, "matheron"),
        ({"groups": "town"}, "column itself"),
        ({"groups": ["a"] * 239 + [None]}, "groups is missing"),
        ({"groups": ["a"] * 9}, "9 rows"),
    ],
)
def test_bad_options(cloud, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        directional_variogram(*cloud, **options)


def test_groups_are_matched_by_label(frame):
    groups = pd.Series(pd.Categorical(np.arange(240) % 2, [0, 1, 2]), frame.index)
    shuffled = directional_variogram(frame["z"], frame, groups=groups.sample(frac=1, random_state=0))
    assert_same(shuffled, directional_variogram(frame["z"], frame, groups=np.arange(240) % 2))


@pytest.mark.filterwarnings("ignore:The inplace keyword")  # raised inside spreg
def test_a_spreg_model_means_its_residuals(cloud):
    z, xy = cloud
    residuals = z - np.polyval(np.polyfit(xy[:, 0], z, 1), xy[:, 0])
    assert_same(
        directional_variogram(spreg.OLS(z[:, None], xy[:, :1], nonspat_diag=False), xy),
        directional_variogram(residuals, xy),
    )


def test_later_changes_to_the_data_are_not_seen(cloud):
    z, xy = (array.copy() for array in cloud)
    v = directional_variogram(z, xy)
    z[:], xy[:] = 0, 0
    assert_same(v.isotropy_test(0), directional_variogram(*cloud).isotropy_test(0))


RESULTS = {
    **ENTRY_POINTS,
    "fit": lambda *data: directional_variogram(*data).fit(),
    "geometric": lambda *data: directional_variogram(*data).fit_geometric(simulations=39),
    "test": lambda *data: directional_variogram(*data).isotropy_test(0),
    "groups": partial(directional_variogram, groups=["<a>", "$_$"] * 120),
    "grouped fit": lambda *data: directional_variogram(*data, groups=["<a>", "$_$"] * 120).fit(),
}


@pytest.mark.parametrize("name", RESULTS)
def test_results_travel_print_and_draw(frame, name, capsys):
    result = RESULTS[name](frame["z"].rename("<a> $_$"), frame)
    for twin in (pickle.loads(pickle.dumps(result)), copy.deepcopy(result)):
        assert (repr(twin), twin.to_latex()) == (repr(result), result.to_latex())
    assert "<a>" not in result._repr_html_()
    figure, given = pyplot.subplots()
    assert twin.plot(given) is given
    figure.canvas.draw()
    pyplot.close(figure)
    assert given.get_ylabel() and (name == "test" or given.get_xlabel().endswith("(m)"))
    assert capsys.readouterr() == ("", "")


def test_figures_show_the_numbers(field):
    v = directional_variogram(*field, max_distance=12)
    ax = v.plot()
    np.testing.assert_array_equal(ax.lines[1].get_ydata(), v.table.query("direction == 90")["gamma"])
    fit = v.fit_geometric("spherical", simulations=0)
    drawn = variogram_map(*field, max_distance=12).plot(ellipse=fit).patches[0]
    assert (drawn.width, drawn.width / drawn.height, drawn.angle) == pytest.approx(
        (2 * fit.range, fit.ratio, fit.angle)
    )
    pyplot.close("all")


def test_missing_matplotlib_names_the_extra(cloud, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match=r"aniso_spreg\[plot\]"):
        directional_variogram(*cloud).plot()
