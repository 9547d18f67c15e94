"""A user's function of link variables and parameters, with its derivatives."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

_STEP = 2e-4
_ALL_AROUND = np.arange(0.5, 360)


@dataclass(frozen=True, eq=False, kw_only=True)
class Curve:
    """The user's function, the names and start values of its parameters, and its link variables.

    ``psi`` is a (variables, links) array. Its rows are named by ``keys``; without them it is one row of angles.
    """

    function: Callable[[Any, np.ndarray], Any]
    psi: np.ndarray
    names: tuple[str, ...]
    start: np.ndarray
    keys: tuple[str, ...] | None = None

    def __call__(self, theta: np.ndarray) -> np.ndarray:
        """Evaluate f on each link. A link without a direction gets the mean over all directions."""
        psi = self.psi
        with np.errstate(all="ignore"):
            if self.keys is not None:
                return self._checked(dict(zip(self.keys, psi.copy(), strict=True)), theta, psi.shape[1])
            undirected = np.isnan(psi[0])
            values = self._checked(np.where(undirected, 0.0, psi[0]), theta, psi.shape[1])
            if undirected.any():
                return np.where(undirected, self._checked(_ALL_AROUND.copy(), theta, 360).mean(), values)
            return values

    def derivatives(self, theta: np.ndarray) -> np.ndarray:
        """Return Deng's F_q (eq. 13) by five-point differences, as a (parameters, links) array."""
        sizes = np.maximum(np.abs(theta), np.where(self.start == 0, 0.1, np.abs(self.start)))
        rows = []
        for step in np.diag(_STEP * sizes):
            near, far = (self(theta + k * step) - self(theta - k * step) for k in (1, 2))
            rows.append((8 * near - far) / (12 * step.sum()))
        return np.array(rows)

    def _checked(self, psi: Any, theta: np.ndarray, count: int) -> np.ndarray:
        values = np.asarray(self.function(psi, theta.copy()), dtype=float)
        if values.shape not in ((), (count,)):
            raise ValueError(
                f"f must return one number per link ({count:,}), but its shape is {values.shape}."
            )
        return np.broadcast_to(values, count)
