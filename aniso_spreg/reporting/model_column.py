"""What one model puts into a table of models.

A result class joins ``compare`` with three members, of which it needs only the first: ``_table_column()`` returns a
``ModelColumn``, ``_evidence`` is its ``Evidence`` or None, and ``_table_impacts()`` returns the frame of mean impacts.
"""

import re
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .summary import on_one_line

LAG = "Spatial lag of y"
ERROR = "Spatial error"
LAGGED_X = "Spatial lags of x"
ALL_LINKS = "All links (W)"
HELD_OUT = "Cross-validated RMSE"
UNIT_EFFECTS = "Unit fixed effects"
PERIOD_EFFECTS = "Period fixed effects"
_OLDER_PANEL = (
    "spreg's Panel_* classes leave a constant out of the log likelihood, so it is not shown, nor AIC and BIC."
)


class Row(NamedTuple):
    """Where a coefficient is shown. Models whose coefficients have the same ``Row`` share a line."""

    group: str
    label: str


@dataclass(frozen=True, kw_only=True)
class ModelColumn:
    """The estimates of one model, and how to show them.

    Attributes
    ----------
    estimates
        By name: ``coefficient``, ``std_err`` and ``p_value``.
    rows
        The place of each estimate that is not a plain regressor.
    folded
        For each estimate that is not shown, the label of the line that stands for it.
    included
        The labels of further such lines, for terms that have no estimates, such as fixed effects.
    parameters
        The count behind AIC and BIC; NaN if the model maximises no likelihood.
    likelihood_of
        What the likelihood is of, if not of y itself. Only likelihoods of the same thing compare.
    held_out_error
        The root mean squared error of cross-validation, if it was asked for.
    facts
        Further lines, by label.
    """

    estimates: pd.DataFrame
    name_y: str
    observations: int
    log_likelihood: float
    parameters: float
    rows: dict[str, Row] = field(default_factory=dict)
    folded: dict[str, str] = field(default_factory=dict)
    included: list[str] = field(default_factory=list)
    likelihood_of: str = ""
    held_out_error: float | None = None
    facts: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def statistics(self) -> dict[str, float]:
        """Return the size of the sample and the measures of fit."""
        return {
            "Observations": self.observations,
            "Log likelihood": self.log_likelihood,
            "AIC": 2 * self.parameters - 2 * self.log_likelihood,
            "BIC": self.parameters * np.log(self.observations) - 2 * self.log_likelihood,
        } | ({} if self.held_out_error is None else {HELD_OUT: self.held_out_error})


def plain_column(model: Any) -> ModelColumn | None:
    """Read what every model with spreg's attributes has, or return None for anything else."""
    output = getattr(model, "output", None)
    if isinstance(output, pd.DataFrame) and "var_names" in output:
        names, observations = output["var_names"].astype(str), model.n
        numbers = output[["coefficients", "std_err", "prob"]].astype(float).to_numpy()
    elif isinstance(getattr(model, "betas", None), np.ndarray) and hasattr(model, "z_stat"):
        # spreg's older panel classes have no ``output``, and some give no errors for their last estimates.
        names, observations = pd.Series(model.name_x).str.strip(), len(model.y)
        numbers = np.full((len(names), 3), np.nan)
        numbers[:, 0] = model.betas.ravel()
        numbers[: len(model.z_stat), 1:] = np.column_stack([model.std_err, [p for _, p in model.z_stat]])
    else:
        return None
    # These leave a constant out of their log-likelihood, so that it compares with no other.
    is_older_panel = any(
        kind.__module__ in ("spreg.panel_fe", "spreg.panel_re") for kind in type(model).__mro__
    )
    repeats = names.groupby(names).cumcount()
    unique = [f"{name} ({k + 1})" if k else name for name, k in zip(names, repeats, strict=True)]
    return ModelColumn(
        estimates=pd.DataFrame(numbers, unique, ["coefficient", "std_err", "p_value"]),
        name_y=str(getattr(model, "name_y", "")),
        observations=observations,
        log_likelihood=np.nan if is_older_panel else float(np.ravel(getattr(model, "logll", np.nan))[0]),
        notes=[_OLDER_PANEL] if is_older_panel else [],
        parameters=len(model.betas) if hasattr(model, "aic") else np.nan,
    )


def spreg_rows(column: ModelColumn) -> dict[str, Row]:
    """Recognise spatial terms by the names that spreg gives them."""
    names = list(column.estimates.index)
    rows = {f"W_{column.name_y}": Row(LAG, ALL_LINKS), "lambda": Row(ERROR, ALL_LINKS)}
    for name in names:
        if (found := re.fullmatch(r"W(\d*)_(.+)", name)) and found[2] in names:
            rows[name] = lagged_row(found[2], power=int(found[1] or 1))
    return {name: row for name, row in rows.items() if name in names}


def lagged_row(regressor: str, power: int, component: str | None = None) -> Row:
    """Place the spatial lag of a regressor."""
    details = [f"order {power}"] if power > 1 else []
    if component not in (None, "W"):
        details.append(f"through {component}")
    return Row(LAGGED_X, ", ".join([readable(regressor), *details]))


def readable(name: str) -> str:
    """Take the code out of a name that a formula made: ``C(wall)[T.brick]`` becomes "wall: brick"."""
    if name == "CONSTANT":
        return "Constant"
    name = on_one_line(name)
    if (category := category_of(name)) is not None and (name.startswith("C(") or "[T." in name):
        return ": ".join(category)
    name = re.sub(r"\b(?:np|numpy)\.", "", name)
    if (found := re.fullmatch(r"I\(([^:]*)\)", name)) is not None:
        return re.sub(r" ?\*\* ?", "^", found[1])
    return name


def category_of(name: str) -> tuple[str, str] | None:
    """Return the variable and the level of a dummy that a formula made, unless it is part of an interaction."""
    found = re.fullmatch(r"(?:C\(([^,:]+?)(?:,[^:]*)?\)|([^:\[(]+))\[(?:T\.)?([^\]]*)\]", name)
    return (found[1] or found[2], found[3]) if found else None
