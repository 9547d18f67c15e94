"""A model on split links, with its block test, and the fit and the checks that may follow it."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ...estimation.absorbed import demeaned
from ...estimation.cross_section.fit import Fit, Specification
from ...estimation.redundant_columns import without_noise
from ...inference.block.null import BlockNull
from ...inference.block.outcome import BlockOutcome
from ...inference.dependence import Dependence
from ...inference.direction.function import has_direction
from ...inference.direction.pull import Pull
from ...inference.evidence import Evidence
from ...inference.nesting import Comparison, Nesting, obstacle
from ...inputs.formula.evaluation import Formula
from ...models.cross_section.arguments import Sample, specify_for
from ...models.cross_section.fitted import Model
from ...models.cross_section.registry import model_of
from ...models.cross_section.summary_notes import warn_about
from ...models.options import Options
from ...runtime.errors import InfeasibleError
from ...weights.builders.by_direction import fourier_components
from ...weights.component_set import ComponentSet
from ...weights.network import Network
from .assumptions import Check, check_assumptions
from .checks import Checks
from .model import apart_from_length, informative

FEWEST_UNITS = (
    23  # besides one for each regressor: the block test's null model, and three for each restriction
)


@dataclass(eq=False)
class LinkModel:
    """``specification`` has balanced components of ``network``. Each test or fit is made when it is first needed."""

    sample: Sample
    network: Network
    options: Options
    specification: Specification
    formula: Formula | None = None
    absorbed_column: str | None = None
    name_q: list[str] = field(default_factory=list)
    allows_for_length: bool = True

    @property
    def components(self) -> ComponentSet:
        """The components that are tested."""
        return self.specification.process.components

    @cached_property
    def observed(self) -> np.ndarray | None:
        """The positions of the units that have a y, unless all do."""
        return None if self.sample.gaps is None else np.flatnonzero(~self.sample.gaps.in_y)

    def within(self, columns: np.ndarray) -> np.ndarray:
        """Return columns less their mean, or less their mean in each absorbed group."""
        groups = self.sample.groups
        return without_noise(lambda values: demeaned(values - values.mean(axis=0), groups))(columns)

    def specify(self, components: ComponentSet, options: Options | None = None) -> Specification:
        """Return the same model on other components of the same links."""
        options = options or self.options
        return specify_for(self.sample, components, options, quiet=True, like=self.specification)

    @cached_property
    def nesting(self) -> Nesting:
        """The model and its isotropic special case."""
        return Nesting(self.specification)

    @property
    def null(self) -> BlockNull:
        """The block test's null model."""
        return self.nesting.block_test.null

    @cached_property
    def block(self) -> BlockOutcome:
        """The block test."""
        return self.nesting.block_test.run(self.sample.y)

    @cached_property
    def fit(self) -> Fit:
        """The fit on the components that the test can vouch for."""
        try:
            components = informative(self.components, self.null)
            if self.block.is_confounded and self.allows_for_length:
                components = apart_from_length(components, self.null)
        except InfeasibleError:  # There is no test, and the verdict says so.
            components = self.components
        return (self.specification if components is self.components else self.specify(components)).fit(
            self.sample.y
        )

    def pulls(self, coverage: float) -> list[Pull]:
        """Return the harmonics that the fit has."""
        if not has_direction(self.fit.process.components):
            return []
        terms = Dependence.of(self.fit).terms
        pulls = [Pull(name, terms[name], order, coverage) for name in terms for order in (1, 2)]
        return [pull for pull in pulls if pull.df]

    def model(self, evidence: Evidence) -> Model:
        """Return the fit in its public class, with this verdict."""
        comparison = None
        # The same question must not get a second p value.
        if "block" in vars(self) and obstacle(self.fit.specification) is None:
            comparison = Comparison(
                Nesting(self.fit.specification), self.sample.y, self.fit, known_block=self.block
            )
        return self.wrap(self.fit, self.options, evidence, comparison)

    def wrap(
        self, fit: Fit, options: Options, evidence: Evidence, comparison: Comparison | None = None
    ) -> Model:
        """Return any fit of this sample in its public class."""
        warn_about(fit)
        known = {"known_comparison": comparison, "known_evidence": evidence}
        model = model_of(fit, self.sample, options, formula=self.formula, **known)
        model._absorbed_column = self.absorbed_column
        vars(model).update(_evidence=evidence, _name_q=self.name_q)
        return model

    def checks(self, level: float) -> Checks:
        """Return the classical tests of ``Isotropy_Fourier(row_sums=True)``, on the papers' plain harmonics."""
        plain = informative(fourier_components(self.network, 2, balanced=False), self.null)
        has_lag = self.specification.process.lag is not None
        wide = self.specify(plain, replace(self.options, block_errors=False, row_sums=has_lag))
        return Checks(Comparison(Nesting(wide), self.sample.y, known_block=self.block), level)

    @cached_property
    def assumptions(self) -> list[Check]:
        """Tests of what the classical tests assume."""
        return check_assumptions(self.fit)

    def tested_combinations(self, names: list[str]) -> np.ndarray:
        """Return the combinations of the block test's scores that belong to these components, as columns."""
        components, df = self.components, self.block.test.df
        tested = self.null.full.components.values[-df:]
        shares = np.linalg.solve(components.gram, components.values @ tested.T).T
        combinations, sizes, signs = np.linalg.svd(shares[:, np.isin(components.names, names)], False)
        return (combinations * np.where(signs[:, 0] < 0, -1, 1))[:, sizes**2 > 0.5]
