"""A sample with its pairs summed by class: what every fit and test of a variogram starts from."""

from dataclasses import replace

import numpy as np

from ..inputs.located_values import Sample
from ..pairs.binning import require_pairs
from ..pairs.class_sums import semivariance, sum_fields, sum_pairs
from ..pairs.lag_classes import LagClasses
from ..pairs.pair_search import PairSearch
from ..runtime.random_columns import shuffled

_GRADIENT = "A gradient toward the centre raises the semivariance along the way to it. isotropy_test() allows for that."


class BinnedSample:
    """The sums over the pairs of a sample, as arrays by direction and bin and as a long table."""

    def __init__(self, sample: Sample, search: PairSearch, classes: LagClasses, *, estimator: str) -> None:
        self.sample = sample
        self.classes = classes
        self.estimator = estimator
        self.robust = estimator == "cressie"
        self.n = len(sample.values)
        self.sums, coincident = sum_pairs(search, classes, self.robust)
        require_pairs(self.sums.pairs, sample, classes.edges[-1])
        self.coincident_pairs = int(coincident.pairs)
        self.coincident_gamma = float(coincident.gamma) if self.coincident_pairs else None
        self.table = classes.frame(distance=self.sums.distance, pairs=self.sums.pairs, gamma=self.sums.gamma)

    def notes(self) -> list[str]:
        """Return the notes that say what the directions mean. The last says how to read them."""
        return [
            *self.classes.describe(),
            _GRADIENT if self.classes.about_centre else self.sample.surface.note,
        ]

    def search(self) -> PairSearch:
        """Return a new search for the pairs. None is kept, since it is as large as the sample."""
        return PairSearch(self.sample, self.classes.edges[-1])

    def turned(self, angles: np.ndarray) -> "BinnedSample":
        """Return the same bins for other directions, which share out the half circle."""
        classes = replace(self.classes, angles=angles, tolerance=90 / max(len(angles), 1), bandwidth=np.inf)
        return BinnedSample(self.sample, self.search(), classes, estimator=self.estimator)

    def gamma_of(self, search: PairSearch, fields: np.ndarray) -> np.ndarray:
        """Return the semivariances of columns of other values, one row for each row of the table."""
        pairs = self.sums.pairs
        totals = sum_fields(search, self.classes, fields, self.robust)
        return semivariance(totals[pairs > 0], pairs[pairs > 0, None], self.robust)

    def add_envelope(self, search: PairSearch, permutations: int, seed: np.random.SeedSequence) -> None:
        """Add to the table the middle 95% of each class's semivariance among shuffled values."""
        blocks = shuffled(np.sort(search.values), permutations, seed)
        draws = np.hstack([self.gamma_of(search, block) for block in blocks])
        lower, upper = np.quantile(draws, [0.025, 0.975], axis=1, method="weibull")
        self.table = self.table.assign(envelope_lower=lower, envelope_upper=upper)
