"""The block test of a cross-section, which trusts neither the model's variance nor its account of distance."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import linalg

from ...estimation.blocks import blocks_of, reaches_too_far
from ...estimation.cross_section.fit import NullModel, Specification
from ...estimation.design_matrix import Design
from ...estimation.starts import Subspace
from ...estimation.unit_scores import Directions, require_unit_scores
from .null import block_null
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

    @refusing_singular()
    def run(self, y: np.ndarray) -> BlockOutcome:
        """Fit the null model, and test its scores."""
        wide, components = self._wide, self._wide.process.components
        with wide.process.blas():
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

    def _null_model(self, y: np.ndarray) -> NullModel:
        null, trend = self.null, self._trend(y)
        plain_lags, length_lags = null.trend_lags(
            lambda row, vectors: null.fitted.terms[0].operators[row] @ vectors,
            trend if self._wide.estimator.reads_covariance else trend[:, :0],
        )
        plain = self._design.extended(plain_lags)
        design = plain.extended(length_lags)
        basis = design.extended(self._tested_regressors).basis
        groups = np.hsplit(np.eye(basis.shape[1]), [plain.basis.shape[1], design.basis.shape[1]])
        return NullModel(
            specification=replace(self._wide, process=null.fitted, design=design, tolerance=_TOLERANCE),
            within=null.within,
            full=null.full,
            basis=basis,
            regressors=self._design.basis.shape[1],
            directions=Directions(*map(linalg.block_diag, groups, (null.free, null.lengths, null.tested))),
            trend=trend,
            exogenous=[self._exogenous, plain_lags, self._tested_regressors],
        )

    def _trend(self, y: np.ndarray) -> np.ndarray:
        """Return the part of y that the exogenous columns explain, about its mean."""
        if not self._design.has_regressors and self._wide.estimator.reads_covariance:
            return np.zeros_like(y)
        explained = self._exogenous @ (self._exogenous.T @ y)
        if (groups := self._design.groups) is not None:
            explained += groups.means(y)[groups.codes]
        return explained - explained.mean()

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
