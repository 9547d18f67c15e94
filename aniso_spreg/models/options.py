"""The options of a model, checked once where the user gives them."""

from copy import deepcopy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..estimation.cross_section.fit import Estimator
from ..estimation.cross_section.maximum_likelihood import MaximumLikelihood
from ..estimation.design_matrix import Recipe
from ..estimation.information import Accuracy
from ..estimation.moments.two_stage import Instruments
from ..estimation.process import FAMILIES, METHODS
from ..estimation.regime_columns import Split
from ..estimation.unit_scores import require_unit_scores
from ..inputs.options import read_choice, read_count, read_flag, read_seed
from ..inputs.regressors import CONSTANT, columns_named, is_constant
from ..runtime.errors import listing
from ..weights.by_regime import Regimes


@dataclass(frozen=True)
class RegimeOptions:
    """What goes by regime: some ``columns`` of x, as the user gave them, the constant, and theta."""

    columns: Any
    constant: bool
    theta: bool

    @classmethod
    def read(
        cls, regimes: Any, cols2regi: Any, constant_regi: str, theta_by_regime: bool
    ) -> "RegimeOptions | None":
        """Check the options, or return None if there are no regimes."""
        constant = read_choice(constant_regi, "constant_regi", ("many", "one")) == "many"
        theta = read_flag(theta_by_regime, "theta_by_regime")
        if regimes is not None:
            return cls(deepcopy(cols2regi), constant, theta)
        if theta or not constant or not _is_all(cols2regi):
            raise ValueError(
                "cols2regi, constant_regi and theta_by_regime need regimes, a label for each row."
            )
        return None

    def split(self, regimes: Regimes, names: list[str], given: list[str], recipe: Recipe) -> Split:
        """Say which regressors stay common. A lag follows its column, unless it has a flag of its own, as in spreg."""
        own = [(k, 0) for k, name in enumerate(names) if name in given]
        lags = [(k, power) for power in range(1, recipe.lags + 1) for k in recipe.lagged]
        in_order = sorted(own + lags, key=lambda pair: pair[0] in recipe.endogenous)
        common: set[tuple[int | None, int]]
        if lags and _are_flags(self.columns) and len(self.columns) == len(in_order) != len(given):
            common = {pair for pair, varies in zip(in_order, self.columns, strict=True) if not varies}
        else:
            chosen = _chosen_names(self.columns, "cols2regi", given, [names[k] for k, _ in own])
            common = {pair for pair in in_order if names[pair[0]] not in chosen}
        if names[:1] == [CONSTANT]:
            common = common - {(0, 0)} if self.constant else common | {(0, 0)}
        if not self.theta:
            if common >= {*in_order, *((k, 0) for k in range(len(names)))}:
                raise ValueError(
                    "Nothing goes by regime. Choose columns with cols2regi, or leave regimes out."
                )
            common.add((None, 1))
        return Split(regimes, frozenset(common))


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
    regimes: RegimeOptions | None = None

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
        regimes: RegimeOptions | None = None,
    ) -> "Options":
        """Check the options as the user gave them."""
        model = read_choice(model, "model", FAMILIES)
        mode = read_choice(information, "information", ("auto", "exact", "probes"))
        if robust is not None:
            require_unit_scores([FAMILIES[model].error])
            if isinstance(robust, str) and robust.lower() in ("white", "hac"):
                raise ValueError(
                    f"robust={robust!r} is not available for maximum likelihood. Use robust='block', which allows for "
                    "unequal variances and for dependence nearby. Or fit a cross-section by moments, with "
                    "GM_Lag_Aniso or GMM_Error_Aniso, whose estimates also stay consistent under unequal variances."
                )
            read_choice(robust, "robust", ("block",))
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
            regimes=regimes,
        )

    def recipe(
        self, x: np.ndarray, names: list[str], given: list[str], regimes: Regimes | None = None
    ) -> Recipe:
        """Say which regressors to add. ``names`` names the columns of ``x``, and ``given`` the user's own."""
        exogenous = [name for name in given if name not in self.endogenous]
        wanted = _chosen_names(
            self.slx_vars, "slx_vars", exogenous, [name for name in exogenous if name in names]
        )
        lagged = tuple(k for k in np.flatnonzero(~is_constant(x)).tolist() if names[k] in wanted)
        if self.slx_lags == 0 and (self.slx_directional or not isinstance(self.slx_vars, str)):
            raise ValueError(
                "slx_vars and slx_directional need Durbin terms: slx_lags=1, or model='durbin' in a test."
            )
        if self.slx_lags and not lagged:
            raise ValueError("Durbin terms need at least one column of x to lag, but none is selected.")
        recipe = Recipe(
            lags=self.slx_lags,
            lagged=lagged,
            directional=self.slx_directional,
            row_sums=self.row_sums,
            endogenous=tuple(names.index(name) for name in self.endogenous),
        )
        if regimes is None or self.regimes is None:
            return recipe
        return replace(recipe, split=self.regimes.split(regimes, names, given, recipe))


def _is_all(choice: Any) -> bool:
    return isinstance(choice, str) and choice.lower() == "all"


def _are_flags(choice: Any) -> bool:
    return np.iterable(choice) and all(isinstance(item, bool | np.bool_) for item in choice)


def _chosen_names(choice: Any, argument: str, given: list[str], used: list[str]) -> list[str]:
    if _is_all(choice):
        return given
    items: list[Any] = list(choice) if np.iterable(choice) and not isinstance(choice, str) else [None]
    if _are_flags(items) and len(items) in (len(given), len(used)):
        return [
            name
            for name, item in zip(given if len(items) == len(given) else used, items, strict=True)
            if item
        ]
    chosen = [columns_named(item, given) if isinstance(item, str) else [] for item in items]
    if all(chosen):
        return [name for names in chosen for name in names]
    raise ValueError(
        f"{argument} must be 'All', a list of names from {listing(given, 8)}, or one True or False for each "
        f"of those {len(given)} columns; not {choice!r}."
    )
