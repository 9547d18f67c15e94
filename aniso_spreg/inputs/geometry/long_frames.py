"""The places of a panel's own frame, which repeats each of them in every period."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...runtime.errors import AlignmentError, counted, listing
from ..tables.columns import Table
from ..tables.keys import comparable

_KINDS_OF_KEY = ("integer", "string", "categorical")


def one_row_a_unit(places: Table, ids: pd.Index) -> Table:
    """Return one row for each unit of the weights, if the table has several. Any other is returned as it is."""
    if len(places.values) <= len(ids):
        return places
    moving = None
    for codes, units in _groupings(places, ids):
        located_first = np.argsort(np.isnan(places.values).any(axis=1), kind="stable")
        rows = located_first[np.unique(codes[located_first], return_index=True)[1]]
        moves = (np.abs(places.values - places.values[rows][codes]) > 0).any(axis=1)
        if not moves.any():
            shapes = None if places.shapes is None else places.shapes[rows]
            return Table(places.values[rows], labels=units, shapes=shapes)
        moving = units[np.unique(codes[moves])] if moving is None else moving
    if moving is not None:
        raise AlignmentError(
            f"coords has several places for {counted(len(moving), 'unit')} (ids {listing(moving)}). Pass one "
            "row for each unit of w."
        )
    if getattr(places.labels, "nlevels", 1) > ids.nlevels:
        raise AlignmentError(
            f"coords has {len(places.values):,} rows, but w has {len(ids):,}, and no level of its index holds "
            "the units of w. Pass one row for each of them."
        )
    return places


def _groupings(places: Table, ids: pd.Index) -> Iterator[tuple[np.ndarray, pd.Index]]:
    """Yield each row's unit, and the units' labels, for every level or column that could name the units.

    A column must hold the ids. For a level of a MultiIndex it is enough to have as many values.
    """
    index = places.labels
    keys = [] if index is None else [index.get_level_values(level) for level in range(index.nlevels)]
    levels = len(keys) if len(keys) > 1 else 0
    if places.source is not None:
        keys += [column for _, column in places.source.frame.items() if column.dtype.name != "geometry"]
    for position, key in enumerate(keys):
        if pd.api.types.infer_dtype(key) not in _KINDS_OF_KEY:
            continue
        codes, found = key.factorize()
        if len(found) != len(ids) or codes.min() < 0:
            continue
        units = pd.Index(found.tolist(), name=key.name)
        wanted, held = comparable(ids, units)
        if held.isin(wanted).all():
            yield wanted.get_indexer(held)[codes], ids
        elif position < levels:
            yield codes, units
