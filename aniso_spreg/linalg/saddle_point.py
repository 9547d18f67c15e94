"""Generalised least squares whose covariance is sparse, though its precision is not."""

import numpy as np
from scipy import sparse

from .engines import choose_engine
from .gram import off_diagonal

_SHIFT = 0.25


def saddle_point_solve(
    covariance: sparse.csr_array, matrix: sparse.csr_array, columns: np.ndarray, right: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """With H the covariance and A these columns of the matrix, solve ``A' inv(H) A x = A' inv(H) right``.

    Also return the diagonal of ``inv(A' inv(H) A)``, which is minus a corner of the inverse of
    ``[[H, A], [A', 0]]``. The zeros would need pivoting. Subtracting a share of each unit's first row and column
    from its second fills them in, and leaves that corner of the inverse as it was. The matrix has a unit diagonal.
    """
    size = len(right)
    picked = sparse.eye_array(size, format="csr")[:, columns]
    regressors = matrix[:, columns]
    shift = picked @ sparse.diags_array(-_SHIFT / covariance.diagonal()[columns])
    upper = regressors + covariance @ shift
    corner = shift.T @ upper + regressors.T @ shift
    system = sparse.csr_array(sparse.block_array([[covariance, upper], [upper.T, corner]]))
    system.sum_duplicates()
    links = off_diagonal(system)
    factor = choose_engine(links).factor(links.values_of(system), system.diagonal())
    solution = factor.solve(np.vstack([right, shift.T @ right]))
    return solution[size:], -factor.selected_inverse().diagonal[size:]
