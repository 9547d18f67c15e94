"""``diagnose`` on one map: what it finds, what it takes, and what it says."""

import pickle
import re
from functools import cache

import geopandas as gpd
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from libpysal.examples import get_path
from libpysal.graph import Graph
from scipy.spatial.distance import cdist

import aniso_spreg as asp
from studies import diagnose as study
from tests.support import assert_size, delaunay, dense, ignoring, turned

SIZE = 400
W, XY = delaunay(SIZE)
# By process: the kind, the angle, whether it is only an axis, and the class of the model.
TRUTH = {
    "pull": ("links", 90, False, asp.ML_Lag_Aniso),
    "axis": ("links", 0, True, asp.ML_Lag_Aniso),
    "field": ("field", 30, True, asp.ML_Field_Aniso),
    "spillover": ("spillover", 180, False, asp.ML_Lag_Aniso),
}
each_process = pytest.mark.parametrize("process", TRUTH)


def lagged(b, values):
    return np.linalg.solve(np.eye(SIZE) - b, values)


def data(process):
    w, cos1, sin1, cos2, _ = dense(asp.fourier_weights(W, XY, balanced=True))
    x, z, noise = np.random.default_rng(0).standard_normal((3, SIZE))
    round_again = turned(XY, -30) * [0.5, 2] / 0.1
    field = np.linalg.cholesky(np.exp(-cdist(round_again, round_again))) @ noise
    y = {
        "pull": lagged(0.5 * w + 0.5 * sin1, 3 * x + noise),
        "axis": lagged(0.5 * w + 0.45 * cos2, 3 * x + noise),
        "field": x + 1.5 * field,
        "spillover": lagged(0.4 * w, x - 1.5 * cos1 @ x + noise),
        "none": lagged(0.5 * w, x + noise),
    }[process]
    return pd.DataFrame({"y": y, "x": x, "z": z, "east": XY[:, 0], "north": XY[:, 1]})


@cache
def found_in(process):
    return asp.diagnose("y ~ x", data(process), W, XY)


def covers(direction, angle):
    period = 180 if direction.axial else 360
    return (angle - direction.lower) % period <= (direction.upper - direction.lower) % period < period / 2


def flat(text):
    return " ".join(text.split())


@each_process
def test_it_names_the_kind_the_direction_and_the_model(process):
    (kind, angle, is_axis, model), found = TRUTH[process], found_in(process)
    assert (found.verdict, found.kind, found.direction.axial) == ("anisotropic", kind, is_axis)
    assert covers(found.direction, angle)
    assert type(found.model) is model and found.w is W
    answer = flat(found.summary.split("\n\n")[0])
    assert len(re.split(r"\. (?=[A-Z])", answer)) == 3
    assert ("an axis only" if is_axis else "a direction, since") in answer
    assert answer in found.paragraph and "Westfall and Young" in found.paragraph
    assert f"({round(found.direction.angle) % (180 if is_axis else 360)} degrees" in flat(found.model.summary)
    assert all(0 <= int(share) <= 100 for share in re.findall(r"(-?\d+)%", answer))


@each_process
def test_the_figure_has_a_band_that_leaves_the_circle_where_the_arrow_points(process):
    found = found_in(process)
    ax = found.plot()
    (level,) = {line.get_ydata()[0] for line in ax.lines if line.get_label().startswith("isotropic")}
    angles, radii = ax.collections[0].get_paths()[0].vertices.T
    at_arrow = np.isclose(np.degrees(angles), round(found.direction.angle))
    assert radii[at_arrow].min() > level
    plt.close(ax.figure)


def test_the_ratio_of_a_long_ellipse_agrees_with_its_model():
    """With round sets of neighbours the wheat's ratio was 4, outside the interval of the exact likelihood."""
    found = asp.diagnose("yield ~ 1", asp.datasets.wheat())
    ratio = float(re.search(r"reaches ([\d.]+) times", flat(found.summary))[1])
    limits = found.model.intervals().loc["ratio"]
    assert limits["lower"] < ratio < limits["upper"]
    assert found.views["meaning"].str.startswith("not tried").tolist() == [True, False, True]
    assert found.views.loc["spillover", "meaning"].endswith("no regressors.")
    assert found.p_value == found.views.loc["field", "p_value"]


def test_without_evidence_it_says_what_could_have_been_missed():
    found = found_in("none")
    assert (found.verdict, found.kind, found.direction) == ("no evidence", None, None)
    assert re.search(r"still allow .* pull .* could still reach up to [\d.]+ times", flat(found.summary))
    assert not found.plot().texts[:-1] and "may be noise" in plt.gca().get_title()
    plt.close()


def test_adjusted_p_values_lie_between_the_own_and_bonferronis():
    found = found_in("none")
    views = found.views
    assert list(views.index) == ["links", "field", "spillover"]
    assert found.p_value == views["p_adjusted"].min()
    assert (views["p_value"] <= views["p_adjusted"]).all()
    assert (views["p_adjusted"] <= 4 * views["p_value"]).all()  # "links" holds two of the four tests


