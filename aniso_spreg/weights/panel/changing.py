"""The public container of components that change from period to period."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...inputs.panel.periods import Periods
from ...inputs.weights.links import Links
from ...reporting.tabular import Tabular
from ...runtime.errors import counted, listing
from ..component_set import ComponentSet
from ..components import Components
from ..reading import read_components
from .period_set import PeriodSet


class ChangingComponents(Tabular):
    """Components whose values change from period to period, for the panel models.

    :func:`wind_weights` returns one. Call the class itself for weights of your own, such as each year's
    trade. ``changing + components`` adds components that do not change.

    Parameters
    ----------
    periods
        Maps each period to its ``Components`` or plain weights, all on the same units. A component that a
        period lacks is zero then.

    Examples
    --------
    >>> import numpy as np
    >>> ring = np.roll(np.eye(4), 1, axis=1)
    >>> trade = ChangingComponents({2020: ring, 2021: ring.T})
    >>> trade.at(2021)["W"].neighbors[0]
    [3]
    """

    _periods: PeriodSet

    def __init__(self, periods: Mapping[Any, Any]) -> None:
        if not isinstance(periods, Mapping) or isinstance(periods, Components) or not periods:
            raise TypeError(
                "ChangingComponents takes a dict from periods to weights, with at least one entry."
            )
        self._periods = _of_mapping(periods)

    @classmethod
    def _of(cls, periods: PeriodSet) -> "ChangingComponents":
        public = object.__new__(cls)
        public._periods = periods
        return public

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the components, in the order of theta."""
        return self._periods.average.names

    @property
    def ids(self) -> pd.Index:
        """The ids of the units, in the order of the rows."""
        return self._periods.average.rows.ids.copy()

    @property
    def periods(self) -> pd.Index:
        """The periods, from first to last."""
        assert self._periods.periods is not None
        return self._periods.periods.labels.copy()

    def at(self, period: Any) -> Components:
        """Return the components of one period. A unit whose wind is unknown then has none but ``W``.

        Parameters
        ----------
        period
            One of ``periods``.
        """
        periods = self._periods.periods
        assert periods is not None
        (position,) = Periods(periods.labels, periods.keys).positions_of(
            Periods.read(pd.Index([period]), "period")
        )
        if position < 0:
            raise KeyError(
                f"There is no period {period!r}. The periods are {listing(self.periods.astype(str))}."
            )
        return Components._of(self._periods.in_period(position).pruned())

    def to_frame(self) -> pd.DataFrame:
        """Return each component's meaning, its number of links and the range of its weights, over all periods."""
        values = self._periods.values
        return Components._of(
            replace(self._periods.average, values=values.reshape(len(values), -1))
        ).to_frame()

    def plot(self, ax: Any = None, *, period: Any = None, name: str | None = None, coords: Any = None) -> Any:
        """Draw the links of one period on the map, and return the Axes.

        Parameters
        ----------
        ax
            The matplotlib Axes to draw on; by default a new one.
        period
            The period to draw; by default the first.
        name
            The component to draw; by default the first after ``W``.
        coords
            Locations, for components that were built without them.
        """
        return self.at(self.periods[0] if period is None else period).plot(ax, name=name, coords=coords)

    def __add__(self, other: Components) -> "ChangingComponents":
        if not isinstance(other, Components):
            return NotImplemented
        return self._of(self._periods.joined(other._set))

    __radd__ = __add__

    def _caption(self) -> str:
        return f"Components of weights on {counted(len(self.ids), 'unit')}, in {counted(len(self.periods), 'period')}"

    def _footnotes(self) -> list[str]:
        notes = self._periods.average.notes()
        if unknown := int((~self._periods.known).sum()):
            notes.append(
                f"Unknown for {counted(unknown, '(unit, time) pair')}, which a model treats as gaps."
            )
        return notes


def read_period_set(w: Any, argument: str = "w") -> PeriodSet:
    """Read ``ChangingComponents``, ``Components`` or plain weights for a panel."""
    if isinstance(w, ChangingComponents):
        return w._periods
    components = read_components(w, argument)
    if components.curve is not None:
        raise TypeError(
            "Panel models take Components or plain weights, not NonlinearWeights. Use fourier_weights."
        )
    return PeriodSet.fixed(components)


def _of_mapping(weights: Mapping[Any, Any]) -> PeriodSet:
    labels = pd.Index(list(weights))
    periods = Periods.read(labels, "ChangingComponents")
    given = list(weights.values())
    sets: list[ComponentSet] = []
    for position in labels.get_indexer(periods.labels):
        argument = f"the weights of period {listing([labels[position]])}"
        components = read_period_set(given[position], argument).average
        sets.append(components.matched_to(sets[0].rows, argument) if sets else components)
    members = {member.name: member for components in reversed(sets) for member in components}
    names = list(dict.fromkeys(name for components in sets for name in components.names))
    links = Links.shared_by(
        [components.links.matrix(np.ones(components.links.count)) for components in sets]
    )[0]
    values = np.zeros((len(names), len(sets), links.count))
    for position, components in enumerate(sets):
        for name, row in zip(components.names, components.values, strict=True):
            values[names.index(name), position] = links.values_of(components.links.matrix(row))
    bases = [links.values_of(each.links.matrix(each.base)) for each in sets if each.base is not None]
    described = replace(sets[0], links=links, members=tuple(members[name] for name in names), dropped=())
    known = np.ones((len(sets), links.size), dtype=bool)
    base = np.array(bases) if len(bases) == len(sets) else None
    orderings = {name: np.full(known.shape, np.nan) for name in names if members[name].ordering is not None}
    for position, components in enumerate(sets):
        for member in components:
            if member.name in orderings and member.ordering is not None:
                orderings[member.name][position] = member.ordering
    return PeriodSet.fixed(described).with_values(values, base, known, periods).ordered_by(orderings).pruned()
