"""The free parameters of a field, in a form in which the optimiser meets no edge.

The nugget's share of the sill is a squared sine, so that 0 and 1 are ordinary points. The ellipse is
``log(ratio) * (cos 2a, sin 2a)``, so that isotropy is one too. Other limits are soft: a penalty starts there.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...covariance.correlation_table import MATERN
from ...covariance.field_model import FieldModel
from ...inputs.field_options import FIELD_PARAMETERS, SMOOTHNESS_LIMITS
from .terms import LOG_RANGE, LOG_SILL, LOG_SMOOTHNESS, NUGGET_SHARE, SHEAR, STRETCH

MOST_RATIO = 100.0
# A free nugget keeps this share of the sill, without which smooth fields have a singular covariance.
LEAST_SHARE = 1e-10

_SHARE_SPAN = 1 - 1e-6
_STIFFNESS = 100.0


@dataclass(frozen=True, eq=False, kw_only=True)
class Parameters:
    """A family with some parameters fixed. An isotropic model has its ratio fixed at 1.

    ``range_limits`` are those of the mean range.
    """

    family: str
    fixed: Mapping[str, float]
    range_limits: tuple[float, float]

    @cached_property
    def free(self) -> list[str]:
        """The names of the estimated parameters."""
        absent = set(self.fixed)
        if self.family != MATERN:
            absent.add("smoothness")
        if self.fixed.get("ratio") == 1:
            absent.add("angle")
        return [name for name in FIELD_PARAMETERS if name not in absent]

    @property
    def derivatives(self) -> int:
        """How many slopes an engine must compute."""
        return 5 if "smoothness" in self.free else 4

    @property
    def has_free_sill(self) -> bool:
        """Whether the sill is concentrated out of the likelihood."""
        return "partial_sill" not in self.fixed and not self.fixed.get("nugget")

    @cached_property
    def coordinates(self) -> list[str]:
        """The entries of the optimiser's vector."""
        names = [name for name in self.free if name not in ("nugget", "partial_sill")]
        if "angle" in names and "ratio" in names:
            names = [{"angle": "cos", "ratio": "sin"}.get(name, name) for name in names]
        is_share_known = self.fixed.get("nugget") == 0 or {"nugget", "partial_sill"} <= set(self.fixed)
        return names if is_share_known else ["share", *names]

    def vector(self, model: FieldModel) -> np.ndarray:
        """Return the optimiser's vector for a model, a little inside any point where the slope must be 0."""
        log_ratio, turn = np.log(model.ratio), np.radians(2 * model.angle)
        values = {
            "share": np.arcsin(np.sqrt(np.clip(model.nugget_share, 1e-8, 0.99))),
            "range": np.log(model.mean_range),
            "cos": log_ratio * np.cos(turn),
            "sin": log_ratio * np.sin(turn),
            "angle": turn,
            "ratio": log_ratio * np.cos(turn - np.radians(2 * self.fixed.get("angle", 0))),
            "smoothness": np.log(model.smoothness),
        }
        return np.array([values[name] for name in self.coordinates])

    def model(self, vector: np.ndarray) -> FieldModel:
        """Return the model at a vector. Its sill is 1 if that is concentrated out."""
        at = dict(zip(self.coordinates, map(float, vector), strict=True))
        if "cos" in at:
            at["ratio"] = np.hypot(at["cos"], at["sin"])
            at["angle"] = np.arctan2(at["sin"], at["cos"])
        values: dict[str, float] = {
            name: float(np.exp(at[name])) for name in ("range", "ratio", "smoothness") if name in at
        }
        if "angle" in at:
            values["angle"] = float(np.degrees(at["angle"]) / 2 % 180 % 180)
        values |= self.fixed
        if "range" in at:
            values["range"] *= values["ratio"] ** 0.5
        share = LEAST_SHARE + _SHARE_SPAN * float(np.sin(at["share"])) ** 2 if "share" in at else 0.0
        sill = 1.0
        if "partial_sill" in self.fixed:
            sill = self.fixed["partial_sill"] / (1 - share)
        elif self.fixed.get("nugget"):
            sill = self.fixed["nugget"] / share
        return FieldModel(
            family=self.family, **{"nugget": sill * share, "partial_sill": sill * (1 - share)} | values
        )

    def jacobian(self, vector: np.ndarray) -> np.ndarray:
        """Return how the engines' directions move with each entry of the vector."""
        model = self.model(vector)
        log_ratio, turn = np.log(model.ratio), np.radians(2 * model.angle)
        widening = np.sinh(log_ratio) / log_ratio if log_ratio else 1.0
        result = np.zeros((6, len(vector)))
        for column, name, value in zip(result.T, self.coordinates, vector, strict=True):
            if name == "share":
                column[NUGGET_SHARE] = _SHARE_SPAN * np.sin(2 * value)
            elif name == "cos":
                column[[STRETCH, SHEAR]] = np.cos(turn), -widening * np.sin(turn)
            elif name == "sin":
                column[[STRETCH, SHEAR]] = np.sin(turn), widening * np.cos(turn)
            elif name == "angle":
                column[SHEAR] = np.sinh(log_ratio)
            else:
                column[{"range": LOG_RANGE, "ratio": STRETCH, "smoothness": LOG_SMOOTHNESS}[name]] = 1
        if "range" in self.fixed:
            result[LOG_RANGE] = -result[STRETCH] / 2
        if "partial_sill" in self.fixed:
            result[LOG_SILL] = result[NUGGET_SHARE] / (1 - model.nugget_share)
        elif self.fixed.get("nugget"):
            result[LOG_SILL] = -result[NUGGET_SHARE] / model.nugget_share
        return result[: 1 + self.derivatives]

    def bending(self, vector: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        """Return the curvature that the squared sine adds, which is all there is at a nugget of 0."""
        result = np.zeros((len(vector), len(vector)))
        if "share" in self.coordinates:
            result[0, 0] = max(-2 * np.cos(2 * vector[0]) * gradient[NUGGET_SHARE], 0)
        return result

    def excess(self, model: FieldModel) -> dict[str, float]:
        """Return how far free parameters are beyond their limits, in logarithms and with a sign."""
        limits = {
            "range": (model.mean_range, self.range_limits),
            "ratio": (model.ratio, (1 / MOST_RATIO, MOST_RATIO)),
            "smoothness": (model.smoothness, SMOOTHNESS_LIMITS),
        }
        return {
            name: float(np.log(value / np.clip(value, low, high)))
            for name, (value, (low, high)) in limits.items()
            if name in self.free and not low <= value <= high
        }

    def penalty(self, model: FieldModel) -> tuple[float, np.ndarray, np.ndarray]:
        """Return the penalty for passing the limits, with its slope and curvature in the engines' directions."""
        excess = np.zeros(1 + self.derivatives)
        for name, amount in self.excess(model).items():
            excess[{"range": LOG_RANGE, "ratio": STRETCH, "smoothness": LOG_SMOOTHNESS}[name]] = amount
        return _STIFFNESS * float(excess @ excess) / 2, _STIFFNESS * excess, _STIFFNESS * np.diag(excess != 0)

    def named_jacobian(self, model: FieldModel) -> np.ndarray:
        """Return how the engines' directions move with each of the ``free`` parameters, in its own unit."""
        by_name = {
            "nugget": {LOG_SILL: 1 / model.sill, NUGGET_SHARE: model.partial_sill / model.sill**2},
            "partial_sill": {LOG_SILL: 1 / model.sill, NUGGET_SHARE: -model.nugget / model.sill**2},
            "range": {LOG_RANGE: 1 / model.range},
            "angle": {SHEAR: np.radians(2) * np.sinh(np.log(model.ratio))},
            "ratio": {STRETCH: 1 / model.ratio, LOG_RANGE: -0.5 / model.ratio},
            "smoothness": {LOG_SMOOTHNESS: 1 / model.smoothness},
        }
        result = np.zeros((1 + self.derivatives, len(self.free)))
        for column, name in zip(result.T, self.free, strict=True):
            column[list(by_name[name])] = list(by_name[name].values())
        return result
