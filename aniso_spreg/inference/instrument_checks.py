"""Whether instruments are strong enough, few enough, and agree with each other."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import linalg, special

from ..estimation.blocks import blocks_of
from ..estimation.cross_section.fit import Fit
from ..estimation.moments.equation import Equation
from ..estimation.moments.two_stage import Instruments
from ..plotting.canvas import p_text
from ..runtime.errors import InfeasibleError, listing
from .block.sign_flips import sign_flip_test
from .evidence import LEVEL
from .hypothesis import HypothesisTest, chi_squared_test

_WEAK = 10  # Staiger and Stock's (1997) rule for a first-stage F
_USELESS = 2
_BIASED = 0.5  # in standard errors, at which a 95% interval covers 92%
_ROWS_PER_INSTRUMENT = 3
_FEW = 5  # So few spare instruments can be weak, but are not too many.
_VALID = "all instruments are exogenous"


@dataclass(eq=False)
class InstrumentChecks:
    """``basis`` is orthonormal, and begins with the exogenous regressors. ``names`` are of the endogenous ones."""

    fit: Fit
    basis: np.ndarray
    estimator: Instruments
    names: list[str]

    @property
    def _outside(self) -> np.ndarray:
        return self.basis[:, self.fit.design.exogenous :]

    @cached_property
    def first_stage(self) -> pd.DataFrame:
        """The strength of the instruments for each endogenous variable."""
        endogenous, df = self._endogenous(), self._outside.shape[1]
        statistics = np.array([self._wald(column) / df for column in endogenous.T])
        columns = {
            "F": statistics,
            "df": df,
            "p_value": special.fdtrc(df, len(self.basis) - self.basis.shape[1], statistics),
            "partial_r2": np.sum((self._outside.T @ endogenous) ** 2, axis=0),
            "conditional_F": [self._conditional(endogenous, k) for k in range(len(self.names))],
        }
        return pd.DataFrame(columns, pd.Index(self.names, name="variable"))

    def overidentification(self) -> HypothesisTest:
        """Test the instruments that the coefficients did not use up against the innovations."""
        fit, state = self.fit, self.fit.state()
        regressors = state.whitened(Equation.of(fit.specification, fit.y).regressors)
        spare = self.basis @ linalg.qr(self.basis.T @ regressors)[0][:, regressors.shape[1] :]
        innovations, df = state.whitened(fit.errors), spare.shape[1]
        if not df:
            return HypothesisTest("Hansen J", _VALID, np.nan, 0, np.nan)
        scores = spare * innovations
        total = scores.sum(axis=0)
        if fit.specification.block_errors:
            with suppress(InfeasibleError):
                blocks, seed = blocks_of(fit.process.components, fit.y, df), fit.specification.accuracy.seed
                test = sign_flip_test(scores, blocks, null=_VALID, seed=seed, allowance=None, lost=None)
                return replace(test, name="Hansen J by blocks")
        if not self.estimator.robust:
            return chi_squared_test("Sargan", _VALID, total @ total / np.mean(innovations**2), df)
        spread = scores.T @ (scores if self.estimator.kernel is None else self.estimator.kernel @ scores)
        statistic = total @ np.linalg.pinv((spread + spread.T) / 2, hermitian=True) @ total
        return chi_squared_test("Hansen J", _VALID, statistic, df)

    @cached_property
    def warnings(self) -> list[str]:
        """The reasons not to trust the estimates.

        The lags of y are judged more leniently than yend: most components' lags are hardly correlated with the errors,
        so that weak instruments do them little harm.
        """
        endogenous, own = self._endogenous(), len(self.fit.design.columns) - self.fit.design.exogenous
        strengths = {self.names[k]: self._conditional(endogenous, k) for k in range(own)}
        weak = {name: strength for name, strength in strengths.items() if strength < _WEAK}
        lags = range(own, len(self.names))
        if lags and all(self._conditional(endogenous, k) < _USELESS for k in lags):
            weak |= {self.names[k]: self._conditional(endogenous, k) for k in lags}
        return self._weakness(weak) + self._excess(own)

    def remarks(self) -> list[str]:
        """Return the figures of the checks in words, and every doubt that they raise."""
        strengths, test = self.first_stage["conditional_F"], self.overidentification()
        kind = "Conditional first-stage" if len(strengths) > 1 else "First-stage"
        shown = strengths if len(strengths) <= 8 else strengths.nsmallest(8)
        notes = [f"{kind} F: {', '.join(f'{name} {value:.1f}' for name, value in shown.items())}."]
        if not test.df:
            notes.append("There are no spare instruments, so overidentification cannot be tested.")
        else:
            notes.append(
                f"Overidentification: {test.name} = {test.statistic:.2f} on {test.df} df, {p_text(test.p_value)}."
            )
            if test.p_value <= LEVEL:
                notes[-1] += (
                    " An instrument may belong among the regressors, as a lag of x does in a Durbin model."
                )
        return notes + self._weakness(strengths[strengths < _WEAK].to_dict()) + self._excess(len(strengths))

    def _weakness(self, weak: dict) -> list[str]:
        if not weak:
            return []
        remedy = "Find stronger instruments"
        if self._could_be_fewer and self._outside.shape[1] > len(self.names) + _FEW:
            remedy += ", or pass instruments='best' for fewer"
        return [
            f"The instruments are weak for {listing(weak, 8)}: the first-stage F is as low as "
            f"{min(weak.values()):.1f}, and should be {_WEAK} or more. Estimates lean toward least squares, and "
            f"intervals may be too narrow. {remedy}."
        ]

    def _excess(self, judged: int) -> list[str]:
        """Object to instruments that crowd the sample, or that bias one of the first ``judged`` variables."""
        count, rows = self._outside.shape[1], len(self.basis)
        is_crowded = count > rows / _ROWS_PER_INSTRUMENT
        if count <= len(self.names) + _FEW or not (is_crowded or judged):
            return []
        biases, harm = self._biases[:judged], "They pull the estimates toward least squares"
        if (biases > _BIASED).any():
            worst = int(np.nanargmax(biases))
            harm += f", that of {self.names[worst]!r} by roughly {biases[worst]:.1f} standard errors"
        elif not is_crowded:
            return []
        remedy = "Pass instruments='best'" if self._could_be_fewer else "Keep only the strongest columns of q"
        return [f"There are too many instruments: {count} for {rows:,} rows. {harm}. {remedy}."]

    @property
    def _could_be_fewer(self) -> bool:
        return self.fit.process.lag is not None and not self.estimator.are_best(self.fit.specification)

    @cached_property
    def _biases(self) -> np.ndarray:
        """Nagar's (1959) estimate of the bias of each endogenous coefficient, in standard errors."""
        fit, state = self.fit, self.fit.state()
        equation, (rows, count) = Equation.of(fit.specification, fit.y), self.basis.shape
        regressors = state.whitened(equation.regressors)
        explained, spare = self.basis.T @ regressors, max(count - regressors.shape[1] - 1, 0)
        covariances = regressors.T @ state.whitened(fit.errors)[:, 0] / max(rows - count, 1)
        bias = equation.back @ np.linalg.lstsq(explained.T @ explained, spare * covariances, rcond=None)[0]
        bias[: len(fit.gamma)] = fit.design.coefficients(bias[: len(fit.gamma)])
        errors = np.sqrt(np.abs(fit.coefficient_covariance.diagonal()[: len(bias)]))
        return (np.abs(bias) / errors)[fit.design.exogenous :]

    def _endogenous(self) -> np.ndarray:
        """Return the endogenous variables, free of the exogenous regressors and of unit length."""
        design, term = self.fit.design, self.fit.process.lag
        lags = [] if term is None else [w @ self.fit.y for w in term.operators]
        columns, inside = (
            np.hstack([design.matrix[:, design.exogenous :], *lags]),
            self.basis[:, : design.exogenous],
        )
        columns -= inside @ (inside.T @ columns)
        return columns / np.linalg.norm(columns, axis=0)

    def _wald(self, variable: np.ndarray) -> float:
        """Test the instruments in the regression of such a variable, with White's covariance on n - k."""
        outside, (rows, count) = self._outside, self.basis.shape
        slopes = variable @ outside
        residuals = variable - outside @ slopes
        if np.linalg.norm(residuals) < 1e-10 * np.linalg.norm(variable):
            return np.inf
        scores = outside * residuals[:, None]
        return float(
            slopes @ np.linalg.pinv(scores.T @ scores, hermitian=True) @ slopes * (rows - count) / rows
        )

    def _conditional(self, endogenous: np.ndarray, k: int) -> float:
        """Return Sanderson and Windmeijer's (2016) F for one variable, given the others."""
        slopes = self._outside.T @ endogenous
        shares = np.linalg.lstsq(np.delete(slopes, k, axis=1), slopes[:, k], rcond=None)[0]
        return self._wald(endogenous @ np.insert(-shares, k, 1)) / (len(slopes) - len(shares))
