"""Chow tests: whether coefficients are the same in all regimes."""

from collections import defaultdict
from functools import cached_property

import numpy as np
import pandas as pd

from ..estimation.cross_section.fit import Fit
from ..reporting.tabular import Tabular
from ..runtime.errors import InfeasibleError
from ..weights.by_regime import RegimeComponent
from .hypothesis import HypothesisTest
from .restrictions import linear_test

_BLOCKS = (
    "These are block score tests, which allow for unequal variances. They have little power for a regime that "
    "fills only a few blocks."
)
_CLASSICAL = (
    "These Wald tests take the variance to be the same in all regimes, and reject too often if it is not. "
    "robust='block' allows for that."
)
_SANDWICH = "These Wald tests reject too often if a regime is small. robust='block' allows for that."


class Chow(Tabular):
    """Tests that the coefficients which go by regime are equal in all regimes: a model's ``chow``.

    They are spreg's Wald tests or, with ``robust="block"``, block score tests. A test that the data cannot give
    is NaN. Print it to see them all.
    """

    def __init__(self, fit: Fit) -> None:
        self._fit = fit
        self._form = "block" if fit.specification.block_errors else "wald"
        self._known: dict[tuple[int, ...], HypothesisTest] = {}
        self._obstacles: dict[str, None] = {}
        columns, process = fit.design.columns, fit.process
        sets = defaultdict(list)
        for position, column in enumerate(columns):
            if column.regime is not None:
                sets[column.stem, False].append(position)
        for term in process.terms:
            prefix = "" if term is process.terms[0] else "error_"
            for position, member in enumerate(term.components, len(columns) + process.span(term).start):
                if isinstance(member, RegimeComponent):
                    sets[prefix + member.whole.name, True].append(position)
        sets_to_test = {key: positions for key, positions in sets.items() if len(positions) > 1}
        self._names, self._sets = [name for name, _ in sets_to_test], list(sets_to_test.values())
        self._spatial = tuple(k for k, (_, is_spatial) in enumerate(sets_to_test) if is_spatial)

    @property
    def joint(self) -> tuple[float, float]:
        """The statistic and the p value of the test of all those coefficients at once."""
        return self._joint.statistic, self._joint.p_value

    @property
    def regi(self) -> np.ndarray:
        """A row of statistic and p value for each regressor that goes by regime, and then for each component."""
        return np.array([(test.statistic, test.p_value) for test in self._each])

    @property
    def theta(self) -> HypothesisTest | None:
        """With ``theta_by_regime``, the test that theta is the same in all regimes. It is no test of isotropy."""
        return self._test(self._spatial, "theta is the same in all regimes") if self._spatial else None

    def to_frame(self) -> pd.DataFrame:
        """Return every test, by what it tests."""
        names, tests = zip(*self._tests(), strict=True)
        rows = [(test.statistic, test.df, test.p_value) for test in tests]
        return pd.DataFrame(rows, pd.Index(names, name="variable"), ["statistic", "df", "p_value"])

    def _tests(self) -> list[tuple[str, HypothesisTest]]:
        tests = list(zip(self._names, self._each, strict=True))
        if self.theta is not None and len(self._spatial) > 1:
            tests.append(("All of theta", self.theta))
        return [*tests, ("Global test", self._joint)]

    def _caption(self) -> str:
        return "Chow tests. Null hypothesis: the coefficients are the same in all regimes"

    def _footnotes(self) -> list[str]:
        self._tests()
        if self._form == "block":
            return [_BLOCKS, *self._obstacles]
        return [_SANDWICH if self._fit.specification.estimator.robust_form else _CLASSICAL]

    @cached_property
    def _joint(self) -> HypothesisTest:
        return self._test(tuple(range(len(self._sets))), "all coefficients are the same in all regimes")

    @cached_property
    def _each(self) -> list[HypothesisTest]:
        return [self._test((k,), f"{name} is the same in all regimes") for k, name in enumerate(self._names)]

    def _test(self, chosen: tuple[int, ...], null: str) -> HypothesisTest:
        if chosen not in self._known:
            units = np.eye(len(self._fit.design.columns) + len(self._fit.theta))
            matrix = np.vstack([units[self._sets[k][1:]] - units[self._sets[k][0]] for k in chosen])
            try:
                test = linear_test(self._fit, null, matrix, np.zeros(len(matrix)), self._form)
            except InfeasibleError as problem:
                self._obstacles[f"NaN stands for a test that these data cannot give. {problem}"] = None
                test = HypothesisTest("Chow", null, np.nan, len(matrix), np.nan)
            self._known[chosen] = test
        return self._known[chosen]
