"""Results by unit, joined to the user's geometry."""

from abc import abstractmethod
from dataclasses import replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ..inputs.geometry.shapes import as_geometry
from ..inputs.geometry.surface import Surface
from ..inputs.tables.rows import Rows
from ..reporting.tabular import format_cell
from ..runtime.errors import AlignmentError, counted, listing
from ..weights.network import Places, read_places
from .estimates import Results

NO_PLACES = "The weights were built without locations. Pass them as coords=."


class LocatedResults(Results):
    """The results of a model whose units lie on a map."""

    _columns_of_predictions = frozenset({"trend"})

    @property
    @abstractmethod
    def _places(self) -> Places | None:
        """The places of the units, if they are known."""

    def to_geodataframe(self, table: Any = None, coords: Any = None) -> gpd.GeoDataFrame:
        """Return any result by unit with your geometry and ids, ready for ``to_file``.

        Parameters
        ----------
        table
            A Series or DataFrame by unit, such as ``impacts("unit")``, ``cross_validate()`` or a spillover. By
            default, ``y``, ``predy`` and ``u``.
        coords
            The geometry, if the model has none, or if the table comes from ``predict``.

        Returns
        -------
        GeoDataFrame
            One row for each unit in the table. Other levels of its index, such as the regressor or the period, go
            into the names of the columns: ``direct_rooms``.
        """
        units, frame = self._estimates.units, self._read_table(table)
        is_predicted = "observed" not in frame and not self._columns_of_predictions.isdisjoint(frame.columns)
        if is_predicted and coords is None:
            raise ValueError(
                "A prediction may be for other places than those of the fit. Pass its places as coords=."
            )
        if is_predicted:
            units = replace(Rows.of(frame.index, "table"), index_name=units.index_name)
        else:
            frame = _one_row_a_unit(frame, units.labels)
        places = self._places if coords is None else read_places(coords, units, like=self._surface_of(coords))
        if places is None:
            raise ValueError(NO_PLACES)
        order = units.labels.to_flat_index().get_indexer(frame.index.to_flat_index())
        frame, places = frame.set_axis(units.named_labels[order]), places.on_units(order)
        shapes = shapely.points(places.surface.in_crs(places.xy)) if places.shapes is None else places.shapes
        return gpd.GeoDataFrame(frame, geometry=shapes, crs=places.surface.crs)

    def _read_table(self, table: Any) -> pd.DataFrame:
        if table is None:
            return pd.DataFrame(np.hstack([self.y, self.predy, self.u]), self.ids, ["y", "predy", "u"])
        if isinstance(table, pd.Series):
            return table.to_frame("value" if table.name is None else table.name).copy()
        if not isinstance(table, pd.DataFrame):
            raise TypeError(
                f"table must be a Series or a DataFrame by unit, not {type(table).__name__}. Label an array with "
                "pandas.Series(values, model.ids)."
            )
        return pd.DataFrame(table.drop(columns="geometry", errors="ignore"))

    def _surface_of(self, coords: Any) -> Surface:
        """Keep geometry in its own CRS. Coordinates that have none are taken to be in that of the fit."""
        geometry, own = as_geometry(coords, "coords"), self._places
        if geometry is not None and geometry.crs is not None:
            return Surface(crs=geometry.crs)
        return Surface(crs=None if own is None else own.surface.crs)


def tooltips(table: pd.DataFrame, ids: pd.Index | None) -> pd.DataFrame:
    """Return a table by unit as text, with any ids in front."""
    text = table.astype(object).map(lambda value: format_cell(value, 4))
    if ids is not None:
        name = "id" if ids.name is None or str(ids.name) in text else str(ids.name)
        text.insert(0, name, [str(label) for label in ids])
    return text.reset_index(drop=True)


def _one_row_a_unit(frame: pd.DataFrame, labels: pd.Index) -> pd.DataFrame:
    """Index a table by the units alone, and spread its other levels over the columns."""
    index, ids = frame.index, labels.to_flat_index()
    is_unit = index.to_flat_index().isin(ids)
    if is_unit.all():
        return frame
    levels = [level for level in range(index.nlevels) if index.unique(level).isin(ids).all()]
    if len(levels) > 1:  # Periods and units may both be numbered from 0.
        levels = [level for level in levels if index.names[level] in ("id", "unit", labels.name or "id")]
    if len(levels) != 1:
        raise AlignmentError(
            f"table has {counted(int((~is_unit).sum()), 'row')} that no unit of the fit goes with "
            f"({listing(index[~is_unit])}). Pass a result by unit, whose ids are {listing(ids)}."
        )
    others = [level for level in range(index.nlevels) if level not in levels]
    columns: dict[str, pd.Series] = {}
    for key, part in frame.groupby(level=others if len(others) > 1 else others[0], sort=False):
        suffix = "_".join(map(str, key if len(others) > 1 else [key]))
        columns |= {f"{name}_{suffix}": column for name, column in part.droplevel(others).items()}
    return pd.DataFrame(columns, ids[ids.isin(index.unique(levels[0]))])
