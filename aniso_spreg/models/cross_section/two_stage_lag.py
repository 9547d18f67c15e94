"""The lag model by two-stage least squares."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ...estimation.moments.two_stage import Instruments
from ...inference.hypothesis import HypothesisTest, chi_squared_test
from ...inputs.options import read_choice, read_count, read_flag
from ...inputs.regressors import is_constant
from ...inputs.tables.columns import Table, read_table
from ...inputs.tables.rows import Rows
from ...inputs.weights.matrix import has_ids, read_matrix
from ...results.estimates import result
from ...runtime.errors import DataWarning, counted, listing, warn
from ...runtime.glossary import MODEL
from ...runtime.help_text import explains
from ...weights.component_set import positions_in
from ...weights.network import to_libpysal
from ..options import Options
from ..spreg_compat.keywords import takes_spreg_keywords
from .arguments import Sample, read_sample
from .attributes import LagResults
from .fitted import Model


@explains(MODEL)
class GM_Lag_Aniso(Model, LagResults):
    """The spatial lag model by two-stage least squares, on spreg's estimator.

    It assumes neither normal nor equal-variance errors. The instruments are the lags of the regressors
    through each component. With plain weights it equals ``spreg.GM_Lag(robust="white")``.

    Parameters
    ----------
    w_lags
        The highest order of spatial lag among the instruments.
    robust
        "white" for heteroskedasticity-robust standard errors; "hac" for ones that also allow for spatial
        correlation; "block" for ones that do so without a kernel, and agree with the block test; or None.
    gwk
        For "hac": kernel weights between the units, with ones on the diagonal.
    yend, q
        Further endogenous regressors, and the instruments for them. Impacts and predictions take ``yend``
        as given.
    lag_q
        Use the spatial lags of ``q`` as instruments too.
    sig2n_k
        Divide variances by n - k, and not by n. As in spreg, HAC is left as it is.
    name_yend, name_q, name_gwk
        Names for the output.

    Notes
    -----
    spreg's ``vm``, ``spat_diag``, ``spat_impacts`` and ``latex`` add their sections to the summary. Its
    ``epsilon`` is accepted, and has nothing to do.
    So is its order of arguments, ``(y, x, yend, q, w)``.
    """

    _heading, _default_test = "SPATIAL TWO STAGE LEAST SQUARES", "wald"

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
        lag_q: bool = True,
        sig2n_k: bool = False,
        slx_lags: int = 0,
        slx_vars: Any = "All",
        slx_directional: bool = False,
        constant: bool = True,
        row_sums: bool = False,
        method: str = "auto",
        missing: str = "raise",
        progress: bool = False,
        name_y: str | None = None,
        name_x: Sequence[str] | None = None,
        name_w: str | None = None,
        name_ds: str | None = None,
        name_yend: Sequence[str] | None = None,
        name_q: Sequence[str] | None = None,
        name_gwk: str | None = None,
    ) -> None:
        if robust is not None:
            robust = read_choice(robust, "robust", ("white", "hac", "block"))
        if robust == "hac" and gwk is None:
            raise ValueError("robust='hac' needs gwk: kernel weights, such as libpysal.weights.Kernel gives.")
        if robust != "hac" and gwk is not None:
            warn("gwk has no effect unless robust='hac'.", DataWarning)
        if yend is not None and q is None:
            raise ValueError("yend needs its instruments, q.")
        endogenous, endogenous_names = _read_named(yend, "yend", name_yend, "endogenous")
        external, self._name_q = _read_named(q, "q", name_q, "instrument")
        self._name_gwk = name_gwk or "gwk"
        sample, components, _ = read_sample(
            y, x, w, w_error=None, missing=missing, name_x=name_x, others=endogenous | external
        )
        instruments = Instruments(
            lags=read_count(w_lags, "w_lags", 1),
            robust=robust is not None,
            kernel=_read_kernel(gwk, sample.rows) if robust == "hac" else None,
            external=sample.others.get("q"),
            lag_external=read_flag(lag_q, "lag_q"),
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
            estimator=instruments,
        )
        if endogenous:
            sample = _with_endogenous(sample, endogenous_names)
            options = replace(options, endogenous=tuple(endogenous_names))
        self._fit_sample(
            sample, components, options, error=None, name_y=name_y, name_w=name_w, name_ds=name_ds
        )

    @property
    def _instruments(self) -> Instruments:
        assert isinstance(self._options.estimator, Instruments)
        return self._options.estimator

    @result
    def x(self) -> np.ndarray:
        """The exogenous regressors: the constant, the user's columns, their lags and row sums."""
        return self._fit.design.matrix[:, : self._fit.design.exogenous]

    @result
    def yend(self) -> np.ndarray:
        """The endogenous regressors: the user's, and then the lag of y through each component."""
        design, lags = self._fit.design, [w @ self._fit.y for w in self._fit.process.terms[0].operators]
        return np.hstack([design.matrix[:, design.exogenous :], *lags])

    @property
    def z(self) -> np.ndarray:
        """``x`` and ``yend``: one column for each of ``betas``."""
        return np.hstack([self.x, self.yend])

    @result
    def h(self) -> np.ndarray:
        """``x`` and ``q``: all instruments."""
        return self._instruments.columns(self._fit.process, self._fit.design)

    @property
    def q(self) -> np.ndarray:
        """The instruments other than ``x``, less any that are redundant."""
        return self.h[:, self._fit.design.exogenous :]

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
    def name_z(self) -> list[str]:
        """The names of ``betas``, under spreg's name for them."""
        return self.name_x

    @property
    def name_yend(self) -> list[str]:
        """The names of ``yend``."""
        return self.name_x[self._fit.design.exogenous :]

    def isotropy_test(self, test: str = "wald") -> HypothesisTest:
        """Test the model against its isotropic special case.

        Parameters
        ----------
        test
            "wald", or "block" for the block test, which is the one to publish.
        """
        return super().isotropy_test(test)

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
        if self._instruments.external is not None:
            remarks.append(
                f"Instrumented: {', '.join(self.name_yend)}. Instruments: {', '.join(self._name_q)} and "
                "spatial lags."
            )
        if np.isnan(self.predy_e).any():
            remarks.append(
                "The estimate is outside the admissible region, so it has no reduced form or impacts."
            )
        return [], [], remarks


def _read_named(
    data: Any, argument: str, given: Sequence[str] | None, stem: str
) -> tuple[dict[str, Table], list[str]]:
    """Read an optional argument as the tables to align, and the names of its columns."""
    if data is None:
        return {}, []
    table = read_table(data, argument)
    count = table.values.shape[1]
    if given is None:
        return {argument: table}, table.names or [f"{stem}_{k + 1}" for k in range(count)]
    names = [given] if isinstance(given, str) else [str(name) for name in given]
    if len(names) != count:
        raise ValueError(
            f"name_{argument} has {counted(len(names), 'name')}, but {argument} has {counted(count, 'column')}."
        )
    return {argument: table}, names


def _with_endogenous(sample: Sample, names: list[str]) -> Sample:
    """Put yend after the columns of x."""
    columns = sample.others["yend"]
    if repeated := [name for name in names if [*sample.name_x, *names].count(name) > 1]:
        raise ValueError(f"x and yend have more than one column named {listing(repeated)}. Keep one of each.")
    if is_constant(columns).any():
        raise ValueError("A column of yend is constant. Leave it out.")
    return replace(sample, x=np.hstack([sample.x, columns]), name_x=[*sample.name_x, *names])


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
