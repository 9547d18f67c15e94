"""How a change at one unit spreads over the map."""

import numpy as np

from ...estimation.cross_section.fit import Fit
from ...estimation.process import admissible_state


def spillover(fit: Fit, position: int, source: int | None) -> np.ndarray:
    """Return the change in y at every unit, when one unit's innovation, or its column ``source`` of x, rises by 1."""
    state, design = admissible_state(fit.process, fit.theta), fit.design
    impulse = np.zeros((len(fit.y), 1))
    impulse[position] = 1.0
    trend = np.zeros_like(impulse)
    if source is None:
        return state.generate(trend, impulse)[:, 0]
    for column, coefficient in zip(design.columns, fit.beta, strict=True):
        if column.source == source:
            trend += coefficient * column.lag.times(design.components, impulse)
    return state.reduced(trend)[:, 0]
