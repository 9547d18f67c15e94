"""Testing that scores have a mean of zero, by the spread of their sums over blocks."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache

import numpy as np
from scipy import stats

from ...estimation.blocks import Blocks
from ...runtime.errors import InfeasibleError
from ..hypothesis import HypothesisTest

NAME = "Block score"
_FLIPS = 9_999
# Regressors also bias the fitted dependence, which adds about half as much again. studies/block_constants.py sets it.
_LOSS_FACTOR = 1.5


@contextmanager
def refusing_singular() -> Iterator[None]:
    """Turn a singular matrix inside a block test into the error that means that there is no test."""
    try:
        yield
    except np.linalg.LinAlgError as error:
        raise InfeasibleError(
            "The data cannot tell the parameters of the block test's null model apart. Use fewer regressors or "
            "components."
        ) from error


@refusing_singular()
def sign_flip_test(
    scores: np.ndarray,
    blocks: Blocks,
    *,
    null: str,
    seed: np.random.SeedSequence,
    allowance: np.ndarray | None,
    lost: np.ndarray | None,
) -> HypothesisTest:
    """Test a (units, restrictions) array of scores, from which the nuisance parameters were partialled out.

    With the sums ``s_b`` of the blocks and their total ``S``, the statistic is ``S' inv(sum s_b s_b') S``,
    averaged over the layouts. The p value comes from giving each block a random sign. ``allowance`` is a
    bias that ``S`` may have under the null, and is added to the spread. ``lost`` is the covariance that fitting
    took out of the blocks but not out of ``S``, and widens the distribution under the null.
    A caller that has no such term says so with None.
    """
    df = scores.shape[1]
    if blocks.count < 2 * df:
        raise InfeasibleError(
            f"There are too few distinct locations for a block test of {df} restrictions: they make "
            f"{blocks.count} blocks. Use fewer components."
        )
    scale = np.linalg.norm(scores, axis=0)
    scale[scale == 0] = 1.0
    sums = blocks.sums(scores / scale)
    if allowance is not None:
        sums = np.concatenate([sums, np.broadcast_to(allowance / scale, (len(sums), 1, df))], axis=1)
    whitened, sizes, _ = np.linalg.svd(sums, full_matrices=False)
    whitened = whitened * (sizes > 1e-8)[:, None, :]
    statistic = float(np.mean(np.sum(whitened[:, : blocks.count].sum(axis=1) ** 2, axis=1)))

    sim = _flipped(whitened, seed)
    if lost is not None:
        sim = _widened(sim, sums, lost / np.outer(scale, scale))
    p_value = (1 + np.sum(sim >= statistic * (1 - 1e-5))) / (1 + _FLIPS)
    return HypothesisTest(name=NAME, null=null, statistic=statistic, df=df, p_value=float(p_value), sim=sim)


def smallest_p_value(tests: Sequence[HypothesisTest]) -> float:
    """Return the p value of the smallest of several, whose tests shared their blocks and their seed.

    Each draw of the signs has a smallest p value of its own (Westfall and Young 1993).
    """
    draws = np.array([test.sim for test in tests])
    smallest = stats.rankdata(-draws, "max", axis=1).min(axis=0) / (1 + _FLIPS)
    observed = min(test.p_value for test in tests)
    return max(float(1 + np.sum(smallest < observed)) / (1 + _FLIPS), observed)


def _widened(sim: np.ndarray, sums: np.ndarray, lost: np.ndarray) -> np.ndarray:
    """Return the flipped statistics as they would be if the total had more variance than the blocks show."""
    layouts, rows, df = sums.shape
    inverse = np.linalg.pinv(np.einsum("lbi,lbj->ij", sums, sums) / layouts, 1e-12, hermitian=True)
    extra = _LOSS_FACTOR * np.vdot(inverse, lost) / df * (rows - df) / rows
    # A statistic cannot exceed the number of blocks. What grows with the variance is sim / (rows - sim).
    return (1 + extra) * sim / (1 + extra * sim / rows)


def _flipped(whitened: np.ndarray, seed: np.random.SeedSequence) -> np.ndarray:
    """Return the statistic under random signs of the blocks, taking each layout equally often."""
    single = whitened.astype(np.float32)
    totals = 2 * (_kept(seed, *whitened.shape[:2]) @ single) - single.sum(axis=1, keepdims=True)
    return np.einsum("ijk,ijk->ij", totals, totals).ravel()[:_FLIPS].astype(float)


@lru_cache(maxsize=1)  # The tests of a diagnosis follow one another, and share their draws.
def _kept(seed: np.random.SeedSequence, layouts: int, rows: int) -> np.ndarray:
    """Return 1 for each block that keeps its sign, and else 0, by layout and draw."""
    draws = -(-_FLIPS // layouts)
    random_bytes = np.frombuffer(np.random.default_rng(seed).bytes(layouts * draws * rows // 8 + 1), np.uint8)
    kept = np.unpackbits(random_bytes, count=layouts * draws * rows)
    return kept.reshape(layouts, draws, rows).astype(np.float32)
