"""Forecasts of a panel: some steps past its end, or one step ahead through later data."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from ...estimation.filters import Autoregressive, Term
from ...estimation.panel.fit import PanelFit
from ...estimation.panel.random_fit import RandomFit
from ...linalg.block_diagonal import PeriodEngine
from ...linalg.column_blocks import column_blocks
from ...linalg.gram import Gram
from ...linalg.probes.sampling import COLUMNS_UP_TO, graph_colours, probe_vectors
from ...weights.panel.period_set import PeriodSet

_INVERTED_UP_TO = 64
_COLOURS = 512


class Ahead:
    """The fitted model in further periods, given their weights and, by period and unit, who is present."""

    def __init__(self, fit: PanelFit, weights: PeriodSet, present: np.ndarray) -> None:
        self.fit, self.weights, self.present = fit, weights, present
        self.components = weights.stacked(present)
        like, links = fit.design.like, self.components.links
        engine = PeriodEngine(links, like.with_components(weights.average).engine)
        term = Term(Autoregressive, self.components, like.method, {like.method: engine})
        self.filter = Autoregressive(term, fit.theta)
        if not self.filter.is_admissible():
            raise ValueError(
                "With these weights the estimate is outside the admissible region. Scale w as for the fit."
            )

    def forecast(
        self, x: np.ndarray, previous: np.ndarray, levels: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the mean and variance of y, given x, last period's y and the period effects. Gaps are NaN."""
        fit, present = self.fit, self.present
        x = np.where(present[..., None], x, 0).reshape(present.size, x.shape[2])
        trend = np.where(present, fit.effects[0] + levels[:, None], 0).reshape(-1, 1)
        for coefficient, column in zip(fit.beta, fit.design.columns, strict=True):
            trend += coefficient * column.values(x, self.components)[:, None]
        if fit.design.is_dynamic:
            trend += self.carried(np.where(present, previous, 0).reshape(-1, 1))
        mean = (trend if fit.design.is_error else self.filter.undo(trend)).reshape(present.shape)
        variance = self.spreads * (1 + effect_errors(fit))
        if isinstance(fit, RandomFit) and fit.design.is_error:
            variance = self.spreads + fit.effect_errors
        return np.where(present, mean, np.nan), np.where(present, fit.equations.variance * variance, np.nan)

    def carried(self, previous: np.ndarray) -> np.ndarray:
        """Multiply by P, which brings last period's y into this one."""
        return self.fit.past[0] * self.present.reshape(-1, 1) * previous + self._past @ previous

    @cached_property
    def _past(self) -> sparse.csr_array:
        return self.components.links.matrix(self.fit.past[1:] @ self.components.values)

    @cached_property
    def spreads(self) -> np.ndarray:
        """By period and unit, the variance that this period's innovations cause, if theirs is 1."""
        periods, units = self.present.shape
        if units <= _INVERTED_UP_TO:
            return np.sum(self.filter.undo(np.tile(np.eye(units), (periods, 1))) ** 2, axis=1).reshape(
                periods, -1
            )
        links, identity = self.weights.average.links, sparse.eye_array(units, format="csr")
        gram = Gram(
            links.matrix(np.ones(links.count)), self.fit.design.like.method, "Use weights with fewer links."
        )
        values, spreads = self.filter.b.reshape(periods, -1), np.empty((periods, units))
        for period, row in enumerate(values):
            is_same = period > 0 and np.array_equal(row, values[period - 1])
            spreads[period] = spreads[period - 1] if is_same else gram.diagonal(identity - links.matrix(row))
        return spreads


def effect_errors(fit: PanelFit) -> np.ndarray:
    """Return the variance of the error in each unit's effect, over that of the innovations."""
    if isinstance(fit, RandomFit):
        return fit.effect_errors
    return 1 / np.maximum(fit.design.observed.sum(axis=0), 1)


def one_step_ahead(
    fit: PanelFit, weights: PeriodSet, x: np.ndarray, previous: np.ndarray, levels: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean and the variance of y by period and unit, each given the y of the period before."""
    return Ahead(fit, weights, _present(fit, weights.known, x, previous)).forecast(x, previous, levels)


def steps_ahead(
    fit: PanelFit, weights: PeriodSet, x: np.ndarray, last_y: np.ndarray, levels: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the same given only the last y. In a dynamic model, a unit that lacks one step lacks all later ones."""
    if not fit.design.is_dynamic:
        return one_step_ahead(fit, weights, x, last_y, levels)
    (means, variances), previous, steps = np.empty((2, *x.shape[:2])), last_y[None], list[Ahead]()
    for step in range(len(x)):
        place, now = 0 if weights.periods is None else step, slice(step, step + 1)
        present = _present(fit, weights.known[place], x[now], previous)
        is_same = bool(steps) and weights.periods is None and np.array_equal(present, steps[-1].present)
        steps.append(steps[-1] if is_same else Ahead(fit, PeriodSet.fixed(weights.in_period(place)), present))
        means[now], variances[now] = steps[-1].forecast(x[now], previous, levels[now])
        previous = means[now]
    if len(steps) > 1:
        innovations, effects = _accumulated(steps)
        variances[1:] += fit.equations.variance * (innovations + effects * effect_errors(fit))[1:]
    return means, variances


def _present(fit: PanelFit, known: np.ndarray, x: np.ndarray, previous: np.ndarray) -> np.ndarray:
    present = np.isfinite(fit.effects[0]) & np.isfinite(x).all(axis=2) & known
    return present & np.isfinite(previous) if fit.design.is_dynamic else present


def _accumulated(steps: Sequence[Ahead]) -> np.ndarray:
    """Return what earlier steps add to each variance: by innovations, and by errors in the effects, which all share.

    Each unit's innovation is followed through the steps. On a large map, units far apart are followed together.
    """
    first, units = steps[0], steps[0].present.shape[1]
    colours, signs, accuracy = np.arange(units), np.ones(units), first.fit.design.accuracy
    if accuracy.may_probe(first.weights.average.links, COLUMNS_UP_TO) and units > _COLOURS:
        colours = graph_colours(first.weights.average.links, _COLOURS)
        signs = np.random.default_rng(accuracy.seed).choice([-1.0, 1.0], units)
    added = np.zeros((2, len(steps), units))
    is_steady = all(step is first for step in steps)
    for block in column_blocks(colours.max() + 1, units * (1 if is_steady else len(steps))):
        probes = probe_vectors(colours - block.start, signs, block.stop - block.start)
        responses, earlier, shared = list[np.ndarray](), np.zeros(units), np.zeros_like(probes)
        for number, step in enumerate(steps):
            responses = [step.filter.undo(step.carried(response)) for response in responses]
            squares = sum(np.sum(response**2, axis=1) for response in responses)
            if not (is_steady and number):
                fresh = step.filter.undo(probes)
                responses.append(fresh)
            # Where all steps are alike, the first innovation's path stands for that of every later one.
            earlier, shared = is_steady * earlier + squares, is_steady * shared + sum(responses)
            added[:, number] += earlier, np.sum(shared**2 - fresh**2, axis=1)
    return added
