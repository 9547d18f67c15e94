"""What a summary says of a formula that the block test had to mend, or had to trust."""

from collections.abc import Callable, Iterable

import numpy as np
from scipy import linalg, special

from ...estimation.absorbed import Absorber
from ...estimation.cross_section.fit import Fit
from ...estimation.unit_scores import innovation_pulls
from ...runtime.errors import listing
from ...weights.builders.by_attribute import Similarity
from ...weights.by_regime import merged
from ...weights.component_set import ComponentSet
from ..dependence import TermEstimate
from .orderings import ROWS_PER_COLUMN, Ordering, find_jumps, orderings_of, spline_columns, with_lags

MISSED_BELOW = 0.01  # the p value at which a formula counts as missing part of an effect
_FEW_VALUES = 8


def formula_notes(
    terms: Iterable[TermEstimate],
    rejects: bool,
    level: float,
    remedies: Callable[[list[Ordering]], list[str]],
) -> list[str]:
    """Say what the test takes on trust; and, if the z values disagree with it, what the formula lacks.

    ``remedies`` returns a sentence for each variable whose effect the formula misses.
    """
    notes, orderings, is_significant = [], [], False
    for estimate in terms:
        components = estimate.term.components
        notes += trust_notes(merged(components), rejects)
        orderings += [member for member in components if member.ordering is not None]
        if estimate.term.is_linear:
            beyond = estimate.theta**2 > special.chdtri(1, level) * estimate.covariance.diagonal()
            is_significant |= beyond[[member.ordering is not None for member in components]].any()
    if is_significant != rejects and orderings_of(orderings) and (found := remedies(orderings_of(orderings))):
        names = dict.fromkeys(member.name for member in orderings)
        notes.append(
            f"The block test disagrees with the z values of {listing(names, 8)}. Trust the test: it allows for any "
            f"effect of what orders the links, and they do not. {' '.join(found)}"
        )
    return list(dict.fromkeys(notes))


def trust_notes(components: ComponentSet, rejects: bool) -> list[str]:
    """Name the components for which the null model cannot be widened."""
    notes = []
    if names := [member.name for member in components if not (member.meaning or member.is_whole)]:
        notes.append(
            f"For {listing(names, 8)}, the block test takes the formula's shape as right. If these links follow a "
            "variable, whatever the formula misses of its effect can pass for direction. attribute_weights, "
            "radial_weights and threshold_weights allow for that."
        )
    if rejects and components.places is None and any(isinstance(member, Similarity) for member in components):
        notes.append(
            "Similar neighbours are often the nearer ones, and without locations the block test cannot tell the two "
            "apart. Pass coords= to attribute_weights."
        )
    return notes


def missed_effects(fit: Fit, orderings: list[Ordering]) -> list[str]:
    """Name the terms to add, for each variable whose spline explains part of a cross-section's residuals."""
    state, components = fit.state(), fit.process.components
    w = None if components.base is None else components.links.matrix(components.base)
    absorber, residuals = Absorber(fit.design.groups, state.error), state.whitened(fit.errors)

    def span(columns: np.ndarray) -> np.ndarray:
        columns = columns / np.maximum(np.linalg.norm(columns, axis=0), np.finfo(float).tiny)
        return linalg.orth(columns - absorber.explained(columns), rcond=1e-7)

    fitted = span(innovation_pulls(state, fit.design.basis, fit.y, fit.errors))
    remedies = []
    for ordering in orderings:
        own = spline_columns([ordering], len(residuals) / ROWS_PER_COLUMN)
        jumps = find_jumps([ordering], w, span(np.hstack([fitted, with_lags(own, w)])), residuals)
        own = np.hstack([own, *(jump.column for jump in jumps)])
        narrow, wide = (span(np.hstack([fitted, state.whitened(c)])) for c in (own, with_lags(own, w)))
        needs_lag = explains(residuals, narrow, wide)
        if needs_lag or explains(residuals, fitted, narrow):
            terms = " + ".join([spline_term(ordering), *(f"I({_quoted(ordering)} > {j.cut})" for j in jumps)])
            lag = ", and pass slx_lags=1" if needs_lag and not fit.design.recipe.lags else ""
            remedies.append(f"{missing_terms(ordering, terms)}{lag}.")
    return remedies


def missing_terms(ordering: Ordering, terms: str) -> str:
    """Advise these terms, without a final full stop."""
    return (
        f"The formula misses part of the effect of {subject(ordering)}. Add {terms} to it, in the place of any other "
        "term in that variable"
    )


def subject(ordering: Ordering) -> str:
    """Name a variable, and say where to put it if it is not one of the user's columns."""
    return (
        "the distance to the centre (put it in a column 'distance')"
        if ordering.is_distance
        else repr(ordering.name)
    )


def spline_term(ordering: Ordering) -> str:
    """Return a formula's term for any smooth effect. A natural spline also predicts beyond its data."""
    values = ordering.values
    distinct = len(np.unique(values))
    if distinct <= _FEW_VALUES:
        return f"C({_quoted(ordering)})"
    freedom = int(np.clip(min(np.cbrt(len(values)), distinct - 2), 3, 12))
    return f"cr({_quoted(ordering)}, df={freedom}, constraints='center')"


def is_beyond_chance(explained: float, columns: float, left: float, freedom: float) -> bool:
    """Tell whether further columns explain a significant sum of squares, by Fisher's F."""
    if columns < 1 or freedom < 1 or not left > 0:
        return False
    return bool(special.fdtrc(columns, freedom, explained / columns / (left / freedom)) < MISSED_BELOW)


def explains(residuals: np.ndarray, narrow: np.ndarray, wide: np.ndarray) -> bool:
    """Tell whether an orthonormal basis explains significantly more than a narrower one within it."""
    before, after = (float(np.sum((basis.T @ residuals) ** 2)) for basis in (narrow, wide))
    left = float(np.sum(residuals**2)) - after
    return is_beyond_chance(after - before, wide.shape[1] - narrow.shape[1], left, len(wide) - wide.shape[1])


def _quoted(ordering: Ordering) -> str:
    return ordering.name if ordering.name.isidentifier() else f"`{ordering.name}`"
