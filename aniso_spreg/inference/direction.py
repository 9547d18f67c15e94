"""The direction function f: its values and bands, its harmonics, and where it peaks."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import optimize, special
from scipy.stats import qmc

from ..estimation.filters import Exponential, Term
from ..estimation.fit import Fit
from ..inputs.options import compass_word, read_choice
from ..reporting.tabular import Tabular
from ..weights.component_set import ComponentSet
from ..weights.direction_shapes import Arc, Wave

_GRID = np.arange(0, 360, 0.25)


def direction_basis(stack: ComponentSet, angles: np.ndarray) -> np.ndarray:
    """Return each component's value in each direction: NaN in a sector that has no links.

    Components that do not depend on direction count as zero. So do radial ones beside compass ones.
    """
    shapes = {
        name: shape for name, shape in stack.shapes.items() if isinstance(shape, Arc) or shape.order == 0
    }
    waves = {name: shape for name, shape in stack.shapes.items() if name not in shapes}
    shapes |= {
        name: wave for name, wave in waves.items() if getattr(wave, "radial", False) == is_radial(stack)
    }
    basis = np.column_stack([shapes[name](angles) if name in shapes else 0 * angles for name in stack.names])
    for name, shape in shapes.items():
        if isinstance(shape, Arc) and stack.was_empty(name):
            basis[shape(angles) > 0] = np.nan
    return basis


def is_radial(stack: ComponentSet) -> bool:
    """Tell whether angles are measured from the way to a centre, and not from east."""
    turning = [
        s for name, s in stack.shapes.items() if name in stack.names and (isinstance(s, Arc) or s.order)
    ]
    return bool(turning) and all(isinstance(shape, Wave) and shape.radial for shape in turning)


def has_direction(stack: ComponentSet) -> bool:
    """Tell whether any parameter makes dependence vary with direction."""
    if stack.curve is not None:
        return stack.curve.keys is None
    return any(isinstance(s, Arc) or s.order for name, s in stack.shapes.items() if name in stack.names)


@dataclass(frozen=True, repr=False)
class StrongestDirection(Tabular):
    """Where the direction function peaks.

    Attributes
    ----------
    angle : float
        Degrees counter-clockwise from east, in [0, 360); in [0, 180) if ``axial``.
    lower, upper : float
        The confidence interval, as an arc through ``angle``, so it may pass below 0 or above 360. It
        spans the whole circle if the data single out no direction. It is NaN if the components fix the
        angle, as ``cos2`` does without ``sin2``.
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

    def to_frame(self) -> pd.DataFrame:
        """Return the angle, its interval and f as one row."""
        return pd.DataFrame([{"angle": self.angle, "lower": self.lower, "upper": self.upper, "f": self.f}])

    def _caption(self) -> str:
        return f"Dependence is {self.description}"


