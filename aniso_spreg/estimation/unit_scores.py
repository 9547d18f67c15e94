"""Each unit's part in the estimating equations of a model: the stuff of block tests and block standard errors."""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from ..linalg.multifrontal.buffers import reused_buffers
from ..runtime.errors import InfeasibleError
from .absorbed import Absorber, Groups
from .filters import Autoregressive, Conditional, Exponential, Filter
from .information import inverse_root
from .linear_scores import LinearScores
from .optimiser import rank_two_update
from .process import Process, State

_STEP = 1e-6
_ENTRIES_AT_ONCE = 2**22
_MOST_DIFFERENCES = 12
_ROUNDING = 1e-10


class Scores(NamedTuple):
    """A (units, parameters) array, and minus the derivative of its column sums in each parameter."""

    by_unit: np.ndarray
    jacobian: np.ndarray

    def along(self, directions: np.ndarray) -> "Scores":
        """Return the scores for parameters that move along the columns of ``directions``."""
        return Scores(self.by_unit @ directions, directions.T @ self.jacobian @ directions)

    def projection(self, nuisance: int) -> np.ndarray:
        """Return the matrix that frees the other scores of the first ``nuisance``: Neyman's C(alpha)."""
        scale = np.sqrt(np.abs(self.jacobian.diagonal()[:nuisance]))
        own = self.jacobian[:nuisance, :nuisance] / np.outer(scale, scale)
        slopes = np.linalg.solve(own.T, (self.jacobian[nuisance:, :nuisance] / scale).T) / scale[:, None]
        return np.vstack([-slopes, np.eye(len(self.jacobian) - nuisance)])


class Directions(NamedTuple):
    """Columns of directions among all coefficients: those left open, those of link length, and those tested."""

    free: np.ndarray
    lengths: np.ndarray
    tested: np.ndarray

    @property
    def nuisance(self) -> int:
        """The number of directions that are fitted."""
        return self.free.shape[1] + self.lengths.shape[1]

    @property
    def df(self) -> int:
        """The number of directions that are tested."""
        return self.tested.shape[1]


class NullScores(NamedTuple):
    """What an estimator gives a block test, from its fit of the null model.

    Attributes
    ----------
    scores
        Along the free, length and tested directions, in that order.
    linear
        Their part that is linear in the residuals, for each coefficient.
    lengths
        The estimates along the directions of link length.
    """

    scores: Scores
    linear: LinearScores
    lengths: np.ndarray
    converged: bool = True


def require_unit_scores(kinds: list[type[Filter] | None]) -> None:
    """Refuse a conditional model, which has no independent innovations to sum."""
    if Conditional in kinds:
        raise InfeasibleError(
            "Blocks are not defined for a CAR model, which fixes each unit's variance, and nor are other robust "
            "errors. Use ML_Error_Aniso, with robust='block'."
        )


def likelihood_scores(
    state: State,
    basis: np.ndarray,
    y: np.ndarray,
    errors: np.ndarray,
    groups: Groups | None = None,
    many: slice = slice(0, 0),
) -> Scores:
    """Return the scores of the basis coefficients and theta, times the variance, given ``F y - X beta``.

    With innovations e and ``G_q = K_q inv(K)``, the score of unit i is ``-e_i (de/dtheta_q)_i + G_q[i, i] e_i^2``,
    which has a mean of zero whatever the variance of e_i. The innovations themselves serve as the probe for
    ``tr(G_p G_q)`` in the derivative, so the whole takes one selected inverse and a few solves.

    ``many`` marks columns of the basis that are so many that fitting them would shift that mean.
    """
    innovations, count = state.whitened(errors), basis.shape[1]
    pulls, diagonals, handed = _pieces(state, basis, y, errors)
    own = diagonals * innovations
    by_unit = pulls * innovations
    by_unit[:, count:] += own * innovations + handed
    if many.stop > many.start:
        fitted = pulls[:, : many.stop] - Absorber(groups, state.error).explained(pulls[:, : many.stop])
        orthonormal = linalg.qr(fitted, mode="economic")[0][:, many]
        by_unit[:, count:] -= fitting_bias(state, orthonormal, diagonals) * innovations**2
    jacobian = pulls.T @ pulls
    jacobian[count:] += 2 * own.T @ pulls
    jacobian[count:, count:] += _probed_traces(state, innovations)
    if groups is not None:  # Neyman's projection frees the scores of those of the absorbed effects.
        derivatives = pulls + np.pad(2 * own, ((0, 0), (count, 0)))
        explained = Absorber(groups, state.error).explained(derivatives)
        by_unit -= explained * innovations
        jacobian -= explained.T @ pulls
    return Scores(by_unit, jacobian)


