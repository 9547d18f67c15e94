"""The package's errors and warnings, and the wording that they share."""

import inspect
import warnings
from collections.abc import Collection
from itertools import islice
from pathlib import Path
from types import FrameType
from typing import Any

import numpy as np

_PACKAGE = str(Path(__file__).parent.parent)


class AlignmentError(ValueError):
    """The rows of two arguments cannot be matched with certainty."""


class InfeasibleError(ValueError):
    """The call is right, but this map, sample or model cannot give what it asks for.

    It is the one error that the package may catch in order to go on without a test or a fit.
    """


class TooLargeError(MemoryError, ValueError):
    """The job would not fit in memory, and was refused before it began."""


class AnisoWarning(UserWarning):
    """Base class of every warning of this package."""


class DataWarning(AnisoWarning):
    """Rows or columns were dropped, or the data or their matching are worth checking."""


class ConvergenceWarning(AnisoWarning):
    """An optimiser stopped short of a maximum, or replicates failed."""


class IdentificationWarning(AnisoWarning):
    """The data say little about a parameter."""


class EndogeneityWarning(AnisoWarning):
    """Links were ordered by the dependent variable, or by a near copy of it."""


def users_frame() -> tuple[FrameType | None, int]:
    """Return the first frame of the call stack outside this package, and its level above the caller."""
    frame, level = inspect.currentframe(), 0
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    return frame, level


def warn(message: str, category: type[AnisoWarning]) -> None:
    """Warn, pointing at the first line outside this package."""
    warnings.warn(message, category, stacklevel=users_frame()[1])


def listing(items: Collection[Any], most: int = 5) -> str:
    """Name the first few items, and count the rest.

    >>> listing("abcd", most=2)
    "'a', 'b' and 2 more"
    """
    shown = ", ".join(repr(v.item() if isinstance(v, np.generic) else v) for v in islice(items, most))
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"


def counted(count: int, noun: str) -> str:
    """Write a count with its noun, in the plural where needed."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
