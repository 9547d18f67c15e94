"""Size, power and coverage of ``ML_Field_Aniso``, and what the other users of its engine need of it.

    python -m studies.fields [part ...]

Fields are drawn here, by a dense Cholesky factor, at fresh random points of the unit square. Each part writes
``results/fields_<part>.csv``.
"""

import argparse
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist
from threadpoolctl import threadpool_limits

import aniso_spreg as asp
from aniso_spreg.estimation.field.exact import Exact
from aniso_spreg.estimation.field.likelihood import Likelihood
from aniso_spreg.inference.field.axis import field_axis
from aniso_spreg.inputs.geometry.surface import Surface

from . import worlds

RESULTS = Path(__file__).parent / "results"
BETAS = [1.0, 0.5, -0.5]
CORRELATIONS = {
    "exponential": lambda h: np.exp(-h),
    "smooth": lambda h: (1 + 1.6 * h) * np.exp(-1.6 * h),
    "spherical": lambda h: 1 - 1.5 * np.minimum(h / 3, 1) + 0.5 * np.minimum(h / 3, 1) ** 3,
}


@dataclass(frozen=True)
class Field:
    """Errors of unit variance. ``length`` is the geometric mean of the two ranges, and the axis is random."""

    ratio: float = 1.0
    family: str = "exponential"
    nugget: float = 0.1
    length: float = 0.1
    points: int = 300
    fault: str = ""

    def draw(self, random):
        """Return y, one plain and one trending regressor, the locations and the angle of the long axis."""
        xy = random.random((self.points, 2))
        angle = random.uniform(0, 180)
        cos, sin = np.cos(np.radians(angle)), np.sin(np.radians(angle))
        scaled = xy @ [[cos, -sin], [sin, cos]] * [self.ratio**-0.5, self.ratio**0.5] / self.length
        covariance = (1 - self.nugget) * CORRELATIONS[self.family](cdist(scaled, scaled))
        covariance += (self.nugget + 1e-10) * np.eye(self.points)
        errors = np.linalg.cholesky(covariance) @ random.standard_normal(self.points)
        if self.fault == "skewed":
            errors = np.exp(errors)
        elif self.fault == "outliers":
            errors += 6 * (random.random(self.points) < 0.02) * random.standard_normal(self.points)
        x = random.standard_normal((self.points, 2)) * [1, 0.3]
        x[:, 1] += np.sin(5 * xy[:, 0]) + xy[:, 1]
        return BETAS[0] + x @ BETAS[1:] + errors, x, xy, angle


# Each with its share of the replicates.
FIELDS = {
    "ratio 2": (Field(ratio=2), 0.5),
    "isotropic": (Field(), 1),
    "isotropic, smooth": (Field(family="smooth", nugget=0), 0.5),
    "isotropic, spherical": (Field(family="spherical"), 0.25),
    "isotropic, skewed": (Field(fault="skewed"), 0.25),
    "isotropic, outliers": (Field(fault="outliers"), 0.25),
    "ratio 2, skewed": (Field(ratio=2, fault="skewed"), 0.15),
}


def one_fit(field, random):
    """Return which tests reject an exponential fit's isotropy, and which of its intervals cover."""
    y, x, xy, angle = field.draw(random)
    fit = asp.ML_Field_Aniso(y, x, xy)
    row = {test: fit.isotropy_test(test).p_value <= 0.05 for test in ("lr", "block")}
    row["both"] = row["lr"] and row["block"]
    if field.ratio == 1:
        return row
    plain = fit.intervals()
    for suffix, table in (("", plain), ("_block", fit.intervals(robust="block"))):
        lower, upper = table.loc["angle", ["lower", "upper"]]
        row["angle" + suffix] = upper - lower == 180 or (angle - lower) % 180 <= (upper - lower) % 180
        row["ratio" + suffix] = table.loc["ratio", "lower"] <= field.ratio <= table.loc["ratio", "upper"]
    if not field.fault:
        row["angle_z"] = abs((fit.angle - angle + 90) % 180 - 90) <= 1.96 * fit.angle_se
        row["ratio_z"] = abs(fit.ratio - field.ratio) <= 1.96 * fit.ratio_se
        for k, name in enumerate(["constant", "plain_x", "trending_x"]):
            row[name] = plain["lower"].iloc[k] <= BETAS[k] <= plain["upper"].iloc[k]
            row[name + "_z"] = abs(fit.betas[k, 0] - BETAS[k]) <= 1.96 * fit.std_err[k]
    return row


