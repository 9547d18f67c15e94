"""The three families of variogram, each rising from 0 to 1 with distance over range."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..inputs.options import read_choice


@dataclass(frozen=True)
class Family:
    """A family, in gstat's parametrisation.

    ``effective`` is the distance, in ranges, at which it reaches its sill, or 95% of it.
    """

    name: str
    rise: Callable[[np.ndarray], np.ndarray]
    slope: Callable[[np.ndarray], np.ndarray]
    effective: float

    def __reduce__(self) -> tuple[Any, ...]:
        return read_family, (self.name,)


def _spherical(lag: np.ndarray) -> np.ndarray:
    """Gillen et al. (2001, eq. 6)."""
    lag = np.minimum(lag, 1)
    return lag * (1.5 - 0.5 * lag * lag)


def _decay(exponent: np.ndarray) -> np.ndarray:
    return np.exp(-np.minimum(exponent, 100))


FAMILIES = {
    family.name: family
    for family in (
        Family("spherical", _spherical, lambda h: 1.5 * (1 - np.minimum(h, 1) ** 2), 1.0),
        Family("exponential", lambda h: -np.expm1(-h), _decay, np.log(20)),
        Family("gaussian", lambda h: -np.expm1(-h * h), lambda h: 2 * h * _decay(h * h), np.sqrt(np.log(20))),
    )
}


def read_family(model: Any) -> Family:
    """Return the family of this name."""
    return FAMILIES[read_choice(model, "model", FAMILIES)]
