"""The inverse of the information matrix (Deng 2006, eq. 26-37), for every model.

With ``K = E F`` and ``G_q = K_q inv(K)``, the only costly part is ``tr(G_p G_q) + tr(G_p' G_q)``.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from ..inputs.weights.links import Links
from ..linalg.engines import choose_engine
from ..linalg.gram import Gram, off_diagonal
from ..linalg.multifrontal.engine import SparseFactor
from ..linalg.ordering.fill_reducing import hubs
from ..linalg.probes.sampling import (
    COLUMNS_UP_TO,
    MANY_COLOURS,
    Pair,
    PairSampler,
    Sampler,
    diagonals,
    exact_traces,
    few_colours,
    probed_traces,
)
from ..linalg.probes.spread_sampler import SpreadSampler
from ..linalg.traces import product_traces
from .absorbed import Absorber
from .filters import Autoregressive, Conditional, MovingAverage
from .process import State

EXACT_UP_TO = 20_000
PROBE_ERROR = 1e-3
_SIGMAS = 4
_FEW_NEIGHBOURS = 7
_REMEDY = "Fit a model with information='probes', which needs little memory."


@dataclass(frozen=True)
class Accuracy:
    """How traces are found: ``mode`` is "auto", "exact" or "probes".

    ``one_way`` says that the fit has parameters which only the covariance of y shows.
    """

    mode: str
    seed: np.random.SeedSequence
    progress: bool = False
    one_way: bool = False

    def may_probe(self, links: Links, exact_up_to: int = COLUMNS_UP_TO) -> bool:
        """Tell whether to probe. A hub ties every unit to every other, which no colouring can undo."""
        if self.mode == "auto":
            return links.size > exact_up_to and not _has_hub(links)
        return self.mode == "probes"

    def probed(
        self, sampler: Sampler, links: Links, relative: Callable[[np.ndarray, np.ndarray], np.ndarray]
    ) -> np.ndarray | None:
        """Probe until four standard deviations of each relative error are within 0.1%.

        ``relative(estimate, deviations)`` gives the errors that each colour's deviation would cause. Where
        "auto" is exact for other models, it starts with many colours, which are far more accurate. The faint
        information on one-way parameters also needs more, unless units have few neighbours.
        """

        def excess(estimate: np.ndarray, deviations: np.ndarray) -> float:
            return _SIGMAS * float(np.linalg.norm(relative(estimate, deviations), axis=0).max()) / PROBE_ERROR

        colours = few_colours(links.size)
        if self.mode == "auto" and links.size <= EXACT_UP_TO:
            colours = MANY_COLOURS
        elif self.one_way and links.count > _FEW_NEIGHBOURS * links.size:
            colours *= 3
        return probed_traces(sampler, excess, seed=self.seed, colours=colours, progress=self.progress)


@dataclass(frozen=True)
class Covariance:
    """The covariance of the basis coefficients, theta and the variance. NaN if the information is singular."""

    matrix: np.ndarray
    probed: bool = False


def mean_slopes(state: State, trend: np.ndarray) -> np.ndarray:
    """Return the expected derivative of ``F y`` in each parameter: Deng's ``-W_q inv(A) X beta``."""
    slopes = [] if state.lag is None else state.lag.slopes(state.reduced(trend))
    if state.error is not None:
        slopes.append(np.zeros((len(trend), len(state.error.theta))))
    return np.hstack(slopes)


def inverse_information(
    state: State,
    basis: np.ndarray,
    trend: np.ndarray,
    *,
    variance: float,
    gradient: np.ndarray,
    accuracy: Accuracy,
    absorber: Absorber,
) -> Covariance:
    """Invert the information by blocks, so that a y far from zero loses no digits.

    ``gradient`` is that of the log-determinants.
    """
    size, count = basis.shape
    basis = absorber.residuals(basis)
    inverse = np.linalg.inv(state.gram(basis))
    slopes = absorber.residuals(mean_slopes(state, trend))
    explained = inverse @ (basis.T @ state.weighted(slopes))
    slopes -= basis @ explained
    known = slopes.T @ state.weighted(slopes) / variance - 2 * np.outer(gradient, gradient) / size
    loadings = np.vstack([explained, np.eye(len(gradient)), 2 * variance * gradient / size])
    own = np.zeros((len(loadings), len(loadings)))
    own[:count, :count] = variance * inverse
    own[-1, -1] = 2 * variance**2 / size
    traces, probed = spread_traces(state, known, accuracy, loadings)
    spread = loadings @ inverse_root(known + traces)
    return Covariance(own + spread @ spread.T, probed)


def spread_traces(
    state: State, known: np.ndarray, accuracy: Accuracy, loadings: np.ndarray | None = None
) -> tuple[np.ndarray, bool]:
    """Return ``tr(G_p G_q) + tr(G_p' G_q)``, and whether it was probed.

    Probes stop once the inverse of ``known`` plus the traces is accurate, in theta and along ``loadings``.
    """
    links = state.filters[0].links
    watched = np.eye(len(known)) if loadings is None else loadings

    def relative(estimate: np.ndarray, deviations: np.ndarray) -> np.ndarray:
        """Bound the relative change in the standard error of each theta, and so of each beta."""
        root = inverse_root(known + (estimate + estimate.T) / 2)
        if np.isnan(root).any():
            return np.full((1, 1), np.inf)
        directions = np.vstack([watched @ root, np.eye(len(root))])
        lengths = np.linalg.norm(directions, axis=1, keepdims=True)
        directions = directions / np.where(lengths > 0, lengths, 1) @ root.T
        return np.sum(directions @ deviations * directions, axis=2) / 2

    is_selected = _has_selected_inverses(state)
    estimate = None
    if accuracy.may_probe(links, EXACT_UP_TO if is_selected or links.is_dense else COLUMNS_UP_TO):
        estimate = accuracy.probed(_sampler(state), links, relative)
    if estimate is not None:
        traces = estimate
    elif is_selected:
        traces = _from_selected_inverses(state)
    else:
        traces = exact_traces(_pair(state), links.size, accuracy.progress)
    return (traces + traces.T) / 2, estimate is not None


