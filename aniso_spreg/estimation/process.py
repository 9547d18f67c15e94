"""Every model as ``innovations = E (F y - X beta)``, with a lag filter F and an error filter E."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from ..linalg.engines import SMALL
from ..runtime.threads import serial_blas
from ..weights.component_set import ComponentSet
from ..weights.reading import read_components
from .filters import Autoregressive, Conditional, Exponential, Filter, MovingAverage, Term


class Family(NamedTuple):
    """What a word given as ``model=`` stands for."""

    lag: type[Filter] | None
    error: type[Filter] | None
    slx_lags: int = 0


FAMILIES = {
    "lag": Family(Autoregressive, None),
    "error": Family(None, Autoregressive),
    "durbin": Family(Autoregressive, None, 1),
    "durbin_error": Family(None, Autoregressive, 1),
    "sac": Family(Autoregressive, Autoregressive),
    "combo": Family(Autoregressive, Autoregressive),
    "sarma": Family(Autoregressive, MovingAverage),
    "sma": Family(None, MovingAverage),
    "car": Family(None, Conditional),
    "mess": Family(Exponential, None),
    "gm": Family(Autoregressive, None),
}
METHODS = {
    "auto": "auto",
    "dense": "dense",
    "sparse": "sparse",
    "full": "dense",
    "ord": "dense",
    "lu": "sparse",
}


@dataclass(frozen=True, eq=False)
class Process:
    """The spatial part of a model. Theta holds the lag parameters, then the error parameters."""

    lag: Term | None
    error: Term | None

    @classmethod
    def of(cls, model: str, components: ComponentSet, w_error: Any = None, method: str = "auto") -> "Process":
        """Build the process of a family. Its error term has the same components, unless given others."""
        family = FAMILIES[model]
        term = Term(Autoregressive, components, METHODS[method])
        lag, error = (replace(term, kind=kind) if kind else None for kind in (family.lag, family.error))
        if w_error is not None:
            if lag is None or error is None:
                raise ValueError(
                    "w_error is for models with both a lag and an error term: 'sac' and 'sarma'."
                )
            error = error.with_components(
                read_components(w_error, "w_error").matched_to(components.rows, "w_error")
            )
        if error is not None and error.kind is Conditional:
            _ = error.row_scale
        return cls(lag, error)

    @cached_property
    def terms(self) -> list[Term]:
        """The terms that are present, the lag first."""
        return [term for term in (self.lag, self.error) if term is not None]

    @property
    def named_terms(self) -> dict[str, Term]:
        """The terms that are present, under the names "lag" and "error"."""
        return {name: term for name, term in (("lag", self.lag), ("error", self.error)) if term is not None}

    @property
    def components(self) -> ComponentSet:
        """The components of the first term."""
        return self.terms[0].components

    @cached_property
    def names(self) -> list[str]:
        """The names of theta. Beside a lag term, those of the error term begin with "error_"."""
        names = list(self.terms[0].components.parameters)
        if self.lag is not None and self.error is not None:
            names += [f"error_{name}" for name in self.error.components.parameters]
        return names

    def span(self, term: Term) -> slice:
        """Return the place of one term's parameters in theta."""
        start = 0 if term is self.terms[0] else self.terms[0].size
        return slice(start, start + term.size)

    def mapped(self, change: Callable[[Term], Term]) -> "Process":
        """Return the process with each term changed."""
        return Process(self.lag and change(self.lag), self.error and change(self.error))

    def at(self, theta: np.ndarray) -> "State":
        """Return the filters at theta, unchecked."""
        lag, error = (
            term.kind(term, theta[self.span(term)]) if term else None for term in (self.lag, self.error)
        )
        return State(lag, error)

    def blas(self) -> AbstractContextManager[None]:
        """Return the context with the best number of BLAS threads."""
        term = self.terms[0]
        big_and_dense = term.components.links.size > SMALL and (
            term.method == "dense" or term.components.links.is_dense
        )
        return term.engine.blas() if big_and_dense else serial_blas()

    @cached_property
    def origin(self) -> np.ndarray:
        """Theta = 0, or the user's start values for nonlinear weights."""
        return np.concatenate(
            [np.zeros(t.size) if t.components.curve is None else t.components.curve.start for t in self.terms]
        )

    @cached_property
    def gram(self) -> np.ndarray:
        """``tr(W_p' W_q)`` within each term: the natural metric of theta."""
        return linalg.block_diag(*(values @ values.T for values in self._slopes))

    @cached_property
    def mutual(self) -> np.ndarray:
        """``tr(W_p W_q)``, which is the curvature of ``-log |I - B|`` at zero."""
        pairs = list(zip(self.terms, self._slopes, strict=True))
        return np.block([[_mutual(*first, *second) for second in pairs] for first in pairs])

    @property
    def _slopes(self) -> list[np.ndarray]:
        return [term.components.slopes(self.origin[self.span(term)]) for term in self.terms]


