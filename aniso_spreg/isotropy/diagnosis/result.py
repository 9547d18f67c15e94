"""Whether direction matters, which way and how much, in one call."""

from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from ...estimation.cross_section.fit import Fit
from ...inference.dependence import Dependence
from ...inference.direction.angles import Direction
from ...inference.direction.function import has_direction
from ...inference.direction.pull import Pull
from ...inference.evidence import BLOCK_REASON, BLOCK_TEST, Evidence
from ...inference.field.axis import FieldAxis, field_axis
from ...inference.field.evidence import axis_of
from ...inference.hypothesis import HypothesisTest
from ...inference.nesting import Comparison, Nesting, obstacle
from ...inputs.formula.evaluation import Formula, read_formula
from ...inputs.formula.rows import dropped_by_coords
from ...inputs.geometry.coordinates import formula_coords
from ...inputs.options import read_count, read_number
from ...inputs.tables.containers import as_frame
from ...models.cross_section.arguments import read_variables, sample_of, specify_for
from ...models.cross_section.fitted import Model
from ...models.cross_section.registry import model_of
from ...models.cross_section.summary_notes import cautions, warn_about
from ...models.options import Options
from ...plotting.basemap import Basemap
from ...plotting.maps import plot_values
from ...reporting.model_column import ModelColumn
from ...reporting.summary import RULE, paragraphs
from ...reporting.tabular import Tabular
from ...results.estimates import result
from ...results.notes import weights_notes
from ...runtime.errors import InfeasibleError, listing
from ...weights.builders.by_direction import fourier_components
from ...weights.builders.default_links import read_any_network
from . import words
from .assumptions import Check, check_assumptions
from .checks import Checks
from .model import apart_from_length, informative

_CLASSICAL_IN_SUMMARY_UP_TO = 50_000