class DirectionFunction:
    """f of one term of a fit, with the delta method for everything derived from it."""

    def __init__(self, fit: Fit, term: str | None = None) -> None:
        process = fit.process
        present = {name: t for name, t in (("lag", process.lag), ("error", process.error)) if t is not None}
        directed = [t for t in process.terms if has_direction(t.stack)] or process.terms
        self.term: Term = directed[0] if term is None else present[read_choice(term, "term", present)]
        self.stack, span = self.term.stack, process.span(self.term)
        if not has_direction(self.stack) and (
            self.term.size > 1 or not self.stack.shapes or self.stack.curve
        ):
            raise ValueError(
                "These components do not vary with direction, so there is no direction function. See theta, "
                "or build them with fourier_weights, sector_weights or radial_weights."
            )
        self.theta, self.covariance = fit.theta[span], fit.theta_covariance[span, span]
        self.sign = -1.0 if self.term.kind is Exponential else 1.0

    def values(self, angles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return f, and its gradient in theta."""
        if (curve := self.stack.curve) is not None:
            psi = angles[None] % 360
            return self.sign * curve(psi, self.theta), self.sign * curve.derivatives(psi, self.theta).T
        basis = self.sign * direction_basis(self.stack, angles)
        return basis @ self.theta, basis

    def errors(self, gradients: np.ndarray) -> np.ndarray:
        """Return the standard errors of quantities with these gradients."""
        return np.sqrt(np.maximum(np.sum(gradients @ self.covariance * gradients, axis=-1), 0))

    def frame(self, angles: np.ndarray, level: float, simultaneous: bool) -> pd.DataFrame:
        """Return f with a pointwise or simultaneous band."""
        f, gradients = self.values(angles)
        errors = self.errors(gradients)
        reach = errors * (self._simultaneous(level) if simultaneous else special.ndtri((1 + level) / 2))
        columns = {"f": f, "std_err": errors, "lower": f - reach, "upper": f + reach}
        return pd.DataFrame(columns, index=pd.Index(angles, name="angle"))

    def _simultaneous(self, level: float) -> float:
        """Return the quantile of the largest ``|z|`` round the circle, by quasi-Monte Carlo."""
        if not np.isfinite(self.covariance).all():
            return np.nan
        gradients = self.values(_GRID[2::4])[1]
        errors = self.errors(gradients)
        sizes, axes = np.linalg.eigh(self.covariance)
        loadings = gradients[errors > 0] @ (axes * np.sqrt(np.abs(sizes))) / errors[errors > 0, None]
        draws = special.ndtri(qmc.Sobol(len(sizes), scramble=False).random_base2(14) + 2.0**-15)
        return float(np.quantile(np.abs(draws @ loadings.T).max(axis=1), level))

    def harmonics(self) -> pd.DataFrame:
        """Write each harmonic as ``amplitude * cos(order * (angle - phase))``."""
        picks: dict[int, np.ndarray] = {}
        for position, name in enumerate(self.stack.names):
            shape = self.stack.shapes.get(name)
            if isinstance(shape, Wave) and shape.order and shape.radial == is_radial(self.stack):
                picks.setdefault(shape.order, np.zeros((2, len(self.theta))))[int(shape.sine), position] = (
                    self.sign
                )
        if not picks:
            raise ValueError("The model has no harmonics. Build its components with fourier_weights.")
        rows = {}
        for order, pick in sorted(picks.items()):
            cos, sin = pick @ self.theta
            size = np.hypot(cos, sin)
            along, across = self.errors(np.array([[cos, sin], [-sin, cos]]) @ pick / size)
            phase = np.degrees(np.arctan2(sin, cos)) % 360 / order
            rows[order] = (
                size,
                along,
                phase,
                np.degrees(across / size) / order if pick.any(axis=1).all() else np.nan,
            )
        columns = ["amplitude", "amplitude_se", "phase", "phase_se"]
        return pd.DataFrame.from_dict(rows, "index", columns=columns).rename_axis("harmonic")

    def strongest(self, level: float) -> StrongestDirection:
        """Find the peak. Its interval runs each way until f is seen to fall, as in Fieller's method."""
        if not has_direction(self.stack):
            raise ValueError("The model is isotropic, so no direction is the strongest.")
        f, gradients = self.values(_GRID)
        axial = bool(
            np.allclose(gradients, np.roll(gradients, len(_GRID) // 2, axis=0), atol=1e-9, equal_nan=True)
        )
        period, step = (180 if axial else 360), _GRID[1]
        angle = _GRID[np.nanargmax(f[period > _GRID])]
        arcs = [s for s in self.stack.shapes.values() if isinstance(s, Arc) and s(angle)]
        if arcs:  # the middle of the flat top, which other components may have cut short
            flat = np.isclose(np.roll(f, -round(angle / step)), np.nanmax(f), rtol=1e-12, atol=0)
            ahead, behind = np.argmin(flat), np.argmin(flat[::-1])
            is_whole = abs((ahead + behind) * step - arcs[0].width) <= step
            angle = arcs[0].middle if is_whole else (angle + step * ((ahead - behind) // 2)) % period
        else:
            angle = (
                optimize.minimize_scalar(
                    lambda a: -self.values(np.array([a]))[0][0],
                    bounds=(angle - step, angle + step),
                    options={"xatol": 1e-7},
                ).x.round(5)
                % period
            )
        reach = []
        for way in (-1, 1):
            offsets = _GRID[period / 2 >= _GRID] + step / 2
            path, slopes = self.values(angle + way * offsets)
            fall, change = (
                (path[0] - path, slopes[0] - slopes) if arcs else (-np.diff(path), np.diff(slopes, axis=0))
            )
            seen = np.flatnonzero(
                np.isnan(fall) | (fall > special.ndtri((1 + level) / 2) * self.errors(change))
            )
            reach.append(_GRID[seen[0] + (not arcs)] if len(seen) else period / 2)
        (peak, *_), (_, before, after) = self.values(angle + np.array([0, -10, 10]))
        if not arcs and np.allclose(before, after, atol=1e-6) and max(reach) <= step:
            reach = [np.nan, np.nan]
        words = self._words(angle, axial)
        return StrongestDirection(
            float(angle), float(angle - reach[0]), float(angle + reach[1]), float(peak), axial, words
        )

    def _words(self, angle: float, axial: bool) -> str:
        if is_radial(self.stack):
            return f"strongest at {min(angle, 360 - angle):.0f} degrees from the way to the centre"
        if axial:
            ends = f"{compass_word(angle)} and the {compass_word(angle + 180)}"
            return f"strongest from the {ends} alike ({round(angle) % 180} degrees)"
        return f"strongest from the {compass_word(angle)} ({round(angle) % 360} degrees)"
