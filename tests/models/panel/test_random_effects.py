"""Random effects, against a dense likelihood and spreg."""

import contextlib
import io
import warnings
from importlib.metadata import version

import numpy as np
import pandas as pd
import pytest
import spreg
from libpysal.weights import WSP
from numpy.testing import assert_allclose
from packaging.version import Version
from scipy import sparse

import aniso_spreg as asp
from tests.models.panel.dense import DensePanel, differences, example
from tests.support import delaunay

CLASSES = {"lag": asp.ML_LagRE_Aniso, "error": asp.ML_ErrorRE_Aniso}
each_model = pytest.mark.parametrize("model", CLASSES)
pytestmark = pytest.mark.filterwarnings("ignore::aniso_spreg.DataWarning")


def with_soil(model, **options):
    """Return data with a regressor that never changes, and their fit."""
    data = example(model=model, **options)
    soil = np.cos(data.frame.index.get_level_values(0).to_numpy())
    data.frame = data.frame.assign(soil=soil, y=data.frame["y"] + soil)
    return data, CLASSES[model].from_formula("y ~ x + soil", data.frame, data.w, missing="drop")


class DenseRandom(DensePanel):
    """Parameters are three of x, three of theta, the variance of the effects, and that of the innovations."""

    def __init__(self, data, model):
        super().__init__(data)
        present = np.isfinite(data.grid("y"))
        self.model, self.units = model, pd.get_dummies(np.nonzero(present)[1]).to_numpy(float)
        self.regressors = np.column_stack([np.ones(self.size), self.x, data.grid("soil")[present]])

    def moments(self, at):
        matrix, is_lag = self.filter(at[:6]), self.model == "lag"
        spread = np.eye(self.size) if is_lag else np.linalg.inv(matrix.T @ matrix)
        errors = (matrix @ self.y if is_lag else self.y) - self.regressors @ at[:3]
        return (
            errors,
            at[6] * self.units @ self.units.T + at[7] * spread,
            is_lag * np.linalg.slogdet(matrix)[1],
        )

    def likelihood(self, at):
        errors, covariance, jacobian = self.moments(at)
        squares = errors @ np.linalg.solve(covariance, errors)
        return jacobian - (np.linalg.slogdet(2 * np.pi * covariance)[1] + squares) / 2


@each_model
@pytest.mark.filterwarnings("ignore::aniso_spreg.IdentificationWarning")
@pytest.mark.parametrize("options", [{"weights": "plain"}, {"gaps": 0.1}, {"weights": "wind"}], ids=str)
def test_the_fit_is_the_maximum_of_the_dense_likelihood(model, options):
    data, fit = with_soil(model, periods=5, **options)
    oracle, at = DenseRandom(data, model), np.array([*fit.betas[:6, 0], fit.sigma2_effects, fit.sig2])
    assert fit.converged and fit.logll == pytest.approx(oracle.likelihood(at), abs=1e-8)
    assert_allclose(differences(oracle.likelihood, at), 0, atol=2e-4)
    errors, covariance, _ = oracle.moments(at)
    assert_allclose(fit.effects, at[6] * oracle.units.T @ np.linalg.solve(covariance, errors), atol=1e-9)
    if model == "error" or options != {"weights": "plain"}:
        curvature = -differences(lambda point: differences(oracle.likelihood, point, 1e-4), at, 1e-4)
        count = 7 if model == "error" else 6
        assert_allclose(fit.std_err[:count] ** 2, np.linalg.inv(curvature).diagonal()[:count], rtol=5e-3)


def test_a_lag_models_errors_are_those_of_the_expected_information():
    data, fit = with_soil("lag", periods=5)
    oracle, at = DenseRandom(data, "lag"), np.array([*fit.betas[:6, 0], fit.sigma2_effects, fit.sig2])

    def mean(point):
        return np.linalg.solve(oracle.filter(point[:6]), oracle.regressors @ point[:3])

    def covariance(point):
        inverse = np.linalg.inv(oracle.filter(point[:6]))
        return inverse @ oracle.moments(point)[1] @ inverse.T

    precision, slopes = np.linalg.inv(covariance(at)), differences(mean, at)
    changes = precision @ differences(covariance, at)
    whole = np.linalg.inv(slopes @ precision @ slopes.T + np.einsum("pij,qji->pq", changes, changes) / 2)
    reported = differences(lambda point: np.append(point[:6], (1 + 5 * point[6] / point[7]) ** -0.5), at)
    assert_allclose(fit.vm, reported.T @ whole @ reported, rtol=1e-5, atol=1e-9)


def plain_panel(spread=1.0, link=0.0, seed=0, model="lag", units=60, periods=6):
    """``link`` is how much of a unit's effect is in its x."""
    random, w = np.random.default_rng(seed), delaunay(units)[0]
    effects = random.normal(size=units)
    x = random.normal(size=(periods, units)) + random.normal(size=units) + link * effects
    noise, inverse = random.normal(size=x.shape), np.linalg.inv(np.eye(units) - 0.4 * w.toarray()).T
    if not spread:
        noise -= noise.mean(axis=0)
    trend = 2 + x + spread * effects
    y = (trend + noise) @ inverse if model == "lag" else trend + noise @ inverse
    return y.reshape(-1, 1), x.reshape(-1, 1), w


