"""Whether I - B can be reached from I without passing through a singular matrix.

``I - t B`` is nonsingular for all t in [0, 1] exactly when B has no real eigenvalue of 1 or more. A
positive determinant shows only that their number is even. The checks below run from cheap to dear.
"""

import numpy as np
from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, eigs

from .engines import SMALL
from .interface import Engine, Factor
from .spectrum import all_eigenvalues, on_cycles

_MARGIN = 1e-12
_POWER_STEPS = 12


def admissible_factor(engine: Engine, b: np.ndarray, skip_proof: bool = False) -> tuple[Factor | None, bool]:
    """Return the factor of I - B, or None outside the admissible region; and whether that is proven.

    ``skip_proof`` skips the last and dearest check, and goes by the signs of the pivots, unproven.
    """
    if not np.isfinite(b).all():
        return None, True
    if _is_contraction(engine, np.abs(b)):
        return engine.factor_unchecked(-b), True
    cyclic = on_cycles(engine.links, b)
    contracts = _has_positive_inverse(engine, np.abs(cyclic))
    if not contracts and cyclic.min() >= 0:
        return None, True
    factor = engine.factor_unchecked(-b)
    if contracts:
        return factor if factor.sign > 0 else None, True
    if skip_proof and factor.negative_pivots:
        return None, False
    factor = engine.checked(factor, -b)
    if factor.sign <= 0:
        return None, True
    if _has_definite_part(engine, cyclic):
        return factor, True
    if skip_proof:
        return factor, False
    return factor if _has_no_real_crossing(engine, cyclic, factor) else None, True


def _is_contraction(engine: Engine, size: np.ndarray) -> bool:
    """Look for a positive x with ``|B| x < x``, which puts the spectral radius of ``|B|`` below 1."""
    image = engine.links.row_sums(size)
    if image.max() < 1 - _MARGIN:
        return True
    matrix = engine.links.matrix(size)
    for _ in range(_POWER_STEPS):
        x = 1 + image
        if x.max() > 1 / _MARGIN:
            break
        image = matrix @ x
        if (image < (1 - _MARGIN) * x).all():
            return True
    return False


def _has_positive_inverse(engine: Engine, size: np.ndarray) -> bool:
    """Solve for that x. It exists if and only if the spectral radius of ``|B|`` is below 1."""
    factor = engine.factor_unchecked(-size)
    if factor.sign <= 0:
        return False
    with np.errstate(all="ignore"):
        x = factor.solve(np.ones((engine.links.size, 1)))[:, 0]
        return bool(x.min() > 0 and (engine.links.matrix(size) @ x < (1 - _MARGIN) * x).all())


def _has_definite_part(engine: Engine, b: np.ndarray) -> bool:
    """If the symmetric part of I - B is positive definite, every eigenvalue of B lies left of 1.

    A link without a reverse has no place in the pattern, so its share is bounded on the diagonal.
    """
    links = engine.links
    mutual = links.reverse >= 0
    lone = np.where(mutual, 0.0, np.abs(b) / 2)
    diagonal = 1 - _MARGIN - links.row_sums(lone) - np.bincount(links.columns, lone, links.size)
    return engine.factor_unchecked(
        np.where(mutual, -(b + links.mirrored(b)) / 2, 0.0), diagonal
    ).is_definite()


def _has_no_real_crossing(engine: Engine, b: np.ndarray, factor: Factor) -> bool:
    """Look at the eigenvalues. Those of B beyond 1 are the negative ones of the inverse of I - B."""
    size = engine.links.size
    if size <= SMALL:
        spectrum = all_eigenvalues(engine.links, b)
        return not (_is_real(spectrum) & (spectrum.real > 1 - _MARGIN)).any()
    inverse = LinearOperator((size, size), lambda v: factor.solve(v.reshape(-1, 1)), dtype=float)
    for count in (4, 32):
        try:
            spectrum = eigs(inverse, count, which="SR", v0=np.cos(np.arange(size)), maxiter=100, tol=1e-3)[0]
        except ArpackNoConvergence:
            return False
        negative = spectrum.real <= 0
        if (negative & _is_real(spectrum)).any():
            return False
        if not negative.all():
            return True
    return False


def _is_real(spectrum: np.ndarray) -> np.ndarray:
    return np.abs(spectrum.imag) <= 1e-6 * np.abs(spectrum)
