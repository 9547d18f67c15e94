"""Weights that were standardised and then rounded, as a text file or float32 does."""

import numpy as np

from .links import Links

_SIX_DIGITS = 5e-6  # What GWT files keep. float32 keeps seven.
_DECIMALS = range(2, 7)


def equalising_scale(links: Links, weights: np.ndarray) -> np.ndarray | None:
    """Return the factor for each row that makes all row sums equal, if only rounding keeps them apart.

    Islands do not count.
    """
    counts = links.row_sums(weights != 0)
    linked = counts > 0
    sums, slack = links.row_sums(weights), _SIX_DIGITS * links.row_sums(np.abs(weights))
    if not linked.any() or (np.abs(sums) <= slack)[linked].any():
        return None
    if np.ptp(sums[linked]) > 0.1 * np.abs(sums).max():
        return None
    for decimals in _DECIMALS:
        if np.allclose(weights, weights.round(decimals), rtol=1e-7, atol=0):
            # Whole numbers and tenths were not rounded: their rows differ in truth.
            if not np.allclose(weights, weights.round(1), rtol=1e-7, atol=0):
                slack = slack + 0.5 * 10.0**-decimals * counts
            break
    lowest, highest = (sums - slack)[linked].max(), (sums + slack)[linked].min()
    if lowest > highest:
        return None
    common = 1.0 if lowest <= 1 <= highest else (lowest + highest) / 2
    return np.divide(common, sums, out=np.ones(links.size), where=linked)


def is_standardised(links: Links, weights: np.ndarray) -> bool:
    """Tell whether every row with links sums to 1, up to rounding."""
    scale = equalising_scale(links, weights)
    return scale is not None and bool(np.isclose((scale * links.row_sums(weights)).max(), 1, rtol=1e-12))
