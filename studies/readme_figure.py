"""Draw docs/figures/readme.png: two views of the anisotropy in the wheat trial of Mercer and Hall."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from libpysal.weights import lat2W

import aniso_spreg as asp

TARGET = Path(__file__).resolve().parent.parent / "docs" / "figures" / "readme.png"


def main() -> None:
    plots = asp.datasets.wheat()
    model = asp.ML_Error_Aniso(plots["yield"], None, asp.fourier_weights(lat2W(20, 25), plots, harmonics=[2]))
    variogram = asp.directional_variogram(plots["yield"], plots, tolerance=5, bins=np.arange(0.5, 21))

    figure, panels = plt.subplot_mosaic(
        [["f", "variogram"]],
        per_subplot_kw={"f": {"projection": "polar"}},
        width_ratios=(4, 5),
        figsize=(8.6, 4.1),
        layout="constrained",
    )
    model.plot(panels["f"]).set_title("Coefficient of a neighbour, by direction", fontsize="medium")
    variogram.plot(panels["variogram"])
    figure.suptitle("Wheat yields on 500 plots (Mercer and Hall 1911)", weight="bold")
    figure.savefig(TARGET, dpi=100)


if __name__ == "__main__":
    main()
