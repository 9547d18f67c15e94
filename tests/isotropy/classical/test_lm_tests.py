"""The LM tests that follow least squares."""

import pickle

import numpy as np
import pandas as pd
import pytest
import spreg
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import aniso_spreg as asp
from studies import moments as study
from tests.estimation.moments.real_maps import EXAMPLES, real, spregs
from tests.support import assert_size, delaunay, dense, lattice

SIZE = 120
TESTS = ["lml", "lme", "rlml", "rlme", "sarma", "lmwx", "rlmwx", "rlmdurlag", "lmspdurbin", "lmslxerr"]


def sample(theta=None, model="lag", size=SIZE):
    w, xy = delaunay(size)
    ids = [f"u{k}" for k in range(size)]
    parts = asp.fourier_weights(pd.DataFrame(w.toarray(), ids, ids), xy, balanced=True)
    x = np.random.default_rng(2).normal(size=(size, 2))
    y = asp.simulate(parts, theta or {"W": 0.2}, x, [3, 1, -1], model=model, seed=3)
    return pd.DataFrame(np.hstack([y, x]), ids, ["y", "a", "b"]), parts


def ols(frame):
    return smf.ols("y ~ a + b", frame).fit()


@pytest.mark.parametrize("name", EXAMPLES)
def test_plain_weights_give_spregs_numbers(name):
    y, x, _, _, w = real(name)
    fit = spregs(spreg.OLS, y, x)
    theirs = spregs(spreg.LMtests, fit, w)
    for ours in asp.LMtests_Aniso(fit, w), asp.LMtests_Aniso(sm.OLS(y, sm.add_constant(x)).fit(), w):
        for test in TESTS:
            assert_allclose(getattr(ours, test), getattr(theirs, test), rtol=1e-7, err_msg=test)


def test_components_equal_dense_algebra():
    frame, parts = sample()
    fit, matrices = ols(frame), dense(parts)
    x, e = fit.model.exog, fit.resid.to_numpy()
    annihilator, zero = np.eye(SIZE) - x @ np.linalg.pinv(x), np.zeros((SIZE, SIZE))
    even = matrices[[parts.names.index(name) for name in ("W", "cos2", "sin2")]]
    # Each score as its linear and its quadratic part.
    lag = [(annihilator @ w @ fit.fittedvalues.to_numpy(), w) for w in matrices]
    error = [(np.zeros(SIZE), w) for w in even]
    wx = [(annihilator @ w @ column, zero) for w in matrices for column in x.T[1:]]

    def statistic(tested, allowed, unequal):
        variances = e**2 / annihilator.diagonal() if unequal else np.full(SIZE, np.mean(e**2))
        both, spread = tested + allowed, np.diag(variances)
        scores = [
            a @ e + e @ w @ e - unequal * np.trace(annihilator @ w @ annihilator @ spread) for a, w in both
        ]
        covariance = [
            [a @ spread @ b + np.trace(spread @ (w + w.T) @ spread @ v) for b, v in both] for a, w in both
        ]
        slopes = np.array([[a @ b + np.trace((w + w.T) @ v @ spread) for b, v in both] for a, w in both])
        count = len(tested)
        adjust = np.hstack([np.eye(count), -slopes[:count, count:] @ np.linalg.inv(slopes[count:, count:])])
        return (adjust @ scores) @ np.linalg.solve(adjust @ covariance @ adjust.T, adjust @ scores)

    tests = asp.LMtests_Aniso(fit, parts)
    table = tests.to_frame().loc["directional"]
    cases = {"lml": (lag, []), "lme": (error, []), "rlml": (lag, error), "rlme": (error, lag)}
    for name, (tested, allowed) in (cases | {"sarma": (lag + error, []), "lmwx": (wx, [])}).items():
        expected = [statistic(tested, allowed, False), len(tested), statistic(tested, allowed, True)]
        assert_allclose(
            table.loc[name, ["statistic", "df", "statistic_het"]], expected, rtol=1e-7, err_msg=name
        )
        assert getattr(tests, name) == tuple(table.loc[name, ["statistic", "p_value"]])
    assert_allclose(tests.to_frame().loc["plain"], asp.LMtests_Aniso(fit, matrices[0]).to_frame())


@pytest.mark.parametrize("model", ["lag", "error"])
def test_a_pure_axis_is_seen_where_the_plain_tests_see_nothing(model):
    frame, parts = sample({"cos2": 0.5}, model, 900)
    tests = asp.LMtests_Aniso(ols(frame), parts)
    text = " ".join(tests.summary.split())
    assert tests.points_to == model and "The plain tests point to no spatial model" in text
    assert pickle.loads(pickle.dumps(tests)).summary == tests.summary


def test_rows_are_matched_by_label_and_dropped_rows_stay_dropped():
    frame, parts = sample()
    expected = asp.LMtests_Aniso(ols(frame), parts).to_frame()
    assert_allclose(asp.LMtests_Aniso(ols(frame.sample(frac=1, random_state=0)), parts).to_frame(), expected)
    frame.iloc[[5, 40], 1] = np.nan
    kept, w = frame["a"].notna().to_numpy(), dense(parts)[0]
    expected = asp.LMtests_Aniso(ols(frame[kept]), w[kept][:, kept]).to_frame()
    labelled = pd.DataFrame(w, frame.index, frame.index)
    for data, weights in (frame[::-1], labelled), (frame.reset_index(drop=True), w), (frame, w):
        with pytest.warns(asp.DataWarning, match="Dropped 2"):
            assert_allclose(asp.LMtests_Aniso(ols(data), weights).to_frame(), expected)


def test_scores_that_repeat_others_cost_no_degrees_of_freedom():
    w, xy = lattice(12)
    y = np.random.default_rng(0).normal(size=144)
    sectors = asp.sector_weights(w.sparse.astype(bool) * 1.0, xy, 4, start=45)
    assert (
        asp.LMtests_Aniso(sm.OLS(y, np.ones(144)).fit(), sectors).to_frame().loc[("directional", "lme"), "df"]
        == 2
    )
    tests = asp.LMtests_Aniso(sm.OLS(y, np.ones(144)).fit(), w)
    assert np.isnan(tests.rlml).all() and "not identified" in tests.summary


def test_other_fits_are_refused():
    frame, parts = sample()
    weighted = smf.wls("y ~ a + b", frame, weights=np.exp(frame["a"])).fit()
    for fit in weighted, asp.ML_Lag_Aniso.from_formula("y ~ a + b", frame, parts):
        with pytest.raises(ValueError, match="not those of ordinary least squares"):
            asp.LMtests_Aniso(fit, parts)
    with pytest.raises(TypeError, match="must be a fit by least squares"):
        asp.LMtests_Aniso(smf.ols("y ~ a", frame), parts)
    with pytest.raises(asp.AlignmentError):
        asp.LMtests_Aniso(ols(frame[:-1]), parts)


def test_the_reported_tests_keep_their_size_under_unequal_variances():
    found = study.lm("200 points", "in patches", "none", 300)
    for name in ("lml", "lme", "any_model"):
        assert_size(found[name], 300)
