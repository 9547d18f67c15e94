"""From the arguments of a model to a checked y and a specification."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import stats

from ...estimation.absorbed import Groups
from ...estimation.cross_section.fit import Specification
from ...estimation.design_matrix import Design
from ...estimation.process import Process
from ...inputs.regressors import read_regressors, with_constant
from ...inputs.tables.columns import Table, read_column
from ...inputs.tables.gaps import warn_of_cut_links, warn_of_lost_level
from ...inputs.tables.group_labels import read_group_labels
from ...inputs.tables.rows import Rows, align
from ...inputs.weights.link_lengths import check_source
from ...runtime.errors import DataWarning, EndogeneityWarning, listing, warn
from ...weights.by_regime import Regimes
from ...weights.component_set import ComponentSet
from ...weights.reading import read_components
from ..options import Options
from .degenerate_weights import require_error_term_identified
from .fixed_effects import group_bias_notes, groups_of, require_absorbable, require_estimable_design
from .regimes import (
    read_regimes,
    regimes_among,
    require_estimable_regimes,
    require_groups_within_regimes,
    split_process,
)
from .unobserved import Gaps, align_with_gaps, with_gaps

_NEAR_COPY = 0.95
_ROUNDING = 1e-3


@dataclass(frozen=True, eq=False)
class Sample:
    """y and the user's x in the order of the weights, with the names and any remark for the output.

    ``others`` holds further arguments in the same order, such as instruments. ``taken`` gives the row of the
    user's y that each unit came from. Any ``gaps`` are filled with means.
    """

    rows: Rows
    y: np.ndarray
    x: np.ndarray
    name_y: str
    name_x: list[str]
    name_w: str = "unknown"
    name_ds: str = "unknown"
    remark: str | None = None
    others: dict[str, np.ndarray] = field(default_factory=dict)
    groups: Groups | None = None
    regimes: Regimes | None = None
    name_regimes: str | None = None
    taken: np.ndarray | None = None
    gaps: Gaps | None = None


def read_variables(y: Any, x: Any, name_x: Sequence[str] | None = None) -> tuple[dict[str, Table], list[str]]:
    """Return the tables to align, and the names of the columns of x."""
    response = read_column(y, "y")
    tables, names = read_regressors(x, name_x)
    return {"y": response, **tables}, names


def sample_of(
    rows: Rows,
    values: dict[str, np.ndarray],
    tables: dict[str, Table],
    names: list[str],
    remark: str | None = None,
) -> Sample:
    """Gather aligned values."""
    y = values["y"]
    return Sample(
        rows=rows,
        y=y,
        x=values.get("x", np.empty((len(y), 0))),
        name_y=(tables["y"].names or ["dep_var"])[0],
        name_x=names,
        remark=remark,
        others={name: array for name, array in values.items() if name not in ("y", "x", "coords")},
    )


def read_sample(
    y: Any,
    x: Any,
    w: Any,
    *,
    w_error: Any,
    missing: str,
    name_x: Sequence[str] | None,
    others: Mapping[str, Table] | None = None,
    absorb: Any = None,
    regimes: Any = None,
    keep_gaps_for: Options | None = None,
) -> tuple[Sample, ComponentSet, ComponentSet | None]:
    """Align y, x and the error weights with the weights. Given a model's options, keep the units without y."""
    components = read_components(w)
    tables, names = read_variables(y, x, name_x)
    if absorb is not None:
        tables["absorb"], labels = read_group_labels(absorb, "absorb")
    if regimes is not None:
        tables["regimes"], regime_labels = read_regimes(regimes)
    tables |= others or {}
    if keep_gaps_for is None:
        aligned, gaps = align(components.rows, tables, missing), None
    else:
        aligned, gaps = align_with_gaps(components.rows, tables, keep_gaps_for)
    error = None
    if w_error is not None:
        error = read_components(w_error, "w_error").matched_to(aligned.rows, "w_error").pruned()
    components = components.among(aligned)
    weights = np.abs(components.values).sum(axis=0) if components.base is None else components.base
    check_source(tables["y"], aligned, components.links, weights)
    sample = replace(
        sample_of(aligned.rows, aligned.values, tables, names), taken=aligned.taken["y"], gaps=gaps
    )
    if regimes is not None:
        sample = replace(sample, regimes=regimes_among(aligned.values["regimes"], regime_labels))
    if absorb is not None:
        sample = replace(sample, groups=groups_of(aligned.values["absorb"], labels))
    return sample, components, error


