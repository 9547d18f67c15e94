"""The tables of ``compare``: what they say of each kind of model, and how each format sets it."""

import pickle
import re
from types import SimpleNamespace
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
import spreg

import aniso_spreg as asp
from aniso_spreg.inputs.options import compass
from tests.support import ignoring

TEST, DIRECTION = "Isotropy test, p", "Strongest direction"


@pytest.fixture(scope="module")
def world():
    """Units that depend most on the north, with twelve districts that do not matter."""
    rng = np.random.default_rng(0)
    xy, frame = rng.random((500, 2)), pd.DataFrame({"age": rng.normal(size=500)})
    w = asp.delaunay_knn(xy)
    parts = asp.fourier_weights(w, xy, harmonics=1, balanced=True)
    frame["y"] = np.ravel(asp.simulate(parts, {"W": 0.4, "sin1": 0.4}, frame[["age"]], beta=[3], seed=1))
    frame["district"] = rng.integers(12, size=500)
    model = asp.ML_Lag_Aniso.from_formula("y ~ age", frame, parts, robust="block")
    return SimpleNamespace(xy=xy, w=w, parts=parts, frame=frame, y=frame["y"], x=frame[["age"]], model=model)


def rows(comparison):
    return comparison.to_frame(readable=True).droplevel("group")


def words(comparison):
    return " ".join(comparison.to_text().split())


def test_the_true_direction_is_shown_with_the_block_test_and_its_convention(world):
    plain = asp.fourier_weights(world.w, world.xy, harmonics=1)
    models = {
        "balanced": world.model,
        "plain": asp.ML_Lag_Aniso(world.y, world.x, plain, row_sums=True),
        "two-stage": asp.GM_Lag_Aniso(world.y, world.x, plain),
        "MESS": asp.ML_MESS_Aniso(world.y, world.x, plain),
    }
    comparison = asp.compare(models)
    found = comparison.isotropy
    assert found["p_value"].tolist() == [model.isotropy_test("block").p_value for model in models.values()]
    assert found["angle"].to_numpy() == pytest.approx(90, abs=12)
    assert rows(comparison).loc[DIRECTION].str.fullmatch(r"\d+ \(N\) \[\d+, \d+\]").all()
    assert "block score test" in words(comparison) and "counter-clockwise from east" in words(comparison)
    assert "negative coefficient means positive dependence" in words(comparison)


def test_a_finding_of_the_classical_test_alone_names_no_direction(boston):
    frame, y, x = boston
    test = asp.Isotropy_Fourier(y, x[["CRIM", "LSTAT"]], asp.datasets.boston_weights(), frame)
    block = test.unrestricted.isotropy_test("block").p_value
    assert test.p_value < 0.05 < block
    table = rows(asp.compare({"test": test, "model": test.unrestricted}))
    assert table.loc[TEST].eq(f"{block:.3f}").all() and table.loc[DIRECTION].eq("none shown").all()
    assert table.loc["Likelihood ratio test, p"].ne("").tolist() == [True, False]


def test_a_model_without_a_block_test_says_which_test_decides(world):
    links = (world.w.sparse + world.w.sparse.T > 0).astype(float)
    with ignoring():
        car = asp.ML_CAR_Aniso(world.y, world.x, asp.fourier_weights(links, world.xy, [2]))
        comparison = asp.compare({"CAR": car, "EGLS": asp.EGLS_Aniso(world.y, world.x, world.xy)})
    assert rows(comparison).loc[TEST].tolist() == [f"{car.isotropy_test().p_value:.3f}", "not tested"]
    assert rows(comparison).loc[DIRECTION, "EGLS"] == "" and "CAR model has no block test" in words(
        comparison
    )


