"""Whether direction matters anywhere on the map, and whether it is the same everywhere."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from ...estimation.cross_section.fit import Fit
from ...inference.direction.field import OVERSHOT, DirectionField, orders_of, unevenness
from ...inference.evidence import BLOCK_REASON, BLOCK_TEST, Evidence
from ...inference.hypothesis import table_of_tests
from ...inference.local_tests import ANYWHERE, HOMOGENEITY, Ladder, climb, regional_trend
from ...inputs.formula.evaluation import read_formula
from ...inputs.formula.rows import dropped_by_coords
from ...inputs.geometry.coordinates import formula_coords
from ...inputs.options import read_choice, read_count
from ...inputs.regressors import dependent_columns, is_constant, with_constant
from ...inputs.tables.containers import as_frame
from ...models.cross_section.arguments import Sample, read_variables, sample_of, specify_for
from ...models.cross_section.fitted import Model
from ...models.cross_section.registry import model_of
from ...models.cross_section.summary_notes import cautions, warn_about
from ...models.options import Options
from ...plotting.interactive import require_folium
from ...reporting.model_column import ModelColumn
from ...reporting.summary import RULE, paragraphs
from ...reporting.tabular import Tabular
from ...results.estimates import result
from ...results.notes import weights_notes
from ...runtime.memory import within_memory
from ...weights.builders.by_direction import fourier_components
from ...weights.builders.by_length import with_lengths
from ...weights.builders.by_place import by_knot, by_region, read_regions
from ...weights.builders.default_links import read_any_network
from ...weights.component_set import ComponentSet
from . import words

_MOST_KNOTS = 4
_UNITS_PER_COEFFICIENT = 25
_REGIONS = 0  # the scale of regions, among those of knots


class Local_Anisotropy(Tabular):
    """Find where on the map direction matters, and which way. Print ``summary``, and ``plot()`` the arrows.

    Opposite directions cancel in a global test, so this one lets the direction change over the map. Both of its
    tests are block tests. A smooth regional trend is added to x, so that a hill in y is not read as a pull.

    Parameters
    ----------
    y
        The dependent variable. Labelled data are matched with the ids of ``w``; arrays go by position.
    x
        The regressors, or None. A constant is added. Without any, only axes can be found.
    w
        Who neighbours whom: a libpysal ``W`` or ``Graph``, a sparse matrix or an array, used as given. None
        builds row-standardised queen contiguity for polygons, and Delaunay links for points.
    coords
        A GeoDataFrame, a GeoSeries, or two columns (east, north).
    harmonics
        1 for directions, ``[2]`` for axes, or 2 for both.
    knots
        How finely the direction may change: it is blended between ``knots * knots`` places on the map, so 1 is
        one direction everywhere. "auto" chooses from 1 to 4, and the p values allow for that choice.
    groups
        A label for each unit. The regions that they name then take the place of the knots.
    seed
        The seed of the tests' random signs: a whole number, a NumPy ``Generator`` or ``SeedSequence``, or None.
    model
        "lag" or "error". An error model shows only axes.
    missing
        "raise", or "drop" to leave out incomplete rows.

    Examples
    --------
    >>> import numpy as np
    >>> import aniso_spreg as asp
    >>> rng = np.random.default_rng(0)
    >>> xy, x = rng.random((800, 2)), rng.normal(size=(800, 1))
    >>> w, side = asp.delaunay_knn(xy), np.where(xy[:, 0] < 0.5, "west", "east")
    >>> truth = {"W": 0.4, "sin1_west": 0.4, "sin1_east": -0.4}
    >>> y = asp.simulate(asp.varying_weights(w, xy, groups=side), truth, x, beta=[3], seed=1)
    >>> local = asp.Local_Anisotropy(y, x, w, xy)
    >>> local.p_value < 0.01, local.p_homogeneity < 0.01
    (True, True)
    """

    @within_memory
    def __init__(
        self,
        y: Any,
        x: Any,
        w: Any = None,
        coords: Any = None,
        harmonics: int | Sequence[int] = 1,
        knots: int | str = "auto",
        groups: Any = None,
        seed: Any = 0,
        *,
        model: str = "lag",
        missing: str = "raise",
    ) -> None:
        self._options = Options.read(read_choice(model, "model", ("lag", "error")), robust="block", seed=seed)
        tables, names = read_variables(y, x)
        regions, labels = read_regions(groups)
        network, name_w = read_any_network(w, coords, missing, tables | regions)
        sample = replace(sample_of(network.rows, network.data, tables, names), name_w=name_w)
        waves = fourier_components(network, harmonics, balanced=True)
        _require_information(waves, sample, self._options.model)
        self._scales = {_REGIONS: by_region(waves, network, labels)} if regions else _scales(waves, knots)
        self._sample = _with_trend(sample, waves)
        self._trends = len(self._sample.name_x) - len(names)
        self._finest = specify_for(self._sample, self._scales[max(self._scales)], self._options)
        self._anywhere = self._climb(ANYWHERE)

    @classmethod
    def from_formula(
        cls, formula: str, frame: pd.DataFrame, w: Any = None, coords: Any = None, **options: Any
    ) -> Self:
        """Analyse a model given by a formula.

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
            The keywords of the class, such as ``harmonics=[2]`` for axes, ``groups`` for regions in place of a
            smooth change, or ``missing="drop"``.
        """
        frame = as_frame(frame)
        coords = formula_coords(formula, frame, coords)
        left_out = dropped_by_coords(frame, coords, options.get("missing"))
        y, x, constant, _ = read_formula(formula, frame, left_out)
        if not constant:
            raise ValueError(
                "Local_Anisotropy always has a constant. Take '- 1' or '0 +' out of the formula."
            )
        return cls(y, x, w, coords, **options)

    @property
    def p_value(self) -> float:
        """Is there a direction anywhere? The p value of the hypothesis that there is none."""
        return self._anywhere.p_value

    @property
    def p_homogeneity(self) -> float:
        """Is it the same everywhere? The p value of the hypothesis that it is. NaN with one knot or one region."""
        return np.nan if self._homogeneity is None else self._homogeneity.p_value

    @property
    def knots(self) -> int | None:
        """The fineness of the model's basis, or None with ``groups``. 1 is one direction for the whole map."""
        return None if self._scale == _REGIONS else self._scale

    @cached_property
    def _fit(self) -> Fit:
        components, specification = self._scales[self._scale], self._finest
        if self._anywhere.outcome.is_confounded:
            components = with_lengths(components)
        if components is not specification.process.components:
            specification = specify_for(
                self._sample, components, self._options, quiet=True, like=specification
            )
        fit = specification.fit(self._sample.y)
        warn_about(fit)
        return fit

    @result
    def model(self) -> Model:
        """The fitted model, with block standard errors. The regional trend is in its regressors ``trend1`` and on.

        On a map where link length would pass for direction, it also has components for length.
        """
        sample = replace(self._sample, remark=words.CHOSEN) if len(self._scales) > 1 else self._sample
        is_readable = not self._anywhere.outcome.cautions and not self._untested
        return model_of(self._fit, sample, self._options, known_local_test=(self.p_value, is_readable))

    @property
    def field(self) -> pd.DataFrame:
        """By unit: ``angle``, ``strength``, ``std_err`` and ``significant``, and the geometry if there was any.

        It shows the lowest harmonic. ``model.direction_field`` explains the columns, and gives the others.
        """
        frame, places = self._fields[min(self._fields)].copy(), self._finest.process.components.places
        if places is None or places.shapes is None:
            return frame
        return self.model.to_geodataframe(frame)

    @result
    def summary(self) -> str:
        """The answer in plain sentences, and then the evidence for it."""
        answer = [*self._answer(), *words.places(self._fields, self._scales[self._scale])]
        if any(DirectionField(self._fit, order).is_instrumented for order in self._fields):
            answer.append(OVERSHOT)
        lines = [*paragraphs([" ".join(answer)], indent=""), "", RULE]
        for question, ladder in (("DIRECTION ANYWHERE", self._anywhere), ("HOMOGENEITY", self._homogeneity)):
            if ladder is not None and ladder.tests:
                tests = {words.scale(scale): test for scale, test in ladder.tests.items()}
                lines += [f"BLOCK TESTS OF {question}", *table_of_tests(tests), ""]
        fit = self._fit
        notes = [
            words.setting(self._sample, self._options.model, self._trends),
            f"The map is drawn with: {words.scale(self._scale).lower()}.",
            *([words.COMBINED] if len(self._scales) > 1 else []),
            *weights_notes(self._scales[self._scale].collapsed(), with_meanings=False),
            words.angles(fit.process.components),
            *cautions(fit, self._sample),
        ]
        return "\n".join([*lines[:-1], RULE, *paragraphs(notes)])

    def to_frame(self) -> pd.DataFrame:
        """Return the two p values, by the hypothesis that each tests."""
        hypotheses = pd.Index(["no direction anywhere", "the same everywhere"], name="null hypothesis")
        return pd.DataFrame({"p_value": [self.p_value, self.p_homogeneity]}, hypotheses)

    def plot(self, ax: Any = None, *, harmonic: int | None = None) -> Any:
        """Map the field as arrows, or bars for an axis, faded where it is not significant.

        Parameters
        ----------
        ax
            The matplotlib Axes to draw on; by default a new one.
        harmonic
            1 for directions and 2 for axes; by default the lowest that was asked for.

        Returns
        -------
        matplotlib.axes.Axes
        """
        return self.model.plot_direction_field(ax, harmonic=harmonic)

    def explore(self, *, harmonic: int | None = None, **options: Any) -> Any:
        """Return the map of ``plot`` as an interactive one, with each unit's row of ``field`` in its tooltip.

        Parameters
        ----------
        harmonic
            1 for directions and 2 for axes; by default the lowest that was asked for.
        **options
            Keywords of ``GeoDataFrame.explore``, such as ``tiles=None`` for no background.

        Returns
        -------
        folium.Map
        """
        require_folium()
        return self.model._explore_direction_field(harmonic, options)

    def _caption(self) -> str:
        return f"Local anisotropy of {self._sample.name_y}"

    def _footnotes(self) -> list[str]:
        return paragraphs([" ".join(self._answer())], indent="")

    def _table_column(self) -> ModelColumn:
        column, names = self.model._table_column(), self._sample.name_x
        trends = dict.fromkeys(names[len(names) - self._trends :], "Regional trend")
        return replace(column, folded=column.folded | trends)

    @property
    def _evidence(self) -> Evidence:
        if unreliable := list(self._anywhere.outcome.cautions):
            return Evidence(notes=unreliable)
        notes = ["The test looks for a direction anywhere on the map, so no single one is shown."]
        if self._untested:
            notes.append(words.UNTESTED)
        others = {"Same direction everywhere": self.p_homogeneity}
        return Evidence(
            test=BLOCK_TEST, reason=BLOCK_REASON, p_value=self.p_value, others=others, notes=notes
        )

    def _table_impacts(self) -> pd.DataFrame:
        return self.model.impacts()

    def _answer(self) -> list[str]:
        answer = words.answer(self._sample.name_y, self.p_value, self.p_homogeneity)
        if self._untested:
            answer.append(words.UNTESTED)
        ladders = [ladder for ladder in (self._anywhere, self._homogeneity) if ladder is not None]
        return [*answer, *dict.fromkeys(note for ladder in ladders for note in ladder.outcome.cautions)]

    def _climb(self, hypothesis: str) -> Ladder:
        ladder = climb(self._finest, self._sample.y, self._scales, hypothesis)
        ladder.outcome.warn()
        return ladder

    @cached_property
    def _homogeneity(self) -> Ladder | None:
        is_uneven = len(unevenness(self._finest.process.components)) > 0
        return self._climb(HOMOGENEITY) if is_uneven else None

    @property
    def _untested(self) -> bool:
        return bool(self._anywhere.block_test.null.untested)

    @property
    def _scale(self) -> int:
        """The scale of the model. A chosen one varies over the map only if both tests reject."""
        if len(self._scales) > 1 and self.p_value <= words.SIZE and self.p_homogeneity <= words.SIZE:
            assert self._homogeneity is not None
            return self._homogeneity.best
        return min(self._scales)

    @cached_property
    def _fields(self) -> dict[int, pd.DataFrame]:
        orders = orders_of(self._scales[self._scale])
        return {order: self.model.direction_field(order) for order in orders}


