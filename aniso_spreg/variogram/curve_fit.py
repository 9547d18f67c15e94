"""A curve for each direction, with the standard errors of Gillen, Thibodeau and Wachter (2001)."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..covariance.families import Family
from ..covariance.field_model import FieldModel
from ..inputs.variogram_options import read_axis
from ..pairs.class_sums import Sums
from ..pairs.lag_classes import POOLED
from ..plotting.variograms import FittedCurves, plot_fit
from ..reporting.tabular import Tabular
from .binned_sample import BinnedSample
from .least_squares import one_curve as ls

_PARAMETERS = ["nugget", "partial_sill", "range"]
COLUMNS = [
    *(name + suffix for name in _PARAMETERS for suffix in ("", "_se", "_t")),
    *("effective_range", "squared_error", "pairs", "flag"),
]


class VariogramFit(Tabular):
    """A curve for each direction of a variogram. Made by :meth:`DirectionalVariogram.fit`.

    Attributes
    ----------
    model : str
        "spherical", "exponential" or "gaussian".
    table : DataFrame
        By direction: ``nugget``, ``partial_sill`` and ``range``, each with ``_se`` and ``_t``;
        ``effective_range``, where the curve reaches its sill (95% of it, unless spherical); the
        weighted ``squared_error``; ``pairs``; and ``flag``, which is empty for a sound fit.

    Notes
    -----
    The standard errors are those of Gillen et al. (2001, eq. 8-10). They take the bins as
    independent, and **are optimistic**, because bins share points. Use
    :meth:`DirectionalVariogram.isotropy_test` to compare directions.

    In a flagged row the partial sill and the range only describe the curve, and have no standard
    errors. ``to_frame``, and with it every printed form, leaves them blank.
    """

    def __init__(self, binned: BinnedSample, family: Family, weighting: str) -> None:
        self.model = family.name
        self._binned = binned
        self._weighting = weighting
        directions = binned.classes.directions
        fits = [
            _fit(family, binned.sums.occupied(row), weighting, binned.n) for row in range(len(directions))
        ]
        self._curves = {direction: curve for direction, (curve, _) in zip(directions, fits, strict=True)}
        self.table = pd.DataFrame([row for _, row in fits], pd.Index(directions, name="direction"), COLUMNS)

    def predict(self, distance: Any, direction: float | str | None = None) -> np.ndarray:
        """Return the fitted semivariance, which is 0 at distance 0.

        Parameters
        ----------
        distance
            One or more distances.
        direction
            One of the directions of the variogram. It may be left out if there is only one. About a centre,
            "along" is 0 and "across" is 90.
        """
        names = list(self._curves)
        if direction is None or direction == POOLED:
            found = names if len(names) == 1 else []
        else:
            angle = read_axis(direction, "direction", self._binned.classes.about_centre)
            found = [name for name in names if name == POOLED or (name - angle) % 180 == 0]
        if not found:
            raise ValueError(f"direction must be one of {names}, not {direction!r}.")
        distance = np.abs(np.asarray(distance, dtype=float))
        return np.where(distance == 0, 0.0, self._curves[found[0]](distance))

    def plot(self, ax: Any = None) -> Any:
        """Draw the variogram with these curves, dashed where flagged, and return the Axes."""
        return plot_fit(
            self._drawn(),
            title=self._caption(),
            unit=self._binned.sample.surface.unit,
            ax=ax,
            about_centre=self._binned.classes.about_centre,
        )

    def to_frame(self) -> pd.DataFrame:
        """Return ``table`` without the figures that a flag rules out as estimates."""
        return without_flagged(self.table)

    def _drawn(self) -> FittedCurves:
        distance = np.linspace(0, self._binned.classes.edges[-1], 400)
        curves = {direction: curve(distance) for direction, curve in self._curves.items()}
        return FittedCurves(self._binned.table, self.table, pd.DataFrame(curves, distance))

    def _shown(self) -> pd.DataFrame:
        return self._binned.classes.in_words(self.to_frame())

    def _field_model(self) -> FieldModel:
        """Return the one curve as an isotropic covariance."""
        if list(self._curves) != [POOLED]:
            first = (
                "Compute the variogram without center. Then use"
                if self._binned.classes.about_centre
                else "Use"
            )
            raise ValueError(
                f"Curves for separate directions make no covariance. {first} fit_geometric, or fit a variogram "
                "with directions=None."
            )
        curve = self._curves[POOLED]
        if np.isnan(curve.nugget):
            raise ValueError(
                "The variogram has too few bins with pairs for a fit. Use more bins or a longer max_distance."
            )
        length = curve.range if curve.partial_sill else 1.0
        return FieldModel(
            family=self.model, nugget=curve.nugget, partial_sill=curve.partial_sill, range=length
        )

    def _caption(self) -> str:
        return f"{self.model.capitalize()} variogram of {self._binned.sample.name}, {ls.WEIGHTS[self._weighting]}"

    def _footnotes(self) -> list[str]:
        if self._binned.classes.about_centre:
            return [*notes_on(self.table), *self._binned.notes()]
        return [*notes_on(self.table), self._binned.sample.surface.note]


def without_flagged(table: pd.DataFrame) -> pd.DataFrame:
    """Blank the partial sill and the range of flagged rows, and a nugget that too few bins lead down to."""
    table = table.copy()
    table.loc[table["flag"] != "", ["partial_sill", "range", "effective_range"]] = np.nan
    table.loc[table["flag"] == ls.BELOW, "nugget"] = np.nan
    return table


def notes_on(table: pd.DataFrame) -> list[str]:
    """Return the cautions that go under a table of fits."""
    return [
        "Standard errors take the bins as independent, so they are optimistic.",
        *ls.explain(table["flag"]),
    ]


def _fit(family: Family, bins: Sums, weighting: str, rows: int) -> tuple[ls.Curve, dict[str, Any]]:
    row: dict[str, Any] = dict.fromkeys(COLUMNS, np.nan) | {"pairs": int(bins.pairs.sum())}
    if len(bins.pairs) <= len(_PARAMETERS):
        return ls.Curve(family, np.nan, np.nan, np.nan), row | {"flag": ls.FEW_BINS}
    curve, fitted, weights = ls.weighted(partial(ls.best_curve, family, bins), bins, weighting)
    reach = curve.range * family.effective
    if ls.is_flat(bins, fitted, reach, rows):
        weights = bins.pairs if weighting == "cressie" else weights
        curve = ls.Curve(family, float(np.average(bins.gamma, weights=weights)), 0.0, np.nan)
        flag, gradient = ls.PURE_NUGGET, np.ones((len(weights), 1))
    elif reach <= bins.distance[1]:
        flag, gradient = ls.BELOW, np.empty((len(weights), 0))
    else:
        flag, gradient = ls.BEYOND if reach > bins.distance[-1] else "", curve.gradient(bins.distance)
    squared_error = weights @ (bins.gamma - curve(bins.distance)) ** 2
    errors = _standard_errors(gradient * np.sqrt(weights)[:, None], squared_error / len(weights))
    for name, error in zip(_PARAMETERS[:1] if flag else _PARAMETERS, errors, strict=False):
        row |= {f"{name}_se": error, f"{name}_t": getattr(curve, name) / error if error else np.nan}
    row |= {name: getattr(curve, name) for name in _PARAMETERS}
    row |= {"effective_range": curve.range * family.effective, "squared_error": squared_error, "flag": flag}
    return curve, row


def _standard_errors(gradient: np.ndarray, variance: float) -> np.ndarray:
    """Return the roots of the diagonal of eq. 9, with columns scaled so that units do not matter."""
    if not gradient.size:
        return np.empty(0)
    sizes = np.linalg.norm(gradient, axis=0)
    return np.sqrt(variance) * np.linalg.norm(np.linalg.pinv(gradient / sizes), axis=1) / sizes
