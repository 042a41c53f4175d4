import numpy as np
import scipy.optimize
from hypothesis import given, settings
from hypothesis import strategies as st

from asktell_service.algorithms.least_squares.active_set import limited_step
from asktell_service.algorithms.shared.subproblem import model_change


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.integers(0, 2**32), st.integers(1, 5), st.integers(1, 7))
def test_a_convex_step_meets_the_limits_and_is_as_low_as_scipys(seed, n, count):
    rng = np.random.default_rng(seed)
    root, gradient, normals = rng.standard_normal((n, n)), rng.standard_normal(n), rng.standard_normal((count, n))
    hessian, normals = root @ root.T, normals / np.linalg.norm(normals, axis=1, keepdims=True)
    limits = rng.random(count) * (np.arange(count) >= rng.integers(n + 1))  # up to n of them meet at the start
    step = limited_step(gradient, hessian, 1.0, normals, limits, np.zeros(n))
    within = {"type": "ineq", "fun": lambda z: np.append(limits - normals @ z, 1 - z @ z)}
    peer = scipy.optimize.minimize(lambda z: model_change(gradient, hessian, z), np.zeros(n), constraints=within)
    assert within["fun"](step).min() > -1e-9
    assert model_change(gradient, hessian, step) <= peer.fun + 1e-4
