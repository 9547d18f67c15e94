"""Linear hypotheses on the coefficients of a panel: isotropy, and restrictions given as text."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import compress

import numpy as np
import pandas as pd
from scipy import linalg

from ...estimation.panel.design import PanelDesign
from ...estimation.starts import Subspace
from ...runtime.errors import InfeasibleError
from ..block.orderings import Ordering, orderings_of
from ..restrictions import independent_restrictions, read_restrictions


@dataclass(frozen=True, eq=False)
class Hypothesis:
    """``matrix @ coefficients = values``. Columns go by name, so that it also applies to a wider design."""

    words: str
    matrix: pd.DataFrame
    values: np.ndarray

    def on(self, design: PanelDesign) -> tuple[np.ndarray, np.ndarray]:
        """Return independent, orthonormal restrictions on the coefficients of a design, and their values."""
        matrix = self.matrix.reindex(columns=design.names, fill_value=0.0).to_numpy()
        return independent_restrictions(matrix, self.values, self.words)

    def orderings(self, design: PanelDesign) -> list[Ordering]:
        """Return the variables that order the links, if it restricts any component that they order."""
        members = design.layout.weights.average.members
        restricted = set(self.matrix.columns[self.matrix.any()])
        by_member = zip(*terms_by_component(design).values(), strict=True)
        is_touched = [not restricted.isdisjoint(names) for names in by_member]
        return orderings_of(members) if orderings_of(compress(members, is_touched)) else []

    def subspace(self, design: PanelDesign) -> Subspace:
        """Return the coefficients that obey it."""
        matrix, values = self.on(design)
        is_free = ~(np.abs(matrix) > 1e-13).any(axis=0)
        mixed = linalg.null_space(matrix[:, ~is_free])
        identity = np.eye(len(is_free))
        return Subspace(matrix.T @ values, np.hstack([identity[:, is_free], identity[:, ~is_free] @ mixed]))


def obstacle(design: PanelDesign) -> str | None:
    """Say why isotropy cannot be tested, if it cannot."""
    components = design.layout.components
    if len(components.names) == 1:
        dropped = " ".join(components.notes())
        return (
            f"The model has one component, so there is no anisotropy to test. {dropped or 'Split w first.'}"
        )
    if components.isotropic is None:
        return "No theta makes these components isotropic. Name the isotropic one 'W', or use test()."
    return None


def isotropy(design: PanelDesign) -> Hypothesis:
    """Return the hypothesis that each set of coefficients by component is a multiple of the isotropic one."""
    if (reason := obstacle(design)) is not None:
        raise InfeasibleError(reason)
    isotropic = design.layout.components.isotropic
    assert isotropic is not None
    where = " in the same period and in the past" if design.is_dynamic else ""
    if design.recipe.directional:
        where += ", with x lagged through W alone"
    return in_every_term(
        terms_by_component(design).values(), linalg.null_space(isotropic[None]).T, f"isotropy{where}"
    )


def terms_by_component(design: PanelDesign) -> dict[object, list[str]]:
    """Name the sets with a coefficient for each component: theta, the past, and directional Durbin terms."""
    names, components = design.names, design.layout.components.names
    terms: dict[object, list[str]] = {"theta": names[design.theta_span]}
    if design.is_dynamic:
        terms["past"] = names[design.past_span][1:]
    known = {(column.source, *column.lag): name for column, name in zip(design.columns, names, strict=False)}
    for lag in (key[:2] for key in known if key[2]):
        terms[lag] = [known.get((*lag, name), f"absent: {lag}, {name}") for name in components]
    return terms


def in_every_term(terms: Iterable[list[str]], rows: np.ndarray, words: str) -> Hypothesis:
    """Set the same combinations of the components to zero in each of these terms."""
    parts = [pd.DataFrame(rows, columns=names) for names in terms]
    matrix = pd.concat(parts, ignore_index=True).fillna(0.0)
    return Hypothesis(words, matrix, np.zeros(len(matrix)))


def read_hypothesis(design: PanelDesign, text: str) -> Hypothesis:
    """Read restrictions in the names of the regressors, of theta, and of the past, which begin with ``past_``."""
    names = design.names[len(design.columns) :]
    if isinstance(text, str) and text in ("symmetry", "no_dependence"):
        words, rows, _ = read_restrictions(text, design.process)
        return in_every_term(terms_by_component(design).values(), linalg.orth(rows.T, rcond=1e-8).T, words)
    words, matrix, values = read_restrictions(
        text, design.process, names, [column.name for column in design.columns]
    )
    return Hypothesis(words, pd.DataFrame(matrix, columns=design.names), values)
