"""The views of a panel: the pull within a period, the pull from the period before, and the spillover of x."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import linalg

from ....estimation.panel.blocks import PanelBlocks, has_few_units
from ....estimation.panel.design import PanelDesign
from ....estimation.redundant_columns import Columns, without_noise
from ....inference.block.outcome import BlockOutcome
from ....inference.dependence import TermEstimate
from ....inference.direction.function import DirectionFunction, has_direction
from ....inference.direction.pull import Pull
from ....inference.evidence import Evidence
from ....inference.hypothesis import HypothesisTest
from ....inference.panel.tests import block_test_of_isotropy
from ....inputs.formula.evaluation import Formula
from ....models.panel.arguments import PanelSample
from ....models.panel.estimators import ML_ErrorFE_Aniso, ML_LagFE_Aniso
from ....models.panel.fitted import PanelModel
from ....runtime.errors import InfeasibleError
from ....weights.builders.by_length import with_lengths
from ....weights.component_set import ComponentSet
from ....weights.components import Components
from .. import words
from ..model import only
from ..views.base import UNSETTLED, Confidence, Curve, Finding, Part, View, evidence_with, with_verdict
from ..views.links import components_finding, order_of, pull_finding, reliable
from ..views.spillover import SpilloverView

_WHEN = {
    "lag": "within a period",
    "total": "from one period to the next",
    "past": "from one period to the next, by the direct route alone",
}


@dataclass(eq=False)
class PanelCase:
    """A panel on one set of weights. ``given`` is the user's own components, unless they are two harmonics."""

    y: Any
    x: Any
    formula: Formula
    harmonics: ComponentSet | None
    given: Any
    design: PanelDesign
    sample: PanelSample
    keywords: dict[str, Any]

    @cached_property
    def with_periods(self) -> PanelDesign:
        """The design with an effect for each period."""
        return replace(self.design, time_effects=True)

    @property
    def within(self) -> Columns:
        """What takes the unit and period effects out of columns."""
        return without_noise(self.with_periods.effects.remove)

    @property
    def in_time(self) -> bool:
        """Whether the blocks are runs of periods."""
        return has_few_units(self.design) and self.sample.periods.are_ordered

    def lag(self, components: ComponentSet, values: np.ndarray) -> Columns:
        """Return the function that lags columns through these link values, period by period."""
        return partial(_each_period, components.links.matrix(values))

    @property
    def block(self) -> BlockOutcome:
        """The block test of isotropy, in the same period and the past together."""
        if isinstance(self._block, str):
            raise InfeasibleError(self._block)
        return self._block

    @cached_property
    def _block(self) -> BlockOutcome | str:
        try:
            return reliable(block_test_of_isotropy(self.design, self.in_time))
        except InfeasibleError as problem:
            return str(problem)

    def test_of(self, term: str) -> HypothesisTest:
        """Return the part of that test that belongs to one term. The coefficients of the past come first."""
        outcome, whole = self.block, self.block.required()
        if not self.design.is_dynamic:
            return whole
        assert outcome.tested is not None
        past, present = np.array_split(outcome.tested[np.abs(outcome.tested).max(axis=1) > 1e-8], 2)
        own = linalg.orth((past if term == "past" else present).T, rcond=1e-6)
        return outcome.part(own, f"isotropy of the {term} term", self.design.accuracy.seed)

    def fit(self, w: Any, *, is_error: bool = False, **more: Any) -> PanelModel:
        """Fit a model with block standard errors. It has period effects, unless they would absorb a regressor."""
        w = Components._of(w) if isinstance(w, ComponentSet) else w
        keywords = self.keywords | more
        keywords.update(time_effects=not self.with_periods.redundant, robust="block")
        keywords["blocks"] = "periods" if self.in_time else "units"
        model: PanelModel = (
            ML_ErrorFE_Aniso(self.y, self.x, w, **keywords)
            if is_error
            else ML_LagFE_Aniso(self.y, self.x, w, dynamic=self.design.is_dynamic, **keywords)
        )
        model._formula = self.formula
        return model

    @cached_property
    def lag_model(self) -> PanelModel:
        """The model on the components that the tests can vouch for."""
        if self.given is not None:
            return self.fit(self.given)
        assert self.harmonics is not None
        if isinstance(outcome := self._block, str):
            return self.fit(self.harmonics)
        tested = only(self.harmonics, [name not in outcome.untested for name in self.harmonics.names])
        return self.fit(with_lengths(tested) if outcome.is_confounded else tested)

    def error_model(self, evidence: Evidence) -> PanelModel:
        """Return the model whose errors have an axis."""
        assert self.harmonics is not None
        axial = only(self.harmonics, [order_of(member) != 1 for member in self.harmonics])
        return with_verdict(self.fit(axial, is_error=True), evidence)


