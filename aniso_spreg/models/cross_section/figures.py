"""What the figure of a fitted model shows: its direction function, or else its spatial coefficients."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from ...estimation.cross_section.fit import Fit
from ...estimation.filters import Exponential, Term
from ...inference.direction.function import DirectionFunction, angle_origin, has_direction, is_in_f
from ...inference.hypothesis import HypothesisTest
from ...inference.nesting import Comparison, Nesting, obstacle
from ...inputs.options import compass_word, read_choice
from ...plotting.canvas import COVERAGE as LEVEL
from ...plotting.canvas import p_text
from ...plotting.coefficients import plot_coefficients
from ...plotting.direction import CIRCLE, DirectionFigure, Pointer, plot_direction
from ...weights.builders.by_length import is_length
from ...weights.component_set import ComponentSet
from ...weights.direction_shapes import EAST, Arc, Origin
from .summary_notes import block_test_if_possible


@dataclass(frozen=True, kw_only=True)
class Verdict:
    """What a test of isotropy lets a figure say.

    Attributes
    ----------
    test
        Its name, such as "Block score".
    supports_direction
        Whether a direction may be named.
    pointer
        The direction to name, if it is not to be read from the peak of f.
    caveat
        A further line for the title.
    """

    p_value: float
    test: str
    supports_direction: bool
    pointer: Pointer | None = None
    caveat: str | None = None


def verdict_of(comparison: Comparison, test: HypothesisTest, supports_direction: bool) -> Verdict:
    """Return a test's verdict. A classical finding that the block test does not share is flagged."""
    caveat = None
    if test.p_value <= 1 - LEVEL:
        block = block_test_if_possible(comparison)
        if block is None:
            caveat = "The block test cannot check it here"
        elif block.p_value > 1 - LEVEL:
            caveat = f"The block test disagrees: {p_text(block.p_value)}"
    return Verdict(p_value=test.p_value, test=test.name, supports_direction=supports_direction, caveat=caveat)


def draw_fit(
    fit: Fit,
    ax: Any,
    *,
    term: str | None,
    name_y: str,
    verdict: Verdict | None = None,
    isotropic: float | None = None,
) -> Any:
    """Draw one term: by default the first that has a direction, or else the first with several components.

    Without a ``verdict``, a Wald test of f decides whether a direction is named. ``isotropic`` is the term's
    coefficient in the isotropic fit; by default that is fitted, if the fit has data.
    """
    terms = fit.process.named_terms
    if term is None:
        term = max(terms, key=lambda name: (has_direction(terms[name].components), terms[name].size > 1))
    term = read_choice(term, "term", terms)
    components = terms[term].components
    heading = f"Dependence of {name_y}"
    if len(terms) > 1:
        heading += f" ({term} term)"
    is_plain = components.curve is None and all(component.is_whole for component in components)
    if isotropic is None:
        isotropic = _isotropic_coefficient(fit, terms[term])
    if has_direction(components) or is_plain:
        function = DirectionFunction(fit, term)
        return _draw_function(fit, function, ax, heading=heading, verdict=verdict, isotropic=isotropic)
    return _draw_coefficients(fit, terms[term], ax, heading=heading, isotropic=isotropic)


def _title(fit: Fit, lines: list[str]) -> str:
    return "\n".join(lines if fit.converged else [*lines, "the fit did not converge"])


def _draw_function(
    fit: Fit,
    function: DirectionFunction,
    ax: Any,
    *,
    heading: str,
    verdict: Verdict | None,
    isotropic: float | None,
) -> Any:
    components = function.components
    origin, edges = angle_origin(components), _sector_edges(components)
    angles = CIRCLE if edges is None else (edges[:-1] + np.diff(edges) / 2) % 360
    lines, pointer = [f"{heading} by direction"], None
    if has_direction(components):
        verdict = verdict or Verdict(
            p_value=function.variation_p_value(), test="Wald", supports_direction=True
        )
        pointer = _pointer(fit, function, verdict)
        lines.append(_finding(pointer, verdict, origin))
        lines.append(f"{verdict.test} test: {p_text(verdict.p_value)}")
        if verdict.caveat:
            lines.append(verdict.caveat)
    if function.sign < 0:
        lines.append("sign reversed, so that positive f is positive dependence")
    if any(map(is_length, components)):
        lines.append("allowing for the length of links")
    outside = [c.name for c in components if not is_in_f(c, origin) and not is_length(c)]
    if outside and components.curve is None:
        lines.append(f"not counting {', '.join(outside)}")
    figure = DirectionFigure(
        table=function.frame(angles, LEVEL, simultaneous=False),
        edges=edges,
        isotropic=None if isotropic is None else function.sign * isotropic,
        origin=origin.words,
        labels=origin.labels,
        title=_title(fit, lines),
        pointer=pointer,
    )
    return plot_direction(figure, ax)


