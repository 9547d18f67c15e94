"""The direction function f: its values and bands, its harmonics, and where it peaks."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import optimize, special
from scipy.stats import qmc

from ...estimation.filters import Exponential
from ...inputs.options import read_choice
from ...runtime.errors import listing
from ...weights.builders.by_length import is_length
from ...weights.builders.by_place import is_local
from ...weights.component_set import ComponentSet
from ...weights.description import Component
from ...weights.direction_shapes import EAST, Arc, Origin, Wave
from ..classical_tests import quadratic_form
from ..dependence import TermEstimate
from .angles import Direction, StrongestDirection, peak_words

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


def parts_outside_f(components: ComponentSet) -> list[str]:
    """Name the components that are no part of f, and do not stand for the length of links."""
    origin = angle_origin(components)
    return [member.name for member in components if not is_in_f(member, origin) and not is_length(member)]


def chosen_term(terms: Mapping[str, TermEstimate], name: str | None) -> str:
    """Check the name of a term. By default it is the first that has a direction, or else several components."""
    if any("regime " in key for key in terms):
        key = name if isinstance(name, str) and name in terms else f"regime {name}"
        if key not in terms:
            raise ValueError(
                f"Each regime has its own theta, so term must be one of {listing(list(terms), 8)}."
            )
        return key
    if name is None:
        return max(
            terms, key=lambda key: (has_direction(terms[key].term.components), terms[key].term.size > 1)
        )
    return read_choice(name, "term", terms)


def tells_the_ends_apart(odd: float, even: float, level: float) -> bool:
    """Choose a direction over an axis, given the p values of the odd and the even part of f."""
    return odd <= max(level / 2, even)


class DirectionFunction:
    """f of one term of a fit, with the delta method for everything derived from it.

    If ``folded``, it is the mean of f in each direction and the opposite one.
    """

    def __init__(self, estimate: TermEstimate, folded: bool = False) -> None:
        self._estimate, self._folded = estimate, folded
        self.components, self.theta, self.covariance = (
            estimate.term.components,
            estimate.theta,
            estimate.covariance,
        )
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
        self.sign = -1.0 if estimate.term.kind is Exponential else 1.0

    def values(self, angles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return f, and its gradient in theta."""
        here = self._one_way(angles)
        if not self._folded:
            return here
        opposite = self._one_way(angles + 180)
        return (here[0] + opposite[0]) / 2, (here[1] + opposite[1]) / 2

    def _one_way(self, angles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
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

    def strongest(self, coverage: float, is_supported: bool = True) -> StrongestDirection:
        """Find the peak. Its interval runs each way until f is seen to fall, as in Fieller's method.

        It is the whole circle unless a direction ``is_supported`` by a test.
        """
        if not has_direction(self.components):
            raise ValueError("The model is isotropic, so no direction is the strongest.")
        gradients = self.values(_GRID)[1]
        opposite = np.roll(gradients, len(_GRID) // 2, axis=0)
        axial = bool(np.allclose(gradients, opposite, atol=1e-9, equal_nan=True))
        period = 180 if axial else 360
        angle, is_flat = self._peak(period)
        critical = special.ndtri((1 + coverage) / 2)
        reach = [self._reach(angle, way * period / 2, is_flat, critical) for way in (-1, 1)]
        (peak, *_), (_, before, after) = self.values(angle + np.array([0, -10, 10]))
        cannot_turn = not is_flat and np.allclose(before, after, atol=1e-6) and max(reach) <= _STEP
        is_bounded = bool(is_supported and sum(reach) < period)
        lower, upper = (np.nan, np.nan) if cannot_turn else (angle - reach[0], angle + reach[1])
        if not is_bounded:
            lower = round((angle - period / 2) * 2**30) / 2**30  # so that the width is exactly the period
            upper = lower + period
        origin = angle_origin(self.components)
        words = peak_words(angle, axial, origin)
        return StrongestDirection(
            angle, float(lower), float(upper), float(peak), axial, words, origin, is_bounded
        )

    def direction(self, coverage: float) -> Direction | None:
        """Given that direction matters, return the direction; or the axis; or None if f does not show which."""
        odd, even = self._odd_and_even
        axial = not tells_the_ends_apart(odd, even, 1 - coverage)
        # Fieller's interval for the phase of one harmonic is bounded exactly if its p value is below this.
        if not (even if axial else odd) < np.exp(-(special.ndtri((1 + coverage) / 2) ** 2) / 2):
            return None
        peak = DirectionFunction(self._estimate, folded=axial).strongest(coverage)
        if not peak._is_bounded:
            return None
        return Direction(
            angle=peak.angle,
            lower=peak.lower,
            upper=peak.upper,
            axial=axial,
            _origin=peak._origin,
            _has_two_ends=axial and odd < 1,
        )

    @property
    def p_value(self) -> float:
        """The p value of Wald tests that f is constant: the lower of its odd and even parts', allowing for both."""
        tested = [p_value for p_value in self._odd_and_even if p_value < 1]
        return len(tested) * min(tested) if tested else 1.0

    @cached_property
    def _odd_and_even(self) -> tuple[float, float]:
        return self._p_value_of_part(-1), self._p_value_of_part(1)

    def _p_value_of_part(self, sign: int) -> float:
        """Return the p value of a Wald test that ``f(a) + sign * f(a + 180)`` is constant; 1 if it must be."""
        angles = _GRID[1::4] + _STEP / 3
        here, opposite = (np.column_stack(self.values(angles + turn)) for turn in (0, 180))
        rows = here + sign * opposite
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
            return float(arc.middle % period), True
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
