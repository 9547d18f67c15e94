"""What changes, for a row of impacts: a regressor or a variable behind several, anywhere or in one regime."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...estimation.design_matrix import Lag
from ...weights.by_regime import Regimes, regimes_of
from ...weights.component_set import ComponentSet
from ..dependence import Dependence


@dataclass(frozen=True, eq=False)
class Slope:
    """By unit, how far a column of x moves when a variable rises by 1 there."""

    values: np.ndarray


class Variable(NamedTuple):
    """A variable, and its slope in each column of x that holds it. None stands for the column itself."""

    name: str
    slopes: dict[int, Slope | None]


class Path(NamedTuple):
    """The way from a change to a regressor: through a ``slope``, then a ``lag``, to the units of a ``regime``."""

    lag: Lag = Lag()
    regime: int | None = None
    slope: Slope | None = None

    def matrix(self, components: ComponentSet, regimes: Regimes | None) -> sparse.csr_array:
        """Return the derivative of the regressor at each unit in the variable at each unit."""
        matrix = self.lag.matrix(components)
        if self.slope is not None:
            matrix = matrix @ sparse.diags_array(self.slope.values)
        if regimes is not None and self.regime is not None:
            matrix = sparse.diags_array(1.0 * (regimes.codes == self.regime)) @ matrix
        return sparse.csr_array(matrix)


class Change(NamedTuple):
    """A rise by 1 at a unit, of one ``regime`` or of any. ``paths`` leads to each regressor that it moves."""

    name: str
    paths: dict[int, Path]
    regime: int | None = None


def changes_of(fit: Dependence, variables: list[Variable] | None) -> list[Change]:
    """Return a change for each variable; by default for each column of x."""
    if variables is None:
        variables = [Variable(name, {source: None}) for source, name in fit.sources.items()]
    return [
        Change(
            name,
            {
                k: Path(column.lag, column.regime, slopes[column.source])
                for k, column in enumerate(fit.columns)
                if column.source is not None and column.source in slopes
            },
        )
        for name, slopes in variables
    ]


def by_regime(fit: Dependence, changes: list[Change]) -> list[Change]:
    """Split the changes whose coefficients or theta go by regime, in the order and under the names of spreg."""
    if fit.regimes is None:
        return changes
    has_one_theta = regimes_of(fit.process.components) is None
    common, varying = [], []
    for change in changes:
        if has_one_theta and all(path.regime is None for path in change.paths.values()):
            common.append(change._replace(name=fit.regimes.name(None, change.name)))
        else:
            varying.append(change)
    return [
        Change(fit.regimes.name(regime, change.name), change.paths, regime)
        for regime in range(len(fit.regimes.labels))
        for change in varying
    ] + common
