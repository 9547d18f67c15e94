"""The four ways in which B(theta) can act. Each is an operator F that turns data into innovations."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu, spsolve_triangular

from ..linalg.engines import choose_engine
from ..linalg.exponential import exponential_action
from ..linalg.interface import Engine, Factor
from ..linalg.region import admissible_factor
from ..linalg.symmetry import is_symmetric, symmetrising_scale
from ..runtime.errors import listing
from ..weights.component_set import ComponentSet

_LARGEST_EXPONENT = 30
_WORTH_SCALING, _SCALINGS, _SMALLEST_SCALE = 4, 8, 1e-3


@dataclass(frozen=True, eq=False)
class Term:
    """Components with the way in which they act. Copies on the same links share their ``analyses``."""

    kind: type["Filter"]
    components: ComponentSet
    method: str = "auto"
    analyses: dict[str, Any] = field(default_factory=dict)

    @property
    def engine(self) -> Engine:
        """The analysis of the links, made on first use."""
        if self.method not in self.analyses:
            self.analyses[self.method] = choose_engine(self.components.links, self.method)
        return self.analyses[self.method]

    def analyse(self) -> None:
        """Make the analysis now, so that copies sent to other processes carry it."""
        if self.kind is not Exponential:
            _ = self.engine

    @property
    def size(self) -> int:
        """The number of parameters."""
        return len(self.components.parameters)

    @property
    def is_linear(self) -> bool:
        """Whether B is linear in theta."""
        return self.components.curve is None

    @cached_property
    def operators(self) -> list[Any]:
        """The components, ready to multiply."""
        return [self.components.links.operator(values) for values in self.components.values]

    @cached_property
    def row_scale(self) -> np.ndarray:
        """The d that makes ``diag(d) @ W_q`` symmetric for every q, as a conditional model needs."""
        components = self.components
        weights = (
            np.abs(components.values).sum(axis=0) if components.base is None else np.abs(components.base)
        )
        scale = symmetrising_scale(components.links, weights)
        parts = components.values if components.curve is None else components.slopes(components.curve.start)
        bad = [
            name
            for name, values in zip(components.parameters, parts, strict=True)
            if not is_symmetric(components.links, scale[components.links.rows] * values)
        ]
        if bad:
            raise ValueError(
                f"A CAR model needs a symmetric precision matrix, which the components {listing(bad, 8)} do "
                "not give. Use symmetric weights (binary or row-standardised contiguity, not nearest "
                "neighbours), with even harmonics (harmonics=[2]), axial sectors (axial=True) or "
                "kind='similarity'. Balanced components are not symmetric. ML_Error_Aniso takes any components."
            )
        return scale

    def with_components(self, components: ComponentSet) -> "Term":
        """Return the same kind of term for other components."""
        return replace(
            self,
            components=components,
            analyses=self.analyses if components.links is self.components.links else {},
        )


class Filter(ABC):
    """F at one theta. Vectors are (n, r) arrays, and nothing is factorised until it is needed."""

    proven = True

    def __init__(self, term: Term, theta: np.ndarray) -> None:
        self.term, self.theta, self.links = term, theta, term.components.links
        self.b = term.components.at(theta)

    @cached_property
    def operator(self) -> Any:
        """B, ready to multiply."""
        return self.links.operator(self.b)

    @cached_property
    def slope_values(self) -> np.ndarray:
        """The derivatives of B, on the links."""
        return self.term.components.slopes(self.theta)

    @cached_property
    def directions(self) -> list[Any]:
        """The derivatives of B, ready to multiply."""
        return (
            self.term.operators if self.term.is_linear else list(map(self.links.operator, self.slope_values))
        )

    @abstractmethod
    def is_admissible(self, skip_proof: bool = False) -> bool:
        """Tell whether theta lies in the region that is connected to B = 0.

        Where only eigenvalues could tell, ``skip_proof`` guesses from the pivots, and clears ``proven``.
        """

    @abstractmethod
    def log_determinant(self) -> float:
        """Return ``log |F|``."""

    @abstractmethod
    def gradient(self) -> np.ndarray:
        """Return the gradient of ``log |F|``."""

    @abstractmethod
    def apply(self, vectors: Any, transposed: bool = False) -> Any:
        """Multiply by F."""

    @abstractmethod
    def undo(self, vectors: Any, transposed: bool = False) -> Any:
        """Multiply by the inverse of F."""

    @abstractmethod
    def slopes(self, vectors: np.ndarray, transposed: bool = False) -> list[np.ndarray]:
        """Multiply by the derivative of F in each parameter."""

    def precision(self, vectors: np.ndarray) -> np.ndarray:
        """Multiply by F'F."""
        return self.apply(self.apply(vectors), transposed=True)

    def square_slopes(self, vector: np.ndarray) -> np.ndarray:
        """Return half the gradient of ``v' F'F v``."""
        filtered = self.apply(vector)
        return np.array([np.vdot(filtered, slope) for slope in self.slopes(vector)])


def _times(matrix: Any, vectors: Any, transposed: bool) -> Any:
    return (matrix.T if transposed else matrix) @ vectors


