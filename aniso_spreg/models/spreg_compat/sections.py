"""The parts of a summary that spreg's keywords ask for."""

from typing import Any

import numpy as np
import pandas as pd

from ...estimation.cross_section.fit import Fit
from ...estimation.design_matrix import Lag
from ...estimation.filters import Autoregressive
from ...inference.hypothesis import HypothesisTest, chi_squared_test
from ...inference.impacts.multipliers import Impacts
from ...reporting.summary import number, paragraphs
from ...runtime.errors import InfeasibleError
from ...weights.network import to_libpysal
from .keywords import Extras


def extra_sections(model: Any, fit: Fit, extras: Extras) -> list[tuple[str, list[str]]]:
    """Return the heading and the lines of each section."""
    sections = []
    if extras.diagnostics:
        sections.append(("DIAGNOSTICS FOR SPATIAL DEPENDENCE", _diagnostic_lines(model, fit)))
    if extras.impacts:
        sections.append(("IMPACTS", _impact_lines(fit)))
    if extras.covariance:
        covariance = pd.DataFrame(model.vm, model.name_x, model.name_x)
        sections.append(("COEFFICIENTS VARIANCE MATRIX", _lines(covariance)))
    if extras.latex:
        sections.append(("COEFFICIENTS IN LATEX", model.to_latex().splitlines()))
    return sections


def _lines(table: pd.DataFrame) -> list[str]:
    return table.to_string(float_format=number, index_names=False).splitlines()


def _impact_lines(fit: Fit) -> list[str]:
    try:
        table = Impacts(fit).average()
    except InfeasibleError as reason:
        return paragraphs([str(reason)])
    return _lines(table[[name for name in table if not name.endswith("_p")]])


def _diagnostic_lines(model: Any, fit: Fit) -> list[str]:
    tests = [test for test in (_anselin_kelejian(model, fit), _common_factor(fit)) if test is not None]
    if not tests:
        return []
    rows = [f"{t.name:<50}{t.df:>6}{t.statistic:16.4f}{t.p_value:12.4f}" for t in tests]
    return [f"{'TEST':<50}{'DF':>6}{'VALUE':>16}{'PROB':>12}", *rows]


def _anselin_kelejian(model: Any, fit: Fit) -> HypothesisTest | None:
    """Test the residuals of two-stage least squares for dependence through W."""
    from spreg import AKtest

    components = fit.process.components
    if fit.specification.has_likelihood or components.base is None:
        return None
    w = to_libpysal(components.links.matrix(components.base), pd.RangeIndex(components.links.size))
    return chi_squared_test("Anselin-Kelejian Test", "no dependence", AKtest(model, w, case="gen").ak, 1)


def _common_factor(fit: Fit) -> HypothesisTest | None:
    """Test by Wald whether a Durbin model on one W is an error model: ``gamma + rho * beta = 0``."""
    design, (term, *others) = fit.design, fit.process.terms
    if others or term is not fit.process.lag or term.kind is not Autoregressive or not term.is_linear:
        return None
    own, lagged = (
        [
            k
            for k, column in enumerate(design.columns)
            if column.source in design.varying and column.lag == lag
        ]
        for lag in (Lag(), Lag(1))
    )
    if term.size > 1 or design.recipe.lags != 1 or len(own) != len(lagged):
        return None
    beta, (rho,) = fit.beta, fit.theta
    gaps = beta[lagged] + rho * beta[own]
    units = np.eye(len(beta) + 1)
    slopes = units[lagged] + rho * units[own] + np.outer(beta[own], units[-1])
    variance = slopes @ fit.coefficient_covariance[:-1, :-1] @ slopes.T
    statistic = gaps @ np.linalg.solve(variance, gaps)
    return chi_squared_test("Common Factor Hypothesis Test", "an error model", statistic, len(gaps))
