import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from driftfront.bandit import pareto_front
from driftfront.bandit.ucb.bounds import DISTANCES, KL, UCB1, upper_bound
from tests.bandit import oracles


def test_equal_vectors_share_the_front_and_a_tie_in_one_objective_does_not_save_an_arm():
    points = [[0.5, 0.5], [0.5, 0.4], [0.5, 0.5], [0.1, 0.9], [0.1, 0.1]]
    assert pareto_front(points).tolist() == [True, False, True, True, False]


def test_no_points_have_an_empty_front():
    assert pareto_front(np.empty((0, 2))).tolist() == []


@settings(deadline=None, derandomize=True)
@given(
    arrays(
        float, array_shapes(min_dims=2, max_dims=2), elements=st.integers(0, 3), fill=st.nothing()
    )
)
def test_the_front_is_that_of_the_definition(points):
    assert pareto_front(points).tolist() == oracles.front(points).tolist()


@pytest.mark.parametrize("distance", DISTANCES)
def test_bounds_match_a_root_finder(distance):
    edges = [0, 1e-300, 1e-12, 1e-6, 1e-3, 1 - 1e-3, 1 - 1e-6, 1 - 1e-12, 1]
    for mean in [*edges, *np.linspace(0.02, 0.98, 13)]:
        for radius in [0, *np.logspace(-14, 3, 35)]:
            expected = oracles.upper_bound(distance, mean, radius)
            found = upper_bound(DISTANCES.index(distance), mean, radius)
            assert found == pytest.approx(expected, abs=1e-7), (mean, radius)


def test_bounds_worked_by_hand():
    assert upper_bound(KL, 0.0, np.log(4)) == pytest.approx(0.75)
    assert upper_bound(KL, 0.5, np.log(1.25)) == pytest.approx(0.8)
    assert upper_bound(UCB1, 0.5, 2.0) == pytest.approx(2.5)
