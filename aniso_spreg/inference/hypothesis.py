"""The one type of result for every hypothesis test."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from ..plotting.results import plot_test
from ..reporting.tabular import Tabular


@dataclass(frozen=True, repr=False, eq=False)
class HypothesisTest(Tabular):
    """The outcome of a test.

    Attributes
    ----------
    name : str
        The form of the test, such as "Likelihood ratio".
    null : str
        The null hypothesis, in words.
    statistic : float
        Large values speak against the null.
    df : int
        The number of restrictions.
    p_value : float
        The upper-tail probability of the statistic under the null.
    sim : ndarray or None
        The statistics simulated under the null, where the p value comes from simulation.
    """

    name: str
    null: str
    statistic: float
    df: int
    p_value: float
    sim: np.ndarray | None = None
    _name_y: str = field(default="", kw_only=True)

    def to_frame(self) -> pd.DataFrame:
        """Return the statistic, its degrees of freedom and its p value as one row."""
        row = {"statistic": self.statistic, "df": self.df, "p_value": self.p_value}
        return pd.DataFrame(row, index=pd.Index([self.name], name="test"))

    def plot(self, ax: Any = None) -> Any:
        """Draw the statistic against its distribution under the null, and return the Axes."""
        return plot_test(
            self.sim,
            ax,
            statistic=self.statistic,
            df=self.df,
            p_value=self.p_value,
            name=self.name,
            null=self.null,
            name_y=self._name_y,
        )

    def _caption(self) -> str:
        return f"Null hypothesis: {self.null}"


def chi_squared_test(name: str, null: str, statistic: float, df: int) -> HypothesisTest:
    """Refer a statistic to the chi-squared distribution."""
    statistic = max(float(statistic), 0.0)
    return HypothesisTest(
        name=name, null=null, statistic=statistic, df=df, p_value=float(special.chdtrc(df, statistic))
    )


def table_of_tests(tests: Mapping[str, HypothesisTest]) -> list[str]:
    """Lay out tests by name, under a heading."""
    lines = [f"{'TEST':<50}{'DF':>6}{'VALUE':>16}{'PROB':>12}"]
    return lines + [f"{name:<50}{t.df:>6}{t.statistic:16.4f}{t.p_value:12.4f}" for name, t in tests.items()]
