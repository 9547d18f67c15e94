"""Components through which a process that knows only distance would act on a map's links.

Where units are longer one way than another, the direction of a link says something of its length. A test of
direction therefore has these components in its null model, so that direction cannot stand in for length.
"""

from dataclasses import replace

import numpy as np

from ...inputs.weights.links import Links
from ...runtime.threads import in_threads
from ..balance import balanced_values
from ..component_set import ComponentSet
from ..description import Component

_MEMBERS = (
    Component("length", meaning="log of the link's length", share=0.0),
    Component("length2", meaning="square of that log", share=0.0),
    Component("screening", meaning="the neighbour's weight in kriging", share=0.0),
)
_LOG_RANGE = 2.5
_NEAREST = 8
_NUGGET = 0.05
_ROWS_AT_ONCE = 8192
_NEGLIGIBLE = 0.25


def length_components(components: ComponentSet) -> dict[Component, np.ndarray]:
    """Return balanced values in the log of a link's length, its square, and kriging weights.

    There are none without locations, or without weights that can be balanced.
    """
    links, base, places = components.links, components.base, components.places
    if places is None or base is None or base.min() < 0:
        return {}
    points = places.surface.cartesian(places.xy)
    vectors = points.take(links.columns, axis=0) - points.take(links.rows, axis=0)
    lengths = np.sqrt(np.einsum("ij,ij->i", vectors, vectors))
    if not lengths.any():
        return {}
    step = np.median(lengths[lengths > 0])
    logs = np.log(np.clip(lengths / step, np.exp(-_LOG_RANGE), np.exp(_LOG_RANGE)))
    kriging = _kriging_weights(links, vectors / step, np.where(base > 0, lengths / step, np.inf))
    found = (base * logs, base * logs**2, kriging * links.row_sums(base)[links.rows])
    return {member: balanced_values(row, base, links) for member, row in zip(_MEMBERS, found, strict=True)}


def is_length(component: Component) -> bool:
    """Tell whether a component is one of :func:`length_components`."""
    return any(component.meaning == member.meaning for member in _MEMBERS)


def beyond(known: np.ndarray, candidates: np.ndarray, components: ComponentSet) -> list[int]:
    """Pick the rows of ``candidates`` that add to ``known``, and to each other, enough for the data to feel."""
    assert components.base is not None
    stacked = np.vstack([known, candidates])
    gram, kept = stacked @ stacked.T, list(range(len(known)))
    least = _NEGLIGIBLE**2 * (components.base @ components.base) / components.links.size
    for row in range(len(known), len(stacked)):
        explained = gram[row, kept] @ np.linalg.solve(gram[np.ix_(kept, kept)], gram[kept, row])
        if gram[row, row] - explained > least:
            kept.append(row)
    return [row - len(known) for row in kept[len(known) :]]


def _kriging_weights(links: Links, vectors: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """Krige each unit from its nearest neighbours, in an isotropic Matern field with a range of one step.

    A neighbour that lies behind another gets less than its distance alone would give it.
    """
    used = np.flatnonzero(lengths < _reach(links, lengths)[links.rows])
    counts = np.bincount(links.rows[used], minlength=links.size)
    starts, weights = np.cumsum(counts) - counts, np.zeros(links.count)

    def krige(units: np.ndarray) -> None:
        count = counts[units[0]]
        first, second = np.triu_indices(count, 1)
        own = used[starts[units, None] + np.arange(count)]
        apart = vectors[own[:, first]] - vectors[own[:, second]]
        among = np.full((len(own), count, count), 1 + _NUGGET)
        among[:, first, second] = _matern(np.sqrt(np.einsum("ijk,ijk->ij", apart, apart)))
        among[:, second, first] = among[:, first, second]
        solved = np.linalg.solve(among, np.stack([_matern(lengths[own]), np.ones(own.shape)], axis=2))
        simple, mean = solved[..., 0], solved[..., 1]
        weights[own] = simple + mean * ((1 - simple.sum(axis=1)) / mean.sum(axis=1))[:, None]

    alike = [np.flatnonzero(counts == count) for count in np.unique(counts[counts > 0])]
    batches = [units[k : k + _ROWS_AT_ONCE] for units in alike for k in range(0, len(units), _ROWS_AT_ONCE)]
    in_threads(krige, batches, most=1 + links.size // _ROWS_AT_ONCE)
    return weights


def _reach(links: Links, lengths: np.ndarray) -> np.ndarray:
    """Return, by unit, a length that at most eight of its links stay below. Equally long links fare alike."""
    degrees, reach = np.diff(links.starts), np.full(links.size, np.inf)
    for degree in np.unique(degrees[degrees > _NEAREST]):
        units = np.flatnonzero(degrees == degree)
        own = lengths[links.starts[units, None] + np.arange(degree)]
        reach[units] = np.partition(own, _NEAREST, axis=1)[:, _NEAREST] * (1 - 1e-3)
    return reach


def _matern(distance: np.ndarray) -> np.ndarray:
    return (1 + distance) * np.exp(-distance)


def with_lengths(components: ComponentSet) -> ComponentSet:
    """Add the components of length that these do not span already."""
    lengths = length_components(components)
    if not lengths:
        return components
    members, values = list(lengths), np.array(list(lengths.values()))
    useful = beyond(components.values, values, components)
    return replace(
        components,
        members=(*components.members, *(members[row] for row in useful)),
        values=np.vstack([components.values, values[useful]]),
    )
