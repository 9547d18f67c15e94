"""The one results class: read-only estimates under spreg's names, for every family of models."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..inference.evidence import LEVEL, Evidence
from ..inputs.tables.columns import Table
from ..inputs.tables.rows import Rows
from ..reporting.model_column import ModelColumn, plain_column
from ..reporting.summary import coefficient_frame
from ..reporting.tabular import Tabular, escape_latex
from ..runtime.errors import IdentificationWarning, warn
from ..runtime.memory import naming_exhaustion
from . import verdicts
from .notes import SINGULAR


class result(property):
    """A read-only attribute that is computed on first use and handed out as a copy."""

    def __init__(self, compute: Callable[[Any], Any]) -> None:
        def get(model: Any) -> Any:
            store = model.__dict__.setdefault("_results", {})
            if compute.__name__ not in store:
                with naming_exhaustion(f"{type(model).__name__}.{compute.__name__}"):
                    store[compute.__name__] = compute(model)
            value = store[compute.__name__]
            return value.copy() if hasattr(value, "copy") else value

        super().__init__(get)
        self.__doc__ = compute.__doc__


def squared_correlation(first: np.ndarray, second: np.ndarray) -> float:
    """Return spreg's pseudo R-squared; 0 where the prediction is constant."""
    a, b = first - first.mean(), second - second.mean()
    flat = np.ptp(second) <= 1e-12 * np.abs(second).max()
    return 0.0 if flat else float(np.vdot(a, b) ** 2 / (np.vdot(a, a) * np.vdot(b, b)))


@dataclass(frozen=True, eq=False, kw_only=True)
class Estimates:
    """The numbers that every fit has. Their covariance takes time, so it comes apart, when it is asked for.

    Attributes
    ----------
    y, residuals
        Columns with a row for each observation.
    k
        The number of coefficients as spreg counts them.
    units
        The units of the map, with their ids.
    """

    names: list[str]
    values: np.ndarray
    y: np.ndarray
    residuals: np.ndarray
    k: int
    log_likelihood: float
    converged: bool
    units: Rows
    name_y: str
    name_ds: str


