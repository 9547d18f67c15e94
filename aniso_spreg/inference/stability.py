"""How far a fitted B is from being explosive."""

from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ..linalg.spectrum import extreme_eigenvalues
from ..plotting.results import plot_stability
from ..reporting.summary import paragraphs
from ..reporting.tabular import Tabular
from ..weights.component_set import ComponentSet


@dataclass(frozen=True, repr=False)
class Stability(Tabular):
    """Diagnostics of B(theta). They are not constraints: an admissible fit may break either.

    :doc:`/models` explains the spectral radius and the corner bound.

    Attributes
    ----------
    spectral_radius : float
        The largest modulus among the eigenvalues of B. Below 1, ``I + B + B @ B + ...`` converges.
    corner_min, corner_max : float
        The extremes of Deng's f over the corners of the box that its link variables span (his eq. 25).
        For sectors or a nonlinear f, its extremes over the links.
    lower_bound, upper_bound : float
        The reciprocals of the smallest and largest real parts of the eigenvalues of W.
    within_corner_bound : bool
        Whether the corners lie between the bounds: Deng's corner bound. False if there is no single W.
    """

    spectral_radius: float
    corner_min: float
    corner_max: float
    lower_bound: float
    upper_bound: float
    within_corner_bound: bool
    _name_y: str = field(default="", kw_only=True, compare=False)

    def to_frame(self) -> pd.DataFrame:
        """Return the diagnostics as one row."""
        return pd.DataFrame([asdict(self)]).drop(columns="_name_y")

    def plot(self, ax: Any = None) -> Any:
        """Draw the spectral radius and the corners, each within its bounds, and return the Axes."""
        corners, bounds = (self.corner_min, self.corner_max), (self.lower_bound, self.upper_bound)
        return plot_stability(
            ax, radius=self.spectral_radius, corners=corners, bounds=bounds, name_y=self._name_y
        )

    def _caption(self) -> str:
        return "Stability of the spatial process"

    def _footnotes(self) -> list[str]:
        radius = "The spectral radius is below 1, so a shock fades as it spreads."
        if not self.spectral_radius < 1:
            radius = "The spectral radius is not below 1, which a valid fit allows: the summary says more."
        if np.isnan(self.corner_min):
            return paragraphs(
                [radius, "The components do not share one W, so Deng's corner bound does not apply."]
            )
        corners = "They lie between the bounds, as Deng's corner bound asks."
        if not self.within_corner_bound:
            corners = (
                "They pass a bound. That is no fault: Deng's corner bound asks that the model be stable even if "
                "every link had the extreme value, which is far more than a fit needs."
            )
        return paragraphs([radius, f"The corners are the extremes of a link's coefficient. {corners}"])


def stability_of(components: ComponentSet, theta: np.ndarray) -> Stability:
    """Compute the diagnostics of one term."""
    b, base = components.at(theta), components.base
    (radius,) = extreme_eigenvalues(components.links, b, ("LM",))
    if base is None or components.values[:, base == 0].any():
        return Stability(
            spectral_radius=radius,
            corner_min=np.nan,
            corner_max=np.nan,
            lower_bound=np.nan,
            upper_bound=np.nan,
            within_corner_bound=False,
        )
    linked = base != 0
    is_box = (
        components.curve is None
        and np.count_nonzero(components.values, axis=0).max() > 1
        and not components.has_sectors
    )
    parts = (theta[:, None] * components.values if is_box else b[None])[:, linked] / base[linked]
    low, high = float(parts.min(axis=1).sum()), float(parts.max(axis=1).sum())
    smallest, largest = extreme_eigenvalues(components.links, base, ("SR", "LR"))
    lower, upper = (1 / smallest if smallest else -np.inf), (1 / largest if largest else np.inf)
    return Stability(
        spectral_radius=radius,
        corner_min=low,
        corner_max=high,
        lower_bound=lower,
        upper_bound=upper,
        within_corner_bound=lower < low and high < upper,
    )
