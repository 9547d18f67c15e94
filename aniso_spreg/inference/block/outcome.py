"""From the scores at a null fit to the outcome of a block test. Cross-sections and panels share all of it."""

from dataclasses import dataclass

import numpy as np

from ...estimation.blocks import TOO_FAR, Blocks
from ...estimation.unit_scores import Directions, NullScores
from ...runtime.errors import AnisoWarning, ConvergenceWarning, IdentificationWarning, InfeasibleError, warn
from ..hypothesis import HypothesisTest
from .sign_flips import NAME, sign_flip_test

# What link length explains of the tested scores is itself known only roughly, so this share of it may remain.
# studies/block_constants.py sets it.
_UNSURE_SHARE = 0.25
_NOT_CONVERGED = "The block test's own fit did not converge, so it is not reliable. Try another model."


@dataclass(frozen=True, eq=False, kw_only=True)
class BlockOutcome:
    """A block test on one y.

    Attributes
    ----------
    scores
        Each unit's part in the tested scores, free of the nuisance parameters.
    allowance
        The bias that the total of the scores was allowed.
    lost
        The covariance that the regressors took out of the blocks' sums.
    blocks, residuals, tested
        For further tests at the same fit: the blocks, the innovations of the null model, and the coefficients that
        each score combines, as columns.
    length_effect
        How much of the apparent direction link length explains, in standard errors.
    untested
        The components that the map cannot tell from link length.
    """

    test: HypothesisTest
    scores: np.ndarray
    allowance: np.ndarray
    lost: np.ndarray
    blocks: Blocks | None = None
    residuals: np.ndarray | None = None
    tested: np.ndarray | None = None
    converged: bool = True
    length_effect: float = np.inf
    untested: tuple[str, ...] = ()
    reaches_too_far: bool = False

    @property
    def is_confounded(self) -> bool:
        """Whether a fit without the components of length would mistake them for direction."""
        return self.length_effect > 1 or bool(self.untested)

    @property
    def cautions(self) -> dict[str, type[AnisoWarning]]:
        """The reasons not to rely on the test, each with its kind of warning."""
        found: dict[str, type[AnisoWarning]] = {} if self.converged else {_NOT_CONVERGED: ConvergenceWarning}
        return found | {TOO_FAR: IdentificationWarning} if self.reaches_too_far else found

    def warn(self) -> None:
        """Raise those warnings."""
        for message, category in self.cautions.items():
            warn(message, category)

    def part(self, combinations: np.ndarray, null: str, seed: np.random.SeedSequence) -> HypothesisTest:
        """Test some combinations of the scores alone, with the same blocks."""
        assert self.blocks is not None
        return sign_flip_test(
            self.scores @ combinations,
            self.blocks,
            null=null,
            seed=seed,
            allowance=self.allowance @ combinations,
            lost=combinations.T @ self.lost @ combinations,
        )

    def required(self) -> HypothesisTest:
        """Return the test, or explain why there is none."""
        if not self.test.df:
            raise InfeasibleError(
                "These links cannot tell any of the tested components from the length of a link, as on a lattice "
                "of oblong cells. Use diagnose, or test the axis with ML_Field_Aniso."
            )
        return self.test


def nothing_to_test(hypothesis: str, untested: tuple[str, ...]) -> BlockOutcome:
    """Return the outcome of a test that had to leave out every component."""
    test, none = HypothesisTest(NAME, hypothesis, np.nan, 0, np.nan), np.zeros((0, 0))
    return BlockOutcome(test=test, scores=none, allowance=np.zeros(0), lost=none, untested=untested)


def require_rows(rows: int, directions: Directions) -> None:
    """Refuse a sample that is too small for its null model."""
    if rows < directions.nuisance + 3 * directions.df:
        raise InfeasibleError(
            f"There are too few rows for a block test: {rows} for {directions.nuisance} parameters and "
            f"{directions.df} restrictions. Use fewer regressors or components."
        )


def judge(
    found: NullScores, directions: Directions, blocks: Blocks, hypothesis: str, seed: np.random.SeedSequence
) -> BlockOutcome:
    """Free the tested scores of the others, and test them with the allowance for length and the regressors' loss."""
    scores, free, nuisance = found.scores, directions.free.shape[1], directions.nuisance
    by_length = scores.projection(free).T @ scores.jacobian[:, free:nuisance] @ found.lengths
    projection = scores.projection(nuisance)
    correction, adjusted = by_length[-directions.df :], scores.by_unit @ projection
    allowance = _UNSURE_SHARE * correction
    lost = found.linear.lost_spread(np.hstack(directions) @ projection, blocks, seed)
    return BlockOutcome(
        test=sign_flip_test(adjusted, blocks, null=hypothesis, seed=seed, allowance=allowance, lost=lost),
        scores=adjusted,
        allowance=allowance,
        lost=lost,
        blocks=blocks,
        residuals=found.linear.residuals,
        tested=directions.tested,
        converged=found.converged,
        length_effect=float(np.sqrt(correction @ np.linalg.pinv(adjusted.T @ adjusted) @ correction)),
    )
