"""The covariance of a stationary field: a family, a nugget, a sill and an ellipse of ranges."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import optimize

from .correlation_table import MATERN, correlation_table, look_up_all, matern
from .families import FAMILIES

FIELD_FAMILIES = (*FAMILIES, MATERN)


@dataclass(frozen=True, kw_only=True)
class FieldModel:
    """``range`` holds along the axis at ``angle`` degrees, and ``range / ratio`` across it.

    Points have three coordinates: east, north and up. The third is 0 on a plane. On the Earth it makes
    distances chords, with which every family is a valid covariance over any area.
    """

    family: str
    nugget: float
    partial_sill: float
    range: float
    ratio: float = 1.0
    angle: float = 0.0
    smoothness: float = 0.5

    @property
    def sill(self) -> float:
        """The variance of one observation."""
        return self.nugget + self.partial_sill

    @property
    def nugget_share(self) -> float:
        """The part of the variance that is not spatial."""
        return self.nugget / self.sill

    @property
    def mean_range(self) -> float:
        """The geometric mean of the ranges along the axis and across it."""
        return self.range / np.sqrt(self.ratio)

    @property
    def effective_range(self) -> float:
        """The distance along the axis at which correlation falls to 5%, or to 0 if it is spherical."""
        if self.family != MATERN:
            return self.range * FAMILIES[self.family].effective
        return self.range * optimize.brentq(lambda lag: matern(lag, self.smoothness) - 0.05, 1e-9, 100)

    @property
    def table(self) -> np.ndarray:
        """The correlation, as kernels read it."""
        return correlation_table(self.family, self.smoothness)

    def with_sill(self, sill: float) -> "FieldModel":
        """Return the model with the same correlation and another variance."""
        factor = sill / self.sill
        return replace(self, nugget=self.nugget * factor, partial_sill=self.partial_sill * factor)

    def in_ranges(self, points: np.ndarray) -> np.ndarray:
        """Return coordinates along the axis, across it and up, in which the range is 1 in all directions."""
        cos, sin = np.cos(np.radians(self.angle)), np.sin(np.radians(self.angle))
        turn = np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]])
        return points @ (turn / [self.range, self.range / self.ratio, self.mean_range])

    def correlation(self, squares: np.ndarray) -> np.ndarray:
        """Return the correlation of distinct observations at these squared distances, in ranges."""
        if self.family == MATERN:
            return (1 - self.nugget_share) * look_up_all(self.table, squares)[0]
        return (1 - self.nugget_share) * (1 - FAMILIES[self.family].rise(np.sqrt(squares)))

    def correlation_of_lags(self, lags: np.ndarray) -> np.ndarray:
        """Return the same for vectors, in ranges, whose coordinates are on the first axis."""
        return self.correlation(np.einsum("i...,i...->...", lags, lags))

    def to_gstools(self) -> Any:
        """Return the same model as a ``gstools.CovModel``."""
        try:
            import gstools
        except ImportError as error:
            raise ImportError(
                "to_gstools needs GSTools, which comes with the 'kriging' extra: "
                "pip install 'aniso_spreg[kriging]'."
            ) from error
        model = getattr(gstools, self.family.capitalize())(
            dim=2,
            var=self.partial_sill,
            nugget=self.nugget,
            anis=1 / self.ratio,
            angles=np.radians(self.angle),
            rescale=1.0,
            len_scale=self.range * (np.sqrt(self.smoothness) if self.family == MATERN else 1),
        )
        if self.family == MATERN:
            least, most = model.arg_bounds["nu"][:2]
            if (
                self.smoothness < least
            ):  # GSTools stops at 0.2 by default, though its formula holds below that.
                model.set_arg_bounds(nu=[self.smoothness, most])
            model.nu = self.smoothness
        return model
