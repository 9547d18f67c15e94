"""From the arguments of a forecast to its table."""

from dataclasses import dataclass, replace
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from ...estimation.panel.fit import PanelFit
from ...inference.panel.forecast import one_step_ahead, steps_ahead
from ...inputs.formula.evaluation import Formula
from ...inputs.options import read_number
from ...inputs.panel.arrays import (
    Grid,
    by_unit,
    indexed_frame,
    pair_index,
    read_grid,
    read_one_variable,
    read_panel_table,
)
from ...inputs.panel.periods import Periods
from ...inputs.regressors import read_fitted_columns
from ...inputs.tables.rows import align
from ...runtime.errors import AlignmentError, counted, listing
from ...weights.panel.changing import ChangingComponents, read_period_set
from ...weights.panel.period_set import PeriodSet
from .arguments import PanelSample


@dataclass(frozen=True)
class Forecaster:
    """A fit, with its labels, its formula, and the columns that indexed its frame."""

    fit: PanelFit
    sample: PanelSample
    formula: Formula | None
    index: Any

    def next_period(self, x: Any, w: Any, period_effect: Any) -> pd.DataFrame:
        """Forecast the period after the last, by unit."""
        if isinstance(w, ChangingComponents) and len(w.periods) > 1:
            self._refuse_weights("the next period alone, unless it is given steps")
        found = steps_ahead(
            self.fit,
            self._weights(w, "the next period alone"),
            self._next_x(x),
            self.sample.last_y,
            self._levels(period_effect, 1),
        )
        return _table(found, self.sample.rows.labels)

    def steps(self, count: int, x: Any, w: Any, period_effect: Any) -> pd.DataFrame:
        """Forecast so many periods after the last, by (unit, step)."""
        when, x = f"the next {counted(count, 'period')}", self._indexed(x)
        weights = self._weights(w, when)
        if weights.periods is not None:
            weights = weights.taken(self._first(weights.periods, count, "w"))
        if not self.fit.design.x_names:
            regressors = np.empty((count, len(self.sample.last_y), 0))
        elif count == 1 and x is not None and len(x) <= len(self.sample.rows.kept):
            regressors = self._next_x(x)
        else:
            grid = self._x_grid(x, count, when)
            regressors = grid.values[self._first(grid.periods, count, "x")]
        found = steps_ahead(
            self.fit, weights, regressors, self.sample.last_y, self._levels(period_effect, count)
        )
        labels = pd.RangeIndex(1, count + 1, name="step")
        return _table(found, self._pairs(Periods(labels, labels)))

    def through(self, y: Any, x: Any, w: Any, period_effect: Any) -> pd.DataFrame:
        """Forecast each period of y from the one before, by (unit, time)."""
        design, rows, y = self.fit.design, self.sample.rows, self._indexed(y)
        if isinstance(y, pd.DataFrame) and y.index.nlevels == 2 and y.shape[1] > 1:
            if self.sample.name_y not in y:
                raise ValueError(
                    f"y has several columns, and none is {self.sample.name_y!r}. Pass that variable as y, transformed "
                    "as in the fit, and the frame as x."
                )
            y, x = y[self.sample.name_y], y if x is None else x
        later = read_one_variable(read_panel_table(y, "y", rows), rows, "y")
        periods, values, when = later.periods, later.values[..., 0], "the periods of y"
        previous = np.vstack([self.sample.last_y, values[:-1]])
        if design.is_dynamic:
            previous[np.diff(self._steps_after(periods), prepend=0) != 1] = np.nan
        regressors = np.empty((*values.shape, 0))
        if design.x_names:
            regressors = self._x_grid(self._indexed(x), len(periods), when).during(periods)
            if np.isnan(regressors).all():
                raise AlignmentError(f"x has no values in {when} ({periods}).")
        weights, levels = self._weights(w, when).during(periods), self._levels(period_effect, len(periods))
        found = one_step_ahead(self.fit, weights, regressors, previous, levels)
        return _table(found, _named_like(self._pairs(periods), y))

    def _pairs(self, periods: Periods) -> pd.MultiIndex:
        return pair_index(
            self.sample.rows, periods, np.ones((len(periods), len(self.sample.last_y)), dtype=bool)
        )

    def _indexed(self, data: Any) -> Any:
        has_columns = (
            isinstance(data, pd.DataFrame) and self.index is not None and set(self.index) <= set(data)
        )
        return indexed_frame(data, self.index) if has_columns else data

    def _steps_after(self, periods: Periods) -> np.ndarray:
        """Count the steps from the last y of the fit to each period. Those without labels follow it in turn."""
        known, in_turn = self.sample.periods_of_y, np.arange(1, len(periods) + 1)
        if not periods.are_labelled or not (self.fit.design.is_dynamic or periods.are_ordered):
            return in_turn
        both = Periods.read(known.labels.append(periods.labels).unique(), "the fit with the later data")
        if not both.are_ordered:
            return in_turn if len(periods) == 1 else np.cumsum([1, *periods.steps()])
        line = np.cumsum([0, *both.steps()]) if self.fit.design.is_dynamic else np.arange(len(both))
        return line[both.positions_of(periods)] - line[both.positions_of(known)[-1]]

    def _first(self, periods: Periods, count: int, argument: str) -> np.ndarray:
        """Mark the periods of the next steps: by their labels, unless those just number the steps."""
        if len(periods) == count and periods.labels.tolist() in (
            list(range(count)),
            list(range(1, count + 1)),
        ):
            return np.ones(count, dtype=bool)
        after = self._steps_after(periods)
        chosen = (after >= 1) & (after <= count)
        if chosen.sum() < count:
            raise ValueError(
                f"{argument} has {chosen.sum()} of the {counted(count, 'period')} that follow "
                f"{self.sample.periods_of_y.labels[-1]}, the last of the fit. Give it a value for each unit in each of "
                "them, indexed by (unit, time); or take fewer steps."
            )
        return chosen

    def _levels(self, period_effect: Any, count: int) -> np.ndarray:
        if period_effect is None:
            if self.fit.design.time_effects:
                self.sample.periods.require_order("A forecast with the last period's effect")
            return np.full(count, self.fit.effects[1][-1])
        given = list(period_effect) if np.ndim(period_effect) == 1 else [period_effect] * count
        if len(given) != count:
            raise ValueError(
                f"period_effect must be one number, or one for each of {counted(count, 'period')}."
            )
        return np.array([read_number(value, "period_effect") for value in given])

    def _next_x(self, x: Any) -> np.ndarray:
        design, sample = self.fit.design, self.sample
        if not design.x_names:
            return np.empty((1, design.layout.units, 0))
        if x is None:
            raise ValueError(
                f"x must hold next period's {listing(design.x_names, 8)}, with one row for each unit."
            )
        x = by_unit(x, sample.rows)
        regressors = x if self.formula is None else self.formula.regressors(x, sample.given_x)
        table = read_fitted_columns(regressors, sample.given_x)
        return self._fitted(align(sample.rows, {"x": table}, None, gaps_allowed=("x",)).values["x"][None])

    def _x_grid(self, x: Any, count: int, when: str) -> Grid:
        sample = self.sample
        if x is None or (count > 1 and len(x) <= len(sample.rows.kept) and not isinstance(x, np.ndarray)):
            raise ValueError(
                f"x must hold {listing(self.fit.design.x_names, 8)} in {when}, indexed by (unit, time). To keep x as "
                "it is, repeat its rows for each period."
            )
        if self.formula is not None and self.formula.side.parts:
            raise ValueError(
                "The formula looks back in time, so it can forecast only the next period. For more, make its lags "
                "and differences columns of the frame, and fit those."
            )
        if isinstance(x, np.ndarray) and x.shape == (len(sample.rows.kept), count * len(sample.given_x)):
            grid = read_grid(read_panel_table(x, "x", sample.rows), sample.rows, "x", wide_periods=count)
        else:
            regressors = x if self.formula is None else self.formula.regressors(x, sample.given_x)
            grid = read_grid(read_fitted_columns(regressors, sample.given_x), sample.rows, "x")
        return replace(grid, values=self._fitted(grid.values))

    def _fitted(self, x: np.ndarray) -> np.ndarray:
        return x[..., [self.sample.given_x.index(name) for name in self.fit.design.x_names]]

    def _weights(self, w: Any, when: str) -> PeriodSet:
        fitted = self.fit.design.layout.weights
        if w is not None:
            return read_period_set(w).as_in(fitted.average, "w")
        return fitted if fitted.periods is None else self._refuse_weights(when)

    def _refuse_weights(self, when: str) -> NoReturn:
        raise ValueError(
            f"The weights change, so a forecast needs w for {when}: wind_weights with the wind to come, or "
            "changing.at(period). Weights that do not change count for every period."
        )


def _named_like(pairs: pd.MultiIndex, y: Any) -> pd.MultiIndex:
    """Name the units as y does. Under another name, pandas would subtract every unit's y from every forecast."""
    if isinstance(y, pd.Series | pd.DataFrame) and y.index.nlevels == 2:
        others = [name for name in y.index.names if name != pairs.names[1]]
        if len(others) == 1 and others[0] is not None:
            return pairs.set_names(others[0], level=0)
        if None in y.index.names and y.index.unique(0).isin(pairs.levels[0]).all():
            return pairs.set_names(y.index.names)
    return pairs


def _table(found: tuple[np.ndarray, np.ndarray], index: pd.Index) -> pd.DataFrame:
    return pd.DataFrame({"mean": found[0].ravel(), "std_err": np.sqrt(found[1]).ravel()}, index)
