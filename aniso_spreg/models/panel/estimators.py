"""The public panel models."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...results.estimates import result
from ...runtime.glossary import MODEL, PANEL
from ...runtime.help_text import explains
from ..options import Options
from ..spreg_compat.keywords import takes_spreg_keywords
from .fitted import PanelModel
from .spreg_attributes import FixedEffectsResults, PanelLagResults


@explains(PANEL, MODEL)
class ML_LagFE_Aniso(PanelModel, FixedEffectsResults, PanelLagResults):
    """The spatial lag model with fixed effects, ``y_t = B y_t + X_t beta + effects + e_t``.

    B is ``sum_q theta_q W_q``. A dynamic model adds ``(own * I + sum_q past_q W_q) y_{t-1}``. It is fitted by
    maximum likelihood in the constructor. With plain weights and ``correct=False`` it equals ``spreg.ML_LagFE``.

    Parameters
    ----------
    dynamic
        Add last period's y: the unit's own, and its neighbours' through each of this period's components.

    Examples
    --------
    >>> import numpy as np
    >>> import aniso_spreg as asp
    >>> rng = np.random.default_rng(0)
    >>> xy, x = rng.random((100, 2)), rng.normal(size=100 * 30)
    >>> parts = asp.fourier_weights(asp.delaunay_knn(xy), xy, harmonics=1, balanced=True)
    >>> y = asp.simulate(parts, {"W": 0.3}, x, [9], theta_past={"own": 0.4, "cos1": 0.2}, seed=1)
    >>> (asp.ML_LagFE_Aniso(y, x, parts, dynamic=True).theta_past.round(1) + 0).to_dict()
    {'own': 0.4, 'W': 0.0, 'cos1': 0.2, 'sin1': 0.0}
    """

    _heading = "SPATIAL LAG PANEL"

    @takes_spreg_keywords
    def __init__(
        self,
        y: Any,
        x: Any,
        w: Any,
        time_effects: bool = False,
        dynamic: bool = False,
        correct: bool = True,
        slx_lags: int = 0,
        robust: str | None = None,
        missing: str = "raise",
        *,
        slx_vars: Any = "All",
        slx_directional: bool = False,
        blocks: str = "auto",
        method: str = "auto",
        information: str = "auto",
        seed: Any = 0,
        progress: bool = False,
        name_y: str | None = None,
        name_x: Sequence[str] | None = None,
        name_w: str | None = None,
        name_ds: str | None = None,
    ) -> None:
        options = Options.read(
            "lag",
            slx_lags=slx_lags,
            slx_vars=slx_vars,
            slx_directional=slx_directional,
            robust=robust,
            method=method,
            information=information,
            seed=seed,
            progress=progress,
        )
        self._estimate(
            y,
            x,
            w,
            options,
            time_effects=time_effects,
            dynamic=dynamic,
            correct=correct,
            blocks=blocks,
            missing=missing,
            name_x=name_x,
            name_y=name_y,
            name_w=name_w,
            name_ds=name_ds,
        )

    @result
    def theta_past(self) -> pd.Series:
        """The coefficients of last period's y: "own", then one for each component. Empty unless ``dynamic``."""
        return pd.Series(self._fit.past, self._fit.design.past_names, name="theta_past")


@explains(PANEL, MODEL)
class ML_ErrorFE_Aniso(PanelModel, FixedEffectsResults):
    """The spatial error model with fixed effects, ``y_t = X_t beta + effects + u_t``, ``u_t = B u_t + e_t``.

    With plain weights and ``correct=False`` it equals ``spreg.ML_ErrorFE``. Odd harmonics are barely identified
    in it: the fit restarts from both signs, and warns.
    """

    _heading = "SPATIAL ERROR PANEL"

    @takes_spreg_keywords
    def __init__(
        self,
        y: Any,
        x: Any,
        w: Any,
        time_effects: bool = False,
        correct: bool = True,
        slx_lags: int = 0,
        robust: str | None = None,
        missing: str = "raise",
        *,
        slx_vars: Any = "All",
        slx_directional: bool = False,
        blocks: str = "auto",
        method: str = "auto",
        information: str = "auto",
        seed: Any = 0,
        progress: bool = False,
        name_y: str | None = None,
        name_x: Sequence[str] | None = None,
        name_w: str | None = None,
        name_ds: str | None = None,
    ) -> None:
        options = Options.read(
            "error",
            slx_lags=slx_lags,
            slx_vars=slx_vars,
            slx_directional=slx_directional,
            robust=robust,
            method=method,
            information=information,
            seed=seed,
            progress=progress,
        )
        self._estimate(
            y,
            x,
            w,
            options,
            time_effects=time_effects,
            dynamic=False,
            correct=correct,
            blocks=blocks,
            missing=missing,
            name_x=name_x,
            name_y=name_y,
            name_w=name_w,
            name_ds=name_ds,
        )

    @property
    def lam(self) -> Any:
        """The error parameters: a float for one component, else an array."""
        return self._parameters(self._process.error)

    @result
    def e_filtered(self) -> np.ndarray:
        """The residuals with their dependence removed."""
        return self._observed(self._fit.equations.residuals)
