"""The block test of a cross-section, which trusts neither the model's variance nor its account of distance."""

from copy import copy
from dataclasses import replace
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np
from scipy import linalg

from ...estimation.absorbed import demeaned
from ...estimation.blocks import blocks_of, reaches_too_far
from ...estimation.cross_section.fit import NullModel, Specification
from ...estimation.design_matrix import Design
from ...estimation.filters import Exponential
from ...estimation.starts import Subspace
from ...estimation.unit_scores import Directions, require_unit_scores
from ...weights.by_regime import regimes_of
from ...weights.description import WHOLE
from .null import block_null
from .orderings import (
    ROWS_PER_COLUMN,
    Ordering,
    find_jumps,
    orderings_of,
    regime_splines,
    spline_columns,
    with_lags,
)
from .outcome import BlockOutcome, judge, nothing_to_test, require_rows
from .sign_flips import refusing_singular

_TOLERANCE = 1e-3  # The projection removes the first-order effect of stopping this early.


class BlockTest:
    """The test that theta lies ``within`` a subspace, and that ``design`` holds all the regressors needed."""

    def __init__(self, wide: Specification, within: Subspace, design: Design, hypothesis: str) -> None:
        require_unit_scores([term.kind for term in wide.process.terms])
        self._wide, self._design = wide, design
        self.null = block_null(wide.process, within, has_regressors=design.has_regressors)
        self.hypothesis = hypothesis + self.null.exceptions
        restricted = (
            np.abs(np.eye(len(within.free)) - within.free @ np.linalg.pinv(within.free)).max(axis=1) > 1e-8
        )
        members = [m for t in wide.process.terms for m in (t.components if t.is_linear else [WHOLE] * t.size)]
        self.orderings = orderings_of(members) if orderings_of(compress(members, restricted)) else []

    @property
    def model(self) -> Specification:
        """The model in which the hypothesis is tested."""
        return self._wide

    @refusing_singular()
    def run(self, y: np.ndarray) -> BlockOutcome:
        """Fit the null model, and test its scores."""
        wide, components = self._wide, self._wide.process.components
        with wide.process.blas():
            if (
                self._ignores_origin
            ):  # A y far from zero would make its lags nearly collinear with the constant.
                y = y - y.mean()
            model = self._null_model(y)
            if not model.directions.df:
                return nothing_to_test(self.hypothesis, self.null.untested)
            require_rows(len(y), model.directions)
            found, blocks = (
                wide.estimator.null_scores(model, y),
                blocks_of(components, y, model.directions.df),
            )
            outcome = judge(found, model.directions, blocks, self.hypothesis, wide.accuracy.seed)
        return replace(outcome, untested=self.null.untested, reaches_too_far=reaches_too_far(components))

    def allowing_for(self, orderings: list[Ordering]) -> "BlockTest":
        """Return the same test, whose null model allows for any effect of exactly these variables."""
        other = copy(self)
        other.orderings = orderings
        vars(other).pop("_splines", None)
        return other

    @cached_property
    def _ignores_origin(self) -> bool:
        """Whether the null model's regressors can take up any constant that is added to y."""
        ones, lag = np.ones((len(self._design.basis), 1)), self.null.full.lag
        if not np.allclose(self._design.residuals(ones), 0):
            return False
        if lag is None or not lag.is_linear:
            return lag is None
        sums = np.array([lag.components.links.row_sums(row) for row in lag.components.values])
        if self.null.is_widened and lag.kind is not Exponential:
            sums = sums[1:]  # Those of W are among the regressors.
        return bool(np.allclose(sums, sums[:, :1]))

    def _null_model(self, y: np.ndarray) -> NullModel:
        null, (shaped, exogenous) = self.null, self._with_orderings(y)
        trend = self._trend(y, exogenous)
        plain_lags, length_lags = null.trend_lags(
            lambda row, vectors: null.fitted.terms[0].operators[row] @ vectors,
            trend if self._wide.estimator.reads_covariance else trend[:, :0],
        )
        plain = shaped.extended(plain_lags)
        design = plain.extended(length_lags)
        basis = design.extended(self._tested_regressors).basis
        groups = np.hsplit(np.eye(basis.shape[1]), [plain.basis.shape[1], design.basis.shape[1]])
        return NullModel(
            specification=replace(self._wide, process=null.fitted, design=design, tolerance=_TOLERANCE),
            within=null.within,
            full=null.full,
            basis=basis,
            regressors=shaped.basis.shape[1],
            splines=slice(self._design.basis.shape[1], shaped.basis.shape[1]),
            directions=Directions(*map(linalg.block_diag, groups, (null.free, null.lengths, null.tested))),
            trend=trend,
            exogenous=[exogenous, plain_lags, self._tested_regressors],
        )

    def _with_orderings(self, y: np.ndarray) -> tuple[Design, np.ndarray]:
        """Add any effect of the variables that order links to the regressors, and to the exogenous columns."""
        if not self.orderings:
            return self._design, self._exogenous
        w, splines, smooth = self._splines
        found = find_jumps(self.orderings, w, smooth.basis, demeaned(y, smooth.groups))
        jumps = with_lags(np.hstack([y[:, :0], *(jump.column for jump in found)]), w)
        shaped = smooth.extended(jumps)
        if self._exogenous is self._design.basis:
            return shaped, shaped.basis
        return shaped, replace(smooth, basis=self._exogenous).extended(np.hstack([splines, jumps])).basis

    def _trend(self, y: np.ndarray, exogenous: np.ndarray) -> np.ndarray:
        """Return the part of y that the exogenous columns explain, about its mean."""
        if not (self._design.has_regressors or self.orderings) and self._wide.estimator.reads_covariance:
            return np.zeros_like(y)
        explained = exogenous @ (exogenous.T @ y)
        if (groups := self._design.groups) is not None:
            explained += groups.means(y)[groups.codes]
        return explained - explained.mean()

    @cached_property
    def _splines(self) -> tuple[Any, np.ndarray, Design]:
        """The weights behind the ordered components, the splines with their lags, and the design with those."""
        parts = max(
            (term.components for term in self._wide.process.terms), key=lambda c: bool(orderings_of(c))
        )
        w = None if parts.base is None else parts.links.matrix(parts.base)
        own = spline_columns(self.orderings, parts.links.size / ROWS_PER_COLUMN)
        if (regimes := self._design.regimes or regimes_of(parts)) is not None:
            own = np.hstack([own, regime_splines(self.orderings, regimes)])
        splines = np.hstack([np.ones((len(own), 1)), with_lags(own, w)])
        return w, splines, self._design.extended(splines)

    @cached_property
    def _exogenous(self) -> np.ndarray:
        return self._wide.estimator.exogenous(self._wide.process, self._design)

    @cached_property
    def _tested_regressors(self) -> np.ndarray:
        """The lags of x through single components, if the null hypothesis rules them out."""
        wide = self._wide.design
        if wide.recipe.directional == self._design.recipe.directional:
            return wide.basis[:, :0]
        wide = wide.varied(row_sums=self._design.recipe.row_sums)
        return wide.matrix[:, : wide.exogenous]
