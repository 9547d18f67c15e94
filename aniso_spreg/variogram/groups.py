"""One variogram and one fit for each submarket, in one table."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..covariance.families import read_family
from ..inference.evidence import LEVEL
from ..inputs.located_values import NoVariogramError, Sample
from ..inputs.options import read_count, read_seed
from ..pairs.lag_classes import POOLED
from ..plotting.basemap import Basemap
from ..plotting.submarkets import Submarket, plot_submarkets
from ..plotting.variograms import plot_group_fits, plot_groups
from ..reporting.tabular import Tabular
from ..runtime.errors import DataWarning, counted, listing, warn
from ..runtime.glossary import VARIOGRAM
from ..runtime.help_text import explains
from ..runtime.threads import in_threads
from . import curve_fit
from .empirical import DirectionalVariogram
from .group_tests import compare_by_group
from .isotropy_test import TEST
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
        *,
        directions: Mapping[Any, list[float]],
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
        self._sample, self._directions = sample, directions
        self._rows = {name: members.get(code, np.empty(0, dtype=int)) for code, name in enumerate(names)}
        self._sizes = {name: len(rows) for name, rows in self._rows.items()}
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

    def isotropy_test(self, seed: Any = 0, *, simulations: int | None = None) -> pd.DataFrame:
        """Run :meth:`DirectionalVariogram.isotropy_test` in each group, and allow for the number of groups.

        Parameters
        ----------
        seed
            Makes the simulations repeatable.
        simulations
            How many fields are drawn for each group. By default 199, and then, where p is at most 0.05, enough new
            ones for the adjusted p value to reach 0.025 or less.

        Returns
        -------
        DataFrame
            By group: ``n``, ``statistic``, ``df``, ``p_value`` and Holm's ``p_adjusted``, over the groups that could be
            tested. ``axis`` is the direction in which values are most alike, and NaN unless ``p_adjusted`` is at most
            0.05; ``finding`` puts it in words, and ``test`` names the test. ``reason`` says why a group was not tested.
        """
        if simulations is not None:
            simulations = read_count(simulations, "simulations", 39)
        groups = {name: self.skipped.get(name) or self.variograms[name]._binned for name in self._sizes}
        tests = compare_by_group(groups, simulations, read_seed(seed))
        tests.insert(0, "n", list(self._sizes.values()))
        return tests

    def plot(self, ax: Any = None) -> Any:
        """Draw the variograms, a colour for each group and a marker for each direction; return the Axes."""
        tables = {name: variogram.table for name, variogram in self.variograms.items()}
        unit, about_centre = self._sample.surface.unit, self._first.classes.about_centre
        return plot_groups(tables, title=self._caption(), unit=unit, ax=ax, about_centre=about_centre)

    def plot_map(self, ax: Any = None, *, tests: pd.DataFrame | None = None) -> Any:
        """Map the groups and their centres, with an axis wherever the test supports one; return the Axes.

        Parameters
        ----------
        ax
            Where to draw. By default, a new figure.
        tests
            A frame from :meth:`isotropy_test`, which saves running it again. By default, that of ``isotropy_test()``.
        """
        tests = self._default_tests if tests is None else tests
        is_frame = isinstance(tests, pd.DataFrame) and {"n", "p_adjusted", "axis"} <= set(tests)
        if not is_frame or tests["n"].to_dict() != self._sizes:
            raise ValueError("tests must be the whole frame that isotropy_test() of this variogram returned.")
        submarkets = [
            Submarket(
                name=name,
                rows=self._rows[name],
                centre=self.variograms[name]._binned.classes.centre if name in self.variograms else None,
                is_tested=not np.isnan(p_value),
                differs=p_value <= LEVEL,
                axis=axis,
            )
            for name, p_value, axis in zip(tests.index, tests["p_adjusted"], tests["axis"], strict=True)
            if self._sizes[name]
        ]
        sample = self._sample
        basis = f"{TEST.capitalize()} at {LEVEL:.0%}, with Holm's adjustment for their number"
        if not self._first.classes.about_centre:
            basis += ". A trend can pass for an axis"
        basemap = Basemap(sample.xy, sample.surface, sample.shapes)
        return plot_submarkets(basemap, submarkets, xy=sample.xy, name=sample.name, basis=basis, ax=ax)

    @cached_property
    def _default_tests(self) -> pd.DataFrame:
        return self.isotropy_test()

    def to_frame(self) -> pd.DataFrame:
        """Return a copy of ``table``."""
        return self.table.copy()

    def _shown(self) -> pd.DataFrame:
        return self._first.classes.in_words(self.table)

    def _caption(self) -> str:
        return f"Variograms of {self._first.sample.name} in {counted(len(self.variograms), 'group')}"

    def _footnotes(self) -> list[str]:
        skipped = [f"No variogram for {name!r}. {reason}" for name, reason in self.skipped.items()]
        meanings = {name: variogram._binned.classes.describe() for name, variogram in self.variograms.items()}
        if all(meaning == self._first.classes.describe() for meaning in meanings.values()):
            return [*self._first.notes(), *skipped]
        own = [f"Group {name!r}. {note}" for name, meaning in meanings.items() for note in meaning]
        return [*own, self._first.notes()[-1], *skipped]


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
        blank = dict.fromkeys(curve_fit.COLUMNS, np.nan) | {"pairs": 0, "flag": _NO_VARIOGRAM}

        def fit(name: Any) -> list[curve_fit.VariogramFit]:
            if name in grouped.skipped:
                return []
            own = grouped.variograms[name]
            pooled = (
                [DirectionalVariogram(own._binned.turned(np.empty(0)))] if grouped._directions[name] else []
            )
            return [part.fit(model, weighting) for part in [*pooled, own]]

        def table(name: Any) -> pd.DataFrame:
            directions, fits = [POOLED, *grouped._directions[name]], self._fits[name]
            figures = pd.DataFrame([blank] * len(directions))
            if fits:
                figures = pd.concat([part.table for part in fits], ignore_index=True)
            return pd.DataFrame({"direction": directions, "n": grouped._sizes[name]}).join(figures)

        names = list(grouped._sizes)
        self._fits = dict(zip(names, in_threads(fit, names), strict=True))
        self.table = _stack({name: table(name) for name in names})

    def plot(self, ax: Any = None) -> Any:
        """Draw a row for each group, with its points, curves and effective ranges; return the Axes."""
        first = self._grouped._first
        return plot_group_fits(
            {name: [fit._drawn() for fit in fits] for name, fits in self._fits.items()},
            title=self._caption(),
            unit=first.sample.surface.unit,
            ax=ax,
            about_centre=first.classes.about_centre,
        )

    def to_frame(self) -> pd.DataFrame:
        """Return ``table`` without the figures that a flag rules out as estimates."""
        return curve_fit.without_flagged(self.table)

    def _shown(self) -> pd.DataFrame:
        return self._grouped._first.classes.in_words(self.to_frame())

    def _caption(self) -> str:
        name = self._grouped._first.sample.name
        return f"{self.model.capitalize()} variograms of {name} by group, {WEIGHTS[self._weighting]}"

    def _footnotes(self) -> list[str]:
        return curve_fit.notes_on(self.table) + self._grouped._footnotes()


def _stack(tables: Mapping[Any, pd.DataFrame]) -> pd.DataFrame:
    stacked = pd.concat(tables.values(), ignore_index=True)
    stacked.insert(0, "group", [name for name, table in tables.items() for _ in range(len(table))])
    return stacked
