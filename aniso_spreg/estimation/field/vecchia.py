"""Vecchia's approximate likelihood: each observation given its nearest earlier ones, at linear cost."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...covariance.conditionals import SINGULAR, Conditionals, conditionals
from ...covariance.field_model import FieldModel
from ...covariance.ordering import (
    earlier_neighbours,
    max_min_order,
    order_by_content,
    spatial_order,
    without_ties,
)
from ...runtime.memory import require_memory
from ...runtime.threads import in_threads, serial_blas
from .terms import Regression, Terms, with_sill

_CHUNK = 1024


@dataclass(frozen=True, eq=False, kw_only=True)
class Vecchia:
    """The engine for large samples.

    Attributes
    ----------
    rows
        The caller's row at each position of ``points`` and ``data``.
    sets
        For each term of the likelihood, the positions of its neighbours, nearest last, and then its own.
    """

    points: np.ndarray
    data: np.ndarray
    rows: np.ndarray
    sets: np.ndarray

    @classmethod
    def of(
        cls, points: np.ndarray, data: np.ndarray, count: int, metric: FieldModel | None = None
    ) -> "Vecchia":
        """Order the points and find ``count`` neighbours, by plain distance or in a model's ellipse."""
        count = min(count, len(points) - 1)
        require_memory(
            len(points) * (12 * count + 24 * data.shape[1] + 200),
            f"A field of {len(points):,} points with {count:,} neighbours each",
            "Use fewer neighbors, or a sample of the rows.",
        )
        placed = points if metric is None else metric.in_ranges(points)
        if not placed[:, 2].any():
            placed = placed[:, :2]
        rows = order_by_content(points, data[:, -1])
        placed = without_ties(placed[rows])
        nearby = spatial_order(placed)
        rows, placed = rows[nearby], placed[nearby]
        neighbours = earlier_neighbours(placed, max_min_order(placed), count)
        sets = np.column_stack([neighbours[:, ::-1], np.arange(len(rows), dtype=np.int32)])
        return cls(points=points[rows], data=data[rows], rows=rows, sets=np.ascontiguousarray(sets))

    def thinned(self, terms: int, count: int) -> "Vecchia":
        """Return a rough and quick version, with at most so many terms and neighbours."""
        kept = self.sets[:: -(-len(self.sets) // terms), -count - 1 :]
        used, sets = np.unique(np.append(kept, -1), return_inverse=True)
        sets = (sets[:-1] - 1).reshape(kept.shape).astype(np.int32)
        used = used[1:]
        return replace(self, points=self.points[used], data=self.data[used], rows=self.rows[used], sets=sets)

    def terms(self, model: FieldModel, derivatives: int = 0, reml: bool = False) -> Terms | None:
        """Return the terms with 0, 4 or 5 slopes, or None if the correlation matrix is singular.

        The information is that of the plain likelihood, from which REML's differs little in large samples.
        """
        scaled = model.in_ranges(self.points)

        def chunk(start: int) -> tuple[Any, ...]:
            found, white = self._whiten(model, scaled, start, derivatives)
            precision = found.weights[:, 0, -1] ** 2
            log_determinant = -np.log(precision).sum() if 100 * SINGULAR * precision.max() < 1 else np.nan
            products = white.reshape(len(white), -1).T @ white[:, 0]
            return log_determinant, products, found.log_variance_slopes.sum(axis=0), found.information

        with serial_blas():
            chunks = in_threads(chunk, range(0, len(self.sets), _CHUNK))
        log_determinant, products, traces, information = (
            np.sum(part, axis=0) for part in zip(*chunks, strict=True)
        )
        if not np.isfinite(log_determinant):
            return None
        products = products.reshape(1 + derivatives, -1, self.data.shape[1])
        return Terms(
            count=len(self.sets),
            log_determinant=float(log_determinant),
            gram=products[0],
            log_determinant_slopes=traces,
            gram_slopes=products[1:] + products[1:].transpose(0, 2, 1),
            information=with_sill(information, traces, len(self.sets)),
        )

    def unit_scores(self, model: FieldModel, regression: Regression, derivatives: int) -> np.ndarray:
        """Return each row's share of the gradient, with the log of the sill first, in the caller's order."""
        scaled = model.in_ranges(self.points)
        residuals = replace(self, data=self.data @ regression.contrast[:, None] / np.sqrt(model.sill))
        scores = np.empty((len(self.sets), 1 + derivatives))

        def chunk(start: int) -> None:
            found, white = residuals._whiten(model, scaled, start, derivatives)
            innovation, slopes = white[:, 0], white[:, 1:, 0]
            own = [(innovation**2 - 1) / 2, -found.log_variance_slopes / 2 - innovation * slopes]
            scores[self.rows[start : start + _CHUNK]] = np.hstack(own)

        with serial_blas():
            in_threads(chunk, range(0, len(self.sets), _CHUNK))
        return scores

    def _whiten(
        self, model: FieldModel, scaled: np.ndarray, start: int, derivatives: int
    ) -> tuple[Conditionals, np.ndarray]:
        """Return a chunk's conditionals, and its innovations by term, derivative and column of the data."""
        sets = self.sets[start : start + _CHUNK]
        found = conditionals(model, scaled, sets, derivatives)
        return found, found.weights @ self.data.take(sets, axis=0)
