"""Several fitted models side by side."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..inputs.options import read_count
from ..plotting.results import plot_comparison
from ..runtime.errors import listing
from .tabular import Tabular, format_cell

_STARS = (0.1, 0.05, 0.01)


class ModelComparison(Tabular):
    """The result of :func:`compare`.

    Attributes
    ----------
    estimates : DataFrame
        The numbers, by model and variable: ``coefficient``, ``std_err`` and ``p_value``.
    statistics : DataFrame
        By model: the number of observations, the log-likelihood, AIC and BIC, where it has them.
    """

    def __init__(self, estimates: pd.DataFrame, statistics: pd.DataFrame, digits: int) -> None:
        self.estimates, self.statistics, self._digits = estimates, statistics, digits

    def to_frame(self) -> pd.DataFrame:
        """Return the table as text: one column per model, with standard errors in brackets."""
        cells = pd.Series(
            [
                f"{format_cell(value, self._digits)}{'*' * sum(p < star for star in _STARS)}"
                + (f" ({format_cell(error, self._digits)})" if np.isfinite(error) else "")
                for value, error, p in self.estimates.itertuples(index=False)
            ],
            self.estimates.index,
        )
        variables = self.estimates.index.unique("variable")
        table = cells.unstack("model").reindex(index=variables, columns=self.statistics.index)
        facts = self.statistics.T.map(
            lambda value: "" if pd.isna(value) else f"{value:.2f}".removesuffix(".00")
        )
        return pd.concat([table.fillna(""), facts]).rename_axis(index="variable", columns=None)

    def plot(self, ax: Any = None, *, variables: Sequence[str] | None = None) -> Any:
        """Draw the coefficients with 95% intervals, and return the Axes.

        Parameters
        ----------
        ax
            The matplotlib Axes to draw on; by default a new one.
        variables
            Those to draw. By default all but the constant, which would dwarf the others.
        """
        names = self.estimates.index.get_level_values("variable")
        if variables is None:
            return plot_comparison(self.estimates[(names != "CONSTANT") | (names.nunique() == 1)], ax)
        wanted = [variables] if isinstance(variables, str) else list(variables)
        if not wanted or not set(wanted) <= set(names):
            raise ValueError(f"variables must list some of {listing(names.unique(), 12)}, not {variables!r}.")
        return plot_comparison(self.estimates[names.isin(wanted)], ax)

    def _caption(self) -> str:
        return "Comparison of models"

    def _footnotes(self) -> list[str]:
        return [
            "Standard errors in brackets. Two-sided p below 0.1 (*), 0.05 (**), 0.01 (***).",
            "AIC and BIC count every coefficient, lambda included, which spreg's own do not.",
        ]


def compare(models: Mapping[str, Any] | Sequence[Any], digits: int = 3) -> ModelComparison:
    """Put models side by side: those of this package, and spreg's.

    Parameters
    ----------
    models
        A dict from column title to fitted model, or a list of models.
    digits
        Significant digits of coefficients and standard errors.

    Returns
    -------
    ModelComparison
        It shows as a table in Jupyter, and has ``to_frame`` and ``to_latex``.
    """
    if not isinstance(models, Mapping | list | tuple) or not models:
        raise TypeError("models must be a dict or a list of one or more fitted models.")
    named = dict(models) if isinstance(models, Mapping) else {f"({k + 1})": m for k, m in enumerate(models)}
    estimates = pd.concat({str(t): _estimates(m, t) for t, m in named.items()}, names=["model", "variable"])
    statistics = pd.DataFrame([_facts(model) for model in named.values()], list(map(str, named)))
    return ModelComparison(estimates, statistics, read_count(digits, "digits", 1))


def _estimates(model: Any, title: str) -> pd.DataFrame:
    output = getattr(model, "output", None)
    if not isinstance(output, pd.DataFrame) or "var_names" not in output:
        raise TypeError(
            f"Model {title} is a {type(model).__name__}, not a fitted model of aniso_spreg or spreg."
        )
    numbers = output[["coefficients", "std_err", "prob"]].astype(float).to_numpy()
    names = output["var_names"].astype(str)
    repeats = names.groupby(names).cumcount()
    unique = [f"{name} ({k + 1})" if k else name for name, k in zip(names, repeats, strict=True)]
    return pd.DataFrame(numbers, unique, ["coefficient", "std_err", "p_value"])


def _facts(model: Any) -> dict[str, float]:
    likelihood = float(np.ravel(getattr(model, "logll", np.nan))[0])
    count = len(model.betas) if hasattr(model, "aic") else np.nan  # EGLS maximises no likelihood
    return {
        "Observations": model.n,
        "Log likelihood": likelihood,
        "AIC": 2 * count - 2 * likelihood,
        "BIC": count * np.log(model.n) - 2 * likelihood,
    }
