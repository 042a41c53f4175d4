"""Coordinate search and Hooke-Jeeves against their published behaviour."""

import pytest

from asktell_service.algorithms.offline import OfflineStudy
from tests.support.offline_runs import ROSENBROCK_START, drive, minimize, rosenbrock, starting_at

# poll: the first nine points, our best after 20 and 50, the best in Le Digabel's lecture notes, and when we reach that.
TABLE = {
    "complete": (
        [[2, 2], [3, 2], [1, 2], [2, 3], [2, 1], [0, 2], [1, 3], [1, 1], [-1, 2]],
        [1.0625, 0.0010929107666015625],
        [17, 0.01806640625],
        [13, 36],
    ),
    "opportunistic": (
        [[2, 2], [3, 2], [1, 2], [0, 2], [-1, 2], [0, 3], [0, 1], [1, 1], [-1, 1]],
        [0.375, 0.0002507157623767853],
        [1.0625, 0.00567626953125],
        [14, 34],
    ),
    "dynamic": (
        [[2, 2], [3, 2], [1, 2], [0, 2], [-1, 2], [0, 3], [0, 1], [0, 0], [0, -1]],
        [0.375, 0.0003502368927001953],
        [0.375, 0.0030670166015625],
        [15, 38],
    ),
}


def quartic(point):
    x, y = point
    return (5 * x - 2) ** 4 + (5 * x - 2) ** 2 * y**2 + (3 * y + 1) ** 2


@pytest.mark.parametrize("poll", TABLE)
def test_coordinate_search_table(poll):
    first_nine, best, published, reached_at = TABLE[poll]
    trace = minimize("coordinate-search", quartic, starting_at(2, 2, scale=1), options={"poll": poll}, budget=50)
    assert trace.points[:9] == first_nine
    assert [min(trace.values[:20]), min(trace.values)] == best
    assert [trace.evaluations_to(value) for value in published] == reached_at


def test_coordinate_search_never_leaves_the_kink():
    trace = minimize("coordinate-search", lambda x: max(map(abs, x)), starting_at(1, 1))
    assert trace.best_point == [1, 1]
    assert trace.study.stop.code == "converged"


def test_hooke_jeeves_beats_the_textbook_on_rosenbrock():
    """Quarteroni, Sacco and Saleri (section 7.2) stand at this point after 935 iterations of several evaluations."""
    trace = minimize("hooke-jeeves", rosenbrock, ROSENBROCK_START, budget=935)
    assert trace.best_value < rosenbrock([0.9655, 0.9322])


def test_hooke_jeeves_explores_then_leaps():
    trace = minimize("hooke-jeeves", lambda x: (x[0] - 9) ** 2 + (x[1] + 9) ** 2, starting_at(0, 0, scale=1), budget=9)
    assert trace.points == [[0, 0], [1, 0], [1, 1], [1, -1], [2, -2], [3, -2], [3, -1], [3, -3], [5, -5]]


def test_a_pattern_of_one_is_coordinate_descent():
    trace = minimize("hooke-jeeves", quartic, starting_at(2, 2, scale=1), options={"pattern": 1}, budget=60)
    assert set(trace.whys) == {"start", "explore"}


def test_the_paired_variant_measures_both_signs_at_once_then_repeats_the_move():
    study = OfflineStudy(algorithm="hooke-jeeves", parameters=starting_at(0, 0, scale=1), options={"variant": "paired"})
    trace = drive(study, lambda x: (x[0] - 3) ** 2 + (x[1] + 3) ** 2, most=10)
    assert trace.points == [[0, 0], [1, 0], [-1, 0], [1, 1], [1, -1], [2, -2], [3, -3], [4, -4], [4, -3], [2, -3]]