class Results(Tabular):
    """Estimates under spreg's names. A family supplies their record, their covariance and its evidence."""

    @abstractmethod
    def _record(self) -> Estimates:
        """Return the numbers of the fit."""

    @abstractmethod
    def _covariance(self) -> np.ndarray:
        """Return the covariance of the coefficients."""

    @abstractmethod
    def _evidence_at(self, level: float) -> Evidence | None:
        """Return what may be said of direction, or None for a model that is isotropic by construction."""

    @abstractmethod
    def _cautions(self) -> list[str]:
        """Return what was warned of, and whatever else belongs under the table."""

    @cached_property
    def _estimates(self) -> Estimates:
        return self._record()

    @cached_property
    def _evidence(self) -> Evidence | None:
        with naming_exhaustion("The test of isotropy"):
            return self._evidence_at(LEVEL)

    @result
    def y(self) -> np.ndarray:
        """The dependent variable, (n, 1). As in spreg, a panel's is less its fixed effects."""
        return self._estimates.y

    @result
    def ids(self) -> pd.Index:
        """The label of each row of ``y``, ``u`` and the other vectors."""
        return self._estimates.units.labels

    @property
    def n(self) -> int:
        """The number of observations that were fitted."""
        return len(self._estimates.y)

    @property
    def k(self) -> int:
        """The number of coefficients as spreg counts them: one fewer if there is a spatial error term."""
        return self._estimates.k

    @property
    def converged(self) -> bool:
        """Whether the search for the estimates succeeded."""
        return self._estimates.converged

    @result
    def betas(self) -> np.ndarray:
        """All coefficients as one column, with any spatial parameters last."""
        return self._estimates.values[:, None]

    @result
    def vm(self) -> np.ndarray:
        """The covariance of ``betas``."""
        matrix = self._covariance()
        if np.isnan(matrix).any():
            warn(self._why_singular(), IdentificationWarning)
        return matrix

    def _why_singular(self) -> str:
        return SINGULAR

    @result
    def std_err(self) -> np.ndarray:
        """The standard errors of ``betas``."""
        return np.sqrt(self.vm.diagonal())

    @result
    def output(self) -> pd.DataFrame:
        """The coefficients with standard errors, z and p values, in spreg's columns."""
        return coefficient_frame(self.name_x, self._estimates.values, self.std_err)

    @result
    def z_stat(self) -> list[tuple[float, float]]:
        """The z statistic and two-sided p value of each coefficient."""
        return list(self.output[["zt_stat", "prob"]].itertuples(index=False, name=None))

    @result
    def u(self) -> np.ndarray:
        """The residuals ``y - predy``. Any dependence of the errors is still in them."""
        return self._estimates.residuals

    @result
    def predy(self) -> np.ndarray:
        """The fitted values: ``X beta``, plus any spatial lag of the observed y."""
        return self._estimates.y - self._estimates.residuals

    @property
    def utu(self) -> float:
        """The sum of the squares of ``u``."""
        return float(np.vdot(self._estimates.residuals, self._estimates.residuals))

    @property
    def sig2n(self) -> float:
        """``utu / n``."""
        return self.utu / self.n

    @property
    def sig2n_k(self) -> float:
        """``utu / (n - k)``."""
        return self.utu / (self.n - self.k)

    @property
    def pr2(self) -> float:
        """The squared correlation of ``y`` and ``predy``."""
        return squared_correlation(self._estimates.y, self.predy)

    @property
    def mean_y(self) -> float:
        """The mean of the observed y."""
        return float(self._observed_y().mean())

    @property
    def std_y(self) -> float:
        """The standard deviation of the observed y."""
        return float(self._observed_y().std(ddof=1))

    @property
    def name_y(self) -> str:
        """The name of y."""
        return self._estimates.name_y

    @result
    def name_x(self) -> list[str]:
        """The names of ``betas``."""
        return self._estimates.names

    @property
    def name_ds(self) -> str:
        """The name of the data set."""
        return self._estimates.name_ds

    def to_frame(self) -> pd.DataFrame:
        """Return the coefficients by name. Tables like this one are the way to store results."""
        frame = self.output.set_index("var_names").rename_axis("variable")
        return frame.set_axis(["coefficient", "std_err", "z", "p_value"], axis=1)

    def to_latex(self, digits: int = 4) -> str:
        """Return the coefficients as a LaTeX ``tabular`` with booktabs rules, over the verdict on direction.

        Parameters
        ----------
        digits
            Significant digits of each number.
        """
        verdict = escape_latex(" ".join(verdicts.sentences(self._evidence)))
        note = (
            rf"\multicolumn{{5}}{{p{{0.7\linewidth}}}}{{\footnotesize {verdict}}}" + "\n" if verdict else ""
        )
        return super().to_latex(digits).replace(r"\end{tabular}", note + r"\end{tabular}")

    def _shown(self) -> pd.DataFrame:
        return Results.to_frame(self)

    def _footnotes(self) -> list[str]:
        return verdicts.sentences(self._evidence) + self._cautions()

    def _observed_y(self) -> np.ndarray:
        return self._estimates.y

    def _residual_table(self) -> Table:
        return self._estimates.units.table(self._estimates.residuals, "residual")

    def _table_column(self) -> ModelColumn:
        column = plain_column(self)
        assert column is not None
        return column


class LikelihoodResults(Results):
    """What a fit by maximum likelihood adds."""

    @property
    def logll(self) -> float:
        """The maximum of the log-likelihood. In a panel with ``correct=True``, of contrasts free of the effects."""
        return self._estimates.log_likelihood

    @property
    def aic(self) -> float:
        """``2 k - 2 logll``. A field counts the parameters of its covariance too."""
        return 2 * self._counted() - 2 * self.logll

    @property
    def schwarz(self) -> float:
        """``k log(n) - 2 logll``, counted as for ``aic``."""
        return float(self._counted() * np.log(self.n) - 2 * self.logll)

    def _counted(self) -> int:
        return self.k
