"""What a summary says in words about a fit."""

from dataclasses import replace

import numpy as np

from ...estimation.blocks import TOO_FAR, reaches_too_far
from ...estimation.cross_section.fit import Fit
from ...estimation.information import EXACT_UP_TO
from ...inference.classical_tests import one_way_notes
from ...inference.direction.function import DirectionFunction, angle_origin, has_direction
from ...inference.hypothesis import HypothesisTest, table_of_tests
from ...inference.nesting import Comparison, Nesting
from ...inputs.weights.rounding import is_standardised
from ...linalg.spectrum import extreme_eigenvalues
from ...reporting.summary import paragraphs
from ...results.alarming_figures import coefficient_notes, radius_words
from ...runtime.errors import (
    ConvergenceWarning,
    IdentificationWarning,
    InfeasibleError,
    counted,
    listing,
    warn,
)
from ...weights.component_set import ComponentSet
from .arguments import Sample, ordering_notes, redundancy_notes
from .fixed_effects import absorbed_notes, group_bias_notes, require_estimable_design

_SIZE = 0.05
NOT_CONVERGED = (
    "The optimiser did not converge: the likelihood may rise up to the edge of the admissible region, or be "
    "flat. The estimates and tests are not reliable. Try fewer components, or another model."
)
PROBED = (
    "The estimates and the likelihood are exact. The traces in the information matrix come from seeded "
    "probes, which keep standard errors within 0.1%; information='exact' computes them exactly."
)
_BLOCK_ERRORS = (
    "Block standard errors: they come from the spread between compact blocks of units, and so allow for unequal "
    "variances and for dependence nearby that the model misses."
)
_CONFOUNDED = (
    "On this map the direction of a link says much about its length. The test allows for that, but the "
    "coefficients do not, so read the direction from Diagnosis."
)
_UNCHECKED = (
    "The block test cannot check this finding here. A classical test also rejects an isotropic model that is wrong "
    "in other ways."
)
SINGULAR = (
    "The information matrix is singular: some parameters are not identified, and there are no standard errors. "
    "That is what nan means here. Use fewer components, or leave out regressors that nearly repeat others."
)


def warn_about(fit: Fit) -> None:
    """Warn of a fit that did not converge, or that leaves a sign open."""
    if not fit.converged:
        warn(NOT_CONVERGED, ConvergenceWarning)
    for note in sign_notes(fit.ambiguous_signs):
        warn(note, IdentificationWarning)
    for note in _reach_notes(fit):
        warn(note, IdentificationWarning)


def _reach_notes(fit: Fit) -> list[str]:
    return [TOO_FAR] if fit.specification.block_errors and reaches_too_far(fit.process.components) else []


def cautions(fit: Fit, sample: Sample) -> list[str]:
    """Return everything that was warned of, and any remark on how the model was chosen."""
    notes = [] if fit.converged else [NOT_CONVERGED]
    notes += sign_notes(fit.ambiguous_signs)
    if sample.remark:
        notes.append(sample.remark)
    return (
        notes
        + ordering_notes(fit.process, fit.y)
        + redundancy_notes(fit.design)
        + group_bias_notes(fit.design)
        + absorbed_notes(fit.design)
    )


def error_notes(fit: Fit) -> list[str]:
    """Say so if the standard errors come from blocks or from probes, or mislead."""
    notes = [_BLOCK_ERRORS, *_reach_notes(fit)] if fit.specification.block_errors else []
    notes += one_way_notes(fit.one_way)
    return [*notes, PROBED] if fit.covariance.probed else notes


def sign_notes(ambiguous: list[str]) -> list[str]:
    """Say which parameters have a sign that the data leave open."""
    if not ambiguous:
        return []
    return [
        f"{listing(ambiguous, 8)}: weakly identified. Here only the covariance of y shows a difference "
        "between a link and its reverse, and the opposite sign fits about as well. The fit was restarted "
        "from both signs. Do not interpret the sign. Symmetric components avoid this: even harmonics "
        "(harmonics=[2]), axial sectors, or kind='similarity'."
    ]


def weights_notes(components: ComponentSet, with_meanings: bool = True) -> list[str]:
    """Describe the scaling of the weights, their islands, and what was dropped."""
    links, rows = components.links, components.rows
    whole = (
        components.base
        if components.base is not None and len(components.names) > 1
        else components.values.sum(axis=0)
    )
    linked = links.row_sums(np.abs(components.values).sum(axis=0)) > 0
    sums = links.row_sums(whole)[linked]
    scaling = f"not standardised (row sums from {sums.min():.4g} to {sums.max():.4g})"
    if is_standardised(links, whole):
        scaling = "row-standardised"
    elif np.isin(whole, (0, 1)).all():
        scaling = f"binary, {scaling}"
    islands = f"{counted(int((~linked).sum()), 'island')} (ids {listing(rows.labels[~linked])})"
    notes = [
        f"{counted(int(np.count_nonzero(whole)), 'link')}, {scaling}; {'no islands' if linked.all() else islands}."
    ]
    if not linked.all():
        notes.append("An island has no neighbours. It stays in the sample, and depends on no other unit.")
    if not rows.kept.all():
        gone = rows.all_labels[~rows.kept]
        notes.append(f"Dropped {counted(len(gone), 'incomplete row')} (ids {listing(gone)}).")
    notes += [
        f"{member.name}: {member.description}."
        for member in components
        if with_meanings and member.description and not member.is_whole
    ]
    if components.places is not None and has_direction(components):
        origin = angle_origin(components).words
        notes.append(
            f"Angles are in degrees counter-clockwise from {origin}. {components.places.surface.note}"
        )
    return notes + components.notes()


