"""Arguments of fields: fixed parameters, and the number of neighbours."""

from collections.abc import Mapping
from typing import Any

from .options import read_angle, read_choice, read_count, read_number

FIELD_PARAMETERS = ("nugget", "partial_sill", "range", "angle", "ratio", "smoothness")
SMOOTHNESS_LIMITS = (0.1, 10.0)

_MOST_NEIGHBOURS = 500


def read_fixed(fixed: Any, *, family: str, anisotropic: bool) -> dict[str, float]:
    """Return the parameters that are not to be estimated, by name."""
    if fixed is None:
        return {}
    if not isinstance(fixed, Mapping):
        raise TypeError(f"fixed must be a dictionary such as {{'nugget': 0}}, not {fixed!r}.")
    values = {}
    for key, value in fixed.items():
        name = read_choice(key, "Each key of fixed", FIELD_PARAMETERS)
        argument = f"fixed[{name!r}]"
        if name == "angle":
            values[name] = read_angle(value, argument) % 180
        elif name == "nugget":
            values[name] = read_number(value, argument)
        else:
            values[name] = read_number(value, argument, above=0)
    if values.get("nugget", 0) < 0:
        raise ValueError(f"fixed['nugget'] is a variance, and cannot be {values['nugget']:g}.")
    if values.get("ratio", 1) < 1:
        raise ValueError(f"fixed['ratio'] is the long range over the short, so not {values['ratio']:g}.")
    if "smoothness" in values and family != "matern":
        raise ValueError(f"Only model='matern' has a smoothness to fix, but model is {family!r}.")
    least, most = SMOOTHNESS_LIMITS
    if not least <= values.get("smoothness", 1) <= most:
        raise ValueError(
            f"fixed['smoothness'] must be from {least:g} to {most:g}, not {values['smoothness']:g}."
        )
    if not anisotropic and ("angle" in values or values.get("ratio", 1) != 1):
        raise ValueError("fixed has an angle or a ratio, but anisotropic is False. Drop one or the other.")
    return values


def read_neighbours(neighbors: Any, automatic: int | None, size: int) -> int | None:
    """Return the number of neighbours in Vecchia's approximation, or None for exact algebra."""
    if isinstance(neighbors, str):
        read_choice(neighbors, "neighbors, unless it is a number or None,", ("auto",))
        return automatic
    if neighbors is None or read_count(neighbors, "neighbors", 1) >= size - 1:
        return None
    if neighbors > _MOST_NEIGHBOURS:
        raise ValueError(
            f"neighbors can be at most {_MOST_NEIGHBOURS}, not {neighbors:,}. Pass None for exact algebra."
        )
    return int(neighbors)
