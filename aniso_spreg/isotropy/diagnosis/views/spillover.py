"""The view that asks whether the neighbours' x counts for more from one side."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ....estimation.cross_section.fit import Fit
from ....estimation.linear_scores import LinearScores
from ....estimation.redundant_columns import Columns, orthonormal
from ....inference.block.outcome import BlockOutcome
from ....inference.block.sign_flips import sign_flip_test
from ....inference.direction.pull import Harmonic
from ....inference.evidence import Evidence
from ....models.options import Options
from ....runtime.errors import InfeasibleError, listing
from ....weights.component_set import ComponentSet
from ....weights.direction_shapes import Wave
from .. import words
from ..link_model import LinkModel
from ..model import only
from .base import UNSETTLED, Confidence, Curve, Finding, Part, View, evidence_with
from .links import order_of, reliable

_MOST_REGRESSORS = 12
_MOSTLY_ONE_VALUE = 0.9
_ROWS_PER_COLUMN = 8


class SpilloverView(View):
    """Each regressor's lags through the first harmonic, against the innovations of the block test's null model."""

    name = "spillover"

    def __init__(self, harmonics: ComponentSet, name_y: str, weights: int) -> None:
        self.first = only(harmonics, [m.is_whole or order_of(m) == 1 for m in harmonics])
        self.weights, self._name_y, self._skipped = weights, name_y, list[str]()

    @abstractmethod
    def _estimates(self, name: str) -> tuple[list[str], np.ndarray, np.ndarray]:
        """Return the names, values and covariance of the coefficients, where this regressor spills over."""

    def _parts(
        self,
        x: np.ndarray,
        names: list[str],
        outcome: BlockOutcome,
        *,
        isotropic: Sequence[Columns],
        directed: Sequence[Columns],
        within: Columns,
        seed: np.random.SeedSequence,
        units: np.ndarray | None = None,
    ) -> list[Part]:
        """Test the columns of x. The ``isotropic`` lags, W first, are left open. ``units`` is as in LinearScores."""
        if not directed:
            raise InfeasibleError("No unit has neighbours on two sides.")
        if outcome.blocks is None or outcome.residuals is None:
            raise InfeasibleError("It needs the null model of the links view, which could not be tested.")
        chosen = [k for k, column in enumerate(x.T) if _is_spread(column)][:_MOST_REGRESSORS]
        self._skipped = [name for k, name in enumerate(names) if k not in chosen]
        if not chosen:
            raise InfeasibleError("Each regressor has one value in nine rows out of ten.")
        x = within(x)
        own = x[:, chosen]
        free = [isotropic[0](own), own**2, *(lag(own) for lag in isotropic[1:])]
        free = free[: max(len(x) // (_ROWS_PER_COLUMN * len(chosen)) - 1, 1)]
        basis = orthonormal(np.hstack([x, within(np.hstack(free))]))
        if len(x) < 2 * basis.shape[1] + 6:
            raise InfeasibleError(f"There are too few rows for the lags of {len(chosen)} regressors.")
        lags = within(np.stack([lag(own) for lag in directed], axis=2).reshape(len(x), -1))
        left, residuals = (values - basis @ (basis.T @ values) for values in (lags, outcome.residuals))
        left *= np.linalg.norm(left, axis=0) > 1e-4 * np.linalg.norm(lags, axis=0)
        rows: np.ndarray | slice = slice(None) if units is None else units
        absorbed = (lambda values: values - within(values)) if units is None else np.zeros_like
        linear = LinearScores(np.hstack([basis, left]), residuals, basis.shape[1], absorbed, units=rows)
        lost = linear.lost_spread(np.eye(linear.pulls.shape[1])[:, basis.shape[1] :], outcome.blocks, seed)
        scores = left * residuals
        if units is not None:
            count = outcome.blocks.labels.shape[1]
            scores = np.transpose([np.bincount(np.maximum(units, 0), part, count) for part in scores.T])
        parts = []
        for k, span in zip(chosen, np.split(np.arange(left.shape[1]), len(chosen)), strict=True):
            test = sign_flip_test(
                scores[:, span],
                outcome.blocks,
                null=f"{names[k]} spills over alike from all sides",
                seed=seed,
                allowance=np.zeros(len(span)),
                lost=lost[np.ix_(span, span)],
            )
            parts.append(Part(test, names[k], 1 / len(chosen)))
        return parts

    def _effect(self, name: str) -> tuple[float, float, Harmonic]:
        """Return the sign of a regressor's effect, and its lags' level and harmonic, turned by that sign."""
        names, values, covariance = self._estimates(name)
        picks = np.zeros((3, len(names)))
        for member in self.first:
            if (lag := f"{member.name}_{name}") in names:
                wave = member.shape if order_of(member) else None
                picks[:, names.index(lag)] = [0, *wave.mixture] if isinstance(wave, Wave) else [1, 0, 0]
        own = names.index(name)
        sign = -1.0 if values[own] < -2 * np.sqrt(covariance[own, own]) else 1.0
        level, *wave_values = sign * picks @ values
        df = int(np.linalg.matrix_rank(picks[1:]))
        return (
            sign,
            float(level),
            Harmonic(1, np.array(wave_values), picks[1:] @ covariance @ picks[1:].T, df),
        )

    def finding(self, parts: list[Part], confidence: Confidence) -> Finding:
        name = parts[0].subject
        sign, level, harmonic = self._effect(name)
        direction, sentences = harmonic.direction(confidence.critical), [UNSETTLED]
        if not direction.spans_the_compass:
            here, opposite = (sign * (level + side * harmonic.amplitude) for side in (1, -1))
            sentences = [
                f"A neighbour's {name} {'raises' if sign > 0 else 'lowers'} {self._name_y} most if that neighbour "
                f"lies {words.where(direction, confidence.stated)}: {words.ends(direction)}.",
                f"Its coefficient is {here:.3g} on that side, and {opposite:.3g} on the opposite side.",
            ]
        return Finding(part=parts[0], sentences=sentences, direction=direction)

    def curve(self, finding: Finding | None) -> Curve | None:
        if finding is None:
            return None
        sign, level, harmonic = self._effect(name := finding.part.subject)
        heading = (
            f"How much a neighbour's {name} {'raises' if sign > 0 else 'lowers'} {self._name_y}, by direction"
        )
        return Curve(heading, "coefficient" if sign > 0 else "minus the coefficient", level, harmonic)

    @property
    def notes(self) -> list[str]:
        skipped = (
            f"The spillover view leaves out {listing(self._skipped, 3)}: it takes the first {_MOST_REGRESSORS} "
            "regressors that are not mostly one value."
        )
        return [skipped] if self.parts and self._skipped else []


class SectionSpillover(SpilloverView):
    """The view on one map. Its model has an isotropic lag of y, and directional lags of one regressor."""

    def __init__(self, links: LinkModel, weights: int) -> None:
        super().__init__(links.components, links.sample.name_y, weights)
        self.links, self._fits = links, dict[str, Fit]()

    def _test(self) -> list[Part]:
        links, design = self.links, self.links.specification.design
        columns = [k for k in design.varying if k not in design.recipe.endogenous]
        if not columns:
            raise InfeasibleError("The formula has no regressors.")
        matrix = self.first.links.matrix
        directed = [matrix(row).dot for row in self.first.values[1:]]
        if not directed:
            raise InfeasibleError("No unit has neighbours on two sides.")
        return self._parts(
            design.x[:, columns],
            [design.x_names[k] for k in columns],
            reliable(links.block),
            isotropic=[matrix(row).dot for row in links.null.fitted.components.values],
            directed=directed,
            within=links.within,
            seed=links.options.accuracy.seed,
        )

    def _options(self, name: str, directional: bool) -> Options:
        return replace(self.links.options, slx_lags=1, slx_vars=[name], slx_directional=directional)

    def _fit(self, name: str) -> Fit:
        if name not in self._fits:
            wide = self.links.specify(self.first, self._options(name, True))
            plain = wide.process.mapped(lambda term: term.with_components(self.first.collapsed()))
            self._fits[name] = replace(wide, process=plain).fit(self.links.sample.y)
        return self._fits[name]

    def _estimates(self, name: str) -> tuple[list[str], np.ndarray, np.ndarray]:
        fit = self._fit(name)
        return fit.design.names, fit.beta, fit.coefficient_covariance[: len(fit.beta), : len(fit.beta)]

    def fits_better_than_a_pull(self, subject: Any) -> bool | None:
        """Compare the likelihoods of two models of one size: direction in the lag of x, or in that of y."""
        if not self.links.specification.has_likelihood:
            return None
        pull = self.links.specify(self.first, self._options(subject, False)).fit(self.links.sample.y)
        return bool(self._fit(subject).log_likelihood > pull.log_likelihood)

    def model(self, finding: Finding | None, evidence: Evidence) -> Any:
        assert finding is not None
        name = finding.part.subject
        return self.links.wrap(
            self._fit(name), self._options(name, True), evidence_with(finding, evidence, [])
        )


def _is_spread(column: np.ndarray) -> bool:
    """Tell whether enough blocks would see a regressor vary."""
    return bool(np.mean(column == np.median(column)) <= _MOSTLY_ONE_VALUE)
