"""Drawing a panel, from one period to the next."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...estimation.process import Process, State, admissible_state
from ...inputs.options import read_count
from ...inputs.panel.arrays import is_by_unit_and_time, pair_index, read_grid
from ...inputs.panel.periods import Periods
from ...inputs.tables.columns import Table, read_column
from ...inputs.tables.rows import Rows, align
from ...runtime.memory import require_memory
from ...weights.component_set import ComponentSet
from ...weights.panel.period_set import PeriodSet

_BURN_IN = 100
_EXPLODED = 1e8


@dataclass(frozen=True, eq=False, kw_only=True)
class PanelProcess:
    """A process over time. ``x`` has a row for each period and unit, period by period."""

    process: Process
    weights: PeriodSet
    rows: Rows
    periods: Periods
    x: np.ndarray
    theta: np.ndarray
    past: np.ndarray | None

    def stacked_components(self) -> ComponentSet:
        """Return the components of all periods, to lag x with."""
        return self.weights.stacked(np.ones((len(self.periods), len(self.rows.ids)), dtype=bool))

    def with_effects(self, trend: np.ndarray, of_units: Any, of_periods: Any) -> np.ndarray:
        """Add the effects to ``X beta``, and return it by period and unit."""
        trend = trend.reshape(len(self.periods), -1)
        if of_units is not None:
            trend = (
                trend
                + align(self.rows, {"effects": read_column(of_units, "effects")}, None).values["effects"].T
            )
        if of_periods is not None:
            table = {"period_effects": read_column(of_periods, "period_effects")}
            trend = (
                trend + align(Rows.of(self.periods.labels, "the panel"), table, None).values["period_effects"]
            )
        return trend

    def draw(
        self, trend: np.ndarray, *, spread: float, size: int, random: np.random.Generator
    ) -> pd.DataFrame:
        """Return samples of y. A dynamic process first runs through its periods for a while, unrecorded."""
        periods, units = trend.shape
        require_memory(24 * trend.size * size, f"Drawing {size:,} panels", "Draw fewer at a time.")
        result, y, state = np.empty((periods, units, size)), np.zeros((units, size)), self._state(0)
        for step in range(0 if self.past is None else -_BURN_IN, periods):
            period = step % periods
            if self.weights.periods is not None:
                state = self._state(period)
            mean = trend[period, :, None]
            if self.past is not None:
                components = state.filters[0].term.components
                mean = (
                    mean + self.past[0] * y + components.links.matrix(self.past[1:] @ components.values) @ y
                )
            y = result[period] = state.generate(mean, spread * random.standard_normal((size, units)).T)
            if np.abs(y).max() > _EXPLODED * (spread + np.abs(trend[period]).max()):
                raise ValueError(
                    "The process explodes. With row-standardised weights, keep the coefficients of W and of the "
                    "past below 1 in their sum."
                )
        index = pair_index(self.rows, self.periods, np.ones(trend.shape, dtype=bool))
        return pd.DataFrame(result.reshape(-1, size), index, [f"y{sample + 1}" for sample in range(size)])

    def _state(self, period: int) -> State:
        own, process = self.process.components, self.process
        if self.weights.periods is not None:
            components = self.weights.in_period(period)
            process = process.mapped(
                lambda term: term.with_components(components) if term.components is own else term
            )
        return admissible_state(process, self.theta)


def read_panel_process(
    process: Process,
    weights: PeriodSet,
    *,
    x: Table | None,
    periods: Any,
    theta: np.ndarray,
    past: np.ndarray | None,
) -> PanelProcess:
    """Settle the periods to draw: those of x, or else those of the weights, or else so many numbered ones."""
    grid = None if x is None else read_grid(x, weights.average.rows, "x")
    if x is not None and grid is not None:
        grid.check_values("x", x.names)
    rows = weights.average.rows if grid is None else grid.rows
    if (
        x is not None
        and grid is not None
        and (is_by_unit_and_time(x.labels, rows) or weights.periods is None)
    ):
        chosen = grid.periods
    else:
        chosen = weights.periods or Periods.numbered(read_count(periods, "periods", 1))
    if periods is not None and read_count(periods, "periods", 1) != len(chosen):
        raise ValueError(f"periods is {periods}, but x or w has {len(chosen):,}. Leave it out.")
    values = np.empty((len(chosen), len(rows.ids), 0)) if grid is None else grid.during(chosen)
    weights = weights.during(chosen)
    if not np.isfinite(values).all() or not weights.known.all():
        raise ValueError(
            "x and w must be known for every unit in every period that is drawn. Make gaps afterwards."
        )
    if past is not None and len(chosen) > 1 and (chosen.steps() != 1).any():
        raise ValueError("A dynamic process needs periods that follow one another. Make gaps afterwards.")
    return PanelProcess(
        process=process,
        weights=weights,
        rows=rows,
        periods=chosen,
        x=values.reshape(len(chosen) * len(rows.ids), values.shape[2]),
        theta=theta,
        past=past,
    )
