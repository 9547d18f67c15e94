"""The direction function f: its values and bands, its harmonics, and where it peaks."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize, special
from scipy.stats import qmc

from ...estimation.cross_section.fit import Fit
from ...estimation.filters import Exponential, Term
from ...inputs.options import compass_word, read_choice
from ...plotting.direction import Pointer, plot_pointer
from ...reporting.tabular import Tabular
from ...weights.builders.by_place import is_local
from ...weights.component_set import ComponentSet
from ...weights.description import Component
from ...weights.direction_shapes import EAST, Arc, Origin, Wave
from ..classical_tests import quadratic_form

_STEP = 0.25
_GRID = np.arange(0, 360, _STEP)


def angle_origin(components: ComponentSet) -> Origin:
    """Return where the angles of f start: east, unless no component counts from there."""
    origins = [member.shape.origin for member in components if member.shape and member.is_directional]
    return origins[0] if origins and EAST not in origins else EAST


def is_in_f(component: Component, origin: Origin) -> bool:
    """Tell whether a component is W, or a function of the angle from this origin."""
    return component.shape is not None and (component.is_whole or component.shape.origin == origin)


def direction_basis(components: ComponentSet, angles: np.ndarray) -> np.ndarray:
    """Return each component's value in each direction: NaN in a sector that has no links.

    Components that do not depend on direction count as zero. So do radial ones beside compass ones.
    """
    origin, basis = angle_origin(components), np.zeros((len(angles), len(components.names)))
    for position, component in enumerate(components):
        if component.shape is not None and is_in_f(component, origin):
            basis[:, position] = component.shape(angles)
    for component in components.empty:
        if isinstance(component.shape, Arc):
            basis[component.shape(angles) > 0] = np.nan
    return basis


def has_direction(components: ComponentSet) -> bool:
    """Tell whether any parameter makes dependence vary with direction, in the same way all over the map."""
    if components.curve is not None:
        return components.curve.keys is None
    return any(component.is_directional for component in components) and not is_local(components)


@dataclass(frozen=True, repr=False)
class StrongestDirection(Tabular):
    """Where the direction function peaks.

    Attributes
    ----------
    angle : float
        Degrees counter-clockwise from east, in [0, 360); in [0, 180) if ``axial``.
    lower, upper : float
        The confidence interval, as an arc through ``angle``, so it may pass below 0 or above 360. It
        spans the whole circle unless a Wald test and the block test both find that f varies. It is NaN if the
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
    _origin: str = EAST.words

    def to_frame(self) -> pd.DataFrame:
        """Return the angle, its interval and f as one row."""
        return pd.DataFrame([{"angle": self.angle, "lower": self.lower, "upper": self.upper, "f": self.f}])

    def plot(self, ax: Any = None) -> Any:
        """Draw the direction and its interval on a compass, and return the Axes."""
        pointer = Pointer(self.angle, self.lower, self.upper, self.axial) if self._is_bounded else None
        title = f"{self._caption()}\nDegrees counter-clockwise from {self._origin}"
        return plot_pointer(pointer, ax, origin=self._origin, title=title)

    @property
    def _is_bounded(self) -> bool:
        return not self.upper - self.lower >= (180 if self.axial else 360)

    def _shown(self) -> pd.DataFrame:
        period, frame = 180 if self.axial else 360, self.to_frame()
        ends = (self.lower % period, self.upper % period) if self._is_bounded else (0.0, float(period))
        return frame.assign(lower=ends[0], upper=ends[1])

    def _caption(self) -> str:
        if not self._is_bounded:
            return "The data single out no direction, so the peak of the estimate may be noise"
        return f"Dependence is {self.description}"

    def _footnotes(self) -> list[str]:
        return [
            f"Degrees counter-clockwise from {self._origin}. The interval runs that way from lower to upper."
        ]


