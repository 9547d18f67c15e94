"""What spreg's models with a lag of y have, in a cross-section or a panel."""

from abc import abstractmethod
from typing import Any

import numpy as np

from ...results.estimates import result, squared_correlation
from ...results.maps import MappedResults
from .keywords import Extras
from .multipliers import spreg_multipliers


class LagAttributes(MappedResults):
    """The lag parameters, and what follows from the reduced form."""

    _extras: Extras

    @property
    def rho(self) -> Any:
        """The lag parameters: a float for one component, else an array."""
        return self._parameters(self._process.lag)

    @property
    @abstractmethod
    def predy_e(self) -> np.ndarray:
        """The reduced form."""

    @result
    def sp_multipliers(self) -> dict[str, tuple[float, float, float]] | None:
        """The mean direct, indirect and total multiplier, by the method that ``spat_impacts`` named, as in spreg.

        "simple", the default, takes the direct one to be 1. The others are exact. ``impacts`` has standard errors.
        """
        return spreg_multipliers(self._dependence(), self._extras.impact_methods)

    @result
    def e_pred(self) -> np.ndarray:
        """``y - predy_e``."""
        return self.y - self.predy_e

    @property
    def pr2_e(self) -> float:
        """The squared correlation of ``y`` and ``predy_e``."""
        return squared_correlation(self.y, self.predy_e)
