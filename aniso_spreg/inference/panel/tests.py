"""Wald, likelihood-ratio and block tests of a hypothesis on a panel."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import linalg

from ...estimation.panel.bias import EffectProbes
from ...estimation.panel.blocks import PanelBlocks, panel_blocks
from ...estimation.panel.design import PanelDesign
from ...estimation.panel.equations import Equations, solve
from ...estimation.panel.fit import PanelFit, fit_panel, maximum_likelihood
from ...estimation.starts import Subspace
from ...estimation.unit_scores import Scores
from ...runtime.errors import ConvergenceWarning, InfeasibleError, listing, warn
from ...weights.builders.by_length import beyond, length_components
from ...weights.panel.period_set import PeriodSet
from ..block.null import block_null
from ..block.sign_flips import sign_flip_test
from ..classical_tests import FORMS, quadratic_form
from ..hypothesis import HypothesisTest, chi_squared_test
from ..restrictions import RESTRICTED_FIT_FAILED
from .hypotheses import Hypothesis, in_every_term, isotropy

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


def block_test(design: PanelDesign, hypothesis: Hypothesis, in_time: bool) -> HypothesisTest:
    """Test the scores at the restricted fit by their spread over blocks.

    That fit always has period effects, which take out common shocks, and solves equations that hold for
    unequal variances.
    """
    if not (design.time_effects and design.correct):
        design = replace(design, time_effects=True, correct=True)
    matrix, within = hypothesis.on(design)[0], hypothesis.subspace(design)
    blocks = panel_blocks(design, in_time, len(matrix))
    if design.effects.freedom < len(design.names) + 3 * len(matrix):
        raise InfeasibleError("There are too few rows for a block test. Use fewer regressors or components.")
    with design.process.blas():
        root, jacobian = _restricted_root(design, within)
        scores = Scores(blocks.scores(root), jacobian)
    scores = scores.along(np.hstack([within.free, matrix.T]))
    adjusted = scores.by_unit @ scores.projection(within.free.shape[1])
    test = sign_flip_test(adjusted, blocks.blocks, null=hypothesis.words, seed=design.accuracy.seed)
    return replace(test, name=f"{test.name}, {blocks}")


def block_test_of_isotropy(design: PanelDesign, in_time: bool) -> HypothesisTest:
    """Test with the length of a link in the null model, so that direction cannot stand in for it."""
    words, weights = isotropy(design).words, design.layout.weights
    if weights.periods is None:
        wider, tested, words = _fixed_null(design, words)
    else:
        wider, tested = _changing_null(design)
    wider_design = replace(design, weights=wider, time_effects=True, correct=True)
    kept = [wider.average.names.index(name) for name in wider_design.layout.components.names]
    return block_test(wider_design, in_every_term(wider_design, tested[:, kept], words), in_time)


def _restricted_root(design: PanelDesign, within: Subspace) -> tuple[Equations, np.ndarray]:
    """Solve the equations that hold for unequal variances; and return minus their derivative there too.

    Period effects take out the one pattern that explodes when the coefficient of W passes 1, so the root may
    lie beyond the admissible region. In a short and persistent panel there may be none. The coefficients of the
    past then take one step toward it, and the projection makes up for the rest.
    """
    near = maximum_likelihood(design, within, tolerance=_ROUGH * design.freedom)
    start = Equations(EffectProbes(design, few=True), near.coefficients)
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
        raise InfeasibleError(
            "The block test's own fit, which has period effects, has no solution. That can happen with few units, "
            "each linked to most of the others."
        )
    return root, root.rough_sensitivity()


def _fixed_null(design: PanelDesign, words: str) -> tuple[PeriodSet, np.ndarray, str]:
    """Return the components of a cross-section's test, the rows that pick the tested ones, and the null."""
    single, isotropic = design.layout.single, design.layout.components.isotropic
    assert isotropic is not None
    within = Subspace(np.zeros(single.size), isotropic[:, None])
    null = block_null(
        design.process_of(single), within, has_regressors=bool(design.columns) or design.is_dynamic
    )
    if null.untested:
        words += f", except {listing(null.untested, 8)}, which these links cannot tell from their length"
    if null.one_way:
        words += f", except {listing(null.one_way, 8)}, of which this model holds almost no information"
    if not null.tested.size:
        raise InfeasibleError(f"The block test has nothing to test: its null hypothesis is {words}.")
    components = null.full.components
    sums = np.array(
        [np.abs(components.links.row_sums(row)).max() / np.abs(row).max() for row in components.values]
    )
    members = tuple(
        replace(member, share=0.0 if total < 1e-9 else None)
        for member, total in zip(components, sums, strict=True)
    )
    return PeriodSet.fixed(replace(components, members=members)), null.tested.T, words


def _changing_null(design: PanelDesign) -> tuple[PeriodSet, np.ndarray]:
    weights, isotropic = design.layout.weights, design.layout.components.isotropic
    assert isotropic is not None
    average, tested = weights.average, linalg.null_space(isotropic[None]).T
    found = length_components(average)
    if not found or weights.base is None or len(weights.base) > 1:
        return weights, tested
    values = np.array(list(found.values()))
    chosen = beyond(weights.base, values, average)
    members = tuple(replace(list(found)[row], name=f"null: {row}") for row in chosen)
    wider = (
        weights.joined(replace(average, members=members, values=values[chosen], dropped=()))
        if chosen
        else weights
    )
    return wider, np.pad(tested, ((0, 0), (0, len(wider.average.names) - len(average.names))))