def spread_diagonals(state: State, accuracy: Accuracy) -> np.ndarray:
    """Return the diagonal of each G_q."""
    first, *others = state.filters
    links = first.links
    if isinstance(first, Autoregressive) and not others:
        return first.diagonals()
    tolerance = PROBE_ERROR if accuracy.may_probe(links) else None
    return diagonals(state.spread, links, tolerance=tolerance, seed=accuracy.seed)


def inverse_root(information: np.ndarray) -> np.ndarray:
    """Return R with ``R R' = inv(information)``, or NaN if that is singular."""
    diagonal = information.diagonal()
    if np.isfinite(information).all() and (diagonal > 0).all():
        sizes, axes = np.linalg.eigh(information / np.sqrt(np.outer(diagonal, diagonal)))
        if sizes[0] > 1e-14:
            return axes / np.sqrt(np.outer(diagonal, sizes))
    return np.full_like(information, np.nan)


def _sampler(state: State) -> Sampler:
    first, *others = state.filters
    if not others and type(first) is Autoregressive and isinstance(first.factor, SparseFactor):
        panels = first.factor.in_single_precision()
        del first.factor  # It would double the memory of the probes. The filter factorises again if need be.
        return SpreadSampler(panels, first.links, first.slope_values)
    return PairSampler(_pair(state), first.links)


def _pair(state: State) -> Pair:
    error = state.error

    def conditional(vectors: np.ndarray) -> tuple[list[np.ndarray], list[np.ndarray]]:
        """Half of ``tr(G_p G_q)``, for ``G_q = W_q inv(I - B)``."""
        assert isinstance(error, Conditional)
        left = [error.factor.solve(v, True) for v in error.slopes(vectors / 2, True)]
        return left, error.slopes(error.factor.solve(vectors))

    def simultaneous(vectors: np.ndarray) -> tuple[list[np.ndarray], list[np.ndarray]]:
        """Half the inner products of the ``G_q + G_q'``."""
        vectors = vectors / np.sqrt(2)
        sums = state.spread(vectors)
        for total, part in zip(sums, state.spread_transposed(vectors), strict=True):
            total += part
        return sums, sums

    state.prepare()
    return conditional if isinstance(error, Conditional) else simultaneous


def _has_selected_inverses(state: State) -> bool:
    """Tell whether K or its inverse is sparse, so that a few factorisations give the traces."""
    filters = state.filters
    if not all(isinstance(f, Autoregressive) and f.term.engine.name == "sparse" for f in filters):
        return False
    if len(filters) == 1:
        return True
    return not isinstance(state.error, MovingAverage) and not any(_has_hub(f.links) for f in filters)


def _from_selected_inverses(state: State) -> np.ndarray:
    filters: list[Any] = state.filters
    directions = [[f.links.matrix(values) for values in f.slope_values] for f in filters]
    if len(filters) == 2:
        return _of_product(filters, directions)
    only, parts = filters[0], directions[0]
    matrix, engine = only.matrix(), only.term.engine
    if isinstance(only, Conditional):
        largest = np.abs(only.factor.selected_inverse().diagonal).max()
        return product_traces(engine, matrix, parts, largest * np.linalg.norm(only.slope_values, axis=1)) / 2
    is_average = isinstance(only, MovingAverage)

    def oriented(part: sparse.csr_array) -> sparse.csr_array:
        """A moving average has ``G_q = inv(C) W_q``, whose transpose has the usual form."""
        return part.T.tocsr() if is_average else part

    grams, key = only.term.analyses, "gram of the transpose" if is_average else "gram"
    if key not in grams:
        grams[key] = Gram(oriented(_pattern(only.links)), "sparse", _REMEDY)
    transposed = grams[key].traces(oriented(matrix), [oriented(w) for w in parts])
    return transposed + product_traces(engine, matrix, parts, np.sqrt(np.abs(transposed.diagonal())))


def _of_product(filters: list[Any], directions: list[list[sparse.csr_array]]) -> np.ndarray:
    lag, error = filters
    pattern = _pattern(error.links) @ _pattern(lag.links)
    inner, outer = lag.matrix(), error.matrix()
    matrix = outer @ inner
    parts = [outer @ w for w in directions[0]] + [w @ inner for w in directions[1]]
    transposed = Gram(pattern, "auto", _REMEDY).traces(matrix, parts)
    engine = choose_engine(off_diagonal(pattern))
    return transposed + product_traces(engine, matrix, parts, np.sqrt(np.abs(transposed.diagonal())))


def _has_hub(links: Links) -> bool:
    return bool(hubs(np.diff(links.starts) + np.bincount(links.columns, minlength=links.size)).any())


def _pattern(links: Links) -> sparse.csr_array:
    return links.matrix(np.ones(links.count)) + sparse.eye_array(links.size, format="csr")
