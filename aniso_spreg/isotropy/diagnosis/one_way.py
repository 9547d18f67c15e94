"""The diagnosis that looks one way only: along the links of one model."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ...inference.block.trends import trend_notes
from ...inference.direction.angles import Direction
from ...inference.direction.pull import Pull
from ...inference.evidence import BLOCK_REASON, BLOCK_TEST, Evidence
from ...inference.field.axis import FieldAxis, field_axis
from ...inference.field.evidence import axis_of
from ...inference.hypothesis import HypothesisTest
from ...models.cross_section.fitted import Model
from ...models.cross_section.summary_notes import cautions
from ...reporting.summary import RULE, paragraphs
from ...results.notes import weights_notes
from ...runtime.errors import InfeasibleError, listing
from ...weights.network import to_libpysal
from . import methods, words
from .checks import Checks
from .link_model import LinkModel
from .views.base import MEANINGS

_CLASSICAL_IN_SUMMARY_UP_TO = 50_000


class OneWay:
    """The block test on two harmonics, and a field's test of any axis that they must leave out."""

    def __init__(self, links: LinkModel, level: float, w: Any) -> None:
        self.links, self.level, self._w = links, level, w
        self._sample, self._null, self._block = links.sample, links.null, links.block
        self.name_y = links.sample.name_y
        self._block.warn()
        self._field, self._field_obstacle = self._test_axis_by_field()
        links.allows_for_length = self.kind != "field"

    @property
    def kind(self) -> str | None:
        """The test that carries the evidence."""
        if self.verdict != "anisotropic":
            return None
        return "field" if self._found_by_field else "links"

    @cached_property
    def model(self) -> Model:
        """The fit on the harmonics."""
        return self.links.model(self.evidence)

    @cached_property
    def w(self) -> Any:
        """The user's weights, or those that were built."""
        if self._w is not None:
            return self._w
        return to_libpysal(self.links.components.matrix(0), self._sample.rows.labels)

    def views(self) -> pd.DataFrame:
        """Return a row for each of its tests."""
        own = {"links": self._block.test.p_value} | (
            {} if self._field is None else {"field": self._field.p_value}
        )
        frame = pd.DataFrame({"p_value": own}).rename_axis("view")
        adjusted = np.minimum(frame["p_value"] * len(self._tests), 1)
        return frame.assign(p_adjusted=adjusted, meaning=[MEANINGS[name] for name in own])

    def paragraph(self) -> str:
        """Return the methods and the result."""
        opening = methods.of_one_way(self.name_y, len(self._sample.y), self.links.options.model)
        return " ".join([opening, *self.answer, *self.notes])

    def shown(self) -> pd.DataFrame:
        """Return the table for a notebook."""
        return self.to_frame()

    def plot(self, ax: Any) -> Any:
        """Draw the direction function."""
        return self.model._draw(ax, None, self.evidence)

    @cached_property
    def _checks(self) -> Checks:
        return self.links.checks(self.level)

    @cached_property
    def _pulls(self) -> list[Pull]:
        return self.links.pulls(1 - self.level)

    @property
    def p_value(self) -> float:
        """The p value to report: the block test's, combined with a field's where the weights cannot test an axis."""
        chances = [test.p_value for test in self._tests]
        return min(1.0, len(chances) * min(chances)) if chances else np.nan

    @property
    def verdict(self) -> str:
        """Either "anisotropic", "no evidence", or "undecided" if nothing was found but an axis went untested."""
        if self.p_value <= self.level:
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

    def summary(self) -> str:
        """Return the answer in plain sentences, and then the evidence for it."""
        checks = [check.test for check in self.links.assumptions]
        if len(self._sample.y) <= _CLASSICAL_IN_SUMMARY_UP_TO:
            checks = self._checks.classical + checks
            reasons = words.disagreement(
                self._checks,
                self.links.assumptions,
                self._sample.rows.labels,
                rejects=self.verdict == "anisotropic",
                level=self.level,
                is_confounded=self._block.is_confounded,
            )
        else:
            reasons = [words.CLASSICAL_LEFT_OUT]
        texts = [" ".join(self.answer), " ".join(reasons), " ".join(self.notes)]
        lines = [line for text in texts if text for line in [*paragraphs([text], indent=""), ""]]
        lines += [RULE, f"{'TEST OF ISOTROPY':<50}{'DF':>6}{'VALUE':>16}{'PROB':>12}"]
        lines += [f"{t.name:<50}{t.df:>6}{t.statistic:16.4f}{t.p_value:12.4f}" for t in self._tests]
        lines += ["", f"{'CHECKS, NOT FOR REPORTING':<56}{'VALUE':>16}{'PROB':>12}"]
        lines += [f"{t.name:<56}{t.statistic:16.4f}{t.p_value:12.4f}" for t in checks]
        components = self.links.fit.process.components
        notes = [
            words.ONE_WAY,
            self._setting(),
            words.OTHER_MODEL,
            *weights_notes(components, with_meanings=False),
            *cautions(self.links.fit, self._sample),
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

    @cached_property
    def evidence(self) -> Evidence:
        """The verdict, as the model gives it."""
        if not self._tests:
            return Evidence(level=self.level, notes=self.notes)
        terms = list(self.links.nesting.wide.process.named_terms)
        directions: dict[str, Direction | None] = dict.fromkeys(terms)
        if self.direction is not None and not self.direction.spans_the_compass:
            directions[terms[0] if self._found_by_field else self._supported[0].term] = self.direction
        return Evidence(
            test=BLOCK_TEST,
            reason=BLOCK_REASON if self._field is None else "combined with that of a field's axis",
            p_value=self.p_value,
            level=self.level,
            directions=directions,
            source="a field fitted to the same data"
            if self._found_by_field and any(directions.values())
            else "",
            notes=self.notes,
        )

    def _test_axis_by_field(self) -> tuple[FieldAxis | None, str]:
        """Test with a field what the weights cannot, or say why that fails too."""
        components, design = self.links.components, self.links.nesting.narrow.design
        if not self._null.untested:
            return None, ""
        if not set(self._null.untested) <= {"cos2", "sin2", "error_cos2", "error_sin2"}:
            return None, "A field can test only an axis."
        assert components.places is not None and components.base is not None
        xy, surface = components.places.xy, components.places.surface
        links, seed = components.links.matrix(components.base), self.links.options.accuracy.seed
        try:
            return field_axis(self._sample.y, design.matrix, xy, surface, links=links, seed=seed), ""
        except InfeasibleError as problem:
            return None, f"A field could not test it either. {problem}"

    @property
    def _ellipse(self) -> pd.DataFrame:
        assert self._field is not None
        return self._field.ellipse_at(1 - self.level)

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

    @property
    def _supported(self) -> list[Pull]:
        """The harmonics that carry the evidence, a direction before an axis."""
        best = min(self._pulls, key=lambda pull: pull.p_value)
        return [pull for pull in self._pulls if pull is best or pull.p_value <= self.level / len(self._pulls)]

    @property
    def answer(self) -> list[str]:
        """The verdict in sentences."""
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
        coverage = 1 - self.level
        if self._found_by_field:
            place = f"Dependence is strongest {words.where(direction, coverage)}."
            return [opening, place, words.field_strength(self._ellipse, coverage)]
        place = f"A unit depends most on its neighbours {words.where(direction, coverage)}."
        return [opening, place, words.strength(self._supported[0], coverage)]

    @cached_property
    def notes(self) -> list[str]:
        """What else was found, and what was not looked for."""
        notes = list(self._block.cautions)
        if self.verdict == "anisotropic" and not self._found_by_field:
            for pull in self._supported[1:]:
                notes.append(
                    f"Besides, neighbours pull harder {words.where(pull.direction(), 1 - self.level)}."
                )
            notes += trend_notes(self.links.nesting.block_test, self._sample.y, self._block, self.level)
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
        return f"Model: {self.links.options.model}. Observations: {len(sample.y):,}.{weights}"
