"""The read-only attributes that every model shares with spreg."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from ...estimation.cross_section.fit import Fit
from ...estimation.filters import Conditional, Exponential, Term
from ...inputs.tables.columns import Table
from ...linalg.engines import engine_name
from ...reporting.summary import coefficient_frame
from ...reporting.tabular import Tabular
from ...runtime.errors import IdentificationWarning, warn
from ..options import Options
from .arguments import Sample
from .summary_notes import SINGULAR, cautions


class result(property):
    """A read-only attribute that is computed on first use and handed out as a copy."""

    def __init__(self, compute: Callable[[Any], Any]) -> None:
        def get(model: Any) -> Any:
            store = model.__dict__.setdefault("_results", {})
            if compute.__name__ not in store:
                store[compute.__name__] = compute(model)
            value = store[compute.__name__]
            return value.copy() if hasattr(value, "copy") else value

        super().__init__(get)
        self.__doc__ = compute.__doc__


def squared_correlation(first: np.ndarray, second: np.ndarray) -> float:
    """Return spreg's pseudo R-squared; 0 where the prediction is constant."""
    a, b = first - first.mean(), second - second.mean()
    flat = np.ptp(second) <= 1e-13 * np.abs(second).max()
    return 0.0 if flat else float(np.vdot(a, b) ** 2 / (np.vdot(a, a) * np.vdot(b, b)))