def fitting_bias(
    state: State, columns: np.ndarray, diagonals: np.ndarray, kept: np.ndarray | float = 1.0
) -> np.ndarray:
    """Return the mean that fitting orthonormal columns gives each unit's scores, for each unit of its squared residual.

    With their hat matrix H, it is ``(G_q H)[i, i] - G_q[i, i] H[i, i]``, over the share ``1 - H[i, i]`` of the unit's
    variance that its residual keeps. ``kept`` is that share before the columns are fitted.
    """
    leverages = np.sum(columns**2, axis=1, keepdims=True)
    bias = -diagonals * leverages
    for part in np.array_split(columns, min(1 + columns.size // _ENTRIES_AT_ONCE, columns.shape[1]), axis=1):
        bias += np.column_stack([np.sum(spread * part, axis=1) for spread in state.spread(part)])
    return per_kept_share(bias, np.maximum(kept - leverages, 0.1 * kept))


def per_kept_share(values: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """Divide by the share of its variance that each residual keeps. One that keeps none counts for nothing."""
    return np.where(kept > _ROUNDING, values / np.maximum(kept, _ROUNDING), 0.0)


def likelihood_gradients(
    state: State, basis: np.ndarray, y: np.ndarray, errors: np.ndarray, absorber: Absorber
) -> tuple[np.ndarray, np.ndarray]:
    """Return each unit's part in the gradient in the basis, theta and the variance; and the inverse curvature.

    The curvature is the observed one. In a wrong model the expected one is too large for components that change
    sign with a link's reversal, and would make their standard errors too small. It is NaN if it is not definite.
    """
    innovations, count = state.whitened(errors), basis.shape[1]
    variance = np.mean(innovations**2)
    pulls, diagonals, handed = _pieces(state, basis, y, errors)
    pulls -= absorber.explained(pulls)
    gradients = pulls * innovations / variance
    gradients[:, count:] += diagonals + handed / variance
    gradients = np.hstack([gradients, (innovations**2 - variance) / (2 * variance**2)])

    # The lags are freed of the regressors first, so that a y far from zero loses no digits.
    explained = np.linalg.lstsq(pulls[:, :count], pulls[:, count:], rcond=None)[0]
    pulls[:, count:] -= pulls[:, :count] @ explained
    columns = np.hstack([pulls, innovations / variance])
    curvature = columns.T @ columns / variance
    curvature[-1, -1] /= 2
    curvature[count:-1, count:-1] += _remaining_curvature(state, y, errors, diagonals.sum(axis=0))
    root = inverse_root(curvature)
    root[:count] -= explained @ root[count:-1]
    return gradients, root @ root.T


@reused_buffers()
def _remaining_curvature(state: State, y: np.ndarray, errors: np.ndarray, traces: np.ndarray) -> np.ndarray:
    """Return the curvature in theta beyond the products of first derivatives, by differences of the gradient.

    ``traces`` is the gradient of the log-determinants at ``state``. Each difference costs a factorisation. With
    many components only the isotropic theta of each term gets one: dependence left in the residuals biases their probe
    of its trace, and hardly that of the others.
    """
    innovations = state.whitened(errors)
    variance, unlagged = np.mean(innovations**2), state.unlagged(y)

    def of_squares(at: State) -> np.ndarray:
        slopes = at.innovation_slopes(y, errors + (at.unlagged(y) - unlagged))
        return np.array([np.vdot(innovations, slope) for slope in slopes]) / variance

    process = Process(*(None if f is None else f.term for f in (state.lag, state.error)))
    theta = np.concatenate([f.theta for f in state.filters])
    sizes = np.concatenate([np.linalg.norm(f.slope_values, axis=1) for f in state.filters]) / np.sqrt(len(y))
    curvature, directions = np.zeros((len(theta),) * 2), np.eye(len(theta))
    if len(theta) > _MOST_DIFFERENCES:
        curvature = _probed_traces(state, innovations) / variance
        wholes = [(term.components.isotropic, np.eye(term.size)[0]) for term in process.terms]
        directions = linalg.block_diag(*(first if whole is None else whole for whole, first in wholes))
    centre = traces - of_squares(state)
    for direction in directions:
        length = _STEP / (np.linalg.norm(sizes * direction) or 1)
        moved = process.at(theta + length * direction)
        miss = (centre - moved.gradient() + of_squares(moved)) / length - curvature @ direction
        curvature += rank_two_update(direction, miss, direction)
    return curvature


def _probed_traces(state: State, innovations: np.ndarray) -> np.ndarray:
    """Return ``e' G_p G_q e``, whose mean is the variance times the trace."""
    traces = np.hstack(state.spread_transposed(innovations)).T @ np.hstack(state.spread(innovations))
    return (traces + traces.T) / 2


def innovation_pulls(state: State, basis: np.ndarray, y: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """Return minus the derivatives of the innovations, in the basis coefficients and then in theta."""
    return np.hstack([state.whitened(basis), *(-slope for slope in state.innovation_slopes(y, errors))])


def _pieces(state: State, basis: np.ndarray, y: np.ndarray, errors: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return minus the derivatives of the innovations, the diagonal of each G_q, and the terms handed over."""
    innovations = state.whitened(errors)
    pulls = innovation_pulls(state, basis, y, errors)
    diagonals = np.vstack([_diagonals(f) for f in state.filters]).T
    return pulls, diagonals, np.hstack([handed_over(f, innovations) for f in state.filters])


def _diagonals(spatial: Filter) -> np.ndarray:
    """Return the diagonal of ``F_q inv(F)`` for each parameter. For an exponential it sums to 0, and is left out."""
    if isinstance(spatial, Autoregressive):
        return spatial.diagonals()
    return np.zeros((len(spatial.theta), spatial.links.size))


def handed_over(spatial: Filter, innovations: np.ndarray) -> np.ndarray:
    """Move the term ``W_q[i, j] e_i e_j`` to whichever of its two units has the larger innovation.

    The totals do not change. But neighbours then share no term, so neighbouring blocks are uncorrelated, and
    all that an outlier causes falls in its own block.
    """
    links, values = spatial.links, innovations[:, 0]
    own, other = values[links.rows], values[links.columns]
    products = np.where(np.abs(other) > np.abs(own) * (1 + 1e-9), own * other, 0.0)
    if isinstance(spatial, Exponential):
        products = -products
    moved = [weights * products for weights in spatial.slope_values]
    return np.array([np.bincount(links.columns, m, links.size) - links.row_sums(m) for m in moved]).T
