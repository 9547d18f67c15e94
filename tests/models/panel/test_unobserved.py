"""``missing="unobserved"`` in a panel, against dense algebra on the normal density of the observed y."""

from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import linalg

import aniso_spreg as asp
from tests.support import assert_size, derivatives

KEPT = {"missing": "unobserved"}
CLASSES = {"lag": asp.ML_LagFE_Aniso, "dynamic": asp.ML_LagFE_Aniso, "error": asp.ML_ErrorFE_Aniso}


class Panel(NamedTuple):
    """y and x by period and unit, the weights, and those as arrays by component and period."""

    kind: str
    y: np.ndarray
    x: np.ndarray
    w: object
    matrices: np.ndarray

    def frame(self):
        index = pd.MultiIndex.from_product(map(range, self.y.shape), names=["time", "unit"]).swaplevel()
        return pd.DataFrame({"y": self.y.ravel(), "x": self.x.ravel()}, index)

    def fit(self, **options):
        dynamic = {"dynamic": True} if self.kind == "dynamic" else {}
        return CLASSES[self.kind].from_formula("y ~ x", self.frame(), self.w, **KEPT, **dynamic, **options)


@cache
def weights(units, periods, changing):
    random = np.random.default_rng(units)
    xy = random.random((units, 2))
    if changing:
        w = asp.wind_weights(asp.delaunay_knn(xy), xy, random.uniform(0, 360, (units, periods)))
    else:
        w = asp.fourier_weights(asp.delaunay_knn(xy), xy, [2], balanced=True)
    by_period = [w.at(t) if changing else w for t in range(periods)]
    return w, np.array([[parts.sparse(name).toarray() for parts in by_period] for name in w.names])


def draw(kind, changing=False, units=20, periods=7, seed=0, directed=0.2):
    """Return a panel with a fifth of y missing at random, and one sensor out for three periods."""
    (w, matrices), random = weights(units, periods, changing), np.random.default_rng(seed)
    x, noise = random.normal(size=(2, periods, units))
    effects, y = 5 + random.normal(size=units), np.zeros((periods, units))
    last = 10 + random.normal(size=units)
    for t in range(periods):
        filtered = np.eye(units) - 0.4 * matrices[0, t] - directed * matrices[1, t]
        if kind == "error":
            y[t] = x[t] + effects + np.linalg.solve(filtered, noise[t])
        else:
            past = (0.2 * last - 0.1 * matrices[0, t] @ last) * (kind == "dynamic")
            y[t] = last = np.linalg.solve(filtered, past + x[t] + effects + noise[t])
    gone = random.random(y.shape) < 0.2
    gone[:, 0] = np.isin(np.arange(periods), [2, 3, 4])
    return Panel(kind, np.where(gone, np.nan, y), x, w, matrices)


class Stacked:
    """All periods as one system ``K y = ...``. A dynamic model's first period enters through the model's own prior."""

    def __init__(self, panel, model, time_effects):
        (periods, units), self.kind = panel.y.shape, panel.kind
        self.y, self.first = panel.y.ravel().copy(), units * (panel.kind == "dynamic")
        self.seen, later = np.isfinite(self.y), (np.arange(self.y.size) >= self.first)[:, None]
        now = [linalg.block_diag(*each) * later for each in panel.matrices]
        shift = np.eye(self.y.size, k=-units)
        self.lags = ([shift, *(each @ shift for each in now)] if self.first else []) + now
        dummies = [np.tile(np.eye(units), (periods, 1)), np.repeat(np.eye(periods), units, axis=0)]
        self.dummies = linalg.orth(np.hstack(dummies[: 1 + time_effects]) * later)
        self.x = panel.x.reshape(-1, 1) * later
        self.given, self.spreads = np.zeros(self.y.size), 1.0 * later[:, 0]
        if self.first:
            design = model._fit.design
            self.given[:units] = design.previous[:units, 0]
            self.spreads[:units] = ~self.seen[:units] / design.gaps.start_weight
        self.counted = self.seen & later[:, 0]

    def parts(self, coefficients):
        """Return the mean without the effects, their columns, and a root of the covariance."""
        spread = sum(value * lag for value, lag in zip(coefficients[1:], self.lags, strict=True))
        inverse = np.linalg.inv(np.eye(len(self.y)) - spread)
        reduced = np.eye(len(self.y)) if self.kind == "error" else inverse
        return (
            reduced @ (self.x[:, 0] * coefficients[0] + self.given),
            reduced @ self.dummies,
            inverse * self.spreads,
        )

    def log_likelihood(self, coefficients, contrasts):
        """Return the density of the observed y at the best effects and variance, or that of its contrasts."""
        mean, columns, root = (part[self.counted] for part in self.parts(coefficients))
        left = self.y[self.counted] - mean
        if contrasts:
            free = linalg.null_space(columns.T, rcond=1e-9).T
            left, columns, root = free @ left, columns[: len(free), :0], free @ root
        lower = np.linalg.cholesky(root @ root.T)
        left, columns = np.linalg.solve(lower, left), np.linalg.solve(lower, columns)
        left = left - columns @ np.linalg.lstsq(columns, left, rcond=1e-9)[0]
        return -np.log(lower.diagonal()).sum() - len(left) / 2 * (np.log(2 * np.pi * np.mean(left**2)) + 1)

    def kriged(self, coefficients):
        """Return the best linear unbiased prediction of all y, and the variance of its error over that of e."""
        mean, columns, root = self.parts(coefficients)
        covariance, seen, count = root @ root.T, self.counted, columns.shape[1]
        system = np.block(
            [[covariance[seen][:, seen], columns[seen]], [columns[seen].T, np.zeros((count, count))]]
        )
        right = np.vstack([covariance[seen], columns.T])
        gains = np.linalg.lstsq(system, right, rcond=1e-12)[0]
        return mean + gains[: seen.sum()].T @ (self.y - mean)[seen], covariance.diagonal() - np.sum(
            gains * right, 0
        )

    def corrected_score(self, coefficients):
        """Return a lag model's score in the lags of y less its mean, from the map of innovations to residuals."""
        mean, columns, root = self.parts(coefficients)
        free = linalg.null_space(columns[self.counted].T, rcond=1e-9).T
        seen = np.linalg.pinv(free @ root[self.counted], rcond=1e-9)
        residuals, keeping = seen @ free @ (self.y - mean)[self.counted], seen @ free @ root[self.counted]
        completed, variance = self.kriged(coefficients)[0], residuals @ residuals / len(free)
        return [residuals @ lag @ completed / variance - np.trace(keeping @ lag @ root) for lag in self.lags]


