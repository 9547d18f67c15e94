"""What the summary of a panel model says."""

from typing import Any

import numpy as np

from ...estimation.panel.blocks import PanelBlocks
from ...estimation.panel.effects import PanelEffects
from ...estimation.panel.fit import PanelFit
from ...estimation.panel.random_fit import RandomFit
from ...inference.classical_tests import one_way_notes
from ...inference.evidence import LEVEL, Evidence
from ...inference.hypothesis import HypothesisTest, table_of_tests
from ...reporting.summary import number, paragraphs
from ...results import verdicts
from ...results.alarming_figures import coefficient_notes, likelihood_notes
from ...results.notes import NOT_CONVERGED, PROBED, SINGULAR, sign_notes
from ...runtime.errors import (
    ConvergenceWarning,
    DataWarning,
    IdentificationWarning,
    counted,
    listing,
    warn,
)
from .arguments import PanelSample

_LARGEST_ERROR = 0.2  # A 95% interval for the coefficient of W then covers most of 0 to 1.
_TOO_WIDE = (
    "These weights are so wide that the lag of y is nearly the same for all units in a period. The period effects "
    "absorb it, and leave the coefficient of W barely identified. Use narrower weights, such as the nearest neighbours."
)
_NO_ROOT = (
    "The correction for the fixed effects has no solution, as can happen with few periods and a very persistent "
    "y. The estimates took one step toward it, so they are still biased, and their standard errors and tests are "
    "not reliable. Use more periods, or model the changes in y."
)


def warn_about(fit: PanelFit) -> None:
    """Warn of a fit that fell short, leaves a sign open, or dropped Durbin terms."""
    for note in _convergence_notes(fit):
        warn(note, ConvergenceWarning)
    for note in sign_notes(fit.ambiguous_signs) + width_notes(fit):
        warn(note, IdentificationWarning)
    for note in _redundancy_notes(fit):
        warn(note, DataWarning)


def cautions(fit: PanelFit) -> list[str]:
    """Return everything that was warned of."""
    return (
        _convergence_notes(fit) + sign_notes(fit.ambiguous_signs) + width_notes(fit) + _redundancy_notes(fit)
    )


def width_notes(fit: PanelFit) -> list[str]:
    """Say so if period effects leave the coefficient of W unidentified."""
    return [_TOO_WIDE] if fit.design.time_effects and _is_too_wide(fit) else []


def _is_too_wide(fit: PanelFit) -> bool:
    """Tell whether the rows of W are so alike that little is left of them once their mean is taken out."""
    components = fit.design.layout.single.components
    if components.base is None:
        return False
    links, weights = components.links, components.base
    weights = weights * links.size / np.abs(weights).sum()
    whole = weights @ weights
    left = whole - np.sum(np.bincount(links.columns, weights) ** 2) / links.size
    information = 2 * left * fit.design.layout.periods  # that of the errors, at theta = 0
    return bool(left < whole / 4 and information < _LARGEST_ERROR**-2)


def facts(model: Any, effects: PanelEffects) -> tuple[list[tuple[str, str]], list[tuple[str, str]]]:
    """Return the two columns at the head of the report."""
    left = [
        ("Data set", model.name_ds),
        ("Weights matrix", model.name_w),
        ("Dependent Variable", model.name_y),
        ("Mean dependent var", number(model.mean_y)),
        ("S.D. dependent var", number(model.std_y)),
        ("Within R-squared", f"{model.pr2:.4f}"),
        ("Log likelihood", f"{model.logll:.4f}"),
        ("Sigma-square", number(model.sig2)),
    ]
    right = [
        ("Number of Units", str(model.n_units)),
        ("Number of Periods", str(model.t)),
        ("Number of Observations", str(model.n)),
        ("Number of Variables", str(model.k)),
        ("Number of Effects", str(effects.rank)),
        ("Degrees of Freedom", str(effects.freedom - model.k)),
        ("Akaike info criterion", f"{model.aic:.3f}"),
        ("Schwarz criterion", f"{model.schwarz:.3f}"),
    ]
    return left, right