def supports_direction(comparison: Comparison, form: str, p_value: float) -> bool:
    """Tell whether a test lets the direction be read from the coefficients of the anisotropic fit.

    A classical finding also needs the block test, where there is one.
    """
    if not p_value <= _SIZE:
        return False
    if form == "block":
        return not comparison.block.is_confounded
    block = block_test_if_possible(comparison)
    return block is None or block.p_value <= _SIZE


def dependence_notes(fit: Fit, is_supported: bool) -> list[str]:
    """Give each term's strongest direction, if a test supports one; and, up to 20,000 rows, its spectral radius."""
    notes, process = [], fit.process
    for name, term in process.named_terms.items():
        where = f" in the {name} term" if len(process.terms) > 1 else ""
        is_ambiguous = set(fit.ambiguous_signs) & set(process.names[process.span(term)])
        if has_direction(term.components) and not is_ambiguous:
            finding = DirectionFunction(fit, name).finding(1 - _SIZE) if is_supported else None
            notes.append(
                f"Dependence{where} is {finding}."
                if finding
                else f"This fit singles out no direction{where}."
            )
        theta = fit.theta[process.span(term)]
        if len(fit.y) <= EXACT_UP_TO:
            (radius,) = extreme_eigenvalues(term.components.links, term.components.at(theta), ("LM",))
            notes.append(f"Spectral radius of B{where}: {radius:.4f}. {radius_words(term, theta, radius)}")
        notes += coefficient_notes(term, theta)
    return list(dict.fromkeys(notes))


def isotropy_lines(comparison: Comparison, form: str) -> list[str]:
    """Tabulate a test of isotropy and say what disagrees with it: the other ``row_sums``, or the block test."""
    wide = comparison.nesting.wide
    chosen, test = wide.design.recipe.row_sums, comparison.test(form)
    tests, notes = {test.name: test}, [f"Null hypothesis: {test.null}."]
    has_origin = wide.process.lag is not None and form != "block"
    if has_origin and (other := _with_other_row_sums(comparison, form)) is not None:
        tests = {f"{test.name}, row_sums={chosen}": test, f"{test.name}, row_sums={not chosen}": other}
        if (test.p_value <= _SIZE) != (other.p_value <= _SIZE):
            notes.append(
                "The two tests disagree at the 5% level. Without row sums the result depends on the origin "
                "of y, such as the unit of a logged price; balanced=True or row_sums=True removes that dependence."
            )
    return table_of_tests(tests) + paragraphs(notes + block_notes(comparison, form, test))


def block_test_if_possible(comparison: Comparison) -> HypothesisTest | None:
    """Return the block test, or None for a model or a map that has none."""
    try:
        return comparison.test("block")
    except InfeasibleError:
        return None


def block_notes(comparison: Comparison, form: str, test: HypothesisTest) -> list[str]:
    """Say so if the block test disagrees with a classical test at the 5% level, or cannot check its finding."""
    if form == "block":
        notes = [_CONFOUNDED] if comparison.block.is_confounded else []
        return [*notes, *comparison.block.cautions]
    block, rejects = block_test_if_possible(comparison), test.p_value <= _SIZE
    if block is None or comparison.block.cautions:
        return [_UNCHECKED] if rejects else []
    if rejects == (block.p_value <= _SIZE):
        return []
    opening = f"The block test disagrees at the 5% level (p = {block.p_value:.4f})."
    if not rejects:
        return [f"{opening} It finds direction where this test does not. Diagnosis looks further."]
    untested = comparison.nesting.block_test.null.untested
    caveat = f" These links cannot tell {listing(untested)} from their length." if untested else ""
    return [
        f"{opening} This test rejects whenever the isotropic model is wrong, as with unequal variances or "
        f"outliers, and not only when direction matters.{caveat} Report test='block', and see Diagnosis "
        "for the cause."
    ]


def _with_other_row_sums(comparison: Comparison, form: str) -> HypothesisTest | None:
    wide = comparison.nesting.wide
    design = wide.design.varied(row_sums=not wide.design.recipe.row_sums)
    if len(design.columns) == len(wide.design.columns):
        return None
    try:
        require_estimable_design(comparison.y, design, len(wide.process.names))
        other = Comparison(Nesting(replace(wide, design=design)), comparison.y)
        test = other.test(form)
    except InfeasibleError:
        return None
    return test if other.converged else None
