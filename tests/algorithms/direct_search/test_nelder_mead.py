import numpy as np
import pytest
from scipy import optimize

from asktell_service.errors import Invalid
from tests.support.offline_runs import ROSENBROCK_START, box, minimize, rosenbrock, starting_at


def scipy_points(function, simplex, evaluations, adaptive=False):
    points = []
    options = {"initial_simplex": simplex, "maxfev": evaluations, "xatol": 0, "fatol": 0, "adaptive": adaptive}
    optimize.minimize(
        lambda x: points.append(x.copy()) or function(x), simplex[0], method="Nelder-Mead", options=options
    )
    # A point that SciPy measures twice costs us nothing.
    return list({tuple(point.round(11)): point for point in points}.values())


def test_it_asks_what_scipy_asks_on_rosenbrock():
    theirs = scipy_points(rosenbrock, [[-1.2, 1], [-0.6, 1], [-1.2, 1.5]], 171)
    trace = minimize("nelder-mead", rosenbrock, ROSENBROCK_START, options={"restart": False}, budget=len(theirs))
    np.testing.assert_allclose(trace.points, theirs, atol=1e-9)
    assert trace.best_value < 2.55e-9


@pytest.mark.parametrize("adaptive", [False, True])
def test_it_asks_what_scipy_asks_in_five_dimensions(adaptive):
    start = np.array([0.3, -1.1, 0.8, 1.7, -0.4])
    theirs = scipy_points(optimize.rosen, np.vstack([start, start + np.eye(5)]), 250, adaptive)
    options = {"restart": False, "adaptive": adaptive}
    trace = minimize("nelder-mead", optimize.rosen, starting_at(*start, scale=1), options=options, budget=len(theirs))
    np.testing.assert_allclose(trace.points, theirs, atol=1e-9)


def test_restarts_cost_nothing_on_rosenbrock():
    assert minimize("nelder-mead", rosenbrock, ROSENBROCK_START, budget=171).best_value < 2.55e-9


@pytest.mark.parametrize(("tau", "theta", "phi"), [(1, 15, 10), (2, 6, 60), (3, 6, 400)])
@pytest.mark.parametrize(("restart", "end"), [(False, [0, 0]), (True, [0, -0.5])])
def test_mckinnon(tau, theta, phi, restart, end):
    def function(point):
        x, y = point
        return theta * (phi if x <= 0 else 1) * abs(x) ** tau + y + y**2

    simplex = [[0, 0], [1, 1], [(1 + 33**0.5) / 8, (1 - 33**0.5) / 8]]
    trace = minimize(
        "nelder-mead", function, starting_at(0, 0, scale=1), options={"simplex": simplex, "restart": restart}
    )
    assert trace.study.stop.code == "converged"
    assert trace.best_point == pytest.approx(end, abs=1e-3)


def test_the_first_simplex_steps_inward_at_a_bound():
    parameters = starting_at(4, 0, low=0, high=4)
    assert minimize("nelder-mead", sum, parameters, budget=3).points == [[4, 0], [3, 0], [4, 1]]


def test_four_workers_follow_the_same_path_in_fewer_rounds():
    alone, together = (minimize("nelder-mead", rosenbrock, ROSENBROCK_START, workers=workers) for workers in (1, 4))
    assert "speculate" not in alone.whys
    assert set(map(tuple, alone.points)) <= set(map(tuple, together.points))
    assert together.study.checkpoint.state["run"] == alone.study.checkpoint.state["run"]
    assert together.rounds <= 0.65 * alone.rounds


@pytest.mark.parametrize(
    "simplex", [[[0, 0], [1, 1]], [[0, 0], [1, 1], [2, 2]], [[0, 0], [1, 1], [9, 0]], [[0], [1], [2]]]
)
def test_an_unusable_simplex_is_refused(simplex):
    with pytest.raises(Invalid, match=r"options\.simplex"):
        minimize("nelder-mead", sum, box((0, 3), (0, 3)), options={"simplex": simplex})
