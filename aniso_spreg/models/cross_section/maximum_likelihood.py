"""The models that are fitted by maximum likelihood."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...inference.stability import Stability, stability_of
from ...inputs.options import read_choice
from ...reporting.summary import number
from ...results.estimates import LikelihoodResults, result
from ...runtime.glossary import KEEPS_GAPS, MODEL
from ...runtime.help_text import explains
from ..options import Options, RegimeOptions
from ..spreg_compat.keywords import takes_spreg_keywords
from .attributes import ErrorResults, LagResults
from .fitted import Model
from .unobserved import unobserved_table


class _MaximumLikelihood(Model, LikelihoodResults):
    _family: str

    @takes_spreg_keywords
    def __init__(
        self,
        y: Any,
        x: Any,
        w: Any,
        *,
        slx_lags: int = 0,
        slx_vars: Any = "All",
        slx_directional: bool = False,
        constant: bool = True,
        row_sums: bool = False,
        absorb: Any = None,
        regimes: Any = None,
        cols2regi: Any = "all",
        constant_regi: str = "many",
        theta_by_regime: bool = False,
        robust: str | None = None,
        method: str = "auto",
        missing: str = "raise",
        information: str = "auto",
        seed: Any = 0,
        progress: bool = False,
        name_y: str | None = None,
        name_x: Sequence[str] | None = None,
        name_w: str | None = None,
        name_ds: str | None = None,
        name_regimes: str | None = None,
    ) -> None:
        options = Options.read(
            self._family,
            slx_lags=slx_lags,
            slx_vars=slx_vars,
            slx_directional=slx_directional,
            constant=constant,
            row_sums=row_sums,
            robust=robust,
            method=method,
            information=information,
            seed=seed,
            progress=progress,
            regimes=RegimeOptions.read(regimes, cols2regi, constant_regi, theta_by_regime),
        )
        self._estimate(
            y,
            x,
            w,
            options,
            absorb=absorb,
            regimes=regimes,
            missing=missing,
            name_x=name_x,
            name_y=name_y,
            name_w=name_w,
            name_ds=name_ds,
            name_regimes=name_regimes,
        )

    @result
    def effects(self) -> pd.Series | None:
        """The fixed effect of each group of ``absorb``, or None without it."""
        groups = self._fit.design.groups
        return None if groups is None else pd.Series(self._fit.effects, groups.labels, name="effect")

    @result
    def unobserved(self) -> pd.DataFrame:
        """The y that ``missing="unobserved"`` allowed for, by unit: its ``mean`` and ``std_err`` given the observed y.

        As in ``predict``, the estimates are taken as true. A unit that lacks x has NaN.
        """
        return unobserved_table(self._fit, self._sample.gaps, self._sample.rows.labels)

    @result
    def vm1(self) -> np.ndarray:
        """The covariance of ``betas`` and the variance; without a lag term, of theta and the variance."""
        first = len(self._fit.gamma) if self._fit.process.lag is None else 0
        return self._fit.coefficient_covariance[first:, first:]

    def _fit_statistics(self) -> tuple[list[tuple[str, str]], list[tuple[str, str]], list[str]]:
        variance = self._fit.variance
        left = [("Log likelihood", f"{self.logll:.4f}"), ("Sigma-square ML", number(variance))]
        right = [
            ("", ""),
            ("Akaike info criterion", f"{self.aic:.3f}"),
            ("Schwarz criterion", f"{self.schwarz:.3f}"),
        ]
        return [*left, ("S.E of regression", number(variance**0.5))], right, []


@explains(KEEPS_GAPS, MODEL)
class ML_Lag_Aniso(_MaximumLikelihood, LagResults):
    """The spatial lag model ``y = B y + X beta + e``, with ``B = sum_q theta_q W_q`` (Deng 2006, eq. 5).

    It is fitted by maximum likelihood in the constructor. With plain weights it equals ``spreg.ML_Lag``.

    Notes
    -----
    spreg's ``vm``, ``spat_diag``, ``spat_impacts`` and ``latex`` add their sections to the summary. Its
    ``epsilon`` is accepted, and has nothing to do.

    Examples
    --------
    >>> import numpy as np
    >>> import aniso_spreg as asp
    >>> rng = np.random.default_rng(0)
    >>> xy, x = rng.random((900, 2)), rng.normal(size=(900, 1))
    >>> parts = asp.fourier_weights(asp.delaunay_knn(xy), xy, harmonics=1)
    >>> y = asp.simulate(parts, {"W": 0.4, "sin1": 0.3}, x, beta=[5], seed=1)
    >>> (asp.ML_Lag_Aniso(y, x, parts).theta.round(1) + 0).to_dict()
    {'W': 0.4, 'cos1': 0.0, 'sin1': 0.3}
    """

    _family, _heading = "lag", "MAXIMUM LIKELIHOOD SPATIAL LAG"


@explains(KEEPS_GAPS, MODEL)
class ML_Error_Aniso(_MaximumLikelihood, ErrorResults):
    """The spatial error model ``y = X beta + u``, ``u = B u + e`` (Deng 2006, eq. 6).

    With plain weights it equals ``spreg.ML_Error``.
    Odd harmonics are barely identified in it: the fit restarts from both signs, and warns.
    """

    _family, _heading = "error", "MAXIMUM LIKELIHOOD SPATIAL ERROR"

    @property
    def sig2(self) -> np.ndarray:
        """The variance of the innovations, of shape (1, 1) as in spreg."""
        return np.full((1, 1), self._fit.variance)


@explains(MODEL)
class ML_SMA_Aniso(_MaximumLikelihood, ErrorResults):
    """Moving-average errors: ``y = X beta + (I + B) e``."""

    _family, _heading = "sma", "MAXIMUM LIKELIHOOD SPATIAL MOVING AVERAGE"


@explains(MODEL)
class ML_CAR_Aniso(_MaximumLikelihood, ErrorResults):
    """Conditional autoregressive errors, with the precision ``D (I - B) / sig2``.

    D is the identity for symmetric weights, and the number of neighbours for row-standardised symmetric
    contiguity. Each ``D W_q`` must be symmetric, so use even harmonics, axial sectors or similarities.
    """

    _family, _heading = "car", "MAXIMUM LIKELIHOOD CONDITIONAL AUTOREGRESSION"


@explains(MODEL)
class ML_MESS_Aniso(_MaximumLikelihood, LagResults):
    """The matrix exponential model ``expm(B) y = X beta + e``.

    As in R's spatialreg, a negative theta means positive dependence. The direction function has the sign
    reversed, so that it reads as in the other models.
    """

    _family, _heading = "mess", "MAXIMUM LIKELIHOOD MATRIX EXPONENTIAL"

    @property
    def alpha(self) -> Any:
        """The usual name of theta in this model: a float for one component, else an array."""
        return self.rho


@explains(MODEL)
class ML_Combo_Aniso(_MaximumLikelihood, LagResults, ErrorResults):
    """A spatial lag with dependent errors: SAC, or SARMA. It is fitted from several starts.

    Parameters
    ----------
    w_error
        The weights of the error term; by default ``w``. Their parameters are named ``error_<component>``.
    error
        "sar" for ``u = B u + e``, or "sma" for ``u = (I + B) e``.
    """

    @takes_spreg_keywords
    def __init__(
        self,
        y: Any,
        x: Any,
        w: Any,
        w_error: Any = None,
        error: str = "sar",
        *,
        slx_lags: int = 0,
        slx_vars: Any = "All",
        slx_directional: bool = False,
        constant: bool = True,
        row_sums: bool = False,
        absorb: Any = None,
        regimes: Any = None,
        cols2regi: Any = "all",
        constant_regi: str = "many",
        theta_by_regime: bool = False,
        robust: str | None = None,
        method: str = "auto",
        missing: str = "raise",
        information: str = "auto",
        seed: Any = 0,
        progress: bool = False,
        name_y: str | None = None,
        name_x: Sequence[str] | None = None,
        name_w: str | None = None,
        name_ds: str | None = None,
        name_regimes: str | None = None,
    ) -> None:
        family = "sac" if read_choice(error, "error", ("sar", "sma")) == "sar" else "sarma"
        options = Options.read(
            family,
            slx_lags=slx_lags,
            slx_vars=slx_vars,
            slx_directional=slx_directional,
            constant=constant,
            row_sums=row_sums,
            robust=robust,
            method=method,
            information=information,
            seed=seed,
            progress=progress,
            regimes=RegimeOptions.read(regimes, cols2regi, constant_regi, theta_by_regime),
        )
        self._estimate(
            y,
            x,
            w,
            options,
            w_error=w_error,
            absorb=absorb,
            regimes=regimes,
            missing=missing,
            name_x=name_x,
            name_y=name_y,
            name_w=name_w,
            name_ds=name_ds,
            name_regimes=name_regimes,
        )

    @property
    def _heading(self) -> str:  # type: ignore[override]
        return f"MAXIMUM LIKELIHOOD {'SARMA' if self._options.model == 'sarma' else 'SAC'}"

    @result
    def error_stability(self) -> Stability:
        """How far the error term is from being explosive: its spectral radius and corner bound."""
        term = self._fit.process.terms[1]
        return stability_of(term.components, self._fit.theta[self._fit.process.span(term)])