def assert_maximum(model, function):
    found = model.betas.ravel()
    gradient, hessian = derivatives(function, found, model.std_err / 300)
    assert_allclose(model.logll, function(found), rtol=1e-10)
    assert_allclose(gradient * model.std_err, 0, atol=1e-4)
    assert_allclose(model.std_err, np.sqrt(np.linalg.inv(-hessian).diagonal()), rtol=1e-3)


@pytest.mark.parametrize("kind", CLASSES)
@pytest.mark.parametrize(
    ("changing", "time_effects"), [(False, False), (False, True), (True, False), (True, True)]
)
def test_uncorrected_it_is_the_dense_marginal_likelihood(kind, changing, time_effects):
    panel = draw(kind, changing)
    model = panel.fit(correct=False, time_effects=time_effects, method="sparse" if changing else "auto")
    stacked = Stacked(panel, model, time_effects)
    assert_maximum(model, lambda values: stacked.log_likelihood(values, contrasts=False))
    means, variances = stacked.kriged(model.betas.ravel())
    assert model.unobserved.index.equals(panel.frame().index[~stacked.seen])
    assert_allclose(model.unobserved["mean"], means[~stacked.seen], rtol=1e-7)
    assert_allclose(model.unobserved["std_err"] ** 2, model.sig2 * variances[~stacked.seen], rtol=1e-7)


@pytest.mark.parametrize(("kind", "changing"), [("lag", False), ("error", False), ("error", True)])
@pytest.mark.parametrize("time_effects", [False, True])
def test_corrected_it_is_the_likelihood_of_the_contrasts(kind, changing, time_effects):
    panel = draw(kind, changing)
    panel.y[:, 5] = np.nan  # a unit that never reports
    model = panel.fit(time_effects=time_effects)
    stacked = Stacked(panel, model, time_effects)
    assert_maximum(model, lambda values: stacked.log_likelihood(values, contrasts=True))
    assert model.unobserved.loc[5].isna().all(axis=None) and model.unobserved.drop(5, level=0).notna().all(
        axis=None
    )
    assert np.isnan(model.effects[5]) and model.n_units == 19 and model.n == np.isfinite(panel.y).sum()


@pytest.mark.parametrize(("kind", "changing"), [("lag", True), ("dynamic", False), ("dynamic", True)])
@pytest.mark.parametrize(
    ("time_effects", "units", "periods"), [(False, 20, 7), (True, 20, 7), (True, 12, 15)]
)
def test_where_there_are_no_contrasts_the_score_loses_its_exact_mean(
    kind, changing, time_effects, units, periods
):
    panel = draw(kind, changing, units, periods)
    if kind == "dynamic":
        panel.y[4] = np.nan  # The whole network is down.
    model = panel.fit(time_effects=time_effects)
    score = Stacked(panel, model, time_effects).corrected_score(model.betas.ravel())
    assert model.converged
    assert_allclose(score * model.std_err[1:], 0, atol=1e-3)


