"""The public face of a diagnosis: whether direction matters, which way and how much."""

import html
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from ...inference.direction.angles import Direction
from ...inference.direction.function import has_direction
from ...inference.evidence import Evidence
from ...inputs.formula.evaluation import read_formula
from ...inputs.formula.rows import dropped_by_coords
from ...inputs.geometry.coordinates import formula_coords
from ...inputs.options import read_count, read_number
from ...inputs.tables.containers import as_frame
from ...models.cross_section.arguments import read_variables, sample_of, specify_for
from ...models.options import Options
from ...plotting.basemap import Basemap
from ...plotting.maps import plot_values
from ...reporting.model_column import ModelColumn
from ...reporting.summary import paragraphs
from ...reporting.tabular import Tabular, as_text
from ...results.estimates import result
from ...runtime.memory import within_memory
from ...weights.builders.by_direction import fourier_components
from ...weights.builders.default_links import read_any_network
from . import words
from .checks import Checks
from .link_model import FEWEST_UNITS, LinkModel
from .one_way import OneWay
from .report import Report


class Diagnosis(Tabular):
    """Whether direction matters, which way and how much. Print ``summary`` to read it.

    :func:`diagnose` returns one that has looked in every way. Called directly, the class looks one way only: along
    the links of one model.

    The verdict comes from the block test, which holds its error rate when the model is not exactly right: with
    unequal variances, outliers, omitted variables, or weights of the wrong reach.

    Parameters
    ----------
    y
        The dependent variable. Labelled data are matched with the ids of ``w``; arrays go by position.
    x
        The regressors, or None. Without any, only an axis can be found, and not which end of it pulls.
    w
        Who neighbours whom: a libpysal ``W`` or ``Graph``, a sparse matrix or an array, used as given. None
        builds row-standardised queen contiguity for polygons, and Delaunay links for points.
    coords
        A GeoDataFrame, a GeoSeries, or two columns (east, north).
    model
        "lag", "durbin", "error", "durbin_error", "gm" (two-stage least squares), "sac", "sarma", "sma" or "mess".
    level
        The chance of a false finding that you accept. Intervals cover ``1 - level``.
    seed
        The seed of the test's random signs: a whole number, a NumPy ``Generator`` or ``SeedSequence``, or None.
    constant
        Add a constant, unless x has one.
    missing
        "raise", or "drop" to leave out incomplete rows.

    Examples
    --------
    >>> import numpy as np
    >>> import aniso_spreg as asp
    >>> rng = np.random.default_rng(0)
    >>> xy, x = rng.random((600, 2)), rng.normal(size=(600, 1))
    >>> w = asp.delaunay_knn(xy)
    >>> parts = asp.fourier_weights(w, xy, balanced=True)
    >>> y = asp.simulate(parts, {"W": 0.5, "sin1": 0.4}, x, beta=[3], seed=1)
    >>> found = asp.Diagnosis(y, x, w, xy)
    >>> found.verdict, found.direction.description
    ('anisotropic', 'to the north')
    """

    @within_memory
    def __init__(
        self,
        y: Any,
        x: Any,
        w: Any = None,
        coords: Any = None,
        model: str = "lag",
        level: float = 0.05,
        seed: Any = 0,
        *,
        constant: bool = True,
        missing: str = "raise",
    ) -> None:
        level = read_number(level, "level", above=0, below=1)
        options = Options.read(model, constant=constant, robust="block", seed=seed)
        tables, names = read_variables(y, x)
        is_plain = options.model in ("lag", "error", "gm", "sma", "mess")
        fewest = FEWEST_UNITS + len(names) if is_plain else 50 + 6 * len(names)
        network, name_w = read_any_network(w, coords, missing, tables, pool_from=fewest)
        sample = replace(sample_of(network.rows, network.data, tables, names), name_w=name_w)
        harmonics = fourier_components(network, 2, balanced=True)
        if not has_direction(harmonics):
            raise ValueError(
                "No unit has neighbours in two directions, so there are no directions to compare."
            )
        links = LinkModel(sample, network, options, specify_for(sample, harmonics, options))
        self._report: OneWay | Report = OneWay(links, level, w)

    @classmethod
    def _of(cls, report: Report) -> Self:
        diagnosis = object.__new__(cls)
        diagnosis._report = report
        return diagnosis

    @classmethod
    def from_formula(
        cls, formula: str, frame: pd.DataFrame, w: Any = None, coords: Any = None, **options: Any
    ) -> Self:
        """Diagnose a model given by a formula.

        Parameters
        ----------
        formula
            In formulaic's notation, such as ``"np.log(price) ~ age + C(wall)"``.
        frame
            The data: a GeoDataFrame, or any frame if ``coords`` is given.
        w
            The weights. None builds row-standardised queen contiguity, or Delaunay links for points.
        coords
            The locations, if they are not the geometry of ``frame``.
        **options
            The keywords of the class, such as ``model="error"`` for dependence in the errors, ``level=0.01`` for
            a stricter verdict, or ``missing="drop"``.
        """
        frame = as_frame(frame)
        coords = formula_coords(formula, frame, coords)
        left_out = dropped_by_coords(frame, coords, options.get("missing"))
        y, x, constant, learnt = read_formula(formula, frame, left_out)
        diagnosis = cls(y, x, w, coords, **{"constant": constant, **options})
        diagnosis._report.links.formula = learnt
        return diagnosis

    @property
    def level(self) -> float:
        """The significance level of the verdict."""
        return self._report.level

    @property
    def p_value(self) -> float:
        """The p value to report. It allows for every view and all the weights that were tried."""
        return self._report.p_value

    @property
    def verdict(self) -> str:
        """Either "anisotropic", "no evidence", or "undecided" if nothing was found but an axis went untested."""
        return self._report.verdict

    @property
    def kind(self) -> str | None:
        """The view that carries the evidence, such as "links", "field" or "spillover". None without evidence."""
        return self._report.kind

    @property
    def untested(self) -> list[str]:
        """The components that this map's links cannot tell from their length. A field tests them instead."""
        return self._report.untested

    @property
    def direction(self) -> Direction | None:
        """None without evidence, or for an attribute. Else ``angle``, ``lower``, ``upper`` and ``axial``."""
        return self._report.direction

    @result
    def views(self) -> pd.DataFrame:
        """By view: its own ``p_value``, ``p_adjusted`` for the others, and its ``meaning``, or why it was not tried.

        With a dict of weights the rows go by weights and view.
        """
        return self._report.views()

    @property
    def model(self) -> Any:
        """The fitted model of the kind that was found, which gives the same verdict.

        It is a Matern field for "field" (in a panel, an error model), a lag model with directional lags of x for
        "spillover", and else a lag model on balanced components. Lag models have block standard errors. On a map
        where link length would pass for direction, they also have components for length.
        """
        return self._report.model

    @property
    def w(self) -> Any:
        """The weights behind ``model``: as you gave them, or the default links as a libpysal ``W``."""
        return self._report.w

    @result
    def summary(self) -> str:
        """The answer in plain sentences, and then the evidence for it."""
        return self._report.summary()

    @result
    def paragraph(self) -> str:
        """The methods and the result, ready for a paper."""
        return self._report.paragraph()

    @result
    def checks(self) -> pd.DataFrame:
        """The classical tests and tests of their assumptions: ``statistic``, ``p_value`` and ``meaning``."""
        rows = {}
        for test in self._checks.classical:
            finding = "rejects isotropy" if test.p_value <= self.level else "does not reject isotropy"
            rows[test.name] = (
                test.statistic,
                test.p_value,
                f"{finding}, taking the model to be right; {words.PLAIN}",
            )
        for check in self._report.links.assumptions:
            meaning = check.fault if check.test.p_value <= self.level else "no sign of it"
            rows[check.test.name] = (check.test.statistic, check.test.p_value, meaning)
        frame = pd.DataFrame.from_dict(rows, "index", columns=["statistic", "p_value", "meaning"])
        return frame.rename_axis("check")

    @result
    def influence(self) -> pd.Series:
        """By unit, about how far the likelihood ratio would move without it.

        Up to 2,000 units the 20 largest values come from refits. The others are first-order approximations.
        """
        return pd.Series(
            np.abs(self._checks.changes), self._report.links.sample.rows.labels, name="influence"
        )

    def to_frame(self) -> pd.DataFrame:
        """Return the verdict, the p value and any direction with its interval, as one row.

        With a dict of weights there is a row for each: its ``p_value`` and its finding as if it stood alone, and
        ``p_adjusted`` for the others.
        """
        return self._report.to_frame()

    def plot(self, ax: Any = None) -> Any:
        """Draw the evidence of the view that found a direction, and return the Axes. Without one it is in grey."""
        return self._report.plot(ax)

    def plot_influence(self, ax: Any = None, *, named: int = 5) -> Any:
        """Map ``influence``, and return the Axes.

        Parameters
        ----------
        ax
            The matplotlib Axes to draw on; by default a new one.
        named
            How many of the most influential units to name.
        """
        influence, places = self.influence, self._report.links.network.places
        assert places is not None
        largest = np.argsort(-influence.to_numpy())[: read_count(named, "named")]
        return plot_values(
            Basemap(*places),
            influence.to_numpy(),
            ax,
            label="Change in the likelihood\nratio without it",
            title=f"The units that move the classical test of {self._report.links.sample.name_y}",
            named={int(position): influence.index[position] for position in largest},
        )

    def _caption(self) -> str:
        return f"Diagnosis of direction in {self._report.name_y}"

    def _shown(self) -> pd.DataFrame:
        return self._report.shown()

    def _footnotes(self) -> list[str]:
        return paragraphs([" ".join(self._report.answer), *self._report.notes], indent="")

    def _repr_html_(self) -> str:
        report, table = self._report, as_text(self._shown(), 4).to_html(index=False, border=0)
        verdict, *rest = map(html.escape, report.answer)
        notes = "".join(f"<p><small>{html.escape(note)}</small></p>" for note in report.notes)
        return f"<p><b>{verdict}</b> {' '.join(rest)}</p>{table}{notes}"

    def __repr__(self) -> str:
        return self.summary if isinstance(self._report, Report) else super().__repr__()

    def _table_column(self) -> ModelColumn:
        column: ModelColumn = self.model._table_column()
        return column

    def _table_impacts(self) -> pd.DataFrame:
        return self.model._table_impacts()

    @property
    def _evidence(self) -> Evidence:
        return self._report.evidence

    @cached_property
    def _checks(self) -> Checks:
        return self._report.links.checks(self.level)
