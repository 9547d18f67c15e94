"""One harmonic of f on a scale that a reader can picture: the share of the pull from half of the compass.

With ``f(a) = level + amplitude * cos(m (a - phase))``, the half of all directions in which the cosine is positive
holds ``1/2 + amplitude / (pi * level)`` of f. For m = 1 that half lies on one side, and for m = 2 round an axis.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from ...weights.direction_shapes import Wave
from ..dependence import TermEstimate
from .angles import Direction
from .function import DirectionFunction

_TURNS = np.radians(np.arange(0, 360, 0.25))


@dataclass(frozen=True, eq=False)
class Harmonic:
    """The coefficients of ``cos(order * a)`` and ``sin(order * a)``, of which ``df`` were estimated."""

    order: int
    estimates: np.ndarray
    covariance: np.ndarray
    df: int = 2

    @property
    def amplitude(self) -> float:
        """The height of its peak."""
        return float(np.hypot(*self.estimates))

    @property
    def phase(self) -> float:
        """``order`` times the angle of its peak, in radians."""
        return float(np.arctan2(self.estimates[1], self.estimates[0]))

    @property
    def p_value(self) -> float:
        """The p value of a Wald test that it is absent."""
        if not np.isfinite(self.covariance).all():
            return 1.0
        statistic = self.estimates @ np.linalg.pinv(self.covariance, 1e-10) @ self.estimates
        return float(special.chdtrc(self.df, statistic))

    def along(self, phases: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return its value at these phases, and the standard error."""
        units = np.column_stack([np.cos(phases), np.sin(phases)])
        variances = np.sum(units @ self.covariance * units, axis=1)
        return units @ self.estimates, np.sqrt(np.maximum(variances, 0))

    def largest(self, critical: float) -> float:
        """Return the largest amplitude that lies within so many standard errors."""
        amplitudes, errors = self.along(_TURNS)
        return float(np.max(amplitudes + critical * errors))

    def direction(self, critical: float) -> Direction:
        """Return the angle of its peak, with all angles that lie within so many standard errors (Fieller)."""
        phase, period = self.phase, 360 / self.order
        reach = [np.pi / 2, np.pi / 2]  # With one of its two parts, a harmonic shows only its sign.
        if self.df == 2:
            for side, turns in enumerate((-_TURNS, _TURNS)):
                across, errors = self.along(phase + turns + np.pi / 2)
                rejected = np.flatnonzero((np.abs(across) > critical * errors) & (np.pi > _TURNS))
                reach[side] = _TURNS[rejected[0]] if len(rejected) else np.pi
        angle, lower, upper = (
            np.degrees([phase, phase - reach[0], phase + reach[1]]).round(6) % 360 / self.order
        )
        if sum(reach) >= 2 * np.pi:
            lower, upper = 0.0, period
        return Direction(angle=float(angle), lower=float(lower), upper=float(upper), axial=self.order == 2)


class Pull:
    """The level of one term's f and one harmonic, with intervals by Fieller's method."""

    def __init__(self, term: str, estimate: TermEstimate, order: int, coverage: float) -> None:
        self.term, function = term, DirectionFunction(estimate)
        picks = np.zeros((3, len(function.theta)))
        for position, component in enumerate(function.components):
            if component.is_whole:
                picks[0, position] = function.sign
            elif isinstance(component.shape, Wave) and component.shape.order == order:
                picks[1:, position] = function.sign * component.shape.mixture
        self.order, self._critical = order, special.ndtri((1 + coverage) / 2)
        self.df = int(np.linalg.matrix_rank(picks[1:]))
        self._estimates, self._covariance = picks @ function.theta, picks @ function.covariance @ picks.T
        self.harmonic = Harmonic(order, self._estimates[1:], self._covariance[1:, 1:], self.df)

    @property
    def level(self) -> float:
        """The mean of f."""
        return float(self._estimates[0])

    @property
    def p_value(self) -> float:
        """The p value of a Wald test that the harmonic is absent."""
        return self.harmonic.p_value

    @property
    def has_share(self) -> bool:
        """Whether dependence is clearly positive, without which shares of it mean nothing."""
        return bool(self.level > 1.5 * self._critical * np.sqrt(self._covariance[0, 0]))

    @property
    def is_positive(self) -> bool:
        """Whether the mean of f is significantly above zero."""
        return bool(self.level > self._critical * np.sqrt(self._covariance[0, 0]))

    def direction(self) -> Direction:
        """Return the phase, with all phases that the data do not reject."""
        return self.harmonic.direction(self._critical)

    def share(self) -> tuple[float, float, float]:
        """Return the share of the pull that comes from the strongest half, and the ends of its interval."""
        lower, upper = self._shares(np.array([self.harmonic.phase]))
        return 0.5 + self.harmonic.amplitude / (np.pi * self.level), float(lower[0]), float(upper[0])

    def largest_share(self) -> float:
        """Return the largest share that the data allow to any half."""
        return float(self._shares(_TURNS)[1].max())

    def gap(self) -> tuple[float, float, float]:
        """Return by how much the mean of f in the strongest half exceeds that in the other, with its interval."""
        reach = self._critical * float(self.harmonic.along(np.array([self.harmonic.phase]))[1][0])
        gap, lower, upper = 4 / np.pi * (self.harmonic.amplitude + np.array([0, -reach, reach]))
        return gap, lower, upper

    def largest_gap(self) -> float:
        """Return the largest such gap that the data allow."""
        return 4 / np.pi * self.harmonic.largest(self._critical)

    def _shares(self, phases: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the ends of the interval for the share of the half round each phase."""
        amplitudes, errors = self.harmonic.along(phases)
        cross = np.column_stack([np.cos(phases), np.sin(phases)]) @ self._covariance[1:, 0]
        squared = self._critical**2
        scale = self.level**2 - squared * self._covariance[0, 0]
        middle = (amplitudes * self.level - squared * cross) / scale
        reach = np.sqrt(np.maximum(middle**2 - (amplitudes**2 - squared * errors**2) / scale, 0))
        return np.clip(0.5 + (middle - reach) / np.pi, 0, 1), np.clip(0.5 + (middle + reach) / np.pi, 0, 1)
