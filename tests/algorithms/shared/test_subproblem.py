"""The trust-region steps against brute force."""

import numpy as np
import pytest

from asktell_service.algorithms.shared.subproblem import cauchy, dogleg, exact, model_change, subspace

KINDS = ["convex", "indefinite", "singular", "hard", "nearly hard", "saddle"]


def problems(kind, n):
    rng = np.random.default_rng([KINDS.index(kind), n])
    for _ in range(12):
        basis, _ = np.linalg.qr(rng.normal(size=(n, n)))
        eigenvalues, slopes = np.sort(10 ** rng.uniform(-2, 1, n)), rng.normal(size=n)
        if kind != "convex":
            eigenvalues[0] = 0 if kind == "singular" else -(10 ** rng.uniform(-2, 1))
        slopes[0] *= {"hard": 0, "nearly hard": 1e-11}.get(kind, 1)
        yield basis @ slopes * (kind != "saddle"), basis * eigenvalues @ basis.T, 10 ** rng.uniform(-1, 1.5)


def lowest_of(points, gradient, hessian):
    return (points @ gradient + ((points @ hessian) * points).sum(axis=1) / 2).min()


def disc(radius):
    angles = np.linspace(0, 2 * np.pi, 720)
    circle = np.column_stack([np.cos(angles), np.sin(angles)])
    return np.vstack([share * radius * circle for share in np.linspace(0, 1, 40) ** 2])


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("solve", [exact, subspace])
def test_no_point_of_the_disc_is_lower(kind, solve):
    for gradient, hessian, radius in problems(kind, 2):
        step = solve(gradient, hessian, radius)
        assert np.linalg.norm(step) <= radius * (1 + 1e-12)
        assert model_change(gradient, hessian, step) <= lowest_of(disc(radius), gradient, hessian) + 1e-10


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("n", [1, 3, 12])
def test_the_exact_step_meets_the_conditions_for_a_global_minimum(kind, n):
    """Nocedal and Wright, theorem 4.1."""
    for gradient, hessian, radius in problems(kind, n):
        step = exact(gradient, hessian, radius)
        shift = -step @ (hessian @ step + gradient) / (step @ step)
        np.testing.assert_allclose(hessian @ step + shift * step, -gradient, atol=1e-8)
        assert shift >= max(0, -np.linalg.eigvalsh(hessian)[0]) - 1e-8
        assert shift * (radius - np.linalg.norm(step)) == pytest.approx(0, abs=1e-8)


@pytest.mark.parametrize("kind", KINDS[:-1])
def test_cauchy_is_the_lowest_point_downhill_and_the_others_do_no_worse(kind):
    for gradient, hessian, radius in problems(kind, 5):
        ray = np.outer(np.linspace(0, radius, 2000), -gradient / np.linalg.norm(gradient))
        steps = [solve(gradient, hessian, radius) for solve in (cauchy, dogleg, subspace, exact)]
        first, bent, planar, best = (model_change(gradient, hessian, step) for step in steps)
        assert max(map(np.linalg.norm, steps)) <= radius * (1 + 1e-12)
        assert first <= lowest_of(ray, gradient, hessian) + 1e-10
        assert best - 1e-10 <= min(bent, planar) <= max(bent, planar) <= first + 1e-10


def test_dogleg_is_the_lowest_point_of_its_path():
    for gradient, hessian, radius in problems("convex", 4):
        corner = -gradient * (gradient @ gradient) / (gradient @ hessian @ gradient)
        path = np.vstack(
            [np.linspace(0 * corner, corner, 5000), np.linspace(corner, -np.linalg.solve(hessian, gradient), 5000)]
        )
        lowest = lowest_of(path[np.linalg.norm(path, axis=1) <= radius], gradient, hessian)
        assert model_change(gradient, hessian, dogleg(gradient, hessian, radius)) == pytest.approx(lowest, rel=0.02)


@pytest.mark.parametrize("solve", [exact, cauchy, dogleg, subspace])
@pytest.mark.parametrize("size", [1e-300, 1e300])
def test_the_size_of_the_values_does_not_matter(solve, size):
    gradient, hessian, radius = next(problems("indefinite", 3))
    np.testing.assert_allclose(solve(size * gradient, size * hessian, radius), solve(gradient, hessian, radius))
    assert not solve(0 * gradient, 0 * hessian, radius).any()