def test_it_is_seeded():
    again, other = (asp.diagnose("y ~ x", data("none"), W, XY, seed=seed) for seed in (0, 1))
    assert again.summary == found_in("none").summary
    assert not other.views.equals(again.views)
    np.testing.assert_allclose(other.views["p_value"], again.views["p_value"], atol=0.03)


@pytest.mark.parametrize("process", [*TRUTH, "none"])
def test_the_order_of_rows_does_not_matter(process):
    order = np.random.default_rng(1).permutation(SIZE)
    shuffled = asp.diagnose("y ~ x", data(process).iloc[order].reset_index(), W[order][:, order], XY[order])
    pd.testing.assert_frame_equal(shuffled.views, found_in(process).views, atol=5e-4)
    pd.testing.assert_frame_equal(shuffled.to_frame(), found_in(process).to_frame(), atol=0.01)


@pytest.mark.parametrize("process", [*TRUTH, "none"])
def test_the_finding_turns_with_the_map(process):
    before, after = found_in(process), asp.diagnose("y ~ x", data(process), W, 50 * turned(XY, 70) + 1000)
    np.testing.assert_allclose(after.views["p_value"], before.views["p_value"], rtol=0.1, atol=0.002)
    assert after.kind == before.kind
    if before.direction is not None:
        period = 180 if before.direction.axial else 360
        assert (after.direction.angle - before.direction.angle) % period == pytest.approx(70, abs=1)


def test_a_dict_of_weights_gives_the_robustness_table():
    weights = {"Delaunay": W, "8 nearest": Graph.build_knn(XY, k=8).transform("r")}
    found = asp.diagnose("y ~ x", data("pull"), weights, XY)
    table = found.to_frame()
    assert list(table.index) == list(weights) and table.loc["Delaunay", "kind"] == "links"
    assert all(covers(row, 90) for row in table.itertuples())
    assert (table["p_adjusted"] >= table["p_value"]).all() and found.p_value == table["p_adjusted"].min()
    assert any(found.w is w for w in weights.values())
    assert all(
        name in text for name in weights for text in (found.summary, found.paragraph, found.to_latex())
    )


def test_the_same_weights_twice_cost_almost_nothing():
    twice = asp.diagnose("y ~ x", data("none"), {"one": W, "two": W.copy()}, XY)
    once = found_in("none").views
    np.testing.assert_allclose(twice.views.loc["two", "p_value"], once["p_value"], atol=0.01)
    assert twice.p_value < 1.4 * found_in("none").p_value


def test_an_attribute_is_found_by_name_or_as_components():
    frame = data("none")
    parts = asp.attribute_weights(W, frame[["z"]], balanced=True)
    w, higher = dense(parts)
    frame["y"] = lagged(0.4 * w + 0.5 * higher, 3 * frame["x"] + np.random.default_rng(2).normal(size=SIZE))
    for found in asp.diagnose("y ~ x", frame, W, XY, by="z"), asp.diagnose("y ~ x", frame, parts, XY):
        assert (found.kind, found.direction) == ("attribute", None)
        assert "counts for more if it has" in flat(found.summary)
        assert found.model.theta.iloc[-1] == pytest.approx(0.5, abs=0.15)
    without_places = asp.diagnose("y ~ x", frame, parts)
    assert (
        without_places.kind == "attribute" and "needs coords" in without_places.views.loc["field", "meaning"]
    )


def test_a_pull_from_a_centre_is_found():
    frame = data("none")
    w, toward = dense(asp.radial_weights(W, XY, (0.5, 0.5), balanced=True))[:2]
    frame["y"] = lagged(0.5 * w + 0.5 * toward, 3 * frame["x"] + np.random.default_rng(2).normal(size=SIZE))
    found = asp.diagnose("y ~ x", frame, W, XY, center=(0.5, 0.5))
    assert found.kind == "center" and "toward the centre count for more" in flat(found.summary)


def test_absorbed_areas_make_no_difference_to_the_tests():
    frame = data("pull").assign(strip=(6 * XY[:, 0]).astype(int))
    shifted = frame.assign(y=frame["y"] + 1000)
    found, moved = (asp.diagnose("y ~ x", each, W, XY, absorb="strip") for each in (frame, shifted))
    assert found.kind == "links" and covers(found.direction, 90)
    assert "fixed effects for 6 groups" in found.paragraph
    pd.testing.assert_frame_equal(found.views, moved.views, atol=0.002)


