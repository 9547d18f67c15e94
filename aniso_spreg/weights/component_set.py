"""The inside of ``Components``: named rows of values on one set of links."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ..inputs.coordinates import Surface
from ..inputs.links import Links
from ..inputs.rows import Aligned, Rows, align
from ..inputs.weights import has_ids, read_weights
from ..runtime.errors import AlignmentError, listing
from .curve import Curve
from .direction_shapes import EVERYWHERE, Arc, Shape
from .network import Network, drop_units

BASE = "W"
_EMPTY = "it is zero on every link"
_DEPENDENT = 1e-12


@dataclass(frozen=True, eq=False)
class ComponentSet:
    """Components as a (Q, links) array, and what is known of them.

    Attributes
    ----------
    base
        The weights that the components were cut from, if there are any.
    shapes, meanings
        By name, dropped components included: the variation with direction, and a description.
    orderings
        By name, the variable that decides which way the links of a component point.
    places
        The coordinates, and what they mean, if the builder had any.
    curve, psi
        For nonlinear weights: the function that multiplies the one component, and its link variables.
    spreads
        By name, the scale of a similarity.
    """

    rows: Rows
    links: Links
    names: tuple[str, ...]
    values: np.ndarray
    base: np.ndarray | None
    dropped: dict[str, str] = field(default_factory=dict)
    shapes: dict[str, Shape] = field(default_factory=dict)
    meanings: dict[str, str] = field(default_factory=dict)
    orderings: dict[str, np.ndarray] = field(default_factory=dict)
    places: tuple[np.ndarray, Surface] | None = None
    curve: Curve | None = None
    psi: np.ndarray | None = None
    spreads: dict[str, float] = field(default_factory=dict)

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names of theta."""
        return self.names if self.curve is None else self.curve.names

    @property
    def has_sectors(self) -> bool:
        """Whether any component is a sector."""
        return any(isinstance(self.shapes.get(name), Arc) for name in self.names)

    def at(self, theta: np.ndarray) -> np.ndarray:
        """Return B(theta) on the links."""
        if self.curve is None or self.psi is None:
            return theta @ self.values
        return self.curve(self.psi, theta) * self.values[0]

    def slopes(self, theta: np.ndarray) -> np.ndarray:
        """Return the derivative of B in each parameter, on the links."""
        if self.curve is None or self.psi is None:
            return self.values
        return self.curve.derivatives(self.psi, theta) * self.values[0]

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
        theta = np.where(
            np.abs(theta - theta.round()) * norms < 1e-7 * np.linalg.norm(self.base),
            theta.round() + 0.0,
            theta,
        )
        return (
            theta
            if np.linalg.norm(theta @ self.values - self.base) <= 1e-6 * np.linalg.norm(self.base)
            else None
        )

    def matrix(self, index: int) -> sparse.csr_array:
        """Return a copy of one component, without stored zeros."""
        matrix = self.links.matrix(self.values[index]).copy()
        matrix.eliminate_zeros()
        return matrix

    def notes(self) -> list[str]:
        """Say which components were dropped, and why."""
        return [f"Component {name} was dropped: {reason}." for name, reason in self.dropped.items()]

    def pruned(self, strict: bool = False) -> "ComponentSet":
        """Drop empty components, and those that earlier ones span. The latter are an error if ``strict``."""
        gram, dropped = self.gram, {}
        norms = np.sqrt(np.where(gram.diagonal() > 0, gram.diagonal(), 1))
        cosines = gram / np.outer(norms, norms)
        kept: list[int] = []
        for q, name in enumerate(self.names):
            weights = np.linalg.solve(cosines[np.ix_(kept, kept)], cosines[kept, q])
            if gram[q, q] == 0:
                dropped[name] = _EMPTY
            elif 1 - cosines[q, kept] @ weights > _DEPENDENT:
                kept.append(q)
            else:
                others = listing([self.names[kept[i]] for i in np.flatnonzero(np.abs(weights) > 1e-5)], 8)
                if strict:
                    raise ValueError(
                        f"Component {name!r} is the same matrix as, or a linear combination of, {others}, so "
                        "their coefficients cannot be told apart. Leave one out."
                    )
                dropped[name] = f"it is a linear combination of {others}"
        if not kept:
            raise ValueError("w has no links, so there is no spatial dependence to model.")
        if not dropped:
            return self
        names = tuple(self.names[q] for q in kept)
        return replace(self, names=names, values=self.values[kept], dropped=self.dropped | dropped)

    def was_empty(self, name: str) -> bool:
        """Tell whether a component was dropped for having no links."""
        return self.dropped.get(name) == _EMPTY

    def selected(self, names: Sequence[str], argument: str) -> np.ndarray:
        """Return the values of the named components. One that was dropped as empty is zero."""
        absent = [name for name in names if name not in self.names and not self.was_empty(name)]
        if absent:
            raise ValueError(f"{argument} lacks the components {listing(absent)}. Build it as for the fit.")
        nothing = np.zeros(self.links.count)
        return np.array(
            [self.values[self.names.index(name)] if name in self.names else nothing for name in names]
        )

    def meaning_as_in(self, fitted: "ComponentSet", argument: str) -> "ComponentSet":
        """Refuse components that share only their name with a fit's, and give similarities its scale."""
        values = self.values.copy()
        for q, name in enumerate(self.names):
            old, new = fitted.meanings.get(name), self.meanings.get(name)
            if old and new and old != new:
                raise ValueError(
                    f"Component {name!r} of {argument} means {new!r}, but in the fit it meant {old!r}. Build "
                    f"{argument} with the same options."
                )
            if name in fitted.spreads and name in self.spreads and self.base is not None:
                similarity = np.divide(
                    values[q], self.base, out=np.zeros(self.links.count), where=self.base != 0
                )
                values[q] = self.base * similarity ** (self.spreads[name] / fitted.spreads[name])
        return replace(self, values=values)

    def collapsed(self) -> "ComponentSet":
        """Return the base weights alone, on the same links."""
        assert self.base is not None
        shapes: dict[str, Shape] = {BASE: EVERYWHERE}
        return ComponentSet(
            self.rows, self.links, (BASE,), self.base[None], self.base, shapes=shapes, places=self.places
        )

    def among(self, aligned: Aligned) -> "ComponentSet":
        """Return the components on the units that survived an alignment."""
        kept = aligned.survivors
        if kept.all():
            return self if aligned.rows is self.rows else replace(self, rows=aligned.rows)
        return self._on(aligned.rows, kept, *drop_units(self.links, aligned)).pruned()

    def renamed(self, names: Mapping[str, str]) -> "ComponentSet":
        """Return the same components under other names."""
        unknown = [name for name in names if name not in self.names]
        new = tuple(str(names.get(name, name)) for name in self.names)
        if unknown or len(set(new)) < len(new):
            raise ValueError(f"names must map some of {listing(self.names, 12)} to distinct new names.")
        books: dict[str, Any] = {
            book: {str(names.get(name, name)): entry for name, entry in getattr(self, book).items()}
            for book in ("shapes", "meanings", "orderings", "spreads")
        }
        return replace(self, names=new, **books)

    def matched_to(self, rows: Rows, argument: str) -> "ComponentSet":
        """Return the components with their units in the order of ``rows``."""
        if rows.ids.equals(self.rows.ids) and rows.labels.equals(self.rows.labels):
            return self
        rows, order = _order(rows, self.rows, argument)
        return self._on(rows, order, *self.links.among(order))

    def _on(self, rows: Rows, order: np.ndarray, links: Links, positions: np.ndarray) -> "ComponentSet":
        return replace(
            self,
            rows=rows,
            links=links,
            values=self.values[:, positions],
            base=None if self.base is None else self.base[positions],
            orderings={name: values[order] for name, values in self.orderings.items()},
            places=self.places and (self.places[0][order], self.places[1]),
            psi=None if self.psi is None else self.psi[:, positions],
        )

    def joined(self, other: "ComponentSet") -> "ComponentSet":
        """Return the components of both. One that they share appears once."""
        other = other.matched_to(self.rows, "the second set of components")
        bases = [(stack, stack.base) for stack in (self, other) if stack.base is not None]
        parts = [(stack, values) for stack in (self, other) for values in stack.values] + bases
        links, values = Links.shared_by([stack.links.matrix(values) for stack, values in parts])
        named: dict[str, np.ndarray] = {}
        for name, row in zip(self.names + other.names, values, strict=False):
            if not np.allclose(named.setdefault(name, row), row, rtol=1e-12, atol=0):
                raise ValueError(
                    f"Both sets have a component {name!r}, and they differ. Use rename on one set."
                )
        one_base = bool(bases) and np.allclose(values[-len(bases)], values[-1], rtol=1e-12, atol=0)
        base = values[-1] if one_base else named.get(BASE)
        dropped = {name: why for name, why in (self.dropped | other.dropped).items() if name not in named}
        return ComponentSet(
            other.rows, links, tuple(named), np.array(list(named.values())), base,
            dropped, other.shapes | self.shapes, other.meanings | self.meanings,
            other.orderings | self.orderings, self.places or other.places,
            spreads=other.spreads | self.spreads,
        ).pruned()  # fmt: skip


