"""Confidence intervals for a panel's impacts.

A long-run impact is much like ``beta / (1 - s)``, where s sums the coefficients of y, so its errors are skewed. Each
end of its interval therefore follows the impact exactly to an end of the interval of s. The error that is left once
s is known is nearly linear, and is added in quadrature. ``studies/forecasts.py`` measures the coverage.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from ...estimation.panel.fit import PanelFit
from ..dependence import Dependence
from .sections import long_run, over_horizon, persistence


def with_normal_intervals(table: pd.DataFrame, critical: float) -> pd.DataFrame:
    """Add to a table of impacts the bounds that lie so many standard errors away."""
    reach = critical * _values_and_errors(table)[1]
    return _with_bounds(table, reach, reach)


def with_long_run_intervals(
    table: pd.DataFrame,
    critical: float,
    fit: PanelFit,
    covariance: np.ndarray,
    tabulate: Callable[[Dependence], pd.DataFrame],
) -> pd.DataFrame:
    """Add the bounds of long-run impacts. One is infinite if shocks may not die out, as far as the data tell."""
    values, errors = _values_and_errors(table)
    if np.isnan(errors).all():
        return with_normal_intervals(table, critical)
    summing = _summing(fit)
    step = covariance @ summing / np.sqrt(summing @ covariance @ summing)
    given_sum = over_horizon(fit, covariance - np.outer(step, step), is_lasting=True)
    rest = critical * _values_and_errors(tabulate(given_sum))[1]

    def change(steps: float) -> np.ndarray | None:
        moved = replace(fit, coefficients=fit.coefficients + steps * step)
        steady = long_run(moved, covariance, persistence(moved))
        return None if steady is None else _values_and_errors(tabulate(steady))[0] - values

    changes = [found for steps in (-critical, critical) if (found := change(steps)) is not None]
    below, above = (
        np.hypot(np.max([0 * values, *(sign * each for each in changes)], axis=0), rest) for sign in (-1, 1)
    )
    if len(changes) < 2:  # An impact grows without limit near that edge, with any sign that it may have.
        below, above = np.where(values < rest, np.inf, below), np.where(values > -rest, np.inf, above)
    return _with_bounds(table, below, above)


def _summing(fit: PanelFit) -> np.ndarray:
    """Return what each coefficient adds to the mean response of y to a rise of 1 everywhere, now and last period."""
    design, summing = fit.design, np.zeros(len(fit.coefficients))
    row_sums = design.layout.single.components.values.sum(axis=1) / design.layout.units
    summing[design.past_span], summing[design.theta_span] = np.append(1, row_sums), row_sums
    return summing


def _kinds(table: pd.DataFrame) -> list[str]:
    return [name for name in table if f"{name}_se" in table]


def _values_and_errors(table: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    kinds = _kinds(table)
    return table[kinds].to_numpy(), table[[f"{kind}_se" for kind in kinds]].to_numpy()


def _with_bounds(table: pd.DataFrame, below: np.ndarray, above: np.ndarray) -> pd.DataFrame:
    bounds = {}
    for column, kind in enumerate(_kinds(table)):
        bounds[f"{kind}_lower"] = table[kind] - below[:, column]
        bounds[f"{kind}_upper"] = table[kind] + above[:, column]
    return table.assign(**bounds)