@pytest.mark.parametrize("kind", CLASSES)
def test_results_have_the_observed_rows(kind):
    panel = draw(kind, units=60)
    model, seen = panel.fit(time_effects=True, robust="block"), panel.frame().dropna()
    seen = seen.query("time > 0") if kind == "dynamic" else seen
    assert model.n == len(seen) == len(model.u) == len(model.x) and model.ids.equals(seen.index)
    assert_allclose(model.mean_y, seen["y"].mean())
    assert f"unobserved for {np.isnan(panel.y).sum()} more" in " ".join(model.summary.split())
    assert "Unobserved y" in asp.compare(model).to_text()
    if kind == "error":
        units, times = (seen.index.get_level_values(level) for level in (0, 1))
        fitted = (
            model.effects[units].to_numpy()
            + model.period_effects[times].to_numpy()
            + model.betas[0] * seen["x"]
        )
        assert_allclose(model.u[:, 0], seen["y"] - fitted, atol=1e-9)
    classical = panel.fit(time_effects=True)
    ratio, wald = (classical.isotropy_test(form).statistic for form in ("lr", "wald"))
    assert_allclose(ratio, wald, rtol=0.2)
    assert_allclose(model.std_err, classical.std_err, rtol=0.6)


@pytest.mark.parametrize("kind", CLASSES)
def test_the_origin_and_the_scale_of_y_make_no_difference(kind):
    panel = draw(kind, True, units=60)
    near, far = (panel._replace(y=y).fit(robust="block") for y in (panel.y, 1e-3 * panel.y + 100))
    assert_allclose(far.to_frame().iloc[1:, :2], near.to_frame().iloc[1:, :2], rtol=2e-3)
    assert_allclose(far.isotropy_test().statistic, near.isotropy_test().statistic, rtol=2e-3)


def test_without_gaps_it_is_the_ordinary_fit():
    panel = draw("dynamic")
    panel = panel._replace(y=np.nan_to_num(panel.y, nan=10.0))
    plain = asp.ML_LagFE_Aniso.from_formula("y ~ x", panel.frame(), panel.w, dynamic=True)
    assert panel.fit().summary == plain.summary and panel.fit().unobserved.empty and plain.unobserved.empty


@pytest.mark.parametrize("kind", CLASSES)
def test_periods_without_any_y_at_either_end_are_left_out(kind):
    panel = draw(kind, periods=9)
    panel.y[[0, -1]] = panel.x[[0, -1]] = np.nan
    inner = panel._replace(y=panel.y[1:-1], x=panel.x[1:-1])
    assert_allclose(panel.fit().to_frame(), inner.fit().to_frame())
    assert "They make up whole periods" in " ".join(panel.fit().summary.split())


def test_a_dynamic_model_starts_again_after_a_hole():
    panel = draw("dynamic", periods=13)
    absent = panel.frame().query("time != 6")
    panel.y[6] = panel.x[6] = np.nan
    model = asp.ML_LagFE_Aniso.from_formula("y ~ x", absent, panel.w, dynamic=True, **KEPT)
    assert_allclose(panel.fit().to_frame(), model.to_frame(), rtol=1e-6)
    assert set(model.ids.get_level_values("time")) == set(range(13)) - {0, 6, 7}
    assert model.unobserved.index.equals(absent.index[absent["y"].isna()])


def test_only_a_lag_needs_x_where_y_is_missing():
    panel = draw("error")
    holed = panel._replace(x=np.where(np.isnan(panel.y), np.nan, panel.x))
    assert_allclose(holed.fit().to_frame(), panel.fit().to_frame(), rtol=1e-4)
    assert holed.fit().unobserved.isna().all(axis=None)
    with pytest.raises(ValueError, match=r"\(unit, time\) pairs .* A lag model needs x at every row"):
        holed._replace(kind="lag").fit()
    with pytest.raises(
        ValueError, match="Where y is observed, the effects and earlier columns of x span 'x'"
    ):
        panel._replace(x=1.0 * np.isnan(panel.y)).fit()
    with pytest.raises(ValueError, match="w is missing for 20"):
        panel._replace(w=asp.ChangingComponents(dict.fromkeys(range(6), panel.w))).fit()


def test_an_unknown_wind_is_taken_as_calm():
    panel, random = draw("dynamic"), np.random.default_rng(20)
    xy, source = random.random((20, 2)), random.uniform(0, 360, (20, 7))
    is_known = random.random(source.shape) > 0.15
    unknown = asp.wind_weights(asp.delaunay_knn(xy), xy, np.where(is_known, source, np.nan))
    calm = asp.wind_weights(asp.delaunay_knn(xy), xy, source, 1.0 * is_known)
    with pytest.warns(asp.DataWarning, match=f"unknown for {np.sum(~is_known[:, 1:])} .* taken as calm"):
        model = panel._replace(w=unknown).fit()
    assert_allclose(model.to_frame(), panel._replace(w=calm).fit().to_frame(), rtol=1e-6)
    assert "taken as calm" in " ".join(model.summary.split())


def test_the_coefficient_of_w_is_unbiased_and_the_block_test_keeps_its_size():
    fits = []
    for seed, kind in enumerate(["lag", "error"] * 80):
        model = draw(kind, units=80, periods=5, seed=seed, directed=0).fit()
        fits.append([model.theta["W"], model.isotropy_test().p_value])
    estimates, p_values = np.transpose(fits)
    assert_allclose(estimates.reshape(-1, 2).mean(axis=0), 0.4, atol=0.03)
    assert_size(np.mean(p_values <= 0.05), len(fits))
