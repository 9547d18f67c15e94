"""Components over the periods of a panel: weights that change, and the links that gaps take away."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ...inputs.panel.periods import Periods
from ...inputs.panel.wind import warn_of_equal_counts
from ...inputs.tables.rows import Rows
from ...inputs.weights.links import Links
from ...runtime.errors import AlignmentError
from ...runtime.memory import require_memory
from ..component_set import ComponentSet, positions_in
from ..description import Component


@dataclass(frozen=True, eq=False)
class UnlabelledWind(Component):
    """A component of a wind that was read by unit only because it has as many values as there are units."""


@dataclass(frozen=True, eq=False, kw_only=True)
class PeriodSet:
    """Components on the same links in every period, with values that may change.

    Attributes
    ----------
    average
        The units, the links and the descriptions, with each link's mean over the periods.
    values, base
        The components, of shape (components, periods, links), and the weights that they were cut from.
    known
        By period and unit, whether the unit's weights are known.
    periods
        None, with one period in the arrays, if the weights never change.
    orderings
        For each component whose links are ordered by a variable that changes, that variable by period and unit.
    """

    average: ComponentSet
    values: np.ndarray
    base: np.ndarray | None
    known: np.ndarray
    periods: Periods | None
    orderings: dict[str, np.ndarray] = field(default_factory=dict)

    @classmethod
    def fixed(cls, components: ComponentSet) -> "PeriodSet":
        """Return components that are the same in every period."""
        return cls(
            average=components,
            values=components.values[:, None],
            base=None if components.base is None else components.base[None],
            known=np.ones((1, components.links.size), dtype=bool),
            periods=None,
        )

    def with_values(
        self, values: np.ndarray, base: np.ndarray | None, known: np.ndarray, periods: Periods | None
    ) -> "PeriodSet":
        """Return the same descriptions and links with other values."""
        counts = np.maximum(known.sum(axis=0), 1)[self.average.links.rows]
        means = np.einsum("qtl,tl->ql", values, known[:, self.average.links.rows]) / counts
        mean_base = None if base is None else base.mean(axis=0)
        is_unknown = known.sum(axis=0)[self.average.links.rows] == 0
        average = replace(self.average, values=np.where(is_unknown, values[:, 0], means), base=mean_base)
        return replace(self, average=average, values=values, base=base, known=known, periods=periods)

    def during(self, periods: Periods) -> "PeriodSet":
        """Return the components in the given periods. They are unknown in those that these lack."""
        if self.periods is None:
            is_unsure = any(isinstance(member, UnlabelledWind) for member in self.average)
            if is_unsure and len(periods) == len(self.average.rows.kept):
                warn_of_equal_counts("the wind was taken to have one value for each unit", len(periods))
            return self
        positions = self.periods.positions_of(periods)
        if (positions < 0).all():
            raise AlignmentError(
                f"The weights have none of the periods wanted ({periods}); theirs are {self.periods}. Give both "
                "the same labels, type and time zone."
            )
        return self._at(positions, periods)

    def taken(self, chosen: np.ndarray) -> "PeriodSet":
        """Return the components in the periods that are marked."""
        return self if self.periods is None else self._at(np.flatnonzero(chosen), self.periods.taken(chosen))

    def _at(self, positions: np.ndarray, periods: Periods) -> "PeriodSet":
        if np.array_equal(positions, np.arange(len(self.known))):
            return replace(self, periods=periods)
        base = self.base if self.base is None or len(self.base) == 1 else self.base[positions]
        known = self.known[positions] & (positions >= 0)[:, None]
        moved = replace(self, orderings={name: values[positions] for name, values in self.orderings.items()})
        is_run = positions[0] >= 0 and (np.diff(positions) == 1).all()  # which needs no copy
        values = (
            self.values[:, positions[0] : positions[-1] + 1]
            if is_run
            else self.values.take(positions, axis=1)
        )
        return moved.with_values(values, base, known, periods)

    def in_period(self, position: int) -> ComponentSet:
        """Return the components of one period."""
        base = None if self.base is None else self.base[min(position, len(self.base) - 1)]
        members = tuple(
            replace(member, ordering=self.orderings[member.name][position])
            if member.name in self.orderings
            else member
            for member in self.average
        )
        return replace(self.average, members=members, values=self.values[:, position], base=base)

    def as_in(self, fitted: ComponentSet, argument: str) -> "PeriodSet":
        """Return the components of a fit in these periods: on its units, in its order, and with its scales."""
        sets = [
            self.in_period(position).matched_to(fitted.rows, argument).meaning_as_in(fitted, argument)
            for position in range(len(self.known))
        ]
        values = np.stack([each.selected(fitted.names, argument) for each in sets], axis=1)
        base = None if self.base is None else np.array([each.base for each in sets])
        known = (
            self.known
            if self.known.all()
            else self.known[:, positions_in(self.average.rows, fitted.rows, argument)[1]]
        )
        return PeriodSet.fixed(replace(sets[0], members=fitted.members)).with_values(
            values, base, known, self.periods
        )

    def ordered_by(self, variables: dict[str, np.ndarray]) -> "PeriodSet":
        """Record the variables that order components' links. Each description gets the unit's mean."""
        filled = {
            name: pd.DataFrame(values).ffill().bfill().fillna(np.nanmean(values)).to_numpy()
            for name, values in variables.items()
        }
        members = tuple(
            replace(member, ordering=filled[member.name].mean(axis=0)) if member.name in filled else member
            for member in self.average
        )
        changing = {name: values for name, values in filled.items() if np.ptp(values, axis=0).any()}
        return replace(self, average=replace(self.average, members=members), orderings=changing)

    def pruned(self) -> "PeriodSet":
        """Drop the components that are empty, or that earlier ones span, over all periods together."""
        return self.like(replace(self.average, values=self.values.reshape(len(self.values), -1)).pruned())

    def like(self, pruned: ComponentSet) -> "PeriodSet":
        """Keep the components that remain in a set which was made from this one."""
        if pruned.names == self.average.names:
            return self
        kept = [self.average.names.index(name) for name in pruned.names]
        average = replace(
            self.average, members=pruned.members, values=self.average.values[kept], dropped=pruned.dropped
        )
        return replace(self, average=average, values=self.values[kept])

    def joined(self, fixed: ComponentSet) -> "PeriodSet":
        """Add components that do not change. One that has the name of one of these must be the same."""
        own = self.average
        fixed = fixed.matched_to(own.rows, "the second set of components")
        matrices = [
            own.links.matrix(np.arange(1.0, own.links.count + 1)),
            *map(fixed.links.matrix, fixed.values),
        ]
        links, (numbers, *added) = Links.shared_by(matrices)

        def spread(values: np.ndarray) -> np.ndarray:
            return values[..., numbers.astype(np.int64) - 1] * (numbers > 0)

        values, members = list(spread(self.values)), list(own.members)
        for member, row in zip(fixed, added, strict=True):
            if member.name not in own.names:
                values.append(np.broadcast_to(row, values[0].shape))
                members.append(member)
            elif not np.allclose(values[own.names.index(member.name)], row, rtol=1e-12, atol=0):
                raise ValueError(
                    f"Both sets have a component {member.name!r}, and they differ. Use rename on one set."
                )
        dropped = tuple(
            entry for entry in own.dropped + fixed.dropped if entry.component.name not in own.names
        )
        described = replace(
            own, links=links, members=tuple(members), dropped=dropped, places=own.places or fixed.places
        )
        base = None if self.base is None else spread(self.base)
        return (
            replace(self, average=described)
            .with_values(np.array(values), base, self.known, self.periods)
            .pruned()
        )

    def share_cut(self, present: np.ndarray) -> float:
        """Return the share of the weight of those who are present, by period and unit, that absent units held."""
        average = self.average
        sizes = average.links.matrix(
            np.abs(average.values).sum(axis=0) if average.base is None else np.abs(average.base)
        )
        whole = present.sum(axis=0) @ sizes.sum(axis=1)
        cut = sum(row @ (sizes @ (1.0 - row)) for row in present if row.any() and not row.all())
        return float(cut / whole) if whole else 0.0

    def stacked(self, present: np.ndarray, links: Links | None = None) -> ComponentSet:
        """Return the block-diagonal components of all periods, given by period and unit who is present.

        A unit that is absent loses its links. Its neighbours' rows are scaled back to their old sums, and
        balanced again. ``links`` are those of an earlier call for as many periods.
        """
        pattern, count = self.average.links, len(present)
        require_memory(
            8.0 * (2 * len(self.values) + 6) * count * pattern.count,
            f"Weights of their own for each of {count:,} periods",
            "Use fewer periods or components. Fixed weights without gaps need only one period's.",
        )
        links = links or repeated_links(pattern, count)
        values = np.broadcast_to(self.values, (len(self.values), count, pattern.count)).reshape(
            -1, links.count
        )
        base = None if self.base is None else np.broadcast_to(self.base, (count, pattern.count)).ravel()
        stacked = ComponentSet(
            rows=Rows.of(pd.RangeIndex(links.size)),
            links=links,
            members=tuple(replace(member, ordering=None) for member in self.average),
            values=values,
            base=base,
            dropped=self.average.dropped,
        )
        if present.all():
            return stacked
        remain = (present[:, pattern.rows] & present[:, pattern.columns]).ravel()
        if base is None:
            return replace(stacked, values=np.array([row * _restoring(row, remain, links) for row in values]))
        scale = _restoring(base, remain, links)
        return replace(stacked, values=values * scale, base=base * scale).rebalanced()


def repeated_links(pattern: Links, count: int) -> Links:
    """Return the links of a block-diagonal matrix with ``count`` blocks of one pattern."""
    size = count * pattern.size
    offsets: Any = np.arange(
        count, dtype=np.int32 if count * max(pattern.count, pattern.size) < 2**31 else np.int64
    )
    columns = (pattern.columns.astype(offsets.dtype) + pattern.size * offsets[:, None]).ravel()
    starts = np.zeros(size + 1, dtype=offsets.dtype)
    starts[1:] = (pattern.starts[1:] + pattern.count * offsets[:, None]).ravel()
    return Links(sparse.csr_array((np.ones(len(columns), dtype=bool), columns, starts), shape=(size, size)))


def _restoring(weights: np.ndarray, remain: np.ndarray, links: Links) -> np.ndarray:
    """Return for each link the factor that gives the remaining links of its row the row's old sum."""
    sizes = np.abs(weights)
    old, new = links.row_sums(sizes), links.row_sums(sizes * remain)
    return np.divide(old, new, out=np.ones(links.size), where=new > 0)[links.rows] * remain
