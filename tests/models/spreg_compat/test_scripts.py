"""A spreg script with only the class name changed, and the likelihood ratio across the two packages."""

from functools import cache

import numpy as np
import pytest
import spreg
from libpysal.weights import WSP, Kernel
from numpy.testing import assert_allclose
from scipy import sparse, stats

import aniso_spreg as asp
from tests.models.panel.dense import DensePanel, example
from tests.support import delaunay, ignoring

SIZE = 150


@cache
def data():
    """y, x, an endogenous column, its instruments, W and the locations."""
    matrix, xy = delaunay(SIZE)
    random = np.random.default_rng(4)
    x, q, shock = random.normal(size=(SIZE, 2)), random.normal(size=(SIZE, 2)), random.normal(size=(SIZE, 1))
    yend = q.sum(axis=1, keepdims=True) + shock
    y = np.linalg.solve(np.eye(SIZE) - 0.4 * matrix.toarray(), 1 + x @ [[1], [-1]] + 2 * yend + shock)
    return y + random.normal(size=(SIZE, 1)), x, yend, q, WSP(sparse.csr_matrix(matrix)).to_W(), xy


def spregs(model, *arguments, **options):
    with ignoring():
        return model(*arguments, **options)


@pytest.mark.parametrize(
    "options",
    [
        {"robust": None},
        {"robust": None, "sig2n_k": True, "w_lags": 2},
        {"robust": "white", "sig2n_k": True, "lag_q": False},
        {"robust": "hac"},
    ],
    ids=str,
)
def test_two_stages_with_endogenous_regressors_equal_spregs(options):
    y, x, yend, q, w, xy = data()
    if options["robust"] == "hac":
        options = options | {"gwk": Kernel(xy, k=12, fixed=False, diagonal=True)}
    theirs, ours = (
        spregs(spreg.GM_Lag, y, x, yend, q, w=w, **options),
        asp.GM_Lag_Aniso(y, x, yend, q, w=w, **options),
    )
    for name in ("betas", "std_err", "u", "predy_e", "sig2", "x", "z", "yend", "varb"):
        assert_allclose(getattr(ours, name), getattr(theirs, name), rtol=1e-7, atol=1e-10, err_msg=name)
    assert ours.name_z == theirs.name_z and ours.h.shape == theirs.h.shape
    for case in ("gen", "nosp"):
        assert spreg.AKtest(ours, w, case).ak == pytest.approx(spregs(spreg.AKtest, theirs, w, case).ak)


def test_endogenous_regressors_with_components_equal_the_textbook_formula():
    y, x, yend, q, w, xy = data()
    parts = asp.fourier_weights(w, xy, 1)
    with pytest.warns(asp.IdentificationWarning, match="too many instruments"):
        m = asp.GM_Lag_Aniso(y, x, parts, yend=yend, q=q, instruments="all", slx_lags=1, name_yend=["price"])
    matrices = [parts.sparse(name) for name in parts.names]
    exogenous = np.hstack([np.ones((SIZE, 1)), x, matrices[0] @ x])
    z = np.hstack([exogenous, yend, *(matrix @ y for matrix in matrices)])
    h = np.hstack([exogenous, q, *(matrix @ np.hstack([exogenous, q]) for matrix in matrices)])
    fitted = h @ np.linalg.pinv(h, 1e-10) @ z
    assert_allclose(m.betas, np.linalg.lstsq(fitted, y, rcond=None)[0], atol=1e-8)
    assert m.name_x[5] == "price" and "Instrumented: price" in m.summary
    assert_allclose(m.predict(np.hstack([x, yend]), parts)["mean"], m.predy_e[:, 0])
    assert m.impacts().loc["price", "direct"] == pytest.approx(2, abs=0.4)


def test_the_keywords_of_the_summary_do_their_job():
    y, x, _, _, w, _ = data()
    options = {"spat_diag": True, "spat_impacts": "full", "vm": True, "slx_lags": 1}
    for ours, theirs, test in [
        (asp.ML_Lag_Aniso, spreg.ML_Lag, "Common Factor Hypothesis Test"),
        (asp.GM_Lag_Aniso, spreg.GM_Lag, "Anselin-Kelejian Test"),
    ]:
        summaries = (
            ours(y, x, w=w, latex=True, **options).summary,
            spregs(theirs, y, x, w=w, **options).summary,
        )
        found, expected = (text.split(test)[1].split()[:2] for text in summaries)
        assert_allclose(np.array(found, float), np.array(expected, float), atol=2e-3)
        assert all(words in summaries[0] for words in ("IMPACTS", "VARIANCE MATRIX", r"\begin{tabular}"))
    quiet = {"epsilon": 1e-7, "vm": False, "spat_impacts": None, "latex": False, "sig2n_k": False}
    assert asp.ML_Error_Aniso(y, x, w, **quiet).summary == asp.ML_Error_Aniso(y, x, w).summary