def _mutual(term: Term, values: np.ndarray, other: Term, other_values: np.ndarray) -> np.ndarray:
    links, other_links = term.components.links, other.components.links
    if term is other:
        return links.mutual_traces(values)
    if links is other_links:
        return np.array([values @ links.mirrored(row) for row in other_values]).T
    return np.array([values @ links.values_of(other_links.matrix(row).T.tocsr()) for row in other_values]).T


@dataclass(frozen=True)
class State:
    """A process at one theta."""

    lag: Filter | None
    error: Filter | None

    @property
    def filters(self) -> list[Filter]:
        """The filters that are present, the lag first."""
        return [f for f in (self.lag, self.error) if f is not None]

    def is_admissible(self, skip_proof: bool = False) -> bool:
        """Tell whether every filter is admissible."""
        return all(f.is_admissible(skip_proof) for f in self.filters)

    def prepare(self) -> None:
        """Factorise now, so that threads which share the state do not each do so."""
        for f in self.filters:
            if isinstance(f, Autoregressive):
                _ = f.factor

    def gradient(self) -> np.ndarray:
        """Return the gradient of the log-determinants."""
        return np.concatenate([f.gradient() for f in self.filters])

    def unlagged(self, y: np.ndarray) -> np.ndarray:
        """Return ``F y``."""
        return y if self.lag is None else self.lag.apply(y)

    def reduced(self, trend: np.ndarray) -> np.ndarray:
        """Return ``inv(F) @ trend``."""
        return trend if self.lag is None else self.lag.undo(trend)

    def whitened(self, errors: np.ndarray, transposed: bool = False) -> np.ndarray:
        """Return ``E u``."""
        return errors if self.error is None else self.error.apply(errors, transposed)

    def coloured(self, innovations: np.ndarray) -> np.ndarray:
        """Return ``inv(E) @ innovations``."""
        return innovations if self.error is None else self.error.undo(innovations)

    def weighted(self, errors: np.ndarray) -> np.ndarray:
        """Return ``E'E u``."""
        return errors if self.error is None else self.error.precision(errors)

    def gram(self, columns: np.ndarray) -> np.ndarray:
        """Return ``X'E'E X``."""
        if isinstance(self.error, Conditional):
            return columns.T @ self.weighted(columns)
        whitened = self.whitened(columns)
        return whitened.T @ whitened

    def generate(self, trend: np.ndarray, innovations: np.ndarray) -> np.ndarray:
        """Return the y that has these innovations."""
        return self.reduced(trend + self.coloured(innovations))

    def innovation_slopes(self, y: np.ndarray, errors: np.ndarray) -> list[np.ndarray]:
        """Return the derivative of the innovations in each parameter, given y and ``F y - X beta``."""
        of_lag = [] if self.lag is None else [self.whitened(slope) for slope in self.lag.slopes(y)]
        return of_lag + ([] if self.error is None else self.error.slopes(errors))

    def spread(self, vectors: np.ndarray) -> list[np.ndarray]:
        """Multiply by each ``G_q = K_q inv(K)``, where ``K = E F``."""
        errors = self.coloured(vectors)
        return self.innovation_slopes(self.reduced(errors), errors)

    def spread_transposed(self, vectors: np.ndarray) -> list[np.ndarray]:
        """Multiply by the transpose of each G_q."""
        parts = []
        if self.lag is not None:
            parts += _undo_transposed(self.lag, self.lag.slopes(self.whitened(vectors, True), True))
        if self.error is None:
            return parts
        return _undo_transposed(self.error, parts + self.error.slopes(vectors, True))


def _undo_transposed(spatial: Filter, parts: list[np.ndarray]) -> list[np.ndarray]:
    """Solve for each part. Single columns go together, since reading the factor is most of their cost."""
    if parts[0].shape[1] > 1:
        return [spatial.undo(part, True) for part in parts]
    return np.hsplit(spatial.undo(np.hstack(parts), True), len(parts))


def admissible_state(process: Process, theta: np.ndarray) -> State:
    """Return the filters at theta, refusing an explosive process."""
    state = process.at(theta)
    if not state.is_admissible():
        raise ValueError(
            "The dependence is outside the admissible region, so no process has it. With row-standardised "
            "weights, keep it below 1 in size."
        )
    return state
