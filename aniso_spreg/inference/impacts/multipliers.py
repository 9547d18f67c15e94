"""Direct, indirect and total impacts, with standard errors by the delta method.

The impacts of a regressor are the entries of ``inv(F) @ sum_l beta_l L_l``, where the L are the identity
and its Durbin lags. So each summary of ``inv(F) @ L`` is found once per lag, and shared by all regressors.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy import special

from ...estimation.design_matrix import Lag
from ...estimation.filters import Autoregressive, Exponential, Filter
from ...inputs.geometry.coordinates import Surface
from ...linalg.engines import choose_engine
from ...linalg.exponential import ROUNDING, exponential_diagonals, series_length
from ...linalg.gram import off_diagonal
from ...linalg.probes.sampling import COLUMNS_UP_TO
from ...runtime.errors import InfeasibleError
from ...runtime.replicates import progress_bar
from ...weights.direction_shapes import Arc
from ..dependence import Dependence
from .sector_sums import SectorSums

_STEP = 1e-3
# On a large map the series of an exponential ends where its terms are bound to be smaller than these.
_SMALLEST_TERM = 1e-8
_SMALLEST_TERM_OF_SLOPES = 1e-4


class Impacts:
    """The impacts of one fit."""

    def __init__(self, fit: Dependence) -> None:
        self.fit, self.sources = fit, fit.sources
        self.links = fit.process.components.links
        if not self.sources:
            raise InfeasibleError("The model has no regressor other than a constant, so it has no impacts.")
        self.lags = list(dict.fromkeys(c.lag for c in fit.columns if c.source in self.sources))
        self.matrices = [lag.matrix(fit.process.components) for lag in self.lags]
        self.regressors = pd.Index(list(self.sources.values()), name="regressor")
        self.term = fit.process.lag
        self.theta = fit.theta[: 0 if self.term is None else self.term.size]
        if self.term is not None and not self.term.kind(self.term, self.theta).is_admissible():
            raise InfeasibleError(
                "The estimate is outside the admissible region, so its impacts are not defined."
            )

    def average(self) -> pd.DataFrame:
        """Return the mean impacts, by regressor."""
        values, errors = self._combined(*self._with_slopes(lambda parts: parts[:, :3].mean(axis=2)))
        return _frame(["direct", "indirect", "total"], values, errors, self.regressors)

    def by_unit(self, labels: pd.Index) -> pd.DataFrame:
        """Return the impacts on each unit, and the total that it emits."""
        values, errors = self._combined(*self._with_slopes(lambda parts: parts))
        index = pd.MultiIndex.from_product(
            [self.regressors, labels.to_flat_index()], names=["regressor", "id"]
        )
        values, errors = (array.transpose(0, 2, 1).reshape(len(index), -1) for array in (values, errors))
        return _frame(["direct", "indirect", "total", "emitted"], values, errors, index)

    def by_direction(self, xy: np.ndarray, surface: Surface, arcs: list[Arc]) -> pd.DataFrame:
        """Split the mean indirect impact by the sector in which the changed unit lies."""
        lag = self._filter(self.theta)
        transposes = [
            None if key == Lag() else m.T.tocsr() for key, m in zip(self.lags, self.matrices, strict=True)
        ]

        def rows(vectors: np.ndarray) -> list[list[np.ndarray]]:
            parts = [vectors]
            if lag is not None:
                vectors = lag.undo(vectors, True)
                parts = [vectors, *(lag.undo(slope, True) for slope in lag.slopes(-vectors, True))]
            return [[part if matrix is None else matrix @ part for matrix in transposes] for part in parts]

        sums = SectorSums(rows=rows, xy=xy, surface=surface, arcs=arcs)
        means, split_error = sums.means(self.links, self.fit.accuracy)
        values, errors = self._combined(means[0], means[1:])
        index = pd.MultiIndex.from_product(
            [self.regressors, [arc.middle for arc in arcs]], names=["regressor", "direction"]
        )
        frame = _frame(["indirect"], values.reshape(-1, 1), errors.reshape(-1, 1), index)
        frame.attrs["split_error"] = split_error
        return frame

    def _filter(self, theta: np.ndarray) -> Filter | None:
        return self.term.kind(self.term, theta) if self.term else None

    def _with_slopes(self, summarise: Callable[[np.ndarray], np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """Return summaries of the unit impacts of each lag, and their central differences in theta."""
        diagonals = self._diagonal_finder()

        def summaries(theta: np.ndarray, smallest_term: float) -> np.ndarray:
            lag, ones = self._filter(theta), np.ones((self.links.size, 1))
            sums = np.hstack([matrix @ ones for matrix in self.matrices])
            totals, outflow = (sums, ones) if lag is None else (lag.undo(sums), lag.undo(ones, True))
            direct, emitted = (
                diagonals(lag, smallest_term),
                [matrix.T @ outflow[:, 0] for matrix in self.matrices],
            )
            return summarise(np.stack([direct, totals.T - direct, totals.T, emitted], axis=1))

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
        if max(lag.power for lag in self.lags) > 1:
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

    def _combined(self, values: np.ndarray, slopes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Weight the lags by each regressor's coefficients, and return impacts and their standard errors."""
        fit, beta, results = self.fit, self.fit.beta, []
        for source in self.sources:
            columns = [k for k, column in enumerate(fit.columns) if column.source == source]
            lags = [self.lags.index(fit.columns[k].lag) for k in columns]
            used = columns + list(range(len(beta), len(beta) + len(self.theta)))
            gradient = np.concatenate([values[lags], np.tensordot(slopes[:, lags], beta[columns], (1, 0))])
            spread = np.tensordot(fit.covariance()[np.ix_(used, used)], gradient, 1)
            error = np.sqrt(np.maximum(np.sum(gradient * spread, axis=0), 0))
            results.append((np.tensordot(beta[columns], values[lags], 1), error))
        impacts, errors = zip(*results, strict=True)
        return np.array(impacts), np.array(errors)


def _frame(kinds: list[str], values: np.ndarray, errors: np.ndarray, index: pd.Index) -> pd.DataFrame:
    z = np.divide(np.abs(values), errors, out=np.full_like(values, np.nan), where=errors > 0)
    names = [kind + suffix for suffix in ("", "_se", "_p") for kind in kinds]
    return pd.DataFrame(np.hstack([values, errors, 2 * special.ndtr(-z)]), index, names)
