"""The options of a model, checked once where the user gives them."""

from copy import deepcopy
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..estimation.cross_section.fit import Estimator
from ..estimation.cross_section.maximum_likelihood import MaximumLikelihood
from ..estimation.design_matrix import Recipe
from ..estimation.information import Accuracy
from ..estimation.moments.two_stage import Instruments
from ..estimation.process import FAMILIES, METHODS
from ..estimation.unit_scores import require_unit_scores
from ..inputs.options import read_choice, read_count, read_flag, read_seed
from ..inputs.regressors import columns_named, is_constant
from ..runtime.errors import listing


@dataclass(frozen=True, kw_only=True)
class Options:
    """Checked options.

    ``endogenous`` names the columns of x that the estimator must find instruments for.
    """

    model: str
    slx_lags: int
    slx_vars: Any
    slx_directional: bool
    constant: bool
    row_sums: bool
    method: str
    block_errors: bool
    accuracy: Accuracy
    estimator: Estimator
    endogenous: tuple[str, ...] = ()

    @classmethod
    def read(
        cls,
        model: str,
        *,
        slx_lags: int = 0,
        slx_vars: Any = "All",
        slx_directional: bool = False,
        constant: bool = True,
        row_sums: bool = False,
        robust: str | None = None,
        method: str = "auto",
        information: str = "auto",
        seed: Any = 0,
        progress: bool = False,
        estimator: Estimator | None = None,
    ) -> "Options":
        """Check the options as the user gave them."""
        model = read_choice(model, "model", FAMILIES)
        mode = read_choice(information, "information", ("auto", "exact", "probes"))
        if robust is not None:
            read_choice(robust, "robust", ("block",))
            require_unit_scores([FAMILIES[model].error])
        return cls(
            model=model,
            slx_lags=read_count(slx_lags or FAMILIES[model].slx_lags, "slx_lags"),
            slx_vars=deepcopy(slx_vars),
            slx_directional=read_flag(slx_directional, "slx_directional"),
            constant=read_flag(constant, "constant"),
            row_sums=read_flag(row_sums, "row_sums"),
            method=read_choice(method, "method", METHODS),
            block_errors=robust is not None,
            accuracy=Accuracy(mode, read_seed(seed), read_flag(progress, "progress")),
            estimator=estimator or (Instruments() if model == "gm" else MaximumLikelihood()),
        )

    def recipe(self, x: np.ndarray, names: list[str], given: list[str]) -> Recipe:
        """Say which regressors to add. ``names`` names the columns of ``x``, and ``given`` the user's own."""
        given = [name for name in given if name not in self.endogenous]
        wanted = _lagged_names(self.slx_vars, given, [name for name in given if name in names])
        lagged = tuple(k for k in np.flatnonzero(~is_constant(x)).tolist() if names[k] in wanted)
        if self.slx_lags == 0 and (self.slx_directional or not isinstance(self.slx_vars, str)):
            raise ValueError(
                "slx_vars and slx_directional need Durbin terms: slx_lags=1, or model='durbin' in a test."
            )
        if self.slx_lags and not lagged:
            raise ValueError("Durbin terms need at least one column of x to lag, but none is selected.")
        return Recipe(
            lags=self.slx_lags,
            lagged=lagged,
            directional=self.slx_directional,
            row_sums=self.row_sums,
            endogenous=tuple(names.index(name) for name in self.endogenous),
        )


def _lagged_names(slx_vars: Any, given: list[str], used: list[str]) -> list[str]:
    if isinstance(slx_vars, str) and slx_vars.lower() == "all":
        return given
    items: list[Any] = list(slx_vars) if np.iterable(slx_vars) and not isinstance(slx_vars, str) else [None]
    if all(isinstance(item, bool | np.bool_) for item in items) and len(items) in (len(given), len(used)):
        return [
            name
            for name, item in zip(given if len(items) == len(given) else used, items, strict=True)
            if item
        ]
    chosen = [columns_named(item, given) if isinstance(item, str) else [] for item in items]
    if all(chosen):
        return [name for names in chosen for name in names]
    raise ValueError(
        f"slx_vars must be 'All', a list of names from {listing(given, 8)}, or one True or False for each "
        f"of those {len(given)} columns; not {slx_vars!r}."
    )
