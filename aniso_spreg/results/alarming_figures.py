"""A few words on each figure of a summary that looks like a fault, and is not one."""

import numpy as np

from ..estimation.cross_section.fit import Fit
from ..estimation.filters import Exponential, MovingAverage, Term
from ..inputs.weights.rounding import is_standardised
from ..weights.direction_shapes import Wave

_NEAR_ONE = 0.98
_LOW_FIT = 0.1


def radius_words(term: Term, theta: np.ndarray, radius: float) -> str:
    """Say what the spectral radius of a term's B means."""
    if np.isnan(radius):
        return "It could not be computed, which does not affect the estimates."
    if term.kind is Exponential:
        return "A matrix exponential is stable whatever its value."
    if radius < _NEAR_ONE:
        return "Below 1, a shock fades as it spreads."
    if term.kind is MovingAverage:
        return "A moving average reaches only the neighbours, so it is stable even above 1."
    if radius < 1:
        return "So close to 1, a shock barely fades. A trend or a regressor may be missing."
    if term.kind(term, theta).is_admissible():
        return (
            "Above 1 is allowed: the model still has one solution, and its impacts are exact. But they are no "
            "longer a sum of ever smaller rounds through the neighbours."
        )
    return "Above 1 here means that the estimated process is explosive."


def coefficient_notes(term: Term, theta: np.ndarray) -> list[str]:
    """Explain spatial coefficients that do not read like spreg's rho."""
    if not term.is_linear:
        return []
    components, notes = term.components, []
    pairs = list(zip(components, theta, strict=True))
    if term.kind is Exponential:
        notes.append(
            "In this model a negative alpha means positive dependence; the direction allows for that."
        )
    elif any(isinstance(member.shape, Wave) and not member.is_whole and value < 0 for member, value in pairs):
        notes.append(
            "A negative cosine or sine only says which way dependence leans, not that it is negative."
        )
    base = components.base
    if base is not None and not is_standardised(components.links, base):
        sums = components.links.row_sums(base)
        notes.append(
            "The weights are not standardised, so a coefficient is per unit of weight. Multiply it by the mean row "
            f"sum, {sums[sums != 0].mean():.4g}, to compare it roughly with one for standardised weights."
        )
    elif term.kind is not Exponential and any(
        abs(value) > 1 and not member.is_whole for member, value in pairs
    ):
        notes.append(
            "A component's coefficient may lie beyond -1 or 1, since it acts on only part of a unit's weight. "
            "Stability rests on the whole of B."
        )
    return notes


def fit_notes(fit: Fit, pseudo_r2: float) -> list[str]:
    """Explain a low pseudo R-squared, and a likelihood above zero."""
    notes = []
    if pseudo_r2 < _LOW_FIT and fit.process.lag is None:
        notes.append(
            "The pseudo R-squared is low because it credits only the regressors, and not the dependence in the "
            "errors. Compare models by AIC."
        )
    elif pseudo_r2 < _LOW_FIT:
        notes.append(
            "The pseudo R-squared is low: most of y is unexplained. That alone does not bias the estimates."
        )
    return notes + likelihood_notes(fit.log_likelihood)


def likelihood_notes(log_likelihood: float) -> list[str]:
    """Explain a likelihood above zero."""
    if log_likelihood > 0:
        return ["A positive log likelihood is normal when the errors are small. A lower AIC is still better."]
    return []
