"""How a change at one unit spreads over the map."""

import numpy as np

from ...estimation.process import admissible_state
from ...weights.by_regime import merged
from ..dependence import Dependence


def spillover(fit: Dependence, position: int, source: int | None) -> np.ndarray:
    """Return the change in y at every unit, when one unit's innovation, or its column ``source`` of x, rises by 1."""
    state, components = admissible_state(fit.process, fit.theta), merged(fit.lagged_through)
    impulse = np.zeros((components.links.size, 1))
    impulse[position] = 1.0
    trend = np.zeros_like(impulse)
    if source is None:
        return state.generate(trend, fit.shock * impulse)[:, 0]
    for column, coefficient in zip(fit.columns, fit.beta, strict=True):
        if column.source == source:
            trend += coefficient * column._replace(source=0).values(impulse, components, fit.regimes)[:, None]
    return state.reduced(trend)[:, 0]
