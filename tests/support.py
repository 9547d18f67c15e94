"""Small maps, and the models written out in plain dense algebra as an outside check."""

import warnings
from contextlib import contextmanager

import numpy as np
import pytest
from libpysal.weights import lat2W
from scipy import linalg, stats

import aniso_spreg as asp
from studies import maps

MODELS = ["lag", "error", "sac", "sarma", "sma", "car", "mess"]


def delaunay(size, seed=0):
    """The row-standardised Delaunay contiguity of random points, and the points."""
    xy = np.random.default_rng(seed).random((size, 2))
    return maps.delaunay(xy), xy


def lattice(side, rook=True):
    """A row-standardised lattice W, and coordinates with the row number as north."""
    w = lat2W(side, side, rook=rook)
    w.transform = "r"
    north, east = np.divmod(np.arange(side * side), side)
    return w, np.column_stack([east, north]).astype(float)


def turned(xy, degrees):
    angle = np.radians(degrees)
    return xy @ np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])


def dense(components):
    return np.array([components.sparse(name).toarray() for name in components.names])


def fit(model, y, x, w, **options):
    if model in ("sac", "sarma"):
        return asp.ML_Combo_Aniso(y, x, w, error="sar" if model == "sac" else "sma", **options)
    classes = {
        "lag": asp.ML_Lag_Aniso,
        "error": asp.ML_Error_Aniso,
        "sma": asp.ML_SMA_Aniso,
        "car": asp.ML_CAR_Aniso,
        "mess": asp.ML_MESS_Aniso,
        "gm": asp.GM_Lag_Aniso,
    }
    return classes[model](y, x, w, **options)


def example(model, size=120, seed=0):
    """Data from a model with three even components: y, x, the components, and the CAR row scale."""
    w, xy = delaunay(size, seed)
    components = asp.fourier_weights(w, xy, [2])
    x = np.random.default_rng(seed + 1).normal(size=(size, 2))
    theta = np.array([0.35, 0.15, -0.1] + [0.3, -0.1, 0.1] * (model in ("sac", "sarma")))
    y = asp.simulate(
        components, -theta if model == "mess" else theta, x, [1, 2, -1], model=model, seed=seed + 2
    )
    return y[:, 0], x, components, np.diff(w.indptr)


def operators(model, parts, theta, scale=None):
    """Return the dense matrix that maps X beta to the mean, and the covariance over sigma^2."""
    eye = np.eye(parts.shape[1])
    first, last = (np.tensordot(t, parts, 1) for t in (theta[: len(parts)], theta[-len(parts) :]))
    if model == "car":
        return eye, np.linalg.inv(scale[:, None] * (eye - last))
    multiplier = noise = eye
    if model in ("lag", "gm", "sac", "sarma"):
        multiplier = np.linalg.inv(eye - first)
    elif model == "mess":
        multiplier = linalg.expm(-first)
    if model in ("error", "sac"):
        noise = np.linalg.inv(eye - last)
    elif model in ("sma", "sarma"):
        noise = eye + last
    return multiplier, multiplier @ noise @ noise.T @ multiplier.T


def gaussian(model, parts, x, scale=None):
    """Return the function from (beta, theta, sigma^2) to the mean and covariance of y."""

    def moments(parameters):
        multiplier, covariance = operators(model, parts, parameters[x.shape[1] : -1], scale)
        return multiplier @ x @ parameters[: x.shape[1]], parameters[-1] * covariance

    return moments


def parameters(m):
    return np.append(m.betas, m.sig2)


def log_density(moments, at, y):
    return stats.multivariate_normal(*moments(at)).logpdf(y)


def score_and_information(moments, at, y):
    """The textbook formulas for a normal vector, with complex-step derivatives of its moments."""
    mean, covariance = moments(at)
    precision = np.linalg.inv(covariance)
    slopes = [[part.imag / 1e-20 for part in moments(at + 1e-20j * unit)] for unit in np.eye(len(at))]
    pull = precision @ (y - mean)
    score = np.array([m @ pull + (pull @ c @ pull - np.vdot(precision, c)) / 2 for m, c in slopes])
    ratios = [(m, precision @ c) for m, c in slopes]
    return score, np.array([[m @ precision @ n + np.vdot(c, d.T) / 2 for n, d in ratios] for m, c in ratios])


def jacobian(function, at):
    return np.array([function(at + 1e-20j * unit).imag / 1e-20 for unit in np.eye(len(at))])


def assert_same_covariance(actual, expected, tolerance):
    """Compare on the scale of correlations, so that small entries count as much as large ones."""
    scale = np.outer(*[np.sqrt(np.diag(expected))] * 2)
    np.testing.assert_allclose(actual / scale, expected / scale, rtol=0, atol=tolerance)


@contextmanager
def ignoring(category=Warning):
    """Silence a peer, or one of our warnings that is beside the point of a test."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", category)
        yield


def derivatives(function, point, steps):
    """Return the gradient and the Hessian, by central differences."""
    moves = np.diag(steps)
    gradient = np.array([function(point + a) - function(point - a) for a in moves]) / (2 * steps)
    hessian = np.zeros(moves.shape)
    for p, q in zip(*np.triu_indices(len(point)), strict=True):
        corners = [i * j * function(point + i * moves[p] + j * moves[q]) for i in (1, -1) for j in (1, -1)]
        hessian[p, q] = hessian[q, p] = sum(corners) / (4 * steps[p] * steps[q])
    return gradient, hessian


def assert_size(rate, samples):
    """Hold a rate of rejections to 5%, with one false alarm in a hundred, on enough samples that 10% fails."""
    assert 0 < round(rate * samples) <= stats.binom.ppf(0.99, samples, 0.05) < 0.1 * samples


@contextmanager
def ignoring_the_bias_of_gaps():
    """Silence that one warning, in a test of what ``missing="drop"`` computes."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*biases the coefficient of W.* toward zero", asp.DataWarning)
        yield


def binomial_range(count, chance):
    """The numbers of successes that leave out one chance in a thousand."""
    low, high = stats.binom.interval(0.999, count, chance)
    return range(int(low), int(high) + 1)


def advised(words, call, warning=asp.AnisoWarning):
    """Return the error or warning that a call gives, which must offer this advice."""
    with pytest.raises((ValueError, TypeError, warning)) as caught:
        call()
    assert words in str(caught.value)
    return str(caught.value)
