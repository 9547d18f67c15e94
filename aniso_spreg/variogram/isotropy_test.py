"""A Monte Carlo test of equal variograms across directions."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import linalg, special, stats

from ..inference.evidence import LEVEL
from ..inference.hypothesis import HypothesisTest
from ..inputs.variogram_options import axis_name
from ..pairs.class_sums import sum_fields, sum_pairs
from ..pairs.lag_classes import LagClasses
from ..pairs.pair_search import PairSearch
from ..plotting.variograms import plot_isotropy_test
from ..runtime.errors import InfeasibleError
from ..runtime.replicates import Replicates
from .binned_sample import BinnedSample
from .null_fields import fields_about_centre, stationary_fields

TEST = "variogram test of isotropy"
_LEAST_PAIRS = 10
_AMPLE_PAIRS = 100
_MOST_BANDS = 8
_CLEAR_LEAD = 2.0  # standard deviations
_ALLOWED_FOR = "A mean and a spread that change with the distance to the centre were taken out first."


@dataclass(frozen=True, repr=False, eq=False)
class VariogramIsotropyTest(HypothesisTest):
    """The outcome of :meth:`DirectionalVariogram.isotropy_test`.

    ``df`` is the number of contrasts, ``sim`` holds the simulated statistics, and ``p_value`` is the
    share of all statistics, the observed one included, that are at least as large as it.
    """

    _notes: tuple[str, ...] = ()
    _most_alike: float = np.nan

    @property
    def axis(self) -> float:
        """That one of the variogram's directions in which values are most alike.

        NaN unless the test rejects at the 5% level and one direction stands out.
        """
        return self._most_alike if self.p_value <= LEVEL else np.nan

    def _footnotes(self) -> list[str]:
        return list(self._notes)

    def plot(self, ax: Any = None) -> Any:
        """Draw the simulated statistics beside the observed one, and return the Axes."""
        return plot_isotropy_test(
            self.sim, statistic=self.statistic, p_value=self.p_value, name=self._name_y, ax=ax
        )


def compare_directions(
    binned: BinnedSample, count: int, seed: np.random.SeedSequence
) -> VariogramIsotropyTest:
    """Refer the contrasts between directions to those of ``count`` isotropic fields."""
    sample, classes = binned.sample, binned.classes
    if len(classes.angles) < 2 or classes.tolerance == 90:
        raise InfeasibleError(
            "A test of isotropy compares two or more directions, each with a tolerance below 90. Compute "
            "the variogram with, say, directions=(0, 45, 90, 135)."
        )
    scores = special.ndtri(stats.rankdata(sample.values) / (len(sample.values) + 1))
    scored = replace(sample, values=scores)
    search = PairSearch(scored, classes.edges[-1])
    bands, usable = _bands(search, classes)
    if classes.centre is None:
        blocks = stationary_fields(scored, search, classes, count=count, seed=seed)
    else:
        blocks = fields_about_centre(scored, search, classes.centre, count=count, seed=seed)
    totals = [sum_fields(search, bands, block, False) for block in blocks]
    # Among heavily tied values a class can sum to zero, which has no logarithm.
    logs = np.log(np.concatenate(totals, axis=2) + 1e-3 * scores.var())
    compared = [(np.flatnonzero(inside), band) for band, inside in enumerate(usable.T) if inside.sum() > 1]
    contrasts = [linalg.helmert(len(rows)) @ logs[rows, band] for rows, band in compared]
    df = sum(map(len, contrasts))
    if 2 * df > count:
        raise InfeasibleError(
            f"{count} simulations are too few for {df} contrasts between directions. Pass "
            f"simulations={10 * df} or use fewer directions."
        )
    surprises = np.array([_surprise(np.concatenate(contrasts[: k + 1]).T) for k in range(len(contrasts))])
    statistics = surprises.max(axis=0)
    p_value = Replicates(statistics[1:], 0).upper_tail(statistics[0])
    most_alike = _most_alike(logs, compared[: surprises[:, 0].argmax() + 1], classes.angles)
    null = f"the variogram is the same in directions {', '.join(f'{a:g}' for a in classes.angles)}"
    notes = _blind_spot(classes.angles)
    if classes.about_centre:
        named = ", ".join(f"{angle:g} ({axis_name(angle, True)})" for angle in classes.angles)
        null = f"the variogram is the same at {named} degrees from the way to the centre"
        notes = (_ALLOWED_FOR, f"By this {TEST}: {finding(p_value, most_alike, about_centre=True)}.")
    return VariogramIsotropyTest(
        name="Simulation",
        null=null,
        statistic=float(statistics[0]),
        df=df,
        p_value=p_value,
        sim=statistics[1:],
        _notes=notes,
        _most_alike=most_alike,
        _name_y=sample.name,
    )


def finding(p_value: float, most_alike: float, *, about_centre: bool) -> str:
    """Say in a few words what a test shows."""
    if p_value > LEVEL:
        return "no evidence of an axis"
    if np.isnan(most_alike):
        return "directions differ, but no axis stands out"
    name = axis_name(most_alike, about_centre)
    return f"most alike at {most_alike:g} degrees from along" if name == "oblique" else f"most alike {name}"


def _most_alike(logs: np.ndarray, compared: list[tuple[np.ndarray, int]], angles: np.ndarray) -> float:
    """Return the direction whose semivariance lies furthest below the others', or NaN if none clearly does.

    ``logs`` is by direction, band and field, with the data first. The simulations give the yardstick.
    """
    lead = np.zeros((len(angles), logs.shape[2]))
    for rows, band in compared:
        lead[rows] += _standardised(logs[rows, band].mean(axis=0) - logs[rows, band])
    observed = _standardised(lead)[:, 0]
    return float(angles[observed.argmax()]) if observed.max() >= _CLEAR_LEAD else np.nan


def _standardised(rows: np.ndarray) -> np.ndarray:
    simulated = rows[:, 1:]
    return (rows - simulated.mean(axis=1, keepdims=True)) / (simulated.std(axis=1, keepdims=True) + 1e-12)


def _blind_spot(angles: np.ndarray) -> tuple[str, ...]:
    """Return the caution that two directions call for."""
    if len(angles) > 2:
        return ()
    middle = angles.mean() % 90
    return (
        f"Two directions cannot see a diagonal axis, midway between them ({middle:g} or {middle + 90:g} degrees "
        "counter-clockwise from east). Use directions=(0, 45, 90, 135), or ML_Field_Aniso.",
    )


def _bands(search: PairSearch, classes: LagClasses) -> tuple[LagClasses, np.ndarray]:
    """Return bands that double in width, merged where pairs are few, and the usable directions of each."""
    edges = classes.edges[-1] / 2.0 ** np.arange(_MOST_BANDS)[::-1]
    edges = np.concatenate([classes.edges[:1], edges[edges > classes.edges[0]]])
    below = np.pad(sum_pairs(search, replace(classes, edges=edges))[0].pairs.cumsum(axis=1), [(0, 0), (1, 0)])
    inner = [0]
    for end in range(1, len(edges) - 1):
        if all((part >= _AMPLE_PAIRS).sum() > 1 for part in np.diff(below[:, [inner[-1], end, -1]]).T):
            inner.append(end)
    cuts = [*inner, len(edges) - 1]
    usable = np.diff(below[:, cuts]) >= _LEAST_PAIRS
    if usable.sum(axis=0).max() < 2:
        raise InfeasibleError(
            f"A test of isotropy needs two directions with {_LEAST_PAIRS} pairs each. Raise max_distance "
            "or the tolerance."
        )
    return replace(classes, edges=edges[cuts]), usable


def _surprise(rows: np.ndarray) -> np.ndarray:
    """Return -log10 of the p value of Hotelling's test of each row against the others, all treated alike."""
    size = len(rows)
    basis, spread, _ = np.linalg.svd(rows - rows.mean(axis=0), full_matrices=False)
    rank = int((spread > 1e-9).sum())
    if not rank:
        return np.zeros(size)
    leverage = np.minimum((basis[:, :rank] ** 2).sum(axis=1) * size / (size - 1), 1)
    return -np.log10(np.maximum(special.betainc((size - 1 - rank) / 2, rank / 2, 1 - leverage), 1e-300))