def stack_of_network(
    network: Network,
    factors: Mapping[str, np.ndarray | float],
    shapes: Mapping[str, Shape] | None = None,
    meanings: Mapping[str, str] | None = None,
    orderings: Mapping[str, np.ndarray] | None = None,
) -> ComponentSet:
    """Multiply the weights by each set of link values, and drop what is empty or dependent."""
    values = np.empty((len(factors), network.links.count))
    for row, factor in zip(values, factors.values(), strict=True):
        np.multiply(network.weights, factor, out=row)
    all_shapes = ({BASE: EVERYWHERE} if BASE in factors else {}) | dict(shapes or {})
    return ComponentSet(
        network.rows,
        network.links,
        tuple(factors),
        values,
        network.weights,
        shapes=dict(all_shapes),
        meanings={name: str(shape) for name, shape in all_shapes.items()} | dict(meanings or {}),
        orderings=dict(orderings or {}),
        places=(network.data["coords"], network.surface) if "coords" in network.data else None,
    ).pruned()


def stack_of_weights(w: Any, argument: str) -> ComponentSet:
    """Read plain weights as the single component W."""
    matrix, ids = read_weights(w, argument)
    shapes: dict[str, Shape] = {BASE: EVERYWHERE}
    return ComponentSet(
        Rows.of(ids, argument), Links(matrix), (BASE,), matrix.data[None], matrix.data, shapes=shapes
    ).pruned()


def stack_of_matrices(matrices: Mapping[str, Any]) -> ComponentSet:
    """Read the user's own matrices, in the row order of the first."""
    if (
        not isinstance(matrices, Mapping)
        or not matrices
        or not all(isinstance(name, str) for name in matrices)
    ):
        raise TypeError("Components takes a dict from names (text) to matrices, with at least one entry.")
    rows, ordered = None, []
    for name, w in matrices.items():
        matrix, ids = read_weights(w, f"component {name!r}")
        rows, order = _order(rows or Rows.of(ids), Rows.of(ids), f"component {name!r}", has_ids(w))
        ordered.append(matrix[order][:, order])
    assert rows is not None
    links, values = Links.shared_by(ordered)
    names = tuple(matrices)
    disjoint = np.count_nonzero(values) == links.count
    base = values[names.index(BASE)] if BASE in names else values.sum(axis=0) if disjoint else None
    return ComponentSet(
        rows, links, names, values, base, shapes={BASE: EVERYWHERE} if BASE in names else {}
    ).pruned(strict=True)


def _order(rows: Rows, own: Rows, argument: str, labelled: bool = True) -> tuple[Rows, np.ndarray]:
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
