"""A panel model before it is fitted: its data, its regressors and its fixed effects."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import linalg

from ...inputs.regressors import dependent_columns
from ...weights.panel.period_set import PeriodSet
from ..design_matrix import Column, Recipe, lag_columns
from ..filters import Term
from ..information import Accuracy
from ..process import Process
from .effects import PanelEffects
from .filtered_effects import EffectsUnderFilters
from .gaps import GapSystem, PanelGaps
from .layout import Layout

OWN = "own"
PAST = "past_"
_ABSORBED = 1e-11
_ROWS_AT_ONCE = 8192


@dataclass(frozen=True, eq=False, kw_only=True)
class PanelDesign:
    """Arrays have a row for each period and unit, period by period, and are zero in the gaps.

    The coefficients are those of the regressors, then those of the past (``own``, and one for each component),
    then theta.

    Attributes
    ----------
    previous
        Each row's y in the period before, if the model is dynamic.
    present, follows
        As in ``Layout``.
    like
        A term whose analysis of the links is shared.
    gaps
        Marks the y that are unobserved, and were only filled in. Every row is then present.
    """

    y: np.ndarray
    x: np.ndarray
    x_names: list[str]
    previous: np.ndarray | None
    present: np.ndarray
    follows: np.ndarray
    weights: PeriodSet
    like: Term
    recipe: Recipe
    is_error: bool
    time_effects: bool
    correct: bool
    accuracy: Accuracy
    gaps: PanelGaps | None = None

    @cached_property
    def layout(self) -> Layout:
        """How the weights act."""
        return Layout(self.weights, self.present, self.follows, self.like)

    @cached_property
    def effects(self) -> PanelEffects:
        """The fixed effects."""
        return PanelEffects(self.present, self.time_effects)

    @cached_property
    def observed(self) -> np.ndarray:
        """By period and unit, who has an equation and a y."""
        return self.present if self.gaps is None else ~self.gaps.in_y

    @cached_property
    def observed_effects(self) -> PanelEffects:
        """The fixed effects on those rows alone."""
        return self.effects if self.gaps is None else PanelEffects(self.observed, self.time_effects)

    @cached_property
    def gap_system(self) -> GapSystem:
        """The columns of the unobserved y and the effects."""
        return self._gap_system(self.effects)

    @cached_property
    def volume_system(self) -> GapSystem:
        """Those of them that the likelihood integrates out: the effects only if it is corrected."""
        return self.gap_system if self.correct else self._gap_system(None)

    def _gap_system(self, effects: PanelEffects | None) -> GapSystem:
        assert self.gaps is not None
        return GapSystem(self.layout, self.gaps, effects, is_error=self.is_error, is_dynamic=self.is_dynamic)

    @cached_property
    def filtered_effects(self) -> EffectsUnderFilters:
        """The fixed effects of an error model."""
        return EffectsUnderFilters(self.layout, self.effects)

    @cached_property
    def process(self) -> Process:
        """The spatial part of the model, within a period."""
        return self.process_of(self.layout.term)

    def process_of(self, term: Term) -> Process:
        """Return a process of the model's kind with another term."""
        return Process(None, term) if self.is_error else Process(term, None)

    def extended(self, columns: np.ndarray, label: str) -> "PanelDesign":
        """Return the design with further regressors, named "(label 0)" and so on. It shares the layout."""
        names = [f"({label} {k})" for k in range(columns.shape[1])]
        return self.with_same_rows(x=np.hstack([self.x, columns]), x_names=[*self.x_names, *names])

    def with_same_rows(self, **changes: Any) -> "PanelDesign":
        """Return the design with other data. It shares the layout, and the regressors unless they change."""
        changed = replace(self, **changes)
        vars(changed).update(layout=self.layout, effects=self.effects)
        if "x" not in changes:
            vars(changed).update(_regressors=self._regressors)
        return changed

    @property
    def is_dynamic(self) -> bool:
        """Whether last period's y is a regressor."""
        return self.previous is not None

    @property
    def freedom(self) -> int:
        """What the sum of squares is divided by."""
        return self.observed_effects.freedom if self.correct else self.observed_effects.size

    @property
    def has_exact_likelihood(self) -> bool:
        """Whether the maximum of the likelihood needs no further correction for the effects."""
        if self.is_error or not self.correct:
            return True
        layout = self.layout
        return not self.is_dynamic and (
            layout.has_equal_row_sums if self.time_effects else layout.is_repeated
        )

    @cached_property
    def _regressors(self) -> tuple[list[Column], list[Column], np.ndarray]:
        components = self.layout.components
        columns = [Column(name, k) for k, name in enumerate(self.x_names)]
        columns += lag_columns(self.x_names, components, self.recipe)
        values = self.regressor_values(columns)
        within = self.effects.remove(values)
        scales = np.linalg.norm(self.x, axis=0)[np.array([column.source for column in columns], dtype=int)]
        within[
            :,
            np.linalg.norm(within, axis=0) <= _ABSORBED * np.maximum(scales, np.linalg.norm(values, axis=0)),
        ] = 0
        spanned = dependent_columns(within)
        kept = [k for k in range(len(columns)) if k not in spanned]
        return [columns[k] for k in kept], [columns[k] for k in spanned], within[:, kept]

    @property
    def columns(self) -> list[Column]:
        """The regressors: the user's columns and their spatial lags."""
        return self._regressors[0]

    @property
    def redundant(self) -> list[Column]:
        """The regressors that were left out, since the effects and earlier ones span them."""
        return self._regressors[1]

    @property
    def within_x(self) -> np.ndarray:
        """The regressors, less their effects."""
        return self._regressors[2]

    def regressor_values(self, columns: Sequence[Column]) -> np.ndarray:
        """Return regressors as they are, with their effects still in them."""
        values = np.empty((len(self.y), len(columns)))
        for lag in dict.fromkeys(column.lag for column in columns):
            chosen = [k for k, column in enumerate(columns) if column.lag == lag]
            sources = self.x[:, np.array([columns[k].source for k in chosen])]
            values[:, chosen] = (
                self.layout.each_period(partial(lag.times, self.layout.components), sources)
                if lag.power
                else sources
            )
        return values

    def lags_of_y(self) -> np.ndarray:
        """Return the columns that the coefficients of the past and theta multiply in a lag model."""
        past = [] if self.previous is None else [self.previous, *self.layout.lags(self.previous)]
        return np.hstack([*past, *self.layout.lags(self.y)])

    @cached_property
    def within_y(self) -> np.ndarray:
        """y less its effects."""
        return self.effects.remove(self.y)

    @cached_property
    def within(self) -> np.ndarray:
        """The columns of all coefficients of a lag model, and then y, less their effects."""
        within = np.hstack(
            [self.within_x, self.effects.remove(self.lags_of_y()), self.effects.remove(self.y)]
        )
        vars(self)["_regressors"] = self.columns, self.redundant, within[:, : len(self.columns)]  # held once
        return within

    @cached_property
    def triangle(self) -> np.ndarray:
        """The R of ``within``, which has all that the sum of squares needs."""
        pieces = np.array_split(self.within, -(-len(self.y) // _ROWS_AT_ONCE))
        return linalg.qr(np.vstack([np.linalg.qr(piece, mode="r") for piece in pieces]), mode="raw")[1]

    @property
    def past_names(self) -> list[str]:
        """The names of the coefficients of the past."""
        return [OWN, *self.layout.components.names] if self.is_dynamic else []

    @property
    def names(self) -> list[str]:
        """The names by which restrictions know the coefficients. Those of the regressors cannot clash."""
        regressors = [f"x: {column.name}" for column in self.columns]
        return [*regressors, *(PAST + name for name in self.past_names), *self.layout.components.names]

    @property
    def past_span(self) -> slice:
        """The place of the coefficients of the past."""
        return slice(len(self.columns), len(self.columns) + len(self.past_names))

    @property
    def spatial_span(self) -> slice:
        """The place of all that is not a regressor's: the past, and theta."""
        return slice(len(self.columns), None)

    @property
    def theta_span(self) -> slice:
        """The place of theta."""
        return slice(self.past_span.stop, None)
