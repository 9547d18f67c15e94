"""From the arguments of a panel model to a checked design."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...estimation.filters import Autoregressive, Term
from ...estimation.panel.design import OWN, PanelDesign
from ...estimation.panel.fit import SMALLER_PANEL
from ...estimation.process import METHODS
from ...inputs.panel.arrays import PanelData, read_panel, unit_locations
from ...inputs.panel.periods import Periods
from ...inputs.panel.wide import without_periods
from ...inputs.regressors import PERFECT_WITH_LAGS, dependent_columns, is_constant
from ...inputs.tables.gaps import remedy_for_gaps, warn_of_cut_links
from ...inputs.tables.rows import Rows
from ...inputs.tables.unobserved import is_unobserved
from ...inputs.weights.link_lengths import warn_of_long_links
from ...runtime.errors import counted, listing
from ...runtime.memory import naming_exhaustion, require_memory
from ...weights.panel.changing import read_period_set
from ...weights.panel.period_set import PeriodSet
from ..options import Options
from .unobserved import Filling, Unobserved

_ABSORBED = 1e-11


@dataclass(frozen=True, eq=False, kw_only=True)
class PanelSample:
    """The labels of a design's rows, and what else the output needs to know of the data.

    Attributes
    ----------
    periods
        The periods that have equations.
    given_x
        The names of the user's columns, constants included.
    last_y, periods_of_y
        y in the last period of the data that has any; and all those periods.
    gaps
        How many (unit, time) pairs were left out, by cause.
    unobserved
        The pairs that were kept without a y, if that was asked for.
    """

    rows: Rows
    periods: Periods
    given_x: list[str]
    last_y: np.ndarray
    periods_of_y: Periods
    gaps: dict[str, int]
    name_y: str
    name_w: str = "unknown"
    name_ds: str = "unknown"
    unobserved: Unobserved | None = None


def read_design(
    y: Any,
    x: Any,
    w: Any,
    options: Options,
    *,
    time_effects: bool,
    dynamic: bool,
    correct: bool,
    missing: str,
    name_x: Sequence[str] | None,
    kind: type[PanelDesign] = PanelDesign,
) -> tuple[PanelDesign, PanelSample]:
    """Align the data with the weights, find the gaps, and refuse what cannot be estimated."""
    weights = read_period_set(w)
    data = read_panel(y, x, weights.average.rows, name_x, missing)
    if (points := unit_locations(y, data.rows)) is not None:
        sizes = np.abs(weights.average.values).sum(axis=0)
        warn_of_long_links(weights.average.links, sizes, points, "the locations in the frame")
    weights = weights.during(data.periods)
    last_y = data.y[np.isfinite(data.y).any(axis=1)][-1:].flatten()
    periods_of_y = data.periods.taken(np.isfinite(data.y).any(axis=1))
    filling = Filling(data, weights, options, dynamic) if is_unobserved(missing) else None
    if filling is not None:
        data, weights = filling.data, filling.weights
    follows, previous = np.zeros(len(data.periods), dtype=bool), None
    if dynamic:
        if OWN in weights.average.names:
            raise ValueError(f"A component is named {OWN!r}, as a unit's own past is. Rename it.")
        follows[1:] = data.periods.steps() == 1
        previous = np.where(follows[:, None], np.roll(data.y, 1, axis=0), np.nan)
    present, gaps = _present(data, weights, previous, missing)
    if gaps:
        warn_of_cut_links(weights.share_cut(present), is_panel=True)
    used = present.sum(axis=1) > 0
    follows = follows & np.roll(used, 1)
    periods, present = data.periods.taken(used), present[used]

    def rows_of(values: np.ndarray) -> np.ndarray:
        values = np.atleast_3d(values if used.all() else values[used])
        return np.where(present[..., None], values, 0.0).reshape(present.size, values.shape[2])

    regressors = rows_of(data.x)
    observed = regressors if present.all() else regressors[present.ravel()]
    varying = np.flatnonzero(~is_constant(observed) | (observed[0] == 0))
    names = [data.name_x[k] for k in varying]
    design = kind(
        y=rows_of(data.y),
        x=regressors[:, varying],
        x_names=names,
        previous=None if previous is None else rows_of(previous),
        present=present,
        follows=follows[used],
        weights=weights.taken(used),
        like=Term(Autoregressive, weights.average, METHODS[options.method]),
        recipe=options.recipe(observed[:, varying], names, data.name_x),
        is_error=options.model == "error",
        time_effects=time_effects,
        correct=correct,
        accuracy=options.accuracy,
    )
    columns = (1 + len(names)) * (1 + options.slx_lags) + len(weights.values) * (1 + dynamic)
    require_memory(24.0 * present.size * columns, f"A panel of {present.size:,} rows", SMALLER_PANEL)
    with design.process.blas(), naming_exhaustion("Fitting the panel", SMALLER_PANEL):
        _require_estimable(design)
        design, unobserved = (design, None) if filling is None else filling.marked(design, used)
    return design, PanelSample(
        rows=data.rows,
        periods=periods,
        given_x=data.name_x,
        last_y=last_y,
        periods_of_y=periods_of_y,
        gaps=gaps,
        name_y=data.name_y,
        unobserved=unobserved,
    )


def with_names(sample: PanelSample, **names: Any) -> PanelSample:
    """Return the sample with the names that the user gave."""
    given: dict[str, Any] = {key: str(name) for key, name in names.items() if name is not None}
    if isinstance(by_period := names.get("name_y"), list | tuple) and by_period:
        given["name_y"] = (without_periods(by_period) if len(by_period) > 1 else by_period)[0]
    return replace(sample, **given)


def _present(
    data: PanelData, weights: PeriodSet, previous: np.ndarray | None, missing: str
) -> tuple[np.ndarray, dict[str, int]]:
    """Return who has an equation in each period, and the number of gaps by cause."""
    known = {"y": np.isfinite(data.y), "x": np.isfinite(data.x).all(axis=2), "the wind or w": weights.known}
    present, gaps = np.ones(data.y.shape, dtype=bool), {}
    if previous is not None:
        known["y of the period before"] = np.isfinite(previous)
        present[0] = False
    for name, is_known in known.items():
        lacking = present & ~is_known
        if name == "y" and missing == "raise":
            lacking = ~is_known
        if lacking.any() and missing == "raise":
            period, unit = np.nonzero(lacking)
            pairs = [
                f"{data.rows.labels[i]}, {data.periods.labels[t]}"
                for i, t in zip(unit[:3], period[:3], strict=True)
            ]
            remedy = remedy_for_gaps(name, missing, has_links=True, is_panel=True)
            if name == "y of the period before":
                remedy = (
                    f"If the periods do follow one another, number them 1, 2, 3 and so on. If not: {remedy}"
                )
            raise ValueError(
                f"{name} is missing or infinite for {counted(len(unit), '(unit, time) pair')}, such as "
                f"{listing(pairs)}. {remedy}"
            )
        if lacking.any():
            gaps[name] = int(lacking.sum())
        present &= ~lacking
    if not present.any():
        causes = "; ".join(f"{count:,} lack {name}" for name, count in gaps.items())
        raise ValueError(f"No (unit, time) pair is complete: {causes}.")
    return present, gaps


def _require_estimable(design: PanelDesign) -> None:
    effects, count = design.effects, len(design.names) + len(design.redundant)
    if effects.freedom <= count:
        raise ValueError(
            f"There are too few rows: {effects.size:,} for {effects.rank:,} effects and {count + 1} parameters, "
            "the variance included. Use more periods, or fewer regressors or components."
        )
    within_y = effects.remove(design.y)
    if np.linalg.norm(within_y) <= _ABSORBED * np.linalg.norm(design.y):
        raise ValueError(
            "y does not change within units, or only as all units do, so the effects leave nothing to explain."
        )
    if lost := [column for column in design.redundant if not column.lag.power]:
        raise ValueError(" ".join(_why_redundant(design, column.name, column.source) for column in lost[:5]))
    if design.is_error:
        if dependent_columns(np.hstack([design.within_x, within_y])):
            raise ValueError("y is a perfect fit of x and the effects, so the error variance is zero.")
        return
    triangle = design.triangle
    scale = np.linalg.norm(within_y) * np.sqrt(
        design.layout.components.gram.diagonal() / design.layout.components.links.size
    )
    is_absorbed = np.linalg.norm(triangle[:, design.theta_span][:, :-1], axis=0) < _ABSORBED * scale
    spanned = list(dependent_columns(np.vstack([triangle, np.zeros(len(triangle))])))
    if len(design.names) in spanned:
        raise ValueError(PERFECT_WITH_LAGS)
    if lags := [
        design.names[k] for k in {*spanned, *(design.theta_span.start + np.flatnonzero(is_absorbed))}
    ]:
        raise ValueError(
            f"The lags of y for {listing(lags)} are spanned by the effects, the regressors and the other lags, so "
            "their coefficients cannot be told apart. Check that x holds no lag of y, or leave out a component."
        )


def _why_redundant(design: PanelDesign, name: str, source: int | None) -> str:
    values = np.where(design.present, design.x[:, source].reshape(design.present.shape), np.nan)
    tolerance = _ABSORBED * np.nanmax(np.abs(values))

    def is_flat(axis: int) -> bool:
        return not (np.fmax.reduce(values, axis) - np.fmin.reduce(values, axis) > tolerance).any()

    if is_flat(axis=0):
        return (
            f"{name!r} never changes within a unit, so the unit effects absorb it. Remove it, or interact it with "
            "something that changes."
        )
    if design.time_effects and is_flat(axis=1):
        return f"{name!r} is the same for all units in a period, so time_effects=True absorbs it. Remove it."
    spanned = f"{name!r} is a linear combination of the effects and of earlier columns of x. Remove it."
    if is_flat(axis=1):
        return f"{spanned} For an effect for each period, leave their dummies out and pass time_effects=True."
    return spanned
