"""The block test's null model, where it has both dependent errors and endogenous regressors."""

import numpy as np
from scipy import linalg

from ...runtime.errors import InfeasibleError
from ..cross_section.fit import NullModel
from ..filters import Filter
from ..linear_scores import LinearScores
from ..process import State
from ..unit_scores import NullScores, Scores, likelihood_scores

_MOST_STEPS = 40
_MOST_HALVINGS = 30
_TOLERANCE = (
    1e-2  # in standard deviations of a score. The projection removes the first-order effect of the rest.
)


def endogenous_null_scores(null: NullModel, y: np.ndarray) -> NullScores:
    """Solve the estimating equations of the nuisance parameters by Newton's method, and return all of them.

    The error term has the likelihood's scores. The regressors and the lags of y have filtered instruments: what
    the exogenous columns explain of them. In a lag term, link length acts on the trend alone, as in two stages.
    """
    term, lag, directions = null.full.error, null.full.lag, np.hstack(null.directions)
    assert term is not None
    operators = [] if lag is None else lag.operators
    exogenous = linalg.orth(np.hstack(null.exogenous))
    explained = np.hstack([exogenous @ (exogenous.T @ null.basis), *(w @ null.trend for w in operators)])
    count, nuisance = explained.shape[1], null.directions.nuisance
    observed = np.hstack([null.basis, *(w @ y for w in operators)])
    observed = np.where(null.directions.lengths[:count].any(axis=1), explained, observed)

    def scores_at(error: Filter, errors: np.ndarray) -> Scores:
        by_unit, jacobian = likelihood_scores(State(None, error), observed, y, errors)
        innovations, instruments = error.apply(errors), error.apply(explained)
        by_unit[:, :count] = instruments * innovations
        jacobian[:count] = instruments.T @ np.hstack(
            [error.apply(observed), *(w @ errors for w in term.operators)]
        )
        jacobian[count:, :count] += np.hstack([w.T @ innovations for w in term.operators]).T @ observed
        return Scores(by_unit, jacobian).along(directions)

    estimates, fitted = np.zeros(len(directions)), directions[:, :nuisance]
    if null.within is not None:
        estimates[null.basis.shape[1] :] = null.within.origin
    linear = fitted[:count, ~fitted[count:].any(axis=0)]
    instruments, target = explained @ linear, y[:, 0] - observed @ estimates[:count]
    estimates[:count] += linear @ np.linalg.solve(instruments.T @ observed @ linear, target @ instruments)
    error = term.kind(term, estimates[count:].copy())
    if not error.is_admissible():
        raise InfeasibleError("The values that the restrictions fix are outside the admissible region.")

    for steps in range(_MOST_STEPS + 1):
        errors = y - observed @ estimates[:count, None]
        scores = scores_at(error, errors)
        totals, sizes = (
            scores.by_unit.sum(axis=0)[:nuisance],
            np.linalg.norm(scores.by_unit, axis=0)[:nuisance],
        )
        converged = bool((np.abs(totals) <= _TOLERANCE * sizes).all())
        if converged or steps == _MOST_STEPS:
            break
        step = fitted @ (
            np.linalg.solve(scores.jacobian[:nuisance, :nuisance] / np.outer(sizes, sizes), totals / sizes)
            / sizes
        )
        for length in 0.5 ** np.arange(_MOST_HALVINGS):
            if (trial := term.kind(term, (estimates + length * step)[count:])).is_admissible():
                estimates, error = estimates + length * step, trial
                break
    pulls = np.hstack([error.apply(explained), *(w @ errors for w in term.operators)])
    linear_part = LinearScores(pulls, error.apply(errors), null.regressors)
    return NullScores(scores, linear_part, estimates @ null.directions.lengths, converged)
