"""The moments that estimate an error term, whatever the variances of its innovations.

For each component, ``e'(W_q'W_q - diag)e`` and ``e'W_q e`` have a mean of zero (Badinger and Egger 2011). With the
innovations ``e = u - sum_p theta_p W_p u``, each is a quadratic in theta, so the search does not depend on n.
"""

from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from ...inputs.weights.links import Links
from ..filters import Term
from ..optimiser import Optimum, Point, maximise
from ..process import Process
from ..starts import other_starts, weak_directions

_ENTRIES_AT_ONCE = 2**20
_TOLERANCE = 1e-14
_INSIDE = 0.99  # the share of the way to the edge of the admissible region, as in spreg


class Solution(NamedTuple):
    """A theta; whether it is a minimum inside the admissible region; and whether its mirror image fits as well."""

    theta: np.ndarray
    converged: bool
    is_sign_open: bool = False


class QuadraticMoments:
    """The moments ``e' S_r e`` of a term. Each S_r is symmetric, with zeros on its diagonal."""

    def __init__(self, term: Term) -> None:
        self._term, self._process = term, Process(None, term)
        self._links, self._values = term.components.links, term.components.values
        self.count = 2 * term.size
        self.weak = weak_directions(self._process, np.eye(term.size), informative_mean=False)

    def times(self, vectors: np.ndarray) -> Iterator[np.ndarray]:
        """Multiply by each S_r."""
        for w, values in zip(self._term.operators, self._values, strict=True):
            lagged, diagonal = w @ vectors, np.bincount(self._links.columns, values**2, self._links.size)
            yield w.T @ lagged - diagonal[:, None] * vectors
            yield (lagged + w.T @ vectors) / 2

    def forms(self, errors: np.ndarray) -> np.ndarray:
        """Return the matrices M_r for which moment r is ``c' M_r c``, with ``c = (1, -theta)``."""
        columns = np.hstack([errors, *(w @ errors for w in self._term.operators)])
        return np.array([columns.T @ product for product in self.times(columns)])

    def first_weights(self, errors: np.ndarray) -> np.ndarray:
        """Weigh the moments equally, after scaling several components to rows of one size, so that units drop out."""
        sizes = np.abs(self._values).sum(axis=1) / self._links.size
        scales = np.column_stack([sizes**2, sizes]).ravel() if len(sizes) > 1 else np.full(2, sizes[0])
        return np.diag(1 / (len(errors) * (scales * np.mean(errors**2)) ** 2))

    def covariance(self, innovations: np.ndarray) -> np.ndarray:
        """Return ``2 tr(S_r D S_s D)``, with the squared innovations on the diagonal of D."""
        sizes, total = np.abs(innovations[:, 0]), np.zeros((self.count,) * 2)
        for rows, columns, values in self._entries():
            scaled = values * (sizes[rows] * sizes[columns])
            total += scaled @ scaled.T
        # A component that changes sign with a link's reversal has no symmetric part but its rounding.
        floors = 1e-20 * np.sum(self._values**2, axis=1) * np.mean(sizes**2) ** 2
        is_real = total.diagonal() > np.column_stack([0 * floors, floors]).ravel()
        return 2 * total * np.outer(is_real, is_real)

    def by_unit(self, innovations: np.ndarray) -> np.ndarray:
        """Return each unit's part in the moments. A pair goes to its larger innovation, so that no two share a term."""
        values, parts = innovations[:, 0], np.zeros((self.count, len(innovations)))
        for rows, columns, entries in self._entries():
            own, other = values[rows], values[columns]
            products = own * other * (1 + np.sign(np.abs(own) - np.abs(other)))
            parts += [np.bincount(rows, row * products, len(values)) for row in entries]
        return parts.T

    def _entries(self) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """Yield the rows, columns and values of all S_r, in pieces: one unit with many links makes W'W dense."""
        links = self._links
        work = np.bincount(links.columns, np.diff(links.starts)[links.rows], links.size)
        pieces = np.cumsum(np.minimum(work, links.size)) // _ENTRIES_AT_ONCE
        for first, last in pairwise([0, *(np.flatnonzero(np.diff(pieces)) + 1), links.size]):
            matrices = []
            for w, transposed in zip(self._term.operators, self._transposed, strict=True):
                back = transposed[first:last]
                matrices += [back @ w, (w[first:last] + back) / 2]
            if links.is_dense:
                rows, columns = np.indices((last - first, links.size)).reshape(2, -1)
                values = np.reshape(matrices, (len(matrices), -1))
            else:
                for matrix in matrices:
                    matrix.sort_indices()
                shared, values = Links.shared_by(matrices)
                rows, columns = shared.rows, shared.columns
            values[:, rows + first == columns] = 0
            yield rows + first, columns, values

    @cached_property
    def _transposed(self) -> list:
        return [w.T.tocsr() if sparse.issparse(w) else w.T for w in self._term.operators]

    def solve(self, forms: np.ndarray, weights: np.ndarray, start: np.ndarray | None = None) -> Solution:
        """Minimise the weighted squares of the moments, also from the other side of each weak direction."""
        origin, identity = self._process.origin, np.eye(self._term.size)

        def objective(theta: np.ndarray) -> Point:
            moments, slopes = moments_at(forms, theta)
            pull = weights @ moments
            return Point(
                theta, -moments @ pull / 2, pull @ slopes, slopes.T @ weights @ slopes, lambda: origin
            )

        def descend(theta: np.ndarray) -> Optimum:
            point = objective(theta)
            noise = 1e-13 * (1 + abs(objective(origin).value))
            return maximise(objective, point, identity, self._process.gram, 0 * identity, _TOLERANCE, noise)

        found = [descend(theta) for theta in ([origin] if start is None else [origin, start])]
        if self.weak.shape[1]:
            found += map(descend, other_starts(self._process, self.weak, found[-1].point.theta, origin, True))
        # A quadratic has a second root beyond the edge of the region, which may fit better.
        ranked = sorted(found, key=lambda each: (not each.converged, -round(each.point.value, 9)))
        best = next((each for each in ranked if is_admissible(self._term, each.point.theta)), None)
        if best is None:
            return Solution(self._near_edge(found[0].point.theta), False)
        theta = best.point.theta
        if not self.weak.shape[1]:
            return Solution(theta, best.converged)
        mirror = objective(other_starts(self._process, self.weak, theta, origin, False)[0])
        critical = special.chdtri(self.weak.shape[1], 0.05)
        return Solution(theta, best.converged, 2 * (best.point.value - mirror.value) <= critical)

    def _near_edge(self, theta: np.ndarray) -> np.ndarray:
        inside, outside = 0.0, 1.0
        while outside - inside > 1e-7 * outside:
            middle = (inside + outside) / 2
            inside, outside = (
                (middle, outside) if is_admissible(self._term, middle * theta) else (inside, middle)
            )
        return _INSIDE * inside * theta


def is_admissible(term: Term, theta: np.ndarray) -> bool:
    """Tell whether theta is admissible. Row sums usually settle it, and spare the factorisation."""
    spatial = term.kind(term, theta)
    return bool(spatial.links.row_sums(np.abs(spatial.b)).max() < 1 - 1e-9) or spatial.is_admissible()


def moments_at(forms: np.ndarray, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the moments, and minus their derivatives in theta."""
    mix = np.append(1, -theta)
    halves = forms @ mix
    return halves @ mix, 2 * halves[:, 1:]
