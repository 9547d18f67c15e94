"""Weights that leave an error model nothing to estimate."""

import numpy as np

from ...estimation.design_matrix import Design
from ...estimation.filters import Conditional
from ...estimation.process import Process
from ...runtime.errors import listing


def require_error_term_identified(process: Process, design: Design, y: np.ndarray) -> None:
    """Refuse weights whose lag of the residuals is a multiple of them, as for equal blocks with dummies.

    The likelihood then rises without limit toward the edge of the admissible region. A CAR model, or one on a
    single block, gets there without failing, and is reported as not converged.
    """
    if process.error is None or process.error.kind is Conditional:
        return
    components = process.error.components
    weights = components.values[0] if components.base is None else components.base
    residuals = design.residuals(y)
    lagged = components.links.matrix(weights) @ residuals
    beside = lagged - residuals * (np.vdot(residuals, lagged) / np.vdot(residuals, residuals))
    is_one_block = components.links.count == len(y) * (len(y) - 1) and np.ptp(weights) == 0
    if np.linalg.norm(beside) < 1e-5 * np.linalg.norm(lagged) and not is_one_block:
        if design.groups is not None:
            raise ValueError(
                "w links units in equal blocks, and absorb has an effect for each block, so the error term is "
                "not identified. Leave out absorb, or use weights that differ within a block."
            )
        links = components.links
        first = slice(None, None, 1 + links.count // 10_000)
        same = (design.matrix[links.rows[first]] == design.matrix[links.columns[first]]).all(axis=0)
        dummies = [name for name, is_level in zip(design.names, same, strict=True) if is_level]
        raise ValueError(
            f"w links units in equal blocks, and x has a dummy for each block ({listing(dummies)}). The "
            "dummies absorb all that neighbours share, so the error term is not identified. Leave out the "
            "dummies, or use weights that differ within a block, such as inverse distances."
        )
