"""Direct, indirect and total impacts, with standard errors by the delta method.

The impacts of a regressor are the entries of ``inv(F) @ sum_l beta_l L_l``, where the L are the identity
and its Durbin lags: its paths. So each summary of ``inv(F) @ L`` is found once per path, and shared by all regressors.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy import special

from ...estimation.filters import Autoregressive, Exponential, Filter
from ...inputs.geometry.coordinates import Surface
from ...linalg.engines import choose_engine
from ...linalg.exponential import ROUNDING, exponential_diagonals, series_length
from ...linalg.gram import off_diagonal
from ...linalg.probes.sampling import COLUMNS_UP_TO
from ...runtime.errors import InfeasibleError
from ...runtime.replicates import progress_bar
from ...weights.by_regime import merged
from ...weights.direction_shapes import Arc
from ..dependence import Dependence
from .changes import Change, Path, Variable, by_regime, changes_of
from .sector_sums import SectorSums

_KINDS_BY_UNIT = ["direct", "indirect", "total", "emitted"]
_STEP = 1e-3
# On a large map the series of an exponential ends where its terms are bound to be smaller than these.
_SMALLEST_TERM = 1e-8
_SMALLEST_TERM_OF_SLOPES = 1e-4


class Impacts:
    """The impacts of one fit: of each regressor, or of these ``variables``."""

    def __init__(self, fit: Dependence, variables: list[Variable] | None = None) -> None:
        self.fit, self.changes = fit, changes_of(fit, variables)
        self.links = fit.process.components.links
        if not self.changes:
            raise InfeasibleError("The model has no regressor other than a constant, so it has no impacts.")
        self.paths = list(dict.fromkeys(path for change in self.changes for path in change.paths.values()))
        components = merged(fit.lagged_through)
        self.matrices = [path.matrix(components, fit.regimes) for path in self.paths]
        self.regressors = pd.Index([change.name for change in self.changes], name="regressor")
        self.term = fit.process.lag
        self.theta = fit.theta[: 0 if self.term is None else self.term.size]
        if self.term is not None and not self.term.kind(self.term, self.theta).is_admissible():
            raise InfeasibleError(
                "The estimate is outside the admissible region, so its impacts are not defined."
            )

    def average(self) -> pd.DataFrame:
        """Return the mean impacts of a change at one unit, by regressor, and by the regime of that unit."""
        regimes, changes = self.fit.regimes, by_regime(self.fit, self.changes)
        members: list[np.ndarray | slice] = [*([] if regimes is None else regimes.members), slice(None)]

        def means(parts: np.ndarray) -> np.ndarray:
            both = parts[:, [0, 3]]
            direct, total = np.array([both[..., units].mean(axis=2) for units in members]).T
            return np.stack([direct, total - direct, total], axis=1)

        centre, slopes = self._with_slopes(means)

        def summaries(change: Change) -> tuple[np.ndarray, np.ndarray]:
            place = -1 if change.regime is None else change.regime
            return centre[..., place], slopes[..., place]

        index = pd.Index([change.name for change in changes], name="regressor")
        return _frame(["direct", "indirect", "total"], *self._combined(summaries, changes), index)

    def by_unit(self, labels: pd.Index) -> pd.DataFrame:
        """Return the impacts on each unit, and the total that it emits."""
        found = self._with_slopes(lambda parts: parts)
        values, errors = self._combined(lambda _: found, self.changes)
        index = pd.MultiIndex.from_product(
            [self.regressors, labels.to_flat_index()], names=["regressor", "id"]
        )
        values, errors = (array.transpose(0, 2, 1).reshape(len(index), -1) for array in (values, errors))
        return _frame(_KINDS_BY_UNIT, values, errors, index)

    def at_units(self, regressor: str, kind: str) -> np.ndarray:
        """Return one regressor's rows of one column of ``by_unit``, without the wait for standard errors."""
        change = self.changes[self.regressors.get_loc(regressor)]
        with self.fit.process.blas():
            parts = self._unit_impacts(self.theta, self._diagonal_finder(), _SMALLEST_TERM)
        paths = [self.paths.index(path) for path in change.paths.values()]
        return self.fit.beta[list(change.paths)] @ parts[paths, _KINDS_BY_UNIT.index(kind)]

    def by_direction(self, xy: np.ndarray, surface: Surface, arcs: list[Arc]) -> pd.DataFrame:
        """Split the mean indirect impact by the sector in which the changed unit lies."""
        lag = self._filter(self.theta)
        transposes = [
            None if key == Path() else m.T.tocsr() for key, m in zip(self.paths, self.matrices, strict=True)
        ]

        def rows(vectors: np.ndarray) -> list[list[np.ndarray]]:
            parts = [vectors]
            if lag is not None:
                vectors = lag.undo(vectors, True)
                parts = [vectors, *(lag.undo(slope, True) for slope in lag.slopes(-vectors, True))]
            return [[part if matrix is None else matrix @ part for matrix in transposes] for part in parts]

        sums = SectorSums(rows=rows, xy=xy, surface=surface, arcs=arcs)
        means, split_error = sums.means(self.links, self.fit.accuracy)
        values, errors = self._combined(lambda _: (means[0], means[1:]), self.changes)
        index = pd.MultiIndex.from_product(
            [self.regressors, [arc.middle for arc in arcs]], names=["regressor", "direction"]
        )
        frame = _frame(["indirect"], values.reshape(-1, 1), errors.reshape(-1, 1), index)
        frame.attrs["split_error"] = split_error
        return frame

    def _filter(self, theta: np.ndarray) -> Filter | None:
        return self.term.kind(self.term, theta) if self.term else None

    def _unit_impacts(
        self, theta: np.ndarray, diagonals: Callable[[Filter | None, float], np.ndarray], smallest_term: float
    ) -> np.ndarray:
        """Return the impacts of each path, by kind and unit."""
        lag, ones = self._filter(theta), np.ones((self.links.size, 1))
        sums = np.hstack([matrix @ ones for matrix in self.matrices])
        totals, outflow = (sums, ones) if lag is None else (lag.undo(sums), lag.undo(ones, True))
        direct, emitted = (
            diagonals(lag, smallest_term),
            [matrix.T @ outflow[:, 0] for matrix in self.matrices],
        )
        return np.stack([direct, totals.T - direct, totals.T, emitted], axis=1)

    def _with_slopes(self, summarise: Callable[[np.ndarray], np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """Return summaries of the unit impacts of each lag, and their central differences in theta."""
        diagonals = self._diagonal_finder()

        def summaries(theta: np.ndarray, smallest_term: float) -> np.ndarray:
            return summarise(self._unit_impacts(theta, diagonals, smallest_term))

        shown = self.fit.accuracy.progress
        with self.fit.process.blas(), progress_bar(shown, "impacts", len(self.theta)) as bar:
            centre = summaries(self.theta, _SMALLEST_TERM)
            slopes = []
            sizes = np.sqrt(self.fit.covariance().diagonal()[len(self.fit.beta) :][: len(self.theta)])
            for step in np.diag(_STEP * np.nan_to_num(sizes, nan=1e-3)):
                above, below = (summaries(self.theta + h, _SMALLEST_TERM_OF_SLOPES) for h in (step, -step))
                slopes.append((above - below) / (2 * step.sum()))
                bar.update(1)
        return centre, np.reshape(slopes, (len(self.theta), *centre.shape))

    def _diagonal_finder(self) -> Callable[[Filter | None, float], np.ndarray]:
        """Return a function that gives the diagonal of ``inv(F) @ L`` for each lag."""
        own = np.array([matrix.diagonal() for matrix in self.matrices])
        if self.term is None:
            return lambda *_: own
        if self.term.kind is not Autoregressive:
            return self._exponential_diagonals
        links, engine = self.term.components.links, self.term.engine
        if max(path.lag.power for path in self.paths) > 1:
            links = off_diagonal(sum(map(abs, self.matrices), links.matrix(np.ones(links.count))))
            engine = choose_engine(links, self.term.method)
        lagged = [links.values_of(matrix) for matrix in self.matrices]

        def diagonals(lag: Filter | None, _: float) -> np.ndarray:
            assert isinstance(lag, Autoregressive)
            factor = (
                lag.factor if links is lag.links else engine.factor(-links.values_of(lag.links.matrix(lag.b)))
            )
            inverse = factor.selected_inverse()
            return own * inverse.diagonal + [
                np.bincount(links.columns, v * inverse.mirrored, links.size) for v in lagged
            ]

        return diagonals

    def _exponential_diagonals(self, lag: Filter | None, smallest_term: float) -> np.ndarray:
        assert isinstance(lag, Exponential)
        if not lag.links.is_dense:
            estimate = Exponential(
                lag.term, self.theta
            )  # so that both sides of a difference get the same terms
            is_cut = lag.links.size > COLUMNS_UP_TO and self.fit.accuracy.mode != "exact"
            terms = series_length(estimate.norm, smallest_term if is_cut else ROUNDING)
            return exponential_diagonals(lag.links.matrix(-lag.b), terms, self.matrices)
        rows = lag.undo(np.eye(lag.links.size), True)
        return np.array([np.ravel(matrix.multiply(rows).sum(axis=0)) for matrix in self.matrices])

    def _combined(
        self, summaries: Callable[[Change], tuple[np.ndarray, np.ndarray]], changes: list[Change]
    ) -> tuple[np.ndarray, np.ndarray]:
        """Weight the summaries of the paths and their slopes by the coefficients, into impacts and standard errors."""
        fit, beta, results = self.fit, self.fit.beta, []
        covariance = fit.covariance()
        for change in changes:
            values, slopes = summaries(change)
            columns, paths = list(change.paths), [self.paths.index(path) for path in change.paths.values()]
            used = columns + list(range(len(beta), len(beta) + len(self.theta)))
            gradient = np.concatenate([values[paths], np.tensordot(slopes[:, paths], beta[columns], (1, 0))])
            spread = np.tensordot(covariance[np.ix_(used, used)], gradient, 1)
            error = np.sqrt(np.maximum(np.sum(gradient * spread, axis=0), 0))
            results.append((np.tensordot(beta[columns], values[paths], 1), error))
        impacts, errors = zip(*results, strict=True)
        return np.array(impacts), np.array(errors)


def _frame(kinds: list[str], values: np.ndarray, errors: np.ndarray, index: pd.Index) -> pd.DataFrame:
    z = np.divide(np.abs(values), errors, out=np.full_like(values, np.nan), where=errors > 0)
    names = [kind + suffix for suffix in ("", "_se", "_p") for kind in kinds]
    return pd.DataFrame(np.hstack([values, errors, 2 * special.ndtr(-z)]), index, names)
