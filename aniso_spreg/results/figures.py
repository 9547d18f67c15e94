"""What the figure of a fitted model shows: its direction function, or else its spatial coefficients."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from ..estimation.filters import Exponential
from ..inference.dependence import TermEstimate
from ..inference.direction.function import DirectionFunction, angle_origin, has_direction, parts_outside_f
from ..inference.evidence import Evidence
from ..plotting.canvas import COVERAGE, p_text
from ..plotting.coefficients import plot_coefficients
from ..plotting.direction import CIRCLE, DirectionFigure, plot_direction
from ..weights.builders.by_length import is_length
from ..weights.component_set import ComponentSet
from ..weights.direction_shapes import Arc
from .verdicts import map_notes, title_lines


def draw_term(
    estimate: TermEstimate,
    ax: Any,
    *,
    name: str,
    heading: str,
    evidence: Evidence | None,
    isotropic: float | None,
) -> Any:
    """Draw the term with this name. ``isotropic`` is its coefficient in the isotropic fit, if there is one."""
    components = estimate.term.components
    is_judged = evidence is not None and (estimate.term.size > 1 or evidence.directions.get(name) is not None)
    lines = title_lines(evidence, name) if evidence is not None and is_judged else []
    if not estimate.converged:
        lines.insert(0, "The fit did not converge")
    is_plain = components.curve is None and all(component.is_whole for component in components)
    if not has_direction(components) and not is_plain:
        return _draw_coefficients(estimate, ax, lines=[heading, *lines], isotropic=isotropic)

    function = DirectionFunction(estimate)
    origin, edges = angle_origin(components), _sector_edges(components)
    lines += ["", "The figure shows f, the coefficient of the neighbours in each direction"]
    if function.sign < 0:
        lines.append("Its sign is reversed, so that positive f is positive dependence")
    if any(map(is_length, components)):
        lines.append("It allows for the length of links")
    if outside := parts_outside_f(components):
        lines.append(f"It does not count {', '.join(outside)}")
    angles = CIRCLE if edges is None else (edges[:-1] + np.diff(edges) / 2) % 360
    figure = DirectionFigure(
        table=function.frame(angles, COVERAGE, simultaneous=False),
        edges=edges,
        isotropic=None if isotropic is None else function.sign * isotropic,
        origin=origin.words,
        labels=origin.labels,
        title="\n".join([f"{heading} by direction", *lines]),
        pointer=None if evidence is None else evidence.directions.get(name),
    )
    return plot_direction(figure, ax)


def direction_lines(evidence: Evidence | None) -> list[str]:
    """Say, for a map of a model's effects, whether a test supports the direction in which they lean."""
    if evidence is None:
        return []
    if not evidence.test:
        return ["No test supports a direction: any may be noise"]
    test = f"{evidence.test.capitalize()} of isotropy: {p_text(evidence.p_value)}"
    if not evidence.rejects:
        return [test, "Any direction here may be noise"]
    if evidence.directions and not any(evidence.directions.values()):
        return [test, "The data do not show which way: may be noise"]
    is_axis = any(direction and direction._has_two_ends for direction in evidence.directions.values())
    lines = [test, "The data support an axis, but not one end of it"] if is_axis else [test]
    return [*lines, "", *map_notes(evidence)]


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


def _draw_coefficients(estimate: TermEstimate, ax: Any, *, lines: list[str], isotropic: float | None) -> Any:
    """Draw coefficients with intervals. That of W goes in a note, since it would dwarf the others."""
    term, components = estimate.term, estimate.term.components
    reach = special.ndtri((1 + COVERAGE) / 2) * np.sqrt(estimate.covariance.diagonal())
    table = pd.DataFrame({"estimate": estimate.theta, "reach": reach}, index=list(components.parameters))
    is_whole = np.zeros(term.size, dtype=bool)
    if components.curve is None:
        table.index = pd.Index([component.meaning or component.name for component in components])
        is_whole = np.array([component.is_whole for component in components])
        if not is_whole.any() and isotropic is not None and components.isotropic is not None:
            table["isotropic"] = isotropic * components.isotropic
    lines += [
        "",
        *(
            f"The coefficient of all links is {row.estimate:.3g} ± {row.reach:.2g}"
            for row in table[is_whole].itertuples()
        ),
    ]
    if term.kind is Exponential:
        lines.append("negative values mean positive dependence")
    label = "Addition to the coefficient of all links" if is_whole.any() else "Coefficient"
    return plot_coefficients(table[~is_whole], ax, label=label, title="\n".join(lines))
