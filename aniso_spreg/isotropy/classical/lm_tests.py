"""The Lagrange multiplier tests that follow least squares, with direction."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ...inference.evidence import LEVEL
from ...inference.hypothesis import HypothesisTest
from ...inference.lagrange import FORMS, LagrangeTests, Regression
from ...inputs.least_squares import read_least_squares, require_same_residuals
from ...inputs.options import read_choice
from ...inputs.weights.link_lengths import check_source
from ...reporting.summary import RULE, WIDTH, paragraphs
from ...reporting.tabular import Tabular
from ...results.estimates import result
from ...results.notes import weights_notes
from ...runtime.errors import listing
from ...runtime.memory import within_memory
from ...weights.reading import read_components

_SHOWN = ("lml", "rlml", "lme", "rlme", "sarma", "lmwx")
_MODELS = {
    "lag": "a lag model",
    "error": "an error model",
    "combined": "a combined model",
    None: "no spatial model",
}


def _spreg_pair(key: str, meaning: str) -> Any:
    def get(self: "LMtests_Aniso") -> tuple[float, float]:
        test = self._directional.test(key)
        return test.statistic, test.p_value

    return property(get, doc=f"(statistic, p) for {meaning}.")


class LMtests_Aniso(Tabular):
    """Lagrange multiplier tests for spatial dependence after least squares, with a score for each component.

    They also see dependence that averages to zero round the compass. Their null is no dependence at all, so they name
    no direction. With plain weights the attributes equal those of ``spreg.LMtests``, and like those they assume equal
    variances. ``summary`` and ``to_frame`` add the forms that do not.

    Parameters
    ----------
    ols
        A fit by ``spreg.OLS``, whose rows must be in the order of ``w``; or by statsmodels' ``OLS``, whose rows are
        matched with the ids of ``w`` if they have labels.
    w
        ``Components`` such as :func:`fourier_weights` gives, or plain weights. Odd harmonics are left out of the
        tests for the errors, which hardly show them.
    tests
        spreg's list of the tests to make. Here each is made when it is first read, so all are available.

    Examples
    --------
    >>> import numpy as np
    >>> import statsmodels.api as sm
    >>> import aniso_spreg as asp
    >>> rng = np.random.default_rng(0)
    >>> xy, x = rng.random((900, 2)), rng.normal(size=(900, 1))
    >>> parts = asp.fourier_weights(asp.delaunay_knn(xy), xy, balanced=True)
    >>> y = asp.simulate(parts, {"cos2": 0.3}, x, beta=[2], seed=1)
    >>> asp.LMtests_Aniso(sm.OLS(y, sm.add_constant(x)).fit(), parts).points_to
    'lag'
    """

    @within_memory
    def __init__(self, ols: Any, w: Any, tests: Sequence[str] = ("all",)) -> None:
        for name in [tests] if isinstance(tests, str) else tests:
            read_choice(name, "tests", ("all", *FORMS))
        components = read_components(w)
        if components.curve is not None:
            raise TypeError("LM tests need weights that are linear in theta. Use fourier_weights.")
        aligned, y = read_least_squares(ols, components.rows)
        components = components.among(aligned)
        if y.source is not None:
            check_source(y, aligned, components.links, np.abs(components.values).sum(axis=0))
        regression = Regression(aligned.values["y"], aligned.values["x"])
        require_same_residuals(aligned.values["u"], regression.errors)
        self._name_y, self._directional = (y.names or ["y"])[0], LagrangeTests(regression, components)

    lml = _spreg_pair("lml", "the lags of y")
    lme = _spreg_pair("lme", "dependent errors")
    rlml = _spreg_pair("rlml", "the lags of y, allowing for some dependence of the errors")
    rlme = _spreg_pair("rlme", "dependent errors, allowing for some lag of y")
    sarma = _spreg_pair("sarma", "the lags of y and dependent errors together")
    lmwx = _spreg_pair("lmwx", "the lags of x through each component")
    rlmwx = _spreg_pair("rlmwx", "the lags of x, allowing for some lag of y")
    rlmdurlag = _spreg_pair("rlmdurlag", "the lags of y, allowing for the lags of x")
    lmspdurbin = _spreg_pair("lmspdurbin", "the lags of y and of x together")
    lmslxerr = _spreg_pair("lmslxerr", "dependent errors and the lags of x together")

    @cached_property
    def _sets(self) -> dict[str, LagrangeTests]:
        """The tests on W alone, if the components were cut from one, and then those on the components."""
        components = self._directional.components
        if len(components.names) == 1:
            return {"plain": self._directional}
        if components.base is None:
            return {"directional": self._directional}
        plain = LagrangeTests(self._directional.regression, components.collapsed())
        return {"plain": plain, "directional": self._directional}

    def to_frame(self) -> pd.DataFrame:
        """Return every test, by its ``weights`` ("plain" or "directional") and spreg's name for it.

        ``statistic``, ``df`` and ``p_value`` assume equal variances. ``statistic_het`` and ``p_value_het`` do not.
        """
        rows = {}
        for weights, tests in self._sets.items():
            for key in FORMS:
                equal, unequal = tests.test(key), tests.test(key, unequal=True)
                rows[weights, key] = (
                    equal.statistic,
                    equal.df,
                    equal.p_value,
                    unequal.statistic,
                    unequal.p_value,
                )
        columns = ["statistic", "df", "p_value", "statistic_het", "p_value_het"]
        return pd.DataFrame(
            list(rows.values()), pd.MultiIndex.from_tuples(rows, names=["weights", "test"]), columns
        )

    @property
    def points_to(self) -> str | None:
        """The model that the summary names: "lag", "error" or "combined"; None if there is too little evidence."""
        return _choice(self._directional)[0]

    @result
    def summary(self) -> str:
        """The plain tests beside the directional ones, and the model that they point to."""
        lines = ["LAGRANGE MULTIPLIER TESTS FOR SPATIAL DEPENDENCE", RULE, self._caption()]
        for heading, unequal in ("ASSUMING EQUAL VARIANCES", False), ("ALLOWING UNEQUAL VARIANCES", True):
            lines += ["", f"{heading:<28}" + "".join(f"{name.upper():>28}" for name in self._sets)]
            lines.append(f"{'TEST':<28}" + f"{'DF':>8}{'VALUE':>11}{'PROB':>9}" * len(self._sets))
            for key in _SHOWN:
                cells = (_cells(tests.test(key, unequal)) for tests in self._sets.values())
                lines.append(f"{FORMS[key].name:<28}{''.join(cells)}")
        lines += ["", "WHICH MODEL", *paragraphs(self._footnotes())]
        lines += [
            "",
            "WEIGHTS",
            *paragraphs(weights_notes(self._directional.components, with_meanings=False)),
        ]
        return "\n".join([*lines, " END OF REPORT ".center(WIDTH, "=")])

    def _caption(self) -> str:
        return f"Least squares of {self._name_y}, {len(self._directional.regression.y):,} observations"

    def _shown(self) -> pd.DataFrame:
        return self.to_frame().loc[[(weights, key) for weights in self._sets for key in _SHOWN]]

    def _footnotes(self) -> list[str]:
        tests, is_directional = self._directional, "directional" in self._sets
        model, reason = _choice(tests)
        subject = "directional tests" if is_directional else "tests"
        notes = [f"Allowing for unequal variances, the {subject} point to {_MODELS[model]}: {reason}."]
        if len(self._sets) > 1 and (plain := _choice(self._sets["plain"])[0]) != model:
            notes.append(f"The plain tests point to {_MODELS[plain]}.")
            if plain is None:
                notes[-1] += " They can miss dependence that averages to zero round the compass."
            elif model is None:
                notes[-1] += (
                    " They spend fewer degrees of freedom, and so see weak isotropic dependence sooner."
                )
        if model is not None and tests.test("rlmwx", unequal=True).p_value <= LEVEL:
            notes.append("The lags of x matter beside the lag of y (robust WX test), so try slx_lags=1 too.")
        if is_directional:
            notes.append(
                "The null is no dependence at all, so a rejection does not show that direction matters. For that, "
                "fit the model and read its block test."
            )
        if tests.is_one_way.any():
            names = np.array(tests.components.names)[tests.is_one_way]
            notes.append(f"The error tests leave out {listing(names, 8)}, which the errors can hardly show.")
        return notes


def _cells(test: HypothesisTest) -> str:
    return f"{test.df:>8}{test.statistic:11.3f}{test.p_value:9.4f}" if test.df else f"{'not identified':>28}"


def _choice(tests: LagrangeTests) -> tuple[str | None, str]:
    """Follow Anselin's (2005) rule, and give the reason. Two tests can open it, so each has half the level."""
    simple, robust = (
        {"lag": tests.test(lag, unequal=True), "error": tests.test(error, unequal=True)}
        for lag, error in (("lml", "lme"), ("rlml", "rlme"))
    )
    found, confirmed = (
        [name for name, test in pair.items() if test.p_value <= LEVEL] for pair in (simple, robust)
    )
    if not found:
        return None, "neither the lag test nor the error test rejects at 5%"
    if not any(test.p_value <= LEVEL / 2 for test in simple.values()):
        return None, "with two tests tried, a p value between 0.025 and 0.05 is weak evidence"
    if len(found) == 1:
        return found[0], f"the {found[0]} test rejects, and the other does not"
    if len(confirmed) == 1:
        return confirmed[0], f"both tests reject, but of the robust tests only the {confirmed[0]} test does"
    if not robust["lag"].df:
        return "error", "both tests reject, and without regressors it is the same as a lag model"
    deciding = robust if confirmed else simple
    leader = min(deciding, key=lambda name: (deciding[name].p_value, -deciding[name].statistic))
    if confirmed:
        return (
            "combined",
            f"both robust tests reject. If you want one term, the {leader} test is the stronger",
        )
    return (
        leader,
        "both tests reject and that one is the stronger, but the robust tests cannot tell the two apart",
    )
