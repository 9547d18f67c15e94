"""Components by the direction of each link: sectors, harmonics, and the angle to a centre."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...inputs.geometry.coordinates import read_point
from ...inputs.options import read_angle, read_count, read_flag
from ...runtime.glossary import WEIGHTS
from ...runtime.help_text import explains
from ...runtime.memory import require_memory, within_memory
from ..bearings import Bearings, bearings_of, link_bearings
from ..component_set import ComponentSet, components_of_network
from ..components import Components
from ..description import WHOLE, Component
from ..direction_shapes import CENTRE, Arc, Wave
from ..network import Network, read_located_network
from .identified_harmonics import identified_harmonics

_FAINT = 1e-5


@explains(WEIGHTS)
@within_memory
def sector_weights(
    w: Any,
    coords: Any,
    q: int = 2,
    start: float | str = 0,
    axial: bool = False,
    *,
    balanced: bool = False,
    missing: str = "raise",
) -> Components:
    """Split weights into ``q`` sectors that sum to ``w`` (Arbia et al. 2015, eq. 5 and 10).

    Returns
    -------
    Components
        ``sector1`` to ``sector<q>``. A link between coincident points is shared equally among them.
        Balanced sectors each hold an equal share of every unit's weight, and still sum to ``w``.

    Examples
    --------
    >>> from libpysal.weights import lat2W
    >>> xy = [(column, row) for row in range(3) for column in range(3)]
    >>> sector_weights(lat2W(3, 3), xy, q=4, start="SE")["sector1"].neighbors[4]  # to the east
    [5]
    """
    network = read_located_network(w, coords, missing)
    return Components._of(sector_components(network, q, start, axial=axial, balanced=balanced))


@explains(WEIGHTS)
@within_memory
def fourier_weights(
    w: Any, coords: Any, harmonics: int | Sequence[int] = 2, *, balanced: bool = False, missing: str = "raise"
) -> Components:
    """Multiply weights by the harmonics of each link's direction (Arbia et al. 2015, eq. 16).

    :doc:`/concepts` defines harmonics and the direction function.

    Returns
    -------
    Components
        ``W``, ``cos1``, ``sin1``, ``cos2``, ``sin2`` and so on, less those that the links cannot tell apart.

    Examples
    --------
    >>> from libpysal.weights import lat2W
    >>> xy = [(column, row) for row in range(3) for column in range(3)]
    >>> fourier_weights(lat2W(3, 3), xy).names
    ('W', 'cos1', 'sin1', 'cos2')
    """
    network = read_located_network(w, coords, missing)
    return Components._of(fourier_components(network, harmonics, balanced=balanced))


@explains(WEIGHTS)
@within_memory
def radial_weights(
    w: Any, coords: Any, center: Any, *, balanced: bool = False, missing: str = "raise"
) -> Components:
    """Let dependence vary with the angle between a link and the way to a centre (Gillen et al. 2001).

    Parameters
    ----------
    center
        A pair in the units of ``coords``, a geometry, or a GeoSeries of one row in any CRS.

    Returns
    -------
    Components
        ``W``; ``radial_cos1``, whose coefficient is positive if neighbours toward the centre count for
        more than those away from it; and ``radial_cos2``, positive if neighbours along the radius count
        for more than those across it. Both are zero for a unit at the centre.
    """
    network = read_located_network(w, coords, missing)
    return Components._of(radial_components(network, center, balanced=balanced))


def radial_components(network: Network, center: Any, *, balanced: bool) -> ComponentSet:
    """Build the harmonics of a network about a centre."""
    xy, surface, rows = network.data["coords"], network.surface, network.links.rows
    target = np.broadcast_to(read_point(center, surface, "center"), xy.shape).copy()
    to_centre = surface.separation(xy, target, at_origin=True)
    inward, distance = bearings_of(*to_centre, surface.noise(xy)), np.hypot(*to_centre)
    link = link_bearings(network)
    east, north = inward.east[rows], inward.north[rows]
    turned = Bearings(
        link.east * east + link.north * north, link.north * east - link.east * north, link.noise
    )
    factors: dict[Component, np.ndarray | float] = {WHOLE: 1.0}
    for order in (1, 2):
        wave = Component.shaped(f"radial_cos{order}", Wave(order, origin=CENTRE))
        factors[replace(wave, ordering=distance, ordered_by="distance")] = turned.harmonic(order)[0]
    return components_of_network(network, factors, balanced=balanced)


def sector_components(
    network: Network, q: int, start: float | str, *, axial: bool, balanced: bool
) -> ComponentSet:
    """Build the sectors of a network."""
    q = read_count(q, "q", 1)
    first = read_angle(start, "start")
    axial = read_flag(axial, "axial")
    width = (180 if axial else 360) / q
    sector = _directed_bearings(network, q).sector(first, width, q)
    factors = {}
    for k in range(q):
        arc = Arc((first + k * width) % 360, width, axial)
        factors[Component.shaped(f"sector{k + 1}", arc)] = (sector == k) + (sector < 0) / q
    return components_of_network(network, factors, balanced=balanced)


def fourier_components(network: Network, harmonics: int | Sequence[int], *, balanced: bool) -> ComponentSet:
    """Build the harmonics of a network. One that is only the noise of rounded coordinates is empty."""
    orders = read_harmonics(harmonics)
    bearings = _directed_bearings(network, 2 * len(orders) + 1)
    factors: dict[Component, np.ndarray | float] = {WHOLE: 1.0}
    waves, unidentified = identified_harmonics(bearings, orders)
    for order in orders:
        cosine_and_sine = bearings.harmonic(order)
        for component in waves:
            if isinstance(component.shape, Wave) and component.shape.order == order:
                values = component.shape.mixture @ cosine_and_sine
                factors[component] = values if max(values.max(), -values.min()) > _FAINT else 0.0
    components = components_of_network(network, factors, balanced=balanced)
    return replace(components, dropped=(*components.dropped, *unidentified))


def read_harmonics(harmonics: Any) -> list[int]:
    """Return the orders that a count or a list stands for."""
    if isinstance(harmonics, str) or not np.iterable(harmonics):
        return list(range(1, read_count(harmonics, "harmonics", 1) + 1))
    orders = [read_count(order, "Each of harmonics", 1) for order in harmonics]
    if not orders or len(set(orders)) < len(orders):
        raise ValueError(f"harmonics must list at least one order, and each once, not {orders}.")
    return orders


def _directed_bearings(network: Network, count: int) -> Bearings:
    """Return the bearings, having checked that so many components of them would fit in memory."""
    job = f"Splitting {network.links.count:,} links into {count:,} components"
    require_memory(16.0 * (count + 4) * network.links.count, job, "Use fewer components, or fewer links.")
    bearings = link_bearings(network)
    if not (bearings.east.any() or bearings.north.any()):
        raise ValueError("Every link of w joins coincident points, so none has a direction. Check coords.")
    return bearings
