"""What a fitted model puts into the table of ``compare``."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from ...estimation.cross_section.fit import Fit
from ...estimation.design_matrix import Column
from ...estimation.filters import Conditional, Exponential, MovingAverage, Term
from ...inference.classical_tests import one_way_notes
from ...inference.direction.function import DirectionFunction, angle_origin, has_direction
from ...inference.nesting import Comparison, obstacle
from ...inputs.options import compass, compass_word
from ...reporting.comparison_layout import MOST_DUMMIES
from ...reporting.model_column import (
    ALL_LINKS,
    ERROR,
    LAG,
    Heading,
    Isotropy,
    ModelColumn,
    Row,
    lagged_row,
    plain_column,
)
from ...runtime.errors import InfeasibleError, listing
from ...weights.builders.by_length import with_lengths
from ...weights.builders.by_place import LocalComponent
from ...weights.component_set import ComponentSet
from ...weights.description import Component
from ...weights.direction_shapes import EAST, Arc, Wave
from .arguments import specify_for

LEVEL = 0.05
BLOCK_TEST = "block score test"
BLOCK_REASON = "which allows for unequal variances and for dependence that the model misses"
UNRELIABLE = "The fit did not converge, so its figures are not reliable."
_GROUPS = {
    Exponential: "Matrix exponential of y",
    MovingAverage: "Moving-average error",
    Conditional: "Conditional (CAR) error",
}


def model_column(model: Any) -> ModelColumn:
    """Describe a cross-section model."""
    fit: Fit = model._fit
    column, process = plain_column(model), fit.process
    assert column is not None
    names, count = list(column.estimates.index), len(fit.design.columns)
    rows = lagged_rows(fit.design.columns, fit.design.x_names)
    spatial = [row for term in process.terms for row in term_rows(term, term is process.error)]
    rows |= zip(names[count:], spatial, strict=True)
    folded = {c.name: "Row sums of the components" for c in fit.design.columns if c.source is None}
    members = [member for term in process.terms for member in term.components]
    if sum(isinstance(member, LocalComponent) for member in members) > MOST_DUMMIES:
        local = [
            name
            for name, member in zip(names[count:], members, strict=False)
            if isinstance(member, LocalComponent)
        ]
        folded |= dict.fromkeys(local, "Direction varies over the map")
    notes = [] if fit.converged else [UNRELIABLE]
    if any(term.kind is Exponential for term in process.terms):
        notes.append("In a matrix exponential, a negative coefficient means positive dependence.")
    if fit.ambiguous_signs:
        notes.append(f"The data leave open the signs of {listing(fit.ambiguous_signs, 8)}.")
    notes += one_way_notes(fit.one_way)
    origins = [m.shape.origin for term in process.terms for m in term.components if isinstance(m.shape, Arc)]
    notes += [f"Sectors are in degrees counter-clockwise from {origin.words}." for origin in origins[:1]]
    if model._sample.remark:
        notes.append(model._sample.remark)
    facts = balance_fact(term.components for term in process.terms)
    facts["Standard errors"] = _kind_of_errors(fit)
    column = replace(column, rows=rows, folded=folded, facts=facts, notes=notes)
    if (groups := fit.design.groups) is None:
        return column
    line = f"{'Group' if groups.labels.name is None else groups.labels.name} fixed effects"
    return replace(column, included=[line], parameters=model.n_params)


def lagged_rows(columns: list[Column], x_names: list[str]) -> dict[str, Row]:
    """Place the spatial lags of the regressors."""
    return {
        column.name: lagged_row(x_names[column.source], *column.lag)
        for column in columns
        if column.source is not None and column.lag.power
    }


def term_rows(term: Term, is_error: bool) -> list[Row]:
    """Place the parameters of a spatial term."""
    group = _GROUPS.get(term.kind, ERROR if is_error else LAG)  # type: ignore[arg-type]
    if not term.is_linear:
        return [Row(group, name) for name in term.components.parameters]
    return [Row(group, component_label(component)) for component in term.components]


def component_label(component: Component) -> str:
    """Say what a positive coefficient means, and end with the component's name."""
    shape, name = component.shape, component.name
    if component.is_whole:
        return ALL_LINKS
    if isinstance(shape, Wave) and shape.origin == EAST and shape.order <= 2:
        peak = shape.phase + (90 / shape.order if shape.sine else 0)
        if shape.order == 1:
            return f"{compass_word(peak).capitalize()} vs {compass_word(peak + 180)} ({name})"
        return f"{compass(peak, axial=True)} vs {compass(peak + 90, axial=True)} axis ({name})"
    if isinstance(shape, Wave) and shape.origin.labels and shape.order == 1 and not shape.phase:
        toward, _, away, _ = shape.origin.labels
        return f"Sideways ({name})" if shape.sine else f"{toward.capitalize()} vs {away} ({name})"
    if isinstance(shape, Arc):
        span = f"{shape.start:g} to {(shape.start + shape.width) % 360 or 360:g}"
        return f"Sector {compass(shape.middle, shape.axial)} ({span})"
    return f"{component.meaning} ({name})" if component.meaning else name


