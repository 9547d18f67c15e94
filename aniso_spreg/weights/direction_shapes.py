"""How a component varies with direction: what turns theta into a direction function."""

from dataclasses import dataclass

import numpy as np

from ..inputs.options import compass


@dataclass(frozen=True)
class Wave:
    """``cos(order * angle)`` or its sine. Order 0 is W itself; a radial angle starts from a centre."""

    order: int
    sine: bool = False
    radial: bool = False

    def __call__(self, degrees: np.ndarray) -> np.ndarray:
        return (np.sin if self.sine else np.cos)(self.order * np.radians(degrees))

    def __str__(self) -> str:
        if self.order == 0:
            return "all links"
        angle = "angle to the centre" if self.radial else "angle"
        return f"{'sin' if self.sine else 'cos'}({f'{self.order} x ' if self.order > 1 else ''}{angle})"


@dataclass(frozen=True)
class Arc:
    """One on ``[start, start + width)``, and on the opposite arc too if ``axial``."""

    start: float
    width: float
    axial: bool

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
