"""Components by the angle between each link and the wind."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...inputs.options import read_flag
from ...inputs.panel.wind import read_wind
from ...inputs.tables.rows import align
from ...runtime.memory import require_memory, within_memory
from ..balance import balanced_values
from ..bearings import link_bearings
from ..component_set import ComponentSet
from ..components import Components
from ..description import WHOLE, Component
from ..direction_shapes import Origin, Wave
from ..network import read_located_network
from .changing import ChangingComponents
from .period_set import PeriodSet, UnlabelledWind

UPWIND = Origin("upwind", "angle from upwind", ("upwind", "across", "downwind", "across"))


@within_memory
def wind_weights(
    w: Any,
    coords: Any,
    wind_from: Any = None,
    speed: Any = None,
    u: Any = None,
    v: Any = None,
    balanced: bool = True,
    *,
    missing: str = "raise",
) -> Components | ChangingComponents:
    """Let dependence vary with the angle between a link and the wind at the unit that it influences.

    Each of ``wind_from``, ``speed``, ``u`` and ``v`` is a Series indexed by (unit, time), by time or by unit;
    a frame or an xarray with units on one axis and periods on the other; an array of shape (units, periods), or
    one by unit or by time; or a single value. Any flow will do, such as a slope or a river.

    Parameters
    ----------
    w
        A libpysal ``W`` or ``Graph``, a SciPy sparse matrix or an array. It is used as given.
    coords
        A GeoDataFrame, a GeoSeries, or two columns (east, north), with one row for each unit.
    wind_from
        Where the wind comes from, as weather stations give it: degrees clockwise from north, or compass
        points such as "NNE". "calm" and "VRB" have no direction, and nor has any wind of speed 0.
    speed
        The speed, in any unit; by default 1.
    u, v
        In place of those two, the speed toward the east and toward the north, as reanalyses give them.
    balanced
        Take from each link's value the weighted mean over its unit's links. The wind then only moves weight
        between a unit's neighbours, and a shock common to the map cancels.
    missing
        "raise", or "drop" to leave out units without a location, or without a wind if it is given by unit.
        In a panel an unknown wind is a gap, for the model's own ``missing`` to decide on.

    Returns
    -------
    Components or ChangingComponents
        The second if the wind changes over time. ``W``; ``upwind``, which is ``w * speed * cos(a)``; and
        ``crosswind``, which has the sine. The angle ``a`` runs counter-clockwise from the wind's source to the
        link, so a positive coefficient of ``upwind`` means that influence travels with the wind.

    Examples
    --------
    >>> from libpysal.weights import lat2W
    >>> xy = [(column, row) for row in range(3) for column in range(3)]
    >>> upwind = wind_weights(lat2W(3, 3), xy, wind_from="W", speed=2)["upwind"]
    >>> upwind[4]  # the western neighbour gains what the eastern one loses
    {3: 2.0, 5: -2.0}
    """
    network = read_located_network(w, coords, missing)
    links, weights = network.links, network.weights
    wind = read_wind(network.rows, wind_from=wind_from, speed=speed, u=u, v=v)
    job = f"The wind on {links.count:,} links in {len(wind.east):,} periods"
    require_memory(56.0 * links.count * len(wind.east), job, "Use fewer periods, or fewer links.")
    cos, sin = weights * link_bearings(network).harmonic(1)
    share = None
    if read_flag(balanced, "balanced"):
        # A unit's wind is the same on all its links, so balancing the compass parts balances every period.
        cos, sin = (balanced_values(part, weights, links) for part in (cos, sin))
        share = 0.0
    known = np.isfinite(wind.east) & np.isfinite(wind.north)
    east, north = (np.where(known, part, 0.0)[:, links.rows] for part in (wind.east, wind.north))
    values = np.array(
        [np.broadcast_to(weights, east.shape), east * cos + north * sin, east * sin - north * cos]
    )
    values[1:][np.abs(values[1:]) < 1e-12 * np.abs(weights) * np.hypot(east, north)] = 0.0
    members, kind = [WHOLE], UnlabelledWind if wind.may_be_by_time else Component
    for name, wave in (("upwind", Wave(1, origin=UPWIND)), ("crosswind", Wave(1, sine=True, origin=UPWIND))):
        members.append(kind(name, wave, f"speed x {wave}", share=share))
    components = ComponentSet(
        rows=network.rows,
        links=links,
        members=tuple(members),
        values=values[:, 0],
        base=weights,
        places=network.places,
    )
    if wind.periods is not None:
        changing = PeriodSet.fixed(components).with_values(values, weights[None], known, wind.periods)
        return ChangingComponents._of(changing.pruned())
    is_known = replace(network.rows.table(np.where(known, 0.0, np.nan), "wind"), labels=None)
    return Components._of(components.among(align(network.rows, {"the wind": is_known}, missing)).pruned())