def balance_fact(sets: Iterable[ComponentSet]) -> dict[str, str]:
    """Say whether the components are balanced, if there are any besides W."""
    members = [member for components in sets for member in components if not member.is_whole]
    if not members:
        return {}
    balanced = [member.is_balanced for member in members]
    return {"Balanced components": "yes" if all(balanced) else "some" if any(balanced) else "no"}


def _kind_of_errors(fit: Fit) -> str:
    model = fit.specification
    return "block" if model.block_errors else model.estimator.robust_form or "classical"


def model_isotropy(model: Any, comparison: Comparison | None = None) -> Isotropy | None:
    """Test a cross-section model, unless it is isotropic. ``comparison`` may hold the test already."""
    fit: Fit = model._fit
    terms = fit.process.terms
    if all(term.is_linear and term.size == 1 for term in terms):
        return None
    if obstacle(fit.specification) is not None:
        return Isotropy(notes=["These components have no test of isotropy, so no direction is shown."])
    comparison = comparison or model._comparison
    if any(term.kind is Conditional for term in terms):
        return _by_likelihood_ratio(comparison)
    try:
        test = comparison.test("block")
    except InfeasibleError as problem:
        return Isotropy(notes=[f"There is no block test, so no direction is shown. {problem}"])
    if cautions := list(comparison.block.cautions):
        return Isotropy(notes=["The block test is not reliable here, so it is not shown.", *cautions])
    null, notes = comparison.nesting.block_test.null, []
    if null.untested:
        notes.append(
            f"The test leaves out {listing(null.untested, 8)}, which these links cannot tell from their length."
        )
    if null.one_way:
        notes.append(
            f"The test leaves out {listing(null.one_way, 8)}, on which the model has almost no information."
        )
    headings: dict[str, Heading | None] = dict.fromkeys(_directed_terms(fit))
    if headings and test.p_value <= LEVEL and not null.untested:
        is_confounded = comparison.block.is_confounded
        tested = _as_tested(model, is_confounded)
        headings = {label: _heading(tested, name) for label, name in _directed_terms(tested).items()}
        if tested is not fit and any(headings.values()):
            lengths = ", terms for the length of links," if is_confounded else ""
            notes.append(
                f"The direction comes from a refit with balanced components{lengths} and block standard errors."
            )
    elif headings and test.p_value <= LEVEL:
        notes.append("So the coefficients mix direction with length. Diagnosis parts the two.")
    if test.p_value > LEVEL and not fit.specification.block_errors:
        notes.append("Where stars on the components disagree with this test, trust the test.")
    return Isotropy(
        test=BLOCK_TEST, reason=BLOCK_REASON, p_value=test.p_value, headings=headings, notes=notes
    )


def _by_likelihood_ratio(comparison: Comparison) -> Isotropy:
    p_value = comparison.test("lr").p_value
    if not comparison.converged:
        return Isotropy(notes=["A fit did not converge, so there is no test of isotropy."])
    return Isotropy(
        test="likelihood ratio test",
        reason="since a CAR model has no block test",
        p_value=p_value,
        notes=[
            "This test also rejects an isotropic model that is wrong in other ways, so no direction is shown."
        ],
    )


def _directed_terms(fit: Fit) -> dict[str, str]:
    """Return the name of each term that has a direction, by its label in the table."""
    terms = fit.process.named_terms
    return {
        "error term" if position else "": name
        for position, (name, term) in enumerate(terms.items())
        if has_direction(term.components)
    }


def _as_tested(model: Any, is_confounded: bool) -> Fit:
    """Return the fit for which the block test speaks.

    Unbalanced components can point the opposite way, and on a confounded map length passes for direction.
    """
    fit: Fit = model._fit
    sets = [term.components for term in fit.process.terms]
    is_balanced = all(member.is_whole or member.is_balanced for each in sets for member in each)
    if fit.specification.block_errors and is_balanced and not is_confounded:
        return fit
    balanced = [components.balanced() for components in sets]
    if is_confounded:
        balanced = [with_lengths(each) if has_direction(each) else each for each in balanced]
    options = replace(model._options, block_errors=True, row_sums=False)
    error = balanced[1] if len(balanced) > 1 else None
    return specify_for(model._sample, balanced[0], options, error=error, quiet=True).fit(fit.y)


def _heading(fit: Fit, name: str) -> Heading | None:
    process = fit.process
    is_ambiguous = set(fit.ambiguous_signs) & set(process.names[process.span(process.named_terms[name])])
    if is_ambiguous or not fit.converged:
        return None
    return heading_of(DirectionFunction(fit, name))


def heading_of(function: DirectionFunction) -> Heading | None:
    """Return the direction or the axis that f's own interval supports, if any."""
    pointer = function.pointer(1 - LEVEL)
    if pointer is None:
        return None
    origin = angle_origin(function.components).words
    return Heading(pointer.angle, pointer.lower, pointer.upper, axial=pointer.axial, origin=origin)
