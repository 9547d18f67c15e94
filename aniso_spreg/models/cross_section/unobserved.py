"""``missing="unobserved"`` in a cross-section: reading the gaps, checking what they leave, and reporting on them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ...estimation.cross_section.fit import Fit, Specification
from ...estimation.cross_section.maximum_likelihood import MaximumLikelihood
from ...estimation.cross_section.unobserved import ObservedLikelihood, unobserved_spread
from ...estimation.filters import Autoregressive
from ...estimation.process import FAMILIES
from ...inputs.options import read_choice
from ...inputs.regressors import require_estimable
from ...inputs.tables.columns import Table
from ...inputs.tables.gaps import check_undefined
from ...inputs.tables.rows import Aligned, Rows, align
from ...inputs.tables.unobserved import is_unobserved, lacking_x, refuse_unobserved
from ...results.notes import unobserved_note
from ...runtime.errors import InfeasibleError, counted, listing
from ..options import Options


@dataclass(frozen=True, eq=False)
class Gaps:
    """Which units have no y, and which of those have no x either."""

    in_y: np.ndarray
    in_x: np.ndarray


def keeps_gaps(missing: Any, options: Options, absorb: Any) -> bool:
    """Tell whether units without y are to be kept, and refuse that for a model which cannot."""
    family = FAMILIES[options.model]
    has_one_plain_term = {family.lag, family.error} == {Autoregressive, None}
    if type(options.estimator) is not MaximumLikelihood or not has_one_plain_term:
        refuse_unobserved(missing, "in this model")
    elif absorb is not None:
        refuse_unobserved(missing, "with absorb; put the groups in x, as with C(area) in a formula")
    elif missing is not None:
        read_choice(missing, "missing", ("raise", "drop", "unobserved"))
    return is_unobserved(missing)


def align_with_gaps(rows: Rows, tables: Mapping[str, Table], options: Options) -> tuple[Aligned, Gaps | None]:
    """Align the tables, and fill the gaps with means, on which the likelihood does not depend."""
    aligned = align(rows, tables, None, gaps_allowed=("y", "x"))
    labels, values = aligned.rows.labels, dict(aligned.values)
    in_y = np.isnan(values["y"][:, 0])
    in_x = np.isnan(values["x"]).any(axis=1) if "x" in values else np.zeros_like(in_y)
    if in_y.all():
        raise ValueError("y is missing in every row.")
    is_lag = FAMILIES[options.model].lag is not None
    for name, gaps in (("y", in_y), ("x", in_x)):
        if gaps.any():
            check_undefined(tables[name], name, aligned.taken[name][gaps], labels[gaps], "raise")
    needed = in_x if is_lag or options.slx_lags else in_x & ~in_y
    if needed.any():
        count, examples = counted(int(needed.sum()), "row"), f"ids {listing(labels[needed])}"
        raise lacking_x(count, examples, has_y=not options.slx_lags, is_lag=is_lag)
    if not in_y.any():
        return aligned, None
    for name in {"y", "x"} & values.keys():
        known = values[name][~in_y]
        means = known[0] + (known - known[0]).mean(axis=0)  # so that a constant stays exactly one
        values[name] = np.where(np.isnan(values[name]), means, values[name])
    return replace(aligned, values=values), Gaps(in_y, in_x)


def with_gaps(specification: Specification, gaps: Gaps, y: np.ndarray) -> Specification:
    """Return the specification for the observed y, or refuse one that those rows cannot estimate."""
    design, observed = specification.design, ~gaps.in_y
    try:
        require_estimable(
            y[observed, 0], design.matrix[observed], design.names, len(specification.process.names)
        )
    except InfeasibleError as problem:
        raise InfeasibleError(f"y is observed in {counted(int(observed.sum()), 'row')}. {problem}") from None
    return replace(specification, estimator=ObservedLikelihood(), unobserved=gaps.in_y)


def unobserved_table(fit: Fit, gaps: Gaps | None, labels: pd.Index) -> pd.DataFrame:
    """Return the mean and the standard deviation of each unobserved y."""
    if gaps is None:
        return pd.DataFrame({"mean": [], "std_err": []}, labels[:0], dtype=float)
    table = pd.DataFrame({"mean": fit.y[gaps.in_y, 0], "std_err": unobserved_spread(fit)}, labels[gaps.in_y])
    table.loc[gaps.in_x[gaps.in_y]] = np.nan
    return table


def gap_notes(gaps: Gaps | None) -> list[str]:
    """Say how many units had no y, and what the fit assumes of them."""
    return [] if gaps is None else [unobserved_note(counted(int(gaps.in_y.sum()), "more unit"))]
