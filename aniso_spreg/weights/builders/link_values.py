"""A user's values for each link, given as a function or as a matrix."""

from typing import Any

import numpy as np

from ...inputs.tables.columns import Table
from ...inputs.tables.rows import match
from ...inputs.weights.matrix import has_ids, read_matrix
from ...runtime.errors import counted, listing
from ..network import Network


def link_values(network: Network, psi: Any, argument: str) -> np.ndarray:
    """Evaluate a function ``f(i, j)`` or a matrix at the links."""
    links = network.links
    if callable(psi):
        values = np.asarray(psi(links.rows.astype(np.int64), links.columns.astype(np.int64)))
        if values.dtype.kind not in "biuf" or values.shape not in ((), (links.count,)):
            raise ValueError(
                f"{argument} must return one number per link ({links.count:,}), not {values.dtype} {values.shape}."
            )
        values = np.broadcast_to(values.astype(float), links.count)
    else:
        matrix, ids = read_matrix(psi, argument)
        order = match(
            network.rows.ids,
            Table(np.empty((len(ids), 0)), None, ids if has_ids(psi) else None),
            argument,
            "w",
        )
        values = links.values_of(matrix if order is None else matrix[order][:, order])
    if not np.isfinite(values).all():
        rows = np.unique(links.rows[~np.isfinite(values)])
        raise ValueError(
            f"{argument} is missing or infinite on links of {counted(len(rows), 'row')} "
            f"(ids {listing(network.rows.ids[rows])})."
        )
    return values
