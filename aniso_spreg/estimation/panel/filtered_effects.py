"""The fixed effects of an error model, which are fitted after the error filter E has acted on them.

With D the indicators of the effects, ``log_volume`` is half the log of ``|D'E'E D| / |D'D|``. Taking it from
the log-likelihood gives that of the contrasts which are free of the effects.
"""

from abc import ABC, abstractmethod

import numpy as np
from scipy import sparse

from ...linalg.engines import choose_engine
from ...linalg.gram import off_diagonal
from ...linalg.interface import Factor
from ..filters import Autoregressive
from .effects import PanelEffects
from .layout import Layout


class FilteredEffects(ABC):
    """The effects under one error filter."""

    log_volume: float

    @abstractmethod
    def remove(self, errors: np.ndarray) -> np.ndarray:
        """Return ``u - D a``, for the a that makes ``E (u - D a)`` shortest."""

    @abstractmethod
    def volume_gradient(self, jacobian_gradient: np.ndarray) -> np.ndarray:
        """Return the gradient of ``log_volume``, given that of the term's log-determinant."""


class EffectsUnderFilters:
    """What the filtered effects of one panel share, whatever the filter."""

    def __init__(self, layout: Layout, effects: PanelEffects) -> None:
        self.layout, self.effects = layout, effects
        if layout.is_repeated:
            self.of_units = PanelEffects(effects.present, of_periods=False)
            return
        # The normal matrix is quadratic in theta, so its terms are found once.
        links, indicators = layout.components.links, effects.indicators
        lagged = [indicators, *(links.matrix(values) @ indicators for values in layout.components.values)]
        reach = indicators + links.matrix(np.abs(layout.components.values).sum(axis=0)) @ indicators
        pattern = off_diagonal(sparse.csr_array(reach.T @ reach))
        self.engine = choose_engine(pattern)
        self.off = np.empty((len(lagged), len(lagged), pattern.count))
        self.on = np.empty((len(lagged), len(lagged), pattern.size))
        for p, q in zip(*np.triu_indices(len(lagged)), strict=True):
            product = sparse.csr_array(lagged[p].T @ lagged[q])
            product = sparse.csr_array((product + product.T) / 2)
            product.sum_duplicates()
            self.off[p, q] = self.off[q, p] = pattern.values_of(product)
            self.on[p, q] = self.on[q, p] = product.diagonal()
        self.plain_volume = self.normal_factor(np.eye(len(lagged))[0]).log_determinant / 2

    def at(self, error: Autoregressive) -> FilteredEffects:
        """Return the effects under a filter."""
        return _Repeated(self, error) if self.layout.is_repeated else _Stacked(self, error)

    def normal_factor(self, mix: np.ndarray) -> Factor:
        """Factorise ``D'E'E D``, for ``E = mix[0] I + sum_q mix[q] W_q``."""
        return self.engine.factor_unchecked(mix @ (mix @ self.off), mix @ (mix @ self.on))


class _Repeated(FilteredEffects):
    """The filter maps unit effects to unit effects, and each period effect to the one vector ``E 1``."""

    def __init__(self, shared: EffectsUnderFilters, error: Autoregressive) -> None:
        self._shared, self._error = shared, error
        self._image = error.apply(np.ones((shared.layout.units, 1)))[:, 0]
        self._contrasts = shared.layout.periods - 1 if shared.effects.of_periods else 0
        self.log_volume = error.log_determinant() + self._contrasts * np.log(np.mean(self._image**2)) / 2

    def remove(self, errors: np.ndarray) -> np.ndarray:
        within = self._shared.of_units.remove(errors)
        if self._contrasts:
            grid, image = self._shared.effects.grid(within), self._image
            pull = self._error.apply(image[:, None], transposed=True)[:, 0] / (image @ image)
            within = (grid - (pull @ grid)[:, None]).reshape(errors.shape)
        return within

    def volume_gradient(self, jacobian_gradient: np.ndarray) -> np.ndarray:
        image = self._image
        return jacobian_gradient - self._contrasts * (image @ self._shared.layout.row_sums[0]) / (
            image @ image
        )


class _Stacked(FilteredEffects):
    """Sparse normal equations, with one unknown for each effect."""

    def __init__(self, shared: EffectsUnderFilters, error: Autoregressive) -> None:
        self._shared, self._error, self._mix = shared, error, np.append(1, -error.theta)
        self._factor = shared.normal_factor(self._mix)
        self.log_volume = self._factor.log_determinant / 2 - shared.plain_volume

    def remove(self, errors: np.ndarray) -> np.ndarray:
        effects = self._shared.effects
        errors = effects.remove(errors)  # so that large effects cost no digits
        indicators = effects.indicators
        return errors - indicators @ self._factor.solve(indicators.T @ self._error.precision(errors))

    def volume_gradient(self, jacobian_gradient: np.ndarray) -> np.ndarray:
        inverse, shared = self._factor.selected_inverse(), self._shared
        return -(shared.off[1:] @ inverse.mirrored + shared.on[1:] @ inverse.diagonal) @ self._mix
