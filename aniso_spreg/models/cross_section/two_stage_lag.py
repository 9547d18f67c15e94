"""The lag model by two-stage least squares."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ...estimation.moments.two_stage import Instruments
from ...inference.hypothesis import HypothesisTest, chi_squared_test
from ...inputs.options import read_choice, read_flag
from ...inputs.tables.rows import Rows
from ...inputs.weights.matrix import has_ids, read_matrix
from ...results.estimates import result
from ...runtime.errors import DataWarning, warn
from ...runtime.glossary import MODEL
from ...runtime.help_text import explains
from ...weights.component_set import positions_in
from ...weights.network import to_libpysal
from ..options import Options, RegimeOptions
from ..spreg_compat.keywords import takes_spreg_keywords
from .attributes import LagResults
from .instrumented import INSTRUMENTS, InstrumentedModel, read_instruments


@explains(MODEL, INSTRUMENTS)
class GM_Lag_Aniso(InstrumentedModel, LagResults):
    """The spatial lag model by two-stage least squares.

    It assumes neither normal nor equal-variance errors. The instruments are lags of the regressors;
    ``first_stage`` and ``overidentification`` check them. With plain weights it equals
    ``spreg.GM_Lag(robust="white")``.

    Parameters
    ----------
    robust
        "white" for heteroskedasticity-robust standard errors; "hac" for ones that also allow for spatial
        correlation; "block" for ones that do so without a kernel, and agree with the block test; or None.
    gwk
        For "hac": kernel weights between the units, with ones on the diagonal.
    sig2n_k
        Divide variances by n - k, and not by n. As in spreg, HAC is left as it is.
    name_gwk
        The name of the kernel in the summary.

    Notes
    -----
    spreg's ``vm``, ``spat_diag``, ``spat_impacts`` and ``latex`` add their sections to the summary. Its
    ``epsilon`` is accepted, and has nothing to do.
    So is its order of arguments, ``(y, x, yend, q, w)``.
    """

    _heading = "SPATIAL TWO STAGE LEAST SQUARES"

    @takes_spreg_keywords
    def __init__(
        self,
        y: Any,
        x: Any,
        w: Any,
        *,
        w_lags: int = 1,
        robust: str | None = "white",
        gwk: Any = None,
        yend: Any = None,
        q: Any = None,
        instruments: str = "auto",
        lag_q: bool = True,
        sig2n_k: bool = False,
        slx_lags: int = 0,
        slx_vars: Any = "All",
        slx_directional: bool = False,
        constant: bool = True,
        row_sums: bool = False,
        regimes: Any = None,
        cols2regi: Any = "all",
        constant_regi: str = "many",
        theta_by_regime: bool = False,
        method: str = "auto",
        missing: str = "raise",
        progress: bool = False,
        name_y: str | None = None,
        name_x: Sequence[str] | None = None,
        name_w: str | None = None,
        name_ds: str | None = None,
        name_yend: Sequence[str] | None = None,
        name_q: Sequence[str] | None = None,
        name_regimes: str | None = None,
        name_gwk: str | None = None,
    ) -> None:
        if robust is not None:
            robust = read_choice(robust, "robust", ("white", "hac", "block"))
        if robust == "hac" and gwk is None:
            raise ValueError("robust='hac' needs gwk: kernel weights, such as libpysal.weights.Kernel gives.")
        if robust != "hac" and gwk is not None:
            warn("gwk has no effect unless robust='hac'.", DataWarning)
        self._name_gwk = name_gwk or "gwk"
        sample, components, _, endogenous = self._read(
            y,
            x,
            w,
            yend,
            q,
            regimes=regimes,
            missing=missing,
            name_x=name_x,
            name_yend=name_yend,
            name_q=name_q,
        )
        estimator = replace(
            read_instruments(sample, instruments, w_lags, lag_q),
            robust=robust is not None,
            kernel=_read_kernel(gwk, sample.rows) if robust == "hac" else None,
            small_sample=read_flag(sig2n_k, "sig2n_k"),
        )
        options = Options.read(
            "gm",
            slx_lags=slx_lags,
            slx_vars=slx_vars,
            slx_directional=slx_directional,
            constant=constant,
            row_sums=row_sums,
            robust="block" if robust == "block" else None,
            method=method,
            progress=progress,
            regimes=RegimeOptions.read(regimes, cols2regi, constant_regi, theta_by_regime),
            estimator=estimator,
        )
        options = replace(options, endogenous=endogenous)
        self._fit_sample(
            sample,
            components,
            options,
            error=None,
            name_y=name_y,
            name_w=name_w,
            name_ds=name_ds,
            name_regimes=name_regimes,
        )

    @property
    def _instruments(self) -> Instruments:
        assert isinstance(self._options.estimator, Instruments)
        return self._options.estimator

    @result
    def varb(self) -> np.ndarray:
        """``inv(Z' H inv(H' H) H' Z)``, which ``spreg.AKtest`` needs."""
        classical = replace(self._instruments, robust=False, small_sample=False)
        fit = replace(self._fit.specification, estimator=classical, block_errors=False).fit(self._fit.y)
        return fit.coefficient_covariance[:-1, :-1] / self.sig2n

    @property
    def sig2(self) -> float:
        """The variance of the innovations: ``sig2n``, or ``sig2n_k`` if that was asked for."""
        return self.sig2n_k if self._instruments.small_sample else self._fit.variance

    @property
    def robust(self) -> str:
        """The form of the standard errors, in spreg's words: "white", "hac" or "unadjusted"; or "block"."""
        return (
            "block" if self._options.block_errors else self._instruments.robust_form.lower() or "unadjusted"
        )

    @property
    def kstar(self) -> int:
        """The number of columns of ``yend``."""
        return len(self.name_yend)

    @result
    def ak_test(self) -> tuple[float, float]:
        """The statistic and p value of Anselin and Kelejian's test that the residuals are not dependent through W."""
        if not (tests := self._spreg_diagnostics()):
            raise AttributeError("ak_test needs components that come from one W.")
        return tests[0].statistic, tests[0].p_value

    def _spreg_diagnostics(self) -> list[HypothesisTest]:
        """Test the residuals for dependence through W."""
        from spreg import AKtest

        components = self._process.components
        if components.base is None:
            return []
        w = to_libpysal(components.links.matrix(components.base), pd.RangeIndex(self.n))
        return [chi_squared_test("Anselin-Kelejian Test", "no dependence", AKtest(self, w, case="gen").ak, 1)]

    def _fit_statistics(self) -> tuple[list[tuple[str, str]], list[tuple[str, str]], list[str]]:
        remarks = []
        if self._instruments.kernel is not None:
            remarks.append(f"HAC standard errors, with the kernel weights {self._name_gwk}.")
        elif self._instruments.robust and not self._options.block_errors:
            remarks.append("White standard errors.")
        return [], [], remarks + self._instrument_remarks()


def _read_kernel(gwk: Any, rows: Rows) -> sparse.csr_array:
    """Read the kernel weights of HAC, in the order of the rows."""
    matrix, ids = read_matrix(gwk, "gwk")
    if not np.allclose(matrix.diagonal(), 1) or not 0 <= matrix.data.min() <= matrix.data.max() <= 1 + 1e-9:
        raise ValueError(
            "gwk must have ones on its diagonal, and weights from 0 to 1. Build it with "
            "libpysal.weights.Kernel(..., diagonal=True), and do not standardise it."
        )
    order = positions_in(Rows.of(ids), rows, "gwk", labelled=has_ids(gwk))[1]
    return matrix[order][:, order]
