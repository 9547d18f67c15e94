"""The weights that are built when the user gives none: contiguity of polygons, or Delaunay links of points."""

from collections.abc import Mapping
from typing import Any

import geopandas as gpd
import numpy as np
import shapely
from libpysal.graph import Graph
from scipy import sparse, spatial

from ...inputs.geometry.coordinates import Surface, read_coordinates
from ...inputs.tables.columns import Table
from ...inputs.tables.rows import align
from ...inputs.weights.links import Links
from ...runtime.errors import DataWarning, counted, warn
from ...runtime.memory import require_memory
from ..network import Network, aligned_shapes, read_located_network
from .delaunay import triangulate

_MOST_ISLANDS = 0.1
_NEARLY_ON_A_CIRCLE = 0.01  # radians
_LATTICE_SHARE = 0.1


def read_any_network(w: Any, coords: Any, missing: str, tables: Mapping[str, Table]) -> tuple[Network, str]:
    """Read the user's weights or, for None, build the default ones. Also name those for the output."""
    if w is None:
        return read_default_network(coords, missing, tables)
    return read_located_network(w, coords, missing, tables), "unknown"


def read_default_network(coords: Any, missing: str, tables: Mapping[str, Table]) -> tuple[Network, str]:
    """Align the tables, and link their complete rows by standardised weights. Also name those weights."""
    if coords is None:
        raise TypeError("coords must be a GeoDataFrame, a GeoSeries or two columns of numbers, not None.")
    located, surface = read_coordinates(coords)
    aligned = align(None, {**tables, "coords": located}, missing)
    if dropped := int((~aligned.survivors).sum()):
        warn(f"Dropped {counted(dropped, 'incomplete row')}, and linked the others.", DataWarning)
    matrix, name = _contiguity(coords, aligned.taken["coords"]), "queen contiguity"
    if matrix is None:
        matrix, name = _delaunay_links(aligned.values["coords"], surface), "Delaunay links"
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


def _contiguity(coords: Any, rows: np.ndarray) -> sparse.csr_array | None:
    """Return queen links, or None unless the shapes are polygons that touch, unlike the outlines of houses."""
    if not isinstance(coords, gpd.GeoDataFrame | gpd.GeoSeries):
        return None
    shapes = gpd.GeoSeries(coords.geometry.array[rows])
    if (shapely.get_dimensions(shapes.array) != 2).any():
        return None
    matrix = sparse.csr_array(Graph.build_contiguity(shapes, rook=False).sparse, dtype=float)
    matrix.eliminate_zeros()
    return matrix if np.mean(np.diff(matrix.indptr) == 0) <= _MOST_ISLANDS else None


def _delaunay_links(xy: np.ndarray, surface: Surface) -> sparse.csr_array:
    """Link each unit to the others at its location, and to all at the locations next to it."""
    sites, site = np.unique(xy[:, 0] + 1j * xy[:, 1], return_inverse=True)
    triangulation = triangulate(np.column_stack([sites.real, sites.imag]), surface)
    merged, _, nearest = triangulation.coplanar.T
    stand_in = np.arange(len(sites))
    stand_in[merged] = nearest
    at_site = sparse.csr_array(
        (np.ones(len(xy)), (np.arange(len(xy)), stand_in[site])), (len(xy), len(sites))
    )
    adjacent, counts = _firm_edges(triangulation) + sparse.eye_array(len(sites)), at_site.sum(axis=0)
    require_memory(
        64 * counts @ (adjacent @ counts), "Linking units that share locations", "Pass your own w."
    )
    matrix = sparse.csr_array(at_site @ adjacent @ at_site.T - sparse.eye_array(len(xy)))
    matrix.eliminate_zeros()
    return matrix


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
    return sparse.csr_array(edges + edges.T)
