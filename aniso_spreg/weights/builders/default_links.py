"""The weights that are built when the user gives none: contiguity of polygons, or Delaunay links of points."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import shapely
from scipy import sparse, spatial

from ...inputs.geometry.addresses import Addresses
from ...inputs.geometry.coordinates import Surface, read_coordinates
from ...inputs.tables.columns import Table
from ...inputs.tables.rows import Aligned, Rows, align
from ...inputs.weights.links import Links
from ...runtime.errors import DataWarning, counted, warn
from ..network import Network, aligned_shapes, read_located_network
from .contiguity import queen_links
from .delaunay import among_rows, triangulate

_MOST_ISLANDS = 0.1
_NEARLY_ON_A_CIRCLE = 0.01  # radians
_LATTICE_SHARE = 0.1
# Shared addresses are crowded if linking all their rows takes more links than both of these.
_CROWDED_LINKS, _CROWDED_LINKS_A_ROW = 250_000, 100


def read_any_network(
    w: Any, coords: Any, missing: str, tables: Mapping[str, Table], *, pool_from: int | None = None
) -> tuple[Network, str]:
    """Read the user's weights or, for None, build the default ones. Also name those for the output."""
    if w is None:
        return read_default_network(coords, missing, tables, pool_from=pool_from)
    return read_located_network(w, coords, missing, tables), "unknown"


def read_default_network(
    coords: Any, missing: str, tables: Mapping[str, Table], *, pool_from: int | None = None
) -> tuple[Network, str]:
    """Align the tables, and link their complete rows by standardised weights. Also name those weights.

    A row is linked to the others at its address, and to all at the addresses next to it. Its lag then depends
    on those addresses only through their means, so the means hold all that the links can show of direction.
    With at least ``pool_from`` crowded addresses, the first row of each therefore stands for its mean. Every
    table must then be one that can be averaged.
    """
    if coords is None:
        raise TypeError("coords must be a GeoDataFrame, a GeoSeries or two columns of numbers, not None.")
    located, surface = read_coordinates(coords)
    aligned = align(None, {**tables, "coords": located}, missing)
    if dropped := int((~aligned.survivors).sum()):
        warn(f"Dropped {counted(dropped, 'incomplete row')}, and linked the others.", DataWarning)
    shapes = aligned_shapes({"coords": located}, aligned)
    addresses, adjacent, name = _adjacent_addresses(aligned.values["coords"], shapes, surface)
    with_own = sparse.csr_array(adjacent + sparse.eye_array(adjacent.shape[0]))
    if (
        pool_from is not None
        and len(addresses.first) >= pool_from
        and _can_pool(addresses, with_own, aligned)
    ):
        matrix, aligned = adjacent, _pooled(aligned, addresses)
        name = f"{name}, between the means of {len(addresses.of_row):,} rows at {len(addresses.first):,} addresses"
    else:
        matrix = among_rows(with_own, addresses)
    matrix.sort_indices()
    links = Links(matrix)
    weights = 1 / np.diff(links.starts)[links.rows]
    return Network(
        rows=aligned.rows,
        links=links,
        weights=weights,
        data=aligned.values,
        surface=surface,
        shapes=aligned_shapes({"coords": located}, aligned),
    ), name


def _adjacent_addresses(
    xy: np.ndarray, shapes: np.ndarray | None, surface: Surface
) -> tuple[Addresses, sparse.csr_array, str]:
    """Use contiguity if the shapes are polygons that touch, unlike the outlines of houses."""
    if shapes is not None and (shapely.get_dimensions(shapes) == 2).all():
        addresses = Addresses.of(np.column_stack([xy, shapely.bounds(shapes)]))
        matrix = queen_links(shapes[addresses.first])
        if np.mean(np.diff(matrix.indptr) == 0) <= _MOST_ISLANDS:
            return addresses, matrix, "queen contiguity"
    addresses = Addresses.of(xy)
    triangulation = triangulate(xy[addresses.first], surface)
    if len(triangulation.coplanar):  # Too close to another point for Qhull to tell them apart.
        merged, _, nearest = triangulation.coplanar.T
        stand_in = np.arange(len(addresses.first))
        stand_in[merged] = nearest
        kept, addresses = np.unique(stand_in), Addresses.of(stand_in[addresses.of_row, None])
        return addresses, _firm_edges(triangulation)[kept][:, kept], "Delaunay links"
    return addresses, _firm_edges(triangulation), "Delaunay links"


def _can_pool(addresses: Addresses, adjacent: sparse.csr_array, aligned: Aligned) -> bool:
    """Tell whether addresses are crowded, and whether their means keep the variables apart."""
    counts = addresses.counts.astype(float)
    links = counts @ (adjacent @ counts)
    if not addresses.are_shared or links <= max(_CROWDED_LINKS, _CROWDED_LINKS_A_ROW * counts.sum()):
        return False
    columns = np.hstack([values for name, values in aligned.values.items() if name != "coords"])
    columns = columns[:, np.ptp(columns, axis=0) > 0]
    standard = (columns - columns.mean(axis=0)) / columns.std(axis=0)
    means = addresses.means(standard)
    return np.linalg.matrix_rank(means - means.mean(axis=0), tol=1e-6) == np.linalg.matrix_rank(standard)


def _pooled(aligned: Aligned, addresses: Addresses) -> Aligned:
    warn(
        f"{len(addresses.of_row):,} rows share {len(addresses.first):,} addresses. Rows at one address have no "
        "direction between them, so each address counts as one unit, with the mean of its rows and the label of "
        "the first. To keep every row, pass your own w, such as delaunay_knn(coords).",
        DataWarning,
    )
    values = {name: addresses.means(array) for name, array in aligned.values.items()}
    return replace(
        aligned,
        rows=Rows.of(aligned.rows.labels[addresses.first], aligned.rows.owner),
        values=values | {"coords": aligned.values["coords"][addresses.first]},
        taken={name: positions[addresses.first] for name, positions in aligned.taken.items()},
    )


def _firm_edges(triangulation: spatial.Delaunay) -> sparse.csr_array:
    """Return the edges, less those that could as well have been the other diagonal of their four points.

    On a lattice such diagonals are chosen by rounding, and would give the weights a direction of their own.
    """
    corners = triangulation.simplices
    first, second = np.roll(corners, 1, axis=1).ravel(), np.roll(corners, 2, axis=1).ravel()
    points = triangulation.points[:, 0] + 1j * triangulation.points[:, 1]
    apex = points[corners.ravel()]
    facing = np.abs(np.angle((points[first] - apex) / (points[second] - apex)))
    ends = np.minimum(first, second), np.maximum(first, second)
    edges = sparse.csr_array((facing + 1e-12, ends), (len(points), len(points)))
    edges.sum_duplicates()  # SciPy 1.13.0 leaves them apart.
    slack = np.pi - edges.data
    is_lattice = np.mean(slack < _NEARLY_ON_A_CIRCLE) > _LATTICE_SHARE
    edges.data = 1.0 * (slack > (_NEARLY_ON_A_CIRCLE if is_lattice else 1e-9))
    edges.eliminate_zeros()
    return sparse.csr_array(edges + edges.T)
