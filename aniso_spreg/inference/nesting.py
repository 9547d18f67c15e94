"""A model against its isotropic special case."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg

from ..estimation.cross_section.fit import Fit, Specification
from ..estimation.filters import Term
from ..estimation.starts import Subspace
from ..runtime.errors import InfeasibleError
from ..weights.by_regime import in_each_regime, merged, regimes_of, split
from .block.outcome import BlockOutcome
from .block.score_test import BlockTest
from .classical_tests import FORMS, Restriction, robust_score, score, wald, warn_of_wald
from .dependence import separate_terms
from .hypothesis import HypothesisTest, chi_squared_test


def obstacle(specification: Specification) -> str | None:
    """Say why isotropy cannot be tested in a model, if it cannot."""
    terms = [_merged(term) for term in specification.process.terms]
    if not all(term.is_linear for term in terms):
        return (
            "Under isotropy some parameters of a nonlinear f are not identified, so no chi-squared test is "
            "valid. Use Isotropy_Fourier, or test() for a restriction that leaves them identified."
        )
    if all(term.size == 1 for term in terms):
        dropped = " ".join(terms[0].components.notes())
        return (
            f"The model has one component, so there is no anisotropy to test. {dropped or 'Split w first.'}"
        )
    if any(term.size > 1 and term.components.isotropic is None for term in terms):
        return (
            "No theta makes these components isotropic. Name the isotropic one 'W', or state the "
            "restriction with test()."
        )
    return None


class Nesting:
    """A specification, the isotropic one inside it, and the restriction that leads from one to the other."""

    def __init__(self, wide: Specification) -> None:
        if (reason := obstacle(wide)) is not None:
            raise InfeasibleError(reason)
        process, design = wide.process, wide.design
        narrow_design = design.varied(directional=False) if _merged(process.terms[0]).size > 1 else design
        self.wide, self.narrow = wide, replace(wide, process=process.mapped(_collapsed), design=narrow_design)
        self.embedding = linalg.block_diag(*map(_isotropic_directions, process.terms))
        self.df = (
            len(process.names) - self.embedding.shape[1] + len(design.columns) - len(narrow_design.columns)
        )

    @cached_property
    def restriction(self) -> Restriction:
        """The restriction on the wide model's basis coefficients and theta."""
        overlap = self.wide.design.basis.T @ self.narrow.design.basis
        on_gamma = linalg.qr(overlap)[0][:, overlap.shape[1] :].T if overlap.size else overlap
        pivots = np.abs(self.embedding).argmax(axis=0)
        on_theta = np.eye(len(self.embedding))
        on_theta[:, pivots] -= self.embedding / self.embedding[pivots].diagonal()
        matrix = linalg.block_diag(on_gamma, np.delete(on_theta, pivots, axis=0))
        return Restriction(matrix, np.zeros(len(matrix)), linalg.block_diag(overlap, self.embedding))

    @cached_property
    def block_test(self) -> BlockTest:
        """The block test, ready for any y. It balances the components itself, so it needs no row sums."""
        within = Subspace(np.zeros(len(self.embedding)), self.embedding)
        return BlockTest(self.wide, within, self.narrow.design.varied(row_sums=False), self.null)

    @property
    def null(self) -> str:
        """The null hypothesis, in the names of the components."""
        process, parts = self.wide.process, []
        for (_, span), direction in zip(separate_terms(process).values(), self.embedding.T, strict=True):
            pairs = list(zip(process.names[span], direction[span], strict=True))
            equal = [
                name if weight == 1 else f"{name} / {weight:.4g}" for name, weight in pairs if weight != 0
            ]
            zero = [name for name, weight in pairs if weight == 0]
            if len(equal) > 1:
                parts.append(" = ".join(equal))
            if zero:
                parts.append(" = ".join([*zero, "0"]))
        if self.narrow.design is not self.wide.design:
            parts.append("x is lagged through W alone")
        return f"isotropy ({'; '.join(parts)})"


@dataclass(eq=False)
class Comparison:
    """The two fits of a nesting to one y. Each is made when a test first needs it."""

    nesting: Nesting
    y: np.ndarray
    known_wide: Fit | None = None
    known_narrow: Fit | None = None
    known_block: BlockOutcome | None = None

    @property
    def narrow(self) -> Fit:
        """The isotropic fit."""
        self.known_narrow = self.known_narrow or self.nesting.narrow.fit(self.y)
        return self.known_narrow

    @property
    def wide(self) -> Fit:
        """The anisotropic fit. It climbs from the isotropic one."""
        self.known_wide = self.known_wide or self.nesting.wide.fit(self.y, self._null_theta)
        return self.known_wide

    @property
    def block(self) -> BlockOutcome:
        """The block test, which fits a null model of its own."""
        self.known_block = self.known_block or self.nesting.block_test.run(self.y)
        return self.known_block

    @property
    def _null_theta(self) -> np.ndarray:
        return self.nesting.embedding @ self.narrow.theta

    @property
    def converged(self) -> bool:
        """Whether every fit made so far has converged, the wide one to no lower a peak than the narrow one."""
        fits = [fit for fit in (self.known_narrow, self.known_wide) if fit is not None]
        fell = len(fits) == 2 and fits[1].log_likelihood < fits[0].log_likelihood - 1e-4
        return all(fit.converged for fit in fits) and not fell

    def is_reliable(self, form: str) -> bool:
        """Tell whether the fits behind a test of this form converged."""
        return self.block.converged if form == "block" else self.converged

    def statistic(self, form: str) -> float:
        """Return the statistic of one form."""
        nesting = self.nesting
        if form == "block":
            return self.block.required().statistic
        if form == "lr":
            return 2 * (self.wide.log_likelihood - self.narrow.log_likelihood)
        if form == "wald":
            return wald(self.wide, nesting.restriction)
        with nesting.wide.process.blas():
            if form == "lm":
                return score(nesting.wide, self.narrow, self._null_theta)
            return robust_score(nesting.wide, self.narrow, self._null_theta, nesting.restriction)

    def test(self, form: str) -> HypothesisTest:
        """Return the test of one form."""
        if form == "block":
            return self.block.required()
        return chi_squared_test(FORMS[form], self.nesting.null, self.statistic(form), self.nesting.df)

    def warn_of_wald(self) -> None:
        """Warn if isotropy restricts a parameter whose Wald test overstates the evidence."""
        on_theta = self.nesting.restriction.matrix[:, len(self.wide.gamma) :]
        warn_of_wald(self.wide.one_way, self.wide.process.names, on_theta)


def _merged(term: Term) -> Term:
    return term.with_components(merged(term.components))


def _isotropic_directions(term: Term) -> np.ndarray:
    """Return columns that span the isotropic theta. Regimes may still differ in the strength of dependence."""
    whole = merged(term.components)
    isotropic = np.ones(1) if len(whole.names) == 1 else whole.isotropic
    assert isotropic is not None
    return in_each_regime(term.components, isotropic[:, None])


def _collapsed(term: Term) -> Term:
    if _merged(term).size == 1:
        return term
    return term.with_components(split(term.components.collapsed(), regimes_of(term.components)))
