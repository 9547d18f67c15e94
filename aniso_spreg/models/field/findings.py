"""What a fitted field's summary says in words: its cautions, and no more of its axis than the tests support."""

import numpy as np
import pandas as pd

from ...estimation.field.parameters import MOST_RATIO
from ...estimation.field.search import FieldFit, FieldSearch
from ...inference.evidence import Evidence
from ...inputs.options import compass
from ...reporting.summary import number
from ...results import verdicts

NO_CORRELATION = (
    "The residuals show no more spatial correlation than chance would give, so the range, angle and ratio "
    "mean nothing. Least squares will do."
)

# Half the 95% point of chi-squared on 2 degrees of freedom, and the 99% point on 4, which allows for the
# search among ellipses.
_CHANCE_GAIN_OF_CIRCLE, _CHANCE_GAIN_OF_ELLIPSE = 3.0, 6.6
_HEAVY_TAILS = 6  # At this kurtosis the standard error of a variance is 1.6 times the Gaussian one.
_REMARKS = {"range": "along the axis", "angle": "degrees", "ratio": "along / across"}


def cautions(search: FieldSearch, fit: FieldFit, errors: pd.Series) -> list[str]:
    """Return what the data leave undetermined, each with its remedy."""
    if "range" in errors:
        circle = search.gain_over_noise(search.isotropic)
        if circle < _CHANCE_GAIN_OF_CIRCLE and search.gain_over_noise(fit) < _CHANCE_GAIN_OF_ELLIPSE:
            return [NO_CORRELATION]
    found = []
    excess, model = fit.parameters.excess(fit.model), fit.model
    if excess.get("range", 0) > 0:
        found.append(
            "The data do not bound the range: the variogram keeps rising across the map. Predictions hold, but "
            "the range, the partial sill and the constant mean little. Add a trend in the coordinates to x."
        )
    is_loose = "ratio" in errors and model.ratio > 10 and errors["ratio"] > model.ratio
    if "ratio" in excess or is_loose:
        found.append(
            "The data do not bound the ratio: along one axis the residuals hardly change, as with stripes or a "
            f"trend. Add that pattern to x, or fix the ratio, as in fixed={{'ratio': 10}}. The search stops near "
            f"{MOST_RATIO:g}."
        )
    return found


def remarks(fit: FieldFit) -> list[str]:
    """Return notes on estimates at an edge, which call for no warning."""
    notes = []
    if "nugget" in fit.parameters.free and fit.model.nugget_share < 1e-6:
        notes.append("The nugget is at its least value, 0.")
    if "smoothness" in fit.parameters.excess(fit.model):
        notes.append("The smoothness is at the limit of the search. At 10 the Matern is all but Gaussian.")
    return notes


def tail_notes(z: np.ndarray) -> list[str]:
    """Say so if the standardised errors of cross-validation have tails that make the intervals far too narrow."""
    z = z[np.isfinite(z)]
    kurtosis = np.mean(z**4) / np.mean(z**2) ** 2 if z.any() else 0
    if kurtosis <= _HEAVY_TAILS:
        return []
    return [
        f"The field is far from Gaussian: the z of cross_validate() has a kurtosis of {kurtosis:.1f}, where 3 is "
        "normal. So the standard errors and intervals of the covariance are too small. Take logs of a skewed y, "
        "and look for outliers; intervals(robust='block') makes up for only part of it."
    ]


def verdict(evidence: Evidence | None, ratio_p: float) -> list[str]:
    """Give the verdict, and say why the likelihood ratio, whose p value this is, may differ."""
    notes = verdicts.sentences(evidence)
    assert evidence is not None
    if evidence.rejects:
        axes = [compass(axis.angle, axial=True) for axis in evidence.directions.values() if axis]
        return notes + [f"So correlation reaches furthest along the {axis} axis." for axis in axes]
    if ratio_p > evidence.level:
        return [*notes, "So the angle means little. Consider anisotropic=False."]
    return [
        *notes,
        "The likelihood ratio finds an axis, but it also does so in isotropic fields that are skewed, have outliers "
        "or are smoother than the model. The block test allows for those, and needs more data.",
    ]


def parameter_lines(table: pd.DataFrame, fixed: dict[str, float]) -> list[str]:
    """Lay out the parameters of the covariance with their intervals, and then those that were fixed."""
    lines = [f"{'':>12}{'Estimate':>14}{'Std.Error':>14}{'Lower 95%':>14}{'Upper 95%':>14}"]
    for name, row in table.iterrows():
        cells = "".join(f"{number(value) if np.isfinite(value) else 'unbounded':>14}" for value in row)
        remark = _REMARKS.get(str(name), "") if "ratio" in table.index or "ratio" in fixed else ""
        lines.append(f"{name:>12}{cells}  {remark}".rstrip())
    return lines + [f"{name:>12}{number(value):>14}{'fixed':>14}" for name, value in fixed.items()]
