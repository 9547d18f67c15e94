"""Linear restrictions on the coefficients, written with the names of the components and the regressors."""

import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy import linalg

from ..estimation.cross_section.fit import Fit
from ..estimation.process import Process
from ..estimation.starts import Subspace
from ..runtime.errors import ConvergenceWarning, listing, warn
from ..weights.builders.by_place import LocalComponent, is_local
from ..weights.by_regime import in_each_regime, merged, regimes_of
from .block.outcome import BlockOutcome
from .block.score_test import BlockTest
from .classical_tests import FORMS, Restriction, read_form, robust_score, score, wald, warn_of_wald
from .coefficient_tests import block_test_of, restricted
from .direction.field import unevenness
from .direction.function import direction_basis
from .hypothesis import HypothesisTest, chi_squared_test
from .local_tests import HOMOGENEITY, regional_trend

RESTRICTED_FIT_FAILED = "The restricted fit did not converge, so the test is not reliable."
_OUTSIDE_BACKTICKS = r"(?=(?:[^`]*`[^`]*`)*[^`]*$)"


def restriction_test(fit: Fit, restrictions: str, test: str) -> HypothesisTest:
    """Test restrictions that are given as text, in any of the forms."""
    form = read_form(fit.specification, test)
    null, matrix, values = read_restrictions(restrictions, fit.process, regressors=fit.design.names)
    return linear_test(fit, null, matrix, values, form)


def linear_test(fit: Fit, null: str, matrix: np.ndarray, values: np.ndarray, form: str) -> HypothesisTest:
    """Test that ``matrix @ (beta, theta) = values``."""
    count, scale = len(fit.design.columns), np.sqrt(fit.process.gram.diagonal())
    scale[scale == 0] = 1
    on_gamma, on_theta = np.hsplit(matrix, [count])
    has_x = on_gamma.any(axis=1)
    if form != "wald" and (on_theta[has_x].any() or values[has_x].any()):
        raise ValueError(
            f"In {null!r} a coefficient of x is tied to theta, or to a number other than 0. Only test='wald' "
            "takes that. It uses block standard errors if the model was fitted with robust='block'."
        )
    if has_x.any():
        on_gamma = linalg.solve_triangular(fit.design.triangle, on_gamma.T, trans="T").T
    if form == "wald":
        # In units of their standard errors, the coefficients can be told apart whatever the units of x and y.
        errors = np.sqrt(fit.covariance.matrix.diagonal()[:-1])
        units = 1 / errors if has_x.any() and np.isfinite(errors).all() else np.append(np.ones(count), scale)
        matrix, values = independent_restrictions(np.hstack([on_gamma, on_theta]) / units, values, null)
        if on_theta.any():
            warn_of_wald(fit.one_way, fit.process.names, on_theta / scale)
        statistic = wald(fit, Restriction(matrix * units, values, free=np.empty((len(units), 0))))
        return chi_squared_test(FORMS[form], null, statistic, len(matrix))

    on_gamma, on_theta, values = on_gamma[has_x], on_theta[~has_x], values[~has_x]
    if len(on_gamma):
        on_gamma = independent_restrictions(on_gamma, np.zeros(len(on_gamma)), null)[0]
    start, within = fit.theta, None
    if len(on_theta):
        on_theta, values = independent_restrictions(on_theta / scale, values, null)
        within = Subspace(on_theta.T @ values / scale, linalg.null_space(on_theta) / scale[:, None])
        start = within.origin + within.free @ (within.free.T @ (scale**2 * fit.theta))
        if not all(term.is_linear for term in fit.process.terms):
            within = Subspace(start, within.free)
    if form == "block":
        outcome = _block_outcome(fit, on_gamma, within, null)
        outcome.warn()
        return outcome.required()
    narrow = restricted(fit, on_gamma)[0].fit(fit.y, start, within)
    if not narrow.converged:
        warn(RESTRICTED_FIT_FAILED, ConvergenceWarning)
    matrix = linalg.block_diag(on_gamma, on_theta * scale)
    with fit.process.blas():
        if form == "lr":
            statistic = 2 * (fit.log_likelihood - narrow.log_likelihood)
        elif form == "lm":
            statistic = score(fit.specification, narrow, narrow.theta)
        else:
            free = linalg.block_diag(
                linalg.null_space(on_gamma) if len(on_gamma) else np.eye(count),
                np.eye(len(scale)) if within is None else within.free,
            )
            restriction = Restriction(matrix, np.append(np.zeros(len(on_gamma)), values), free)
            statistic = robust_score(fit.specification, narrow, narrow.theta, restriction)
    return chi_squared_test(FORMS[form], null, statistic, len(matrix))


def _block_outcome(fit: Fit, on_gamma: np.ndarray, within: Subspace | None, null: str) -> BlockOutcome:
    if within is None or len(on_gamma):
        return block_test_of(fit, on_gamma, within, null)
    design, components = fit.design, fit.process.components
    if is_local(components):
        design = design.extended(regional_trend(components))
    return BlockTest(fit.specification, within, design, null).run(fit.y)


