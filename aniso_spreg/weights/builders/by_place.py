"""Components through which the direction of dependence may change over the map."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ...inputs.options import read_count
from ...inputs.tables.columns import Table
from ...inputs.variogram_options import read_groups
from ...inputs.weights.links import Links
from ...runtime.memory import require_memory, within_memory
from ..component_set import ComponentSet
from ..components import Components
from ..description import Component
from ..direction_shapes import Wave
from ..network import Network, read_located_network
from .by_direction import fourier_components
from .smooth_basis import SmoothBasis


@dataclass(frozen=True, eq=False, kw_only=True)
class LocalComponent(Component):
    """A balanced harmonic that acts on one part of the map.

    Attributes
    ----------
    wave
        The harmonic.
    presence
        By unit, how far it acts there: from 0 to 1.
    basis, knot, points
        Unless that part is a region: the basis, the number of its function, and the Cartesian locations.
    """

    wave: Wave
    presence: np.ndarray
    basis: SmoothBasis | None = None
    knot: int = 0
    points: np.ndarray | None = None

    def on_units(self, order: np.ndarray) -> Self:
        """Return the description for the units that ``order`` picks."""
        points = None if self.points is None else self.points[order]
        return replace(self, presence=self.presence[order], points=points)

    def values_as_in(
        self, fitted: Component, values: np.ndarray, base: np.ndarray, links: Links
    ) -> np.ndarray:
        """Return its values with the knots of the fit, which new units must not move."""
        if not isinstance(fitted, LocalComponent) or fitted.basis is None or self.points is None:
            return values
        return values * (fitted.basis(self.points)[fitted.knot] / self.presence)[links.rows]


@within_memory
def varying_weights(
    w: Any,
    coords: Any,
    harmonics: int | Sequence[int] = 1,
    knots: int = 3,
    groups: Any = None,
    *,
    missing: str = "raise",
) -> Components:
    """Let the direction of dependence change over the map, smoothly or from region to region.

    Each balanced harmonic of :func:`fourier_weights` is multiplied by each of a few functions of the unit's
    location, which sum to one. A model on these components has ``direction_field()`` and ``test("homogeneity")``.

    Parameters
    ----------
    w
        A libpysal ``W`` or ``Graph``, a SciPy sparse matrix or an array. It is used as given.
    coords
        A GeoDataFrame, a GeoSeries, or two columns (east, north).
    harmonics
        1 for directions, ``[2]`` for axes, or 2 for both.
    knots
        The fineness of the basis, which has ``knots * knots`` functions. Their knots lie among the units, so a
        bay or a hole gets none. 1 means the same direction everywhere.
    groups
        A label for each unit. The regions that they name then take the place of the knots.
    missing
        "raise", or "drop" to leave out units without a location or a label.

    Returns
    -------
    Components
        ``W``, ``cos1_knot1``, ``sin1_knot1``, ``cos1_knot2`` and so on; or ``cos1_<label>`` for regions.

    Examples
    --------
    >>> from libpysal.weights import lat2W
    >>> xy = [(column, row) for row in range(4) for column in range(4)]
    >>> varying_weights(lat2W(4, 4), xy, groups=["south"] * 8 + ["north"] * 8).names
    ('W', 'cos1_north', 'sin1_north', 'cos1_south', 'sin1_south')
    """
    tables, labels = read_regions(groups)
    network = read_located_network(w, coords, missing, tables)
    waves = fourier_components(network, harmonics, balanced=True)
    if groups is not None:
        return Components._of(by_region(waves, network, labels))
    return Components._of(by_knot(waves, read_count(knots, "knots", 1)))


def read_regions(groups: Any) -> tuple[dict[str, Table], list[Any]]:
    """Return the table to align, if there are groups, and their labels."""
    if groups is None:
        return {}, []
    table, labels = read_groups(groups)
    if len({str(label) for label in labels}) < len(labels):
        raise ValueError(
            "groups has different labels that print alike, such as 1 and '1'. Give them one type."
        )
    return {"groups": table}, labels


def by_knot(waves: ComponentSet, knots: int) -> ComponentSet:
    """Spread balanced harmonics over a smooth basis of ``knots * knots`` functions."""
    if knots == 1:
        return waves
    assert waves.places is not None
    points = waves.places.surface.cartesian(waves.places.xy)
    if knots**2 > len(points) / 2:
        raise ValueError(
            f"There are too few rows for knots={knots}: {len(points)} for {knots**2} knots. Use fewer knots."
        )
    _require_room(waves, knots**2)
    basis = SmoothBasis.over(points, knots**2)
    parts = [
        (f"knot{k + 1}", f"near knot {k + 1} of {len(basis.knots)}", {"presence": presence, "knot": k})
        for k, presence in enumerate(basis(points))
    ]
    return _spread(waves, parts, basis=basis, points=points)


def by_region(waves: ComponentSet, network: Network, labels: list[Any]) -> ComponentSet:
    """Give each region balanced harmonics of its own."""
    codes = network.data["groups"][:, 0]
    if len(labels) > len(codes) / 4:
        raise ValueError(
            f"groups has {len(labels):,} labels for {len(codes):,} units, too many to give each a direction. "
            "Merge them into larger regions."
        )
    _require_room(waves, len(labels))
    parts = [(str(name), f"in {name}", {"presence": 1.0 * (codes == k)}) for k, name in enumerate(labels)]
    return _spread(waves, parts)


def is_local(components: ComponentSet) -> bool:
    """Tell whether any component acts on only a part of the map."""
    return any(isinstance(component, LocalComponent) for component in components)


def _require_room(waves: ComponentSet, parts: int) -> None:
    count = parts * (len(waves.names) - 1)
    job = f"Splitting {waves.links.count:,} links into {count:,} components"
    require_memory(16.0 * count * waves.links.count, job, "Use fewer knots or groups.")


def _spread(waves: ComponentSet, parts: list[tuple[str, str, dict[str, Any]]], **shared: Any) -> ComponentSet:
    """Multiply each harmonic by the presence of each part, which is given with its name and its place in words.

    A factor that is the same on all links of a unit keeps them balanced.
    """
    members, values = [waves.members[0]], [waves.values[0]]
    for name, where, fields in parts:
        on_links = fields["presence"][waves.links.rows]
        for harmonic, row in zip(waves.members[1:], waves.values[1:], strict=True):
            assert isinstance(harmonic.shape, Wave)
            members.append(
                LocalComponent(
                    f"{harmonic.name}_{name}",
                    meaning=f"{harmonic.meaning} {where}",
                    share=0.0,
                    wave=harmonic.shape,
                    **fields,
                    **shared,
                )
            )
            values.append(row * on_links)
    return replace(waves, members=tuple(members), values=np.array(values)).pruned()
