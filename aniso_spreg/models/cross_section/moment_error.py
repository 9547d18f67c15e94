"""The error model and the combined model, by moments."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...estimation.moments.equation import MomentFit
from ...estimation.moments.error_model import ErrorMoments
from ...estimation.moments.quadratic import is_admissible
from ...estimation.moments.two_stage import Instruments
from ...inputs.options import read_choice, read_count, read_flag, read_number
from ...runtime.errors import IdentificationWarning, InfeasibleError, warn
from ...runtime.glossary import MODEL
from ...runtime.help_text import explains
from ..options import Options, RegimeOptions
from ..spreg_compat.keywords import takes_spreg_keywords
from .attributes import ErrorResults, LagResults
from .instrumented import EXPLOSIVE, INSTRUMENTS, InstrumentedModel, read_instruments


@explains(MODEL, INSTRUMENTS)
class GMM_Error_Aniso(InstrumentedModel, ErrorResults):
    """The spatial error model, or the combined model, by moments that hold under unequal variances.

    Each component gives two moments (Badinger and Egger 2011). With plain weights it equals ``spreg.GMM_Error``.
    Like any error model it finds an axis, so use even harmonics or axial sectors: ``harmonics=[2]``.

    Parameters
    ----------
    add_wy
        Add the lags of y, for the combined model. It has ``rho``, ``predy_e``, ``e_pred`` and ``pr2_e`` too.
    w_error
        With ``add_wy``, the weights of the error term; by default ``w``.
    estimator
        Only "het". spreg's "hom" and "kp98" assume equal variances, and are refused.
    robust
        None or "white" for standard errors that allow for unequal variances; "block" for ones that also allow for
        dependence that the model misses, and agree with the block test.
    max_iter, epsilon
        The most rounds of the two steps, and the change in the error term at which to stop sooner.
    step1c
        Weigh the moments efficiently before the first round too.
    hard_bound
        Raise an error, and not a warning, if the estimate is outside the admissible region.
    inv_method
        Accepted for spreg's sake. The inverse is always exact.

    Examples
    --------
    >>> import numpy as np
    >>> import aniso_spreg as asp
    >>> rng = np.random.default_rng(0)
    >>> xy, x = rng.random((4000, 2)), rng.normal(size=(4000, 1))
    >>> parts = asp.fourier_weights(asp.delaunay_knn(xy), xy, harmonics=[2])
    >>> y = asp.simulate(parts, {"W": 0.4, "cos2": 0.3}, x, beta=[1], model="error", seed=1)
    >>> (asp.GMM_Error_Aniso(y, x, parts).theta.round(1) + 0).to_dict()
    {'W': 0.4, 'cos2': 0.3, 'sin2': 0.0}
    """

    _heading = "GM SPATIAL ERROR (HET)"

    @takes_spreg_keywords
    def __init__(
        self,
        y: Any,
        x: Any,
        w: Any,
        yend: Any = None,
        q: Any = None,
        *,
        add_wy: bool = False,
        w_error: Any = None,
        estimator: str = "het",
        robust: str | None = None,
        instruments: str = "auto",
        w_lags: int = 1,
        lag_q: bool = True,
        slx_lags: int = 0,
        slx_vars: Any = "All",
        slx_directional: bool = False,
        constant: bool = True,
        row_sums: bool = False,
        regimes: Any = None,
        cols2regi: Any = "all",
        constant_regi: str = "many",
        theta_by_regime: bool = False,
        max_iter: int = 1,
        epsilon: float = 1e-5,
        step1c: bool = False,
        hard_bound: bool = False,
        inv_method: str = "power_exp",
        method: str = "auto",
        missing: str = "raise",
        seed: Any = 0,
        progress: bool = False,
        name_y: str | None = None,
        name_x: Sequence[str] | None = None,
        name_w: str | None = None,
        name_ds: str | None = None,
        name_yend: Sequence[str] | None = None,
        name_q: Sequence[str] | None = None,
        name_regimes: str | None = None,
    ) -> None:
        if isinstance(estimator, str) and estimator.lower() in ("hom", "kp98"):
            raise ValueError(
                f"estimator={estimator!r} assumes equal variances, and is not offered. Use estimator='het', the "
                "default, which holds whether they are equal or not; or ML_Error_Aniso."
            )
        read_choice(estimator, "estimator", ("het",))
        read_choice(inv_method, "inv_method", ("power_exp", "true_inv"))
        has_lag, must_be_inside = read_flag(add_wy, "add_wy"), read_flag(hard_bound, "hard_bound")
        if w_error is not None and not has_lag:
            raise ValueError(
                "w_error needs add_wy=True. Without a lag of y, w holds the weights of the error term."
            )
        if q is not None and yend is None and not has_lag:
            raise ValueError("q has nothing to instrument. Pass yend or add_wy=True, or leave q out.")
        by_blocks = robust is not None and read_choice(robust, "robust", ("white", "block")) == "block"
        sample, components, error, endogenous = self._read(
            y,
            x,
            w,
            yend,
            q,
            w_error=w_error,
            regimes=regimes,
            missing=missing,
            name_x=name_x,
            name_yend=name_yend,
            name_q=name_q,
        )
        chosen = read_instruments(sample, instruments, w_lags, lag_q)
        if endogenous and slx_lags and isinstance(slx_vars, str) and len(components.names) == 1:
            chosen = replace(chosen, skips_an_order=True)
        options = Options.read(
            "sac" if has_lag else "error",
            slx_lags=slx_lags,
            slx_vars=slx_vars,
            slx_directional=slx_directional,
            constant=constant,
            row_sums=row_sums,
            robust="block" if by_blocks else None,
            method=method,
            seed=seed,
            progress=progress,
            regimes=RegimeOptions.read(regimes, cols2regi, constant_regi, theta_by_regime),
            estimator=ErrorMoments(
                chosen,
                rounds=read_count(max_iter, "max_iter", 1),
                epsilon=read_number(epsilon, "epsilon", above=0),
                reweighs_first=read_flag(step1c, "step1c"),
            ),
        )
        if has_lag:
            self.__class__ = _GMM_Combo_Aniso
        options = replace(options, endogenous=endogenous)
        self._fit_sample(
            sample,
            components,
            options,
            error=error,
            name_y=name_y,
            name_w=name_w,
            name_ds=name_ds,
            name_regimes=name_regimes,
        )
        lag = self._fit.state().lag
        is_explosive = lag is not None and not is_admissible(lag.term, lag.theta)
        if must_be_inside and (is_explosive or not self.converged):
            raise InfeasibleError("The estimate is outside the admissible region, and hard_bound is True.")
        if is_explosive:
            warn(
                f"{EXPLOSIVE} Try the lag or the error term alone, or ML_Combo_Aniso.", IdentificationWarning
            )

    @property
    def _estimator(self) -> ErrorMoments:
        assert isinstance(self._options.estimator, ErrorMoments)
        return self._options.estimator

    @property
    def _instruments(self) -> Instruments:
        return self._estimator.instruments

    @property
    def iteration(self) -> int:
        """The number of rounds that were taken."""
        assert isinstance(self._fit, MomentFit)
        return self._fit.rounds

    @property
    def iter_stop(self) -> str:
        """Why the rounds stopped, in spreg's words."""
        is_last = self.iteration == self._estimator.rounds
        return (
            "Maximum number of iterations reached." if is_last else "Convergence threshold (epsilon) reached."
        )

    @property
    def step1c(self) -> bool:
        """Whether the moments were weighed efficiently before the first round too."""
        return self._estimator.reweighs_first

    @property
    def xtx(self) -> np.ndarray:
        """``x' x``."""
        return self.x.T @ self.x

    def _fit_statistics(self) -> tuple[list[tuple[str, str]], list[tuple[str, str]], list[str]]:
        remarks = [] if self._options.block_errors else ["The standard errors allow for unequal variances."]
        return [("N. of iterations", str(self.iteration))], [], remarks + self._instrument_remarks()


class _GMM_Combo_Aniso(GMM_Error_Aniso, LagResults):
    """``GMM_Error_Aniso`` with ``add_wy=True``, which also has the attributes of a lag model."""

    _heading = "GM SPATIAL LAG AND ERROR (HET)"
