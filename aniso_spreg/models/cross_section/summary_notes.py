"""What a summary says in words about a fit."""

from ...estimation.blocks import TOO_FAR, reaches_too_far
from ...estimation.cross_section.fit import Fit
from ...estimation.information import EXACT_UP_TO
from ...inference.block.sign_flips import NAME
from ...inference.classical_tests import one_way_notes
from ...inference.evidence import BLOCK_TEST, LEVEL, Evidence
from ...inference.hypothesis import HypothesisTest, table_of_tests
from ...linalg.spectrum import extreme_eigenvalues
from ...reporting.summary import paragraphs
from ...results import verdicts
from ...results.alarming_figures import coefficient_notes, radius_words
from ...results.notes import NOT_CONVERGED, PROBED, sign_notes
from ...runtime.errors import (
    ConvergenceWarning,
    IdentificationWarning,
    warn,
)
from .arguments import Sample, ordering_notes, redundancy_notes
from .fixed_effects import absorbed_notes, group_bias_notes
from .unobserved import gap_notes

_BLOCK_ERRORS = (
    "Block standard errors: they come from the spread between compact blocks of units, and so allow for unequal "
    "variances and for dependence nearby that the model misses."
)
_UNCHECKED = (
    "The block test cannot check this finding here. A classical test also rejects an isotropic model that is wrong "
    "in other ways."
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
        + gap_notes(sample.gaps)
    )


def error_notes(fit: Fit) -> list[str]:
    """Say so if the standard errors come from blocks or from probes, or mislead."""
    notes = [_BLOCK_ERRORS, *_reach_notes(fit)] if fit.specification.block_errors else []
    notes += one_way_notes(fit.one_way)
    return [*notes, PROBED] if fit.covariance.probed else notes


def dependence_notes(fit: Fit) -> list[str]:
    """Explain each term's coefficients, and up to 20,000 rows give its spectral radius."""
    notes, process = [], fit.process
    for name, term in process.named_terms.items():
        where = f" in the {name} term" if len(process.terms) > 1 else ""
        theta = fit.theta[process.span(term)]
        if len(fit.y) <= EXACT_UP_TO:
            (radius,) = extreme_eigenvalues(term.components.links, term.components.at(theta), ("LM",))
            notes.append(f"Spectral radius of B{where}: {radius:.4f}. {radius_words(term, theta, radius)}")
        notes += coefficient_notes(term, theta)
    return list(dict.fromkeys(notes))


def isotropy_lines(
    test: HypothesisTest, other: HypothesisTest | None, row_sums: bool, evidence: Evidence
) -> list[str]:
    """Tabulate a test of isotropy, beside that with the ``other`` row sums, and then give the verdict."""
    tests, notes = {test.name: test}, [f"Null hypothesis: {test.null}."]
    if other is not None:
        tests = {f"{test.name}, row_sums={row_sums}": test, f"{test.name}, row_sums={not row_sums}": other}
        if (test.p_value <= LEVEL) != (other.p_value <= LEVEL):
            notes.append(
                "The two tests disagree at the 5% level. Without row sums the result depends on the origin "
                "of y, such as the unit of a logged price; balanced=True or row_sums=True removes that dependence."
            )
    return table_of_tests(tests) + paragraphs(notes + verdict_notes(test, evidence))


def verdict_notes(test: HypothesisTest, evidence: Evidence) -> list[str]:
    """Give the verdict, and say so if a classical test comes to another, or the block test cannot check it."""
    rejects, notes = test.p_value <= evidence.level, verdicts.sentences(evidence)
    if test.name == NAME:
        return notes
    if evidence.test != BLOCK_TEST:
        return [_UNCHECKED, *notes] if rejects else notes
    if rejects == evidence.rejects:
        return notes
    opening = f"The block test disagrees at the 5% level (p = {evidence.p_value:.4f})."
    if not rejects:
        return [f"{opening} It finds direction where this test does not.", *notes]
    return [
        f"{opening} This test rejects whenever the isotropic model is wrong, as with unequal variances or "
        "outliers, and not only when direction matters. Report test='block'. diagnose's checks give the cause.",
        *notes,
    ]
