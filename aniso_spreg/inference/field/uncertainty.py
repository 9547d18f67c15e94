"""Standard errors and intervals for the parameters of a field, and for its coefficients."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from ...estimation.field.parameters import LEAST_SHARE
from ...estimation.field.search import FieldFit
from ...estimation.field.terms import Basis


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """Fisher's information on the free parameters of a fit, inverted. ``unknown`` marks those it lacks."""

    fit: FieldFit
    jacobian: np.ndarray
    covariance: np.ndarray
    unknown: np.ndarray

    @classmethod
    def of(cls, fit: FieldFit, information: np.ndarray | None = None) -> "Uncertainty":
        """Invert the information, by default the fit's own, scaled so that units do not matter."""
        if information is None:
            information = fit.best.regression.terms.information
        jacobian = fit.parameters.named_jacobian(fit.model)
        information = jacobian.T @ information @ jacobian
        sizes = np.sqrt(np.maximum(information.diagonal(), 1e-300))
        values, vectors = np.linalg.eigh(information / np.outer(sizes, sizes))
        known = values > 1e-12
        root = vectors[:, known] / np.sqrt(values[known]) / sizes[:, None]
        unknown = (np.abs(vectors[:, ~known]) > 1e-3).any(axis=1) | (sizes < 1e-100)
        root[sizes < 1e-100] = 0
        return cls(fit, jacobian, root @ root.T, unknown)

    def standard_errors(self) -> pd.Series:
        """Return those of the free parameters, infinite where the data say nothing."""
        errors = np.where(self.unknown, np.inf, np.sqrt(self.covariance.diagonal()))
        return pd.Series(errors, self.fit.parameters.free, dtype=float)

    def coefficient_quantiles(self, basis: Basis, level: float) -> np.ndarray:
        """Return t quantiles whose degrees of freedom allow for the estimated covariance (Satterthwaite).

        A coefficient such as the constant rests on few independent patches of the map, and gets few.
        """
        regression = self.fit.best.regression
        rows = basis.to_betas @ regression.inverse_gram
        variances = np.sum(rows * basis.to_betas, axis=1)
        slopes = -np.einsum("ia,dab,ib->id", rows, regression.terms.gram_slopes[:, :-1, :-1], rows)
        relative = np.column_stack([np.ones(len(rows)), slopes / variances[:, None]]) @ self.jacobian
        spread = np.sum(relative @ self.covariance * relative, axis=1)
        return special.stdtrit(np.maximum(2 / np.maximum(spread, 1e-12), 1), (1 + level) / 2)


def parameter_intervals(fit: FieldFit, errors: pd.Series, level: float) -> pd.DataFrame:
    """Return the estimate, the standard error and the limits of each free parameter.

    Positive parameters get limits on the log scale. Those of the angle enclose the axes that the data allow,
    counter-clockwise from ``lower`` to ``upper``, and are 0 and 180 if that is all of them.
    """
    quantile = special.ndtri((1 + level) / 2)
    rows = {}
    for name, error in errors.items():
        estimate, margin = getattr(fit.model, name), quantile * error
        if name == "angle":
            sine = np.radians(2 * margin)
            half = np.degrees(np.arcsin(min(sine, 1))) / 2
            limits = [(estimate - half) % 180, (estimate + half) % 180] if sine < 1 else [0, 180]
        elif name == "nugget":
            estimate = estimate if fit.model.nugget_share > 2 * LEAST_SHARE else 0.0
            limits = [max(estimate - margin, 0), estimate + margin]
        else:
            factor = np.exp(margin / estimate) if margin < 50 * estimate else np.inf
            limits = [estimate / factor, estimate * factor]
        if name == "ratio" and "angle" in errors:
            limits[0] = max(limits[0], 1)
        rows[name] = [estimate, error, *limits]
    columns = ["estimate", "std_err", "lower", "upper"]
    return pd.DataFrame(list(rows.values()), list(rows), columns, dtype=float)
