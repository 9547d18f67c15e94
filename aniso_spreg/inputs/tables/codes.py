"""The check of values: numbers such as -9999, which stand for a missing value and would be fitted as data.

A value is reported if it both looks like a code and lies apart from the rest of its column. A column whose least
and greatest values are ordinary costs four passes, and is not copied.
"""

import re
from collections.abc import Callable, Collection
from itertools import takewhile
from typing import Any

import numpy as np
import pandas as pd

from ...runtime.errors import DataWarning, counted, listing, warn

# The ends of the integer types, which rasters use for "no data"; and the code of well logs.
_TYPE_LIMITS = {2.0**bits - less for bits in (15, 16, 31, 32) for less in (0, 1)} | {128, 255, 999.25}
_NINES = re.compile(r"99+[0-8]?|9[78]")
_ONE_DIGIT_REPEATED = re.compile(r"77+|88+|([56])\1{3,}|(\d)\2{5,}\d?")
_NEVER_MEASURED = 1e15
_OVERFLOWS = 1e150  # when it is squared and summed
_MOST_CODES = 8
_FEWEST_OTHERS = 3
_FAR = 100  # times the range of the others, for a repeated value that looks like no known code


def check_values(
    values: np.ndarray,
    where: str,
    ids: Callable[[np.ndarray], Collection[Any]],
    handled: Collection[float] = (),
) -> None:
    """Warn of the codes among one variable's values, and refuse any too large to compute with.

    ``ids`` names the rows that a mask of ``values`` marks. ``handled`` lists sizes that the user has dealt with.
    """
    low, high = _ends(values)
    if is_too_large := max(-low, high) > _OVERFLOWS:
        codes = np.unique(values[np.isfinite(values) & (np.abs(values) > _OVERFLOWS)]).tolist()
    else:
        codes = _codes(values, low, high)
    if not (codes := [code for code in codes if abs(code) not in handled]):
        return
    marked = np.isin(values, codes)
    shown = [int(code) if code % 1 == 0 and abs(code) < _NEVER_MEASURED else code for code in codes]
    found = f"{where} is {listing(shown)} in {counted(int(marked.sum()), 'row')} (ids {listing(ids(marked))})"
    remedy = f"make it NaN, as with .replace({shown[0] if len(shown) == 1 else shown[:_MOST_CODES]}, np.nan)."
    if is_too_large:
        raise ValueError(
            f"{found}, which is too large to compute with. If it marks a missing value, {remedy}"
        )
    low, high = _ends(values[~marked])
    warn(
        f"{found}, and otherwise from {low:.6g} to {high:.6g}. That looks like a code for a missing value, but it "
        f"is used as a number, which can hide any effect. If it is a code, {remedy}",
        DataWarning,
    )


def check_columns(values: np.ndarray, argument: str, names: list[str] | None, labels: pd.Index) -> None:
    """Check each column of an argument."""
    for position, column in enumerate(values.T):
        check_values(column, column_title(argument, names, position, values.shape[1]), labels.__getitem__)


def column_title(argument: str, names: list[str] | None, position: int, count: int) -> str:
    """Name a column of an argument, at the start of a sentence."""
    if names:
        return f"Column {names[position]!r} of {argument}"
    return argument if count == 1 else f"Column {position} of {argument}"


def find_codes(values: np.ndarray) -> list[float]:
    """Return the values that seem to stand for a missing one.

    >>> find_codes(np.array([3.0, -9999, 5, 4, np.nan, 8]))
    [-9999.0]
    >>> find_codes(np.array([450.0, 999, 720, 875, 310]))
    []
    """
    return _codes(values, *_ends(values))


def _ends(values: np.ndarray) -> tuple[float, float]:
    """Return the least and the greatest finite value, or NaN if there is none."""
    if not values.size:
        return np.nan, np.nan
    low, high = float(np.fmin.reduce(values, axis=None)), float(np.fmax.reduce(values, axis=None))
    return _ends(values[np.isfinite(values)]) if np.isinf([low, high]).any() else (low, high)


def _codes(values: np.ndarray, low: float, high: float) -> list[float]:
    """Peel the suspects off both ends, and keep those that lie apart from what is left."""
    suspects = [
        end
        for end in {low, high}
        if _digits(end) or (abs(end) > _FAR and np.count_nonzero(values == end) > 1)
    ]
    if not suspects:
        return []
    others, peeled = values[np.isfinite(values)], list[float]()
    while suspects and len(peeled) < _MOST_CODES:
        peeled += suspects
        others = others[~np.isin(others, suspects)]
        low, high = _ends(others)
        suspects = [end for end in {low, high} if _digits(end)]
    if len(others) < _FEWEST_OTHERS:
        return []
    middle = float(np.median(others[:: 1 + len(others) // 10_000]))

    def is_code(value: float) -> bool:
        return _lies_apart(value, int(np.count_nonzero(values == value)), low, middle, high)

    # From the outside in: a value that has real ones beyond it does not lie apart.
    below, above = sorted(v for v in peeled if v < low), sorted((v for v in peeled if v > high), reverse=True)
    return sorted([*takewhile(is_code, below), *takewhile(is_code, above)])


def _digits(value: float) -> int:
    """Return the number of digits of a value that looks like a code, and 0 for any other."""
    size = abs(value)
    if value in (-1, -7, -8, -9):
        return 1
    if not size > 9.9:
        return 0
    digits = f"{size:.6e}".split("e")[0].replace(".", "").rstrip("0")  # Seven digits survive a float32.
    if size >= _NEVER_MEASURED or size in _TYPE_LIMITS or digits in ("32768", "32767", "65535"):
        return 2 if size < 256 else 9
    if size % 1 == 0 and (size < 1e7 or len(digits) == 1):
        digits = str(int(size))
    is_code = _NINES.fullmatch(digits.rstrip("0") if value < 0 else digits) or (
        size % 1 == 0 and _ONE_DIGIT_REPEATED.fullmatch(digits)
    )
    return len(digits) if is_code else 0


def _lies_apart(value: float, count: int, low: float, middle: float, high: float) -> bool:
    """Judge a suspect by the gap to the other values. The less it looks like chance, the smaller that may be."""
    digits, width = _digits(value), high - low
    gap, tail = (low - value, middle - low) if value < low else (value - high, high - middle)
    if not digits:
        return count > 1 and gap > _FAR * width > 0
    if value < 0 <= low:  # the only negative value of a quantity that has none
        return digits > 1 or (count > 1 and gap > 1 and width > 2)
    if digits == 1 or width == 0:
        return digits > 3
    if digits == 2:
        return gap > 2 * width and (count > 1 or abs(value) == 99)
    return gap > (1 if count > 1 else 2) * max(tail, width / 10)
