"""The forecast of a panel's next period."""

from dataclasses import replace

import numpy as np

from ...estimation.filters import Autoregressive
from ...estimation.panel.fit import PanelFit
from ...linalg.gram import Gram
from ...weights.component_set import ComponentSet
from ...weights.panel.period_set import PeriodSet


def forecast(
    fit: PanelFit, components: ComponentSet, *, x: np.ndarray, last_y: np.ndarray, period_effect: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean of next period's y by unit, and its standard deviation.

    A unit that lacks an effect, a regressor or, in a dynamic model, its last y is a gap, and gets NaN.
    """
    design, effects = fit.design, fit.effects[0]
    present = np.isfinite(effects) & np.isfinite(x).all(axis=1)
    if design.is_dynamic:
        present &= np.isfinite(last_y)
    fitted = design.layout.single.components
    components = replace(components, members=fitted.members, values=components.selected(fitted.names, "w"))
    components = PeriodSet.fixed(components).stacked(present[None])
    x, last_y = np.where(present[:, None], x, 0), np.where(present, last_y, 0)
    trend = np.where(present, effects + period_effect, 0)
    for coefficient, column in zip(fit.beta, design.columns, strict=True):
        trend += coefficient * column.values(x, components)
    if design.is_dynamic:
        trend += fit.past[0] * last_y + components.links.matrix(fit.past[1:] @ components.values) @ last_y
    state = design.process_of(design.like.with_components(components)).at(fit.theta)
    (spatial,) = state.filters
    assert isinstance(spatial, Autoregressive)
    if not state.is_admissible():
        raise ValueError(
            "With these weights the estimate is outside the admissible region. Scale w as for the fit."
        )
    matrix = spatial.matrix()
    variances = Gram(matrix, design.like.method, "Use weights with fewer links.").diagonal(matrix)
    variances *= fit.equations.variance * (1 + 1 / np.maximum(design.present.sum(axis=0), 1))
    return np.where(present, state.reduced(trend[:, None])[:, 0], np.nan), np.where(
        present, np.sqrt(variances), np.nan
    )
