"""What the figure of a fitted model shows: its direction function, or else its spatial coefficients."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from ..estimation.filters import Exponential, Term
from ..estimation.fit import Fit
from ..inference.direction import DirectionFunction, angle_origin, has_direction, is_in_f
from ..inference.nesting import Comparison, Nesting, obstacle
from ..inputs.options import read_choice
from ..plotting.canvas import LEVEL
from ..plotting.coefficients import plot_coefficients
from ..plotting.direction import CIRCLE, DirectionFigure, plot_direction
from ..weights.component_set import ComponentSet
from ..weights.direction_shapes import Arc


def draw_fit(fit: Fit, ax: Any, *, term: str | None, name_y: str) -> Any:
    """Draw one term: by default the first that has a direction, or else the first with several components."""
    terms = fit.process.named_terms
    if term is None:
        term = max(terms, key=lambda name: (has_direction(terms[name].components), terms[name].size > 1))
    term = read_choice(term, "term", terms)
    components = terms[term].components
    heading = f"Dependence of {name_y}"
    if len(terms) > 1:
        heading += f" ({term} term)"
    is_plain = components.curve is None and all(component.is_whole for component in components)
    if has_direction(components) or is_plain:
        return _draw_function(fit, DirectionFunction(fit, term), ax, heading)
    return _draw_coefficients(fit, terms[term], ax, heading)


def _title(fit: Fit, lines: list[str]) -> str:
    return "\n".join(lines if fit.converged else [*lines, "the fit did not converge"])


def _draw_function(fit: Fit, function: DirectionFunction, ax: Any, heading: str) -> Any:
    components = function.components
    origin, edges = angle_origin(components), _sector_edges(components)
    angles = CIRCLE if edges is None else (edges[:-1] + np.diff(edges) / 2) % 360
    lines = [heading, "f: the coefficient of a neighbour in each direction"]
    if function.sign < 0:
        lines.append("sign reversed, so that positive f is positive dependence")
    outside = [component.name for component in components if not is_in_f(component, origin)]
    if outside and components.curve is None:
        lines.append(f"not counting {', '.join(outside)}")
    isotropic = _isotropic_coefficient(fit, function.term)
    figure = DirectionFigure(
        table=function.frame(angles, LEVEL, simultaneous=False),
        edges=edges,
        isotropic=None if isotropic is None else function.sign * isotropic,
        origin=origin.words,
        labels=origin.labels,
        title=_title(fit, lines),
    )
    return plot_direction(figure, ax)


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


def _draw_coefficients(fit: Fit, term: Term, ax: Any, heading: str) -> Any:
    """Draw coefficients with intervals. That of W goes in the title, since it would dwarf the others."""
    components, span = term.components, fit.process.span(term)
    reach = special.ndtri((1 + LEVEL) / 2) * np.sqrt(fit.theta_covariance.diagonal()[span])
    table = pd.DataFrame({"estimate": fit.theta[span], "reach": reach}, index=list(components.parameters))
    is_whole = np.zeros(term.size, dtype=bool)
    if components.curve is None:
        table.index = pd.Index([component.meaning or component.name for component in components])
        is_whole = np.array([component.is_whole for component in components])
        if not is_whole.any() and (level := _isotropic_coefficient(fit, term)) is not None:
            assert components.isotropic is not None
            table["isotropic"] = level * components.isotropic
    lines = [heading]
    lines += [f"all links: {row.estimate:.3g} ± {row.reach:.2g}" for row in table[is_whole].itertuples()]
    if term.kind is Exponential:
        lines.append("negative values mean positive dependence")
    label = "Addition to the coefficient of all links" if is_whole.any() else "Coefficient"
    return plot_coefficients(table[~is_whole], ax, label=label, title=_title(fit, lines))