def rates(field, replicates, seed):
    """Return the shares of :func:`one_fit` over many samples."""
    random = np.random.default_rng(seed)
    with warnings.catch_warnings(action="ignore", category=asp.IdentificationWarning):
        return pd.DataFrame([one_fit(field, random) for _ in range(replicates)]).mean().to_dict()


def tests(replicates=2000):
    """Yield size, power and coverage at 300 points."""
    for seed, (name, (field, share)) in enumerate(FIELDS.items()):
        count = round(share * replicates)
        yield {"field": name, "replicates": count} | rates(field, count, seed)


def axis_rejections(world, process, replicates, seed):
    """Return how often the field's test of an axis rejects one of the isotropic processes on a map."""
    random, rejected = np.random.default_rng(seed), 0
    for _ in range(replicates):
        y, x = world.draw(process, random)
        x = np.column_stack([np.ones(len(x)), x])
        rejected += field_axis(y, x, world.xy, Surface(), links=world.w).p_value <= 0.05
    return rejected / replicates


def axis(replicates=200):
    """Yield the size of the test that ``Diagnosis`` uses on oblong cells."""
    world = worlds.oblong_cells()
    for seed, process in enumerate(worlds.PROCESSES):
        rejected = axis_rejections(world, process, replicates, seed)
        yield {"process": process, "replicates": replicates, "rejected": rejected}


def egls(replicates=200):
    """Yield how often the default EGLS interval covers the constant, with and without a warning."""
    random, rows = np.random.default_rng(0), []
    for _ in range(replicates):
        y, x, xy, _ = Field(ratio=2).draw(random)
        with warnings.catch_warnings(record=True, action="always") as caught:
            fit = asp.EGLS_Aniso(y - BETAS[2] * x[:, 1], x[:, 0], xy)
        rows.append(
            {"warned": bool(caught), "covered": abs(fit.betas[0, 0] - BETAS[0]) <= 1.96 * fit.std_err[0]}
        )
    for warned, group in pd.DataFrame(rows).groupby("warned"):
        yield {"warned": warned, "replicates": len(group), "covered": group["covered"].mean()}


def approximation():
    """Yield the greatest gap, in standard errors, between the default fit of 3,000 points and the exact one.

    The exact likelihood is climbed from the default's estimates, to within 0.01 standard errors.
    """
    random = np.random.default_rng(0)
    for nugget in (0.1, 0.5):
        fit = asp.ML_Field_Aniso(*Field(ratio=2, nugget=nugget, points=3000).draw(random)[:3])
        likelihood = Likelihood(Exact(fit._points, fit._basis.data), fit._fit.parameters)
        exact = likelihood.climb(fit._field, 1e-4)
        table = fit.intervals()
        values = [
            *fit._basis.betas(exact.regression),
            *(getattr(exact.model, n) for n in table.index[fit.k :]),
        ]
        yield {
            "nugget": nugget,
            "greatest_gap": ((table["estimate"] - values).abs() / table["std_err"]).max(),
        }


PARTS = {part.__name__: part for part in (tests, axis, egls, approximation)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; by default all")
    for name in parser.parse_args().parts or PARTS:
        rows = []
        with threadpool_limits(1):
            for row in PARTS[name]():
                print(row, flush=True)
                rows.append(row)
        pd.DataFrame(rows).round(4).to_csv(RESULTS / f"fields_{name}.csv", index=False)


if __name__ == "__main__":
    main()
