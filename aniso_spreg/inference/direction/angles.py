"""The two public records of a direction, and the words for one."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...inputs.options import compass_word
from ...plotting.canvas import for_variable
from ...plotting.direction import plot_pointer
from ...reporting.tabular import Tabular
from ...weights.direction_shapes import EAST, Origin


def peak_words(angle: float, axial: bool, origin: Origin) -> str:
    """Say where dependence is strongest."""
    if origin != EAST:
        return f"strongest at {min(angle, 360 - angle):.0f} degrees from {origin.words}"
    if axial:
        ends = f"{compass_word(angle)} and the {compass_word(angle + 180)}"
        return f"strongest from the {ends} alike ({round(angle) % 180} degrees)"
    return f"strongest from the {compass_word(angle)} ({round(angle) % 360} degrees)"


@dataclass(frozen=True, repr=False, kw_only=True)
class Direction(Tabular):
    """The way in which neighbours pull hardest.

    Attributes
    ----------
    angle : float
        Where those neighbours lie: degrees counter-clockwise from east, in [0, 360); in [0, 180) if ``axial``.
    lower, upper : float
        The confidence interval, which runs counter-clockwise from ``lower`` to ``upper``. So ``lower`` is the
        larger if it passes through east.
    axial : bool
        Whether the data support only an axis, and not one end of it.
    """

    angle: float
    lower: float
    upper: float
    axial: bool
    _origin: Origin = EAST
    _has_two_ends: bool = False  # an axis of a model that could have told its ends apart

    @property
    def spans_the_compass(self) -> bool:
        """Whether the interval rules out no angle."""
        return self.upper - self.lower >= self._period

    @property
    def description(self) -> str:
        """The direction in words, such as "to the north" or "along the east-west axis"."""
        if self._origin != EAST:
            return f"at {min(self.angle, 360 - self.angle):.0f} degrees from {self._origin.words}"
        if not self.axial:
            return f"to the {compass_word(self.angle)}"
        ends = ("east-west", "north-east to south-west", "north-south", "north-west to south-east")
        return f"along the {ends[round(self.angle / 45) % 4]} axis"

    def to_frame(self) -> pd.DataFrame:
        """Return the angle and its interval as one row."""
        return pd.DataFrame([{name: getattr(self, name) for name in ("angle", "lower", "upper", "axial")}])

    def plot(self, ax: Any = None) -> Any:
        """Draw the direction and its interval on a compass, and return the Axes."""
        origin = self._origin.words
        title = f"{self._caption()}\nDegrees counter-clockwise from {origin}"
        return plot_pointer(None if self.spans_the_compass else self, ax, origin=origin, title=title)

    @property
    def _period(self) -> int:
        return 180 if self.axial else 360

    def _interval(self, coverage: float) -> str:
        """Write the interval: by its ends, or from the angle if they lie either side of 0."""
        if np.isnan(self.lower):
            return "the model cannot turn it"
        angle, lower, upper = (round(value) % self._period for value in (self.angle, self.lower, self.upper))
        below, above = (angle - lower) % self._period, (upper - angle) % self._period
        ends = f"{lower} to {upper}" if lower <= upper else f"{below} below to {above} above"
        return f"{100 * coverage:g}% interval: {ends}"

    def _caption(self) -> str:
        if self.spans_the_compass:
            return "The data do not settle the direction, so this estimate may be noise"
        return f"Dependence is strongest {self.description}"

    def _footnotes(self) -> list[str]:
        return [_convention(self._origin)]


@dataclass(frozen=True, repr=False)
class StrongestDirection(Tabular):
    """Where the direction function peaks.

    Attributes
    ----------
    angle : float
        Degrees counter-clockwise from east, in [0, 360); in [0, 180) if ``axial``.
    lower, upper : float
        The confidence interval, as an arc through ``angle``, so it may pass below 0 or above 360. It
        spans the whole circle unless the test of isotropy supports a direction. It is NaN if the
        components fix the angle, as ``cos2`` does without ``sin2``.
    f : float
        The value of f at the peak.
    axial : bool
        Whether f is the same in opposite directions.
    description : str
        The peak in words, such as "strongest from the north (88 degrees)".
    """

    angle: float
    lower: float
    upper: float
    f: float
    axial: bool
    description: str
    _origin: Origin = EAST
    _is_bounded: bool = True
    _has_two_ends: bool = False
    _remarks: tuple[str, ...] = ()
    _name_y: str = ""

    def to_frame(self) -> pd.DataFrame:
        """Return the angle, its interval and f as one row."""
        return pd.DataFrame([{"angle": self.angle, "lower": self.lower, "upper": self.upper, "f": self.f}])

    def plot(self, ax: Any = None) -> Any:
        """Draw the direction and its interval on a compass, and return the Axes."""
        origin = self._origin.words
        heading = for_variable("Direction of dependence", self._name_y)
        title = f"{heading}\n{self._caption()}\n\nDegrees counter-clockwise from {origin}"
        return plot_pointer(self if self._is_bounded else None, ax, origin=origin, title=title)

    def _shown(self) -> pd.DataFrame:
        period, frame = 180 if self.axial else 360, self.to_frame()
        ends = (self.lower % period, self.upper % period) if self._is_bounded else (0.0, float(period))
        return frame.assign(lower=ends[0], upper=ends[1])

    def _caption(self) -> str:
        if not self._is_bounded:
            return "The data single out no direction, so the peak of the estimate may be noise"
        if self._has_two_ends:
            return "Dependence is strongest along an axis. The data cannot tell this end of it from the other"
        return f"Dependence is {self.description}"

    def _footnotes(self) -> list[str]:
        return [_convention(self._origin), *self._remarks]


def _convention(origin: Origin) -> str:
    return f"Degrees counter-clockwise from {origin.words}. The interval runs that way from lower to upper."
