"""Groups with their own centres and directions: their tests, their map and the figure of their fits."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import aniso_spreg as asp
from aniso_spreg.variogram.group_tests import holm

CORNER = np.array([330_000, 4_690_000])
CENTRES = {"noise": (1500, 3000), "rings": (3500, 500), "spokes": (-500, 300), "tiny": (0, 0)}


def axes():
    return Figure().add_subplot()


@pytest.fixture(scope="module")
def towns():
    """Values that follow the bearing from one centre, or the distance to another; noise; and a handful."""
    generator, parts = np.random.default_rng(0), []
    for name, west, size in [
        ("spokes", 0, 300),
        ("noise", 1500, 300),
        ("rings", 3000, 300),
        ("tiny", 4500, 12),
    ]:
        xy = generator.random((size, 2)) * 1000 + [west, 0]
        east, north = (xy - CENTRES[name]).T
        bearing = np.arctan2(north, east)
        signal = {
            "spokes": np.sin(25 * bearing),
            "rings": np.sin(np.hypot(east, north) / 25) * np.cos(bearing),
        }
        z = signal.get(name, 0) + 0.2 * generator.standard_normal(size)
        parts.append(
            gpd.GeoDataFrame({"z": z, "town": name}, geometry=shapely.points(xy + CORNER), crs=32619)
        )
    return pd.concat(parts, ignore_index=True)


@pytest.fixture(scope="module")
def centres():
    return gpd.GeoSeries(shapely.points(CORNER + list(CENTRES.values())), list(CENTRES), crs=32619)


@pytest.fixture(scope="module")
def grouped(towns, centres):
    return asp.directional_variogram(towns["z"], towns, groups=towns["town"], center=centres.to_dict())


@pytest.fixture(scope="module")
def tests(grouped):
    return grouped.isotropy_test()


def test_each_group_is_measured_about_its_own_centre(towns, centres, grouped):
    for name, part in towns.groupby("town"):
        alone = asp.directional_variogram(part["z"], part, center=centres[name])
        assert_frame_equal(grouped.variograms[name].table, alone.table)
    for labelled in (centres.to_crs(4326)[::-1], centres.get_coordinates()):
        other = asp.directional_variogram(towns["z"], towns, groups=towns["town"], center=labelled)
        assert_frame_equal(other.table, grouped.table)


def test_each_group_has_its_own_directions(cloud):
    z, xy = cloud
    side, directions = (xy[:, 0] > 50).astype(int), {0: (0, 90), 1: (30, 90, 150)}
    grouped = asp.directional_variogram(z, xy, directions, groups=side)
    fits = grouped.fit().table
    for name, own in directions.items():
        alone = asp.directional_variogram(z[side == name], xy[side == name], own)
        assert_frame_equal(grouped.variograms[name].table, alone.table)
        assert fits.loc[fits["group"] == name, "direction"].tolist() == ["all", *own]
        assert_allclose(fits.loc[fits["group"] == name, "nugget"][1:], alone.fit().table["nugget"])
    assert "Group 1. Degrees counter-clockwise from east: 30" in repr(grouped)
    for result in (grouped, grouped.fit()):
        assert "150° (WNW-ESE)" in result.plot(axes()).get_legend_handles_labels()[1]
    one_each = asp.directional_variogram(
        z, xy, pd.Series({"b": 70, "a": 10}), groups=np.where(side, "b", "a")
    )
    assert one_each.table.groupby("group")["direction"].agg(set).to_dict() == {"a": {10}, "b": {70}}


def test_holm_by_hand():
    assert_allclose(holm(np.array([0.04, np.nan, 0.01, 0.03, 0.6])), [0.09, np.nan, 0.04, 0.09, 0.6])
    assert_allclose(holm(np.array([0.7, 0.6])), [1, 1])


def test_the_frame_names_each_axis_and_each_reason(tests):
    assert tests["finding"].to_dict() == {
        "noise": "no evidence of an axis",
        "rings": "most alike across",
        "spokes": "most alike along",
        "tiny": "not tested",
    }
    assert_allclose(tests["axis"], [np.nan, 90, 0, np.nan])
    assert tests["p_adjusted"].min() == pytest.approx(3 * tests["p_value"].min())
    assert (tests["reason"] != "").tolist() == tests["p_value"].isna().tolist() == [False, False, False, True]


def test_one_axis_can_be_found_among_many_groups():
    """With 199 simulations, the least adjusted p value of 12 groups would be 0.06."""
    generator = np.random.default_rng(0)
    grid = np.tile(np.indices((10, 10)).reshape(2, -1).T, (12, 1))
    z, groups = generator.standard_normal(1200), np.arange(1200) // 100
    z[:100] = 5 * generator.standard_normal(10)[grid[:100, 1]] + z[:100]
    grouped = asp.directional_variogram(z, grid, tolerance=10, groups=groups)
    assert grouped.isotropy_test().loc[0, "finding"] == "most alike E-W"
    with pytest.warns(asp.IdentificationWarning, match="simulations=999"):
        assert grouped.isotropy_test(simulations=39)["axis"].isna().all()


@pytest.mark.parametrize("crs", [32619, 4326, 3857, 2053])
def test_the_map_draws_supported_axes_about_their_centres(towns, centres, tests, crs):
    if crs == 2053:  # Its axes point west and south.
        towns, centres = (part.set_crs(crs, allow_override=True) for part in (towns, centres))
        towns.geometry, centres = (part.translate(-330_000, -1_800_000) for part in (towns, centres))
    places, own = towns.to_crs(crs), centres.to_crs(crs)
    grouped = asp.directional_variogram(places["z"], places, groups=places["town"], center=own)
    ax = grouped.plot_map(axes(), tests=tests)
    handles = dict(zip(*ax.get_legend_handles_labels()[::-1], strict=True))
    assert {"no evidence of an axis", "not tested", "most alike along the way to the centre"} <= set(handles)
    assert_allclose(handles["centre"].get_xydata(), np.unique(own.get_coordinates(), axis=0), rtol=1e-8)
    assert "2 of 3" in ax.get_title() and "Variogram test" in ax.texts[-1].get_text()
    strokes = [line.get_xydata().reshape(-1, 3, 2) for line in ax.lines if line.get_zorder() == 3]
    for ends, name, cosine in zip(strokes, ["rings", "spokes"], [0, 1], strict=True):
        way = (ends[:, :2].mean(axis=1) - [own[name].x, own[name].y]) @ [1, 1j * ax.get_aspect()]
        stroke = (ends[:, 1] - ends[:, 0]) @ [1, 1j * ax.get_aspect()]
        assert_allclose(np.abs(np.cos(np.angle(stroke / way))), cosine, atol=0.01)


def test_the_map_refuses_another_frame(grouped, tests):
    with pytest.raises(ValueError, match="whole frame"):
        grouped.plot_map(axes(), tests=tests.iloc[1:])


def test_the_points_are_drawn_where_every_fit_is_flagged(cloud):
    xy = cloud[1]
    grouped = asp.directional_variogram(xy.sum(axis=1), xy, groups=xy[:, 0] > 50)
    fit = grouped.fit()
    assert (fit.table["flag"] != "").all()
    lines = [
        line for line in fit.plot(axes()).lines if line.get_linestyle() == "None" and len(line.get_xdata())
    ]
    assert_allclose(np.concatenate([line.get_xdata() for line in lines]), grouped.table["distance"])
    gamma = grouped.table["gamma"][: len(lines[0].get_xdata())]
    assert np.corrcoef(lines[0].get_ydata(), gamma)[0, 1] == pytest.approx(-1)  # The rows run downward.
