"""Block tests of direction that varies over the map.

On the flank of a hill in y, the neighbours uphill are higher and so is the residual, which looks like a pull toward
the top. Over a whole map the flanks cancel, but locally they do not. So these tests have a smooth trend in their null.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ..estimation.blocks import blocks_of
from ..estimation.cross_section.fit import Fit, Specification
from ..estimation.filters import Term
from ..estimation.starts import Subspace
from ..runtime.errors import InfeasibleError
from ..weights.builders.smooth_basis import SmoothBasis
from ..weights.component_set import ComponentSet
from .block.outcome import BlockOutcome
from .block.score_test import BlockTest
from .block.sign_flips import sign_flip_test
from .direction.field import unevenness, wave_of
from .hypothesis import HypothesisTest

ANYWHERE = "isotropy (there is no direction anywhere on the map)"
HOMOGENEITY = "homogeneity (direction and strength are the same all over the map)"
_UNITS_PER_BUMP, _MOST_BUMPS = 20, 36
_LEAST_TESTED = 0.05


def regional_trend(components: ComponentSet) -> np.ndarray:
    """Return columns that, with a constant, follow the hills and slopes of a map."""
    size, places = components.links.size, components.places
    if places is None:
        return np.empty((size, 0))
    points = places.surface.cartesian(places.xy)
    return SmoothBasis.over(points, int(np.clip(size // _UNITS_PER_BUMP, 1, _MOST_BUMPS)))(points)[1:].T


def directional(components: ComponentSet) -> np.ndarray:
    """Return orthonormal rows that are zero on theta exactly if no harmonic acts anywhere."""
    return np.eye(len(components.names))[[wave_of(component) is not None for component in components]]


def field_evidence(fit: Fit, term: Term) -> tuple[float, bool]:
    """Return the p value of direction anywhere in a user's own model, and whether its coefficients show it."""
    design = fit.design.varied(directional=False, row_sums=False).extended(regional_trend(term.components))
    within = _subspace(fit.specification, term, directional(term.components))
    try:
        outcome = BlockTest(fit.specification, within, design, ANYWHERE).run(fit.y)
    except InfeasibleError:  # There are too few rows or locations, or the model has no block test.
        return np.nan, False
    return outcome.test.p_value, not outcome.cautions and not outcome.is_confounded


@dataclass(frozen=True, eq=False, kw_only=True)
class Ladder:
    """Block tests of one hypothesis at several scales, all from one fit of the null model.

    ``tests`` maps each scale to its test. ``outcome`` is that of the finest, and ``blocks`` their number.
    """

    tests: dict[int, HypothesisTest]
    blocks: int
    outcome: BlockOutcome
    block_test: BlockTest

    @property
    def p_value(self) -> float:
        """Simes's combination, which allows for having looked at every scale."""
        ranked = np.sort([test.p_value for test in self.tests.values()])
        if not len(ranked):
            return np.nan
        return float(np.min(len(ranked) * ranked / np.arange(1, len(ranked) + 1)))

    @property
    def best(self) -> int:
        """The scale that Akaike's criterion picks, with each statistic freed of its ceiling, the number of blocks."""

        def gain(scale: int) -> float:
            test, blocks = self.tests[scale], self.blocks
            return test.statistic * (blocks - test.df) / max(blocks - test.statistic, 1.0) - 2 * test.df

        return max(self.tests, key=gain)


def climb(finest: Specification, y: np.ndarray, scales: dict[int, ComponentSet], hypothesis: str) -> Ladder:
    """Test ``ANYWHERE`` or ``HOMOGENEITY`` in a model with one term, whose components are the last of ``scales``.

    The scores of a coarser scale are those of its projection on the finest.
    """
    (term,) = finest.process.terms
    restrictions = directional if hypothesis == ANYWHERE else unevenness
    within = _subspace(finest, term, restrictions(term.components))
    block_test = BlockTest(finest, within, finest.design, hypothesis)
    outcome = block_test.run(y)
    tests, blocks = {}, blocks_of(term.components, y, outcome.test.df)
    for scale, components in scales.items():
        if not outcome.test.df:
            break
        if components is term.components:
            tests[scale] = outcome.test
            continue
        rows = restrictions(components) @ components.values
        if not len(rows) or not (mixture := _projected(rows, block_test)).size:
            continue
        tests[scale] = sign_flip_test(
            outcome.scores @ mixture,
            blocks,
            null=outcome.test.null,
            seed=finest.accuracy.seed,
            allowance=outcome.allowance @ mixture,
            lost=mixture.T @ outcome.lost @ mixture,
        )
    return Ladder(tests=tests, blocks=blocks.count, outcome=outcome, block_test=block_test)


def _subspace(specification: Specification, term: Term, restrictions: np.ndarray) -> Subspace:
    process = specification.process
    matrix = np.zeros((len(restrictions), len(process.names)))
    matrix[:, process.span(term)] = restrictions
    return Subspace(np.zeros(len(process.names)), linalg.null_space(matrix))


def _projected(rows: np.ndarray, block_test: BlockTest) -> np.ndarray:
    """Return columns that combine the tested components into these rows, less what the null model holds of them."""
    full, count = block_test.null.full.components, block_test.null.tested.shape[1]
    gram = full.gram
    mixture = np.linalg.solve(gram, full.values @ rows.T)[-count:]
    beyond_null = np.linalg.inv(np.linalg.inv(gram)[-count:, -count:])
    shares, combinations = linalg.eigh(mixture.T @ beyond_null @ mixture, rows @ rows.T)
    return mixture @ combinations[:, shares > _LEAST_TESTED]
