import geopandas as gpd
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import aniso_spreg as asp
from tests.plotting.reading import words


def spokes(lines):
    """The start of each spoke, and its vector."""
    ends = np.array(lines.get_segments())
    return ends[:, 0], ends[:, 1] - ends[:, 0]


def test_each_sector_shows_its_own_links_pointing_to_the_neighbour(scatter, drawn):
    parts, (_, ax) = asp.sector_weights(scatter.w, scatter.xy, 3), plt.subplots()
    assert parts.plot(ax) is ax
    ax.figure.canvas.draw()
    for name in parts:
        i, j = parts.sparse(name).nonzero()
        start, step = spokes(drawn(ax, name))
        assert_allclose(start, scatter.xy[i])
        assert_allclose(step, 0.45 * (scatter.xy[j] - scatter.xy[i]))
    assert len({tuple(lines.get_color()[0]) for lines in ax.collections}) == 3


@pytest.mark.parametrize(("name", "wave"), [(None, np.cos), ("sin1", np.sin)])
def test_a_harmonic_is_coloured_by_its_value(scatter, name, wave):
    (lines,) = scatter.parts.plot(name=name).collections
    east, north = spokes(lines)[1].T
    assert_allclose(lines.get_array(), wave(np.arctan2(north, east)), atol=1e-9)
    assert lines.norm(0) == 0.5


def test_the_base_is_coloured_by_weight(scatter):
    (lines,) = scatter.parts.plot(name="W").collections
    assert_allclose(lines.get_array(), scatter.parts.sparse("W").data)


def test_attributes_need_locations_and_match_them_by_label(scatter, drawn):
    frame = pd.DataFrame(scatter.xy, [f"unit{k}" for k in range(120)], ["east", "north"])
    parts = asp.attribute_weights(scatter.w, frame[["east"]])
    with pytest.raises(ValueError, match="coords="):
        parts.plot()
    ax = parts.plot(coords=frame.iloc[::-1])
    higher, other = (spokes(drawn(ax, label))[1][:, 0] for label in ("neighbour has higher east", "other"))
    assert other.max() < 0 < higher.min()
    assert len(higher) + len(other) == scatter.w.nonzero


def test_an_unknown_name_lists_the_known_ones(scatter):
    with pytest.raises(KeyError, match="'cos1'"):
        scatter.parts.plot(name="cos9")


def test_a_geographic_map_keeps_its_shape_across_the_date_line(scatter):
    longitude = (179.5 + scatter.xy[:, 0] + 180) % 360 - 180
    points = gpd.GeoSeries.from_xy(longitude, 59.5 + scatter.xy[:, 1], crs=4326)
    ax = asp.fourier_weights(scatter.w, points).plot()
    assert ax.get_aspect() == pytest.approx(2, rel=0.01)
    assert 179 < ax.get_xlim()[0] < 180 < ax.get_xlim()[1] < 181
    assert "Longitude" in ax.get_xlabel()


def test_dense_weights_are_thinned_to_the_nearest_links():
    xy = np.column_stack([np.arange(50.0), np.zeros(50)])
    ax = asp.fourier_weights(1 - np.eye(50), xy).plot()
    start, step = spokes(ax.collections[0])
    assert_allclose(step[start[:, 0] == 20, 0] / 0.45, [-4, -3, -2, -1, 1, 2, 3, 4])
    assert "Only the 8 nearest" in words(ax)
