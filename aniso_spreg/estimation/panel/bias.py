"""The part of a lag model's score that the fixed effects absorb, and which would otherwise bias it.

Stacked over the periods the model is ``S y = X beta + effects + e``, where S also holds last period's y. Each
coefficient of y multiplies a matrix V, and with ``G = V inv(S)`` and P the projection on the effects, its score
has the mean ``-tr(P G)``. That is the bias of Lee and Yu (2010) and of Yu, de Jong and Lee (2008), but exact for
any number of periods, with gaps, and with weights that change.
"""

from collections.abc import Iterable, Iterator
from functools import cached_property, partial

import numpy as np

from ...linalg.probes.sampling import graph_colours
from ...runtime.threads import in_threads
from ..filters import Autoregressive
from .design import PanelDesign
from .effects import EffectVectors
from .recursion import Recursion

_ENTRIES = 2**22
_FEWEST_PROBES = 32
_SECOND_ORDER_ENTRIES = 2**19
_FEWEST_SECOND_ORDER = 4
_ALWAYS_EXACT = 16
_DENSE_UP_TO = 40
_DENSE_ENTRIES = 2**19
_ENTRIES_A_PERIOD = 2**16


class EffectProbes:
    """Vectors z for which the sum of ``z z'`` is P: exactly, or on average where that would take too many.

    A probe then has random signs on the units of one colour. Nearby units differ in colour, so that little
    noise remains. ``most`` and ``most_second_order`` are the numbers of colours; a test needs only ``few``.
    """

    def __init__(self, design: PanelDesign, few: bool = False) -> None:
        size = len(design.y)
        self._kept: list[tuple[np.ndarray, list[np.ndarray]]] | None = None
        self.most = max(_FEWEST_PROBES, 0 if few else _ENTRIES // size)
        self.most_second_order = max(_FEWEST_SECOND_ORDER, 0 if few else _SECOND_ORDER_ENTRIES // size)
        self.design, self._mixes = design, dict[tuple[bool, int], np.ndarray]()
        # Otherwise the longer side's part in the bias is found exactly.
        self.needs_first = design.is_dynamic and not design.effects.periods_first

    def vectors(self, *, first: bool, most: int, width: int) -> Iterator[np.ndarray]:
        """Yield at most ``width`` probes at a time: of the longer side if ``first``, and of the shorter side."""
        return (part.on_all_rows() for part in self.parts(first=first, most=most, width=width))

    def parts(self, *, first: bool, most: int, width: int) -> Iterator[EffectVectors]:
        """Yield the same as values of the units and the periods."""
        effects = self.design.effects
        sides = [(effects.first_vectors, effects.periods_first)] if first else []
        if effects.of_periods:
            sides.append((effects.second_vectors, not effects.periods_first))
        for build, of_periods in sides:
            mix = self._mix(of_periods, most)
            for start in range(0, mix.shape[1], width):
                yield build(mix[:, start : start + width])

    def with_lags(self) -> Iterable[tuple[np.ndarray, list[np.ndarray]]]:
        """Return the probes that the bias needs, each with ``W_q' z``. They are kept if they take little room."""
        if self._kept is not None:
            return self._kept
        design, size = self.design, len(self.design.y)
        probes = self.vectors(first=self.needs_first, most=self.most, width=max(4, _ENTRIES // size))
        pairs = ((probe, self._lags(probe)) for probe in probes)
        if size * min(self.most, design.layout.units) > _ENTRIES // 2:
            return pairs
        self._kept = list(pairs)
        return self._kept

    def _lags(self, probe: np.ndarray) -> list[np.ndarray]:
        """Return ``W_q' z``; for one period only, if it is the same in all."""
        layout, grid = self.design.layout, self.design.effects.grid(probe)
        if layout.is_repeated and (grid == grid[0]).all():
            return [w.T @ grid[0] for w in layout.term.operators]
        return layout.lags(probe, transposed=True)

    def _mix(self, of_periods: bool, most: int) -> np.ndarray:
        layout = self.design.layout
        count = layout.periods if of_periods else layout.units
        if of_periods and self.design.effects.periods_first:
            most = (
                _FEWEST_SECOND_ORDER  # The first order is exact there, and a period's mean is not carried on.
            )
        if count <= max(most, _ALWAYS_EXACT):
            return np.eye(count)
        if (of_periods, most) not in self._mixes:
            colours = (
                np.arange(count) % most if of_periods else graph_colours(layout.single.components.links, most)
            )
            mix = np.zeros((count, most), dtype=np.int8)
            mix[np.arange(count), colours] = np.random.default_rng(self.design.accuracy.seed).choice(
                [-1, 1], count
            )
            self._mixes[of_periods, most] = mix
        return self._mixes[of_periods, most]


class Propagation:
    """``inv(S)`` at given coefficients: how an innovation spreads over the map and through later periods."""

    def __init__(self, probes: EffectProbes, lag: Autoregressive, past: np.ndarray) -> None:
        self.probes, self.design, self.layout = probes, probes.design, probes.design.layout
        self.lag, self.past = lag, past
        self.size = len(self.design.y)
        units = self.layout.units
        self._is_large = units > _DENSE_UP_TO and self.size * units > _DENSE_ENTRIES

    @cached_property
    def _recursion(self) -> Recursion:
        return Recursion(self.design, self.lag.factor, self.past)

    def absorbed(self, diagonals: np.ndarray) -> np.ndarray:
        """Return ``tr(P G)`` for the past and for theta, given the diagonal of each G of theta on all rows."""
        effects, count = self.design.effects, len(self.past)
        traces = np.zeros(count + diagonals.shape[1])
        if effects.periods_first:
            ones = effects.first_vectors(np.ones((effects.periods, 1))).on_all_rows()
            spread = self.layout.each_period(self.lag.undo, ones)
            traces[count:] = [np.vdot(ones, lagged) for lagged in self.layout.lags(spread)]
        elif not count:
            traces += (
                effects.grid(diagonals).sum(axis=0).T / np.maximum(effects.present.sum(axis=0), 1)
            ).sum(axis=1)
        if self._is_large:
            width = max(_FEWEST_PROBES // 2, _ENTRIES_A_PERIOD // self.layout.units)
            parts = self.probes.parts(first=self.probes.needs_first, most=self.probes.most, width=width)
            return traces + sum(in_threads(self._recursion.first_order, list(parts)))
        for probe, back in self.probes.with_lags():
            traces += self.between(probe, probe, back)
        return traces

    def between(
        self, left: np.ndarray, right: np.ndarray, back: list[np.ndarray] | None = None
    ) -> list[float]:
        """Return ``tr(left' G right)`` for the past and for theta. ``back`` is each ``W_q' left``, if known."""
        back, spread = back or self.layout.lags(left, transposed=True), self.solve(right)
        if not len(self.past):
            return _inner_products(back, spread)
        earlier = self._earlier(spread)
        return [
            float(np.vdot(left, earlier)),
            *_inner_products(back, earlier),
            *_inner_products(back, spread),
        ]

    def second_order(self) -> tuple[np.ndarray, np.ndarray]:
        """Return ``tr(P G_p G_q)``, the derivative of ``absorbed``; and ``tr(P G_p P G_q)``."""
        count = len(self.past) + len(self.lag.theta)
        if self._is_large:
            width = max(2, _ENTRIES_A_PERIOD // (count * self.layout.units))
            parts = self.probes.parts(first=True, most=self.probes.most_second_order, width=width)
            plain, projected = np.sum(in_threads(self._recursion.second_order, list(parts), most=4), axis=0)
            return plain, projected
        plain, projected = np.zeros((2, count, count))
        most, width = self.probes.most_second_order, max(2, 4 * _ENTRIES // (count * self.size))
        for probe in self.probes.vectors(first=True, most=most, width=width):
            back = self.layout.lags(probe, transposed=True)
            spread = self.solve(probe)
            forward = self.layout.lags(spread)
            if len(self.past):
                back = [self._earlier(part, transposed=True) for part in (probe, *back)] + back
                earlier = self._earlier(spread)
                forward = [earlier, *self.layout.lags(earlier), *forward]
            right, effects = np.reshape(forward, (count, -1)), self.design.effects
            fitted = np.array([np.vstack(effects.estimate(part)).ravel() for part in forward])
            for p, part in enumerate(back):
                left = self.solve(part, transposed=True)
                plain[p] += right @ left.ravel()
                projected[p] += fitted @ np.vstack(effects.totals(left)).ravel()
        return plain, projected

    def solve(self, vectors: np.ndarray, transposed: bool = False) -> np.ndarray:
        """Multiply by ``inv(S)``, period by period; its transpose runs backward in time."""
        layout = self.layout
        if not len(self.past):
            return layout.each_period(partial(self.lag.undo, transposed=transposed), vectors)
        if self._is_large:
            return self._recursion.solve(vectors, transposed)
        inverses, steps = self._backward if transposed else self._forward
        result = inverses @ self.design.effects.grid(vectors)
        in_order = result[::-1] if transposed else result
        for done, next_one, step in zip(in_order, in_order[1:], steps, strict=False):
            next_one += step.dot(done)
        return result.reshape(vectors.shape)

    @cached_property
    def _dense_blocks(self) -> tuple[np.ndarray, np.ndarray]:
        """For a small map, each period's ``inv(I - B)``, and the matrix that carries y into it."""
        layout, grid = self.layout, self.design.effects.grid
        identities = np.tile(np.eye(layout.units), (layout.periods, 1)) * layout.present.reshape(-1, 1)
        inverses = self.lag.undo(identities[: self.lag.links.size]).reshape(-1, layout.units, layout.units)
        shifted = self._earlier(identities)
        carry = layout.components.links.matrix(self.past[1:] @ layout.components.values)
        carried = layout.each_period(carry.dot, shifted)
        return np.broadcast_to(inverses, grid(shifted).shape), grid(self.past[0] * shifted + carried)

    @cached_property
    def _forward(self) -> tuple[np.ndarray, np.ndarray]:
        inverses, carried = self._dense_blocks
        return inverses, inverses[1:] @ carried[1:]

    @cached_property
    def _backward(self) -> tuple[np.ndarray, np.ndarray]:
        inverses, carried = (blocks.transpose(0, 2, 1) for blocks in self._dense_blocks)
        return np.ascontiguousarray(inverses), (inverses[:-1] @ carried[1:])[::-1]

    def _earlier(self, vectors: np.ndarray, transposed: bool = False) -> np.ndarray:
        """Multiply by the V of a unit's own past."""
        grid, present = self.design.effects.grid, self.layout.present[..., None]
        if transposed:
            return self._centred(grid(self.layout.shifted(vectors, transposed)), present).reshape(
                vectors.shape
            )
        return self.layout.shifted(self._centred(grid(vectors), present).reshape(vectors.shape))

    def _centred(self, values: np.ndarray, present: np.ndarray) -> np.ndarray:
        """Take out the mean over the units if period effects absorb it, since its own path may be explosive."""
        if not self.design.time_effects:
            return values
        shares = np.swapaxes(present / present.sum(axis=-2, keepdims=True), -1, -2)
        centred = values - shares @ values
        return centred if self.design.effects.is_complete else centred * present


def _inner_products(parts: list[np.ndarray], vectors: np.ndarray) -> list[float]:
    """Return the inner products with parts that cover all periods, or one that stands for all."""
    if len(parts[0]) < len(vectors):
        vectors = vectors.reshape(-1, *parts[0].shape).sum(axis=0)
    return [float(np.vdot(part, vectors)) for part in parts]
