import numpy as np
import pytest

import aniso_spreg as asp
from aniso_spreg.estimation.field import search as field_search


def test_a_search_that_stops_without_a_nugget_climbs_again_if_one_would_help():
    plots = asp.datasets.wheat()[:150]
    points = np.column_stack([plots["x"], plots["y"], np.zeros(150)])

    def circle(fixed):
        options = {"family": "exponential", "fixed": fixed, "reml": False, "neighbours": None}
        return field_search.FieldSearch(
            plots["yield"].to_numpy(), np.ones((150, 1)), points, **options
        ).isotropic

    free, without = circle({}), circle({"nugget": 0})
    assert free.best.value > without.best.value + 0.01
    saddle = free.likelihood.at(without.model, free.parameters.derivatives)
    found = field_search._off_the_saddle(free.likelihood, saddle, 1e-12)
    assert found.value == pytest.approx(free.best.value, abs=1e-6)
