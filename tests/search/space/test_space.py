"""Properties of the conversion between the user's values and scaled points."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from asktell_service.algorithms.offline import OfflineStudy

quick = settings(derandomize=True, max_examples=120, deadline=None, database=None)


@st.composite
def parameter(draw):
    kind = draw(st.sampled_from(["range", "open", "half open", "stepped", "int", "log", "log int", "levels", "words"]))
    size = 10.0 ** draw(st.integers(-9, 9))
    low, width = draw(st.integers(-1000, 1000)), draw(st.integers(0, 1000))
    bounds = {"low": float(f"{low * size:.12g}"), "high": float(f"{(low + width) * size:.12g}")}
    return {
        "range": bounds,
        "open": {"start": low * size},
        "half open": {"low": bounds["low"], "start": bounds["high"]},
        "stepped": {**bounds, "step": float(f"{draw(st.sampled_from([0.1, 0.25, 3])) * size:.12g}")},
        "int": {"type": "int", "low": low, "high": low + width},
        "log": {"low": size, "high": size * (1 + width) ** 3, "log": True},
        "log int": {"type": "int", "low": 1 + abs(low), "high": 1 + abs(low) + width**2, "log": True},
        "levels": {"choices": [low * size, (low + 1) * size, (low + 2 + width) * size]},
        "words": {"choices": list("abcd"[: 1 + width % 4])},
    }[kind]


@st.composite
def space_and_points(draw):
    parameters = [{"name": f"x{i}", **p} for i, p in enumerate(draw(st.lists(parameter(), min_size=1, max_size=4)))]
    space = OfflineStudy(algorithm="random", parameters=[*parameters, {"name": "free", "low": 0, "high": 1}]).space
    return space, np.random.default_rng(draw(st.integers(0, 99))).normal(0, 3, (12, space.n))


@quick
@given(space_and_points())
def test_an_asked_point_comes_back_as_the_same_point_even_through_a_spreadsheet(case):
    space, points = case
    asked = space.project(points)
    values = space.to_values(asked)
    rounded = [
        [p.read(v if p.unordered else f"{v:.15g}") for p, v in zip(space.parameters, row, strict=True)]
        for row in values
    ]
    for told in (values, rounded):
        scaled, held = space.to_scaled(told)
        assert (np.abs(scaled - asked) <= space.tolerance(asked)).all()
        assert space.contains(scaled).all()
        assert not held.any()


@quick
@given(space_and_points())
def test_values_keep_their_bounds_steps_and_types(case):
    space, points = case
    for row in space.to_values(np.vstack([space.project(points), space.from_unit(points % 1)])):
        for p, value in zip(space.parameters, row, strict=True):
            if p.choices:
                assert value in p.choices
                continue
            assert p.low is None or value >= p.low
            assert p.high is None or value <= p.high
            assert isinstance(value, int) == (p.type == "int")
            if p.step:
                assert abs((value - p.low) / p.step - round((value - p.low) / p.step)) < 1e-6
                assert value == float(f"{value:.12g}")


@quick
@given(space_and_points())
def test_projecting_twice_changes_nothing(case):
    space, points = case
    once = space.project(points)
    assert (np.abs(space.project(once) - once) <= space.tolerance(once)).all()


@quick
@given(space_and_points())
def test_one_resolution_away_is_another_point(case):
    space, points = case
    for point in space.project(points[:3]):
        reach = np.maximum(space.resolution(point), 1e-9)
        for neighbour in space.snap(np.vstack([point + np.diag(reach), point - np.diag(reach)])):
            assert not space.is_among(neighbour, point[None])


@pytest.mark.parametrize(
    ("bounds", "centre"),
    [
        ({"low": 0.2, "high": 0.4}, 0.3),
        ({"low": 0.1, "high": 5.0}, 2.55),
        ({"low": 2, "high": 50, "log": True}, 10),
        ({"low": 1, "high": 1 + 2**-40}, 1 + 2**-41),
    ],
)
def test_the_centre_is_asked_without_rounding_error(bounds, centre):
    (trial,) = OfflineStudy(parameters=[{"name": "x", **bounds}]).ask()
    assert trial.values == [centre]
