"""What the summary of a panel model says."""

from dataclasses import replace
from typing import Any

from ...estimation.panel.fit import PanelFit
from ...inference.classical_tests import one_way_notes
from ...inference.direction.function import DirectionFunction, has_direction
from ...inference.hypothesis import HypothesisTest, table_of_tests
from ...inference.panel.hypotheses import isotropy, obstacle
from ...reporting.summary import number, paragraphs, regression_summary
from ...results.alarming_figures import coefficient_notes, likelihood_notes
from ...runtime.errors import (
    ConvergenceWarning,
    DataWarning,
    IdentificationWarning,
    InfeasibleError,
    counted,
    listing,
    warn,
)
from ..cross_section.summary_notes import NOT_CONVERGED, PROBED, SINGULAR, sign_notes, weights_notes
from ..spreg_compat.sections import extra_sections

SIZE = 0.05
_NO_ROOT = (
    "The correction for the fixed effects has no solution, as can happen with few periods and a very persistent "
    "y. The estimates took one step toward it, so they are still biased, and their standard errors and tests are "
    "not reliable. Use more periods, or model the changes in y."
)


def warn_about(fit: PanelFit) -> None:
    """Warn of a fit that fell short, leaves a sign open, or dropped Durbin terms."""
    for note in _convergence_notes(fit):
        warn(note, ConvergenceWarning)
    for note in sign_notes(fit.ambiguous_signs):
        warn(note, IdentificationWarning)
    for note in _redundancy_notes(fit):
        warn(note, DataWarning)


def cautions(fit: PanelFit) -> list[str]:
    """Return everything that was warned of."""
    return _convergence_notes(fit) + sign_notes(fit.ambiguous_signs) + _redundancy_notes(fit)


def panel_summary(model: Any) -> str:
    """Return the report of a fitted panel model."""
    fit: PanelFit = model._fit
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
        ("Number of Effects", str(fit.design.effects.rank)),
        ("Degrees of Freedom", str(fit.design.effects.freedom - model.k)),
        ("Akaike info criterion", f"{model.aic:.3f}"),
        ("Schwarz criterion", f"{model.schwarz:.3f}"),
    ]
    test_lines, block = _isotropy_lines(model)
    sections = [
        ("TEST OF ISOTROPY", test_lines),
        ("SPATIAL DEPENDENCE", paragraphs(_dependence_notes(model, block))),
        ("WEIGHTS", paragraphs(weights_notes(fit.design.layout.single.components))),
        ("NOTES", paragraphs(cautions(fit) + _method_notes(model) + likelihood_notes(model.logll))),
    ]
    if model._extras.impacts:
        impacts = model.impacts().filter(regex="(?<!_p)$")
        sections.append(("IMPACTS", impacts.to_string(float_format=number, index_names=False).splitlines()))
    sections += extra_sections(model, model._section(None), replace(model._extras, impacts=False))
    return regression_summary(model.title, left, right, model.output, sections)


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


def _isotropy_lines(model: Any) -> tuple[list[str], HypothesisTest | None]:
    """Return the table of tests, and the block test if the data allow one."""
    if obstacle(model._fit.design) is not None:
        return [], None
    wald = model._wald_test(isotropy(model._fit.design))
    try:
        block = model.isotropy_test("block")
    except InfeasibleError as problem:
        notes = [f"Null hypothesis: {wald.null}.", f"There is no block test. {problem}"]
        return table_of_tests({wald.name: wald}) + paragraphs(notes), None
    notes = [f"Null hypothesis: {block.null}."]
    if wald.p_value <= SIZE < block.p_value:
        notes.append(
            "The two tests disagree. Trust the block test: it allows for common shocks, serial correlation, "
            "unequal variances and the length of links."
        )
    return table_of_tests({block.name: block, wald.name: wald}) + paragraphs(notes), block


def _dependence_notes(model: Any, block: HypothesisTest | None) -> list[str]:
    """Name a direction only if the block test finds that there is one."""
    fit: PanelFit = model._fit
    notes, terms = (
        [],
        {None: "in the same period"} | ({"past": "on last period's y"} if fit.design.is_dynamic else {}),
    )
    if has_direction(fit.design.layout.components) and not fit.ambiguous_signs:
        if block is None:
            notes.append("No direction is named, since there is no block test to support one.")
        elif block.p_value > SIZE:
            notes.append("The block test finds no evidence of a direction at the 5% level.")
        else:
            for term, when in terms.items():
                finding = DirectionFunction(model._section(term)).finding(1 - SIZE)
                notes.append(
                    f"Dependence {when} {f'is {finding}' if finding else 'shows no clear direction'}."
                )
    if fit.design.is_dynamic and model._persistence >= 1:
        notes.append(
            f"Shocks do not die out: the spectral radius of the dynamics is {model._persistence:.4f}. So there "
            "are no long-run impacts. A trend in y can cause that; modelling the changes in y avoids it."
        )
        if fit.design.time_effects:
            notes.append(
                "That figure may concern only shocks common to the map, which the period effects take out."
            )
    elif fit.design.is_dynamic and model._persistence < 1:
        notes.append(
            f"At most {model._persistence:.4f} of a shock lasts from one period to the next, in the long run."
        )
    spatial = fit.design.like.with_components(fit.design.layout.single.components)
    return notes + coefficient_notes(spatial, fit.theta)


def _method_notes(model: Any) -> list[str]:
    fit: PanelFit = model._fit
    notes = []
    if gaps := model._sample.gaps:
        causes = "; ".join(f"{count:,} lack {name}" for name, count in gaps.items())
        notes.append(
            f"Left out {counted(sum(gaps.values()), '(unit, time) pair')}: {causes}. Their neighbours' weights "
            "were scaled back to the old row sums."
        )
    if fit.design.correct:
        notes.append("The bias that the fixed effects cause is removed; correct=False gives spreg's figures.")
    else:
        notes.append("With correct=False, the bias that the fixed effects cause is not removed.")
    if model._options.block_errors:
        notes.append(f"Standard errors come from {model._blocks()}.")
    else:
        notes.append(
            "Standard errors assume independent innovations of one variance; robust='block' does not."
        )
    notes += one_way_notes(fit.one_way)
    if not fit.design.time_effects:
        notes.append("Shocks common to the map bias the coefficients; time_effects=True takes them out.")
    if not model._options.block_errors and fit.information.probed:
        notes.append(PROBED)
    if model.output["std_err"].isna().any():
        notes.append(SINGULAR)
    return notes
