"""Drawing y from any of the models."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..estimation.design_matrix import Lag
from ..estimation.filters import Autoregressive
from ..estimation.panel.design import OWN
from ..estimation.process import FAMILIES, Process, admissible_state
from ..inputs.options import read_choice, read_count, read_number, read_seed
from ..inputs.panel.arrays import is_by_unit_and_time
from ..inputs.regressors import CONSTANT, is_constant, read_regressors
from ..inputs.tables.columns import read_table
from ..inputs.tables.rows import align
from ..runtime.errors import listing
from ..runtime.memory import require_memory, within_memory
from ..weights.component_set import ComponentSet
from ..weights.panel.changing import ChangingComponents
from ..weights.panel.period_set import PeriodSet
from ..weights.reading import read_components
from .panel.simulation import read_panel_process


@within_memory
def simulate(
    w: Any,
    theta: Any,
    x: Any = None,
    beta: Any = None,
    sigma2: float = 1,
    model: str = "lag",
    size: int = 1,
    seed: Any = None,
    *,
    w_error: Any = None,
    periods: int | None = None,
    theta_past: Any = None,
    effects: Any = None,
    period_effects: Any = None,
) -> Any:
    """Draw samples of y with normal innovations, for a cross-section or a panel.

    Parameters
    ----------
    w
        ``Components``, ``NonlinearWeights`` or plain weights; for a panel, also ``ChangingComponents``.
    theta
        One value per component, lag terms first; or a dict or Series by name, where absent names are 0.
    x
        The regressors, or None. For a panel, indexed by (unit, time) or stacked period by period.
    beta
        One coefficient per column of x. One more, in front, is the intercept. In the Durbin models the
        coefficients of the lagged columns follow. Or a dict or Series by name, with "CONSTANT" for the intercept.
    sigma2
        The variance of the innovations.
    model
        "lag", "error", "durbin", "durbin_error", "sac", "sarma", "sma", "car" or "mess".
    size
        The number of samples.
    seed
        A whole number, a NumPy ``Generator`` or ``SeedSequence``, or None.
    w_error
        Other weights for the error term of "sac" and "sarma".
    periods
        The number of periods of a panel. It may be left out if x is indexed by (unit, time), or w changes.
    theta_past
        For a dynamic lag model, the coefficients of last period's y: "own", then one per component; or a dict
        by name. The process runs for 100 periods before the first that is returned.
    effects, period_effects
        One effect for each unit, and one for each period.

    Returns
    -------
    ndarray or DataFrame
        Of shape (n, size), with rows in the order of ``w``. For a panel, a frame indexed by (unit, time), with
        the columns ``y1``, ``y2`` and so on.

    Examples
    --------
    >>> from libpysal.weights import lat2W
    >>> simulate(lat2W(4, 5), 0.2, size=3, seed=1).shape
    (20, 3)
    """
    model = read_choice(model, "model", FAMILIES)
    tables, names = read_regressors(x, None)
    over_time = periods, theta_past, effects, period_effects
    weights = w._periods if isinstance(w, ChangingComponents) else PeriodSet.fixed(read_components(w))
    components = weights.average
    has_panel_x = x is not None and is_by_unit_and_time(tables["x"].labels, components.rows)
    if weights.periods is not None or has_panel_x or any(value is not None for value in over_time):
        process = Process.of(model, components, w_error)
        panel = read_panel_process(
            process,
            weights,
            x=tables.get("x"),
            periods=periods,
            theta=_read_theta(theta, process),
            past=_read_past(theta_past, process),
        )
        trend = read_trend(panel.x, names, beta, panel.stacked_components(), model)
        return panel.draw(
            panel.with_effects(trend, effects, period_effects),
            spread=np.sqrt(read_number(sigma2, "sigma2", above=0)),
            size=read_count(size, "size", 1),
            random=np.random.default_rng(read_seed(seed)),
        )
    aligned = align(components.rows, tables, None)
    process = Process.of(model, components.among(aligned), w_error)
    shape = components.links.size, read_count(size, "size", 1)
    require_memory(48 * shape[0] * shape[1], f"Drawing {shape[1]:,} samples", "Draw fewer at a time.")
    trend = read_trend(aligned.values.get("x", np.empty((shape[0], 0))), names, beta, components, model)
    state = admissible_state(process, _read_theta(theta, process))
    spread = np.sqrt(read_number(sigma2, "sigma2", above=0))
    return state.generate(
        trend, spread * np.random.default_rng(read_seed(seed)).standard_normal(shape[::-1]).T
    )


def read_trend(
    x: np.ndarray, names: list[str], beta: Any, components: ComponentSet, model: str
) -> np.ndarray:
    """Return ``X beta``, taking an extra first coefficient as the intercept."""
    if FAMILIES[model].slx_lags:
        lagged = np.flatnonzero(~is_constant(x))
        x, names = (
            np.hstack([x, Lag(1).times(components, x[:, lagged])]),
            names + [f"W_{names[k]}" for k in lagged],
        )
    beta = _in_order(beta, names if CONSTANT in names else [CONSTANT, *names], "beta")
    values = np.zeros(0) if beta is None else _read_numbers(beta, "beta")
    if len(values) - x.shape[1] not in (0, 1):
        raise ValueError(
            f"beta has {len(values)} values, but needs {x.shape[1]}: one per regressor, after an optional intercept."
        )
    return (np.column_stack([np.ones(len(x)), x]) if len(values) > x.shape[1] else x) @ values[:, None]


def _in_order(values: Any, names: list[str], argument: str) -> Any:
    """Put values that are given by name in the order of ``names``, with 0 for those left out."""
    if not (
        isinstance(values, Mapping)
        or (isinstance(values, pd.Series) and values.index.inferred_type == "string")
    ):
        return values
    if unknown := [name for name in dict(values) if name not in names]:
        raise ValueError(f"{argument} names {listing(unknown)}, but the parameters are {listing(names, 12)}.")
    return [values.get(name, 0.0) for name in names]


def _read_theta(theta: Any, process: Process) -> np.ndarray:
    names = process.names
    values = _read_numbers(_in_order(theta, names, "theta"), "theta")
    if len(values) != len(names):
        raise ValueError(f"theta has {len(values)} values, but the parameters are {listing(names, 12)}.")
    return values


def _read_past(theta_past: Any, process: Process) -> np.ndarray | None:
    if theta_past is None:
        return None
    if process.lag is None or process.lag.kind is not Autoregressive or not process.lag.is_linear:
        raise ValueError("theta_past needs a lag model, with Components or plain weights.")
    names = [OWN, *process.components.names]
    values = _read_numbers(_in_order(theta_past, names, "theta_past"), "theta_past")
    if len(values) != len(names):
        raise ValueError(f"theta_past has {len(values)} values, but its parameters are {listing(names, 12)}.")
    return values


def _read_numbers(values: Any, argument: str) -> np.ndarray:
    numbers = read_table(np.ravel(values), argument).values[:, 0]
    if not np.isfinite(numbers).all():
        raise ValueError(f"{argument} has missing or infinite values.")
    return numbers
