"""Traces and diagonals of operators that can only be applied to vectors: exactly by columns, or by probes.

A probe has random signs on the units of one colour, and zeros elsewhere. Nearby units differ in colour, so
the large entries near the diagonal add no noise. Each colour is probed twice, which measures the error.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import product
from typing import Protocol

import numpy as np

from ...inputs.weights.links import Links
from ...runtime.replicates import progress_bar
from ...runtime.threads import in_threads, serial_blas
from ..column_blocks import column_blocks, identity_columns
from .colouring import Colouring

Pair = Callable[[np.ndarray], tuple[Sequence[np.ndarray], Sequence[np.ndarray]]]
"""Given vectors Z, returns ``[L_p @ Z]`` and ``[R_q @ Z]``. The traces wanted are ``tr(L_p' R_q)``."""

COLUMNS_UP_TO = 2_000
"""Up to so many rows, one solve for each is cheap enough."""

FEW_COLOURS = 16
MANY_COLOURS = 128
_FEWEST_COLOURS = 8
_FEWEST_FROM = 800_000
_DOUBT_OF_FEWEST = (
    1.5  # Student's quantile for four standard deviations is 7.6 with 8 deviations, and 5.4 with 16
)
_GROUP = 8
_BYTES_AT_ONCE = 2**31


class Sampler(Protocol):
    """What probes need of an operator. Units may be in any order of the sampler's own."""

    size: int
    group: int
    bytes_per_group: int

    def colours(self, count: int) -> np.ndarray:
        """Give each unit one of ``count`` colours."""

    def sums(self, colour: np.ndarray, signs: np.ndarray) -> np.ndarray:
        """Return each probe's share of the traces, for the colours from 0 to ``group``."""


class PairSampler:
    """Probes any pair of operators."""

    group = _GROUP

    def __init__(self, pair: Pair, links: Links) -> None:
        self.size = links.size
        self.bytes_per_group = 128 * _GROUP * links.size
        self._pair, self._links = pair, links

    @cached_property
    def _colouring(self) -> Colouring:
        return Colouring(self._links)

    def colours(self, count: int) -> np.ndarray:
        return self._colouring.colours(count)

    def sums(self, colour: np.ndarray, signs: np.ndarray) -> np.ndarray:
        left, right = self._pair(probe_vectors(colour, signs, _GROUP))
        by_probe = np.stack([part.T for part in left], axis=1)
        others = by_probe if left is right else np.stack([part.T for part in right], axis=1)
        return by_probe @ others.transpose(0, 2, 1)


def probe_vectors(colour: np.ndarray, signs: np.ndarray, count: int, precision: type = float) -> np.ndarray:
    """Return the probes of the colours from 0 to ``count``."""
    members = np.flatnonzero((colour >= 0) & (colour < count))
    probes: np.ndarray = np.zeros((len(colour), count), dtype=precision)
    probes[members, colour[members]] = signs[members]
    return probes


def graph_colours(links: Links, colours: int) -> np.ndarray:
    """Give each unit one of so many colours, such that near units differ."""
    return Colouring(links).colours(colours)


def exact_traces(pair: Pair, size: int, progress: bool = False) -> np.ndarray:
    """Sum over all columns of the identity. That takes n solves."""
    blocks = column_blocks(size)

    def block_sum(block: slice) -> np.ndarray:
        left, right = pair(identity_columns(size, block))
        bar.update(1)
        rows = np.reshape(left, (len(left), -1))
        return rows @ (rows if left is right else np.reshape(right, (len(right), -1))).T

    with progress_bar(progress, "traces", len(blocks)) as bar, serial_blas():
        return np.sum(in_threads(block_sum, blocks), axis=0)


def few_colours(size: int) -> int:
    """Return the number of colours to try first. The relative error of a trace falls as units are added."""
    return _FEWEST_COLOURS if size >= _FEWEST_FROM else FEW_COLOURS


def probed_traces(
    sampler: Sampler,
    error: Callable[[np.ndarray, np.ndarray], float],
    *,
    seed: np.random.SeedSequence,
    colours: int,
    progress: bool = False,
) -> np.ndarray | None:
    """Estimate the traces until ``error(estimate, deviations)`` is at most 1, or return None if columns are cheaper.

    Half the difference of a colour's two probes has the spread of its error: these are the ``deviations``.
    """
    random = np.random.default_rng(seed)
    while 8 * colours < sampler.size:
        first, second = _sample(sampler, colours, random, progress)
        estimate = (first + second).sum(axis=0) / 2
        excess = error(estimate, (first - second) / 2) * (_DOUBT_OF_FEWEST if colours < FEW_COLOURS else 1)
        if excess <= 1:
            return estimate
        colours *= 2 if excess < 2 else 3 if excess < 6 else 4  # The error falls faster than colours grow.
    return None


def _sample(sampler: Sampler, colours: int, random: np.random.Generator, progress: bool) -> np.ndarray:
    """Return two independent draws of each colour's share of the traces."""
    colour, signs = sampler.colours(colours), _signs(random, sampler.size)
    tasks = list(product(range(2), range(0, colours, sampler.group)))

    def group_sums(task: tuple[int, int]) -> np.ndarray:
        draw, start = task
        sums = sampler.sums(colour - start, signs[draw])
        bar.update(sampler.group)
        return sums

    with progress_bar(progress, "probes", 2 * colours) as bar, serial_blas():
        sums = in_threads(group_sums, tasks, most=max(2, _BYTES_AT_ONCE // sampler.bytes_per_group))
    return np.reshape(sums, (2, colours, *sums[0].shape[1:]))


def _signs(random: np.random.Generator, size: int) -> np.ndarray:
    return 2 * random.integers(0, 2, (2, size), dtype=np.int8) - 1


def diagonals(
    apply: Callable[[np.ndarray], Sequence[np.ndarray]],
    links: Links,
    *,
    tolerance: float | None,
    seed: np.random.SeedSequence,
) -> np.ndarray:
    """Return the diagonal of each operator, exactly if ``tolerance`` is None.

    Otherwise colours are added until the diagonal's error is within that share of the operator's Frobenius norm.
    """
    size = links.size
    if tolerance is not None:
        colouring, random, colours = Colouring(links), np.random.default_rng(seed), MANY_COLOURS
        while 4 * colours < size:
            colour = colouring.colours(colours)
            (first, squares), (second, _) = (
                _probed_diagonals(apply, colour, signs) for signs in _signs(random, size)
            )
            if (np.linalg.norm(first - second, axis=1) / 2 <= tolerance * np.sqrt(squares)).all():
                return (first + second) / 2
            colours *= 2
    return _probed_diagonals(apply, np.arange(size), np.ones(size))[0]


def _probed_diagonals(
    apply: Callable[[np.ndarray], Sequence[np.ndarray]], colour: np.ndarray, signs: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return one draw of the diagonals, and of the squared Frobenius norms."""

    def entries(block: slice) -> tuple[np.ndarray, np.ndarray, list[float]]:
        members = np.flatnonzero((colour >= block.start) & (colour < block.stop))
        images = apply(probe_vectors(colour - block.start, signs, block.stop - block.start))
        values = signs[members] * [image[members, colour[members] - block.start] for image in images]
        return members, values, [float(np.vdot(image, image)) for image in images]

    with serial_blas():
        members, values, squares = zip(
            *in_threads(entries, column_blocks(colour.max() + 1, len(colour))), strict=True
        )
    return np.hstack(values)[:, np.argsort(np.concatenate(members))], np.sum(squares, axis=0)
