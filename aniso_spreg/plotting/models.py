"""Figures of a fitted model: its direction function, or else its spatial coefficients."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special

from ..estimation.filters import Exponential, Term
from ..inference.direction import DirectionFunction, has_direction, is_radial
from ..inference.nesting import obstacle
from ..inputs.options import compass, read_choice
from ..weights.component_set import ComponentSet
from ..weights.direction_shapes import EVERYWHERE, Arc
from .canvas import GREY, axes, colour, literal, pyplot

if TYPE_CHECKING:
    from ..models.fitted_model import Model

_LEVEL = 0.95
_CIRCLE = np.arange(361.0)
_RADIAL_LABELS = {0: "to centre", 90: "across", 180: "away", 270: "across"}


def plot_model(model: "Model", ax: Any, term: str | None) -> Any:
    """Draw one term: by default the first that has a direction, or else the first with several components."""
    process = model._fit.process
    terms = {name: t for name, t in (("lag", process.lag), ("error", process.error)) if t is not None}
    if term is None:
        term = max(terms, key=lambda name: (has_direction(terms[name].stack), terms[name].size > 1))
    term = read_choice(term, "term", terms)
    stack = terms[term].stack
    title = f"Dependence of {model.name_y}" + f" ({term} term)" * (len(terms) > 1)
    is_plain = stack.curve is None and [stack.shapes.get(name) for name in stack.names] == [EVERYWHERE]
    if has_direction(stack) or is_plain:
        ax, remarks = _plot_function(model, DirectionFunction(model._fit, term), ax)
    else:
        ax, remarks = _plot_coefficients(model, terms[term], ax)
    remarks += ["the fit did not converge"] * (not model.converged)
    ax.set_title(literal("\n".join([title, *remarks])), fontsize="medium")
    return ax


def _plot_function(model: "Model", function: DirectionFunction, ax: Any) -> tuple[Any, list[str]]:
    """Draw f round the compass. Ordinary axes get the same figure unrolled, with degrees along x."""
    ax, stack = axes(ax, polar=getattr(ax, "name", "polar") == "polar"), function.stack
    unit = np.pi / 180 if ax.name == "polar" else 1.0
    edges = _sector_edges(stack)
    if edges is None:
        table = function.frame(_CIRCLE, _LEVEL, False)
        ax.plot(_CIRCLE * unit, table["f"], color=colour(0), linewidth=2, label="estimate of f")
        band = {"color": colour(0), "alpha": 0.2, "linewidth": 0, "label": f"{_LEVEL:.0%} pointwise band"}
        ax.fill_between(_CIRCLE * unit, table["lower"], table["upper"], **band)
    else:
        table = _draw_rose(ax, function, edges, unit)
    shown = table[["f", "lower", "upper"]].to_numpy().ravel()
    if (level := _isotropic_coefficient(model, function.term)) is not None:
        level *= function.sign
        ax.plot(_CIRCLE * unit, np.full(361, level), "--", color=colour(1), label=f"isotropic: {level:.3g}")
        shown = np.append(shown, level)
    _scale(ax, shown, unit)
    _label_directions(ax, is_radial(stack), unit)
    ax.legend(
        frameon=False,
        fontsize="small",
        ncols=2,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        borderaxespad=3.2 if ax.name == "polar" else 5,
    )
    remarks = ["f: the coefficient of a neighbour in each direction"]
    remarks += ["sign reversed, so that positive f is positive dependence"] * (function.sign < 0)
    if stack.curve is None and (others := _outside_f(stack)):
        remarks.append(f"not counting {', '.join(others)}")
    return ax, remarks


def _outside_f(stack: ComponentSet) -> list[str]:
    """Name the components that f leaves out: attributes, and radial ones beside compass ones."""
    return [
        name
        for name in stack.names
        if name not in stack.shapes or (getattr(stack.shapes[name], "radial", False) and not is_radial(stack))
    ]


def _sector_edges(stack: ComponentSet) -> np.ndarray | None:
    """Return the angles at which f jumps, once round the circle, if it is constant between them."""
    shapes = [stack.shapes.get(name, EVERYWHERE) for name in stack.names]
    if not stack.has_sectors or any(not isinstance(shape, Arc) and shape.order for shape in shapes):
        return None
    arcs = [shape for shape in stack.shapes.values() if isinstance(shape, Arc)]
    starts = [arc.start + turn for arc in arcs for turn in (0, 180 * arc.axial)]
    edges = np.unique(np.round(starts, 9) % 360)
    return np.append(edges, edges[0] + 360)


def _draw_rose(ax: Any, function: DirectionFunction, edges: np.ndarray, unit: float) -> Any:
    """Draw a petal from 0 to f in each sector, with its interval, and return the table behind them."""
    widths = np.diff(edges)
    middles = (edges[:-1] + widths / 2) % 360
    table = function.frame(middles, _LEVEL, False)
    f, known = table["f"].to_numpy(), table["f"].notna().to_numpy()
    # Unrolled, a sector that straddles east shows at both ends.
    for turn in (0,) if ax.name == "polar" else (0, -360, 360):
        petals = ax.bar((middles[known] + turn) * unit, f[known], widths[known] * unit, color=colour(5))
        for petal in petals:
            petal.set(edgecolor="white", alpha=0.7)
        petals.set_label(None if turn else "estimate of f")
    reach = (table["upper"] - table["f"]).to_numpy()
    style = {"fmt": "o", "color": colour(0), "markersize": 4, "label": f"{_LEVEL:.0%} interval"}
    ax.errorbar(middles[known] * unit, f[known], reach[known], **style)
    for middle in middles[~known]:
        place = {"xycoords": "axes fraction", "ha": "center", "va": "center"}
        spoke = np.radians(middle)
        around = 0.5 + 0.36 * np.cos(spoke), 0.5 + 0.36 * np.sin(spoke)
        xy = around if ax.name == "polar" else (middle / 360, 0.5)
        ax.annotate("no\nlinks", xy, color=GREY, fontsize="small", **place)
    return table


def _isotropic_coefficient(model: "Model", term: Term) -> float | None:
    """Return the term's coefficient in the isotropic fit, if the model has such a special case."""
    fit, stack = model._fit, term.stack
    if stack.curve is not None:
        process = fit.process.mapped(lambda t: t.with_stack(t.stack.collapsed()) if t is term else t)
        narrow = replace(fit.specification, process=process).fit(fit.y)
    elif term.size > 1 and obstacle(fit.specification) is None:
        narrow = model._comparison.narrow
    else:
        return None
    own = narrow.process.lag if term is fit.process.lag else narrow.process.error
    assert own is not None
    return float(narrow.theta[narrow.process.span(own)][0]) if narrow.converged else None


