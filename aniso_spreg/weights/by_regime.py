"""Regimes, and components of which each regime has its own rows."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from ..runtime.errors import InfeasibleError, listing
from ..runtime.memory import require_memory
from .component_set import ComponentSet
from .description import Component


@dataclass(frozen=True, eq=False)
class Regimes:
    """Each unit's regime, as a position in ``labels``."""

    codes: np.ndarray
    labels: pd.Index

    @cached_property
    def members(self) -> list[np.ndarray]:
        """The positions of the units of each regime."""
        ends = np.cumsum(np.bincount(self.codes, minlength=len(self.labels)))
        return np.split(np.argsort(self.codes, kind="stable"), ends[:-1])

    def name(self, regime: int | None, name: str) -> str:
        """Name a coefficient of one regime, or of all, as spreg does."""
        return f"_Global_{name}" if regime is None else f"{self.labels[regime]}_{name}"


@dataclass(frozen=True, eq=False, kw_only=True)
class RegimeComponent(Component):
    """The rows of the component ``whole`` that belong to the units of one regime."""

    whole: Component
    regimes: Regimes

    def on_units(self, order: np.ndarray) -> Self:
        """Return the description for the units that ``order`` picks."""
        whole, regimes = self.whole.on_units(order), replace(self.regimes, codes=self.regimes.codes[order])
        return replace(self, ordering=whole.ordering, whole=whole, regimes=regimes)


def regimes_of(components: ComponentSet) -> Regimes | None:
    """Return the regimes by which the components are split, if they are."""
    first = components.members[0]
    return first.regimes if isinstance(first, RegimeComponent) else None


def split(components: ComponentSet, regimes: Regimes | None) -> ComponentSet:
    """Give each regime its rows of every component, regime by regime. Links across a border stay."""
    if regimes is None:
        return components
    count = len(regimes.labels) * len(components.names)
    job = f"Splitting {components.links.count:,} links into {count:,} components"
    require_memory(16.0 * count * components.links.count, job, "Use fewer regimes or components.")
    members = tuple(
        RegimeComponent(
            regimes.name(regime, member.name),
            meaning=f"{member.meaning or member.name}, in regime {label}",
            ordering=member.ordering,
            ordered_by=member.ordered_by,
            whole=member,
            regimes=regimes,
        )
        for regime, label in enumerate(regimes.labels)
        for member in components
    )
    own = regimes.codes[components.links.rows]
    values = np.vstack([components.values * (own == regime) for regime in range(len(regimes.labels))])
    return replace(components, members=members, values=values)


def split_for_fit(components: ComponentSet, regimes: Regimes | None) -> ComponentSet:
    """Split the components, and refuse a regime whose links cannot tell them apart."""
    if regimes is None:
        return components
    parts = split(components, regimes)
    kept = parts.pruned().names
    if lost := [position for position, name in enumerate(parts.names) if name not in kept]:
        labels = regimes.labels[np.unique(np.array(lost) // len(components.names))]
        raise InfeasibleError(
            f"The links of regime {listing(labels)} are too few or too alike to estimate "
            f"{listing([parts.names[position] for position in lost])}. Merge regimes, use fewer components, "
            "or pass theta_by_regime=False."
        )
    return parts


def merged(components: ComponentSet) -> ComponentSet:
    """Undo :func:`split`. Other components are returned as they are."""
    regimes = regimes_of(components)
    if regimes is None:
        return components
    values = components.values.reshape(len(regimes.labels), -1, components.links.count).sum(axis=0)
    wholes = [member.whole for member in components if isinstance(member, RegimeComponent)]
    return replace(components, members=tuple(wholes[: len(values)]), values=values)


def in_each_regime(components: ComponentSet, matrix: np.ndarray) -> np.ndarray:
    """Repeat a matrix on the merged components along the diagonal, once for each regime."""
    regimes = regimes_of(components)
    return matrix if regimes is None else np.kron(np.eye(len(regimes.labels)), matrix)