def test_row_sums_and_fixed_effects_take_one_line_each(world):
    plain = asp.fourier_weights(world.w, world.xy, harmonics=1)
    dummies = asp.ML_Lag_Aniso.from_formula("y ~ age + C(district)", world.frame, plain, row_sums=True)
    absorbed = asp.ML_Lag_Aniso.from_formula("y ~ age", world.frame, plain, row_sums=True, absorb="district")
    comparison = asp.compare([dummies, absorbed, world.model])
    table = rows(comparison)
    assert table.loc["district fixed effects"].tolist() == ["yes", "yes", "no"]
    assert table.loc["Row sums of the components"].tolist() == ["yes", "yes", "no"]
    assert table.index.str.contains("district|sum").sum() == 2
    assert comparison.statistics["AIC"].tolist()[:2] == pytest.approx([dummies.aic] * 2)
    assert "district: 3" in rows(asp.compare(dummies, fold=[])).index
    released = comparison.to_frame().index
    assert {"row_sum_cos1", "C(district)[T.3]", "CONSTANT", "sin1_y"} <= set(released)
    assert released[-4:].tolist() == ["Observations", "Log likelihood", "AIC", "BIC"]


def test_the_same_term_shares_a_line_with_spregs(world):
    with ignoring():
        peer = spreg.ML_Lag(world.y, world.x, world.w, slx_lags=1)
    ours = asp.ML_Lag_Aniso(world.y, world.x, world.w, slx_lags=1)
    table = asp.compare([peer, ours], digits=2, rename={"age": "Years"}).to_frame(readable=True)
    shared = table.loc[[("", "Years"), ("Spatial lags of x", "Years"), ("Spatial lag of y", "All links (W)")]]
    assert shared["(1)"].tolist() == shared["(2)"].tolist() and shared["(1)"].ne("").all()
    assert ("", TEST) not in table.index


def test_impacts_of_one_model_and_of_several(world):
    impacts = world.model.impacts().loc["age"]
    one = asp.compare(world.model, impacts=True)
    assert rows(one).loc["age", "Total"] == f"{impacts['total']:.2f}*** ({impacts['total_se']:.3f})"
    assert one.estimates.loc[("(1)", "indirect: age")].tolist() == impacts.filter(like="indirect").tolist()
    several = asp.compare([world.model, world.model], impacts=True).to_frame(readable=True)
    assert several.loc[("Direct", "age")].eq(rows(one).loc["age", "Direct"]).all()
    with ignoring(), pytest.raises(TypeError, match="no impacts with standard errors"):
        asp.compare([spreg.OLS(world.y, world.x)], impacts=True)


def test_panels_of_both_packages(world):
    x = np.random.default_rng(2).normal(size=(500 * 4, 1))
    y = asp.simulate(world.parts, [0.3, 0, 0.3], x, beta=[3], periods=4, theta_past={"own": 0.3}, seed=2)
    y = np.reshape(y, (-1, 1))
    dynamic = asp.ML_LagFE_Aniso(y, x, world.parts, dynamic=True, time_effects=True)
    with ignoring():
        peer = spreg.Panel_FE_Lag(y, x, world.w)
    comparison = asp.compare({"spreg": peer, "ours": dynamic})
    table = rows(comparison)
    assert table.loc["Unit fixed effects"].tolist() == ["yes", "yes"]
    assert table.loc["Period fixed effects"].tolist() == ["no", "yes"]
    assert table.loc["Own value", "ours"].startswith(f"{dynamic.theta_past['own']:.3f}")
    peak = dynamic.strongest_direction()
    assert (
        table.loc[DIRECTION, "ours"]
        == f"{peak.angle:.0f} ({compass(peak.angle)}) [{peak.lower:.0f}, {peak.upper:.0f}]"
    )
    assert table.loc["AIC", "spreg"] == "" and "leave a constant out of the log likelihood" in words(
        comparison
    )
    total = dynamic.impacts().loc["long-run", "total"].iloc[0]
    impacts = asp.compare(dynamic, impacts=True).to_frame(readable=True)
    assert impacts.loc["Long-run", "Total"].iloc[0].startswith(f"{total:.2f}")


