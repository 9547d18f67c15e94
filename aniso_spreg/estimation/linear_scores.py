"""The spread that blocks lose to the regressors.

A block's sum of scores is ``z_b' e``, for residuals e and the part ``z_b`` of a lag that lies in the block. The
regression has taken ``H z_b`` out of it, with H the hat matrix, but takes nothing out of the total. With a few
regressors that hardly matters. Dozens of area dummies or trend terms take a fifth of the blocks' variance.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import linalg

from .blocks import Blocks


class LinearScores(NamedTuple):
    """Scores as ``pulls * residuals``, row by row.

    The first ``regressors`` columns of ``pulls`` are the user's own. ``absorbed`` returns the part of any columns
    that fixed effects explain. ``units`` gives each row's place among the labels of blocks, if rows share them.
    """

    pulls: np.ndarray
    residuals: np.ndarray
    regressors: int
    absorbed: Callable[[np.ndarray], np.ndarray] = np.zeros_like
    units: np.ndarray | slice = slice(None)

    def lost_spread(
        self, combinations: np.ndarray, blocks: Blocks, seed: np.random.SeedSequence
    ) -> np.ndarray:
        """Estimate the covariance of ``(H z_b)' e``, summed over the blocks, for these combinations of the scores.

        Random signs on the blocks give the sum from one projection, since the products of different blocks cancel.
        """
        explained, tested = self._freed(combinations)[1:]
        random, lost = np.random.default_rng(seed), np.zeros((tested.shape[1],) * 2)
        for labels in blocks.labels:
            flipped = tested * random.choice([-1.0, 1.0], blocks.count)[labels[self.units], None]
            taken = explained(flipped) * self.residuals
            lost += taken.T @ taken
        return lost / len(blocks.labels)

    def handed_back(self, combinations: np.ndarray) -> np.ndarray:
        """Return changes to these combinations of the scores, by row, that leave their totals as they are.

        If a few rows hold what is tested, the fit passes a share of their errors to all the others. That share
        counts in the total and hardly in the spread. A fit that gives those rows little weight leaves it in them.
        """
        own, _, tested = self._freed(combinations)
        shares = np.sum(linalg.orth(tested) ** 2, axis=1, keepdims=True)
        weighted = own / (shares + shares.mean())
        shift = np.linalg.lstsq(weighted.T @ own, weighted.T @ self.residuals, rcond=None)[0]
        return -tested * (own @ shift)

    def _freed(
        self, combinations: np.ndarray
    ) -> tuple[np.ndarray, Callable[[np.ndarray], np.ndarray], np.ndarray]:
        """Return the regressors, the projection on them and any effects, and what it leaves of the combined pulls."""
        own = self.pulls[:, : self.regressors]
        own = own - self.absorbed(own)
        inverse_gram = np.linalg.pinv(own.T @ own, hermitian=True)

        def explained(vectors: np.ndarray) -> np.ndarray:
            return own @ (inverse_gram @ (own.T @ vectors)) + self.absorbed(vectors)

        tested = self.pulls @ combinations
        return own, explained, tested - explained(tested)
