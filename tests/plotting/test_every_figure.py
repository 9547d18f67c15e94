"""What each figure needs in order to go into a thesis as it is."""

import re
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.offsetbox import AnchoredOffsetbox
from matplotlib.patches import Rectangle

import aniso_spreg as asp
from aniso_spreg.results.figures import direction_lines
from tests.plotting.gallery import GROUNDS, NAME, charts, maps, study
from tests.plotting.reading import cut_off, lettering, words

pytestmark = pytest.mark.filterwarnings("ignore::aniso_spreg.AnisoWarning")

WITHOUT_Y = {"harmonic", "sectors", "power"}
WITHOUT_DIRECTION = WITHOUT_Y | {"influence", "test", "stability", "variogram test"}
DOUBT = re.compile(
    r"may be noise|Only the block test can support|does not test|No clear evidence|No axis is established|in none of"
)


def drawn_figures(figures):
    for name, draw in figures.items():
        yield name, np.ravel(draw())[0].figure
        plt.close("all")


def faults(name, figure):
    found = [f"{part} is cut off" for part in cut_off(figure)]
    if name not in WITHOUT_Y and NAME not in lettering(figure):
        found.append("y is not named")
    if not all(ax.get_title() for ax in figure.axes):
        found.append("no title")
    if not any(ax.get_legend() or ax.child_axes for ax in figure.axes):
        found.append("no legend or colour bar")
    return [f"{name}: {fault}" for fault in found]


@pytest.mark.parametrize("ground", GROUNDS)
def test_maps_are_lettered_whole_and_to_scale(ground):
    for name, figure in drawn_figures(maps(ground)):
        assert faults(name, figure) == []
        for ax in figure.axes:
            if ground == "degrees":
                assert ax.get_xlabel() == "Longitude (degrees)", name
                continue
            (bar,) = [part for part in ax.artists if isinstance(part, AnchoredOffsetbox)]
            kilometres = float(re.match(r"(\d+) km", lettering(bar))[1])
            assert bar.findobj(Rectangle)[0].get_width() == pytest.approx(1000 * kilometres), name
            assert len(ax.get_xticks()) == len(ax.get_yticks()) == 0, name


def test_charts_are_lettered_and_whole():
    assert [fault for name, figure in drawn_figures(charts()) for fault in faults(name, figure)] == []


def test_without_a_direction_every_figure_that_could_suggest_one_says_so():
    figures = maps("points", 0.0) | charts(0.0)
    figures = {name: draw for name, draw in figures.items() if name not in WITHOUT_DIRECTION}
    assert [name for name, figure in drawn_figures(figures) if not DOUBT.search(lettering(figure))] == []


def test_a_map_names_the_supported_direction_if_it_comes_from_another_fit():
    model = study("points").model
    for ax in (model.plot_impacts("rooms"), model.plot_spillover(model.ids[0])[-1]):
        assert "Dependence is strongest on neighbours to the north. The direction comes from" in words(ax)


def test_a_map_says_which_of_its_terms_has_no_direction():
    evidence = study("points").model._evidence
    only_error = replace(evidence, source="", directions={"lag": None, "error": evidence.directions["lag"]})
    assert "Dependence in the lag term has no supported direction" in direction_lines(only_error)


def test_a_comparison_has_the_labels_of_its_table():
    ax = asp.compare(study("points").model, rename={"rooms": "Rooms"}).plot()
    labels = [label.get_text() for label in ax.get_yticklabels()]
    assert labels[0] == "Rooms" and labels[-1] == "Spatial lag of y:\nNorth vs south (sin1)"
