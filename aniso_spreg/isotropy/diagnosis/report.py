"""A verdict over several views, as sentences, tables and a figure."""

import textwrap
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ...inference.block.trends import block_warning, omitted_trend, trend_warning
from ...inference.direction.angles import Direction
from ...inference.evidence import Evidence
from ...reporting.summary import RULE, WIDTH, paragraphs
from ...results.verdicts import title_lines
from ...runtime.errors import InfeasibleError
from ...weights.network import Network, to_libpysal
from . import methods, words
from .every_way import EveryWay
from .link_model import LinkModel
from .views.base import MEANINGS, View, draw_curve
from .views.field import FieldView
from .views.links import ComponentsView, LinksView

_HOW_TO_READ = (
    "Each view looks for one kind of direction. Report the p value in the first sentence, which allows for all of "
    "them, as P ADJUSTED does."
)


@dataclass(frozen=True, eq=False)
class Weights:
    """One of the user's weights: its name, what was passed, and the links that were read or built."""

    name: str
    given: Any
    network: Network | None


@dataclass(eq=False, kw_only=True)
class Report:
    """``is_compared`` tells whether the weights came as a dict. ``size`` gives the sample in words."""

    found: EveryWay
    weights: list[Weights]
    is_compared: bool
    name_y: str
    size: str
    is_panel: bool = False

    @property
    def level(self) -> float:
        """The chance of a false finding."""
        return self.found.level

    @property
    def p_value(self) -> float:
        """The p value over all views and all weights."""
        return self.found.p_value

    @property
    def kind(self) -> str | None:
        """The name of the view that carries the evidence."""
        return None if self.found.view is None else self.found.view.name

    @property
    def verdict(self) -> str:
        """It is undecided if no view could look for an axis."""
        if self.kind is not None:
            return "anisotropic"
        names = {view.name for view in self.found.tried}
        is_blind = not names or ("field" not in names and (self.untested or "links" not in names))
        return "undecided" if is_blind else "no evidence"

    @property
    def untested(self) -> list[str]:
        """The harmonics that the links cannot tell from their length."""
        return list(dict.fromkeys(name for view in self.found.views for name in view.untested))

    @property
    def direction(self) -> Direction | None:
        """The direction that the view found."""
        return None if self.found.finding is None else self.found.finding.direction

    @property
    def model(self) -> Any:
        """The fitted model of that kind."""
        return self.found.model

    @property
    def evidence(self) -> Evidence:
        """The verdict, as the model gives it."""
        evidence: Evidence = self.model._evidence
        return evidence

    @cached_property
    def w(self) -> Any:
        """The weights of that view, or the first."""
        chosen = self.weights[self.found.shown.weights or 0]
        if chosen.given is not None or (network := chosen.network) is None:
            return chosen.given
        return to_libpysal(network.links.matrix(network.weights), network.rows.labels)

    @property
    def links(self) -> LinkModel:
        """The lag model on harmonics, which the classical checks start from."""
        for view in self.found.views:
            if isinstance(view, LinksView) and view.weights == (self.found.shown.weights or 0):
                return view.links
        raise InfeasibleError("The classical checks need a cross-section, with weights and their locations.")

    @cached_property
    def answer(self) -> list[str]:
        """The verdict; and where and how much, or what could have been missed."""
        found, evidence = self.found, words.p_words(self.p_value)
        if found.finding is not None:
            return [f"Direction matters for {self.name_y} ({evidence}).", *found.finding.sentences]
        opening = f"There is no evidence that direction matters for {self.name_y} ({evidence})."
        if self.verdict == "undecided":
            shown = (
                f": what could be tested shows none ({evidence})"
                if found.tried
                else ": no view could be tried"
            )
            opening = f"It is undecided whether direction matters for {self.name_y}{shown}."
        first = {view.name: view for view in reversed(found.tried)}
        bounds = [first[name].allowed(1 - self.level) for name in ("links", "field") if name in first]
        return [opening, *filter(None, bounds)]

    @property
    def notes(self) -> list[str]:
        """What else rejects, and what was not looked for."""
        finding = self.found.finding
        notes = [finding.note] if finding is not None and finding.note else []
        notes += self._trend_notes
        if others := self.found.others:
            verb = "view rejects" if len(others) == 1 else "views reject"
            notes.append(
                f"The {words.in_a_row(others)} {verb} too. One direction often shows in several views, so this "
                "need not be a second finding."
            )
        return list(dict.fromkeys(notes + [note for view in self.found.views for note in view.notes]))

    @cached_property
    def _trend_notes(self) -> list[str]:
        """Check a finding against a trend. The links find it: the finding's own, or else those of the harmonics."""
        shown = self.found.shown
        views = [] if self.kind is None else [shown, *self.found.tried]
        links = next((view.links for view in views if isinstance(view, LinksView | ComponentsView)), None)
        if links is None:
            return []
        test, y = links.nesting.block_test, links.sample.y
        if (trend := omitted_trend(test, y, links.block)) is None:
            return []
        if not isinstance(shown, FieldView):
            return block_warning(test, y, trend, self.level)
        columns = trend.columns if links.observed is None else trend.columns[links.observed]
        try:
            return trend_warning("field view", shown.p_allowing_for(columns), self.level)
        except InfeasibleError:
            return []

    def views(self) -> pd.DataFrame:
        """Return a row for each view, and for each of the weights if they were compared."""
        if not self.is_compared:
            return self._views_of(list(self.found.views))
        tables = {w.name: self._views_of(list(self.found.on(k).views)) for k, w in enumerate(self.weights)}
        return pd.concat(tables, names=["weights"])

    def _views_of(self, views: list[View]) -> pd.DataFrame:
        rows = {}
        for name in MEANINGS:
            if alike := [view for view in views if view.name == name]:
                is_tried = any(view.parts for view in alike)
                meaning = MEANINGS[name] if is_tried else f"not tried. {alike[0].obstacle}"
                rows[name] = (self.found.p_of(alike, adjusted=False), self.found.p_of(alike), meaning)
        columns = ["p_value", "p_adjusted", "meaning"]
        return pd.DataFrame.from_dict(rows, "index", columns=columns).rename_axis("view")

    def to_frame(self) -> pd.DataFrame:
        """Return the verdict as one row, or a row for each of the weights."""
        return self._frame.copy()

    @cached_property
    def _frame(self) -> pd.DataFrame:
        if not self.is_compared:
            return pd.DataFrame(
                [{"verdict": self.verdict, "p_value": self.p_value, **_finding_of(self.found)}]
            )
        rows = {}
        for k, weights in enumerate(self.weights):
            alone = self.found.on(k)
            is_chosen = self.found.view is not None and self.found.view is alone.view
            chances = {"p_value": alone.p_value, "p_adjusted": self.found.p_of(alone.views)}
            rows[weights.name] = chances | _finding_of(self.found if is_chosen else alone)
        return pd.DataFrame.from_dict(rows, "index").rename_axis("weights")

    def shown(self) -> pd.DataFrame:
        """Return the table that goes into a notebook or a paper."""
        return self.to_frame() if self.is_compared else self.views()

    def summary(self) -> str:
        """Return three sentences, the table of views, and the notes."""
        lines = [*paragraphs([" ".join(self.answer)], indent=""), "", RULE]
        lines.append(f"{'VIEW':<13}{'P':>7}{'P ADJUSTED':>12}  WHAT IT WOULD MEAN")
        for name, row in self._views_of(list(self.found.views)).iterrows():
            start = f"{name}{' *' if name == self.kind else ''}".ljust(13)
            start += f"{_chance(row['p_value']):>7}{_chance(row['p_adjusted']):>12}  "
            lines += textwrap.wrap(
                row["meaning"], WIDTH, initial_indent=start, subsequent_indent=" " * len(start)
            )
        if self.is_compared:
            width = max(13, *(len(weights.name) + 1 for weights in self.weights))
            lines += [
                "",
                f"{'WEIGHTS':<{width}}{'P':>7}{'P ADJUSTED':>12}  FINDING, WITH THESE WEIGHTS ALONE",
            ]
            for name, row in self._frame.iterrows():
                chances = f"{_chance(row['p_value']):>7}{_chance(row['p_adjusted']):>12}"
                lines.append(f"{name:<{width}}{chances}  {_finding_words(row)}")
        star = " * marks the view that carries the evidence." if self.kind else ""
        return "\n".join([*lines, RULE, *paragraphs([_HOW_TO_READ + star, *self.notes, self._setting()])])

    def paragraph(self) -> str:
        """Return the methods and the result, for a paper."""
        tried = [name for name in MEANINGS if any(view.name == name for view in self.found.tried)]
        if not tried:
            return " ".join(self.answer)
        names = [weights.name for weights in self.weights if weights.name != "unknown"]
        opening = methods.of_views(self.name_y, self.size, tried, names, is_panel=self.is_panel)
        widened = methods.of_choice(self.kind) if self.kind else methods.of_bounds(1 - self.level)
        return " ".join([opening, *self.answer, widened])

    def plot(self, ax: Any) -> Any:
        """Draw the evidence of the view that found it; or without evidence, the first view in grey."""
        found, direction = self.found, self.direction
        if (curve := found.shown.curve(found.finding)) is None:
            term = None if found.finding is None else found.finding.term
            return self.model._draw(ax, term, self.evidence)
        pointer = None if direction is None or direction.spans_the_compass else direction
        lines = title_lines(replace(found.evidence, directions={"shown": pointer}), "shown")
        if pointer is not None and pointer.axial:
            lines[0] = pointer.description.capitalize()
        return draw_curve(curve, ax, pointer, lines)

    def _setting(self) -> str:
        name = self.weights[0].name
        weights = "" if self.is_compared or name == "unknown" else f" Weights: {name}."
        return f"Sample: {self.size}.{weights}"


def _finding_of(found: EveryWay) -> dict[str, Any]:
    row: dict[str, Any] = dict.fromkeys(("angle", "lower", "upper"), np.nan) | {"axial": None}
    if found.finding is not None and (direction := found.finding.direction) is not None:
        row = {name: getattr(direction, name) for name in row}
    return {"kind": None if found.view is None else found.view.name, **row}


def _finding_words(row: pd.Series) -> str:
    if pd.isna(row["kind"]):
        return "not tried" if np.isnan(row["p_value"]) else "none"
    if np.isnan(row["lower"]) or row["upper"] - row["lower"] >= (180 if row["axial"] else 360):
        return str(row["kind"])
    angle, lower, upper = (
        round(row[name]) % (180 if row["axial"] else 360) for name in ("angle", "lower", "upper")
    )
    return f"{row['kind']}: {'axis' if row['axial'] else 'direction'} at {angle} degrees ({lower} to {upper})"


def _chance(p_value: float) -> str:
    return "" if np.isnan(p_value) else f"{p_value:.4f}"