def specify(
    x: np.ndarray,
    given: list[str],
    components: ComponentSet,
    options: Options,
    error: ComponentSet | None = None,
    groups: Groups | None = None,
    regimes: Regimes | None = None,
) -> Specification:
    """Build the specification that the options describe."""
    process = Process.of(options.model, components, w_error=error, method=options.method)
    x, names = with_constant(x, given, options.constant or groups is not None)
    if groups is not None:
        require_absorbable(process)
        x, names = x[:, 1:], names[1:]
    with process.blas():
        design = Design.build(x, names, components, options.recipe(x, names, given, regimes), groups)
    if regimes is not None and options.regimes is not None:
        if groups is not None and options.regimes.constant:
            require_groups_within_regimes(groups.codes, regimes)
        if options.regimes.theta:
            process = split_process(process, regimes)
    return Specification(
        process, design, options.accuracy, options.estimator, block_errors=options.block_errors
    )


def specify_for(
    sample: Sample,
    components: ComponentSet,
    options: Options,
    error: ComponentSet | None = None,
    quiet: bool = False,
    like: Specification | None = None,
) -> Specification:
    """Build a specification, refuse one that the sample cannot estimate, and warn of what is doubtful.

    It shares the symbolic analysis of ``like``, whose components must lie on the same links.
    """
    specification = specify(
        sample.x,
        sample.name_x,
        components,
        options,
        error=error,
        groups=sample.groups,
        regimes=sample.regimes,
    )
    design = specification.design
    if like is not None:
        specification = replace(
            specification, process=like.process.mapped(lambda term: term.with_components(components))
        )
    if sample.gaps is not None:
        specification = with_gaps(specification, sample.gaps, sample.y)
    with specification.process.blas():
        is_split = design.regimes is not None and design.groups is None
        require = require_estimable_regimes if is_split else require_estimable_design
        require(sample.y, design, len(specification.process.names))
        require_error_term_identified(specification.process, design, sample.y)
    if not quiet:
        if not sample.rows.kept.all():
            _warn_of_dropping(sample, specification)
        for note in redundancy_notes(design) + group_bias_notes(design):
            warn(note, DataWarning)
        for note in ordering_notes(specification.process, sample.y):
            warn(note, EndogeneityWarning)
    return specification


def _warn_of_dropping(sample: Sample, specification: Specification) -> None:
    """Warn of the bias from rows that were dropped, here or when the weights were built."""
    design, share = specification.design, float(np.mean(~sample.rows.kept))
    links, weights = design.components.links, design.components.base
    sums = np.ones(1) if weights is None else links.row_sums(weights)
    lost = np.where(sums == 0, 0, 1 - sums)
    if weights is None or abs(lost.min()) > _ROUNDING or lost.max() < _ROUNDING:
        warn_of_cut_links(share, is_panel=False)  # Only standardised rows show what they lost.
        return
    warn_of_cut_links(min(share, float(lost.mean())), is_panel=False)
    if specification.process.lag is not None:
        from_level = lost[:, None] * sample.y.mean()
        spoilt, rest = design.residuals(
            np.hstack([from_level, links.matrix(weights) @ sample.y + from_level])
        ).T
        warn_of_lost_level(float(spoilt @ spoilt / (spoilt @ spoilt + rest @ rest)))


def redundancy_notes(design: Design) -> list[str]:
    """Report the Durbin lags that were dropped."""
    if not design.redundant:
        return []
    return [f"Dropped the spatial lags {listing(design.redundant, 8)}, which other regressors already span."]


def ordering_notes(process: Process, y: np.ndarray) -> list[str]:
    """Flag components whose links are ordered by a variable that ranks the units almost as y does."""
    notes = []
    for term in process.terms:
        for component in term.components:
            if component.is_directional:  # The distance to a centre is exogenous, however well it predicts y.
                continue
            if component.ordering is None or np.ptp(component.ordering) == 0:
                continue
            correlation = np.corrcoef(stats.rankdata(component.ordering), stats.rankdata(y))[0, 1]
            if abs(correlation) > _NEAR_COPY:
                notes.append(
                    f"The links of {component.name!r} are ordered by a near copy of y (rank correlation "
                    f"{correlation:.3f}). That manufactures dependence even in independent data, so the "
                    "estimates and tests are not valid. Order links by an exogenous variable."
                )
    return list(dict.fromkeys(notes))
