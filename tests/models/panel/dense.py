"""Small panels, and their models in plain dense algebra with dummy columns, as an outside check."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import linalg

import aniso_spreg as asp
from tests.support import delaunay, dense, ignoring_the_bias_of_gaps


@dataclass
class Example:
    """``matrices`` is (periods, components, units, units), and the frame has y and x by (unit, time)."""

    frame: pd.DataFrame
    w: object
    matrices: np.ndarray
    balanced: bool

    def fit(self, model="lag", **options):
        estimator = asp.ML_LagFE_Aniso if model == "lag" else asp.ML_ErrorFE_Aniso
        with ignoring_the_bias_of_gaps():
            return estimator(self.frame["y"], self.frame[["x"]], self.w, missing="drop", **options)

    def grid(self, column):
        return self.frame[column].unstack(0).to_numpy()


def example(units=20, periods=8, weights="balanced", gaps=0.0, dynamic=False, model="lag", seed=0):
    """Draw a panel without the package's simulator. ``weights`` is "balanced", "plain" or "wind"."""
    random = np.random.default_rng(seed)
    w, xy = delaunay(units, seed)
    parts = asp.fourier_weights(w, xy, [2], balanced=weights == "balanced")
    matrices = np.tile(dense(parts), (periods, 1, 1, 1))
    if weights == "wind":
        source, speed = random.uniform(0, 360, (units, periods)), random.uniform(0, 1.5, (units, periods))
        parts = asp.wind_weights(w, xy, source, speed)
        matrices = np.array(
            [wind_matrices(w.toarray(), xy, source[:, t], speed[:, t]) for t in range(periods)]
        )
    x, effects, y = (
        random.normal(size=(periods, units)),
        random.normal(size=units),
        np.zeros((periods, units)),
    )
    for t in range(periods):
        inverse = np.linalg.inv(np.eye(units) - np.tensordot([0.3, 0.2, -0.1], matrices[t], 1))
        trend, noise = x[t] + effects + 0.3 * np.sin(t), random.normal(size=units)
        if dynamic:
            trend += 0.4 * y[t - 1] + np.tensordot([0.1, 0.1, 0], matrices[t], 1) @ y[t - 1]
        y[t] = inverse @ (trend + noise) if model == "lag" else trend + inverse @ noise
    y[random.random(y.shape) < gaps] = np.nan
    index = pd.MultiIndex.from_product([range(units), range(periods)], names=["unit", "time"])
    frame = pd.DataFrame({"y": y.T.ravel(), "x": x.T.ravel()}, index)
    return Example(frame, parts, matrices, balanced=weights != "plain")


def wind_matrices(w, xy, wind_from, speed, balanced=True):
    """W, upwind and crosswind, from the angles themselves."""
    apart = xy[None] - xy[:, None]
    angle = np.arctan2(apart[..., 1], apart[..., 0]) - np.radians(90 - wind_from)[:, None]
    values = [speed[:, None] * wave(angle) for wave in (np.cos, np.sin)]
    if balanced:
        values = [
            psi - np.sum(w * psi, axis=1, keepdims=True) / w.sum(axis=1, keepdims=True) for psi in values
        ]
    return np.array([w, *(w * psi for psi in values)])


def among(matrices, present, balanced):
    """The components of one period on the units that are present: rescaled, and balanced again."""
    kept = matrices[:, present][:, :, present]
    sums = kept[0].sum(axis=1, keepdims=True)
    kept = kept / np.where(sums > 0, sums, 1)
    if balanced:
        kept[1:] -= kept[0] * kept[1:].sum(axis=2, keepdims=True)
    return kept


class DensePanel:
    """The stacked model. Coefficients are that of x, those of the past, and theta."""

    def __init__(self, data, time_effects=False, dynamic=False):
        y, x = data.grid("y"), data.grid("x")
        previous = np.vstack([np.full(y.shape[1], np.nan), y[:-1]])
        present = np.isfinite(y) & (np.isfinite(previous) | (not dynamic))
        period, unit = np.nonzero(present)
        blocks = [
            among(matrices, row, data.balanced) for matrices, row in zip(data.matrices, present, strict=True)
        ]
        self.parts = np.array([linalg.block_diag(*(b[q] for b in blocks if b.size)) for q in range(3)])
        self.y, self.x, self.size = y[present], x[present], int(present.sum())
        levels = [unit, period] if time_effects else [unit]
        self.dummies = linalg.orth(np.hstack([pd.get_dummies(level).to_numpy(float) for level in levels]))
        self.within = np.eye(self.size) - self.dummies @ self.dummies.T
        self.freedom = self.size - self.dummies.shape[1]
        self.operators, lags = list(self.parts), list(self.parts @ self.y)
        if dynamic:
            shift = 1.0 * ((unit[:, None] == unit) & (period[:, None] == period + 1))
            if time_effects:  # The period's mean is taken as given.
                same = 1.0 * (period[:, None] == period)
                shift = shift @ (np.eye(self.size) - same / same.sum(axis=1))
            self.operators = [shift, *(self.parts @ shift), *self.operators]
            lags = [previous[present], *(self.parts @ previous[present]), *lags]
        self.columns = self.within @ np.column_stack([self.x, *lags])

    def filter(self, coefficients):
        return np.eye(self.size) - np.tensordot(coefficients[-3:], self.parts, 1)

    def lag_likelihood(self, coefficients):
        residuals = self.within @ self.y - self.columns @ coefficients
        return _concentrated(
            np.linalg.slogdet(self.filter(coefficients))[1], residuals @ residuals, self.size
        )

    def error_likelihood(self, coefficients, correct):
        """The density of y with its effects at their best, or of the contrasts that are free of them."""
        matrix, errors = self.filter(coefficients), self.y - coefficients[0] * self.x
        if correct:
            contrasts = linalg.null_space(self.dummies.T).T
            covariance, errors = (
                contrasts @ np.linalg.solve(matrix.T @ matrix, contrasts.T),
                contrasts @ errors,
            )
            squares = errors @ np.linalg.solve(covariance, errors)
            return _concentrated(-np.linalg.slogdet(covariance)[1] / 2, squares, self.freedom)
        squares = np.linalg.lstsq(matrix @ self.dummies, matrix @ errors, rcond=None)[1][0]
        return _concentrated(np.linalg.slogdet(matrix)[1], squares, self.size)

    def spreads(self, coefficients):
        """``V inv(S)`` for each coefficient of y."""
        inverse = np.linalg.inv(np.eye(self.size) - np.tensordot(coefficients[1:], self.operators, 1))
        return np.array(self.operators) @ inverse

    def corrected_score(self, coefficients):
        """The score of a lag model, less its exact mean."""
        residuals = self.within @ self.y - self.columns @ coefficients
        means = [0, *(np.sum(self.within * spread.T) for spread in self.spreads(coefficients))]
        return self.columns.T @ residuals / (residuals @ residuals / self.freedom) - means


def _concentrated(log_determinant, squares, size):
    return log_determinant - size / 2 * (np.log(2 * np.pi * squares / size) + 1)


def differences(function, at, step=1e-5):
    """Central differences, with one row for each coordinate."""
    return np.array([function(at + move) - function(at - move) for move in step * np.eye(len(at))]) / (
        2 * step
    )
