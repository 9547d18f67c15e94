"""Balancing: moving a unit's weight between its links without changing its total."""

import numpy as np

from ..inputs.weights.links import Links
from ..runtime.errors import counted

_ROUNDING = 1e-12


def balanced_values(values: np.ndarray, base: np.ndarray, links: Links, share: float = 0.0) -> np.ndarray:
    """Turn ``w * psi`` into ``w * (psi - mean + share)``, with each unit's weighted mean of psi.

    Each row then sums to ``share`` times the row of ``base``. Balancing twice changes nothing.
    """
    totals, sizes = links.row_sums(base), links.row_sums(np.abs(base))
    if (cancelling := np.abs(totals) < 1e-6 * sizes).any():
        raise ValueError(
            f"The weights of {counted(int(cancelling.sum()), 'row')} of w sum to zero, so their links have no "
            "mean to balance about. Use weights that are not negative."
        )
    means = np.divide(links.row_sums(values), totals, out=np.zeros(links.size), where=sizes > 0)
    centred = values - base * means[links.rows]
    centred[np.abs(centred) <= _ROUNDING * np.abs(values)] = 0.0
    return centred + share * base if share else centred