def test_an_endogenous_regressor_is_instrumented():
    frame, (noise, other) = data("none"), np.random.default_rng(3).standard_normal((2, SIZE))
    w, _, sin1, *_ = dense(asp.fourier_weights(W, XY, balanced=True))
    frame["price"] = frame["z"] + noise + 0.3 * other
    frame["y"] = lagged(0.5 * w + 0.5 * sin1, 2 * frame["x"] + 2 * frame["price"] + noise)
    found = asp.diagnose("y ~ x", frame, W, XY, yend="price", q="z")
    assert isinstance(found.model, asp.GM_Lag_Aniso) and covers(found.direction, 90)
    assert found.model.betas[2, 0] == pytest.approx(2, abs=0.2)  # Least squares gives 2.5.
    assert "price instrumented by z" in found.paragraph


@pytest.mark.parametrize("process", ["pull", "field", "spillover"])
def test_unobserved_y_keeps_its_links(process):
    frame, gaps = data(process), np.random.default_rng(4).random(SIZE) < 0.2
    frame["y"] = frame["y"].mask(gaps) + 100
    found = asp.diagnose("y ~ x", frame, W, XY, missing="unobserved")
    assert found.kind == TRUTH[process][0] and covers(found.direction, TRUTH[process][1])
    assert found.model.n == SIZE - gaps.sum() and f"{gaps.sum()} have no y" in flat(found.summary)
    if process == "pull":
        direct = asp.ML_Lag_Aniso.from_formula("y ~ x", frame, W, missing="unobserved")
        assert found.model.theta["W"] == pytest.approx(0.5, abs=0.1)
        assert list(found.model.unobserved.index) == list(direct.unobserved.index)


def test_default_weights_link_the_units_without_y_too():
    frame = data("none").set_axis([f"unit {k}" for k in range(SIZE, 0, -1)])
    frame["y"] = frame["y"].where(np.arange(SIZE) % 7 > 0)
    default = asp.diagnose("y ~ x", frame, coords=frame[["east", "north"]], missing="unobserved")
    given = asp.diagnose("y ~ x", frame.reset_index(), W, XY, missing="unobserved")
    pd.testing.assert_frame_equal(default.views, given.views, atol=5e-4)


def test_crowded_addresses_give_the_verdict_of_their_means():
    frame = data("none")[:40].loc[np.arange(3000) % 40].reset_index(names="address")
    frame[["y", "x", "z"]] += np.random.default_rng(5).standard_normal((3000, 3))
    means = frame.groupby("address").mean()
    with pytest.warns(asp.DataWarning, match="3,000 rows share 40 addresses"):
        found = asp.diagnose("y ~ x", frame, coords=frame[["east", "north"]], by="z")
    expected = asp.diagnose("y ~ x", means, coords=means[["east", "north"]], by="z")
    pd.testing.assert_frame_equal(found.views, expected.views, atol=0.002)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"yend": "z"}, "go together"),
        ({"yend": "z", "q": "east", "missing": "unobserved"}, "not available in this model"),
        ({"absorb": "z", "missing": "unobserved"}, "not available with absorb"),
        ({"missing": "fill"}, "'raise', 'drop', 'unobserved'"),
        ({"w": {}}, "at least one entry"),
        ({"level": 5}, "level"),
    ],
)
def test_what_cannot_be_done_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        asp.diagnose("y ~ x", data("none"), **{"w": W, "coords": XY, **options})


def test_a_frame_alone_is_enough_and_the_result_can_be_stored(capsys):
    frame = gpd.read_file(get_path("columbus.shp")).rename(columns={"CRIME": "<b>crime"})
    found = asp.diagnose("`<b>crime` ~ INC + HOVAL", frame, progress=True)
    assert "views" in capsys.readouterr().err
    queen = Graph.build_contiguity(frame, rook=False).transform("r")
    np.testing.assert_allclose(found.w.full()[0], queen.sparse.toarray())
    assert "&lt;b&gt;crime" in found._repr_html_() and "<table" in found._repr_html_()
    assert pickle.loads(pickle.dumps(found)).summary == found.summary == repr(found)


def test_the_class_looks_one_way_and_says_so():
    frame = data("none")
    one_way = asp.Diagnosis.from_formula("y ~ x", frame, W, XY)
    assert one_way.p_value == asp.Isotropy_Fourier(frame["y"], frame[["x"]], W, XY, test="block").p_value
    assert "one way only" in flat(one_way.summary) and "diagnose(" in one_way.summary


def test_it_holds_its_size():
    assert_size(study.size("Columbus", "error model", samples=200)["rejected"], 200)


def test_it_finds_fields_that_the_links_miss():
    rates = study.power("300 points", "a smooth field, ratio 1.6", samples=40)
    assert rates["rejected"] > 0.55 > rates["links"] and rates["right_kind"] > 0.75 and rates["covered"] > 0.8


def test_an_omitted_border_is_warned_of_and_a_true_field_is_not():
    with ignoring(asp.AnisoWarning):
        border, field = (study.trend("300 points", name, 20) for name in ("step", "a field, ratio 2"))
    assert border["unwarned"] < border["rejected"] / 2
    assert field["unwarned"] > 0.8 * field["rejected"]
