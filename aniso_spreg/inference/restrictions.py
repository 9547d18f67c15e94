"""Linear restrictions on theta, written with the names of the components."""

import re
from decimal import Decimal
from itertools import pairwise

import numpy as np
from scipy import linalg

from ..estimation.cross_section.fit import Fit
from ..estimation.process import Process
from ..estimation.starts import Subspace
from ..runtime.errors import ConvergenceWarning, listing, warn
from ..weights.builders.by_place import LocalComponent, is_local
from .block.score_test import BlockTest
from .classical_tests import FORMS, Restriction, read_form, robust_score, score, wald, warn_of_wald
from .direction.field import unevenness
from .direction.function import direction_basis
from .hypothesis import HypothesisTest, chi_squared_test
from .local_tests import HOMOGENEITY, regional_trend

RESTRICTED_FIT_FAILED = "The restricted fit did not converge, so the test is not reliable."
_WITH_EXPONENT = r"(?<![\w.])(?:\d+\.?\d*|\.\d+)[eE][-+]?\d{1,3}(?![\w.])"
_OUTSIDE_BACKTICKS = r"(?=(?:[^`]*`[^`]*`)*[^`]*$)"


def restriction_test(fit: Fit, restrictions: str, test: str) -> HypothesisTest:
    """Test restrictions in any of the forms."""
    form = read_form(fit.specification, test)
    null, matrix, values = read_restrictions(restrictions, fit.process)
    scale = np.sqrt(fit.process.gram.diagonal())
    scale[scale == 0] = 1
    matrix, values = independent_restrictions(matrix / scale, values, restrictions)
    within = Subspace(matrix.T @ values / scale, linalg.null_space(matrix) / scale[:, None])
    count = len(fit.gamma)
    restriction = Restriction(
        np.hstack([np.zeros((len(matrix), count)), matrix * scale]),
        values,
        linalg.block_diag(np.eye(count), within.free),
    )
    if form == "wald":
        warn_of_wald(fit.one_way, fit.process.names, matrix)
        return chi_squared_test(FORMS[form], null, wald(fit, restriction), len(matrix))
    start = within.origin + within.free @ (within.free.T @ (scale**2 * fit.theta))
    if not all(term.is_linear for term in fit.process.terms):
        within = Subspace(start, within.free)
    if form == "block":
        design, components = fit.design, fit.process.components
        if is_local(components):
            design = design.extended(regional_trend(components))
        outcome = BlockTest(fit.specification, within, design, null).run(fit.y)
        outcome.warn()
        return outcome.required()
    narrow = fit.specification.fit(fit.y, start, within)
    if not narrow.converged:
        warn(RESTRICTED_FIT_FAILED, ConvergenceWarning)
    with fit.process.blas():
        if form == "lr":
            statistic = 2 * (fit.log_likelihood - narrow.log_likelihood)
        elif form == "lm":
            statistic = score(fit.specification, narrow, narrow.theta)
        else:
            statistic = robust_score(fit.specification, narrow, narrow.theta, restriction)
    return chi_squared_test(FORMS[form], null, statistic, len(matrix))


def read_restrictions(
    text: str, process: Process, names: list[str] | None = None
) -> tuple[str, np.ndarray, np.ndarray]:
    """Return the hypothesis in words, as a matrix and as values. Equations use ``names``, by default those of theta."""
    if not isinstance(text, str):
        raise TypeError(f"restrictions must be text such as 'cos1 = 0, sin1 = 0', not {type(text).__name__}.")
    if text not in ("symmetry", "no_dependence", "homogeneity"):
        return text, *_parsed(text, names or process.names)
    if not all(term.is_linear for term in process.terms):
        raise ValueError(
            f"{text!r} is not a linear restriction on a nonlinear f. Write it with the parameter names."
        )
    if text == "no_dependence":
        return (
            "no spatial dependence (all theta are 0)",
            np.eye(len(process.names)),
            np.zeros(len(process.names)),
        )
    if text == "homogeneity":
        matrix = linalg.block_diag(*(unevenness(term.components) for term in process.terms))
        if not matrix.any():
            raise ValueError("No component changes over the map, so homogeneity holds. Use varying_weights.")
        return HOMOGENEITY, matrix, np.zeros(len(matrix))
    angles, blocks = np.arange(0.037, 180, 0.25), []
    for term in process.terms:
        difference = direction_basis(term.components, angles) - direction_basis(term.components, angles + 180)
        local_waves = [
            member.wave if isinstance(member, LocalComponent) else None for member in term.components
        ]
        is_odd = [wave is not None and wave.order % 2 == 1 for wave in local_waves]
        difference = np.vstack([difference, np.eye(len(is_odd))[is_odd]])
        blocks.append(difference[np.isfinite(difference).all(axis=1)].round(12))
    matrix = linalg.block_diag(*blocks)
    if not matrix.any():
        raise ValueError(
            "No component differs between opposite directions, so there is no asymmetry to test."
        )
    return "symmetry (f is the same in opposite directions)", matrix, np.zeros(len(matrix))


def _parsed(text: str, names: list[str]) -> tuple[np.ndarray, np.ndarray]:
    from formulaic.errors import FormulaicError
    from formulaic.utils.constraints import LinearConstraints

    # formulaic cannot read an exponent.
    plain = re.sub(_WITH_EXPONENT + _OUTSIDE_BACKTICKS, lambda found: f"{Decimal(found[0]):f}", text)
    chains = [
        re.split("==?" + _OUTSIDE_BACKTICKS, part) for part in re.split("," + _OUTSIDE_BACKTICKS, plain)
    ]
    equations = [
        f"({a}) = ({b})" for sides in chains for a, b in pairwise(sides if len(sides) > 1 else [*sides, "0"])
    ]
    try:
        parsed = LinearConstraints.from_spec(", ".join(equations), names)
    except (
        FormulaicError,
        KeyError,
        ValueError,
        RuntimeError,
        ZeroDivisionError,
        SyntaxError,
        TypeError,
    ) as error:
        raise ValueError(
            f"Cannot read the restrictions {text!r} ({error}). Write linear equations in {listing(names, 12)}, "
            "separated by commas, with backticks round unusual names; or 'symmetry', 'homogeneity' or 'no_dependence'."
        ) from None
    return np.asarray(parsed.constraint_matrix, dtype=float), np.asarray(
        parsed.constraint_values, dtype=float
    )


def independent_restrictions(
    matrix: np.ndarray, values: np.ndarray, text: str
) -> tuple[np.ndarray, np.ndarray]:
    """Return the same restrictions with orthonormal rows, so that a repeated one is not counted twice."""
    lengths = np.linalg.norm(matrix, axis=1)
    lengths[lengths == 0] = 1
    left, sizes, right = np.linalg.svd(matrix / lengths[:, None], full_matrices=False)
    kept, values = sizes > 1e-8 * sizes[0], values / lengths
    projected = left[:, kept].T @ values
    if not kept.any() or np.linalg.norm(values - left[:, kept] @ projected) > 1e-8 * np.linalg.norm(values):
        raise ValueError(f"The restrictions {text!r} contradict each other, or restrict nothing.")
    return right[kept], projected / sizes[kept]
