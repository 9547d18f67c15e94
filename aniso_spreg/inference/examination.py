"""The tests and further fits behind the evidence of a cross-section. Each is made once, when it is first needed."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from ..estimation.absorbed import demeaned
from ..estimation.cross_section.fit import Fit, Specification
from ..estimation.design_matrix import Design
from ..estimation.filters import Conditional, Term
from ..inputs.regressors import require_estimable
from ..runtime.errors import InfeasibleError, listing
from ..weights.builders.by_length import with_lengths
from ..weights.builders.by_place import is_local
from ..weights.by_regime import merged, regimes_of, split_for_fit
from ..weights.component_set import ComponentSet
from ..weights.description import WHOLE, Component
from ..weights.direction_shapes import Wave
from .block.advice import formula_notes, missed_effects
from .block.trends import trend_notes
from .dependence import Dependence, TermEstimate, separate_terms
from .direction.function import has_direction
from .evidence import BLOCK_TEST, LEVEL, MIXED_WITH_LENGTH, NO_SPECIAL_CASE, Evidence, by_block_test
from .hypothesis import HypothesisTest
from .local_tests import field_evidence
from .nesting import Comparison, Nesting, obstacle


@dataclass(eq=False)
class Examination:
    """A model and its y. The arguments named ``known`` hold what a caller has worked out already."""

    specification: Specification
    y: np.ndarray
    known_fit: Fit | None = None
    known_comparison: Comparison | None = None
    known_evidence: Evidence | None = None
    known_local_test: tuple[float, bool] | None = None

    @cached_property
    def comparison(self) -> Comparison:
        """The model against its isotropic special case."""
        return self.known_comparison or Comparison(Nesting(self.specification), self.y, self.known_fit)

    @property
    def fit(self) -> Fit:
        """The fit of the model."""
        return self.known_fit or self.comparison.wide

    @property
    def is_testable(self) -> bool:
        """Whether the model has an isotropic special case to be tested against."""
        return obstacle(self.specification) is None

    def evidence(self, level: float | None = None) -> Evidence | None:
        """Return what may be said of direction, or None for a model that is isotropic by construction.

        The level is by default that of the known evidence, or else 5%.
        """
        process, known = self.specification.process, self.known_evidence
        if known is not None and (level is None or np.isclose(known.level, level)):
            return known
        separate = {name: term for name, (term, _) in separate_terms(process).items()}
        if all(term.is_linear and term.size == 1 for term in separate.values()):
            return None
        level = level or LEVEL
        directed = [name for name, term in separate.items() if has_direction(term.components)]
        tested = self._verdict(level, bool(directed)) if known is None else replace(known, level=level)
        terms = directed if tested.test else []
        return tested.with_directions(
            terms, self._estimates_as_tested, self.specification.design.recipe.directional
        )

    def local_test(self, term: Term) -> tuple[float, bool]:
        """Return the p value of direction anywhere on the map, and whether the coefficients show it."""
        key = self.specification.process.span(term).start
        if key not in self._local_tests:
            self._local_tests[key] = self.known_local_test or field_evidence(self.fit, term)
        return self._local_tests[key]

    @cached_property
    def isotropic_fit(self) -> Fit | None:
        """The isotropic special case, if the model has one other than itself."""
        process = self.specification.process
        if all(term.is_linear for term in process.terms):
            return self.comparison.narrow if self.is_testable else None
        plain = process.mapped(lambda t: t if t.is_linear else t.with_components(t.components.collapsed()))
        return replace(self.specification, process=plain).fit(self.y)

    def with_other_row_sums(self, form: str) -> HypothesisTest | None:
        """Return a classical test with the other choice of ``row_sums``, where that is another model."""
        wide = self.specification
        if wide.process.lag is None or form == "block":
            return None
        design = wide.design.varied(row_sums=not wide.design.recipe.row_sums)
        if len(design.columns) == len(wide.design.columns):
            return None
        try:
            other = Comparison(Nesting(self._estimable(replace(wide, design=design))), self.y)
            test = other.test(form)
        except InfeasibleError:
            return None
        return test if other.converged else None

    @cached_property
    def _local_tests(self) -> dict[int, tuple[float, bool]]:
        return {}

    def _verdict(self, level: float, is_directed: bool) -> Evidence:
        terms = self.specification.process.terms
        local = [term for term in terms if is_local(term.components)]
        if local and not np.isnan(p_value := self.local_test(local[0])[0]):
            reason = "which looks for a direction anywhere on the map"
            return Evidence(test=BLOCK_TEST, reason=reason, p_value=p_value, level=level)
        has_curve = is_directed and not all(term.is_linear for term in terms)
        if not (self._on_harmonics if has_curve else self).is_testable:
            return Evidence(level=level, notes=[NO_SPECIAL_CASE])
        if has_curve:
            found = self._on_harmonics._verdict(level, is_directed)
            return replace(found, reason="made on two harmonics, since a nonlinear f has no test of its own")
        if any(term.kind is Conditional for term in terms):
            return self._by_likelihood_ratio(level)
        found = by_block_test(lambda: self.comparison.block, level)
        null = self.comparison.nesting.block_test.null if found.test else None
        left_out = {
            "which these links cannot tell from their length": null and null.untested,
            "on which the model has almost no information": null and null.one_way,
        }
        notes = [
            f"The test leaves out {listing(names, 8)}, {why}." for why, names in left_out.items() if names
        ]
        if found.test:
            notes += trend_notes(self.comparison.nesting.block_test, self.y, self.comparison.block, level)
        if found.test and any(m.shape is None or m.ordering is not None for t in terms for m in t.components):
            estimates = Dependence.of(self.fit).terms.values()
            notes += formula_notes(estimates, found.rejects, level, partial(missed_effects, self.fit))
        return replace(found, notes=[*found.notes, *notes])

    def _by_likelihood_ratio(self, level: float) -> Evidence:
        p_value = self.comparison.test("lr").p_value
        if not self.comparison.converged:
            return Evidence(level=level, notes=["A fit did not converge, so there is no test of isotropy."])
        return Evidence(
            test="likelihood ratio test",
            reason="since a CAR model has no block test",
            p_value=p_value,
            level=level,
            notes=["This test also rejects an isotropic model that is wrong in other ways."],
        )

    @cached_property
    def _on_harmonics(self) -> "Examination":
        """The same model with two harmonics in the place of each nonlinear f."""
        process = self.specification.process.mapped(lambda t: t.with_components(_harmonics(t.components)))
        return Examination(replace(self.specification, process=process), self.y)

    def _estimates_as_tested(self) -> tuple[dict[str, TermEstimate], str]:
        fit, source = self._fit_as_tested
        return Dependence.of(fit).terms, source

    @cached_property
    def _fit_as_tested(self) -> tuple[Fit, str]:
        """The fit for which the block test speaks, and its description unless it is the model's own.

        Unbalanced components can point the opposite way, and on a confounded map length passes for direction.
        """
        wide, design = self.specification, self.specification.design
        terms = wide.process.terms
        if self.known_evidence or any(term.kind is Conditional or not term.is_linear for term in terms):
            return self.fit, ""
        if self.comparison.nesting.block_test.null.untested:
            raise InfeasibleError(MIXED_WITH_LENGTH)
        is_confounded = self.comparison.block.is_confounded
        is_balanced = all(
            part.is_whole or part.is_balanced for term in terms for part in merged(term.components)
        )
        if wide.block_errors and is_balanced and not is_confounded:
            return self.fit, ""

        def as_tested(term: Term) -> Term:
            balanced = merged(term.components).balanced()
            needs_lengths = is_confounded and has_direction(balanced)
            components = with_lengths(balanced) if needs_lengths else balanced
            return term.with_components(split_for_fit(components, regimes_of(term.components)))

        process, recipe = wide.process.mapped(as_tested), replace(design.recipe, row_sums=False)
        design = Design.build(design.x, design.x_names, merged(process.components), recipe, design.groups)
        refit = self._estimable(replace(wide, process=process, design=design, block_errors=True))
        lengths = ", terms for the length of links," if is_confounded else ""
        return refit.fit(self.y), f"a refit with balanced components{lengths} and block standard errors"

    def _estimable(self, specification: Specification) -> Specification:
        design = specification.design
        y, x = (demeaned(values, design.groups) for values in (self.y, design.matrix))
        require_estimable(y[:, 0], x, design.names, len(specification.process.names))
        return specification


def _harmonics(components: ComponentSet) -> ComponentSet:
    """Return W and two harmonics of the angles that a nonlinear f takes. Other components stay as they are."""
    if components.curve is None or not has_direction(components):
        return components
    waves = {f"{name}{order}": Wave(order, name == "sin") for order in (1, 2) for name in ("cos", "sin")}
    factors = np.nan_to_num([wave(components.curve.psi[0]) for wave in waves.values()])
    members = (WHOLE, *(Component.shaped(name, wave) for name, wave in waves.items()))
    values = np.vstack([components.values, components.values * factors])
    return replace(components, members=members, values=values, curve=None).pruned()