def _pointer(fit: Fit, function: DirectionFunction, verdict: Verdict) -> Pointer | None:
    """Return the direction that the summary would name: one that both the test and f's own interval support."""
    process = fit.process
    is_ambiguous = set(fit.ambiguous_signs) & set(process.names[process.span(function.term)])
    if not verdict.supports_direction:
        return None
    if verdict.pointer is not None:
        return verdict.pointer
    return None if is_ambiguous else function.pointer(LEVEL)


def _finding(pointer: Pointer | None, verdict: Verdict, origin: Origin) -> str:
    if pointer is None:
        if verdict.p_value <= 1 - LEVEL:
            return "This fit singles out no direction"
        return "No clear direction: may be noise"
    degrees = round(pointer.angle) % (180 if pointer.axial else 360)
    angle = f"{degrees}° counter-clockwise from {origin.words}"
    if origin != EAST:
        return f"Strongest at {angle}"
    if pointer.axial:
        return f"Strongest from {compass_word(degrees)} and {compass_word(degrees + 180)}\n({angle})"
    return f"Strongest from the {compass_word(degrees)}\n({angle})"


def _sector_edges(components: ComponentSet) -> np.ndarray | None:
    """Return the angles at which f jumps, once round the circle, if it is constant between them."""
    if not components.has_sectors or any(
        member.is_directional and not member.is_sector for member in components
    ):
        return None
    arcs = [component.shape for component in components.with_dropped if isinstance(component.shape, Arc)]
    starts = [arc.start for arc in arcs] + [arc.start + 180 for arc in arcs if arc.axial]
    edges = np.unique(np.round(starts, 9) % 360)
    return np.append(edges, edges[0] + 360)


def _isotropic_coefficient(fit: Fit, term: Term) -> float | None:
    """Return the term's coefficient in the isotropic fit, if the model has such a special case."""
    if not fit.has_data:
        return None
    if term.components.curve is not None:
        process = fit.process.mapped(
            lambda t: t.with_components(t.components.collapsed()) if t is term else t
        )
        narrow = replace(fit.specification, process=process).fit(fit.y)
    elif term.size > 1 and obstacle(fit.specification) is None:
        narrow = Comparison(Nesting(fit.specification), fit.y).narrow
    else:
        return None
    own = narrow.process.lag if term is fit.process.lag else narrow.process.error
    assert own is not None
    return float(narrow.theta[narrow.process.span(own)][0]) if narrow.converged else None


def _draw_coefficients(fit: Fit, term: Term, ax: Any, *, heading: str, isotropic: float | None) -> Any:
    """Draw coefficients with intervals. That of W goes in the title, since it would dwarf the others."""
    components, span = term.components, fit.process.span(term)
    reach = special.ndtri((1 + LEVEL) / 2) * np.sqrt(fit.theta_covariance.diagonal()[span])
    table = pd.DataFrame({"estimate": fit.theta[span], "reach": reach}, index=list(components.parameters))
    is_whole = np.zeros(term.size, dtype=bool)
    if components.curve is None:
        table.index = pd.Index([component.meaning or component.name for component in components])
        is_whole = np.array([component.is_whole for component in components])
        if not is_whole.any() and isotropic is not None and components.isotropic is not None:
            table["isotropic"] = isotropic * components.isotropic
    lines = [heading]
    lines += [f"all links: {row.estimate:.3g} ± {row.reach:.2g}" for row in table[is_whole].itertuples()]
    if term.kind is Exponential:
        lines.append("negative values mean positive dependence")
    label = "Addition to the coefficient of all links" if is_whole.any() else "Coefficient"
    return plot_coefficients(table[~is_whole], ax, label=label, title=_title(fit, lines))
