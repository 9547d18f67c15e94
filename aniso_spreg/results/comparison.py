"""Several fitted models side by side."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..inference.evidence import BLOCK_TEST, Evidence
from ..inputs.options import read_count, read_flag
from ..plotting.canvas import for_variable
from ..plotting.results import plot_comparison
from ..reporting import comparison_layout as layout
from ..reporting import impact_layout
from ..reporting.model_column import (
    HELD_OUT,
    PERIOD_EFFECTS,
    UNIT_EFFECTS,
    ModelColumn,
    plain_column,
    readable,
    spreg_rows,
)
from ..reporting.paper_table import PaperTable
from ..reporting.tabular import Tabular, format_cell
from ..runtime.errors import listing
from . import evidence_rows, verdicts

_TRUST_THE_TEST = "Where stars on the components disagree with the test of isotropy, trust the test."
_SHORT_LEGEND = r"$^{*}p<0.1$, $^{**}p<0.05$, $^{***}p<0.01$"


@dataclass(frozen=True, kw_only=True)
class _Style:
    """The arguments of ``compare`` that say how the table reads."""

    digits: int
    impacts: bool
    cross_validate: bool
    caption: str | None
    label: str | None
    notes: list[str]
    rename: dict[str, str]
    fold: list[str] | None

    @property
    def is_for_a_paper(self) -> bool:
        return any(
            [self.impacts, self.cross_validate, self.caption, self.label, self.notes, self.rename, self.fold]
        )


class ModelComparison(Tabular):
    """The result of :func:`compare`. Print it, or end a notebook cell with it, to see the table.

    Attributes
    ----------
    estimates : DataFrame
        The numbers, by model and variable: ``coefficient``, ``std_err`` and ``p_value``. The variables have the
        names that the models give them. Impacts are named like ``"direct: age"``.
    statistics : DataFrame
        By model: the number of observations, the log-likelihood, AIC and BIC, where it has them.
    """

    def __init__(self, models: dict[str, Any], columns: dict[str, ModelColumn], style: _Style) -> None:
        self._models, self._columns, self._style = models, columns, style
        tables = {title: column.estimates for title, column in columns.items()}
        self.estimates = pd.concat(tables, names=["model", "variable"])
        self.statistics = pd.DataFrame([column.statistics() for column in columns.values()], list(columns))

    @property
    def isotropy(self) -> pd.DataFrame:
        """By model: the ``test`` of isotropy, its ``p_value``, and the ``angle`` of each term if it supports one."""
        return evidence_rows.isotropy_frame(self._findings)

    def to_frame(self, *, readable: bool = False) -> pd.DataFrame:
        """Return the table as text: one column per model, with standard errors in brackets.

        Parameters
        ----------
        readable
            False gives every coefficient under the model's own name for it, for programs to look up. True gives the
            rows as they are printed, by group and label, for a spreadsheet.
        """
        if read_flag(readable, "readable"):
            return self._table().to_frame()
        digits = self._style.digits
        cells = pd.Series(
            [
                f"{format_cell(value, digits)}{'*' * layout.count_stars(p)}"
                + (f" ({format_cell(error, digits)})" if np.isfinite(error) else "")
                for value, error, p in self.estimates.itertuples(index=False)
            ],
            self.estimates.index,
        )
        variables = self.estimates.index.unique("variable")
        table = cells.unstack("model").reindex(index=variables, columns=self.statistics.index)
        facts = self.statistics.T.map(
            lambda value: "" if pd.isna(value) else f"{value:.2f}".removesuffix(".00")
        )
        if HELD_OUT in facts.index:
            facts.loc[HELD_OUT] = [format_cell(value, 5) for value in self.statistics[HELD_OUT]]
        return pd.concat([table.fillna(""), facts]).rename_axis(index="variable", columns=None)

    def to_text(self) -> str:
        """Return the table as plain text, as it is printed."""
        return self._table().to_text()

    def to_html(self) -> str:
        """Return the table as HTML, which a word processor can open too."""
        return self._table().to_html()

    def to_markdown(self) -> str:
        """Return the table as Markdown, for GitHub, Pandoc or Quarto."""
        return self._table().to_markdown()

    def to_latex(self, digits: int = 4, *, caption: str | None = None, label: str | None = None) -> str:
        """Return the table as LaTeX that needs only booktabs, with all text escaped. Give a caption for a paper.

        With a caption, or after any other keyword of :func:`compare`, this is the table as it is printed: a whole
        ``table`` with its notes. With none, it is a bare ``tabular`` of ``to_frame()`` and the legend of the stars,
        for a program to wrap.

        Parameters
        ----------
        digits
            It has no effect here: give ``digits`` to :func:`compare`.
        caption
            The title of the table, in place of the one given to :func:`compare`.
        label
            The key by which LaTeX refers to the table, such as ``"tab:models"``.
        """
        caption, label = _read_text(caption, "caption"), _read_label(label)
        if caption or label or self._style.is_for_a_paper:
            table = self._table()
            return replace(table, caption=caption or table.caption, label=label or table.label).to_latex()
        legend = rf"\multicolumn{{{len(self._columns) + 1}}}{{l}}{{\footnotesize {_SHORT_LEGEND}}}"
        return super().to_latex(digits).replace(r"\end{tabular}", f"{legend}\n" + r"\end{tabular}")

    def plot(self, ax: Any = None, *, variables: Sequence[str] | None = None) -> Any:
        """Draw the coefficients with 95% intervals, and return the Axes.

        Parameters
        ----------
        ax
            The matplotlib Axes to draw on; by default a new one.
        variables
            Those to draw. By default all but the constant, which would dwarf the others.
        """
        names = self.estimates.index.get_level_values("variable")
        if variables is None:
            is_shown = (names != "CONSTANT") | (names.nunique() == 1)
        else:
            wanted = [variables] if isinstance(variables, str) else list(variables)
            if not wanted or not set(wanted) <= set(names):
                raise ValueError(
                    f"variables must list some of {listing(names.unique(), 12)}, not {variables!r}."
                )
            is_shown = names.isin(wanted)
        rename = self._style.rename
        rows = {name: row for column in self._columns.values() for name, row in column.rows.items()}
        labels = {name: layout.row_label(name, rows.get(name), rename) for name in names}
        outcomes = dict.fromkeys(rename.get(c.name_y, readable(c.name_y)) for c in self._columns.values())
        heading = self._style.caption or ("Impacts" if self._style.impacts else "Coefficients of the models")
        lines = [for_variable(heading, " and ".join(outcomes)), ""]
        if not rows.keys().isdisjoint(names[is_shown]):
            lines += [
                f"{title}: {line}"
                for title, found in self._findings.items()
                for line in verdicts.in_brief(found)
            ]
        quantity = "Impact" if self._style.impacts else "Coefficient"
        return plot_comparison(
            self.estimates[is_shown], ax, labels=labels, quantity=quantity, title="\n".join(lines)
        )

    def _repr_html_(self) -> str:
        return self.to_html()

    def __repr__(self) -> str:
        return self.to_text()

    def _caption(self) -> str:
        return self._style.caption or ("Impacts" if self._style.impacts else "Comparison of models")

    @cached_property
    def _findings(self) -> dict[str, Evidence | None]:
        """The tests take time, so they wait until they are shown."""
        return {title: getattr(model, "_evidence", None) for title, model in self._models.items()}

    def _stars_notes(self) -> dict[str, list[str]]:
        """Warn the reader off the stars of components, where the block test finds nothing and they ignore it."""
        return {
            title: [_TRUST_THE_TEST]
            if found.test == BLOCK_TEST
            and not found.rejects
            and self._columns[title].rows
            and self._columns[title].facts["Standard errors"] != "block"
            else []
            for title, found in self._findings.items()
            if found is not None
        }

    def _table(self) -> PaperTable:
        style, titles = self._style, list(self._columns)
        columns = list(self._columns.values())
        sections = layout.estimate_sections(columns, style.digits, style.rename)
        sections = [section for section in sections if section.rows]
        below = [layout.folded_section(columns)]
        notes = [layout.LEGEND]
        if style.impacts:
            notes.append(impact_layout.NOTE)
        else:
            below.append(evidence_rows.isotropy_section(list(self._findings.values())))
            notes += evidence_rows.isotropy_notes(self._findings)
            notes += layout.merged_notes(self._stars_notes())
            notes += layout.fit_notes(columns)
        below.append(layout.statistics_section(columns, with_fit=not style.impacts))
        notes += layout.merged_notes({title: column.notes for title, column in self._columns.items()})
        below = [layout.relabelled(section, style.rename) for section in below if section.rows]
        if style.impacts and len(columns) == 1:
            titles, sections = impact_layout.side_by_side(sections)
            notes.append(" ".join(f"{label}: {cell.text}." for part in below for label, (cell,) in part.rows))
            below = []
        return PaperTable(
            titles=titles,
            sections=sections + below,
            notes=notes + style.notes,
            caption=self._caption(),
            label=style.label,
        )


def compare(
    models: Any,
    digits: int = 3,
    *,
    impacts: bool = False,
    cross_validate: bool = False,
    caption: str | None = None,
    label: str | None = None,
    notes: str | Sequence[str] | None = None,
    rename: Mapping[str, str] | None = None,
    fold: str | Sequence[str] | None = None,
) -> ModelComparison:
    """Put models side by side in a table for a paper: those of this package, and spreg's.

    Under the coefficients come the test of isotropy and, only if that test supports one, the direction. The test is
    the block test wherever the model has one, since that holds its error rate when the model is not exactly right.

    Parameters
    ----------
    models
        A dict from column title to fitted model, a list of models, or one model. A ``Diagnosis``, a test of isotropy
        or a ``Local_Anisotropy`` stands for the anisotropic model that it fitted.
    digits
        Significant digits of coefficients and standard errors.
    impacts
        Show the mean direct, indirect and total impacts of the regressors in place of the coefficients.
    cross_validate
        Add the root mean squared error of each model's ``cross_validate()``.
    caption
        The title of the table.
    label
        The key by which LaTeX refers to the table, such as ``"tab:models"``. In HTML it is the id.
    notes
        Your own sentence, or a list of them, to follow the table's notes.
    rename
        Your labels for rows and for the dependent variable, by the model's name or the printed one, such as
        ``{"CRIM": "Crime rate"}``.
    fold
        The categories whose dummies become one line of "yes" and "no". ``"town"`` takes those of ``C(town)`` in a
        formula, and columns that start with ``town_``. By default, any category of a formula with over ten dummies.

    Returns
    -------
    ModelComparison
        It prints as a table, and has ``to_text``, ``to_html``, ``to_markdown``, ``to_latex`` and ``to_frame``.
    """
    style = _Style(
        digits=read_count(digits, "digits", 1),
        impacts=read_flag(impacts, "impacts"),
        cross_validate=read_flag(cross_validate, "cross_validate"),
        caption=_read_text(caption, "caption"),
        label=_read_label(label),
        notes=_read_texts(notes, "notes") or [],
        rename=_read_rename(rename),
        fold=_read_texts(fold, "fold"),
    )
    named = _read_models(models)
    columns = {title: _column_of(model, title) for title, model in named.items()}
    columns = layout.with_categories_folded(columns, style.fold)
    lines = {line for column in columns.values() for line in column.folded.values()}
    if unknown := [name for name in style.fold or [] if f"{name} fixed effects" not in lines]:
        raise ValueError(
            f"fold names {listing(unknown)}, of which no model has dummies. Give the variable of a formula's "
            "C(...), or what the names of the columns have before an underscore."
        )
    if style.cross_validate:
        columns = {title: _cross_validated(named[title], column, title) for title, column in columns.items()}
    if style.impacts:
        columns = {title: _impacts_of(named[title], column, title) for title, column in columns.items()}
    return ModelComparison(named, columns, style)


def _read_models(models: Any) -> dict[str, Any]:
    if hasattr(models, "_table_column") or hasattr(models, "betas"):
        models = [models]
    if not isinstance(models, Mapping | list | tuple) or not models:
        raise TypeError("models must be a dict or a list of one or more fitted models.")
    if isinstance(models, Mapping):
        return {str(title): model for title, model in models.items()}
    return {f"({k + 1})": model for k, model in enumerate(models)}


def _column_of(model: Any, title: str) -> ModelColumn:
    if hasattr(model, "_table_column"):
        return model._table_column()
    column = plain_column(model)
    if column is None:
        raise TypeError(
            f"Model {title} is a {type(model).__name__}, not a fitted model of aniso_spreg or spreg."
        )
    column = replace(column, rows=spreg_rows(column))
    if "FIXED EFFECTS" in getattr(model, "title", ""):
        effects = [UNIT_EFFECTS, PERIOD_EFFECTS] if getattr(model, "time_effects", False) else [UNIT_EFFECTS]
        return replace(column, included=effects)
    return column


def _cross_validated(model: Any, column: ModelColumn, title: str) -> ModelColumn:
    if not hasattr(model, "cross_validate"):
        raise TypeError(
            f"Model {title} is a {type(model).__name__}, which has no cross_validate(). Leave it out, or give a "
            "cross-section or a field of this package, such as ML_Lag_Aniso, which takes plain weights too."
        )
    found = model.cross_validate()
    error = float(np.sqrt(np.mean((found["observed"] - found["mean"]) ** 2)))
    note = (
        "Cross-validation predicts each unit from all the others, with the spatial parameters as fitted. So each "
        f"further coefficient lowers the RMSE by about {format_cell(50 / len(found), 1)}% even if it is useless."
    )
    return replace(column, held_out_error=error, notes=[*column.notes, note])


def _impacts_of(model: Any, column: ModelColumn, title: str) -> ModelColumn:
    if not hasattr(model, "_table_impacts"):
        raise TypeError(
            f"Model {title} is a {type(model).__name__}, which has no impacts with standard errors. Leave it out, or "
            "refit it with a class of this package, such as ML_Lag_Aniso, which takes plain weights too."
        )
    return impact_layout.impact_column(column, model._table_impacts())


def _read_text(text: Any, argument: str) -> str | None:
    if text is not None and not isinstance(text, str):
        raise TypeError(f"{argument} must be a string, not a {type(text).__name__}.")
    return text


def _read_texts(texts: Any, argument: str) -> list[str] | None:
    if texts is None or isinstance(texts, str):
        return None if texts is None else [texts]
    if not isinstance(texts, list | tuple) or not all(isinstance(text, str) for text in texts):
        raise TypeError(f"{argument} must be a string or a list of strings.")
    return list(texts)


def _read_label(label: Any) -> str | None:
    if _read_text(label, "label") and re.search(r"[\\{}%#~\s]", label):
        raise ValueError(
            f"label is {label!r}, but LaTeX needs a plain key without spaces, such as 'tab:models'."
        )
    return label


def _read_rename(rename: Any) -> dict[str, str]:
    if rename is not None and not isinstance(rename, Mapping):
        raise TypeError("rename must be a dict from a name to its label, such as {'CRIM': 'Crime rate'}.")
    labels = {str(name): str(text) for name, text in (rename or {}).items()}
    # Under its printed form too, a regressor's label passes to its lags and impacts.
    return {readable(name): text for name, text in labels.items()} | labels