@pytest.mark.skipif(not hasattr(spreg, "ML_LagRE"), reason="spreg added the class in 1.9")
def test_the_lag_model_and_hausmans_statistic_equal_spregs():
    y, x, w = plain_panel(link=0.2)
    with warnings.catch_warnings(action="ignore"), contextlib.redirect_stdout(io.StringIO()):
        theirs = WSP(sparse.csr_matrix(w)).to_W()
        fixed, random = spreg.ML_LagFE(y, x, theirs), spreg.ML_LagRE(y, x, theirs)
    ours = asp.ML_LagRE_Aniso(y, x, w)
    for name in ("betas", "logll", "sig2", "phi", "y", "x", "u", "varb", "predy_e", "e_pred"):
        assert_allclose(
            getattr(ours, name),
            np.squeeze(getattr(random, name)).reshape(np.shape(getattr(ours, name))),
            atol=1e-5,
            err_msg=name,
        )
    assert ours.k == len(random.betas) - 1  # spreg 1.9.0 leaves out phi, and 1.9.2 counts it
    assert_allclose(ours.aic - 2 * ours.k, random.aic - 2 * random.k, atol=1e-5)
    assert_allclose(ours.schwarz - random.schwarz, (ours.k - random.k) * np.log(ours.n), atol=1e-5)
    assert_allclose(ours.sig2n_k * (ours.n - ours.k), random.sig2n_k * (random.n - random.k), rtol=1e-4)
    found = spreg.panel_Hausman(asp.ML_LagFE_Aniso(y, x, w, correct=False), ours)
    assert_allclose(found, spreg.panel_Hausman(fixed, random), rtol=1e-3)


def test_spregs_hausman_takes_error_models():
    data = plain_panel(link=0.3, model="error", units=200)
    fixed, random = asp.ML_ErrorFE_Aniso(*data), asp.ML_ErrorRE_Aniso(*data)
    expected = (fixed.betas[0, 0] - random.betas[1, 0]) ** 2 / (fixed.vm[0, 0] - random.vm[1, 1])
    sign = 1 if Version(version("spreg")) >= Version("1.9.2") else -1  # earlier ones subtract the other way
    assert spreg.panel_Hausman(fixed, random)[0] == pytest.approx(sign * expected)


@each_model
def test_a_variance_at_zero_is_reported_as_that(model):
    fit = CLASSES[model](*plain_panel(spread=0, model=model))
    assert fit.converged and fit.sigma2_effects == 0 and not fit.effects.any()
    assert np.isfinite(fit.std_err).all() and "estimated at zero" in fit.summary


@each_model
def test_huge_effects_give_the_fit_with_fixed_ones(model):
    data = plain_panel(spread=1e4, model=model)
    fixed = (asp.ML_LagFE_Aniso if model == "lag" else asp.ML_ErrorFE_Aniso)(*data)
    fit = CLASSES[model](*data)
    assert fit.converged
    assert fit.betas[1, 0] == pytest.approx(fixed.betas[0, 0], abs=0.2 * fixed.std_err[0])


@each_model
def test_hausmans_test_finds_effects_that_depend_on_x(model):
    tied = CLASSES[model](*plain_panel(link=1, model=model))
    assert tied.hausman().p_value < 0.001 and "Hausman's test rejects" in tied.summary
    tests = [CLASSES[model](*plain_panel(seed=seed, model=model)).hausman() for seed in range(30)]
    assert 0.5 < np.mean([test.statistic / test.df for test in tests]) < 1.6


@each_model
def test_tests_impacts_and_block_errors(model):
    data, fit = with_soil(model, units=150, periods=5)
    plain = CLASSES[model].from_formula("y ~ x + soil", data.frame, data.w["W"])
    assert fit.isotropy_test("lr").statistic == pytest.approx(2 * (fit.logll - plain.logll), abs=1e-6)
    assert fit.test("soil = 1", "lr").statistic == pytest.approx(fit.test("soil = 1").statistic, rel=0.1)
    assert fit.isotropy_test().p_value == data.fit(model).isotropy_test().p_value
    multiplier = 1 / (1 - fit.theta["W"]) if model == "lag" else 1
    assert_allclose(fit.impacts()["total"], multiplier * fit.betas[1:3, 0])
    robust = CLASSES[model].from_formula("y ~ x + soil", data.frame, data.w, robust="block")
    assert_allclose(robust.std_err, fit.std_err, rtol=0.35)
    with pytest.raises(ValueError, match="absorb 'soil'"):
        fit.test("soil = 1", "block")


def test_without_regressors_there_is_a_constant_and_a_shock():
    y, _, w = plain_panel()
    assert list(asp.ML_LagRE_Aniso(y, None, w).impacts().index) == ["shock"]
    assert "needs a regressor" in asp.ML_ErrorRE_Aniso(y, None, w).summary


def test_bad_input_is_refused():
    y, x, w = plain_panel()
    with pytest.raises(ValueError, match="collinear"):
        asp.ML_LagRE_Aniso(y, np.hstack([x, 2 * x + 1]), w)
    with pytest.raises(ValueError, match="needs fixed effects"):
        asp.ML_LagRE_Aniso(y, x, w, missing="unobserved")
