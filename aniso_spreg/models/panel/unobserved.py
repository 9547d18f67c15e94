"""``missing="unobserved"`` in a panel: which periods are fitted, what fills the gaps, and what is reported of them."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...estimation.panel.design import PanelDesign
from ...estimation.panel.effects import PanelEffects
from ...estimation.panel.fit import PanelFit
from ...estimation.panel.gap_equations import GapEquations, with_start_weight
from ...estimation.panel.gaps import PanelGaps
from ...inputs.panel.arrays import PanelData, pair_index
from ...inputs.regressors import dependent_columns
from ...inputs.tables.gaps import SHARE_THAT_MATTERS
from ...inputs.tables.unobserved import lacking_x
from ...results.notes import unobserved_note
from ...runtime.errors import DataWarning, counted, listing, warn
from ...weights.panel.by_wind import UPWIND
from ...weights.panel.period_set import PeriodSet
from ..options import Options

_PAIR = "(unit, time) pair"


@dataclass(frozen=True, eq=False, kw_only=True)
class Unobserved:
    """What the output needs to know of the unobserved y, which are in the order of the fit's own.

    Attributes
    ----------
    order
        Puts them period by period, as ``pairs`` is.
    lacks_x
        Which of them have no x, and so no mean.
    starts
        How many lie in a period that a dynamic model takes as given.
    calm
        For how many pairs an unknown wind was taken as calm.
    """

    pairs: pd.MultiIndex
    order: np.ndarray
    lacks_x: np.ndarray
    starts: int
    calm: int

    def table(self, fit: PanelFit) -> pd.DataFrame:
        """Return the mean and the standard deviation of each."""
        values = np.empty((0, 2))
        if isinstance(fit.equations, GapEquations):
            with fit.design.process.blas():
                means, variances = fit.equations.unobserved()
            values = np.where(self.lacks_x[:, None], np.nan, np.column_stack([means, np.sqrt(variances)]))
        return pd.DataFrame(values[self.order], self.pairs, ["mean", "std_err"])

    def notes(self) -> list[str]:
        """Say what was done, and what that assumes."""
        notes = [unobserved_note(counted(len(self.pairs), f"more {_PAIR}"))] if len(self.pairs) else []
        if self.starts:
            notes.append(
                f"Of those, {self.starts:,} lie in a first period, which has no equation. They are taken to be "
                "normal about the sum of their unit's and their period's means."
            )
        return [*notes, _calm_note(self.calm)] if self.calm else notes


class Filling:
    """The data with means in their gaps, and the weights with calm for an unknown wind.

    A period without any y is left out, unless a dynamic model passes through it to later ones.
    """

    def __init__(self, data: PanelData, weights: PeriodSet, options: Options, dynamic: bool) -> None:
        self._given, self._is_seen = data, np.isfinite(data.y)
        self._has_x = np.isfinite(data.x).all(axis=2)
        if not self._is_seen.any():
            raise ValueError(f"y is missing for every {_PAIR}.")
        self.weights, self._has_wind = _with_calm(weights), np.broadcast_to(weights.known, data.y.shape)
        has_weights = np.broadcast_to(self.weights.known, data.y.shape)
        kept = has_equations = self._is_seen.any(axis=1)
        if dynamic:
            follows = np.append(False, data.periods.steps() == 1)
            kept = _bridged(kept, follows & (kept | (self._has_x & has_weights).all(axis=1)))
            has_equations = kept & follows & np.roll(kept, 1)
        is_lag, is_needed = options.model == "lag", has_equations[:, None]
        lacking = is_needed & ~self._has_x & (self._is_seen | is_lag | bool(options.slx_lags))
        if lacking.any():
            raise lacking_x(*self._described(lacking), has_y=not options.slx_lags, is_lag=is_lag)
        if (lacking := is_needed & ~has_weights).any():
            count, examples = self._described(lacking)
            raise ValueError(
                f"w is missing for {count} ({examples}). Give it those periods, or leave them out of y."
            )
        self._means = _means(data.y[..., None], of_periods=dynamic)[..., 0]
        y = np.where(kept[:, None], np.where(self._is_seen, data.y, self._means), np.nan)
        x = data.x if self._has_x.all() else np.where(self._has_x[..., None], data.x, _means(data.x))
        self.data = replace(data, y=y, x=x)

    def marked(self, design: PanelDesign, used: np.ndarray) -> tuple[PanelDesign, Unobserved]:
        """Mark the gaps in a design that was built on the ``used`` periods of the filled data."""
        in_y = used[:, None] & ~self._is_seen
        is_start = np.roll(used, -1) & ~used & design.is_dynamic
        at_start = is_start[:, None] & ~self._is_seen
        calm = int(np.sum(~self._has_wind[used]))
        if calm > SHARE_THAT_MATTERS * design.present.size:
            warn(_calm_note(calm), DataWarning)
        record = Unobserved(
            pairs=pair_index(self._given.rows, self._given.periods, in_y | at_start),
            order=np.argsort(np.concatenate([np.flatnonzero(in_y), np.flatnonzero(at_start)])),
            lacks_x=np.append(~self._has_x[in_y], np.zeros(at_start.sum(), dtype=bool)),
            starts=int(at_start.sum()),
            calm=calm,
        )
        if not len(record.pairs):
            return design, record
        gaps = PanelGaps(in_y[used], np.roll(at_start, 1, axis=0)[used], self._spread(is_start))
        design = design.with_same_rows(gaps=gaps)
        _require_observed_enough(design)
        return with_start_weight(design), record

    def _spread(self, periods: np.ndarray) -> float:
        """Return how far y lies from its means in these periods. The whole panel counts as one more value."""
        squares = np.where(self._is_seen, self._given.y - self._means, 0.0) ** 2
        total = squares[periods].sum() + squares.sum() / self._is_seen.sum()
        return float(np.sqrt(total / (self._is_seen[periods].sum() + 1)))

    def _described(self, cells: np.ndarray) -> tuple[str, str]:
        first = pair_index(self._given.rows, self._given.periods, cells)[:3]
        return counted(
            int(cells.sum()), _PAIR
        ), f"such as {listing([f'{unit}, {time}' for unit, time in first])}"


def _calm_note(count: int) -> str:
    return (
        f"The wind is unknown for {counted(count, _PAIR)}, and was taken as calm there. To use another value, fill "
        "it in before wind_weights."
    )


def _with_calm(weights: PeriodSet) -> PeriodSet:
    """Return weights in which a unit whose wind is unknown has only the components that do not follow the wind."""
    is_wind = np.array([getattr(member.shape, "origin", None) == UPWIND for member in weights.average])
    if weights.known.all() or not is_wind.any() or weights.base is None or len(weights.base) > 1:
        return weights
    is_calm = is_wind[:, None, None] & ~weights.known[:, weights.average.links.rows]
    return replace(weights, values=np.where(is_calm, 0.0, weights.values), known=np.ones_like(weights.known))


def _bridged(has_y: np.ndarray, continues: np.ndarray) -> np.ndarray:
    """Mark the periods from the first to the last that has a y, in each run of those that continue the one before."""
    runs, seen = np.cumsum(~continues), pd.Series(has_y.astype(int))
    return (
        (seen.groupby(runs).cummax() > 0) & (seen[::-1].groupby(runs[::-1]).cummax().sort_index() > 0)
    ).to_numpy()


def _means(values: np.ndarray, of_periods: bool = False) -> np.ndarray:
    """Return each cell's fit on the unit effects, and perhaps the period effects, of the cells that are known."""
    is_known = np.isfinite(values).all(axis=2)
    level = values[is_known][0] + (values[is_known] - values[is_known][0]).mean(axis=0)
    centred = np.where(is_known[..., None], values - level, 0.0).reshape(is_known.size, -1)
    of_units, of_time = PanelEffects(is_known, of_periods).estimate(centred)
    return level + of_units + of_time[:, None]


def _require_observed_enough(design: PanelDesign) -> None:
    effects, count = design.observed_effects, len(design.names)
    if effects.freedom <= count:
        raise ValueError(
            f"There are too few observed y: {effects.size:,} for {effects.rank:,} effects and {count + 1} parameters, "
            "the variance included. Use more periods, or fewer regressors or components."
        )
    within = effects.remove(design.within_x * design.observed.reshape(-1, 1))
    within[:, np.linalg.norm(within, axis=0) <= 1e-9 * np.linalg.norm(design.within_x, axis=0)] = 0
    if lost := [design.columns[k].name for k in dependent_columns(within)]:
        raise ValueError(
            f"Where y is observed, the effects and earlier columns of x span {listing(lost)}. Remove those columns."
        )
