"""What every model class promises. A new family adds one line to ``FAMILIES``."""

import html
import inspect
import pickle
import re
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose
from scipy import spatial

import aniso_spreg as asp

PERIODS = 4
COLUMNS = ["coefficient", "std_err", "z", "p_value"]


class Family(NamedTuple):
    """A class, the process that its test data follow, and the keywords of its fit.

    If those keep gaps, every seventh y is missing.
    """

    cls: type
    process: str
    options: Callable[[], dict] = dict


FAMILIES = {
    "lag": Family(asp.ML_Lag_Aniso, "lag"),
    "lag with block errors": Family(asp.ML_Lag_Aniso, "lag", lambda: {"robust": "block"}),
    "error": Family(asp.ML_Error_Aniso, "error"),
    "lag with gaps": Family(asp.ML_Lag_Aniso, "lag", lambda: {"missing": "unobserved"}),
    "error with gaps": Family(asp.ML_Error_Aniso, "error", lambda: {"missing": "unobserved"}),
    "moving average": Family(asp.ML_SMA_Aniso, "sma"),
    "CAR": Family(asp.ML_CAR_Aniso, "car"),
    "exponential": Family(asp.ML_MESS_Aniso, "lag"),
    "combined": Family(asp.ML_Combo_Aniso, "lag"),
    "two stages": Family(asp.GM_Lag_Aniso, "lag"),
    "error by moments": Family(asp.GMM_Error_Aniso, "error"),
    "combined by moments": Family(asp.GMM_Error_Aniso, "lag", lambda: {"add_wy": True}),
    "lag panel": Family(asp.ML_LagFE_Aniso, "lag panel"),
    "dynamic panel": Family(asp.ML_LagFE_Aniso, "lag panel", lambda: {"dynamic": True}),
    "error panel": Family(asp.ML_ErrorFE_Aniso, "error panel"),
    "dynamic panel with gaps": Family(
        asp.ML_LagFE_Aniso, "lag panel", lambda: {"dynamic": True, "missing": "unobserved"}
    ),
    "error panel with gaps": Family(asp.ML_ErrorFE_Aniso, "error panel", lambda: {"missing": "unobserved"}),
    "random lag panel": Family(asp.ML_LagRE_Aniso, "lag panel"),
    "random error panel": Family(asp.ML_ErrorRE_Aniso, "error panel"),
    "field": Family(asp.ML_Field_Aniso, "field", lambda: {"neighbors": 15}),
    "EGLS": Family(asp.EGLS_Aniso, "field", lambda: {"model": "exponential", "neighbors": 15}),
}
every_family = pytest.mark.parametrize("name", FAMILIES)
# These promises are about what a fit reports, whatever it also warns of.
pytestmark = pytest.mark.filterwarnings("ignore::aniso_spreg.AnisoWarning")


@cache
def data(process, is_directed, size=None):
    """Return a frame whose y has an east-west axis, or none; and its even harmonics."""
    size = size or (
        1500 if process == "car" else 400
    )  # The same coefficient does half as much in a CAR model.
    random = np.random.default_rng(size)
    xy, periods = random.random((size, 2)), PERIODS if "panel" in process else 1
    links = np.zeros((size, size))
    for triangle in spatial.Delaunay(xy).simplices:
        links[np.ix_(triangle, triangle)] = 1
    np.fill_diagonal(links, 0)
    ids = [f"u{k}" for k in range(size)]
    parts = asp.fourier_weights(pd.DataFrame(links / links.sum(axis=1, keepdims=True), ids, ids), xy, [2])
    x, noise = random.normal(size=(2, size, periods))
    spread = (0.45 * parts.sparse("W") + 0.65 * is_directed * parts.sparse("cos2")).toarray()
    filtered = np.eye(size) - spread
    if process == "field":
        scaled = xy * [1, 4 if is_directed else 1]
        y = x + np.linalg.cholesky(np.exp(-spatial.distance.cdist(scaled, scaled) / 0.15)) @ noise
    elif process == "car":
        y = x + np.linalg.solve(np.linalg.cholesky(links.sum(axis=1)[:, None] * filtered).T, noise)
    elif process == "sma":
        y = x + noise + spread @ noise
    elif process.startswith("error"):
        y = x + np.linalg.solve(filtered, noise)
    else:
        y = np.linalg.solve(filtered, 2 * x + noise)
    frame = gpd.GeoDataFrame(
        {"y": y.T.ravel(), "x": x.T.ravel()}, geometry=gpd.points_from_xy(*np.tile(xy, (periods, 1)).T)
    )
    pairs = pd.MultiIndex.from_product([range(periods), ids], names=["time", "unit"]).swaplevel()
    frame.index = pairs if periods > 1 else ids
    return frame, parts