def test_a_local_analysis_folds_its_trend_and_gives_both_tests(world):
    local = asp.Local_Anisotropy(world.y, world.x, world.w, world.xy, knots=3)
    comparison = asp.compare(local)
    table = rows(comparison)["(1)"]
    assert table[["Regional trend", "Direction varies over the map"]].eq("yes").all()
    assert table["Same direction everywhere, p"] == f"{local.p_homogeneity:.3f}"
    assert comparison.isotropy["p_value"].item() == local.p_value
    assert not table.index.str.contains(r"trend\d|sin1").any()


def test_every_format_keeps_the_caption_the_legend_and_the_notes_as_text(world):
    comparison = asp.compare({"a|<b>": world.model}, caption="R&D_5%", label="tab:r_d", notes="Mine.")
    text, latex, markdown = comparison.to_text(), comparison.to_latex(), comparison.to_markdown()
    page = ElementTree.fromstring(re.sub("&(minus|emsp);", " ", comparison.to_html()))
    assert text == repr(comparison) == repr(pickle.loads(pickle.dumps(comparison))) and text.isascii()
    assert text.startswith("R&D_5%\n") and text.endswith("Mine.") and "0.01 (***)" in text
    assert page.find("caption").text == "R&D_5%" and page.find("thead/tr")[1].text == "a|<b>"
    assert {len(row) for row in page.find("tbody")} == {2} and "0.01 (***)" in page.find("tfoot/tr/td").text
    assert r"\caption{R\&D\_5\%}" in latex and r"\label{tab:r_d}" in latex and "0.01 ({*}{*}{*})" in latex
    assert re.findall(r"\\begin{(\w+)}", latex) == ["table", "tabular", "minipage"]
    lines = [line for line in markdown.splitlines() if line.startswith("|")]
    assert {len(re.findall(r"(?<!\\)\|", line)) for line in lines} == {3} and markdown.endswith("Mine.\n")


def test_latex_without_a_caption_stays_a_bare_tabular_of_the_released_rows(world):
    comparison = asp.compare([world.model])
    bare = comparison.to_latex()
    assert bare.startswith(r"\begin{tabular}{lr}") and bare.endswith("\\end{tabular}\n")
    assert r"sin1\_y &" in bare and "p<0.05" in bare
    assert "North vs south (sin1) &" in comparison.to_latex(caption="Prices")


def test_very_small_and_large_numbers_stay_readable(world):
    model = asp.ML_Lag_Aniso(world.y * 1e4, world.x.assign(area=world.xy[:, 0] * 1e10), world.w)
    comparison = asp.compare(model, caption="Scales")
    age = model.to_frame().loc["age", "coefficient"]
    assert rows(comparison).loc["age", "(1)"].startswith(f"{age:.0f}***")
    assert re.search(r"area & \$-?\d\.\d\d\\times10\^{-\d+}", comparison.to_latex())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fold": "town"}, "no model has dummies"),
        ({"label": "my table"}, "plain key"),
        ({"caption": 3}, "must be a string"),
        ({"notes": [1]}, "list of strings"),
        ({"rename": ["age"]}, "must be a dict"),
    ],
)
def test_bad_options_are_explained(world, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        asp.compare(world.model, **options)


def test_a_diagnosis_and_a_field_give_their_own_verdicts(world):
    wheat = asp.datasets.wheat()
    found = asp.Diagnosis(world.y, world.x, world.w, world.xy)
    field = asp.ML_Field_Aniso(wheat["yield"], None, wheat)
    comparison = asp.compare({"diagnosis": found, "field": field})
    assert comparison.isotropy["p_value"].tolist() == [found.p_value, field.isotropy_test("block").p_value]
    assert comparison.isotropy["angle"].tolist() == [found.direction.angle, field.angle]
    assert rows(comparison).loc[DIRECTION, "field"].startswith("91 (N-S)")
    # A constant, the nugget's share, the range, the angle and the ratio; as elsewhere, not the variance.
    assert comparison.statistics.loc["field", "AIC"] == pytest.approx(2 * 5 - 2 * field.logll)