class Diagnosis(Tabular):
    """Find out whether the dependence between neighbours varies with direction. Print ``summary`` to read it.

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

    _formula: Formula | None = None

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
        self._level = read_number(level, "level", above=0, below=1)
        self._options = Options.read(model, constant=constant, robust="block", seed=seed)
        tables, names = read_variables(y, x)
        # The block test needs this many units, for its null model and three for each restriction.
        is_plain = self._options.model in ("lag", "error", "gm", "sma", "mess")
        fewest = 23 + len(names) if is_plain else 50 + 6 * len(names)
        network, name_w = read_any_network(w, coords, missing, tables, pool_from=fewest)
        self._sample = replace(sample_of(network.rows, network.data, tables, names), name_w=name_w)
        self._network = network
        self._harmonics = fourier_components(network, 2, balanced=True)
        if not has_direction(self._harmonics):
            raise ValueError(
                "No unit has neighbours in two directions, so there are no directions to compare."
            )
        self._nesting = Nesting(specify_for(self._sample, self._harmonics, self._options))
        self._null = self._nesting.block_test.null
        self._block = self._nesting.block_test.run(self._sample.y)
        self._block.warn()
        self._field, self._field_obstacle = self._test_axis_by_field()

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
        diagnosis._formula = learnt
        return diagnosis

    @property
    def level(self) -> float:
        """The significance level of the verdict."""
        return self._level

    @property
    def p_value(self) -> float:
        """The p value to report: the block test's, combined with a field's where the weights cannot test an axis."""
        chances = [test.p_value for test in self._tests]
        return min(1.0, len(chances) * min(chances)) if chances else np.nan

    @property
    def verdict(self) -> str:
        """Either "anisotropic", "no evidence", or "undecided" if nothing was found but an axis went untested."""
        if self.p_value <= self._level:
            return "anisotropic"
        return "undecided" if self._null.untested and self._field is None else "no evidence"

    @property
    def untested(self) -> list[str]:
        """The components that this map's links cannot tell from their length. A field tests them instead."""
        return list(self._null.untested)

    @property
    def direction(self) -> Direction | None:
        """None without evidence. Else the ``angle`` of the strongest pull, ``lower``, ``upper`` and ``axial``."""
        if self.verdict != "anisotropic":
            return None
        if self._found_by_field:
            return axis_of(self._ellipse)
        return self._supported[0].direction()

    @result
    def model(self) -> Model:
        """The fitted model on balanced harmonics, with block standard errors.

        On a map where link length would pass for direction, it also has components for length.
        """
        warn_about(self._fit)
        comparison = None
        if obstacle(self._fit.specification) is None:  # The same question must not get a second p value.
            comparison = Comparison(
                Nesting(self._fit.specification), self._sample.y, self._fit, known_block=self._block
            )
        known = {"known_comparison": comparison, "known_evidence": self._evidence}
        return model_of(self._fit, self._sample, self._options, formula=self._formula, **known)

    @result
    def checks(self) -> pd.DataFrame:
        """The classical tests and tests of their assumptions: ``statistic``, ``p_value`` and ``meaning``."""
        rows = {}
        for test in self._checks.classical:
            finding = "rejects isotropy" if test.p_value <= self._level else "does not reject isotropy"
            rows[test.name] = (
                test.statistic,
                test.p_value,
                f"{finding}, taking the model to be right; {words.PLAIN}",
            )
        for check in self._assumptions:
            meaning = check.fault if check.test.p_value <= self._level else "no sign of it"
            rows[check.test.name] = (check.test.statistic, check.test.p_value, meaning)
        frame = pd.DataFrame.from_dict(rows, "index", columns=["statistic", "p_value", "meaning"])
        return frame.rename_axis("check")

    @result
    def influence(self) -> pd.Series:
        """By unit, about how far the likelihood ratio would move without it.

        Up to 2,000 units the 20 largest values come from refits. The others are first-order approximations.
        """
        return pd.Series(np.abs(self._checks.changes), self._sample.rows.labels, name="influence")

    @result
    def summary(self) -> str:
        """The answer in plain sentences, and then the evidence for it."""
        checks = [check.test for check in self._assumptions]
        if len(self._sample.y) <= _CLASSICAL_IN_SUMMARY_UP_TO:
            checks = self._checks.classical + checks
            reasons = words.disagreement(
                self._checks,
                self._assumptions,
                self._sample.rows.labels,
                rejects=self.verdict == "anisotropic",
                level=self._level,
                is_confounded=self._block.is_confounded,
            )
        else:
            reasons = [words.CLASSICAL_LEFT_OUT]
        texts = [" ".join(self._answer), " ".join(reasons), " ".join(self._limits())]
        lines = [line for text in texts if text for line in [*paragraphs([text], indent=""), ""]]
        lines += [RULE, f"{'TEST OF ISOTROPY':<50}{'DF':>6}{'VALUE':>16}{'PROB':>12}"]
        lines += [f"{t.name:<50}{t.df:>6}{t.statistic:16.4f}{t.p_value:12.4f}" for t in self._tests]
        lines += ["", f"{'CHECKS, NOT FOR REPORTING':<56}{'VALUE':>16}{'PROB':>12}"]
        lines += [f"{t.name:<56}{t.statistic:16.4f}{t.p_value:12.4f}" for t in checks]
        components = self._fit.process.components
        notes = [
            self._setting(),
            words.OTHER_MODEL,
            *weights_notes(components, with_meanings=False),
            *cautions(self._fit, self._sample),
        ]
        return "\n".join([*lines, RULE, *paragraphs(notes)])

    def to_frame(self) -> pd.DataFrame:
        """Return the verdict, the p value, and any direction and share of the pull with their intervals, as one row."""
        row: dict[str, Any] = {"verdict": self.verdict, "p_value": self.p_value}
        if (direction := self.direction) is not None:
            row |= direction.to_frame().iloc[0].to_dict()
            if not self._found_by_field and self._supported[0].has_share:
                row |= zip(
                    ("share", "share_lower", "share_upper"),
                    np.clip(self._supported[0].share(), 0, 1),
                    strict=True,
                )
        elif self._pulls and self._pulls[0].has_share:
            row["largest_share"] = max(pull.largest_share() for pull in self._pulls)
        return pd.DataFrame([row])

    def plot(self, ax: Any = None) -> Any:
        """Draw how hard neighbours pull from each direction, and return the Axes."""
        return self.model._draw(ax, None, self._evidence)

    def plot_influence(self, ax: Any = None, *, named: int = 5) -> Any:
        """Map ``influence``, and return the Axes.

        Parameters
        ----------
        ax
            The matplotlib Axes to draw on; by default a new one.
        named
            How many of the most influential units to name.
        """
        influence, places = self.influence, self._network.places
        assert places is not None
        largest = np.argsort(-influence.to_numpy())[: read_count(named, "named")]
        return plot_values(
            Basemap(*places),
            influence.to_numpy(),
            ax,
            label="Change in the likelihood\nratio without it",
            title=f"The units that move the classical test of {self._sample.name_y}",
            named={int(position): influence.index[position] for position in largest},
        )

    def _caption(self) -> str:
        return f"Diagnosis of direction in {self._sample.name_y}"

    def _footnotes(self) -> list[str]:
        return paragraphs([" ".join(self._answer), *self._limits()], indent="")

    def _table_column(self) -> ModelColumn:
        return self.model._table_column()

    @cached_property
    def _evidence(self) -> Evidence:
        if not self._tests:
            return Evidence(level=self._level, notes=self._limits())
        terms = list(self._nesting.wide.process.named_terms)
        directions: dict[str, Direction | None] = dict.fromkeys(terms)
        if self.direction is not None and not self.direction.spans_the_compass:
            directions[terms[0] if self._found_by_field else self._supported[0].term] = self.direction
        return Evidence(
            test=BLOCK_TEST,
            reason=BLOCK_REASON if self._field is None else "combined with that of a field's axis",
            p_value=self.p_value,
            level=self._level,
            directions=directions,
            source="a field fitted to the same data"
            if self._found_by_field and any(directions.values())
            else "",
            notes=self._limits(),
        )

    def _table_impacts(self) -> pd.DataFrame:
        return self.model.impacts()

    def _test_axis_by_field(self) -> tuple[FieldAxis | None, str]:
        """Test with a field what the weights cannot, or say why that fails too."""
        components, design = self._harmonics, self._nesting.narrow.design
        if not self._null.untested:
            return None, ""
        if not set(self._null.untested) <= {"cos2", "sin2", "error_cos2", "error_sin2"}:
            return None, "A field can test only an axis."
        assert components.places is not None and components.base is not None
        xy, surface = components.places.xy, components.places.surface
        links, seed = components.links.matrix(components.base), self._options.accuracy.seed
        try:
            return field_axis(self._sample.y, design.matrix, xy, surface, links=links, seed=seed), ""
        except InfeasibleError as problem:
            return None, f"A field could not test it either. {problem}"

    @property
    def _ellipse(self) -> pd.DataFrame:
        assert self._field is not None
        return self._field.ellipse_at(1 - self._level)

    @property
    def _tests(self) -> list[HypothesisTest]:
        tests = [self._block.test] if self._block.test.df else []
        if self._field is not None:
            tests.append(replace(self._field.test, name="Block score of a field's axis"))
        return tests

    @property
    def _found_by_field(self) -> bool:
        """Whether the evidence is the field's: its p value is no larger than the other."""
        return self._field is not None and not self._block.test.p_value < self._field.p_value

    @cached_property
    def _checks(self) -> Checks:
        """The classical tests are those of ``Isotropy_Fourier(row_sums=True)``, on the papers' plain harmonics."""
        plain = informative(fourier_components(self._network, 2, balanced=False), self._null)
        options = replace(
            self._options, block_errors=False, row_sums=self._nesting.wide.process.lag is not None
        )
        wide = specify_for(self._sample, plain, options, quiet=True, like=self._nesting.wide)
        comparison = Comparison(Nesting(wide), self._sample.y, known_block=self._block)
        return Checks(comparison, self._level)

    @cached_property
    def _assumptions(self) -> list[Check]:
        return check_assumptions(self._fit)

    @cached_property
    def _fit(self) -> Fit:
        specification, components = self._nesting.wide, informative(self._harmonics, self._null)
        if self._block.is_confounded and not (self.verdict == "anisotropic" and self._found_by_field):
            components = apart_from_length(components, self._null)
        if components is not self._harmonics:
            specification = specify_for(
                self._sample, components, self._options, quiet=True, like=specification
            )
        return specification.fit(self._sample.y)

    @cached_property
    def _pulls(self) -> list[Pull]:
        """The harmonics that the model has."""
        if not has_direction(self._fit.process.components):
            return []
        terms = Dependence.of(self._fit).terms
        pulls = [Pull(name, terms[name], order, 1 - self._level) for name in terms for order in (1, 2)]
        return [pull for pull in pulls if pull.df]

    @property
    def _supported(self) -> list[Pull]:
        """The harmonics that carry the evidence, a direction before an axis."""
        best = min(self._pulls, key=lambda pull: pull.p_value)
        return [
            pull for pull in self._pulls if pull is best or pull.p_value <= self._level / len(self._pulls)
        ]

    @property
    def _answer(self) -> list[str]:
        name, evidence = self._sample.name_y, words.p_words(self.p_value)
        if (direction := self.direction) is None:
            opening = f"There is no evidence that direction matters for {name} ({evidence})."
            if self.verdict == "undecided":
                opening = f"It is undecided whether direction matters for {name}."
                if self._tests:
                    opening += f" What could be tested shows none ({evidence})."
            allowed = words.what_is_allowed(self._pulls, len(self._sample.y))
            if self._field is not None:
                allowed.append(words.what_the_field_allows(self._ellipse))
            return [opening, *allowed]
        opening = f"Direction matters for {name} ({evidence})."
        if direction.spans_the_compass:
            return [opening, "But the data do not settle which way, or how much."]
        coverage = 1 - self._level
        if self._found_by_field:
            place = f"Dependence is strongest {words.where(direction, coverage)}."
            return [opening, place, words.field_strength(self._ellipse, coverage)]
        place = f"A unit depends most on its neighbours {words.where(direction, coverage)}."
        return [opening, place, words.strength(self._supported[0], coverage)]

    def _limits(self) -> list[str]:
        """Say what else was found, and what was not looked for."""
        notes = list(self._block.cautions)
        if self.verdict == "anisotropic" and not self._found_by_field:
            for pull in self._supported[1:]:
                notes.append(
                    f"Besides, neighbours pull harder {words.where(pull.direction(), 1 - self._level)}."
                )
        if self._null.untested:
            notes.append(
                f"These links cannot tell {listing(self._null.untested)} from the length of a link, as happens with "
                "oblong cells."
            )
            both = ", and the p value allows for making both tests" if len(self._tests) > 1 else ""
            notes.append(self._field_obstacle or f"So that axis was tested with a field{both}.")
        if "cos1" in self._null.one_way or "sin1" in self._null.one_way:
            notes.append(
                "Only axes were tested. To tell a direction from its opposite takes a lag model with regressors."
            )
        return notes

    def _setting(self) -> str:
        sample = self._sample
        weights = "" if sample.name_w == "unknown" else f" Weights: {sample.name_w}."
        return f"Model: {self._options.model}. Observations: {len(sample.y):,}.{weights}"