def fit(name, frame, parts, **more):
    cls, process, options = FAMILIES[name]
    if options().get("missing") == "unobserved":
        frame = frame.assign(y=frame["y"].mask(np.floor(1e6 * frame["x"]) % 7 == 0))
    return cls.from_formula("y ~ x", frame, None if process == "field" else parts, **options(), **more)


@cache
def fitted(name, is_directed=True):
    return fit(name, *data(FAMILIES[name].process, is_directed))


def test_every_public_model_is_listed():
    classes = {item for name in asp.__all__ if hasattr(item := getattr(asp, name), "betas")}
    assert classes == {family.cls for family in FAMILIES.values()}


@every_family
def test_results_are_read_only(name):
    model = fitted(name)
    public = [key for key in dir(model) if key[0] != "_" and hasattr(model, key)]
    names = [key for key in public if not inspect.ismethod(getattr(model, key))]
    assert {"betas", "std_err", "vm", "u", "summary"} <= set(names)
    for key in names:
        with pytest.raises(AttributeError):
            setattr(model, key, 0)
        if isinstance(value := getattr(model, key), np.ndarray) and value.size:
            before = value.copy()
            value[...] = 7
            np.testing.assert_array_equal(getattr(model, key), before, err_msg=key)


@every_family
def test_the_table_has_the_same_columns(name):
    model = fitted(name)
    frame = model.to_frame()
    released = list(model.output) if FAMILIES[name].process == "field" else []
    assert set(frame) == {*COLUMNS, *released}
    expected = np.column_stack([model.betas, model.std_err, model.z_stat])
    assert_allclose(frame[COLUMNS], expected)


@every_family
def test_residuals_come_on_the_users_geometry(name):
    model, frame = fitted(name), data(FAMILIES[name].process, True)[0]
    found, residuals = model.to_geodataframe(), pd.Series(model.u.ravel(), model.ids)
    if "panel" in FAMILIES[name].process:
        frame, residuals = frame.xs(2, level="time"), residuals.xs(2, level=1)
    assert_allclose(found["u" if "u" in found else "u_2"][residuals.index], residuals)
    assert list(found.geometry) == list(frame.geometry[found.index])


def angle_in(text):
    """Return the angle that a text names as the strongest, or None."""
    found = re.search(
        r"[Ss]trongest.*?\((\d+)(?: degrees|°)|(?:along|runs \S+,) (\d+) degrees", " ".join(text.split())
    )
    return found and int(found[1] or found[2])


@every_family
@pytest.mark.parametrize("is_directed", [True, False])
def test_every_rendering_gives_one_verdict(name, is_directed):
    model = fitted(name, is_directed)
    row = asp.compare(model).isotropy.iloc[0]
    title = model.plot().get_title()
    pyplot.close("all")
    texts = [model.summary, repr(model), html.unescape(model._repr_html_()), model.to_latex(), title]
    is_named = is_directed and name != "EGLS"
    assert (row["p_value"] <= 0.05) == is_named == pd.notna(row["angle"])
    assert {angle_in(text) for text in texts} == {round(row["angle"]) % 180 if is_named else None}
    assert all(row["test"] in " ".join(text.lower().split()) for text in texts)
    if is_named:
        assert row["axial"] and abs((row["angle"] + 90) % 180 - 90) < 15


