"""The inside of ``Components``: described rows of values on one set of links."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from ..inputs.options import read_flag
from ..inputs.tables.rows import Aligned, Rows, align
from ..inputs.weights.links import Links
from ..runtime.errors import AlignmentError, listing
from .balance import balanced_values
from .curve import Curve
from .description import BASE, EMPTY, WHOLE, Component, Dropped
from .network import Network, Places, drop_units

_DEPENDENT = 1e-12


@dataclass(frozen=True, eq=False, kw_only=True)
class ComponentSet:
    """Components on shared links. Iterating gives their descriptions, in the order of theta.

    Attributes
    ----------
    members, values
        The description of each component, and its row of a (components, links) array.
    base
        The weights that the components were cut from, if there are any.
    dropped
        The components that were left out.
    places
        The locations of the units, if the builder had any.
    curve
        For nonlinear weights, the function of theta that multiplies the one component.
    """

    rows: Rows
    links: Links
    members: tuple[Component, ...]
    values: np.ndarray
    base: np.ndarray | None
    dropped: tuple[Dropped, ...] = ()
    places: Places | None = None
    curve: Curve | None = None

    @classmethod
    def plain(
        cls, rows: Rows, links: Links, weights: np.ndarray, places: Places | None = None
    ) -> "ComponentSet":
        """Return weights as the single component W."""
        return cls(
            rows=rows, links=links, members=(WHOLE,), values=weights[None], base=weights, places=places
        )

    def __iter__(self) -> Iterator[Component]:
        return iter(self.members)

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The names of the components."""
        return tuple(member.name for member in self.members)

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names of theta."""
        return self.names if self.curve is None else self.curve.names

    @property
    def has_sectors(self) -> bool:
        """Whether any component is a sector."""
        return any(member.is_sector for member in self.members)

    @property
    def with_dropped(self) -> list[Component]:
        """The description of every component that was built."""
        return [*self.members, *(entry.component for entry in self.dropped)]

    @property
    def empty(self) -> list[Component]:
        """The components that were dropped for having no links."""
        return [component for component, reason in self.dropped if reason == EMPTY]

    def at(self, theta: np.ndarray) -> np.ndarray:
        """Return B(theta) on the links."""
        return theta @ self.values if self.curve is None else self.curve(theta) * self.values[0]

    def slopes(self, theta: np.ndarray) -> np.ndarray:
        """Return the derivative of B in each parameter, on the links."""
        return self.values if self.curve is None else self.curve.derivatives(theta) * self.values[0]

    @cached_property
    def gram(self) -> np.ndarray:
        """``tr(W_p' W_q)``."""
        return self.values @ self.values.T

    @cached_property
    def isotropic(self) -> np.ndarray | None:
        """The theta that gives the base weights, if one does."""
        if self.base is None or self.curve is not None:
            return None
        norms = np.sqrt(self.gram.diagonal())
        theta = np.linalg.solve(self.gram / np.outer(norms, norms), self.values @ self.base / norms) / norms
        size = np.linalg.norm(self.base)
        is_whole_number = np.abs(theta - theta.round()) * norms < 1e-7 * size
        theta = np.where(is_whole_number, theta.round() + 0.0, theta)
        return theta if np.linalg.norm(theta @ self.values - self.base) <= 1e-6 * size else None

    def matrix(self, index: int) -> sparse.csr_array:
        """Return a copy of one component, without stored zeros."""
        matrix = self.links.matrix(self.values[index]).copy()
        matrix.eliminate_zeros()
        return matrix

    def notes(self) -> list[str]:
        """Say which components were dropped, and why."""
        return [f"Component {component.name} was dropped: {reason}." for component, reason in self.dropped]

    def pruned(self, strict: bool = False) -> "ComponentSet":
        """Drop empty components, and those that earlier ones span. The latter are an error if ``strict``."""
        gram = self.gram
        norms = np.sqrt(np.where(gram.diagonal() > 0, gram.diagonal(), 1))
        cosines = gram / np.outer(norms, norms)
        kept: list[int] = []
        dropped = []
        for q, member in enumerate(self.members):
            weights = np.linalg.solve(cosines[np.ix_(kept, kept)], cosines[kept, q])
            if gram[q, q] == 0:
                dropped.append(Dropped(member, EMPTY))
            elif 1 - cosines[q, kept] @ weights > _DEPENDENT:
                kept.append(q)
            else:
                others = listing([self.names[kept[i]] for i in np.flatnonzero(np.abs(weights) > 1e-5)], 8)
                if strict:
                    raise ValueError(
                        f"Component {member.name!r} is the same matrix as, or a linear combination of, {others}, so "
                        "their coefficients cannot be told apart. Leave one out."
                    )
                dropped.append(Dropped(member, f"it is a linear combination of {others}"))
        if not kept:
            raise ValueError("w has no links, so there is no spatial dependence to model.")
        if not dropped:
            return self
        members = tuple(self.members[q] for q in kept)
        return replace(self, members=members, values=self.values[kept], dropped=(*self.dropped, *dropped))

    def balanced(self) -> "ComponentSet":
        """Balance every component but W. Sectors share the weight equally, so that they still sum to it."""
        sectors = sum(member.is_sector for member in self)
        members = tuple(
            member if member.is_whole else replace(member, share=1 / sectors if member.is_sector else 0.0)
            for member in self
        )
        return replace(self, members=members).rebalanced().pruned()

    def rebalanced(self) -> "ComponentSet":
        """Restore the balance of the components that should have it, after links or values have changed."""
        if self.base is None or not any(member.is_balanced for member in self):
            return self
        values = self.values.copy()
        for row, member in zip(values, self.members, strict=True):
            if member.share is not None:
                row[:] = balanced_values(row, self.base, self.links, member.share)
        return replace(self, values=values)

    def selected(self, names: Sequence[str], argument: str) -> np.ndarray:
        """Return the values of the named components. One that was dropped as empty is zero."""
        known = {*self.names, *(component.name for component in self.empty)}
        if absent := [name for name in names if name not in known]:
            raise ValueError(f"{argument} lacks the components {listing(absent)}. Build it as for the fit.")
        nothing = np.zeros(self.links.count)
        return np.array(
            [self.values[self.names.index(name)] if name in self.names else nothing for name in names]
        )

    def meaning_as_in(self, fitted: "ComponentSet", argument: str) -> "ComponentSet":
        """Refuse components that share only their name with a fit's, and give the others its scales."""
        values = self.values.copy()
        known = {component.name: component for component in fitted.with_dropped}
        for q, new in enumerate(self.members):
            if (old := known.get(new.name)) is None:
                continue
            if old.meaning and new.meaning and old.meaning != new.meaning:
                raise ValueError(
                    f"Component {new.name!r} of {argument} means {new.meaning!r}, but in the fit it meant "
                    f"{old.meaning!r}. Build {argument} with the same options."
                )
            if old.is_balanced != new.is_balanced:
                raise ValueError(
                    f"Component {new.name!r} had balanced={old.is_balanced} in the fit. Build {argument} with "
                    "the same options."
                )
            if self.base is not None:
                values[q] = new.values_as_in(old, values[q], self.base, self.links)
        return replace(self, values=values).rebalanced()

    def collapsed(self) -> "ComponentSet":
        """Return the base weights alone, on the same links."""
        assert self.base is not None
        return ComponentSet.plain(self.rows, self.links, self.base, self.places)

    def among(self, aligned: Aligned) -> "ComponentSet":
        """Return the components on the units that survived an alignment."""
        kept = aligned.survivors
        if kept.all():
            return self if aligned.rows is self.rows else replace(self, rows=aligned.rows)
        return self._on(aligned.rows, kept, *drop_units(self.links, aligned)).pruned()

    def without_units(self, kept: np.ndarray) -> "ComponentSet":
        """Return the components on the kept units, with each row scaled back to the sum that it had."""
        assert self.base is not None
        rows_kept = self.rows.kept.copy()
        rows_kept[self.rows.kept] = kept
        fewer = self._on(replace(self.rows, kept=rows_kept), kept, *self.links.among(kept))
        assert fewer.base is not None
        before, after = self.links.row_sums(self.base)[kept], fewer.links.row_sums(fewer.base)
        scale = np.divide(before, after, out=np.ones_like(after), where=after != 0)[fewer.links.rows]
        return replace(fewer, values=fewer.values * scale, base=fewer.base * scale).pruned()

    def renamed(self, names: Mapping[str, str]) -> "ComponentSet":
        """Return the same components under other names."""
        members = tuple(replace(member, name=str(names.get(member.name, member.name))) for member in self)
        are_known = all(name in self.names for name in names)
        if not are_known or len({member.name for member in members}) < len(members):
            raise ValueError(f"names must map some of {listing(self.names, 12)} to distinct new names.")
        return replace(self, members=members)

    def matched_to(self, rows: Rows, argument: str) -> "ComponentSet":
        """Return the components with their units in the order of ``rows``."""
        if rows.ids.equals(self.rows.ids) and rows.labels.equals(self.rows.labels):
            return self
        rows, order = positions_in(self.rows, rows, argument)
        return self._on(rows, order, *self.links.among(order))

    def _on(self, rows: Rows, order: np.ndarray, links: Links, positions: np.ndarray) -> "ComponentSet":
        return replace(
            self,
            rows=rows,
            links=links,
            members=tuple(member.on_units(order) for member in self),
            values=self.values[:, positions],
            base=None if self.base is None else self.base[positions],
            places=None if self.places is None else self.places.on_units(order),
            curve=None if self.curve is None else replace(self.curve, psi=self.curve.psi[:, positions]),
        ).rebalanced()

    def joined(self, other: "ComponentSet") -> "ComponentSet":
        """Return the components of both. One that they share appears once."""
        other = other.matched_to(self.rows, "the second set of components")
        matrices = [side.links.matrix(values) for side in (self, other) for values in side.values]
        bases = [side.links.matrix(side.base) for side in (self, other) if side.base is not None]
        links, values = Links.shared_by(matrices + bases)
        named: dict[str, np.ndarray] = {}
        members: dict[str, Component] = {}
        for member, row in zip(self.members + other.members, values, strict=False):
            if not np.allclose(named.setdefault(member.name, row), row, rtol=1e-12, atol=0):
                raise ValueError(
                    f"Both sets have a component {member.name!r}, and they differ. Use rename on one set."
                )
            if member.name not in members or not members[member.name].meaning:
                members[member.name] = member
        share_a_base = bool(bases) and np.allclose(values[-len(bases)], values[-1], rtol=1e-12, atol=0)
        dropped = {entry.component.name: entry for entry in self.dropped + other.dropped}
        return ComponentSet(
            rows=other.rows,
            links=links,
            members=tuple(members.values()),
            values=np.array(list(named.values())),
            base=values[-1] if share_a_base else named.get(BASE),
            dropped=tuple(entry for name, entry in dropped.items() if name not in named),
            places=self.places or other.places,
        ).pruned()


def components_of_network(
    network: Network, factors: Mapping[Component, np.ndarray | float], *, balanced: bool = False
) -> ComponentSet:
    """Multiply the weights by each component's values per link, and drop what is empty or dependent."""
    values = np.empty((len(factors), network.links.count))
    for row, factor in zip(values, factors.values(), strict=True):
        np.multiply(network.weights, factor, out=row)
    components = ComponentSet(
        rows=network.rows,
        links=network.links,
        members=tuple(factors),
        values=values,
        base=network.weights,
        places=network.places,
    ).pruned()
    return components.balanced() if read_flag(balanced, "balanced") else components


def positions_in(own: Rows, rows: Rows, argument: str, *, labelled: bool = True) -> tuple[Rows, np.ndarray]:
    """Return the position in ``own`` of each unit of ``rows``."""
    own = own if len(own.kept) == len(rows.kept) else Rows.of(own.labels)
    numbered = own.table(np.arange(own.kept.sum()), argument)
    aligned = align(rows, {argument: numbered if labelled else replace(numbered, labels=None)})
    if not aligned.survivors.all():
        raise AlignmentError(
            f"{argument} lacks the ids {listing(rows.labels[~aligned.survivors])}, which were dropped when it "
            "was built. Drop incomplete rows from the frame first, and build all weights on what is left."
        )
    return aligned.rows, aligned.values[argument][:, 0].astype(np.int64)