class DirectionFunction:
    """f of one term of a fit, with the delta method for everything derived from it."""

    def __init__(self, fit: Fit, term: str | None = None) -> None:
        process = fit.process
        present = process.named_terms
        directed = [t for t in process.terms if has_direction(t.components)] or process.terms
        self.term: Term = directed[0] if term is None else present[read_choice(term, "term", present)]
        self.components, span = self.term.components, process.span(self.term)
        if is_local(self.components):
            raise ValueError(
                "The direction changes over the map, so there is no single f. See direction_field()."
            )
        is_plain = self.components.curve is None and all(component.is_whole for component in self.components)
        if not has_direction(self.components) and not is_plain:
            raise ValueError(
                "These components do not vary with direction, so there is no direction function. See theta, "
                "or build them with fourier_weights, sector_weights or radial_weights."
            )
        self.theta, self.covariance = fit.theta[span], fit.theta_covariance[span, span]
        self.sign = -1.0 if self.term.kind is Exponential else 1.0

    def values(self, angles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return f, and its gradient in theta."""
        if self.components.curve is not None:
            curve = replace(self.components.curve, psi=angles[None] % 360)
            return self.sign * curve(self.theta), self.sign * curve.derivatives(self.theta).T
        basis = self.sign * direction_basis(self.components, angles)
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
        for position, component in enumerate(self.components):
            shape = component.shape
            if isinstance(shape, Wave) and shape.order and shape.origin == angle_origin(self.components):
                pick = picks.setdefault(shape.order, np.zeros((2, len(self.theta))))
                pick[:, position] = self.sign * shape.mixture
        if not picks:
            raise ValueError("The model has no harmonics. Build its components with fourier_weights.")
        rows = {}
        for order, pick in sorted(picks.items()):
            cos, sin = pick @ self.theta
            size = np.hypot(cos, sin)
            along, across = self.errors(np.array([[cos, sin], [-sin, cos]]) @ pick / size)
            phase = np.degrees(np.arctan2(sin, cos)) % 360 / order
            can_turn = np.linalg.matrix_rank(pick) == 2
            rows[order] = (size, along, phase, np.degrees(across / size) / order if can_turn else np.nan)
        columns = ["amplitude", "amplitude_se", "phase", "phase_se"]
        return pd.DataFrame.from_dict(rows, "index", columns=columns).rename_axis("harmonic")

    def strongest(self, level: float, may_be_noise: bool = False) -> StrongestDirection:
        """Find the peak. Its interval runs each way until f is seen to fall, as in Fieller's method.

        It is the whole circle if a Wald test cannot show that f varies, or if the caller's test ``may_be_noise``.
        """
        if not has_direction(self.components):
            raise ValueError("The model is isotropic, so no direction is the strongest.")
        gradients = self.values(_GRID)[1]
        opposite = np.roll(gradients, len(_GRID) // 2, axis=0)
        axial = bool(np.allclose(gradients, opposite, atol=1e-9, equal_nan=True))
        period = 180 if axial else 360
        angle, is_flat = self._peak(period)
        critical = special.ndtri((1 + level) / 2)
        reach = [self._reach(angle, way * period / 2, is_flat, critical) for way in (-1, 1)]
        (peak, *_), (_, before, after) = self.values(angle + np.array([0, -10, 10]))
        cannot_turn = not is_flat and np.allclose(before, after, atol=1e-6) and max(reach) <= _STEP
        if may_be_noise or not self.variation_p_value() <= 1 - level:
            reach = [period / 2, period / 2]
        elif cannot_turn:
            reach = [np.nan, np.nan]
        return StrongestDirection(
            angle=angle,
            lower=float(angle - reach[0]),
            upper=float(angle + reach[1]),
            f=float(peak),
            axial=axial,
            description=self._words(angle, axial),
            _origin=angle_origin(self.components).words,
        )

    def variation_p_value(self, part: str = "all") -> float:
        """Return the p value of a Wald test that f is constant, or that its "odd" or "even" part is.

        The odd part tells a direction from its opposite. A part that the components cannot have gets 1.
        """
        angles = _GRID[1::4] + _STEP / 3
        here, opposite = (np.column_stack(self.values(angles + turn)) for turn in (0, 180))
        rows = {"all": here, "odd": here - opposite, "even": here + opposite}[part]
        rows = rows[np.isfinite(rows).all(axis=1)]
        if not len(rows) or not np.isfinite(self.covariance).all():
            return 1.0
        rows = rows - rows.mean(axis=0)
        scale = np.sqrt(self.covariance.diagonal())
        patterns, sizes, _ = np.linalg.svd(rows[:, 1:] * scale, full_matrices=False)
        rows = patterns[:, sizes > 1e-8 * np.nanmax(np.abs(here[:, 1:] * scale)) * len(rows)].T @ rows
        if not len(rows):
            return 1.0
        statistic = quadratic_form(rows[:, 0], rows[:, 1:] @ self.covariance @ rows[:, 1:].T)
        return float(special.chdtrc(len(rows), statistic))

    def has_only_an_axis(self, level: float) -> bool:
        """Tell whether the evidence lies in the even part of f, and cannot tell a direction from its opposite."""
        return self.variation_p_value("odd") > max(1 - level, self.variation_p_value("even"))

    def pointer(self, level: float) -> Pointer | None:
        """Return the direction, or only the axis, that f's own interval supports; or None."""
        peak = self.strongest(level)
        if not peak._is_bounded:
            return None
        if not peak.axial and self.has_only_an_axis(level):
            return Pointer(peak.angle % 180, np.nan, np.nan, axial=True)
        return Pointer(peak.angle, peak.lower, peak.upper, axial=peak.axial)

    def finding(self, level: float) -> str | None:
        """Say which way dependence is strongest, claiming no more than the data support; or None."""
        peak, origin = self.strongest(level), angle_origin(self.components)
        if not peak._is_bounded:
            return None
        convention = f"degrees counter-clockwise from {origin.words}"
        if not peak.axial and self.has_only_an_axis(level):
            ends = (
                f" from {compass_word(peak.angle)} to {compass_word(peak.angle + 180)}"
                if origin == EAST
                else ""
            )
            return (
                f"strongest along the axis{ends} ({round(peak.angle) % 180} {convention}); the data cannot tell "
                "its two ends apart"
            )
        if np.isnan(peak.lower):
            return f"{peak.description}; these components cannot turn it"
        lower, upper = (round(end) % (180 if peak.axial else 360) for end in (peak.lower, peak.upper))
        return f"{peak.description}; {level:.0%} interval: {lower} to {upper} {convention}"

    def _peak(self, period: int) -> tuple[float, bool]:
        """Return the angle of the largest f, and whether f is flat there, as it is within a sector."""
        f = self.values(_GRID)[0]
        angle = _GRID[np.nanargmax(f[period > _GRID])]
        shapes = [component.shape for component in self.components.with_dropped]
        arc = next((shape for shape in shapes if isinstance(shape, Arc) and shape(angle)), None)
        if arc is None:
            best = optimize.minimize_scalar(
                lambda a: -self.values(np.array([a]))[0][0],
                bounds=(angle - _STEP, angle + _STEP),
                options={"xatol": 1e-7},
            )
            return float(best.x.round(5) % period), False
        # Take the middle of the flat top, which other components may have cut short.
        flat = np.isclose(np.roll(f, -round(angle / _STEP)), np.nanmax(f), rtol=1e-12, atol=0)
        ahead, behind = np.argmin(flat), np.argmin(flat[::-1])
        if abs((ahead + behind) * _STEP - arc.width) <= _STEP:
            return float(arc.middle), True
        return float((angle + _STEP * ((ahead - behind) // 2)) % period), True

    def _reach(self, angle: float, most: float, is_flat: bool, critical: float) -> float:
        """Return how far one can turn from the peak, by up to ``most`` degrees, before f is seen to fall."""
        offsets = _GRID[abs(most) >= _GRID] + _STEP / 2
        path, slopes = self.values(angle + np.sign(most) * offsets)
        if is_flat:
            fall, change, ends = path[0] - path, slopes[0] - slopes, _GRID
        else:
            fall, change, ends = -np.diff(path), np.diff(slopes, axis=0), _GRID[1:]
        seen = np.flatnonzero(np.isnan(fall) | (fall > critical * self.errors(change)))
        return ends[seen[0]] if len(seen) else abs(most)

    def _words(self, angle: float, axial: bool) -> str:
        if (origin := angle_origin(self.components)) != EAST:
            return f"strongest at {min(angle, 360 - angle):.0f} degrees from {origin.words}"
        if axial:
            ends = f"{compass_word(angle)} and the {compass_word(angle + 180)}"
            return f"strongest from the {ends} alike ({round(angle) % 180} degrees)"
        return f"strongest from the {compass_word(angle)} ({round(angle) % 360} degrees)"