class Autoregressive(Filter):
    """``F = I - B``."""

    sign = 1.0

    @cached_property
    def factor(self) -> Factor:
        """The factor of ``I - sign * B``."""
        return self.term.engine.factor(-self.sign * self.b)

    def matrix(self) -> sparse.csr_array:
        """Return ``I - sign * B``."""
        return sparse.eye_array(self.links.size, format="csr") - self.links.matrix(self.sign * self.b)

    def is_admissible(self, skip_proof: bool = False) -> bool:
        factor, self.proven = admissible_factor(
            self.term.engine, self.b if self.sign > 0 else -self.b, skip_proof
        )
        if factor is not None:
            self.factor = factor
        return factor is not None

    def log_determinant(self) -> float:
        return self.sign * self.factor.log_determinant

    def gradient(self) -> np.ndarray:
        return -(self.slope_values @ self.factor.selected_inverse().mirrored)

    def diagonals(self) -> np.ndarray:
        """Return the diagonal of ``F_q inv(F)`` for each parameter."""
        mirrored, links = self.factor.selected_inverse().mirrored, self.links
        units = links.rows if self.sign > 0 else links.columns
        return -np.array([np.bincount(units, values * mirrored, links.size) for values in self.slope_values])

    def apply(self, vectors: Any, transposed: bool = False) -> Any:
        return vectors - _times(self.operator, vectors, transposed)

    def undo(self, vectors: Any, transposed: bool = False) -> Any:
        return self.factor.solve(vectors, transposed)

    def slopes(self, vectors: np.ndarray, transposed: bool = False) -> list[np.ndarray]:
        negated = -vectors
        return [_times(w, negated, transposed) for w in self.directions]


class MovingAverage(Autoregressive):
    """``F = inv(I + B)``."""

    sign = -1.0

    def apply(self, vectors: Any, transposed: bool = False) -> Any:
        return self.factor.solve(vectors, transposed)

    def undo(self, vectors: Any, transposed: bool = False) -> Any:
        return vectors + _times(self.operator, vectors, transposed)

    def slopes(self, vectors: np.ndarray, transposed: bool = False) -> list[np.ndarray]:
        return [
            self.apply(v, transposed) for v in super().slopes(self.apply(vectors, transposed), transposed)
        ]


class Conditional(Autoregressive):
    """``F'F = D (I - B)``, with D the row scale. Only simulation needs F itself, a sparse Cholesky root."""

    @cached_property
    def factor(self) -> Factor:
        """The factor of I - B, which needs no pivoting since it is a row scaling of a definite matrix."""
        return self.term.engine.factor_unchecked(-self.b)

    def is_admissible(self, skip_proof: bool = False) -> bool:
        scale = self.term.row_scale
        return self.term.engine.factor_unchecked(-scale[self.links.rows] * self.b, scale).is_definite()

    def precision_matrix(self) -> sparse.csr_array:
        """Return ``D (I - B)``."""
        scaled = sparse.diags_array(self.term.row_scale) @ self.matrix()
        return sparse.csr_array((scaled + scaled.T) / 2)

    @cached_property
    def _root(self) -> tuple[sparse.csr_array, np.ndarray]:
        options = {"SymmetricMode": True, "Equil": False}
        lu = splu(self.precision_matrix().tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options)
        return sparse.csr_array(sparse.diags_array(lu.U.diagonal() ** -0.5) @ lu.U), lu.perm_c

    def log_determinant(self) -> float:
        return (super().log_determinant() + np.log(self.term.row_scale).sum()) / 2

    def gradient(self) -> np.ndarray:
        return super().gradient() / 2

    def apply(self, vectors: Any, transposed: bool = False) -> Any:
        root, position = self._root
        return (root @ vectors[np.argsort(position)])[position]

    def undo(self, vectors: Any, transposed: bool = False) -> Any:
        root, position = self._root
        return spsolve_triangular(root, vectors[np.argsort(position)], lower=False)[position]

    def precision(self, vectors: np.ndarray) -> np.ndarray:
        return self.term.row_scale[:, None] * super().apply(vectors)

    def square_slopes(self, vector: np.ndarray) -> np.ndarray:
        weighted = self.term.row_scale[:, None] * vector
        return np.array([np.vdot(weighted, slope) for slope in self.slopes(vector)]) / 2


class Exponential(Filter):
    """``F = expm(B)``. Its determinant is 1, since B has no diagonal."""

    @cached_property
    def norm(self) -> float:
        """An operator norm of B.

        A hub makes the largest row sum far exceed the spectral radius. Scaling the units toward the leading
        eigenvector of |B| gives another norm, which comes close to it.
        """
        size = np.abs(self.b)
        norm = min(self.links.row_sums(size).max(), np.bincount(self.links.columns, size).max())
        if norm > _WORTH_SCALING:
            matrix, scale = self.links.matrix(size), np.ones(self.links.size)
            for _ in range(_SCALINGS):
                image = matrix @ scale
                norm = min(norm, (image / scale).max())
                scale = np.sqrt(scale * image)
                scale = np.maximum(scale / scale.max(), _SMALLEST_SCALE)
        return float(norm)

    def is_admissible(self, skip_proof: bool = False) -> bool:
        return self.norm < _LARGEST_EXPONENT

    def log_determinant(self) -> float:
        return 0.0

    def gradient(self) -> np.ndarray:
        return np.zeros(len(self.theta))

    def apply(self, vectors: Any, transposed: bool = False) -> Any:
        return exponential_action(self.operator.T if transposed else self.operator, self.norm, vectors)[0]

    def undo(self, vectors: Any, transposed: bool = False) -> Any:
        return exponential_action(-self.operator.T if transposed else -self.operator, self.norm, vectors)[0]

    def slopes(self, vectors: np.ndarray, transposed: bool = False) -> list[np.ndarray]:
        b, *directions = (w.T if transposed else w for w in [self.operator, *self.directions])
        return exponential_action(b, self.norm, vectors, directions)[1]
