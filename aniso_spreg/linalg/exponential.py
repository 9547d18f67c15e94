"""The action of a matrix exponential, with its derivatives along given directions.

SciPy's ``expm_multiply`` has no derivatives, and draws on the global random state for large norms.
"""

from collections.abc import Sequence
from math import ceil
from typing import Any

import numpy as np
from scipy import sparse

_NEGLIGIBLE = 2.0**-56


def exponential_action(
    b: Any, norm: float, vectors: Any, directions: Sequence[Any] = ()
) -> tuple[Any, list[Any]]:
    """Return ``expm(B) @ V`` and its derivative along each direction, to rounding, by Taylor's series.

    ``norm`` is any operator norm of B. V may be sparse columns of the identity; they stay sparse,
    because terms far below rounding are dropped.
    """
    steps = max(1, ceil(norm / 2))
    terms, bound = 1, 1.0
    while bound > _NEGLIGIBLE:
        bound *= norm / steps / terms
        terms += 1
    value, slopes = vectors, [0 * vectors for _ in directions]
    for _ in range(steps):
        term, slope_terms = value, slopes
        for k in range(1, terms):
            slope_terms = [
                (b @ s + w @ term) / (k * steps) for s, w in zip(slope_terms, directions, strict=True)
            ]
            term = (b @ term) / (k * steps)
            if sparse.issparse(term):
                term.data[np.abs(term.data) < _NEGLIGIBLE] = 0
                term.eliminate_zeros()
            value = value + term
            slopes = [total + part for total, part in zip(slopes, slope_terms, strict=True)]
    return value, slopes
