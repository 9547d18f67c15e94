"""The likelihood of one-directional weights as their threshold varies (Yokoi and Ando, Table 2)."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from ...inference.block.thresholds import ThresholdTest, threshold_test
from ...inference.evidence import LEVEL
from ...inputs.tables.columns import read_column
from ...plotting.canvas import p_text
from ...plotting.curves import plot_threshold_profile
from ...reporting.summary import paragraphs
from ...reporting.tabular import Tabular
from ...runtime.errors import InfeasibleError
from ...runtime.glossary import ISOTROPY_TEST, MODEL
from ...runtime.help_text import explains
from ...runtime.memory import within_memory
from ...runtime.replicates import progress_bar
from ...weights.builders.by_attribute import threshold_components
from ...weights.network import read_network
from ..options import Options
from .arguments import read_variables, sample_of, specify_for
from .maximum_likelihood import ML_Lag_Aniso
from .summary_notes import warn_about

_OPTIMISTIC = (
    "h was chosen from the data, so the p values and standard errors at that h are optimistic: they "
    "ignore the search."
)
_NOT_A_TEST = (
    "The likelihoods are no test. They favour one-directional weights whenever the values share something with y "
    "that the regressors miss, as last year's prices do."
)


class ThresholdProfile(Tabular):
    """The result of :func:`threshold_profile`.

    Attributes
    ----------
    table : DataFrame
        One row per threshold: ``h``, ``logll``, ``rho``, ``sig2`` and each regressor's coefficient. Each
        estimate is followed by its t value, as in ``rho_t``.
    h : float
        The threshold with the highest likelihood.
    best : ML_Lag_Aniso
        The model at that threshold.
    """

    _run_test: Callable[[], ThresholdTest] | None = None

    def __init__(self, table: pd.DataFrame, h: float, best: ML_Lag_Aniso) -> None:
        self.table, self.h, self.best = table, h, best

    @property
    def p_value(self) -> float:
        """The block test of mutual against one-directional dependence, or NaN if there is none.

        It allows for the search over h, and for any effect of ``values`` on y. The likelihoods in the table do neither.
        """
        if isinstance(self._test, str):
            return np.nan
        self._test.outcome.warn()
        return self._test.p_value

    @property
    def summary(self) -> str:
        """The test, the table and its cautions, as text."""
        table = self.table.to_string(index=False, float_format="{:.6g}".format)
        return "\n".join([*paragraphs([self._caption()]), table, *paragraphs(self._footnotes())])

    def to_frame(self) -> pd.DataFrame:
        """Return a copy of the table."""
        return self.table.copy()

    def plot(self, ax: Any = None) -> Any:
        """Draw the log-likelihood against the threshold, and return the Axes."""
        return plot_threshold_profile(self.table, ax, h=self.h, name_y=self.best.name_y)

    @cached_property
    def _test(self) -> ThresholdTest | str:
        """The test, or the reason that there is none."""
        try:
            return "Use threshold_profile." if self._run_test is None else self._run_test()
        except InfeasibleError as problem:
            return str(problem)

    def _verdict(self) -> str:
        test = self._test
        if isinstance(test, str):
            return f"There is no test of mutual against one-directional dependence. {test}"
        result = f"block test over all thresholds, {p_text(test.p_value)}"
        if test.outcome.cautions:
            return f"The test of mutual dependence is not reliable here ({result})."
        if test.p_value > LEVEL:
            return f"There is no evidence against mutual dependence ({result})."
        h, way = self.table["h"].iloc[test.strongest], "more" if test.higher_count_more else "less"
        neighbours = f"neighbours with at least {h:g} times a unit's value"
        return f"Dependence is not mutual ({result}): {neighbours} count for {way}."

    def _caption(self) -> str:
        return f"{self._verdict()} Threshold profile: the likelihood is highest at h = {self.h:g}."

    def _footnotes(self) -> list[str]:
        cautions = [] if isinstance(self._test, str) else list(self._test.outcome.cautions)
        return [_NOT_A_TEST, *cautions, *self.best._cautions()]


@explains(ISOTROPY_TEST, MODEL)
@within_memory
def threshold_profile(
    y: Any,
    x: Any,
    w: Any,
    values: Any,
    thresholds: Any,
    coords: Any = None,
    max_distance: float | None = None,
    *,
    constant: bool = True,
    method: str = "auto",
    missing: str = "raise",
    progress: bool = False,
) -> ThresholdProfile:
    """Fit the lag model with :func:`threshold_weights` at each of several thresholds.

    Parameters
    ----------
    values
        One positive, exogenous number for each unit, such as last year's prices.
    thresholds
        The values of h to try. A unit i keeps its neighbour j if ``values[j] / values[i] >= h``.
    coords, max_distance
        With both, links must also be shorter than ``max_distance`` (metres for a geographic CRS).

    Returns
    -------
    ThresholdProfile
        With ``p_value``, ``table``, the chosen ``h``, and the ``best`` model.
    """
    grid = read_column(np.ravel(thresholds), "thresholds").values[:, 0]
    if not len(grid):
        raise ValueError("thresholds is empty. Give the values of h to try.")
    tables, names = read_variables(y, x)
    column = read_column(values, "values")
    network = read_network(w, missing, coords, tables | {"values": column})
    cut = partial(threshold_components, network, max_distance=max_distance, names=column.names)
    sample = sample_of(network.rows, network.data, tables, names, _OPTIMISTIC)
    options, rows, best, earlier = Options.read("lag", constant=constant, method=method), [], None, None
    with progress_bar(progress, "thresholds", len(grid)) as bar:
        for h in grid:
            components = cut(h)
            specification = specify_for(sample, components, options, quiet=h != grid.max(), like=earlier)
            model, earlier = ML_Lag_Aniso._of(specification.fit(sample.y), sample, options), specification
            warn_about(model._fit)
            rows.append({"h": h, "logll": model.logll} | _estimates(model))
            best = max(best or (h, model), (h, model), key=lambda pair: pair[1].logll)
            bar.update(1)
    assert best is not None
    profile = ThresholdProfile(pd.DataFrame(rows), float(best[0]), best[1])
    profile._run_test = partial(threshold_test, specification, sample.y, cut, grid)
    return profile


def _estimates(model: ML_Lag_Aniso) -> dict[str, float]:
    values = np.append(model.betas, model.sig2)
    ratios = values / np.sqrt(model.vm1.diagonal())
    taken = ("h", "logll", "rho", "sig2")
    names = [f"beta_{name}" if name in taken else name for name in model.name_x[:-1]] + ["rho", "sig2"]
    order = [-2, -1, *range(len(names) - 2)]
    return {names[k] + suffix: column[k] for k in order for suffix, column in (("", values), ("_t", ratios))}
