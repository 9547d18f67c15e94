"""Direct, indirect and total impacts, with standard errors by the delta method.

The impacts of a regressor are the entries of ``inv(F) @ sum_l beta_l L_l``, where the L are the identity
and its Durbin lags. So each summary of ``inv(F) @ L`` is found once per lag, and shared by all regressors.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy import special

from ..estimation.design_matrix import Lag
from ..estimation.filters import Autoregressive, Exponential, Filter
from ..estimation.fit import Fit
from ..inputs.coordinates import Surface
from ..linalg.column_blocks import column_blocks, identity_columns
from ..linalg.engines import choose_engine
from ..linalg.exponential import exponential_diagonals
from ..linalg.gram import off_diagonal
from ..runtime.replicates import progress_bar
from ..runtime.threads import in_threads, serial_blas
from ..weights.bearings import bearings_of
from ..weights.direction_shapes import Arc

_STEP = 1e-3


class Impacts:
    """The impacts of one fit."""

    def __init__(self, fit: Fit) -> None:
        self.fit, design = fit, fit.design
        self.sources = design.varying
        if not self.sources:
            raise ValueError("The model has no regressor other than a constant, so it has no impacts.")
        self.lags = list(dict.fromkeys(c.lag for c in design.columns if c.source in self.sources))
        self.matrices = [lag.matrix(design.components) for lag in self.lags]
        self.regressors = pd.Index([design.x_names[k] for k in self.sources], name="regressor")
        self.term = fit.process.lag
        self.theta = fit.theta[: 0 if self.term is None else self.term.size]
        if self.term is not None and not self.term.kind(self.term, self.theta).is_admissible():
            raise ValueError("The estimate is outside the admissible region, so its impacts are not defined.")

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

    def by_direction(self, xy: np.ndarray, surface: Surface, arcs: list[Arc], progress: bool) -> pd.DataFrame:
        """Split the mean indirect impact by the sector in which the changed unit lies. This takes n solves."""
        size, count, noise = len(xy), len(arcs), surface.noise(xy)
        lag = self._filter(self.theta)
        transposes = [
            None if key == Lag() else m.T.tocsr() for key, m in zip(self.lags, self.matrices, strict=True)
        ]

        def block_sums(block: slice) -> np.ndarray:
            rows = identity_columns(size, block)
            own = rows.ravel() > 0
            vectors = surface.separation(np.tile(xy[block], (size, 1)), np.repeat(xy, rows.shape[1], axis=0))
            sector = bearings_of(*vectors, noise).sector(arcs[0].start, arcs[0].width, count) + 2
            sector[own] = 0
            parts = [rows]
            if lag is not None:
                rows = lag.undo(rows, True)
                parts = [rows, *(lag.undo(slope, True) for slope in lag.slopes(-rows, True))]
            bar.update(1)
            return np.array(
                [
                    [np.bincount(sector, (p if t is None else t @ p).ravel(), count + 2) for t in transposes]
                    for p in parts
                ]
            )

        blocks = column_blocks(size)
        with progress_bar(progress, "impacts", len(blocks)) as bar, serial_blas():
            sums = block_sums(blocks[0]) + sum(in_threads(block_sums, blocks[1:]))
        means = (sums[..., 2:] + sums[..., 1:2] / count) / size
        values, errors = self._combined(means[0], means[1:])
        index = pd.MultiIndex.from_product(
            [self.regressors, [arc.middle for arc in arcs]], names=["regressor", "direction"]
        )
        return _frame(["indirect"], values.reshape(-1, 1), errors.reshape(-1, 1), index)

    def _filter(self, theta: np.ndarray) -> Filter | None:
        return self.term.kind(self.term, theta) if self.term else None

    def _with_slopes(self, summarise: Callable[[np.ndarray], np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """Return summaries of the unit impacts of each lag, and their central differences in theta."""
        diagonals = self._diagonal_finder()

        def summaries(theta: np.ndarray) -> np.ndarray:
            lag, ones = self._filter(theta), np.ones((len(self.fit.y), 1))
            sums = np.hstack([matrix @ ones for matrix in self.matrices])
            totals, outflow = (sums, ones) if lag is None else (lag.undo(sums), lag.undo(ones, True))
            direct, emitted = diagonals(lag), [matrix.T @ outflow[:, 0] for matrix in self.matrices]
            return summarise(np.stack([direct, totals.T - direct, totals.T, emitted], axis=1))

        with self.fit.process.blas():
            centre, slopes = summaries(self.theta), []
            sizes = np.sqrt(self.fit.theta_covariance.diagonal()[: len(self.theta)])
            for step in np.diag(_STEP * np.nan_to_num(sizes, nan=1e-3)):
                slopes.append(
                    (summaries(self.theta + step) - summaries(self.theta - step)) / (2 * step.sum())
                )
        return centre, np.reshape(slopes, (len(self.theta), *centre.shape))

    def _diagonal_finder(self) -> Callable[[Filter | None], np.ndarray]:
        """Return a function that gives the diagonal of ``inv(F) @ L`` for each lag."""
        own = np.array([matrix.diagonal() for matrix in self.matrices])
        if self.term is None:
            return lambda _: own
        if self.term.kind is not Autoregressive:
            return self._exponential_diagonals
        links, engine = self.term.components.links, self.term.engine
        if max(lag.power for lag in self.lags) > 1:
            links = off_diagonal(sum(map(abs, self.matrices), links.matrix(np.ones(links.count))))
            engine = choose_engine(links, self.term.method)
        lagged = [links.values_of(matrix) for matrix in self.matrices]

        def diagonals(lag: Filter | None) -> np.ndarray:
            assert isinstance(lag, Autoregressive)
            factor = (
                lag.factor if links is lag.links else engine.factor(-links.values_of(lag.links.matrix(lag.b)))
            )
            inverse = factor.selected_inverse()
            return own * inverse.diagonal + [
                np.bincount(links.columns, v * inverse.mirrored, links.size) for v in lagged
            ]

        return diagonals

    def _exponential_diagonals(self, lag: Filter | None) -> np.ndarray:
        assert isinstance(lag, Exponential)
        if not lag.links.is_dense:
            return exponential_diagonals(lag.links.matrix(-lag.b), lag.norm, self.matrices)
        rows = lag.undo(np.eye(lag.links.size), True)
        return np.array([np.ravel(matrix.multiply(rows).sum(axis=0)) for matrix in self.matrices])

    def _combined(self, values: np.ndarray, slopes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Weight the lags by each regressor's coefficients, and return impacts and their standard errors."""
        fit, beta, results = self.fit, self.fit.beta, []
        for source in self.sources:
            columns = [k for k, column in enumerate(fit.design.columns) if column.source == source]
            lags = [self.lags.index(fit.design.columns[k].lag) for k in columns]
            used = columns + list(range(len(beta), len(beta) + len(self.theta)))
            gradient = np.concatenate([values[lags], np.tensordot(slopes[:, lags], beta[columns], (1, 0))])
            spread = np.tensordot(fit.coefficient_covariance[np.ix_(used, used)], gradient, 1)
            error = np.sqrt(np.maximum(np.sum(gradient * spread, axis=0), 0))
            results.append((np.tensordot(beta[columns], values[lags], 1), error))
        impacts, errors = zip(*results, strict=True)
        return np.array(impacts), np.array(errors)


def _frame(kinds: list[str], values: np.ndarray, errors: np.ndarray, index: pd.Index) -> pd.DataFrame:
    z = np.divide(np.abs(values), errors, out=np.full_like(values, np.nan), where=errors > 0)
    names = [kind + suffix for suffix in ("", "_se", "_p") for kind in kinds]
    return pd.DataFrame(np.hstack([values, errors, 2 * special.ndtr(-z)]), index, names)
