"""The variance that blocks cannot show, for a regressor that lies in only a few of them.

Fitting the dummy of a small town makes the town's residuals sum to zero. If the town lies within one block, every
block's score for that dummy is then zero, and so is its sandwich standard error. The part of the variance that the
fit hides in this way has to come from the residuals themselves.
"""

import numpy as np
from scipy import linalg, sparse

from .blocks import Blocks, student_widening

# Blocks hide up to this share, or three blocks' worth, from an ordinary regressor. The sandwich's own widening covers
# that. studies/towns.py measures the coverage that follows.
_ORDINARY_SHARE = 0.05
_ORDINARY_BLOCKS = 3
_BLOCKS_PER_DISTRICT, _FEWEST_DISTRICTS = 4, 8
_LEAST_LEFT = 0.1


def hidden_spread(
    weights: np.ndarray,
    fitted: np.ndarray,
    residuals: np.ndarray,
    blocks: Blocks,
    units: np.ndarray | slice = slice(None),
) -> np.ndarray:
    """Return the covariance of ``weights' residuals`` that the ``fitted`` columns hide, beyond the ordinary.

    ``units`` gives each row's place among the labels of blocks, if rows share them.
    """
    (rows, count), nothing = fitted.shape, np.zeros((weights.shape[1],) * 2)
    if not count:
        return nothing
    basis = linalg.qr(fitted, mode="economic", check_finite=False)[0]
    shares, axes = np.linalg.eigh(
        np.mean([_hidden(basis, labels[units]) for labels in blocks.labels], axis=0)
    )
    ordinary = min(max(_ORDINARY_SHARE, _ORDINARY_BLOCKS / blocks.count) + count / rows, 0.9)
    excess = np.clip((shares - ordinary) / (1 - ordinary), 0, 1)
    if not excess.any():
        return nothing
    members = sparse.csr_array(
        (np.ones(rows), (np.arange(blocks.labels.shape[1])[units], np.arange(rows))),
        shape=(blocks.labels.shape[1], rows),
    )
    alone, by_block, by_district = _map_variances(residuals, basis, members, blocks)
    own = _own_variances(basis, residuals, members, least=max(alone, by_block))
    # What remains in sight rests on few blocks. Restoring more than was hidden makes up for Student's wider tails.
    restored = weights.T @ basis @ (axes * np.sqrt(excess * (2 - excess))) @ axes.T
    # A town's dummy also feels the dependence between its blocks, which a regressor that is not compact does not.
    local = weights.T @ basis @ (axes * np.sqrt(np.minimum(excess / _ORDINARY_SHARE, 1))) @ axes.T
    sizes = np.maximum(blocks.sums(members @ np.ones((rows, 1))), 1)
    compact = (blocks.sums(members @ basis) / np.sqrt(sizes * len(blocks.labels))).reshape(
        -1, count
    ) @ local.T
    return restored @ own @ restored.T + max(by_district - max(alone, by_block), 0) * compact.T @ compact


def _hidden(basis: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Return the sum over blocks of ``(U_b' U_b)^2``: the share of each direction's variance that fitting hides."""
    order, sizes = np.argsort(labels, kind="stable"), np.bincount(labels)
    by_block = np.zeros((len(sizes), sizes.max(), basis.shape[1]))
    by_block[np.arange(sizes.max()) < sizes[:, None]] = basis[order]
    turned = by_block.transpose(0, 2, 1)
    cubed = by_block @ (turned @ by_block) if sizes.max() > basis.shape[1] else by_block @ turned @ by_block
    return np.tensordot(by_block, cubed, axes=([0, 1], [0, 1]))


def _map_variances(
    residuals: np.ndarray, basis: np.ndarray, members: sparse.csr_array, blocks: Blocks
) -> np.ndarray:
    """Return the variance of a residual: by itself, and as sums over blocks and over adjacent blocks show it.

    Each sum of squares is divided by what fitting the basis would leave of it, if the residuals were independent.
    """
    columns, rows = np.hstack([residuals, basis]), np.count_nonzero(residuals)
    sums = blocks.sums(members @ columns)
    step = int(np.clip(blocks.count // _FEWEST_DISTRICTS, 1, _BLOCKS_PER_DISTRICT))
    districts = np.add.reduceat(sums, np.arange(0, blocks.count, step), axis=1)
    squares = np.array(
        [np.sum(part**2, axis=(0, 1)) / len(part) for part in (columns[None], sums, districts)]
    )
    squares[2, 0] *= student_widening(districts.shape[1])
    return squares[:, 0] / np.maximum(rows - squares[:, 1:].sum(axis=1), max(_LEAST_LEFT * rows, 1))


def _own_variances(
    basis: np.ndarray, residuals: np.ndarray, members: sparse.csr_array, least: float
) -> np.ndarray:
    """Return the covariance of ``basis' residuals`` from each direction's own units, at least ``least``."""
    kept = np.maximum(1 - members @ np.sum(basis**2, axis=1, keepdims=True), 0.5)
    scores = members @ (basis * residuals) / np.sqrt(kept)
    own, axes = np.linalg.eigh(scores.T @ scores)
    return axes * np.maximum(own, least) @ axes.T
