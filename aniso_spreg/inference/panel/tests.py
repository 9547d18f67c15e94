"""Wald, likelihood-ratio and block tests of a hypothesis on a panel."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import linalg

from ...estimation.blocks import reaches_too_far
from ...estimation.linear_scores import LinearScores
from ...estimation.panel.bias import EffectProbes
from ...estimation.panel.blocks import PanelBlocks, panel_blocks
from ...estimation.panel.design import PanelDesign
from ...estimation.panel.equations import Equations, solve
from ...estimation.panel.fit import PanelFit, fit_panel, maximum_likelihood
from ...estimation.panel.gap_equations import equations_at
from ...estimation.starts import Subspace
from ...estimation.unit_scores import Directions, NullScores, Scores
from ...runtime.errors import ConvergenceWarning, InfeasibleError, warn
from ..block.outcome import BlockOutcome, judge, nothing_to_test, require_rows
from ..block.sign_flips import refusing_singular
from ..classical_tests import FORMS, quadratic_form
from ..hypothesis import HypothesisTest, chi_squared_test
from ..restrictions import RESTRICTED_FIT_FAILED
from .hypotheses import Hypothesis, isotropy
from .null import panel_null
from .orderings import PeriodSplines, SplineEquations, without_unobserved

_ROUGH = 1e-3  # for each row, in the fit that only gives a start
_SETTLED = 1e-6  # Any coarser, and rounding along the way shows in the statistic's fourth digit.
_LONG = 200  # From so many periods on, the slope of the bias is too small to matter to that projection.


def wald_test(
    fit: PanelFit, covariance: np.ndarray, hypothesis: Hypothesis, blocks: PanelBlocks | None = None
) -> HypothesisTest:
    """Test with a covariance of the coefficients; by Hotelling's distribution if it comes from ``blocks``."""
    matrix, values = hypothesis.on(fit.design)
    statistic = quadratic_form(matrix @ fit.coefficients - values, matrix @ covariance @ matrix.T)
    test = chi_squared_test(FORMS["wald"], hypothesis.words, statistic, len(matrix))
    return test if blocks is None else replace(test, p_value=blocks.wald_p_value(test.statistic, test.df))


def likelihood_ratio_test(fit: PanelFit, hypothesis: Hypothesis) -> HypothesisTest:
    """Compare two fits. Where the score was corrected, the rise in the likelihood is its integral between them."""
    design, within = fit.design, hypothesis.subspace(fit.design)
    narrow = fit_panel(design, within)
    if not (narrow.converged and narrow.is_corrected and fit.converged and fit.is_corrected):
        warn(RESTRICTED_FIT_FAILED, ConvergenceWarning)
    rise = fit.log_likelihood - narrow.log_likelihood
    if not design.has_exact_likelihood:
        path = fit.coefficients - narrow.coefficients
        nodes, weights = np.polynomial.legendre.leggauss(3)
        with design.process.blas():
            scores = [fit.equations.at(narrow.coefficients + path * (1 + node) / 2).score() for node in nodes]
        rise = weights @ scores @ path / 2
    return chi_squared_test(FORMS["lr"], hypothesis.words, 2 * rise, len(design.names) - within.free.shape[1])


@refusing_singular()
def block_test(design: PanelDesign, hypothesis: Hypothesis, in_time: bool) -> BlockOutcome:
    """Test the scores at the fit of the null model by their spread over blocks.

    That fit always has period effects, which take out common shocks, and solves equations that hold for
    unequal variances.
    """
    regressors, orderings = len(design.columns), hypothesis.orderings(design)
    if orderings:
        design = without_unobserved(design)
    design, hypothesis, is_length, untested = panel_null(design, hypothesis)
    if not len(hypothesis.matrix):
        return nothing_to_test(hypothesis.words, untested)
    splines = PeriodSplines(design, orderings) if orderings else None
    within = hypothesis.subspace(design)
    if splines is not None:
        within = within._replace(
            free=within.free[:, ~within.free[splines.spanned(design.within_x)].any(axis=0)]
        )
    of_length = is_length @ np.abs(within.free) > 0
    directions = Directions(within.free[:, ~of_length], within.free[:, of_length], hypothesis.on(design)[0].T)
    blocks = panel_blocks(design, in_time, directions.df)
    require_rows(design.observed_effects.freedom, directions)
    with design.process.blas():
        root, jacobian = _restricted_root(design, within, splines)
        scores = Scores(blocks.scores(root), jacobian).along(np.hstack(directions))
        # The fixed effects count as no loss: they lie within a block, or take one unit's share.
        absorbed = np.zeros_like if splines is None else splines.explained
        linear = LinearScores(
            root.pulls, root.residuals / root.variance, regressors, absorbed, blocks.members(design)
        )
        found = NullScores(scores, linear, root.coefficients @ directions.lengths)
        outcome = judge(found, directions, blocks.blocks, hypothesis.words, design.accuracy.seed)
    is_too_far = not in_time and reaches_too_far(design.layout.single.components)
    test = replace(outcome.test, name=f"{outcome.test.name}, {blocks}")
    return replace(outcome, test=test, untested=untested, reaches_too_far=is_too_far)


def block_test_of_isotropy(design: PanelDesign, in_time: bool) -> BlockOutcome:
    """Test isotropy, in the same period and the past together."""
    return block_test(design, isotropy(design), in_time)


def _restricted_root(
    design: PanelDesign, within: Subspace, splines: PeriodSplines | None
) -> tuple[Equations, np.ndarray]:
    """Solve the equations that hold for unequal variances; and return minus their derivative there too.

    Period effects take out the one pattern that explodes when the coefficient of W passes 1, so the root may
    lie beyond the admissible region. In a short and persistent panel there may be none. The coefficients of the
    past then take one step toward it, and the projection makes up for the rest.
    """
    near = maximum_likelihood(design, within, tolerance=_ROUGH * design.freedom)
    at = EffectProbes(design, few=True), near.coefficients
    start = equations_at(*at) if splines is None else SplineEquations(*at, splines)
    find = partial(solve, score=Equations.robust_score, tolerance=_SETTLED, must_be_admissible=False)
    root, is_found = find(start, within.free)
    if is_found:
        jacobian, of_y = root.rough_sensitivity(), slice(len(design.columns), None)
        if design.is_dynamic and design.layout.periods < _LONG:
            jacobian[of_y, of_y] -= root.propagation.second_order()[0]
        return root, jacobian
    if design.is_dynamic:
        others = within.free @ linalg.null_space(within.free[design.past_span])
        root, is_found = find(start.after_one_step(within.free), others)
    if not is_found:
        raise InfeasibleError(_why_no_root(design))
    return root, root.rough_sensitivity()


def _why_no_root(design: PanelDesign) -> str:
    opening = "The block test's own fit, which has period effects, has no solution."
    if design.layout.components.links.is_dense:
        return f"{opening} That can happen with few units, each linked to most of the others."
    cause = (
        "a pattern travels across the map, or barely fades"
        if design.is_dynamic
        else "dependence is at its limit"
    )
    return (
        f"{opening} No stable model without the tested terms comes near these data, as happens when {cause}. "
        "test='wald' needs no such fit, but takes the model to be right."
    )
