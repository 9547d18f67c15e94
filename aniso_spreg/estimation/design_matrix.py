"""The regressors of a model: the user's columns, their spatial lags, and the row sums of components."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, sparse

from ..inputs.regressors import dependent_columns, is_constant
from ..inputs.weights.rounding import equalising_scale
from ..runtime.errors import InfeasibleError, counted, listing
from ..weights.by_regime import Regimes
from ..weights.component_set import ComponentSet
from .absorbed import Groups, demeaned
from .regime_columns import Split, factors_by_regime

_SPANNED = 1e-5  # also covers the row sums of weights that a file has rounded


class Lag(NamedTuple):
    """``W ** power``, with the last W replaced by a component if one is named. Power 0 is the identity."""

    power: int = 0
    component: str | None = None

    def matrix(self, components: ComponentSet) -> sparse.csr_array:
        """Return the lag as a matrix."""
        result = sparse.eye_array(components.links.size, format="csr")
        return self.times(components, result)

    def times(self, components: ComponentSet, vectors: Any) -> Any:
        """Apply the lag."""
        for step in range(self.power, 0, -1):
            named = step == 1 and self.component is not None
            values = components.selected([str(self.component)], "w")[0] if named else _whole(components)
            vectors = components.links.matrix(values) @ vectors
        return vectors


class Column(NamedTuple):
    """One regressor: a lag of a column of x, or of ones where ``source`` is None.

    With a ``regime`` it is zero at the units of all others. ``stem`` is then its name without the regime.
    """

    name: str
    source: int | None
    lag: Lag = Lag()
    regime: int | None = None
    stem: str = ""

    def values(self, x: np.ndarray, components: ComponentSet, regimes: Regimes | None = None) -> np.ndarray:
        """Return the regressor, for any x and weights."""
        values = self.lag.times(components, np.ones(len(x)) if self.source is None else x[:, self.source])
        return values if regimes is None or self.regime is None else values * (regimes.codes == self.regime)


@dataclass(frozen=True)
class Recipe:
    """What to add to x: ``lags`` spatial lags of the columns ``lagged``, and perhaps row sums.

    The ``endogenous`` columns of x come last among the regressors. ``split`` gives regimes their own coefficients.
    """

    lags: int = 0
    lagged: tuple[int, ...] = ()
    directional: bool = False
    row_sums: bool = False
    endogenous: tuple[int, ...] = ()
    split: Split | None = None


@dataclass(frozen=True, eq=False)
class Design:
    """The full matrix of regressors and its QR factors. All estimation uses the orthonormal ``basis``.

    With ``groups``, whose effects are absorbed, the factors are those of the regressors less their group means.
    """

    x: np.ndarray
    x_names: list[str]
    components: ComponentSet
    recipe: Recipe
    columns: list[Column]
    matrix: np.ndarray
    basis: np.ndarray
    triangle: np.ndarray
    redundant: list[str]
    groups: Groups | None = None

    @classmethod
    def build(
        cls,
        x: np.ndarray,
        names: list[str],
        components: ComponentSet,
        recipe: Recipe,
        groups: Groups | None = None,
    ) -> "Design":
        """Add lags and row sums to x, less those that earlier columns span."""
        columns = [Column(name, k) for k, name in enumerate(names)]
        columns += lag_columns(names, components, recipe)
        if recipe.row_sums:
            columns += [Column(f"row_sum_{name}", None, Lag(1, name)) for name in components.names]
        if taken := [column.name for column in columns[len(names) :] if column.name in names]:
            raise ValueError(
                f"x has columns named {listing(taken)}, as the model's own lags or row sums are. Rename them."
            )
        matrix, redundant = x, []
        if len(columns) > len(names):
            matrix = np.column_stack([x, *(_denoised(c, x, components) for c in columns[len(names) :])])
            unrounded = _without_rounding(components)
            judged = matrix
            if unrounded is not components:
                judged = np.column_stack([x, *(_denoised(c, x, unrounded) for c in columns[len(names) :])])
            spanned = [k for k in dependent_columns(demeaned(judged, groups)) if k >= len(names)]
            redundant = [columns[k].name for k in spanned if columns[k].source is not None]
            columns = [column for k, column in enumerate(columns) if k not in spanned]
            matrix = np.delete(matrix, spanned, 1)
        if recipe.split is not None:
            columns, matrix, lost = _by_regime(columns, matrix, recipe.split)
            redundant += lost
        if recipe.endogenous:
            order = np.argsort([column.source in recipe.endogenous for column in columns], kind="stable")
            columns = [columns[k] for k in order]
            matrix = matrix[:, order]
        if not columns:
            basis, triangle = matrix, np.empty((0, 0))
        elif recipe.split is not None and groups is None:
            owners = [None if column.source in recipe.endogenous else column.regime for column in columns]
            basis, triangle = factors_by_regime(matrix, owners, recipe.split.regimes)
        else:
            basis, triangle = linalg.qr(demeaned(matrix, groups), mode="economic")
        return cls(
            x=x,
            x_names=names,
            components=components,
            recipe=recipe,
            columns=columns,
            matrix=matrix,
            basis=basis,
            triangle=triangle,
            redundant=redundant,
            groups=groups,
        )

    def varied(self, **changes: Any) -> "Design":
        """Return the design for a changed recipe."""
        recipe = replace(self.recipe, **changes)
        return (
            self
            if recipe == self.recipe
            else self.build(self.x, self.x_names, self.components, recipe, self.groups)
        )

    def extended(self, extra: np.ndarray) -> "Design":
        """Return a design whose basis also spans these columns. It serves to fit, but has no named coefficients."""
        basis = self.basis
        for column, within in zip(extra.T, demeaned(extra, self.groups).T, strict=True):
            left = within - basis @ (basis.T @ within)
            if np.linalg.norm(left) > _SPANNED * np.linalg.norm(column):
                left -= basis @ (basis.T @ left)
                basis = np.column_stack([basis, left / np.linalg.norm(left)])
        return self if basis is self.basis else replace(self, basis=basis)

    @property
    def names(self) -> list[str]:
        """The names of all regressors."""
        return [column.name for column in self.columns]

    @property
    def exogenous(self) -> int:
        """The number of regressors before the endogenous ones."""
        return sum(column.source not in self.recipe.endogenous for column in self.columns)

    @property
    def regimes(self) -> Regimes | None:
        """The regimes, if there are any."""
        return None if self.recipe.split is None else self.recipe.split.regimes

    @property
    def varying(self) -> list[int]:
        """The columns of x other than a constant."""
        return np.flatnonzero(~is_constant(self.x)).tolist()

    @cached_property
    def has_regressors(self) -> bool:
        """Whether the mean differs between units."""
        if any(column.regime is not None for column in self.columns):
            return True
        return bool(self.varying) or (self.groups is not None and len(self.groups.labels) > 1)

    def residuals(self, vectors: np.ndarray) -> np.ndarray:
        """Return what least squares on the regressors and the absorbed effects leaves."""
        within = demeaned(vectors, self.groups)
        return within - self.basis @ (self.basis.T @ within)

    def coefficients(self, in_basis: np.ndarray) -> np.ndarray:
        """Turn coefficients of the basis into those of the regressors."""
        return (
            linalg.solve_triangular(self.triangle, in_basis, check_finite=False) if self.columns else in_basis
        )


def lag_columns(names: list[str], components: ComponentSet, recipe: Recipe) -> list[Column]:
    """Return the Durbin terms of the regressors with these names."""
    through: Sequence[str | None] = components.names if recipe.directional else [None]
    columns = []
    for power in range(1, recipe.lags + 1):
        for component in through:
            prefix = _power(power) if component is None else f"{component}_{_power(power - 1)}"
            columns += [Column(prefix + names[k], k, Lag(power, component)) for k in recipe.lagged]
    return columns


def _by_regime(
    columns: list[Column], matrix: np.ndarray, split: Split
) -> tuple[list[Column], np.ndarray, list[str]]:
    """Return the columns of each regime and then the common ones, with the names of lags that a regime lost."""
    regimes = split.regimes
    common = [k for k, column in enumerate(columns) if (column.source, column.lag.power) in split.common]
    varying = [k for k in range(len(columns)) if k not in common]
    sizes = np.bincount(regimes.codes)
    if (small := np.flatnonzero(sizes <= len(varying))).size:
        names = ", ".join(
            f"{str(regimes.labels[r])!r} has {counted(int(sizes[r]), 'row')}" for r in small[:5]
        )
        raise InfeasibleError(
            f"There are too few rows in {counted(len(small), 'regime')} for {len(varying)} coefficients each: "
            f"{names}. Merge regimes, or let fewer columns vary with cols2regi."
        )

    def named(column: Column, regime: int | None) -> Column:
        return column._replace(name=regimes.name(regime, column.name), regime=regime, stem=column.name)

    result = np.zeros((len(matrix), len(sizes) * len(varying) + len(common)))
    found: list[Column] = []
    lost = []
    for regime, rows in enumerate(regimes.members):
        block = matrix[np.ix_(rows, np.array(varying, dtype=int))]
        spanned = dependent_columns(block)
        kept = np.delete(block, list(spanned), axis=1)
        result[rows, len(found) : len(found) + kept.shape[1]] = kept
        for position, k in enumerate(varying):
            if position not in spanned:
                found.append(named(columns[k], regime))
            elif not columns[k].lag.power:
                others = listing([columns[varying[j]].name for j in spanned[position]])
                raise InfeasibleError(
                    f"In regime {str(regimes.labels[regime])!r}, {columns[k].name!r} is "
                    f"{f'a linear combination of {others}' if spanned[position] else 'all zero'}, so it can have "
                    "no coefficient there. Remove it, leave it out of cols2regi, or merge regimes."
                )
            elif columns[k].source is not None:
                lost.append(regimes.name(regime, columns[k].name))
    result = result[:, : len(found) + len(common)]
    result[:, len(found) :] = matrix[:, common]
    found += [named(columns[k], None) for k in common]
    if len({column.name for column in found}) < len(found):
        raise ValueError(
            "The labels of regimes and the names of x combine to the same name twice. Rename either."
        )
    return found, result, lost


def _power(power: int) -> str:
    return {0: "", 1: "W_"}.get(power, f"W{power}_")


def _without_rounding(components: ComponentSet) -> ComponentSet:
    """Make row sums that differ only by rounding equal, so that the rounding cannot become a regressor."""
    if components.base is None:
        return components
    scale = equalising_scale(components.links, components.base)
    if scale is None or np.ptp(scale) < 1e-14:
        return components
    by_link = scale[components.links.rows]
    return replace(components, values=components.values * by_link, base=components.base * by_link)


def _denoised(column: Column, x: np.ndarray, components: ComponentSet) -> np.ndarray:
    """Return a column, with zeros for row sums that cancel up to rounding, as harmonics do on a torus."""
    values = column.values(x, components)
    if (
        column.source is None
        and np.abs(values).max() < 1e-9 * np.abs(components.selected([str(column.lag.component)], "w")).max()
    ):
        return np.zeros_like(values)
    return values


def _whole(components: ComponentSet) -> np.ndarray:
    if len(components.names) == 1:
        return components.values[0]
    if components.base is None:
        raise ValueError(
            "These components come from no single W, so there is none to lag x with. Name one of them 'W', "
            "or pass slx_directional=True with slx_lags=1."
        )
    return components.base
