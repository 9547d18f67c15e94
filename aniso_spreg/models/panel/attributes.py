"""The read-only attributes of the panel models."""

from typing import Any

import numpy as np
import pandas as pd

from ...estimation.panel.blocks import PanelBlocks, block_covariance, has_few_units, panel_blocks
from ...estimation.panel.design import OWN
from ...estimation.panel.fit import PanelFit
from ...inputs.panel.arrays import pair_index
from ...linalg.engines import engine_name
from ...reporting.summary import coefficient_frame
from ...reporting.tabular import Tabular
from ...runtime.errors import IdentificationWarning, warn
from ..cross_section.attributes import result, squared_correlation
from ..cross_section.summary_notes import SINGULAR
from ..options import Options
from .arguments import PanelSample


class PanelResults(Tabular):
    """Estimates under spreg's names. Rows run period by period, in the order of the weights, without the gaps."""

    _fit: PanelFit
    _sample: PanelSample
    _options: Options
    _blocks_wanted: str
    _heading: str

    @result
    def y(self) -> np.ndarray:
        """The dependent variable less its effects, (n, 1), as in spreg."""
        design = self._fit.design
        return self._observed(design.effects.remove(design.y))

    @result
    def x(self) -> np.ndarray:
        """The regressors and their spatial lags, less their effects."""
        return self._observed(self._fit.design.within_x)

    @result
    def ids(self) -> pd.MultiIndex:
        """The (unit, time) of each row of ``y``, ``u`` and the other vectors."""
        return pair_index(self._sample.rows, self._sample.periods, self._fit.design.present)

    @property
    def n(self) -> int:
        """The number of observations that were fitted, over all units and periods."""
        return self._fit.design.effects.size

    @property
    def t(self) -> int:
        """The number of periods that were fitted. In a dynamic model the first is not."""
        return self._fit.design.layout.periods

    @property
    def n_units(self) -> int:
        """The number of units that were fitted."""
        return int(self._fit.design.present.any(axis=0).sum())

    @property
    def n_params(self) -> int:
        """The number of coefficients, ``len(betas)``. The effects and the variance are not counted."""
        return len(self._fit.coefficients)

    @property
    def k(self) -> int:
        """The number of coefficients as spreg counts them: one fewer in the error model."""
        return self.n_params - self._fit.design.is_error

    @property
    def converged(self) -> bool:
        """Whether the optimiser reached a maximum, and the correction for the effects was completed."""
        return self._fit.converged and self._fit.is_corrected

    @result
    def theta(self) -> pd.Series:
        """The spatial parameters of the same period, by component."""
        return pd.Series(self._fit.theta, self._fit.design.process.names, name="theta")

    @result
    def betas(self) -> np.ndarray:
        """All coefficients as one column: of the regressors, of the past, and then theta."""
        return self._fit.coefficients[:, None]

    @result
    def vm(self) -> np.ndarray:
        """The covariance of ``betas``."""
        fit = self._fit
        matrix = block_covariance(fit, self._blocks()) if self._options.block_errors else fit.covariance
        if np.isnan(matrix).any():
            warn(SINGULAR, IdentificationWarning)
        return matrix

    @result
    def std_err(self) -> np.ndarray:
        """The standard errors of ``betas``."""
        return np.sqrt(self.vm.diagonal())

    @result
    def output(self) -> pd.DataFrame:
        """The coefficients with standard errors, z and p values, in spreg's columns."""
        return coefficient_frame(self.name_x, self._fit.coefficients, self.std_err)

    @result
    def z_stat(self) -> list[tuple[float, float]]:
        """The z statistic and two-sided p value of each coefficient."""
        return list(self.output[["zt_stat", "prob"]].itertuples(index=False, name=None))

    @result
    def effects(self) -> pd.Series:
        """Each unit's effect, which includes the constant. NaN for a unit that was never fitted."""
        return pd.Series(self._fit.effects[0], self._sample.rows.labels, name="effect")

    @result
    def period_effects(self) -> pd.Series:
        """Each period's effect, about a mean of zero. All are zero without ``time_effects``."""
        return pd.Series(self._fit.effects[1], self._sample.periods.labels, name="effect")

    @result
    def u(self) -> np.ndarray:
        """The residuals ``y - predy``. An error term's dependence is still in them."""
        return self._observed(self._fit.equations.errors)

    @result
    def predy(self) -> np.ndarray:
        """The fitted values, less the effects as ``y`` is."""
        return self.y - self.u

    @property
    def sig2(self) -> float:
        """The variance of the innovations. With ``correct=True`` the effects count against its degrees of freedom."""
        return self._fit.equations.variance

    @property
    def utu(self) -> float:
        """The sum of the squares of ``u``."""
        return float(np.sum(self.u**2))

    @property
    def pr2(self) -> float:
        """The squared correlation of ``y`` and ``predy``: the fit within units."""
        return squared_correlation(self.y, self.predy)

    @property
    def logll(self) -> float:
        """The maximum of the log-likelihood; with ``correct=True``, of the contrasts that are free of the effects."""
        return self._fit.log_likelihood

    @property
    def aic(self) -> float:
        """``2 k - 2 logll``. It compares only models with the same rows and the same effects."""
        return 2 * self.k - 2 * self.logll

    @property
    def schwarz(self) -> float:
        """``k log(n) - 2 logll``."""
        return float(self.k * np.log(self.n) - 2 * self.logll)

    @property
    def mean_y(self) -> float:
        """The mean of the observed y."""
        return float(self._observed(self._fit.design.y).mean())

    @property
    def std_y(self) -> float:
        """The standard deviation of the observed y."""
        return float(self._observed(self._fit.design.y).std(ddof=1))

    @property
    def name_y(self) -> str:
        """The name of y."""
        return self._sample.name_y

    @property
    def name_w(self) -> str:
        """The name of the weights."""
        return self._sample.name_w

    @property
    def name_ds(self) -> str:
        """The name of the data set."""
        return self._sample.name_ds

    @property
    def name_x(self) -> list[str]:
        """The names of ``betas``."""
        design = self._fit.design
        names, components = [column.name for column in design.columns], design.process.names
        if design.is_error:
            return names + ([f"lambda_{name}" for name in components] if len(components) > 1 else ["lambda"])
        past = [
            f"past_{self.name_y}" if name == OWN else f"past_{name}_{self.name_y}"
            for name in design.past_names
        ]
        return names + past + [f"{name}_{self.name_y}" for name in components]

    @property
    def slx_lags(self) -> int:
        """The number of spatial lags of x."""
        return self._fit.design.recipe.lags

    @property
    def method(self) -> str:
        """The engine of one period: "dense" or "sparse"."""
        term = self._fit.design.like
        return engine_name(term.components.links, term.method)

    @property
    def title(self) -> str:
        """The heading of the summary."""
        design = self._fit.design
        dynamic, slx = "DYNAMIC " if design.is_dynamic else "", " WITH SLX" if self.slx_lags else ""
        return f"ML {dynamic}{self._heading}{slx} - {'UNIT AND PERIOD' if design.time_effects else 'UNIT'} EFFECTS"

    def to_frame(self) -> pd.DataFrame:
        """Return the coefficients by name. Tables like this one are the way to store results."""
        frame = self.output.set_index("var_names").rename_axis("variable")
        return frame.set_axis(["coefficient", "std_err", "z", "p_value"], axis=1)

    def _caption(self) -> str:
        sizes = f"{self.n:,} observations of {self.n_units:,} units in {self.t:,} periods"
        return f"{self._heading.capitalize()}: {self.name_y}, {sizes}"

    def _observed(self, rows: np.ndarray) -> np.ndarray:
        return rows[self._fit.design.present.ravel()]

    def _parameters(self) -> Any:
        theta = self._fit.theta
        return float(theta[0]) if len(theta) == 1 else theta.copy()

    def _blocks_are_in_time(self) -> bool:
        wanted = self._blocks_wanted
        in_time = has_few_units(self._fit.design) if wanted == "auto" else wanted == "periods"
        if in_time:
            self._sample.periods.require_order("A block of periods")
        return in_time

    def _blocks(self) -> PanelBlocks:
        return panel_blocks(self._fit.design, self._blocks_are_in_time())