def test_wrong_calls_name_the_public_class():
    y, x, yend, _, w, _ = data()
    for call, message in [
        (
            lambda: asp.ML_Lag_Aniso(y, x, w, regime_lag_sep=True),
            "^ML_Lag_Aniso has no argument 'regime_lag_sep'.*theta_by_regime",
        ),
        (
            lambda: asp.ML_Combo_Aniso(y, x, w, yend=yend),
            "^ML_Combo_Aniso has no argument 'yend'.*GM_Lag_Aniso",
        ),
        (lambda: asp.GM_Lag_Aniso(y, x, w, hard_bound=True), "^GM_Lag_Aniso has no.*stability"),
        (lambda: asp.ML_Error_Aniso(y, x), "^ML_Error_Aniso: missing a required argument: 'w'"),
        (lambda: asp.ML_Lag_Aniso(y, x, w).predict(), r"predict\(\) missing"),
        (lambda: asp.ML_Lag_Aniso.from_formula(), r"from_formula\(\) missing"),
    ]:
        with pytest.raises(TypeError, match=message):
            call()


def test_the_likelihood_ratio_counts_every_coefficient():
    y, x, _, _, w, xy = data()
    parts = asp.fourier_weights(w, xy, [2])
    lag, error = asp.ML_Lag_Aniso(y, x, parts), asp.ML_Error_Aniso(y, x, parts)
    ols, their_error = spregs(spreg.OLS, y, x), spregs(spreg.ML_Error, y, x, w)
    for small, large, df in [
        (ols, error, 3),
        (ols, their_error, 1),
        (their_error, error, 2),
        (spregs(spreg.ML_Lag, y, x, w), lag, 2),
        (lag, asp.ML_Combo_Aniso(y, x, parts), 3),
        (their_error, asp.ML_Lag_Aniso(y, x, w, slx_lags=1), 2),
    ]:
        statistic = 2 * (large.logll - small.logll)
        for test in (asp.likelihood_ratio(small, large), asp.likelihood_ratio(large, small)):
            assert (test.df, test.p_value) == (df, pytest.approx(stats.chi2.sf(statistic, df)))


def test_the_likelihood_ratio_refuses_what_is_not_nested_and_flags_row_sums():
    y, x, yend, _, w, xy = data()
    parts = asp.fourier_weights(w, xy, [2])
    lag = asp.ML_Lag_Aniso(y, x, parts)
    for other, message in [
        (asp.ML_Lag_Aniso(y + 1, x, w), "same y"),
        (asp.ML_Error_Aniso(y, x, w), "kind of error term"),
        (asp.ML_Lag_Aniso(y, yend, w), "regressors that the larger lacks"),
        (spregs(spreg.ML_Lag, y, x, asp.delaunay_knn(xy)), "different weights"),
        (lag, "same number"),
        (asp.GM_Lag_Aniso(y, x, w), "maximum likelihood"),
    ]:
        with pytest.raises((TypeError, ValueError), match=message):
            asp.likelihood_ratio(other, lag)
    with pytest.warns(asp.DataWarning, match="row sums.*isotropy_test"):
        assert (
            asp.likelihood_ratio(asp.ML_Lag_Aniso(y, x, w), asp.ML_Lag_Aniso(y, x, parts, row_sums=True)).df
            == 4
        )


def test_a_wide_panel_takes_a_name_for_each_column():
    y, x, _, q, w, _ = data()
    names = {"name_y": ["gdp70", "gdp80"], "name_x": ["a70", "a80", "b70", "b80"]}
    m = asp.ML_LagFE_Aniso(np.hstack([y, y[::-1]]), np.hstack([x, q]), w, **names)
    assert (m.name_y, m.name_x) == ("gdp", ["a", "b", "W_gdp"])


@pytest.mark.filterwarnings("ignore::aniso_spreg.DataWarning")
@pytest.mark.parametrize("options", [{}, {"weights": "wind", "gaps": 0.1}], ids=str)
def test_a_panels_reduced_form_equals_dense_algebra(options):
    panel = example(dynamic=True, **options)
    m = panel.fit(dynamic=True, time_effects=True)
    spatial = DensePanel(panel, time_effects=True, dynamic=True).filter(m.betas[:, 0])
    assert_allclose(spatial @ (m.y - m.predy_e), m.u, atol=1e-9)
