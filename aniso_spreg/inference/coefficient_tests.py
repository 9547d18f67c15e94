"""Tests of linear restrictions that involve the coefficients of x."""

from dataclasses import replace

import numpy as np
from scipy import linalg

from ..estimation.blocks import blocks_of, reaches_too_far
from ..estimation.cross_section.fit import Fit, NullModel, Specification
from ..estimation.starts import Subspace
from ..estimation.unit_scores import Directions, require_unit_scores
from .block.outcome import BlockOutcome, judge, require_rows
from .block.sign_flips import refusing_singular

_TOLERANCE = 1e-3  # The projection removes the first-order effect of stopping this early.


def restricted(fit: Fit, on_gamma: np.ndarray) -> tuple[Specification, np.ndarray]:
    """Return the model in which these independent rows times gamma are zero, and the basis of what it lacks."""
    if not len(on_gamma):
        return fit.specification, fit.design.basis[:, :0]
    tested, free = np.hsplit(linalg.qr(on_gamma.T)[0], [len(on_gamma)])
    design = fit.design
    return replace(
        fit.specification, design=replace(design, basis=design.basis @ free)
    ), design.basis @ tested


@refusing_singular()
def block_test_of(fit: Fit, on_gamma: np.ndarray, within: Subspace | None, hypothesis: str) -> BlockOutcome:
    """Test in the model as it stands that ``on_gamma @ gamma = 0``, and that theta lies ``within`` a subspace.

    The scores come from the restricted fit. So the test keeps its size when few blocks hold what is tested, as in a
    small regime, where the residuals of the full fit would hide the variance.
    """
    process, estimator, y = fit.process, fit.specification.estimator, fit.y
    require_unit_scores([term.kind for term in process.terms])
    narrow, lacking = restricted(fit, on_gamma)
    basis, kept = np.hstack([narrow.design.basis, lacking]), narrow.design.basis.shape[1]
    of_basis, of_theta = np.eye(basis.shape[1]), np.eye(len(fit.theta))
    free = of_theta if within is None else within.free
    tested = linalg.null_space(free.T) if free.size else of_theta
    directions = Directions(
        free=linalg.block_diag(of_basis[:, :kept], free),
        lengths=np.zeros((len(of_basis) + len(of_theta), 0)),
        tested=linalg.block_diag(of_basis[:, kept:], tested),
    )
    require_rows(len(y), directions)
    with process.blas():
        exogenous = estimator.exogenous(process, fit.design)
        trend = exogenous @ (exogenous.T @ y)
        model = NullModel(
            specification=replace(narrow, tolerance=_TOLERANCE),
            within=within,
            full=process,
            basis=basis,
            regressors=kept,
            splines=slice(0, 0),
            directions=directions,
            trend=trend - trend.mean(),
            exogenous=[exogenous],
        )
        blocks = blocks_of(process.components, y, directions.df)
        found = estimator.null_scores(model, y)
        combinations = np.hstack(directions) @ found.scores.projection(directions.nuisance)
        found.scores.by_unit[:, directions.nuisance :] += found.linear.handed_back(combinations)
        outcome = judge(found, directions, blocks, hypothesis, fit.specification.accuracy.seed)
    return replace(outcome, reaches_too_far=reaches_too_far(process.components))
