"""Drawing y from any of the models."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..estimation.design_matrix import Lag
from ..estimation.process import FAMILIES, Process, State
from ..inputs.options import read_choice, read_count, read_number, read_seed
from ..inputs.regressors import CONSTANT, is_constant, read_regressors
from ..inputs.rows import align
from ..inputs.tables import read_table
from ..runtime.errors import listing
from ..runtime.memory import require_memory
from ..weights.component_set import ComponentSet
from ..weights.model_weights import read_components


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
) -> np.ndarray:
    """Draw samples of y with normal innovations.

    Parameters
    ----------
    w
        ``Components``, ``NonlinearWeights`` or plain weights.
    theta
        One value per component, lag terms first; or a dict or Series by name, where absent names are 0.
    x
        The regressors, or None.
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

    Returns
    -------
    ndarray
        Of shape (n, size), with rows in the order of ``w``.

    Examples
    --------
    >>> from libpysal.weights import lat2W
    >>> simulate(lat2W(4, 5), 0.2, size=3, seed=1).shape
    (20, 3)
    """
    model, components = read_choice(model, "model", FAMILIES), read_components(w)
    tables, names = read_regressors(x, None)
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


def admissible_state(process: Process, theta: np.ndarray) -> State:
    """Return the filters at theta, refusing an explosive process."""
    state = process.at(theta)
    if not state.is_admissible():
        raise ValueError(
            "The dependence is outside the admissible region, so no process has it. With row-standardised "
            "weights, keep it below 1 in size."
        )
    return state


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


def _read_numbers(values: Any, argument: str) -> np.ndarray:
    numbers = read_table(np.ravel(values), argument).values[:, 0]
    if not np.isfinite(numbers).all():
        raise ValueError(f"{argument} has missing or infinite values.")
    return numbers
