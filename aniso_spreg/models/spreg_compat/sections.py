"""The parts of a summary that spreg's keywords ask for."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from ...estimation.design_matrix import Lag
from ...estimation.filters import Autoregressive
from ...inference.dependence import Dependence
from ...inference.hypothesis import HypothesisTest, chi_squared_test, table_of_tests
from ...inference.impacts.multipliers import Impacts
from ...reporting.summary import number, paragraphs
from ...runtime.errors import InfeasibleError
from .keywords import Extras


def extra_sections(
    model: Any, fit: Dependence, extras: Extras, own_tests: Callable[[], list[HypothesisTest]] = list
) -> list[tuple[str, list[str]]]:
    """Return the heading and the lines of each section."""
    sections = []
    if extras.diagnostics and (tests := own_tests() + common_factor(fit)):
        sections.append(("DIAGNOSTICS FOR SPATIAL DEPENDENCE", table_of_tests({t.name: t for t in tests})))
    if extras.impacts:
        sections.append(("IMPACTS", _impact_lines(fit)))
    if extras.covariance:
        covariance = pd.DataFrame(model.vm, model.name_x, model.name_x)
        sections.append(("COEFFICIENTS VARIANCE MATRIX", table_lines(covariance)))
    if extras.latex:
        sections.append(("COEFFICIENTS IN LATEX", model.to_latex().splitlines()))
    return sections


def table_lines(table: pd.DataFrame) -> list[str]:
    """Lay out a table of numbers."""
    return table.to_string(float_format=number, index_names=False).splitlines()


def _impact_lines(fit: Dependence) -> list[str]:
    try:
        table = Impacts(fit).average()
    except InfeasibleError as reason:
        return paragraphs([str(reason)])
    return table_lines(table[[name for name in table if not name.endswith("_p")]])


def common_factor(fit: Dependence) -> list[HypothesisTest]:
    """Test by Wald whether a Durbin model on one W is an error model: ``gamma + rho * beta = 0``."""
    term, *others = fit.process.terms
    if others or term is not fit.process.lag or term.kind is not Autoregressive or not term.is_linear:
        return []
    columns = {k: column for k, column in enumerate(fit.columns) if column.source in fit.sources}
    own, lagged = ([k for k, column in columns.items() if column.lag == lag] for lag in (Lag(), Lag(1)))
    if term.size > 1 or fit.regimes is not None or not own or not len(own) == len(lagged) == len(columns) / 2:
        return []
    beta, (rho,) = fit.beta, fit.theta
    gaps = beta[lagged] + rho * beta[own]
    units = np.eye(len(beta) + 1)
    slopes = units[lagged] + rho * units[own] + np.outer(beta[own], units[-1])
    statistic = gaps @ np.linalg.solve(slopes @ fit.covariance() @ slopes.T, gaps)
    return [chi_squared_test("Common Factor Hypothesis Test", "an error model", statistic, len(gaps))]
