"""The argument ``absorb``: reading it, checking the model that it leaves, and its note in the summary."""

from typing import Any

import numpy as np
import pandas as pd

from ...estimation.absorbed import Groups, demeaned
from ...estimation.design_matrix import Design
from ...estimation.filters import Autoregressive
from ...estimation.process import Process
from ...inputs.regressors import require_estimable
from ...runtime.errors import counted, listing
from ...weights.component_set import ComponentSet

_SMALL_GROUPS = 30
_HARMLESS_SHIFT = 0.5


def groups_of(codes: np.ndarray, labels: pd.Index) -> Groups:
    """Return the groups that are left among the aligned rows."""
    used, positions = np.unique(codes[:, 0].astype(int), return_inverse=True)
    return Groups(positions, labels[used])


def column_of(frame: Any, absorb: Any, argument: str = "absorb") -> Any:
    """Resolve the name of a column of the formula's frame. Anything else is the groups themselves."""
    if (
        isinstance(absorb, list | tuple)
        and len(absorb) < len(frame)
        and all(isinstance(name, str) and name in frame for name in absorb)
    ):
        return frame[list(absorb)]
    if not isinstance(absorb, str):
        return absorb
    if absorb not in frame:
        raise ValueError(
            f"{argument} names the column {absorb!r}, but the frame has {listing(frame.columns, 8)}."
        )
    return frame[absorb]


def require_absorbable(process: Process) -> None:
    """Refuse the error terms under which the dummies do not stay sparse."""
    if process.error is not None and process.error.kind is not Autoregressive:
        raise ValueError(
            "absorb is not available with moving-average or conditional errors. Use ML_Error_Aniso, or put "
            "the dummies in x."
        )


def require_estimable_design(y: np.ndarray, design: Design, spatial_parameters: int) -> None:
    """Refuse a design that cannot be estimated, with or without absorbed effects."""
    groups = design.groups
    if groups is None:
        require_estimable(y[:, 0], design.matrix, design.names, spatial_parameters)
        return
    if len(y) <= len(groups.labels) + len(design.columns) + spatial_parameters:
        raise ValueError(
            f"absorb has {counted(len(groups.labels), 'group')} for {counted(len(y), 'row')}, which leaves too "
            "few rows for the other coefficients. Use larger groups."
        )
    within = demeaned(np.hstack([design.matrix, y]), groups)
    flat = [name for name, column in zip([*design.names, "y"], within.T, strict=True) if not column.any()]
    if flat:
        raise ValueError(
            f"Within the groups of absorb there is no variation in {listing(flat, 8)}, so the fixed effects "
            "leave nothing to estimate from. Remove those columns, or use other groups."
        )
    require_estimable(within[:, -1], within[:, :-1], design.names, spatial_parameters)


def absorbed_notes(design: Design) -> list[str]:
    """Say what was absorbed."""
    if design.groups is None:
        return []
    labels = design.groups.labels
    name = "" if labels.name is None else f" of {str(labels.name)!r}"
    return [
        f"Absorbed {counted(len(labels), 'fixed effect')}{name}, in place of the constant. They count among "
        "the variables, and are in the attribute effects. Like dummies, the effects of many areas pull "
        "the estimated dependence down."
    ]


def group_bias_notes(design: Design) -> list[str]:
    """Caution against the bias that many effects cause, which is that of as many dummies."""
    if design.groups is None:
        return []
    notes = []
    size = len(design.groups.codes) / len(design.groups.labels)
    if size < _SMALL_GROUPS:
        notes.append(
            f"The absorbed groups hold {size:.1f} units on average. With groups so small, fixed effects bias the "
            "spatial coefficients. Use larger groups."
        )
    if (shift := _false_direction(design.groups, design.components)) > _HARMLESS_SHIFT:
        notes.append(
            "The absorbed groups cut more links in some directions than in others, as long narrow areas do. That "
            f"alone can look like anisotropy, by up to about {shift:.1f} standard errors, so no test of isotropy "
            "is reliable here. Use fewer or rounder groups."
        )
    return notes


def _false_direction(groups: Groups, components: ComponentSet) -> float:
    """Return the bias of the score for anisotropy, in standard errors, to first order and without regressors.

    Taking out group means moves the score of a component by the sum of its links within groups, each over the
    size of its group.
    """
    isotropic, links = components.isotropic, components.links
    if isotropic is None or components.curve is not None:
        return 0.0
    own = groups.codes[links.rows]
    bias = components.values @ ((own == groups.codes[links.columns]) / np.bincount(groups.codes)[own])
    information = 2 * components.gram
    whole = bias @ np.linalg.solve(information, bias)
    return float(np.sqrt(max(whole - (isotropic @ bias) ** 2 / (isotropic @ information @ isotropic), 0)))