class PanelLinks(View):
    """The pull of neighbours in the same period, as "links"; or from the period before, as "time".

    The direction of "time" is that of the whole response to last period. Only if that has none is it the direct pull's.
    """

    def __init__(self, name: str, case: PanelCase, weights: int) -> None:
        self.name, self.weights, self._case = name, weights, case
        self._terms = ["lag"] if name == "links" else ["total", "past"]

    def _test(self) -> list[Part]:
        return [Part(self._case.test_of(self._terms[-1]))]

    @cached_property
    def _estimates(self) -> dict[str, TermEstimate]:
        return self._case.lag_model._terms()

    def _pulls(self, term: str, coverage: float) -> list[Pull]:
        estimate = self._estimates[term]
        if self._case.given is not None or not has_direction(estimate.term.components):
            return []
        pulls = [Pull(term, estimate, order, coverage) for order in (1, 2)]
        return [pull for pull in pulls if pull.df and estimate.converged]

    def finding(self, parts: list[Part], confidence: Confidence) -> Finding:
        findings = [self._finding_in(term, parts[0], confidence) for term in self._terms]
        named = (each for each in findings if each.direction and not each.direction.spans_the_compass)
        return next(named, findings[0])

    def _finding_in(self, term: str, part: Part, confidence: Confidence) -> Finding:
        when = _WHEN[term].capitalize()
        if self._case.given is not None:
            return components_finding(part, term, self._estimates[term], confidence, f"{when}, dependence")
        if not (pulls := self._pulls(term, confidence.needed)):
            return Finding(part=part, sentences=[UNSETTLED])
        pull = min(pulls, key=lambda pull: max(pull.p_value, 1 - confidence.needed))
        return pull_finding(part, pull, confidence, f"{when}, a unit depends most on its neighbours")

    def model(self, finding: Finding | None, evidence: Evidence) -> Any:
        terms = list(self._estimates) if has_direction(self._estimates["lag"].term.components) else []
        return with_verdict(self._case.lag_model, evidence_with(finding, evidence, terms))

    def curve(self, finding: Finding | None) -> Curve | None:
        if finding is None or finding.direction is None or self._case.given is not None:
            return None
        assert finding.term is not None
        pull = Pull(finding.term, self._estimates[finding.term], 1 + finding.direction.axial, 0.95)
        heading = (
            f"How hard neighbours pull on {self._case.sample.name_y}, by direction\n({_WHEN[pull.term]})"
        )
        return Curve(heading, "spatial coefficient", pull.level, pull.harmonic)

    def fits_better_than_a_pull(self, subject: Any) -> bool | None:
        """Compare the Wald tests of the past and of the same period, in the model that has both."""
        past, present = self._estimates["past"], self._estimates["lag"]
        if not (past.converged and has_direction(past.term.components)):
            return None
        first, second = DirectionFunction(past).p_value, DirectionFunction(present).p_value
        return None if first == second else bool(first < second)

    def allowed(self, coverage: float) -> str:
        return words.pull_that_is_allowed(self._pulls("lag", coverage)) if self.name == "links" else ""

    @property
    def untested(self) -> tuple[str, ...]:
        return self._case.block.untested if self.parts else ()

    @property
    def notes(self) -> list[str]:
        return words.left_out(self.untested, ())


class PanelSpillover(SpilloverView):
    """The spillover view of a panel."""

    def __init__(self, case: PanelCase, weights: int) -> None:
        assert case.harmonics is not None
        super().__init__(case.harmonics, case.sample.name_y, weights)
        self._case, self._models = case, dict[str, PanelModel]()

    def _test(self) -> list[Part]:
        case, design = self._case, self._case.with_periods
        if not (columns := [column.source for column in design.columns if column.source is not None]):
            raise InfeasibleError("The formula has no regressors that differ between units.")
        outcome, isotropic = case.block, with_lengths(self.first.collapsed())
        return self._parts(
            design.x[:, columns],
            [design.x_names[k] for k in columns],
            outcome,
            isotropic=[case.lag(isotropic, row) for row in isotropic.values],
            directed=[case.lag(self.first, row) for row in self.first.values[1:]],
            within=case.within,
            seed=design.accuracy.seed,
            units=None
            if outcome.blocks is None
            else PanelBlocks(outcome.blocks, case.in_time).members(design),
        )

    def _model(self, name: str) -> PanelModel:
        if name not in self._models:
            self._models[name] = self._case.fit(self.first, slx_lags=1, slx_vars=[name], slx_directional=True)
        return self._models[name]

    def _estimates(self, name: str) -> tuple[list[str], np.ndarray, np.ndarray]:
        model = self._model(name)
        names = [column.name for column in model._fit.design.columns]
        return names, model._fit.beta, model.vm[: len(names), : len(names)]

    def fits_better_than_a_pull(self, subject: Any) -> bool | None:
        """Compare the Wald tests of the two, in the model that has both."""
        pull = Pull("lag", self._model(subject)._terms()["lag"], 1, 0.95)
        return self._effect(subject)[2].p_value < pull.p_value

    def model(self, finding: Finding | None, evidence: Evidence) -> Any:
        assert finding is not None
        return with_verdict(self._model(finding.part.subject), evidence_with(finding, evidence, []))


def _each_period(matrix: Any, columns: np.ndarray) -> np.ndarray:
    by_unit = columns.reshape(-1, matrix.shape[0], columns.shape[1]).swapaxes(0, 1)
    lagged = matrix @ by_unit.reshape(len(by_unit), -1)
    return np.asarray(lagged.reshape(by_unit.shape).swapaxes(0, 1).reshape(columns.shape))