def _convergence_notes(fit: PanelFit) -> list[str]:
    if not fit.converged:
        return [NOT_CONVERGED]
    return [] if fit.is_corrected else [_NO_ROOT]


def _redundancy_notes(fit: PanelFit) -> list[str]:
    if names := [column.name for column in fit.design.redundant]:
        return [
            f"Dropped the spatial lags {listing(names, 8)}, which the effects and other regressors already span."
        ]
    return []


def isotropy_lines(tests: list[HypothesisTest], evidence: Evidence | None) -> list[str]:
    """Tabulate the block test, if there is one, and Wald's; and then give the verdict."""
    notes = verdicts.sentences(evidence)
    if not tests:
        return paragraphs(notes)
    if tests[-1].p_value <= LEVEL < tests[0].p_value:
        notes.append(
            "The two tests disagree. Trust the block test: it allows for common shocks, serial correlation, "
            "unequal variances and the length of links."
        )
    lines = table_of_tests({test.name: test for test in tests})
    return lines + paragraphs([f"Null hypothesis: {tests[0].null}.", *notes])


def dependence_lines(fit: PanelFit, persistence: float) -> list[str]:
    """Say how long shocks last in a dynamic model, and explain the coefficients."""
    notes = []
    if persistence >= 1:
        notes.append(
            f"Shocks do not die out: the spectral radius of the dynamics is {persistence:.4f}. So there "
            "are no long-run impacts. A trend in y can cause that; modelling the changes in y avoids it."
        )
        if fit.design.time_effects:
            notes.append(
                "That figure may concern only shocks common to the map, which the period effects take out."
            )
    elif persistence < 1:
        notes.append(
            f"At most {persistence:.4f} of a shock lasts from one period to the next, in the long run."
        )
    spatial = fit.design.like.with_components(fit.design.layout.single.components)
    return paragraphs(notes + coefficient_notes(spatial, fit.theta))


def gap_notes(sample: PanelSample) -> list[str]:
    """Say what was done with any unobserved y."""
    return [] if sample.unobserved is None else sample.unobserved.notes()


def note_lines(
    fit: PanelFit, sample: PanelSample, blocks: PanelBlocks | bool, covariance: np.ndarray, notes: list[str]
) -> list[str]:
    """Add to the notes of what was warned of how the estimates and their standard errors were made."""
    notes, is_random = list(notes), isinstance(fit, RandomFit)
    if gaps := sample.gaps:
        causes = "; ".join(f"{count:,} lack {name}" for name, count in gaps.items())
        effect = "Their neighbours' weights were scaled back to the old row sums."
        if sample.unobserved is not None:
            effect = "They make up whole periods."
        notes.append(f"Left out {counted(sum(gaps.values()), '(unit, time) pair')}: {causes}. {effect}")
    if fit.design.correct:
        notes.append("The bias that the fixed effects cause is removed; correct=False gives spreg's figures.")
    elif not is_random:
        notes.append("With correct=False, the bias that the fixed effects cause is not removed.")
    if blocks:
        notes.append(f"Standard errors come from {blocks}.")
    else:
        notes.append(
            "Standard errors assume independent innovations of one variance; robust='block' does not."
        )
    notes += one_way_notes(fit.one_way)
    if not fit.design.time_effects:
        remedy = (
            "dummies for the periods take them out." if is_random else "time_effects=True takes them out."
        )
        if _is_too_wide(fit):
            remedy = "period effects take them out, but need narrower weights than these."
        notes.append(f"Shocks common to the map bias the coefficients; {remedy}")
    if not blocks and (fit.whole_covariance[1] if isinstance(fit, RandomFit) else fit.information.probed):
        notes.append(PROBED)
    if np.isnan(covariance).any() and not width_notes(fit):
        notes.append(SINGULAR)
    return paragraphs(notes + likelihood_notes(fit.log_likelihood))
