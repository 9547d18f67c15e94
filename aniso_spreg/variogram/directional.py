"""The entry point for directional variograms, whole or by group."""

from functools import partial
from typing import Any

import numpy as np

from ..inputs.located_values import Sample, read_sample
from ..inputs.options import read_count, read_seed
from ..inputs.variogram_options import by_group, read_centre, read_centres, read_estimator, read_groups
from ..pairs.binning import Binning
from ..runtime.glossary import VARIOGRAM
from ..runtime.help_text import explains
from ..runtime.memory import within_memory
from .binned_sample import BinnedSample
from .empirical import DirectionalVariogram
from .groups import GroupedVariogram


@explains(VARIOGRAM)
@within_memory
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
    center: Any = None,
    missing: str = "raise",
) -> Any:
    """Estimate semivariance by distance and direction (Gillen, Thibodeau and Wachter 2001, eq. 5).

    Parameters
    ----------
    directions
        {shared}
        With ``center``, see there. With ``groups``, also a dict that gives each group its own.
    permutations
        How many shuffles of ``y`` make the envelope for no autocorrelation. It is no test of isotropy.
    seed
        Makes the permutations repeatable.
    groups
        A label for each row, such as its submarket. Each group gets its own variogram, and its own
        default ``max_distance``.
    center
        A pair in the units of ``coords``, a geometry, or a GeoSeries of one row in any CRS. With ``groups``,
        also a dict of these by group, or a GeoSeries indexed by group. Directions are then measured from the line
        between a pair's midpoint and the centre: 0 or "along" it, 90 or "across".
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
    >>> v = directional_variogram([0, 0, 6, 2], corners, tolerance=10, center=(0.5, 9))
    >>> v.table["gamma"].tolist()  # along the way to a centre in the north, and across it
    [10.0, 4.0]
    """
    read_layout = partial(
        Binning.read,
        about_centre=center is not None,
        tolerance=tolerance,
        bandwidth=bandwidth,
        bins=bins,
        max_distance=max_distance,
        binning=binning,
    )
    estimator = read_estimator(estimator)
    permutations = read_count(permutations, "permutations")
    root = read_seed(seed)

    def compute(
        sample: Sample, layout: Binning, centre: np.ndarray | None, number: int
    ) -> DirectionalVariogram:
        search, classes = layout.lay_out(sample, centre)
        binned = BinnedSample(sample, search, classes, estimator=estimator)
        if permutations:
            own = np.random.SeedSequence(root.entropy, spawn_key=(*root.spawn_key, number))
            binned.add_envelope(search, permutations, own)
        return DirectionalVariogram(binned)

    if groups is None:
        layout = read_layout(directions)
        sample = read_sample(y, coords, missing)[0]
        variogram = compute(sample, layout, read_centre(center, sample.surface), 0)
        variogram._binned.classes.warn_of_empty(variogram._binned.sums.pairs)
        return variogram
    codes, names = read_groups(groups)
    if (own_directions := by_group(directions, names, "directions")) is None:
        layouts = dict.fromkeys(names, read_layout(directions))
    else:
        layouts = {name: read_layout(own) for name, own in own_directions.items()}
    sample, aligned = read_sample(y, coords, missing, groups=codes)
    centres = read_centres(center, names, sample.surface)
    return GroupedVariogram(
        sample,
        aligned.values["groups"].ravel().astype(int),
        names,
        lambda part, code: compute(part, layouts[names[code]], centres[names[code]], code),
        directions={name: layout.angles.tolist() for name, layout in layouts.items()},
    )
