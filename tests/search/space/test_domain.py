"""What a domain answers agrees with what it contains."""

import numpy as np
from hypothesis import given

from tests.search.space.test_space import quick, space_and_points


@quick
@given(space_and_points())
def test_the_reach_along_a_direction_ends_at_the_edge(case):
    domain, points = case
    point, directions = domain.project(points[0]), points[1:]
    reach = domain.reach(point, directions)[:, None]
    assert (reach >= -1e-9).all()
    assert domain.contains(point + 0.999 * reach * directions).all()
    assert not domain.contains(point + (1.001 * reach + 0.01) * directions).any()


@quick
@given(space_and_points())
def test_draws_and_nearest_points_may_be_asked(case):
    domain, points = case
    for allowed in (domain.draw(np.random.default_rng(0), 20), domain.project(points), domain.confine(points)):
        assert domain.contains(allowed).all()
