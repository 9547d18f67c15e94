"""The entry point for directional variograms, whole or by group."""

from typing import Any

import numpy as np

from ..inputs.located_values import Sample, read_sample
from ..inputs.options import read_count, read_seed
from ..inputs.variogram_options import read_estimator, read_groups
from ..pairs.binning import Binning
from ..runtime.glossary import VARIOGRAM
from ..runtime.help_text import explains
from .binned_sample import BinnedSample
from .empirical import DirectionalVariogram
from .groups import GroupedVariogram


@explains(VARIOGRAM)
def directional_variogram(
    y: Any,
    coords: Any,
    directions: Any = (0, 90),
    tolerance: float | None = None,
    bins: Any = 15,
    max_distance: float | None = None,
    bandwidth: float | None = None,
    estimator: str = "matheron",
    permutations: int = 0,
    seed: Any = None,
    *,
    binning: str = "width",
    groups: Any = None,
    missing: str = "raise",
) -> Any:
    """Estimate semivariance by distance and direction (Gillen, Thibodeau and Wachter 2001, eq. 5).

    Parameters
    ----------
    permutations
        How many shuffles of ``y`` make the envelope for no autocorrelation. It is no test of isotropy.
    seed
        Makes the permutations repeatable.
    groups
        A label for each row, such as its submarket. Each group gets its own variogram, and its own
        default ``max_distance``.
    missing
        "raise" or "drop": what to do with rows that lack a value, a location or a group.

    Returns
    -------
    DirectionalVariogram, or GroupedVariogram if there are groups

    Examples
    --------
    >>> corners = [(0, 0), (1, 0), (0, 1), (1, 1)]
    >>> v = directional_variogram([0, 0, 6, 2], corners, ["E", "NE", "N", "NW"], tolerance=10)
    >>> v.table["gamma"].tolist()
    [4.0, 2.0, 10.0, 18.0]
    """
    layout = Binning.read(
        directions,
        tolerance=tolerance,
        bandwidth=bandwidth,
        bins=bins,
        max_distance=max_distance,
        binning=binning,
    )
    estimator = read_estimator(estimator)
    permutations = read_count(permutations, "permutations")
    root = read_seed(seed)

    def compute(sample: Sample, number: int) -> DirectionalVariogram:
        search, classes = layout.lay_out(sample)
        binned = BinnedSample(sample, search, classes, estimator=estimator)
        if permutations:
            own = np.random.SeedSequence(root.entropy, spawn_key=(*root.spawn_key, number))
            binned.add_envelope(search, permutations, own)
        return DirectionalVariogram(binned)

    if groups is None:
        variogram = compute(read_sample(y, coords, missing)[0], 0)
        variogram._binned.classes.warn_of_empty(variogram._binned.sums.pairs)
        return variogram
    codes, names = read_groups(groups)
    sample, aligned = read_sample(y, coords, missing, groups=codes)
    return GroupedVariogram(sample, aligned.values["groups"].ravel().astype(int), names, compute)
