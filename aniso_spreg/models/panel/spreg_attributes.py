"""The attributes that only some of spreg's panel models have."""

import numpy as np

from ...results.estimates import result
from ..spreg_compat.lag_attributes import LagAttributes
from .attributes import PanelResults


class PanelLagResults(PanelResults, LagAttributes):
    """What panels with a spatial lag of y add."""

    @result
    def predy_e(self) -> np.ndarray:
        """The reduced form, which uses none of the same period's y. It is transformed as ``y`` is."""
        equations = self._fit.equations
        spread = self._fit.design.layout.each_period(equations.state.reduced, equations.errors)
        return self.y - self._transformed(spread)

    def _transformed(self, rows: np.ndarray) -> np.ndarray:
        """Return errors as they stand in ``u``."""
        return self._observed(rows)


class FixedEffectsResults(PanelResults):
    """spreg's names for the fixed effects."""

    @property
    def mu_i(self) -> np.ndarray:
        """``effects`` as a column."""
        return self.effects.to_numpy(copy=True)[:, None]

    fixed_effects = mu_i

    @property
    def mean_mu_i(self) -> float:
        """The mean of ``effects``."""
        return float(self.effects.mean())
