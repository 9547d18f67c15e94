"""Weights matched with the data that their components are built from, and the way back to libpysal."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from libpysal.graph import Graph
from libpysal.weights import W
from scipy import sparse

from ..inputs.geometry.coordinates import Surface, read_coordinates
from ..inputs.geometry.long_frames import one_row_a_unit
from ..inputs.tables.columns import Table
from ..inputs.tables.rows import Aligned, Rows, align
from ..inputs.weights.link_lengths import check_source, warn_of_long_links
from ..inputs.weights.links import Links
from ..inputs.weights.matrix import read_weights, rows_of
from ..runtime.errors import DataWarning, counted, listing, warn


class Places(NamedTuple):
    """The location of each unit, what those coordinates mean, and the user's geometry if there was any."""

    xy: np.ndarray
    surface: Surface
    shapes: np.ndarray | None = None

    def on_units(self, order: np.ndarray) -> "Places":
        """Return the places of the units that ``order`` picks."""
        return Places(self.xy[order], self.surface, None if self.shapes is None else self.shapes[order])


@dataclass(frozen=True)
class Network:
    """The links of ``w`` and their weights, with data in the same row order."""

    rows: Rows
    links: Links
    weights: np.ndarray
    data: dict[str, np.ndarray]
    surface: Surface
    shapes: np.ndarray | None = None

    @property
    def places(self) -> Places | None:
        """The locations, if coordinates were given."""
        return Places(self.data["coords"], self.surface, self.shapes) if "coords" in self.data else None


def read_places(coords: Any, rows: Rows, like: Surface | None = None) -> Places:
    """Read locations in the order of rows that are already settled; with ``like``, on that surface."""
    table, surface = read_coordinates(coords, like=like)
    table = one_row_a_unit(table, rows.all_labels)
    return Places(table.values, surface, table.shapes).on_units(
        align(rows, {"coords": table}, None).taken["coords"]
    )


def aligned_shapes(tables: Mapping[str, Table], aligned: Aligned) -> np.ndarray | None:
    """Return the geometry of the coordinates, if they have any, in the order of the units."""
    shapes = tables["coords"].shapes if "coords" in tables else None
    return None if shapes is None else shapes[aligned.taken["coords"]]


def read_network(
    w: Any, missing: str | None, coords: Any = None, tables: Mapping[str, Table] | None = None
) -> Network:
    """Read weights, and align coordinates and other tables with them."""
    matrix, ids = read_weights(w)
    tables, surface = dict(tables or {}), Surface()
    if coords is not None:
        located, surface = read_coordinates(coords)
        tables["coords"] = located if "y" in tables else one_row_a_unit(located, ids)
    aligned = align(rows_of(w, matrix, ids), tables, missing)
    links, weights = Links(matrix), matrix.data
    if not aligned.survivors.all():
        links, positions = drop_units(links, aligned)
        weights = weights[positions]
    if links.count == 0:
        raise ValueError("w has no links, so there is no spatial dependence to model.")
    if coords is not None:
        warn_of_long_links(links, weights, surface.cartesian(aligned.values["coords"]))
    if "y" in tables and coords is None:
        check_source(tables["y"], aligned, links, weights)
    return Network(
        rows=aligned.rows,
        links=links,
        weights=weights,
        data=aligned.values,
        surface=surface,
        shapes=aligned_shapes(tables, aligned),
    )


def read_located_network(
    w: Any, coords: Any, missing: str | None, tables: Mapping[str, Table] | None = None
) -> Network:
    """Read a network for which coordinates are not optional."""
    if coords is None:
        raise TypeError("coords must be a GeoDataFrame, a GeoSeries or two columns of numbers, not None.")
    return read_network(w, missing, coords, tables)


def drop_units(links: Links, aligned: Aligned) -> tuple[Links, np.ndarray]:
    """Keep the links among the surviving units, and report the units that this leaves without any."""
    remaining, positions = links.among(aligned.survivors)
    stranded = (np.diff(remaining.starts) == 0) & (np.diff(links.starts)[aligned.survivors] > 0)
    islands = f"{counted(int(stranded.sum()), 'new island')} (ids {listing(aligned.rows.labels[stranded])})"
    warn(
        f"Dropped {counted(int((~aligned.survivors).sum()), 'incomplete row')}, which leaves "
        f"{islands if stranded.any() else 'no new islands'}. The weights were not standardised again.",
        DataWarning,
    )
    return remaining, positions


def to_libpysal(matrix: sparse.csr_array, ids: pd.Index) -> W:
    """Return a ``W`` with every id, islands included, in order."""
    labels, others, values = ids.tolist(), ids.take(matrix.indices).tolist(), matrix.data.tolist()
    spans = dict(zip(labels, pairwise(matrix.indptr.tolist()), strict=True))
    neighbours = {label: others[start:stop] for label, (start, stop) in spans.items()}
    weights = {label: values[start:stop] for label, (start, stop) in spans.items()}
    return W(neighbours, weights, id_order=labels, silence_warnings=True)


def to_graph(matrix: sparse.csr_array, ids: pd.Index) -> Graph:
    """Return a ``Graph``, which marks an island by a self-link of weight zero."""
    islands = np.diff(matrix.indptr) == 0
    marked = sparse.csr_array(matrix + sparse.diags_array(islands.astype(float)))
    marked.sort_indices()
    entries = marked.tocoo()
    index = pd.MultiIndex(levels=[ids, ids], codes=[entries.row, entries.col], names=["focal", "neighbor"])
    values = np.where(entries.row == entries.col, 0.0, entries.data)
    return Graph(pd.Series(values, index, name="weight"), is_sorted=True)