@every_family
def test_no_direction_is_bounded_without_evidence(name):
    model = fitted(name, False)
    if hasattr(model, "strongest_direction"):
        peak = model.strongest_direction()
        assert peak.upper - peak.lower == 180 and "single out no direction" in repr(peak)
    else:
        assert "strongest" not in model.summary


@pytest.mark.parametrize("name", [name for name, family in FAMILIES.items() if family.process != "field"])
def test_a_direction_is_the_models_own_or_names_its_source(name):
    model = fitted(name)
    shown, peak = asp.compare(model).isotropy.iloc[0], model.strongest_direction()
    is_own = np.allclose(
        shown[["angle", "lower", "upper"]].astype(float), [peak.angle, peak.lower, peak.upper]
    )
    lettering = " ".join(text.get_text() for text in model.plot().figure.findobj(pyplot.Text))
    for text in (model.summary, asp.compare(model).to_text(), lettering, repr(peak)):
        assert ("from a refit" in " ".join(text.split())) != is_own
    pyplot.close("all")


@every_family
def test_an_interval_has_the_level_of_its_label(name):
    model = fitted(name)
    if hasattr(model, "direction_function"):
        band = model.direction_function([0], level=0.99)
        assert_allclose((band["upper"] - band["f"]) / band["std_err"], 2.5758293, rtol=1e-7)
        narrow, wide = model.strongest_direction(0.9), model.strongest_direction(0.99)
        assert wide.upper - wide.lower > narrow.upper - narrow.lower
        assert "90% interval" in repr(narrow) and "95%" not in repr(narrow) + repr(wide)
    elif hasattr(model, "intervals"):
        shown = asp.compare(model)
        expected = model.intervals(0.95, robust="block").loc["angle", ["lower", "upper"]]
        assert_allclose(shown.isotropy[["lower", "upper"]].iloc[0], expected)
        assert "95% interval" in " ".join(shown.to_text().split())
    else:
        assert "interval:" not in model.summary


@every_family
def test_shuffled_rows_give_the_same_answer_and_progress_is_accepted(name):
    frame, parts = data(FAMILIES[name].process, True)
    shuffled, model = fit(name, frame.sample(frac=1, random_state=0), parts, progress=False), fitted(name)
    assert_allclose(shuffled.to_frame()[COLUMNS[:2]], model.to_frame()[COLUMNS[:2]], rtol=1e-4, atol=1e-6)
    first, second = (
        asp.compare(each).isotropy[["p_value", "angle"]].astype(float) for each in (model, shuffled)
    )
    assert_allclose(first, second, rtol=1e-3)


@pytest.mark.parametrize("name", [name for name, family in FAMILIES.items() if family.process != "field"])
def test_weights_of_other_rows_are_warned_of(name):
    frame, parts = data(FAMILIES[name].process, True)
    size = len(parts.ids)
    order = np.random.default_rng(0).permutation(size) + size * np.arange(len(frame) // size)[:, None]
    with pytest.warns(asp.DataWarning, match="rows of the data do not match"):
        fit(name, frame.iloc[order.ravel()].set_axis(frame.index), parts)


@every_family
@pytest.mark.parametrize("size", [400, 1100])
def test_a_fit_and_its_methods_survive_pickling(name, size):
    model = fit(name, *data(FAMILIES[name].process, True, size))
    sent = [pickle.dumps(model, 4)]
    table, summary = model.to_frame(), model.summary
    sent += [pickle.dumps(model, 5)]
    for copy in map(pickle.loads, sent):
        assert copy.summary == summary
        if hasattr(model, "impacts"):
            assert_allclose(copy.impacts(), model.impacts(), rtol=1e-5, atol=1e-9)
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(model.to_frame, 4))(), table)
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(type(model).to_frame, 5))(model), table)