def _scale(ax: Any, shown: np.ndarray, unit: float) -> None:
    """Set the range of f. With negative values 0 moves out to a ring, and the area inside it is shaded."""
    low, high = min(np.nanmin(shown), 0.0), max(np.nanmax(shown), 0.0)
    span = (high - low) or 1.0
    if low < 0:
        low -= (0.25 if ax.name == "polar" else 0.05) * span
        ax.fill_between(_CIRCLE * unit, low, 0, color="#E6E6E6", linewidth=0, zorder=0, label="negative f")
        ax.plot(_CIRCLE * unit, np.zeros(361), color="black", linewidth=0.8)
    high += 0.06 * span
    ticks = pyplot().MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(low, high)
    ax.set(ylim=(low, high), yticks=ticks[(ticks >= low) & (ticks <= high)])
    ax.grid(True, linewidth=0.4)


def _label_directions(ax: Any, radial: bool, unit: float) -> None:
    polar = ax.name == "polar"
    ticks = range(0, 360 + (not polar), 90 if radial else 45)
    names = [_RADIAL_LABELS[tick % 360] if radial else compass(tick) for tick in ticks]
    ax.set_xticks(
        np.array(ticks) * unit, [f"{name}\n{tick}°" for name, tick in zip(names, ticks, strict=True)]
    )
    ax.tick_params(labelsize="small")
    if polar:
        ax.tick_params(axis="x", pad=6)
        for label, side in zip(ax.get_xticklabels()[::2] * radial, ("left", "right"), strict=False):
            label.set_horizontalalignment(side)
        ax.set_rlabel_position(67.5)
        ax.set_axisbelow(False)
        for label in ax.get_yticklabels():
            label.set_bbox({"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0.5})
    else:
        origin = "the way to the centre" if radial else "east"
        ax.set(xlim=(0, 360), xlabel=f"Direction (degrees counter-clockwise from {origin})", ylabel="f")


def _plot_coefficients(model: "Model", term: Term, ax: Any) -> tuple[Any, list[str]]:
    """Draw coefficients with intervals. That of W goes in the title, since it would dwarf the others."""
    fit, stack = model._fit, term.stack
    span = fit.process.span(term)
    theta = fit.theta[span]
    reach = special.ndtri((1 + _LEVEL) / 2) * np.sqrt(fit.theta_covariance.diagonal()[span])
    names = stack.parameters
    is_base = np.array([stack.curve is None and stack.shapes.get(name) == EVERYWHERE for name in names])
    rows = np.flatnonzero(~is_base)
    ax = axes(ax, size=(6.8, 1.8 + 0.5 * len(rows)))
    ax.errorbar(theta[rows], range(len(rows)), xerr=reach[rows], fmt="o", color=colour(0), capsize=3)
    ax.axvline(0, color=GREY, linewidth=0.8)
    if (
        not is_base.any()
        and stack.curve is None
        and (level := _isotropic_coefficient(model, term)) is not None
    ):
        assert stack.isotropic is not None
        marks = level * stack.isotropic
        ax.plot(marks, range(len(rows)), "D", color=colour(1), markerfacecolor="none", label="isotropic")
        ax.legend(fontsize="small")
    labels = [literal(stack.meanings.get(names[row], names[row])) for row in rows]
    ax.set_yticks(range(len(rows)), labels)
    what = "Addition to the coefficient of all links" if is_base.any() else "Coefficient"
    ax.set(xlabel=f"{what}, with {_LEVEL:.0%} interval", ylim=(len(rows) - 0.5, -0.5))
    remarks = [f"all links: {theta[row]:.3g} ± {reach[row]:.2g}" for row in np.flatnonzero(is_base)]
    return ax, remarks + ["negative values mean positive dependence"] * (term.kind is Exponential)
