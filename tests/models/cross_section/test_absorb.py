"""Absorbed effects must give what a dummy for each group gives."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import aniso_spreg as asp
from aniso_spreg.weights.network import to_libpysal
from tests.support import delaunay

SIZE = 400
DURBIN = {"slx_lags": 1, "slx_directional": True, "row_sums": True}
MODELS = [asp.ML_Lag_Aniso, asp.ML_Error_Aniso, asp.ML_Combo_Aniso, asp.ML_MESS_Aniso]


@pytest.fixture(scope="module")
def town():
    w, xy = delaunay(SIZE)
    random = np.random.default_rng(0)
    area = (np.floor(3 * (xy - xy.min(axis=0)) / np.ptp(xy, axis=0) / 1.001) @ [1, 3]).astype(int)
    frame = pd.DataFrame(random.normal(size=(SIZE, 2)), columns=["a", "b"]).assign(
        area=np.array(list("pqrstuvwx"))[area]
    )
    parts = asp.fourier_weights(w, xy, [2])
    x = np.column_stack([frame["a"], frame["b"], random.normal(size=9)[area]])
    frame["y"] = np.ravel(asp.simulate(parts, [0.4, 0.2, 0], x, [1, -1, 1], seed=1))
    return frame, parts, w, xy


def both(model, frame, parts, **options):
    x, dummies = frame[["a", "b"]], pd.get_dummies(frame["area"], dtype=float)
    lagged = {"slx_vars": ["a", "b"]} if "slx_lags" in options else {}
    absorbed = model(frame["y"], x, parts, absorb=frame["area"], **options)
    return absorbed, model(frame["y"], x.join(dummies), parts, constant=False, **options, **lagged)


def assert_same_table(absorbed, plain):
    table = absorbed.to_frame().select_dtypes("number")
    assert_allclose(table, plain.to_frame().select_dtypes("number").loc[table.index], rtol=2e-4, atol=1e-5)


@pytest.mark.parametrize(
    ("model", "options"), [(model, {}) for model in MODELS] + [(model, DURBIN) for model in MODELS[:2]]
)
def test_everything_equals_the_model_with_dummies(town, model, options):
    frame, parts, *_ = town
    absorbed, plain = both(model, frame, parts, **options)
    assert_same_table(absorbed, plain)
    assert_allclose(absorbed.effects, plain.betas[2:11, 0], atol=1e-5)
    for name in ("logll", "aic", "k", "sig2", "pr2", "u", "predy"):
        assert_allclose(getattr(absorbed, name), getattr(plain, name), atol=1e-5, err_msg=name)
    for form in ("lr", "wald", "lm", "robust", "block"):
        for test in (lambda m, f: m.isotropy_test(f), lambda m, f: m.test("sin2 = 0", f)):
            found, expected = test(absorbed, form), test(plain, form)
            assert found.df == expected.df
            assert found.statistic == pytest.approx(expected.statistic, rel=1e-4, abs=1e-5), form
    assert_allclose(absorbed.impacts(), plain.impacts().loc[["a", "b"]], rtol=1e-4, atol=1e-5)
    gappy = frame["y"].mask(frame.index % 7 == 0)
    x = frame[["a", "b"]].join(pd.get_dummies(frame["area"], dtype=float))
    assert_allclose(
        absorbed.predict(frame, parts, gappy, absorb=frame["area"]), plain.predict(x, parts, gappy), atol=1e-4
    )
    assert "Absorbed 9 fixed effects of 'area'" in absorbed.summary


@pytest.mark.parametrize("model", MODELS)
def test_block_standard_errors_equal_those_with_dummies(town, model, monkeypatch):
    absorbed, plain = (fit.to_frame()["std_err"] for fit in both(model, *town[:2], robust="block"))
    assert_allclose(absorbed, plain[absorbed.index], rtol=1e-3)
    # The whole difference is the variance that is restored to the dummies, of which a trace reaches the others.
    monkeypatch.setattr("aniso_spreg.estimation.cross_section.maximum_likelihood.hidden_spread", lambda *_: 0)
    assert_same_table(*both(model, *town[:2], robust="block"))


def test_a_formula_names_the_column_in_any_row_order(town):
    frame, _, w, _ = town
    named = frame.set_axis([f"id{k}" for k in range(SIZE)])
    weights, shuffled = to_libpysal(w, named.index), named.sample(frac=1, random_state=0)
    absorbed = asp.ML_Lag_Aniso.from_formula("y ~ a + b", shuffled, weights, absorb="area")
    plain = asp.ML_Lag_Aniso.from_formula("y ~ a + b + C(area)", named, weights)
    assert_same_table(absorbed, plain)
    assert_allclose(absorbed.predict(shuffled, weights), plain.predict(named, weights), atol=1e-5)
    ratio = asp.likelihood_ratio(asp.ML_Lag_Aniso.from_formula("y ~ a + b", named, weights), absorbed)
    assert ratio.df == 8
    with pytest.raises(ValueError, match=r"1 group that the fit did not have \('new'\)"):
        absorbed.predict(shuffled.assign(area="new"), weights)


def test_effects_alone_and_dropped_rows(town):
    frame, parts, *_ = town
    area = frame["area"].mask(frame["area"] == "p")
    with pytest.raises(ValueError, match="absorb"):
        asp.ML_Lag_Aniso(frame["y"], None, parts, absorb=area)
    with pytest.warns(asp.DataWarning, match="Dropped"):
        absorbed = asp.ML_Lag_Aniso(frame["y"], None, parts, absorb=area, missing="drop")
        plain = asp.ML_Lag_Aniso.from_formula("y ~ C(area)", frame.assign(area=area), parts, missing="drop")
    assert list(absorbed.effects.index) == list("qrstuvwx")
    assert_same_table(absorbed, plain)
    assert absorbed.isotropy_test("block").statistic == pytest.approx(
        plain.isotropy_test("block").statistic, rel=1e-4
    )


def test_what_cannot_be_absorbed_is_refused(town):
    frame, parts, *_ = town
    y, x, area = frame["y"], frame[["a"]], frame["area"]
    with pytest.raises(ValueError, match="no variation in 'level'"):
        asp.ML_Lag_Aniso(y, x.assign(level=y.groupby(area).transform("mean")), parts, absorb=area)
    with pytest.raises(ValueError, match="moving-average or conditional"):
        asp.ML_SMA_Aniso(y, x, parts, absorb=area)
    with pytest.raises(ValueError, match="one column of labels"):
        asp.ML_Lag_Aniso.from_formula("y ~ a", frame, parts, absorb=["area", "b"])
    with pytest.raises(TypeError, match="Only from_formula takes a name"):
        asp.ML_Lag_Aniso(y, x, parts, absorb="area")
    with pytest.raises(ValueError, match="400 groups for 400 rows"):
        asp.ML_Lag_Aniso(y, x, parts, absorb=frame["b"])
    with pytest.raises(ValueError, match="predict needs absorb"):
        asp.ML_Lag_Aniso(y, x, parts, absorb=area).predict(x, parts)
    with pytest.warns(asp.DataWarning, match="4.0 units on average"):
        asp.ML_Lag_Aniso(y, x, parts, absorb=frame.index % 100)


def test_long_narrow_groups_are_warned_of():
    w, xy = delaunay(3000)
    parts, y = asp.fourier_weights(w, xy, [2]), np.random.default_rng(0).normal(size=3000)
    share = (xy - xy.min(axis=0)) / np.ptp(xy, axis=0) / 1.001
    asp.ML_Lag_Aniso(y, None, parts, absorb=np.floor(share * [9, 9]) @ [1, 9])
    with pytest.warns(asp.DataWarning, match="can look like anisotropy"):
        asp.ML_Lag_Aniso(y, None, parts, absorb=np.floor(share[:, 0] * 80))
