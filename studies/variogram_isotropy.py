"""Size and power of the variogram test of isotropy, and the accuracy of the geometric fit.

Run ``python -m studies.variogram_isotropy``. Fields are drawn here, by a dense Cholesky factor, at
fresh random points of the unit square in each replicate. Results go to ``studies/results``.
"""

import argparse
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist
from threadpoolctl import threadpool_limits

from aniso_spreg.variogram import directional_variogram

RESULTS = Path(__file__).parent / "results"
FOUR = (0, 45, 90, 135)


@dataclass(frozen=True)
class Scenario:
    """An exponential field with a 10% nugget. ``length`` is the length scale along the long axis.

    ``across`` is the variance of an added part that varies only across the axis. An ``angle`` of None
    is drawn anew in each replicate. ``tails`` exponentiates the field. ``smooth`` makes it a Matern of
    smoothness 3/2, without a nugget.
    """

    ratio: float = 1.0
    angle: float | None = None
    directions: int = 4
    points: int = 1000
    length: float = 0.05
    across: float = 0.0
    tails: bool = False
    smooth: bool = False

    def draw(self, generator):
        """Return values, locations and the angle of the long axis."""
        xy = generator.random((self.points, 2))
        angle = generator.uniform(0, 180) if self.angle is None else self.angle
        cos, sin = np.cos(np.radians(angle)), np.sin(np.radians(angle))
        turned = xy @ [[cos, -sin], [sin, cos]] / self.length
        stretched = turned * [1, self.ratio]
        covariance = 0.9 * np.exp(-cdist(stretched, stretched)) + 0.1 * np.eye(self.points)
        if self.smooth:
            lags = cdist(stretched, stretched)
            covariance = (1 + lags) * np.exp(-lags) + 1e-9 * np.eye(self.points)
        if self.across:
            covariance += self.across * np.exp(-cdist(turned[:, 1:], turned[:, 1:]))
        z = np.linalg.cholesky(covariance) @ generator.standard_normal(self.points)
        return np.exp(z) if self.tails else z, xy, angle


# Each with its share of the replicates.
TESTS = [
    (Scenario(), 1),
    (Scenario(directions=2), 1),
    (Scenario(tails=True), 0.5),
    (Scenario(points=3000), 0.2),
    (Scenario(ratio=1.5), 0.2),
    (Scenario(ratio=3), 0.2),
    (Scenario(ratio=3, angle=0, directions=2), 0.2),
    (Scenario(ratio=3, angle=45, directions=2), 0.2),
    (Scenario(smooth=True, points=400, length=0.07), 1),
    (Scenario(smooth=True), 0.5),
]
FITS = [
    Scenario(),
    Scenario(ratio=3, length=0.1),
    Scenario(across=1),
    Scenario(ratio=3, length=0.1, across=1),
    Scenario(ratio=2, length=0.1),
]


def rejection_rate(scenario, replicates, seed, simulations=199):
    """Return the share of replicates in which the test rejects at the 5% level."""
    generator = np.random.default_rng(seed)
    rejected = 0
    for _ in range(replicates):
        z, xy, _ = scenario.draw(generator)
        variogram = directional_variogram(z, xy, FOUR[:: 4 // scenario.directions])
        rejected += variogram.isotropy_test(generator, simulations=simulations).p_value <= 0.05
    return rejected / replicates


def fit_summary(scenario, replicates, seed):
    """Return how often each kind is named and printed, and how well angle and ratio are recovered."""
    generator = np.random.default_rng(seed)
    rows = []
    for _ in range(replicates):
        z, xy, angle = scenario.draw(generator)
        fit = directional_variogram(z, xy, FOUR).fit_geometric("exponential", seed=generator)
        miss = abs((fit.angle - angle + 90) % 180 - 90)
        rows.append(fit.table.assign(miss=miss, printed=fit.to_frame()["kind"]))
    fits = pd.concat(rows)
    summary = {kind: (fits["kind"] == kind).mean() for kind in ("isotropic", "geometric", "zonal", "mixed")}
    summary |= {
        f"printed_{kind}": (fits["printed"] == kind).mean() for kind in ("geometric", "zonal", "mixed")
    }
    summary |= {"flagged": (fits["flag"] != "").mean(), "median_ratio": fits["ratio"].median()}
    if scenario.ratio > 1 and not scenario.across:
        sound = fits[fits["flag"] == ""]
        summary["median_angle_error"] = fits["miss"].median()
        summary["angle_coverage"] = (sound["miss"] <= 1.96 * sound["angle_se"]).mean()
        summary["ratio_coverage"] = (abs(sound["ratio"] - scenario.ratio) <= 1.96 * sound["ratio_se"]).mean()
    return summary


def study_tests(replicates):
    """Write the size and power of the test."""
    rows = []
    for seed, (scenario, share) in enumerate(TESTS):
        count = max(1, round(share * replicates))
        rate = rejection_rate(scenario, count, seed)
        error = np.sqrt(rate * (1 - rate) / count)
        rows.append(asdict(scenario) | {"replicates": count, "rejected": rate, "std_err": error})
    save(rows, "variogram_isotropy.csv")


def study_fits(replicates):
    """Write the accuracy of the geometric fit."""
    rows = [
        asdict(scenario) | {"replicates": replicates} | fit_summary(scenario, replicates, seed)
        for seed, scenario in enumerate(FITS, start=8)
    ]
    save(rows, "variogram_geometric.csv")


def save(rows, file):
    """Print rows and write them to the folder of results."""
    table = pd.DataFrame(rows).round(4)
    print(table.to_string(index=False), flush=True)
    RESULTS.mkdir(exist_ok=True)
    table.to_csv(RESULTS / file, index=False)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=1000)
    replicates = parser.parse_args().replicates
    with threadpool_limits(1):
        study_tests(replicates)
        study_fits(max(1, replicates // 10))


if __name__ == "__main__":
    main()
