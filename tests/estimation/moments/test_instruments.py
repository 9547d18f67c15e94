"""The choice of instruments, and their checks."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import aniso_spreg as asp
from studies import moments as study
from tests.support import assert_size, delaunay, dense, ignoring

SIZE = 200


def sample(regressors=2, strength=1.0, flaw=0.0):
    """``flaw`` is the direct effect of the second instrument on y."""
    w, xy = delaunay(SIZE)
    random = np.random.default_rng(4)
    x, q, (v, e) = (random.normal(size=shape) for shape in ((SIZE, regressors), (SIZE, 2), (2, SIZE)))
    z = strength * q.sum(axis=1) + v
    y = np.linalg.solve(
        np.eye(SIZE) - 0.3 * w.toarray(), 3 + x.sum(axis=1) + z + flaw * q[:, 1] + v + 0.5 * e
    )
    return y, x, z, q, asp.fourier_weights(w, xy)


def explained(columns, by):
    return by @ np.linalg.lstsq(by, columns, rcond=None)[0]


def two_stages(y, z, h):
    return np.linalg.lstsq(explained(z, h), y, rcond=None)[0]


def test_the_best_instruments_are_lags_of_the_isotropic_mean():
    y, x, z, q, parts = sample()
    matrices, own = dense(parts), np.column_stack([np.ones(SIZE), x])
    w, exogenous = matrices[0], np.hstack([own, q])
    *beta, rho = two_stages(y, np.column_stack([own, z, w @ y]), np.hstack([exogenous, w @ exogenous[:, 1:]]))
    mean = np.linalg.solve(np.eye(SIZE) - rho * w, np.column_stack([own, explained(z, exogenous)]) @ beta)
    h = np.column_stack([exogenous, *(matrices @ mean)])
    m = asp.GM_Lag_Aniso(y, x, parts, yend=z, q=q)
    assert_allclose(m.h, h, atol=1e-9)
    assert_allclose(m.betas[:, 0], two_stages(y, np.column_stack([own, z, *(matrices @ y)]), h), atol=1e-9)


def test_auto_takes_the_best_only_beside_yend_with_several_components_and_enough_of_q():
    y, x, z, q, parts = sample()
    for w, options, expected in [
        (parts, {"yend": z, "q": q}, "best"),
        (parts, {}, "all"),
        (parts.sparse("W"), {"yend": z, "q": q}, "all"),
        (parts, {"yend": np.column_stack([z, q[:, 1]]), "q": q[:, 0]}, "all"),
    ]:
        with ignoring(asp.IdentificationWarning):
            auto, named = (asp.GM_Lag_Aniso(y, x, w, instruments=c, **options) for c in ("auto", expected))
        assert_allclose(auto.betas, named.betas)
    assert asp.GM_Lag_Aniso(y, x, parts, instruments="best").q.shape[1] == 5


def test_the_first_stage_equals_statsmodels():
    y, x, z, q, parts = sample()
    m = asp.GM_Lag_Aniso(y, x, parts, yend=z, q=q)
    count, df = m.x.shape[1], m.q.shape[1]

    def f(variable):
        return float(sm.OLS(variable, m.h).fit(cov_type="HC1").f_test(np.eye(count + df)[count:]).fvalue)

    assert list(m.first_stage.index) == m.name_yend
    for k, (_, row) in enumerate(m.first_stage.iterrows()):
        variable, others = m.yend[:, k], np.hstack([m.x, np.delete(m.yend, k, axis=1)])
        conditional = f(variable - others @ two_stages(variable, others, m.h)) * df / (df - 5)
        share = 1 - sm.OLS(variable, m.h).fit().ssr / sm.OLS(variable, m.x).fit().ssr
        assert_allclose(
            row[["F", "df", "partial_r2", "conditional_F"]], [f(variable), df, share, conditional]
        )


def test_overidentification_is_hansens_or_sargans():
    y, x, z, q, parts = sample()
    m, classical = (asp.GM_Lag_Aniso(y, x, parts.sparse("W"), yend=z, q=q, robust=r) for r in ("white", None))
    h, regressors, u = m.h, m.z, m.u[:, 0]
    weights = np.linalg.inv(h.T * u**2 @ h)
    efficient = np.linalg.solve(
        regressors.T @ h @ weights @ h.T @ regressors, regressors.T @ h @ weights @ h.T @ y
    )
    moments = h.T @ (y - regressors @ efficient)
    assert (m.overidentification.statistic, m.overidentification.df) == (
        pytest.approx(moments @ weights @ moments),
        4,
    )
    assert classical.overidentification.statistic == pytest.approx(SIZE * sm.OLS(u, h).fit().rsquared)
    exact = asp.GM_Lag_Aniso(y, x, parts, yend=z, q=q[:, 0])
    assert exact.overidentification.df == 0 and "cannot be tested" in " ".join(exact.summary.split())


@pytest.mark.parametrize("cls", [asp.GM_Lag_Aniso, asp.GMM_Error_Aniso])
@pytest.mark.parametrize("robust", ["white", "block"])
def test_an_instrument_that_acts_on_y_is_found(cls, robust):
    y, x, z, q, parts = sample(flaw=1.5)
    assert cls(y, x, parts.sparse("W"), yend=z, q=q, robust=robust).overidentification.p_value < 0.01


def test_weak_and_many_instruments_are_warned_of_and_noted():
    y, x, z, q, parts = sample(strength=0.05)
    with pytest.warns(asp.IdentificationWarning, match="weak for 'z'"):
        m = asp.GM_Lag_Aniso(y, x, parts, yend=z, q=q, name_yend="z")
    assert all(
        "are weak" in " ".join(text.split()) for text in (m.summary, repr(m), asp.compare(m).to_text())
    )
    y, x, z, q, parts = sample(regressors=12)
    with pytest.warns(asp.IdentificationWarning) as caught:
        asp.GM_Lag_Aniso(y, x, parts, yend=z, q=q, instruments="all")
    assert any("too many instruments: 76 for 200 rows" in str(warning.message) for warning in caught)


def test_a_formula_takes_names_for_yend_and_q():
    y, x, z, q, parts = sample()
    frame = pd.DataFrame({"y": y, "a": x[:, 0], "b": x[:, 1], "z": z, "q 1": q[:, 0], "q2": q[:, 1]})
    m = asp.GM_Lag_Aniso.from_formula("y ~ a + b", frame, parts, yend="z", q=["q 1", "q2"])
    assert_allclose(m.betas, asp.GM_Lag_Aniso(y, x, parts, yend=z, q=q).betas)
    assert m.name_yend[0] == "z" and "Instruments: q 1, q2 and" in " ".join(m.summary.split())
    with pytest.raises(ValueError, match="q names 'q3', but the frame has"):
        asp.GM_Lag_Aniso.from_formula("y ~ a", frame, parts, yend="z", q=["q2", "q3"])
    with pytest.raises(ValueError, match="more than one column named 'z'"):
        asp.GM_Lag_Aniso.from_formula("y ~ a + z", frame, parts, yend="z", q="q2")


def test_an_endogenous_regressor_beside_twelve_others_is_covered():
    assert study.instruments("lag", "auto", 0.5, "by x", 200)["covered"] >= 0.9


def test_the_block_test_keeps_its_size_beside_it():
    assert_size(study.block("lag", "200 points", "own model", 200)["rejected"], 200)