class Results(Tabular):
    """Estimates under spreg's names. Rows are in the order of the weights."""

    _fit: Fit
    _sample: Sample
    _options: Options
    _heading: str

    @result
    def y(self) -> np.ndarray:
        """The dependent variable, (n, 1)."""
        return self._fit.y

    @result
    def x(self) -> np.ndarray:
        """All regressors: the constant, the user's columns, their lags and row sums."""
        return self._fit.design.matrix

    @result
    def ids(self) -> pd.Index:
        """The label of each row of ``y``, ``u`` and the other vectors."""
        return self._sample.rows.labels

    @property
    def n(self) -> int:
        """The number of observations."""
        return len(self._fit.y)

    @property
    def n_params(self) -> int:
        """The true number of coefficients, ``len(betas)`` and any absorbed effects. The variance is not counted."""
        design = self._fit.design
        absorbed = 0 if design.groups is None else len(design.groups.labels)
        return len(design.columns) + absorbed + len(self._fit.theta)

    @property
    def k(self) -> int:
        """The number of coefficients as spreg counts them: one fewer if there is an error term."""
        return self.n_params - (self._fit.process.error is not None)

    @property
    def converged(self) -> bool:
        """Whether the optimiser reached a maximum."""
        return self._fit.converged

    @result
    def theta(self) -> pd.Series:
        """The spatial parameters by component, lag terms first."""
        return pd.Series(self._fit.theta, self._fit.process.names, name="theta")

    @result
    def betas(self) -> np.ndarray:
        """All coefficients, with the spatial parameters last, as one column."""
        return np.concatenate([self._fit.beta, self._fit.theta])[:, None]

    @result
    def vm(self) -> np.ndarray:
        """The covariance of ``betas``."""
        matrix = self._fit.coefficient_covariance[:-1, :-1]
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
        return coefficient_frame(self.name_x, self.betas[:, 0], self.std_err)

    @result
    def z_stat(self) -> list[tuple[float, float]]:
        """The z statistic and two-sided p value of each coefficient."""
        return list(self.output[["zt_stat", "prob"]].itertuples(index=False, name=None))

    @result
    def u(self) -> np.ndarray:
        """The residuals ``y - predy``. An error term's dependence is still in them."""
        return self._fit.errors

    @result
    def predy(self) -> np.ndarray:
        """The fitted values: ``X beta``, plus the spatial lag of the observed y."""
        return self._fit.y - self._fit.errors

    @property
    def sig2(self) -> Any:
        """The variance of the innovations: a float, but of shape (1, 1) in ``ML_Error_Aniso``, as in spreg."""
        return self._fit.variance

    @property
    def utu(self) -> float:
        """The sum of the squares of ``u``."""
        return float(np.vdot(self._fit.errors, self._fit.errors))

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
        return squared_correlation(self._fit.y, self.predy)

    @property
    def mean_y(self) -> float:
        """The mean of y."""
        return float(self._fit.y.mean())

    @property
    def std_y(self) -> float:
        """The standard deviation of y."""
        return float(self._fit.y.std(ddof=1))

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
        process, names = self._fit.process, self._fit.design.names
        for term in process.terms:
            names += [self._coefficient_name(term, name) for name in term.components.parameters]
        return names

    @property
    def slx_lags(self) -> int:
        """The number of spatial lags of x."""
        return self._fit.design.recipe.lags

    @result
    def slx_vars(self) -> Any:
        """Which columns of x are lagged, as given."""
        return self._options.slx_vars

    @property
    def row_sums(self) -> bool:
        """Whether the row sums of the components are among the regressors."""
        return self._fit.design.recipe.row_sums

    @property
    def method(self) -> str:
        """The engine: "dense" or "sparse"."""
        term = self._fit.process.terms[0]
        return engine_name(term.components.links, term.method)

    @property
    def title(self) -> str:
        """The heading of the summary."""
        slx = " WITH SLX" if self.slx_lags else ""
        return f"{self._heading}{slx} (METHOD = {self.method.upper()})"

    def to_frame(self) -> pd.DataFrame:
        """Return the coefficients by name. Tables like this one are the way to store results."""
        frame = self.output.set_index("var_names").rename_axis("variable")
        return frame.set_axis(["coefficient", "std_err", "z", "p_value"], axis=1)

    def _caption(self) -> str:
        return f"{self._heading.capitalize()}: {self.name_y}, {self.n:,} observations"

    def _footnotes(self) -> list[str]:
        return cautions(self._fit, self._sample)

    def _coefficient_name(self, term: Term, name: str) -> str:
        """Name a spatial parameter as spreg would."""
        is_error = term is self._fit.process.error
        if not term.is_linear:
            return f"lambda_{name}" if is_error else name
        if not is_error and term.kind is not Exponential:
            return f"{name}_{self.name_y}"
        greek = "lambda" if is_error else "alpha"
        return f"{greek}_{name}" if term.size > 1 else greek

    def _residual_table(self) -> Table:
        return self._sample.rows.table(self._fit.errors, "residual")

    def _parameters(self, term: Any) -> Any:
        values = self._fit.theta[self._fit.process.span(term)]
        return float(values[0]) if len(values) == 1 else values.copy()


class LagResults(Results):
    """What models with a spatial lag of y add."""

    @property
    def rho(self) -> Any:
        """The lag parameters: a float for one component, else an array."""
        return self._parameters(self._fit.process.lag)

    @result
    def predy_e(self) -> np.ndarray:
        """The reduced form, which uses no observed y. NaN if the estimate is not admissible."""
        state = self._fit.state()
        return state.reduced(self._fit.trend) if state.is_admissible() else np.full_like(self._fit.y, np.nan)

    @result
    def e_pred(self) -> np.ndarray:
        """``y - predy_e``."""
        return self._fit.y - self.predy_e

    @property
    def pr2_e(self) -> float:
        """The squared correlation of ``y`` and ``predy_e``."""
        return squared_correlation(self._fit.y, self.predy_e)


class ErrorResults(Results):
    """What models with dependent errors add."""

    @property
    def lam(self) -> Any:
        """The error parameters: a float for one component, else an array."""
        return self._parameters(self._fit.process.error)

    @result
    def e_filtered(self) -> np.ndarray:
        """The residuals with their dependence removed; in a CAR model, less their conditional mean."""
        error = self._fit.state().filters[-1]
        return self.u - error.operator @ self.u if isinstance(error, Conditional) else error.apply(self.u)
