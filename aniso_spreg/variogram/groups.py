"""One variogram and one fit for each submarket, in one table."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..covariance.families import read_family
from ..inputs.located_values import NoVariogramError, Sample
from ..pairs.lag_classes import POOLED
from ..plotting.variograms import plot_group_ranges, plot_groups
from ..reporting.tabular import Tabular
from ..runtime.errors import DataWarning, counted, listing, warn
from ..runtime.glossary import VARIOGRAM
from ..runtime.help_text import explains
from ..runtime.threads import in_threads
from . import curve_fit
from .empirical import DirectionalVariogram
from .least_squares.one_curve import WEIGHTS, read_weights

_NO_VARIOGRAM = "no variogram"


class GroupedVariogram(Tabular):
    """A variogram for each group, of the pairs within it. Made by :func:`directional_variogram`.

    Attributes
    ----------
    table : DataFrame
        The tables of all groups, with a first column ``group``.
    variograms : dict
        The :class:`DirectionalVariogram` of each group that has one.
    skipped : dict
        The reason why each other group has none.
    """

    def __init__(
        self,
        sample: Sample,
        codes: np.ndarray,
        names: list[Any],
        compute: Callable[[Sample, int], DirectionalVariogram],
    ) -> None:
        members = pd.Series(codes).groupby(codes).indices

        def attempt(code: int) -> DirectionalVariogram | str:
            if code not in members:
                return "None of its rows is complete."
            part = sample.subset(members[code])
            try:
                part.require_variation()
                return compute(part, code)
            except NoVariogramError as error:
                return str(error)

        outcomes = dict(zip(names, in_threads(attempt, range(len(names))), strict=True))
        self._sizes = {name: len(members.get(code, ())) for code, name in enumerate(names)}
        self.variograms = {name: v for name, v in outcomes.items() if isinstance(v, DirectionalVariogram)}
        self.skipped = {name: reason for name, reason in outcomes.items() if isinstance(reason, str)}
        if not self.variograms:
            raise ValueError(f"No group has a variogram. In {names[0]!r}: {self.skipped[names[0]]}")
        if self.skipped:
            warn(
                f"No variogram for {counted(len(self.skipped), 'group')} ({listing(self.skipped)}). "
                "The reasons are in .skipped.",
                DataWarning,
            )
        self._first = next(iter(self.variograms.values()))._binned
        self.table = _stack({name: v.table for name, v in self.variograms.items()})

    @explains(VARIOGRAM)
    def fit(self, model: str = "spherical", weights: str | None = None) -> "GroupedFit":
        """Fit each group, pooled and by direction, as in Table 4 of Gillen et al. (2001)."""
        return GroupedFit(self, read_family(model).name, read_weights(weights))

    def plot(self, ax: Any = None) -> Any:
        """Draw the variograms, a colour for each group and a marker for each direction; return the Axes."""
        tables = {name: variogram.table for name, variogram in self.variograms.items()}
        unit = self._first.sample.surface.unit
        return plot_groups(tables, self._first.classes.directions, title=self._caption(), unit=unit, ax=ax)

    def to_frame(self) -> pd.DataFrame:
        """Return a copy of ``table``."""
        return self.table.copy()

    def _caption(self) -> str:
        return f"Variograms of {self._first.sample.name} in {counted(len(self.variograms), 'group')}"

    def _footnotes(self) -> list[str]:
        skipped = [f"No variogram for {name!r}. {reason}" for name, reason in self.skipped.items()]
        return [*self._first.classes.describe(), self._first.sample.surface.note, *skipped]


class GroupedFit(Tabular):
    """Curves for each group and direction. Made by :meth:`GroupedVariogram.fit`.

    Attributes
    ----------
    model : str
        "spherical", "exponential" or "gaussian".
    table : DataFrame
        One row for each ``group`` and ``direction``, where "all" is the isotropic fit, with the group's
        size ``n`` and the columns of :class:`VariogramFit`. A skipped group is flagged "no variogram".
    """

    def __init__(self, grouped: GroupedVariogram, model: str, weighting: str) -> None:
        self.model, self._grouped, self._weighting = model, grouped, weighting
        directions = list(dict.fromkeys([POOLED, *grouped._first.classes.directions]))
        blank = dict.fromkeys(curve_fit.COLUMNS, np.nan) | {"pairs": 0, "flag": _NO_VARIOGRAM}

        def fit(name: Any) -> pd.DataFrame:
            if name in grouped.skipped:
                table = pd.DataFrame([blank] * len(directions))
            else:
                own = grouped.variograms[name]
                parts = (
                    [DirectionalVariogram(own._binned.turned(np.empty(0))), own]
                    if len(directions) > 1
                    else [own]
                )
                table = pd.concat([part.fit(model, weighting).table for part in parts], ignore_index=True)
            return pd.DataFrame({"direction": directions, "n": grouped._sizes[name]}).join(table)

        names = list(grouped._sizes)
        self.table = _stack(dict(zip(names, in_threads(fit, names), strict=True)))

    def plot(self, ax: Any = None) -> Any:
        """Draw the effective range of each group by direction, where it is estimated; return the Axes."""
        unit = self._grouped._first.sample.surface.unit
        return plot_group_ranges(self.to_frame(), title=self._caption(), unit=unit, ax=ax)

    def to_frame(self) -> pd.DataFrame:
        """Return ``table`` without the figures that a flag rules out as estimates."""
        return curve_fit.without_flagged(self.table)

    def _caption(self) -> str:
        name = self._grouped._first.sample.name
        return f"{self.model.capitalize()} variograms of {name} by group, {WEIGHTS[self._weighting]}"

    def _footnotes(self) -> list[str]:
        return curve_fit.notes_on(self.table) + self._grouped._footnotes()


def _stack(tables: Mapping[Any, pd.DataFrame]) -> pd.DataFrame:
    stacked = pd.concat(tables.values(), ignore_index=True)
    stacked.insert(0, "group", [name for name, table in tables.items() for _ in range(len(table))])
    return stacked