def _scales(waves: ComponentSet, knots: int | str) -> dict[int, ComponentSet]:
    """Return the components of each number of knots that is to be tried."""
    if not isinstance(knots, str):
        count = read_count(knots, "knots", 1)
        return {count: by_knot(waves, count)}
    read_choice(knots, "knots", ("auto",))
    affordable = np.sqrt(waves.links.size / (_UNITS_PER_COEFFICIENT * (len(waves.names) - 1)))
    return {count: by_knot(waves, count) for count in range(1, int(np.clip(affordable, 2, _MOST_KNOTS)) + 1)}


def _require_information(waves: ComponentSet, sample: Sample, model: str) -> None:
    orders = orders_of(waves)
    if not orders:
        raise ValueError("No unit has neighbours in two directions, so there are no directions to compare.")
    if any(order % 2 for order in orders) and (model == "error" or is_constant(sample.x).all()):
        raise ValueError(
            "To tell a direction from its opposite takes a lag model with regressors. Pass harmonics=[2] to look "
            "for axes."
        )


def _with_trend(sample: Sample, components: ComponentSet) -> Sample:
    """Add the regional trend to x, as far as x does not hold it already."""
    own, trend = with_constant(sample.x, sample.name_x, True)[0], regional_trend(components)
    spanned = [column - own.shape[1] for column in dependent_columns(np.hstack([own, trend]))]
    trend = np.delete(trend, [column for column in spanned if column >= 0], axis=1)
    stem = "trend"
    while any(name.startswith(stem) for name in sample.name_x):
        stem = f"map_{stem}"
    names = [f"{stem}{k + 1}" for k in range(trend.shape[1])]
    return replace(sample, x=np.hstack([sample.x, trend]), name_x=[*sample.name_x, *names])