def read_restrictions(
    text: str, process: Process, names: list[str] | None = None, regressors: Sequence[str] = ()
) -> tuple[str, np.ndarray, np.ndarray]:
    """Return the hypothesis in words, as a matrix and as values.

    The matrix has a column for each of the ``regressors``, and then for ``names``, by default those of theta. A name
    among both means the latter.
    """
    if not isinstance(text, str):
        raise TypeError(f"restrictions must be text such as 'cos1 = 0, sin1 = 0', not {type(text).__name__}.")
    if text not in ("symmetry", "no_dependence", "homogeneity"):
        return text, *_parsed(text, [*regressors, *(names or process.names)])
    words, matrix, values = _named_hypothesis(text, process)
    return words, np.pad(matrix, ((0, 0), (len(regressors), 0))), values


def _named_hypothesis(text: str, process: Process) -> tuple[str, np.ndarray, np.ndarray]:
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
    if text == "homogeneity" and (regimes := regimes_of(process.components)) is not None:
        steps = np.diff(np.eye(len(regimes.labels)), axis=0)
        sizes = [term.size // len(regimes.labels) for term in process.terms]
        matrix = linalg.block_diag(*(np.kron(steps, np.eye(size)) for size in sizes))
        return "theta is the same in all regimes", matrix, np.zeros(len(matrix))
    if text == "homogeneity":
        matrix = linalg.block_diag(*(unevenness(term.components) for term in process.terms))
        if not matrix.any():
            raise ValueError("No component changes over the map, so homogeneity holds. Use varying_weights.")
        return HOMOGENEITY, matrix, np.zeros(len(matrix))
    angles, blocks = np.arange(0.037, 180, 0.25), []
    for term in process.terms:
        whole = merged(term.components)
        difference = direction_basis(whole, angles) - direction_basis(whole, angles + 180)
        local_waves = [member.wave if isinstance(member, LocalComponent) else None for member in whole]
        is_odd = [wave is not None and wave.order % 2 == 1 for wave in local_waves]
        difference = np.vstack([difference, np.eye(len(is_odd))[is_odd]])
        blocks.append(
            in_each_regime(term.components, difference[np.isfinite(difference).all(axis=1)].round(12))
        )
    matrix = linalg.block_diag(*blocks)
    if not matrix.any():
        raise ValueError(
            "No component differs between opposite directions, so there is no asymmetry to test."
        )
    return "symmetry (f is the same in opposite directions)", matrix, np.zeros(len(matrix))


def _parsed(text: str, names: list[str]) -> tuple[np.ndarray, np.ndarray]:
    from formulaic.errors import FormulaicError
    from formulaic.utils.constraints import LinearConstraints

    aliases = [f"_coefficient{k}_" for k in range(len(names))]
    parts = re.split("," + _OUTSIDE_BACKTICKS, _in_plain_words(text, dict(zip(names, aliases, strict=True))))
    chains = [re.split("==?" + _OUTSIDE_BACKTICKS, part) for part in parts]
    equations = [
        f"({a}) = ({b})" for sides in chains for a, b in pairwise(sides if len(sides) > 1 else [*sides, "0"])
    ]
    try:
        parsed = LinearConstraints.from_spec(", ".join(equations), aliases)
    except (
        FormulaicError,
        KeyError,
        ValueError,
        RuntimeError,
        ZeroDivisionError,
        SyntaxError,
        TypeError,
    ) as error:
        cause = re.sub(r"_coefficient(\d+)_", lambda found: names[int(found[1])], str(error))
        raise ValueError(
            f"Cannot read the restrictions {text!r} ({cause}). Write linear equations in {listing(names, 30)}, "
            "separated by commas, with backticks round unusual names; or 'symmetry', 'homogeneity' or 'no_dependence'."
        ) from None
    return np.asarray(parsed.constraint_matrix, dtype=float), np.asarray(
        parsed.constraint_values, dtype=float
    )


def _in_plain_words(text: str, aliases: dict[str, str]) -> str:
    """Replace names such as ``0_AGE`` or ``I(AGE**2)``, and numbers with an exponent, which formulaic cannot read."""
    squeezed = {re.sub(r"\s", "", name): alias for name, alias in aliases.items()}
    bare = [name for name in sorted(squeezed, key=len, reverse=True) if not re.fullmatch(r"[\d.]*", name)]
    spaced = "|".join(r"\s*".join(map(re.escape, name)) for name in bare)

    def replaced(found: re.Match[str]) -> str:
        if found["number"]:
            return np.format_float_positional(float(found["number"]), trim="-")
        name = found["quoted"] or found[0]
        return aliases.get(name) or squeezed.get(re.sub(r"\s", "", name), found[0])

    number = r"(?P<number>(?:\d+\.?\d*|\.\d+)[eE][-+]?\d+)"
    return re.sub(rf"`(?P<quoted>[^`]*)`|(?<![\w.])(?:{spaced}|{number})(?![\w.])", replaced, text)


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
