"""``inv(S)`` of ``bias.py`` on a large map, one period at a time, and its traces along probes.

Only one period's vectors are held, so that many probes share each solve and memory does not grow with time.
"""

from collections.abc import Iterator

import numpy as np

from ...linalg.block_diagonal import PeriodFactor
from ...linalg.interface import Factor
from ...linalg.link_products import LinkProducts
from ...linalg.multifrontal.engine import SparseFactor
from ...runtime.threads import stop_if_abandoned
from .design import PanelDesign
from .effects import EffectVectors


class Recursion:
    """The model's step from one period to the next. ``past`` is empty in a static model.

    If one sparse factor serves all periods, the units stay in its order, where neighbours lie close in memory.
    There are then no gaps, so the effects treat all units alike.
    """

    def __init__(self, design: PanelDesign, factor: Factor, past: np.ndarray) -> None:
        self._layout, self._effects, self._factor, self._past = design.layout, design.effects, factor, past
        links, values = self._layout.single.components.links, self._layout.components.values
        self._order: np.ndarray | slice = slice(None)
        if isinstance(factor, SparseFactor):
            self._order = factor.engine.order
            links, positions = links.among(self._order)
            values = values.take(positions, axis=1)
        self._lags = LinkProducts(links, values)
        self._carry = LinkProducts(links, past[None, 1:] @ values if len(past) else values[:0])

    def solve(self, vectors: np.ndarray, transposed: bool) -> np.ndarray:
        """Multiply by ``inv(S)`` or its transpose."""
        sources = self._effects.grid(vectors)[:, self._order]
        result, spread = np.empty(sources.shape), np.empty(0)
        if not transposed:
            for period, (_, spread) in enumerate(self._forward(iter(sources))):
                result[period, self._order] = spread
            return result.reshape(vectors.shape)
        for period in reversed(range(len(result))):
            total = sources[period].copy()
            if self._has_past(period + 1):
                total += self._passed_on(self._carried_back(period + 1, spread), period)
            result[period, self._order] = spread = self._solve(period, total, transposed=True)
        return result.reshape(vectors.shape)

    def first_order(self, probes: EffectVectors) -> np.ndarray:
        """Return the sum of ``z' G z``, for the past and for theta."""
        probes = self._in_order(probes)

        def forms(period: int, earlier: np.ndarray, spread: np.ndarray) -> np.ndarray:
            probe = probes.in_period(period)
            now = self._lags.forms(period, probe, spread)
            if not len(self._past):
                return now
            return np.concatenate([[np.vdot(probe, earlier)], self._lags.forms(period, probe, earlier), now])

        steps = self._forward(map(probes.in_period, range(self._layout.periods)))
        if not self._is_steady(probes):
            return np.sum([forms(period, *step) for period, step in enumerate(steps)], axis=0)
        earlier_total, total = np.zeros((2, *probes.of_units.shape))
        for earlier, spread in steps:
            earlier_total += earlier
            total += spread
        return forms(0, earlier_total, total)

    def second_order(self, probes: EffectVectors) -> np.ndarray:
        """Return the sums of ``z' G_p G_q z`` and of ``z' G_p P G_q z``."""
        probes = self._in_order(probes)
        periods, (units, width), past = self._layout.periods, probes.of_units.shape, len(self._past)
        shape = units, past + len(self._lags), width
        steps = list(self._forward(map(probes.in_period, range(periods))))
        plain = np.zeros((shape[1], shape[1]))
        by_unit, by_period = np.zeros((2, *shape)), np.zeros((2, periods, shape[1] * width))
        left, back, ones = np.zeros(shape), np.zeros((units, 1 + len(self._lags), width)), np.ones(units)
        for period in reversed(range(periods)):
            # ``left`` and ``back``, which holds z and each W_q' z, are still those of the period after.
            if self._has_past(period + 1):
                left = self._carried_back(period + 1, left.reshape(units, -1)).reshape(shape)
                left[:, :past] += back
                left = self._passed_on(left.reshape(units, -1), period).reshape(shape)
            else:
                left = np.zeros(shape)
            if period == periods - 1 or not self._is_steady(probes):
                probe = probes.in_period(period)
                back[:, 0], back[:, 1:] = probe, 0
                self._lags.add_to(back, period, probe, first=1, transposed=True)
            left[:, past:] += back[:, 1:]
            left = self._solve(period, left.reshape(units, -1), transposed=True).reshape(shape)
            (earlier, spread), right = steps.pop(), np.zeros(shape)
            self._lags.add_to(right, period, spread, first=past)
            if past:
                right[:, 0] = earlier
                self._lags.add_to(right, period, earlier, first=1)
            plain += _inner_products(left, right)
            for side, part in enumerate((left, right)):
                by_unit[side] += part
                if self._effects.of_periods:
                    by_period[side, period] = ones @ part.reshape(units, -1)
        totals = np.vstack([by_unit[0].reshape(units, -1), by_period[0]])
        fitted = np.vstack(self._effects.from_totals(by_unit[1].reshape(units, -1), by_period[1]))
        return np.array([plain, _inner_products(*(a.reshape(-1, *shape[1:]) for a in (totals, fitted)))])

    def _forward(self, sources: Iterator[np.ndarray]) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield for each period what it inherits from the one before, and its own part of ``inv(S) @ sources``."""
        spread = np.empty(0)
        for period, source in enumerate(sources):
            if self._has_past(period):
                earlier = self._on_present(self._passed_on(spread, period - 1), period)
                total = self._past[0] * earlier
                total += source
                self._carry.add_to(total.reshape(len(total), 1, -1), period, earlier)
            else:
                earlier, total = np.zeros(source.shape), source.copy()
            spread = self._solve(period, total)
            yield earlier, spread

    def _in_order(self, probes: EffectVectors) -> EffectVectors:
        return probes._replace(of_units=np.ascontiguousarray(probes.of_units[self._order]))

    def _carried_back(self, period: int, vectors: np.ndarray) -> np.ndarray:
        result = self._past[0] * vectors
        self._carry.add_to(result.reshape(len(result), 1, -1), period, vectors, transposed=True)
        return result

    def _passed_on(self, vectors: np.ndarray, period: int) -> np.ndarray:
        """Keep the units that are present, less their mean if period effects absorb it."""
        vectors = self._on_present(vectors, period)
        if not self._effects.of_periods:
            return vectors
        present = self._layout.present[period]
        return self._on_present(vectors - (present / present.sum()) @ vectors, period)

    def _on_present(self, vectors: np.ndarray, period: int) -> np.ndarray:
        return vectors if self._effects.is_complete else vectors * self._layout.present[period, :, None]

    def _has_past(self, period: int) -> bool:
        return bool(len(self._past) and 0 < period < self._layout.periods and self._layout.follows[period])

    def _is_steady(self, probes: EffectVectors) -> bool:
        """Tell whether the weights and the probes are the same in every period."""
        return self._layout.is_repeated and probes.of_periods is None

    def _solve(self, period: int, right: np.ndarray, transposed: bool = False) -> np.ndarray:
        """Return the solution, which may overwrite ``right``. Both are in C order."""
        stop_if_abandoned()
        if isinstance(self._factor, SparseFactor):
            self._factor.panels.solve(right, transposed)
            return right
        if isinstance(self._factor, PeriodFactor):
            return np.ascontiguousarray(self._factor.solve_period(period, right, transposed))
        return np.ascontiguousarray(self._factor.solve(right, transposed))


def _inner_products(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Sum ``left[:, p] * right[:, q]`` over the first and the last axis. With few probes, copying would cost more."""
    rows, count, width = left.shape
    if width > 4:
        return np.tensordot(left, right, ((0, 2), (0, 2)))
    products = left.reshape(rows, -1).T @ right.reshape(rows, -1)
    return np.einsum("pcqc->pq", products.reshape(count, width, count, width))
