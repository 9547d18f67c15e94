"""Least squares for one variogram curve, and the judgement of whether the data determine it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from scipy import optimize

from ...covariance.families import Family
from ...inputs.options import read_choice
from ...pairs.class_sums import Sums

Fit = TypeVar("Fit")

FEW_BINS = "too few bins"
PURE_NUGGET = "pure nugget"
BEYOND = "range beyond the data"
BELOW = "range below the data"
# An ellipse with a range outside the bins is held to this ratio.
MOST_RATIO = 10.0
MEANINGS = {
    FEW_BINS: "there are no more bins with pairs than parameters",
    PURE_NUGGET: "the semivariance rises no more than it might among uncorrelated values",
    BEYOND: "the curve has not levelled off by the last bin, so range and sill are not estimated",
    BELOW: "the curve levels off within the first bins, so narrower bins are needed",
}
WEIGHTS = {
    "equal": "unweighted",
    "pairs": "weighted by pairs",
    "gstat": "weighted by pairs / distance^2",
    "cressie": "weighted by pairs / fitted^2",
}
# How far past the last bin a range is followed. By then the curve is a line, or a parabola.
FURTHEST = 1e4
# What two idle parameters save in chi-squared one time in a hundred.
CHANCE = -2 * np.log(0.01)


@dataclass(frozen=True)
class Curve:
    """A variogram as a function of distance."""

    family: Family
    nugget: float
    partial_sill: float
    range: float

    def __call__(self, distance: np.ndarray) -> np.ndarray:
        """Return the semivariance between distinct observations at these distances."""
        if self.partial_sill == 0:
            return np.full(np.shape(distance), self.nugget)
        return self.nugget + self.partial_sill * self.family.rise(distance / self.range)

    def gradient(self, distance: np.ndarray) -> np.ndarray:
        """Return the derivatives in the three parameters (Gillen et al. 2001, eq. 10)."""
        lag = distance / self.range
        by_range = -self.partial_sill * self.family.slope(lag) * lag / self.range
        return np.column_stack([np.ones(len(lag)), self.family.rise(lag), by_range])


def read_weights(weights: Any) -> str:
    """Return the name of a weighting of the bins."""
    return "equal" if weights is None else read_choice(weights, "weights", WEIGHTS)


def weighted(
    solve: Callable[[np.ndarray], tuple[Fit, np.ndarray]], bins: Sums, weighting: str
) -> tuple[Fit, np.ndarray, np.ndarray]:
    """Return the fit, its values and its weights. ``solve`` maps weights to the first two.

    Cressie's weights depend on the fit, and are iterated to a fixed point.
    """
    weights = np.ones(len(bins.pairs)) if weighting == "equal" else bins.pairs.astype(float)
    if weighting == "gstat":
        weights /= bins.distance**2
    fit, fitted = solve(weights)
    for step in range(100 if weighting == "cressie" and fitted.all() else 0):
        target = bins.pairs / fitted**2
        if np.allclose(target, weights, rtol=1e-7, atol=0):
            break
        # A half step, in logarithms, cannot swing between two fits as a whole one may.
        weights = target if step < 10 else np.sqrt(weights * target)
        fit, fitted = solve(weights)
    return fit, fitted, weights


def best_heights(rise: np.ndarray, gamma: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the best nugget and partial sill, neither negative, for each row of ``rise``."""
    share = weights / weights.sum()
    mean_rise, mean_gamma = rise @ share, gamma @ share
    centred = rise - mean_rise[..., None]
    spread = centred**2 @ share
    sill = np.maximum(centred @ (share * (gamma - mean_gamma)), 0) / np.where(
        spread > 1e-24 * mean_rise**2, spread, np.inf
    )
    nugget = mean_gamma - sill * mean_rise
    return np.maximum(nugget, 0), np.where(nugget < 0, rise @ (share * gamma) / (rise**2 @ share), sill)


def best_curve(family: Family, bins: Sums, weights: np.ndarray) -> tuple[Curve, np.ndarray]:
    """Minimise eq. 7 of Gillen et al. (2001) globally, and return the curve and its values.

    Given the range the problem is linear. So the range is scanned, and every dip is solved for a zero
    derivative. No starting values are needed, and the unit of distance does not matter.
    """

    def profile(log_range: Any) -> tuple[np.ndarray, ...]:
        lag = bins.distance / np.exp(log_range)[..., None]
        rise = family.rise(lag)
        nugget, sill = best_heights(rise, bins.gamma, weights)
        residuals = bins.gamma - nugget[..., None] - sill[..., None] * rise
        return residuals**2 @ weights, sill * ((residuals * family.slope(lag) * lag) @ weights), nugget, sill

    first, last = np.log([bins.distance.min(), bins.distance.max()]) - np.log(family.effective)
    near, far = np.linspace(first - 1, last + 1, 400), np.linspace(last + 1, last + np.log(FURTHEST), 50)
    grid = np.concatenate([near, far[1:]])
    errors, slopes = profile(grid)[:2]
    candidates = [grid[errors.argmin()]]
    dips = np.flatnonzero((slopes[:-1] < 0) & (slopes[1:] > 0))
    for dip in dips[np.argsort(errors[dips])[:5]]:
        if profile(grid[dip])[1] < 0 < profile(grid[dip + 1])[1]:
            candidates.append(optimize.brentq(lambda at: profile(at)[1], *grid[dip : dip + 2], xtol=1e-14))
    errors, _, nuggets, sills = profile(np.array(candidates))
    best = errors.argmin()
    curve = Curve(family, float(nuggets[best]), float(sills[best]), float(np.exp(candidates[best])))
    return curve, curve(bins.distance)


def precision(pairs: np.ndarray, rows: int) -> np.ndarray:
    """Return a cautious 1 / variance for the semivariance of uncorrelated values with unit variance.

    ``2 / pairs`` would be exact if no two pairs shared a point, and ``1 / rows`` allows for their doing so.
    """
    return 1 / (2 / pairs + 1 / rows)


def is_flat(bins: Sums, fitted: np.ndarray, reach: float, rows: int) -> bool:
    """Say whether fitted values improve on a level line by no more than chance might, at the 1% level.

    Bins far past ``reach``, where the fit is level, are left out: they say nothing of its rise.
    """
    near = bins.distance <= max(3 * reach, 4 * bins.distance.min(), np.unique(bins.distance)[:2].max())
    gamma, fitted, weights = bins.gamma[near], fitted[near], precision(bins.pairs[near], rows)
    level = np.average(gamma, weights=weights)
    pattern = fitted - np.average(fitted, weights=weights)
    if np.ptp(fitted) <= 1e-12 * level:
        return True
    score = (weights * pattern) @ gamma / np.sqrt(weights @ pattern**2)
    return bool(score <= level * np.sqrt(CHANCE))


def explain(flags: Any) -> list[str]:
    """Return a note on each flag that occurs."""
    return [f"{flag.capitalize()}: {meaning}." for flag, meaning in MEANINGS.items() if flag in list(flags)]
