"""spreg's keywords, so that a script runs with only the name of the class changed."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral
from typing import Any, TypeVar, cast

import numpy as np
import pandas as pd

from ...inputs.options import read_choice, read_flag, read_number
from ...runtime.errors import DataWarning, warn
from ...runtime.memory import naming_exhaustion

Constructor = TypeVar("Constructor", bound=Callable[..., None])

_ACCEPTED = ("epsilon", "vm", "spat_diag", "spat_impacts", "latex", "sig2n_k")
_ALTERNATIVES = {
    "Interact x with the regime in a formula: 'y ~ C(region) * x' or, with fixed effects, 'y ~ C(region):x'.": (
        *("regimes", "constant_regi", "cols2regi", "theta_by_regime", "name_regimes"),
    ),
    "Use theta_by_regime=True, which keeps the links between regimes. spreg cuts them, which shrinks rho.": (
        "regime_lag_sep",
    ),
    "Use robust='block' for unequal variances, and theta_by_regime=True for a lambda in each regime.": (
        "regime_err_sep",
    ),
    "The regimes are fitted together: leave it out.": ("cores",),
    "For instruments or HAC standard errors, use GM_Lag_Aniso; with dependent errors, GMM_Error_Aniso.": (
        *("yend", "q", "w_lags", "lag_q", "gwk", "name_yend", "name_q", "name_gwk"),
    ),
    "Check model.stability.": ("hard_bound",),
    "Put dummies for the periods in x, or use ML_LagFE_Aniso or ML_ErrorFE_Aniso.": ("time_effects",),
    "For the diagnostics of least squares, use spreg.OLS.": ("nonspat_diag", "moran", "white_test", "vif"),
    "Only GMM_Error_Aniso has settings like this. Use it, or leave this one out.": (
        *("max_iter", "step1c", "inv_method", "A1", "estimator", "add_wy"),
    ),
}
_IMPACT_METHODS = ("simple", "full", "power")
# Switches that may be given as long as they are off.
_OFF = ("regime_lag_sep", "regime_err_sep", "cores", "hard_bound")
# What spreg.GM_Lag takes by position after y and x.
_GM_POSITIONS = ("yend", "q", "w", "w_lags", "lag_q", "slx_lags", "slx_vars")


@dataclass(frozen=True)
class Extras:
    """What spreg's keywords add to a summary."""

    covariance: bool = False
    diagnostics: bool = False
    impacts: bool = False
    latex: bool = False
    impact_methods: tuple[str, ...] = ("simple",)

    @classmethod
    def read(cls, keywords: dict[str, Any]) -> "Extras":
        """Check the keywords. ``epsilon`` has no job, since the optimiser's own tolerance is finer."""
        if "epsilon" in keywords:
            read_number(keywords["epsilon"], "epsilon", above=0)
        read_flag(keywords.get("sig2n_k", False), "sig2n_k")
        methods = keywords.get("spat_impacts") or []
        named = tuple(
            read_choice(method, "spat_impacts", (*_IMPACT_METHODS, "all"))
            for method in (methods if isinstance(methods, list | tuple) else [methods])
            if method is not True
        )
        return cls(
            covariance=read_flag(keywords.get("vm", False), "vm"),
            diagnostics=read_flag(keywords.get("spat_diag", False), "spat_diag"),
            impacts=bool(methods),
            latex=read_flag(keywords.get("latex", False), "latex"),
            impact_methods=_IMPACT_METHODS if "all" in named else named or cls.impact_methods,
        )


def takes_spreg_keywords(constructor: Constructor) -> Constructor:
    """Let a model's ``__init__`` take spreg's keywords, and name the public class in a wrong call."""
    signature = inspect.signature(constructor)

    @functools.wraps(constructor)
    def construct(self: Any, *arguments: Any, **keywords: Any) -> None:
        name = type(self).__name__
        keywords = {key: value for key, value in keywords.items() if key not in _OFF or value}
        if "regimes" in signature.parameters and _has_regimes_third(arguments, keywords):
            arguments, keywords = arguments[:2] + arguments[3:], keywords | {"regimes": arguments[2]}
        if "gwk" in signature.parameters and len(arguments) > 3:
            arguments, keywords = _from_positions_of_gm_lag(name, arguments, keywords)
        extras = {
            key: keywords.pop(key) for key in _ACCEPTED if key in keywords.keys() - signature.parameters
        }
        for key in keywords:
            if key not in signature.parameters:
                raise TypeError(f"{name} has no argument {key!r}. {alternative_to(key)}".strip())
        try:
            signature.bind(self, *arguments, **keywords)
        except TypeError as problem:
            raise TypeError(f"{name}: {problem}. It takes y, x and w, and then options by name.") from None
        if len(arguments) > 3 and list(signature.parameters)[4] == "time_effects":
            _warn_of_a_count(arguments[3])
        self._extras = Extras.read(extras)
        with naming_exhaustion(name):
            constructor(self, *arguments, **keywords)

    return cast(Constructor, construct)


def _warn_of_a_count(time_effects: Any) -> None:
    """Warn of a whole number as a panel's fourth argument, where spreg has ``slx_lags``."""
    if isinstance(time_effects, Integral) and not isinstance(time_effects, bool) and time_effects:
        warn(
            f"The fourth argument is time_effects here, and slx_lags in spreg. For the Durbin model write "
            f"slx_lags={time_effects}, and for period effects time_effects=True.",
            DataWarning,
        )


def alternative_to(keyword: str) -> str:
    """Return what to do in place of one of spreg's keywords, or nothing for any other word."""
    return next((advice for advice, keywords in _ALTERNATIVES.items() if keyword in keywords), "")


def _has_regimes_third(arguments: tuple[Any, ...], keywords: dict[str, Any]) -> bool:
    """Tell a call in spreg's order ``(y, x, regimes, w)`` or ``(y, x, regimes, yend, q, w)``."""
    if len(arguments) < 3 or "regimes" in keywords:
        return False
    third, after = arguments[2], arguments[3:]
    if not isinstance(third, list | np.ndarray | pd.Series | pd.DataFrame) or np.shape(third)[1:] not in (
        (),
        (1,),
    ):
        return False
    if "w" in keywords:  # Otherwise the third is yend, and q follows it.
        return len(after) == 2 or (not after and ("yend" in keywords or "q" not in keywords))
    return len(after) == 1 or (len(after) >= 3 and not isinstance(after[2], int))


def _from_positions_of_gm_lag(
    name: str, arguments: tuple[Any, ...], keywords: dict[str, Any]
) -> tuple[tuple[Any, ...], dict[str, Any]]:
    """Read a call in spreg's order, where w is fifth and not third."""
    named = dict(zip(_GM_POSITIONS, arguments[2:], strict=False))
    if len(arguments) > 2 + len(_GM_POSITIONS) or named.keys() & keywords.keys():
        raise TypeError(f"{name} got too many arguments by position. After y and x, give them by name.")
    return arguments[:2], keywords | named
