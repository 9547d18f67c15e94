"""The block test of a field's isotropy, and sandwich standard errors, from Vecchia's scores by unit."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from ...estimation.blocks import Blocks
from ...estimation.field.search import FieldFit, FieldSearch
from ...estimation.field.terms import SHEAR, STRETCH, Regression
from ...estimation.field.vecchia import Vecchia
from .uncertainty import Uncertainty

_NEIGHBOURS = 20


@dataclass(frozen=True, eq=False)
class UnitScores:
    """Each unit's part in the gradient at a fit, and the information."""

    by_unit: np.ndarray
    information: np.ndarray

    @classmethod
    def at(cls, fit: FieldFit, search: FieldSearch) -> Self:
        """Compute them with the fit's own neighbours. An exact fit has none, and takes the search's."""
        engine = fit.likelihood.engine
        model, derivatives = fit.model, fit.parameters.derivatives
        regression = fit.best.regression
        if not isinstance(engine, Vecchia):
            engine = search.vecchia
            terms = engine.terms(model, derivatives)
            assert terms is not None, "Parts of a matrix that is not singular are not singular."
            regression = Regression.of(terms)
        return cls(engine.unit_scores(model, regression, derivatives), regression.terms.information)


def search_for_test(
    y: np.ndarray, x: np.ndarray, points: np.ndarray, fixed: Mapping[str, float] | None = None
) -> FieldSearch:
    """Set up the fit behind a block test: a Matern field, whose smoothness is estimated.

    A family that is too rough leaves the scores of adjacent blocks correlated, and the test rejects too often.
    """
    return FieldSearch(y, x, points, family="matern", fixed=fixed or {}, reml=False, neighbours=_NEIGHBOURS)


def ellipse_scores(search: FieldSearch) -> UnitScores:
    """Return each unit's scores for an ellipse at the isotropic fit, free of the parameters of that fit.

    There are two columns, for a stretch along the east and along the north-east; or one for a fixed angle.
    """
    circle = search.isotropic
    scores = UnitScores.at(circle, search)
    tested = np.eye(len(scores.information))[:, [STRETCH, SHEAR]]
    if "angle" in search.fixed:
        turn = np.radians(2 * search.fixed["angle"])
        tested = tested @ [[np.cos(turn)], [np.sin(turn)]]
    fitted = Uncertainty.of(circle, scores.information)
    explained = fitted.jacobian @ fitted.covariance @ fitted.jacobian.T @ scores.information @ tested
    efficient = tested - explained
    return UnitScores(scores.by_unit @ efficient, efficient.T @ scores.information @ efficient)


def block_standard_errors(fit: FieldFit, search: FieldSearch, blocks: Blocks) -> pd.Series:
    """Return, for each free parameter, the larger of Fisher's standard error and the sandwich's."""
    scores = UnitScores.at(fit, search)
    own = Uncertainty.of(fit, scores.information)
    influence = (scores.by_unit - scores.by_unit.mean(axis=0)) @ own.jacobian @ own.covariance
    return np.maximum(Uncertainty.of(fit).standard_errors(), np.sqrt(blocks.covariance(influence).diagonal()))
