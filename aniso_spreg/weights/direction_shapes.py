"""How a component varies with direction: what turns theta into a direction function."""

from dataclasses import dataclass

import numpy as np

from ..inputs.options import compass


@dataclass(frozen=True)
class Origin:
    """The direction from which angles are counted.

    Attributes
    ----------
    words
        Completes "degrees from ...".
    angle
        What such an angle is called.
    labels
        The names of 0, 90, 180 and 270 degrees, where they are not compass points.
    """

    words: str
    angle: str
    labels: tuple[str, str, str, str] | None = None


EAST = Origin("east", "angle")
CENTRE = Origin("the way to the centre", "angle to the centre", ("to centre", "across", "away", "across"))


@dataclass(frozen=True)
class Wave:
    """``cos(order * (angle - phase))`` or its sine. Order 0 is W itself."""

    order: int
    sine: bool = False
    origin: Origin = EAST
    phase: int = 0

    @property
    def mixture(self) -> np.ndarray:
        """Its weights on ``cos(order * angle)`` and ``sin(order * angle)``."""
        turn = np.radians(self.order * self.phase)
        return np.array([-np.sin(turn), np.cos(turn)] if self.sine else [np.cos(turn), np.sin(turn)])

    def __call__(self, degrees: np.ndarray) -> np.ndarray:
        return (np.sin if self.sine else np.cos)(self.order * np.radians(degrees - self.phase))

    def __str__(self) -> str:
        if self.order == 0:
            return "all links"
        function = "sin" if self.sine else "cos"
        multiple = f"{self.order} x " if self.order > 1 else ""
        angle = self.origin.angle
        if self.phase:
            angle = f"({angle} {'-' if self.phase > 0 else '+'} {abs(self.phase)} degrees)"
        return f"{function}({multiple}{angle})"


@dataclass(frozen=True)
class Arc:
    """One on ``[start, start + width)``, and on the opposite arc too if ``axial``."""

    start: float
    width: float
    axial: bool
    origin: Origin = EAST

    @property
    def middle(self) -> float:
        """The direction in the middle of the arc."""
        return (self.start + self.width / 2) % (180 if self.axial else 360)

    def __call__(self, degrees: np.ndarray) -> np.ndarray:
        return 1.0 * ((degrees - self.start + 1e-9) % (180 if self.axial else 360) < self.width)

    def __str__(self) -> str:
        span = f"{self.start:g} to {(self.start + self.width) % 360 or 360:g} degrees"
        return f"{span}{' and opposite' if self.axial else ''} ({compass(self.middle, self.axial)})"


Shape = Wave | Arc
EVERYWHERE = Wave(0)
