"""The lag model by two-stage least squares."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..estimation.two_stage import Instruments
from ..inputs.options import read_choice, read_count
from ..reporting.hypothesis import HypothesisTest
from .attributes import LagResults
from .fitted_model import Model
from .options import Options


class GM_Lag_Aniso(Model, LagResults):
    """The spatial lag model by two-stage least squares, on spreg's estimator.

    It assumes neither normal nor equal-variance errors. The instruments are the lags of the regressors
    through each component. With plain weights it equals ``spreg.GM_Lag(robust="white")``.

    Parameters
    ----------
    w_lags
        The highest order of spatial lag among the instruments.
    robust
        "white" for heteroskedasticity-robust standard errors, or None.
    y, x, w, slx_lags, slx_vars, slx_directional, constant, row_sums, method, missing
        As for :class:`ML_Lag_Aniso`.
    name_y, name_x, name_w, name_ds
        Likewise.
    """

    _heading, _default_test = "SPATIAL TWO STAGE LEAST SQUARES", "wald"

    def __init__(
        self,
        y: Any,
        x: Any,
        w: Any,
        *,
        w_lags: int = 1,
        robust: str | None = "white",
        slx_lags: int = 0,
        slx_vars: Any = "All",
        slx_directional: bool = False,
        constant: bool = True,
        row_sums: bool = False,
        method: str = "auto",
        missing: str = "raise",
        name_y: str | None = None,
        name_x: Sequence[str] | None = None,
        name_w: str | None = None,
        name_ds: str | None = None,
    ) -> None:
        is_robust = robust is not None and read_choice(robust, "robust", ("white",)) == "white"
        instruments = Instruments(read_count(w_lags, "w_lags", 1), is_robust)
        options = Options.read(
            "gm",
            slx_lags=slx_lags,
            slx_vars=slx_vars,
            slx_directional=slx_directional,
            constant=constant,
            row_sums=row_sums,
            method=method,
            instruments=instruments,
        )
        self._estimate(
            y, x, w, options, missing=missing, name_x=name_x, name_y=name_y, name_w=name_w, name_ds=name_ds
        )

    def isotropy_test(self, test: str = "wald") -> HypothesisTest:
        """Test the model against its isotropic special case. Only the Wald form exists."""
        return super().isotropy_test(test)

    def _fit_statistics(self) -> tuple[list[tuple[str, str]], list[tuple[str, str]], list[str]]:
        instruments = self._options.instruments
        remarks = ["White standard errors."] if instruments and instruments.robust else []
        if np.isnan(self.predy_e).any():
            remarks.append(
                "The estimate is outside the admissible region, so it has no reduced form or impacts."
            )
        return [], [], remarks
