import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist

from aniso_spreg.covariance.correlation_table import correlation_table, look_up_all
from aniso_spreg.covariance.field_model import FieldModel
from aniso_spreg.covariance.ordering import ABSENT, earlier_neighbours, max_min_order
from aniso_spreg.estimation.field.exact import Exact
from aniso_spreg.estimation.field.vecchia import Vecchia


def test_tables_match_closed_forms():
    h = np.append(0, np.geomspace(1e-7, 200, 2000))
    for family, smoothness, expected in [
        ("gaussian", 0.5, np.exp(-h * h)),
        ("matern", 0.5, np.exp(-h)),
        ("matern", 2.5, (1 + h + h * h / 3) * np.exp(-h)),
    ]:
        assert_allclose(look_up_all(correlation_table(family, smoothness), h * h)[0], expected, atol=1e-10)


@pytest.mark.parametrize("on_grid", [False, True])
def test_order_and_neighbours_against_all_distances(on_grid):
    points = np.random.default_rng(0).random((400, 2))
    if on_grid:
        points = (12 * points).round()
    order = max_min_order(points)
    assert_array_equal(np.sort(order), np.arange(400))
    distance, near = cdist(points, points), earlier_neighbours(points, order, 6)
    for step in range(1, 400):
        taken, own = order[:step], order[step]
        assert distance[own, taken].min() == pytest.approx(distance[:, taken].min(axis=1).max())
        found = near[own][near[own] != ABSENT]
        assert set(found) <= set(taken)
        assert_allclose(distance[own, found], np.sort(distance[own, taken])[:6])


def test_with_every_earlier_point_as_a_neighbour_vecchias_terms_are_exact():
    random = np.random.default_rng(0)
    points, data = random.random((45, 3)), random.standard_normal((45, 3))
    model = FieldModel(
        family="matern", nugget=0.2, partial_sill=1, range=0.4, ratio=2, angle=30, smoothness=0.8
    )
    exact, vecchia = Exact(points, data).terms(model, 5), Vecchia.of(points, data, 44).terms(model, 5)
    for name, value in vars(exact).items():
        assert_allclose(getattr(vecchia, name), value, rtol=1e-8, atol=1e-10)


def test_rounding_does_not_choose_the_neighbours_on_a_lattice():
    random = np.random.default_rng(0)
    points = np.indices((12, 9, 1)).reshape(3, -1).T * [2.51, 3.3, 0]
    data = random.normal(size=(len(points), 2))
    rounded = points * (1 + 1e-15 * random.normal(size=points.shape))

    def neighbours_by_row(places):
        engine = Vecchia.of(places, data, 6)
        return np.where(engine.sets < 0, -1, engine.rows[engine.sets])[np.argsort(engine.rows)]

    np.testing.assert_array_equal(neighbours_by_row(points), neighbours_by_row(rounded))
