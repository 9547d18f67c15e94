"""Checks of scalar arguments: choices, counts, numbers and angles."""

from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

import numpy as np

_POINTS = ["E", "ENE", "NE", "NNE", "N", "NNW", "NW", "WNW", "W", "WSW", "SW", "SSW", "S", "SSE", "SE", "ESE"]
_WORDS = ["east", "north-east", "north", "north-west", "west", "south-west", "south", "south-east"]


def read_choice(value: Any, argument: str, allowed: Collection[str]) -> str:
    """Return one of the allowed words, in lower case."""
    if not isinstance(value, str) or value.lower() not in allowed:
        raise ValueError(f"{argument} must be one of {', '.join(map(repr, allowed))}, not {value!r}.")
    return value.lower()


def read_flag(value: Any, argument: str) -> bool:
    """Return a true or false option. Text is refused, since "False" would count as true."""
    if not isinstance(value, Integral | np.bool_) or value not in (0, 1):
        raise TypeError(f"{argument} must be True or False, not {value!r}.")
    return bool(value)


def read_count(value: Any, argument: str, minimum: int = 0) -> int:
    """Return a whole number of at least ``minimum``."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"{argument} must be a whole number, not {value!r}.")
    if int(value) < minimum:
        raise ValueError(f"{argument} must be at least {minimum}, not {value}.")
    return int(value)


def read_number(value: Any, argument: str, *, above: float = -np.inf, below: float = np.inf) -> float:
    """Return a finite number strictly between two limits."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{argument} must be a number, not {value!r}.")
    if not above < float(value) < below:
        demands = ["finite"]
        if above > -np.inf:
            demands.append(f"above {above:g}")
        if below < np.inf:
            demands.append(f"below {below:g}")
        raise ValueError(f"{argument} must be {' and '.join(demands)}, not {value}.")
    return float(value)


def read_seed(seed: Any) -> np.random.SeedSequence:
    """Turn None, a whole number, a ``SeedSequence`` or a ``Generator`` into a root seed."""
    if isinstance(seed, np.random.SeedSequence):
        return seed
    if isinstance(seed, np.random.Generator):
        return np.random.SeedSequence(seed.integers(2**63, size=2).tolist())
    return np.random.SeedSequence(None if seed is None else read_count(seed, "seed"))


def read_jobs(n_jobs: Any) -> int:
    """Check a number of workers, which is as in joblib: -1 means all cores."""
    if isinstance(n_jobs, bool) or not isinstance(n_jobs, Integral) or n_jobs == 0:
        raise ValueError(f"n_jobs must be a whole number other than 0 (-1 uses all cores), not {n_jobs!r}.")
    return int(n_jobs)


def read_angle(value: Any, argument: str) -> float:
    """Return degrees counter-clockwise from east, given degrees or a compass point such as "NE"."""
    if not isinstance(value, str):
        return read_number(value, argument)
    if value.upper() not in _POINTS:
        raise ValueError(
            f"{argument} must be degrees counter-clockwise from east or a compass point "
            f"such as 'N' or 'SW', not {value!r}."
        )
    return 22.5 * _POINTS.index(value.upper())


def read_angles(values: Any, argument: str) -> np.ndarray:
    """Return one or more angles as an array of degrees."""
    items = [values] if isinstance(values, str) or not np.iterable(values) else list(values)
    if not items:
        raise ValueError(f"{argument} is empty. Give at least one angle.")
    return np.array([read_angle(item, argument) for item in items])


def compass(angle: float, axial: bool = False) -> str:
    """Return the nearest of 16 compass points: "N", or "N-S" for an axis."""
    index = round(angle / 22.5)
    return f"{_POINTS[index % 8]}-{_POINTS[index % 8 + 8]}" if axial else _POINTS[index % 16]


def compass_word(angle: float) -> str:
    """Return the nearest of eight directions in words, such as "north-east"."""
    return _WORDS[round(angle / 45) % 8]
