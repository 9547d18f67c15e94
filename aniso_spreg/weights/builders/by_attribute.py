"""Components by the attributes of each link's two ends."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ...inputs.options import read_choice, read_flag, read_number
from ...inputs.panel.arrays import is_by_unit_and_time, read_grid
from ...inputs.tables.columns import Table, read_column, read_table
from ...inputs.tables.rows import align
from ...inputs.weights.links import Links
from ...runtime.errors import counted, listing
from ...runtime.glossary import WEIGHTS
from ...runtime.help_text import explains
from ...runtime.memory import require_memory, within_memory
from ..bearings import link_vectors
from ..component_set import ComponentSet, components_of_network
from ..components import Components
from ..description import BASE, WHOLE, Component
from ..network import Network, read_network
from ..panel.changing import ChangingComponents
from ..panel.period_set import PeriodSet
from .link_values import link_values

_MEANINGS = {
    "higher": "neighbour has higher {}",
    "lower": "neighbour has lower {}",
    "difference": "neighbour's {} minus own",
    "similarity": "similarity in {}",
}


@dataclass(frozen=True, eq=False)
class Similarity(Component):
    """``exp(-|gap| / spread)``, for the gap in ``ordering``. Prediction keeps the spread of the fit."""

    spread: float = 1.0

    def values_as_in(
        self, fitted: Component, values: np.ndarray, base: np.ndarray, links: Links
    ) -> np.ndarray:
        if not isinstance(fitted, Similarity) or self.ordering is None:
            return values
        return base * np.exp(-np.abs(_gaps(self.ordering, links)) / fitted.spread)


@explains(WEIGHTS)
@within_memory
def attribute_weights(
    w: Any,
    frame: Any,
    kind: str = "higher",
    *,
    coords: Any = None,
    balanced: bool = False,
    missing: str = "raise",
) -> Any:
    """Let dependence vary with how a neighbour's attributes compare with the unit's own (Deng 2006).

    Parameters
    ----------
    frame
        One numeric column for each component. For a panel it may be indexed by (unit, time); an unknown value is
        then a gap, for the model's own ``missing`` to decide on.
    kind
        The value of link (i, j), with ``d = v_j - v_i``. "higher" is 1 if d > 0 (Deng's eq. 38), "lower"
        is 1 if d < 0, "difference" is d, and "similarity" is ``exp(-abs(d) / s)``, where s is the
        standard deviation of v. Prediction keeps the s of the fit.
    coords
        The units' locations, which let the block test allow for the length of links. Give them with
        "similarity", since similar neighbours are often the nearer ones.
    missing
        "raise", or "drop" to leave out units with missing values.

    Returns
    -------
    Components or ChangingComponents
        ``W``, then one component per column, under the column's name. The second if the frame has periods.
    """
    kind = read_choice(kind, "kind", _MEANINGS)
    table = read_table(frame, "frame")
    names = attribute_names(table, "frame")
    if table.labels is not None and table.labels.nlevels == 2:
        network = read_network(w, missing, coords)
        if is_by_unit_and_time(table.labels, network.rows) and len(table.labels) > len(network.rows.kept):
            return ChangingComponents._of(_over_time(network, names, table, kind, balanced))
    network = read_network(w, missing, coords, {"frame": table})
    return Components._of(attribute_components(network, names, network.data["frame"], kind, balanced))


def attribute_names(table: Table, argument: str) -> list[str]:
    """Return the names that the columns of a table give their components."""
    return _free_names(table.names or [f"var_{k + 1}" for k in range(table.values.shape[1])], argument)


def attribute_components(
    network: Network, names: list[str], values: np.ndarray, kind: str, balanced: bool
) -> ComponentSet:
    """Build a component for each column of ``values``, whose rows are the units of the network."""
    factors = dict(
        _compared(name, column, kind, network.links) for name, column in zip(names, values.T, strict=True)
    )
    return components_of_network(network, {WHOLE: 1.0, **factors}, balanced=balanced)


def _compared(name: str, column: np.ndarray, kind: str, links: Links) -> tuple[Component, np.ndarray]:
    """Describe one attribute's component, and give its factor on each link. Any second axis runs over periods."""
    gaps, meaning = _gaps(column, links), _MEANINGS[kind].format(name)
    if kind == "similarity":
        spread = float(np.nanstd(column)) or 1.0
        similarity = Similarity(name, meaning=meaning, ordering=column, ordered_by=name, spread=spread)
        return similarity, np.exp(-np.abs(gaps) / spread)
    factor = {"higher": gaps > 0, "lower": gaps < 0, "difference": gaps}[kind]
    return Component(name, meaning=meaning, ordering=column, ordered_by=name), factor


def _over_time(network: Network, names: list[str], table: Table, kind: str, balanced: bool) -> PeriodSet:
    """Build the components of attributes that are indexed by (unit, time). An unknown value is a gap."""
    grid, links, weights = read_grid(table, network.rows, "frame"), network.links, network.weights
    grid.check_values("frame", names)
    known = np.isfinite(grid.values).all(axis=2)
    if not known.any():
        raise ValueError("frame has no (unit, time) in which every attribute is known.")
    columns = dict(zip(names, np.where(known, np.moveaxis(grid.values, 2, 0), np.nan), strict=True))
    require_memory(
        32.0 * (len(names) + 1) * len(known) * links.count,
        f"Attributes on {links.count:,} links in {len(known):,} periods",
        "Use fewer periods, or fewer links.",
    )
    members, factors = zip(*(_compared(name, v.T, kind, links) for name, v in columns.items()), strict=True)
    share = 0.0 if read_flag(balanced, "balanced") else None
    members = (WHOLE, *(replace(member, share=share) for member in members))
    values = weights * np.array([np.ones(factors[0].T.shape), *(np.nan_to_num(1.0 * f.T) for f in factors)])
    first = ComponentSet(
        rows=grid.rows, links=links, members=members, values=values[:, 0], base=weights, places=network.places
    )
    changing = PeriodSet.fixed(first).with_values(values, weights[None], known, grid.periods)
    values = changing.stacked(np.ones_like(known)).rebalanced().values.reshape(values.shape)
    return changing.with_values(values, weights[None], known, grid.periods).ordered_by(columns).pruned()


@explains(WEIGHTS)
@within_memory
def link_weights(w: Any, psi: Mapping[str, Any], *, balanced: bool = False) -> Components:
    """Multiply weights by any values per link: the psi of Deng (2006, eq. 25).

    Parameters
    ----------
    psi
        Maps each name to an n x n matrix in any of those forms, or to a function ``f(i, j)``. The
        function gets two arrays of row positions in ``w`` (i is influenced by j), and returns an array.

    Returns
    -------
    Components
        ``W``, then one component per entry of ``psi``.

    Examples
    --------
    >>> from libpysal.weights import lat2W
    >>> link_weights(lat2W(3, 3), {"later": lambda i, j: j > i})["later"].neighbors[4]
    [5, 7]
    """
    if not isinstance(psi, Mapping):
        raise TypeError("psi must be a dict from names to matrices or functions f(i, j).")
    network = read_network(w, None)
    names = _free_names([str(name) for name in psi], "psi")
    frames = {f"psi[{name!r}]": item.index for name, item in psi.items() if isinstance(item, pd.DataFrame)}
    align(
        network.rows,
        {name: Table(np.empty((len(index), 0)), None, index) for name, index in frames.items()},
        None,
    )
    factors = {
        Component(name): link_values(network, item, f"psi[{name!r}]")
        for name, item in zip(names, psi.values(), strict=True)
    }
    return Components._of(components_of_network(network, {WHOLE: 1.0, **factors}, balanced=balanced))


@within_memory
def threshold_weights(
    w: Any,
    values: Any,
    h: float = 1,
    coords: Any = None,
    max_distance: float | None = None,
    *,
    missing: str = "raise",
) -> Components:
    """Keep only the links from neighbours whose value is high enough (Yokoi and Ando, eq. 6).

    Link (i, j) stays if ``values[j] / values[i] >= h``. The weights are not standardised again, and
    rows may end up empty. For h > 1 the matrix is triangular, and any rho is admissible.

    Parameters
    ----------
    w
        A libpysal ``W`` or ``Graph``, a SciPy sparse matrix or an array.
    values
        Positive and exogenous, such as last year's prices.
    h
        The threshold. 0 keeps every link.
    coords, max_distance
        With both, links must also be shorter than ``max_distance`` (metres for a geographic CRS).
    missing
        "raise", or "drop" to leave out units with missing values.

    Returns
    -------
    Components
        The single component ``threshold``.
    """
    column = read_column(values, "values")
    network = read_network(w, missing, coords, {"values": column})
    return Components._of(threshold_components(network, h, max_distance, column.names))


def threshold_components(
    network: Network, h: float, max_distance: float | None, names: list[str] | None
) -> ComponentSet:
    """Build the one-directional weights of a network that holds ``values``, whose column had these ``names``."""
    values, links = network.data["values"][:, 0], network.links
    if (h := read_number(h, "h")) < 0:
        raise ValueError(f"h is a ratio of positive values, so it cannot be {h:g}.")
    if (bad := values <= 0).any():
        raise ValueError(
            f"values must be positive, since h is a ratio, but {counted(int(bad.sum()), 'row')} are not "
            f"(ids {listing(network.rows.labels[bad])}). Use levels, not logs."
        )
    keep = values[links.columns] / values[links.rows] >= h
    if max_distance is not None:
        if "coords" not in network.data:
            raise ValueError("max_distance needs coords.")
        lengths = np.hypot(*link_vectors(network))
        if read_number(max_distance, "max_distance") <= lengths.min():
            raise ValueError(
                f"max_distance is {max_distance:g}, but the closest linked pair is {lengths.min():g} apart."
            )
        keep &= lengths < max_distance
    if not keep.any():
        raise ValueError(f"No link passes the threshold h={h:g}. Use a smaller one.")
    meaning = f"neighbour's value is at least {h:g} times own"
    component = Component(
        "threshold", meaning=meaning, ordering=values if h > 0 else None, ordered_by=(names or ["values"])[0]
    )
    return components_of_network(network, {component: keep})


def _gaps(values: np.ndarray, links: Links) -> np.ndarray:
    """Return the neighbour's value less the unit's own, for each link."""
    return values[links.columns] - values[links.rows]


def _free_names(names: list[str], argument: str) -> list[str]:
    if not names or BASE in names or len(set(names)) < len(names):
        raise ValueError(f"{argument} needs one or more distinct names other than {BASE!r}, but has {names}.")
    return names
