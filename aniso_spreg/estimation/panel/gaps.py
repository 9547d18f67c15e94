"""The unobserved y of a panel, and the sparse columns U through which they and the effects enter the residuals.

Stacked over the periods, the model's filter has a column for each unobserved y. Those columns Z are concentrated out
together with the effects. A dynamic model takes its first period as given, so a y that is unobserved there has no
equation. It gets a row of its own, which says that it is normal about the value that it was filled with.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ...linalg.sparse_columns import Projection, SparseColumns
from .effects import PanelEffects
from .layout import Layout


@dataclass(frozen=True, eq=False)
class PanelGaps:
    """By period and unit: whose y is unobserved, and whose y before it is so and has no equation.

    ``start_spread`` is the standard deviation of the latter, and ``start_weight`` that of an innovation over it.
    """

    in_y: np.ndarray
    at_start: np.ndarray
    start_spread: float = 1.0
    start_weight: float = 1.0


class _Entries(NamedTuple):
    """Entries of U, whose values are ``fixed - coefficients @ slopes`` for the coefficients of the past and theta."""

    rows: np.ndarray
    columns: np.ndarray
    fixed: np.ndarray
    slopes: np.ndarray


class GapSystem:
    """The pattern of U: columns for the ``cells``, for the ``starts``, and then for any effects.

    Attributes
    ----------
    cells, starts
        The rows of the panel whose own y, or whose y before, has a column.
    is_estimable
        By period and unit, whether the observed y tell the sum of the unit's and the period's effect.
    """

    def __init__(
        self,
        layout: Layout,
        gaps: PanelGaps,
        effects: PanelEffects | None,
        *,
        is_error: bool,
        is_dynamic: bool,
    ) -> None:
        self._layout, self.size = layout, gaps.in_y.size
        self._of_theta = 1 + layout.term.size if is_dynamic else 0
        self.is_estimable, pinned = _ties(~gaps.in_y, effects)
        self.cells, self.starts = np.flatnonzero(gaps.in_y & ~pinned), np.flatnonzero(gaps.at_start)
        self.unknowns = len(self.cells) + len(self.starts)
        now, before = np.full((2, self.size), -1)
        now[self.cells] = np.arange(len(self.cells))
        before[self.starts] = own = np.arange(len(self.cells), self.unknowns)
        parts = [self._entries(self.size + np.arange(len(own)), own, 1.0)]
        parts += [self._entries(self.cells, now[self.cells], 1.0), self._lagged(now, self._of_theta)]
        if is_dynamic:
            follows = np.flatnonzero(np.repeat(layout.follows, layout.units))
            before[follows] = now[follows - layout.units]
            carried = self._entries(np.flatnonzero(before >= 0), before[before >= 0], 0.0)
            carried.slopes[0] = 1.0
            parts += [carried, self._lagged(before, 1)]
        self._of_unknowns = sum(len(part.rows) for part in parts)
        if effects is not None:
            parts += self._of_effects(effects, is_error)
        rows, columns, self._fixed, self.slopes = (np.hstack(each) for each in zip(*parts, strict=True))
        width = self.unknowns + (0 if effects is None else effects.indicators.shape[1])
        method = "sparse" if layout.single.engine.name == "sparse" else "auto"
        self.pattern = SparseColumns(rows, columns, (self.size + len(own), width), method)

    def at(self, coefficients: np.ndarray, start_weight: float) -> Projection:
        """Return the projection on U, given the coefficients of the past and theta."""
        values = self._fixed - coefficients @ self.slopes
        values[: len(self.starts)] = start_weight
        return Projection(self.pattern, values)

    def plain_volume(self, start_weight: float) -> float:
        """Return the ``log_volume`` without any dependence, which makes the likelihood that of unit contrasts."""
        return self._plain_volume + len(self.starts) * np.log(start_weight)

    def padded(self, vectors: np.ndarray) -> np.ndarray:
        """Add zeros for the rows of the starts."""
        return np.pad(vectors, ((0, len(self.starts)), (0, 0))) if len(self.starts) else vectors

    def lags_of_unknowns(self, values: np.ndarray) -> np.ndarray:
        """Return what these changes in the unknown y add to the column of each coefficient, on all rows."""
        chosen = slice(self._of_unknowns)
        return self._by_row(values[self.pattern.columns[chosen]], chosen)

    def taken(self, projection: Projection) -> np.ndarray:
        """Return what Z takes from the mean of each row's score, for each coefficient."""
        chosen = slice(self._of_unknowns)
        return self._by_row(projection.duals[chosen], chosen)[: self.size]

    @cached_property
    def _plain_volume(self) -> float:
        return self.at(np.zeros(len(self.slopes)), 1.0).log_volume

    def _by_row(self, weights: np.ndarray, chosen: slice) -> np.ndarray:
        rows, count = self.pattern.rows[chosen], self.pattern.shape[0]
        return np.column_stack([np.bincount(rows, part[chosen] * weights, count) for part in self.slopes])

    def _entries(self, rows: np.ndarray, columns: np.ndarray, fixed: float) -> _Entries:
        slopes = np.zeros((self._of_theta + self._layout.term.size, len(rows)))
        return _Entries(rows, columns, np.full(len(rows), fixed), slopes)

    def _lagged(self, columns: np.ndarray, first: int) -> _Entries:
        """Return an entry for each link that points to a row with a column, for the coefficients from ``first`` on."""
        layout, links = self._layout, self._layout.single.components.links
        columns = columns.reshape(layout.present.shape)
        period, link = np.nonzero((columns >= 0)[:, links.columns])
        entries = self._entries(
            period * layout.units + links.rows[link], columns[period, links.columns[link]], 0.0
        )
        values = layout.components.values
        entries.slopes[first : first + len(values)] = values[
            :, (period * links.count + link) % values.shape[1]
        ]
        return entries

    def _of_effects(self, effects: PanelEffects, is_error: bool) -> list[_Entries]:
        """An error filter acts on the effects, but one that never changes maps unit effects to unit effects."""
        layout, indicators = self._layout, effects.indicators.tocoo()
        parts = [self._entries(indicators.row, self.unknowns + indicators.col, 1.0)]
        if is_error:
            of_periods, sums = indicators.col >= layout.units, layout.row_sums.reshape(-1, layout.term.size)
            parts[0].slopes[:, of_periods] = sums[indicators.row[of_periods] % len(sums)].T
        if is_error and not layout.is_repeated:
            parts.append(self._lagged(self.unknowns + np.arange(self.size) % layout.units, 0))
        return parts


def _ties(observed: np.ndarray, effects: PanelEffects | None) -> tuple[np.ndarray, np.ndarray]:
    """Return the cells whose effects the observed y tell; and cells to hold at their filled values.

    The effect of a unit or a period that the observed y do not tie to the rest cannot be told from the level of its
    unobserved y. Holding one of those fixes that level, and restricts nothing else.
    """
    (periods, units), pinned = observed.shape, np.zeros_like(observed)
    if effects is None:
        return ~pinned, pinned
    if not effects.of_periods:
        pinned[0] = ~observed.any(axis=0)
        return np.broadcast_to(~pinned[0], observed.shape), pinned
    seen = sparse.csr_array(observed)
    part = connected_components(sparse.block_array([[None, seen], [seen.T, None]]))[1]
    period, unit = np.unravel_index(observed.argmax(), observed.shape)
    for node in np.unique(part, return_index=True)[1]:
        if part[node] != part[period]:
            pinned[(node, unit) if node < periods else (period, node - periods)] = True
    return part[:periods, None] == part[-units:], pinned
