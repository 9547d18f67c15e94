"""Components from the user's own matrices."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..inputs.tables.rows import Rows
from ..inputs.weights.links import Links
from ..inputs.weights.matrix import has_ids, read_weights, rows_of
from .component_set import ComponentSet, positions_in
from .description import BASE, WHOLE, Component


def components_of_weights(w: Any, argument: str) -> ComponentSet:
    """Read plain weights as the single component W."""
    matrix, ids = read_weights(w, argument)
    return ComponentSet.plain(rows_of(w, matrix, ids, argument), Links(matrix), matrix.data).pruned()


def components_of_matrices(matrices: Mapping[str, Any]) -> ComponentSet:
    """Read the user's own matrices, in the row order of the first."""
    is_named = isinstance(matrices, Mapping) and all(isinstance(name, str) for name in matrices)
    if not is_named or not matrices:
        raise TypeError("Components takes a dict from names (text) to matrices, with at least one entry.")
    rows, ordered = None, []
    for name, w in matrices.items():
        argument = f"component {name!r}"
        matrix, ids = read_weights(w, argument)
        rows, order = positions_in(
            Rows.of(ids), rows or rows_of(w, matrix, ids), argument, labelled=has_ids(w)
        )
        ordered.append(matrix[order][:, order])
    assert rows is not None
    links, values = Links.shared_by(ordered)
    base = None
    if BASE in matrices:
        base = values[list(matrices).index(BASE)]
    elif np.count_nonzero(values) == links.count:  # no two matrices share a link
        base = values.sum(axis=0)
    members = tuple(Component(name, WHOLE.shape if name == BASE else None) for name in matrices)
    return ComponentSet(rows=rows, links=links, members=members, values=values, base=base).pruned(strict=True)
