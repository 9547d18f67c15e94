"""A spatial process with its coefficients: all that directions, impacts and their maps need of a fit."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..estimation.cross_section.fit import Fit
from ..estimation.design_matrix import Column
from ..estimation.filters import Term
from ..estimation.information import Accuracy
from ..estimation.process import Process
from ..weights.by_regime import Regimes, merged, regimes_of
from ..weights.component_set import ComponentSet


class TermEstimate(NamedTuple):
    """The parameters of one spatial term. ``is_signed`` is False if the data leave the sign of one open."""

    term: Term
    theta: np.ndarray
    covariance: np.ndarray
    converged: bool
    is_signed: bool


@dataclass(frozen=True, eq=False, kw_only=True)
class Dependence:
    """How y depends on the neighbours' y and on the regressors, on one map.

    Attributes
    ----------
    columns, beta
        Each regressor as a lag of a column of x, and its coefficient.
    sources
        The name of each column of x that varies, by its position.
    covariance
        Returns the covariance of beta and theta, which is worked out only for those who need it.
    shock
        The innovation that a rise of 1 in a unit's error amounts to. It is not 1 in a dynamic panel's long run.
    """

    process: Process
    theta: np.ndarray
    columns: Sequence[Column]
    beta: np.ndarray
    sources: dict[int, str]
    covariance: Callable[[], np.ndarray]
    accuracy: Accuracy
    converged: bool
    ambiguous_signs: Sequence[str]
    regimes: Regimes | None = None
    design_components: ComponentSet | None = None
    shock: float = 1.0

    @classmethod
    def of(cls, fit: Fit) -> "Dependence":
        """Return the dependence that the fit of a cross-section found."""
        return cls(
            process=fit.process,
            theta=fit.theta,
            columns=fit.design.columns,
            beta=fit.beta,
            sources={k: fit.design.x_names[k] for k in fit.design.varying},
            covariance=lambda: fit.coefficient_covariance[:-1, :-1],
            accuracy=fit.specification.accuracy,
            converged=fit.converged,
            ambiguous_signs=fit.ambiguous_signs,
            regimes=fit.design.regimes,
            design_components=fit.design.components,
        )

    @property
    def lagged_through(self) -> ComponentSet:
        """The components through which regressors are lagged. The process may have only their sum."""
        own, others = self.process.components, self.design_components
        return others if others is not None and set(own.names) < set(others.names) else own

    @property
    def terms(self) -> dict[str, TermEstimate]:
        """The estimates of the terms that are present, under the names of :func:`separate_terms`."""
        covariance, found = self.covariance()[len(self.beta) :, len(self.beta) :], {}
        for name, (term, span) in separate_terms(self.process).items():
            is_signed = set(self.ambiguous_signs).isdisjoint(self.process.names[span])
            found[name] = TermEstimate(
                term, self.theta[span], covariance[span, span], self.converged, is_signed
            )
        return found


def separate_terms(process: Process) -> dict[str, tuple[Term, slice]]:
    """Return each term that has a direction function of its own, with its place in theta.

    They are "lag" and "error". If theta goes by regime, they are "regime 1" and so on; or "lag of regime 1", if
    the model has both.
    """
    found = {}
    for name, term in process.named_terms.items():
        span, regimes = process.span(term), regimes_of(term.components)
        if regimes is None:
            found[name] = term, span
            continue
        whole, kind = term.with_components(merged(term.components)), f"{name} of " * (len(process.terms) > 1)
        for regime, label in enumerate(regimes.labels):
            start = span.start + regime * whole.size
            found[f"{kind}regime {label}"] = whole, slice(start, start + whole.size)
    return found
