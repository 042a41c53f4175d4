import numpy as np
import pytest

from asktell_service.algorithms.offline import OfflineStudy
from asktell_service.errors import Invalid
from benchmarks.problems.classical import BOUNDED
from tests.support.offline_runs import box, drive, minimize, starting_at

# Evaluations that scipy.optimize.direct needs to come within 0.01 %: original, locally biased.
SCIPY = {"Branin": (255, 175), "Goldstein-Price": (209, 117), "six-hump camel": (321, 211)}


@pytest.mark.parametrize("name", SCIPY)
@pytest.mark.parametrize("biased", [False, True])
def test_it_needs_at_most_a_tenth_more_than_scipy(name, biased):
    function, bounds, minimum = BOUNDED[name]
    fields = {"options": {"locally_biased": biased}, "budget": int(1.1 * SCIPY[name][biased])}
    assert minimize("direct", function, box(*bounds), workers=50, **fields).best_value <= minimum + 1e-4 * abs(minimum)


def test_a_round_is_one_batch_and_the_best_axis_is_cut_first():
    study = OfflineStudy(algorithm="direct", parameters=box((0, 18), (0, 18)))
    trace = drive(study, lambda x: x[0] + 2 * x[1], workers=99, most=7)
    np.testing.assert_allclose(trace.points, [[9, 9], [15, 9], [3, 9], [9, 15], [9, 3], [15, 3], [3, 3]])
    assert trace.rounds == 2


def test_the_boxes_are_not_saved_again_while_their_round_is_measured():
    study = OfflineStudy(algorithm="direct", parameters=box(*[(0, 1)] * 4))
    drive(study, sum, most=2)
    saved = study.checkpoint
    drive(study, sum, most=5)
    assert study.checkpoint is saved


def test_a_plateau_does_not_swell_the_batch():
    study = OfflineStudy(algorithm="direct", parameters=box(*[(0, 1)] * 12))
    drive(study, lambda x: 1.0, workers=2000, most=700)
    assert 0 < len(study.ask(2000)) <= 600


def test_it_needs_bounds():
    with pytest.raises(Invalid, match=r"needs `low` and `high`.*nelder-mead"):
        minimize("direct", sum, starting_at(1, 1))
