"""The argument ``regimes``: reading it, splitting the process, and checking the model that it leaves."""

from typing import Any

import numpy as np
import pandas as pd

from ...estimation.design_matrix import Design
from ...estimation.filters import Conditional, Term
from ...estimation.process import Process
from ...inputs.regressors import dependent_columns, is_constant
from ...inputs.tables.columns import Table
from ...inputs.tables.group_labels import read_group_labels
from ...runtime.errors import InfeasibleError, counted, listing
from ...weights.builders.by_place import is_local
from ...weights.by_regime import Regimes, split_for_fit


def read_regimes(regimes: Any) -> tuple[Table, pd.Index]:
    """Return the table to align, and the labels."""
    if not isinstance(regimes, str) and np.shape(regimes)[1:] not in ((), (1,)):
        raise ValueError(f"regimes must be one column of labels, but its shape is {np.shape(regimes)}.")
    table, labels = read_group_labels(regimes, "regimes")
    if len({str(label) for label in labels}) < len(labels):
        raise ValueError(
            "regimes has different labels that print alike, such as 1 and '1'. Give them one type."
        )
    return table, labels


def regimes_among(codes: np.ndarray, labels: pd.Index) -> Regimes:
    """Return the regimes that are left among the aligned rows."""
    used, positions = np.unique(codes[:, 0].astype(int), return_inverse=True)
    if len(used) < 2:
        raise ValueError(
            f"regimes has the one label {listing(labels[used])}. Give two or more, or leave it out."
        )
    return Regimes(positions, labels[used])


def split_process(process: Process, regimes: Regimes) -> Process:
    """Give each regime its own theta."""

    def by_regime(term: Term) -> Term:
        if not term.is_linear or is_local(term.components) or term.kind is Conditional:
            raise ValueError(
                "theta_by_regime is not available with nonlinear weights, varying_weights or a CAR model. Use "
                "ML_Lag_Aniso or ML_Error_Aniso on plain weights, harmonics or sectors."
            )
        return term.with_components(split_for_fit(term.components, regimes))

    return process.mapped(by_regime)


def require_groups_within_regimes(groups: np.ndarray, regimes: Regimes) -> None:
    """Refuse absorbed groups that cannot stand in for the constant of each regime."""
    pairs = np.unique(groups * len(regimes.labels) + regimes.codes)
    if crossing := int(np.sum(np.bincount(pairs // len(regimes.labels)) > 1)):
        raise ValueError(
            f"absorb has {counted(crossing, 'group')} in more than one regime, so the fixed effects cannot give "
            "each regime its constant. Split those groups at the border, or pass constant_regi='one'."
        )


def require_estimable_regimes(y: np.ndarray, design: Design, spatial_parameters: int) -> None:
    """Refuse what only the split makes inestimable, given that each regime has enough rows of its own."""
    if len(y) <= len(design.columns) + spatial_parameters:
        raise InfeasibleError(
            f"There are too few rows: {len(y)} for {len(design.columns) + spatial_parameters + 1} parameters. "
            "Merge regimes, or let fewer columns vary with cols2regi."
        )
    if is_constant(y)[0]:
        raise InfeasibleError(f"y is constant (every value is {y[0, 0]:g}), so there is nothing to explain.")
    if spanned := dependent_columns(design.triangle):
        first, others = next(iter(spanned.items()))
        raise InfeasibleError(
            f"With these regimes the columns of x are collinear: {design.names[first]!r} is a linear combination "
            f"of {listing([design.names[k] for k in others])}. Remove it."
        )
    if np.linalg.norm(design.residuals(y)) <= 1e-7 * np.linalg.norm(y - y.mean()):
        raise InfeasibleError(
            "y is a perfect fit of x in each regime, so the error variance is zero. Check that y, or a copy of "
            "it, is not among the regressors."
        )
