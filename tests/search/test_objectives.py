"""Values, signs and the best trial, for weights, targets and trade-offs."""

import moocore
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from asktell_service.algorithms.offline import OfflineStudy
from asktell_service.search.hypervolume import volume_shares
from asktell_service.search.measurement import Measurement

YIELD, COST = {"metric": "yield", "goal": "maximize"}, {"metric": "cost", "goal": "minimize"}
COLOUR = {"metric": "colour", "target": 532}


def study_of(*objectives, **fields):
    parameters = [{"name": "x", "low": 0, "high": 1, "scale": 1}]
    return OfflineStudy(algorithm="random", parameters=parameters, objectives=list(objectives), **fields)


@pytest.mark.parametrize(
    ("objectives", "goal", "value", "loss", "slope"),
    [
        ([YIELD], "maximize", 80, -80, -1),
        ([COST], "minimize", 3, 3, 1),
        ([COLOUR], "minimize", 530, 2, -1),
        ([COST | {"weight": 2}], "maximize", -6, 6, 2),
        ([COLOUR | {"weight": 2}], "maximize", -4, 4, -2),
        ([COST | {"weight": 10}, YIELD | {"weight": 1}, COLOUR | {"weight": 0.5}], "maximize", 49, -49, -1),
        ([YIELD, COST], "maximize", 80, -80, -1),
    ],
)
def test_value_goal_loss_and_gradient(objectives, goal, value, loss, slope):
    study = study_of(*objectives)
    result = Measurement([0.5], metrics={"yield": 80, "cost": 3, "colour": 530}, gradient=[1.0])
    study.add(result)
    assert (study.definition.goal, study.history.objectives.value(result)) == (goal, value)
    assert (study.history.best.value, *study.history.best.gradient) == (loss, slope)
    assert study.history.objectives.value(Measurement([0.5], metrics={"other": 1})) is None


def test_a_threshold_on_the_one_objective_reads_the_value():
    study = study_of(COLOUR, constraints=[{"metric": "colour", "min": 531}])
    study.add(Measurement([0.1], 530.9), Measurement([0.2], 540), Measurement([0.3], metrics={"colour": 535}))
    assert study.history.objectives.required_metrics == []
    assert study.history.violations.tolist() == pytest.approx([0.1, 0, 0])
    assert study.history.best_row == 2


few = st.integers(0, 4).map(float)
result = st.builds(
    Measurement,
    st.just([0.5]),
    metrics=st.fixed_dictionaries({"yield": few, "cost": few, "colour": few.map(lambda step: 530 + step)})
    | st.just({"yield": 9.0}),
    failure=st.sampled_from([None, None, None, "spilt"]),
)


@settings(derandomize=True, max_examples=60, deadline=None, database=None)
@given(st.lists(st.lists(result, max_size=6), max_size=4))
def test_the_front_its_balanced_member_and_the_progress_agree_with_brute_force(batches):
    study = study_of(YIELD, COST, COLOUR, constraints=[{"metric": "yield", "min": 1}])
    history = study.history
    for batch in batches:
        study.add(*batch)
        numbered = list(enumerate(study.results))
        losses = {
            row: np.array([-r.metrics["yield"], r.metrics["cost"], abs(r.metrics["colour"] - 532)])
            for row, r in numbered
            if not r.failure and "cost" in r.metrics and r.metrics["yield"] >= 1
        }
        front = [row for row, a in losses.items() if not any((b <= a).all() and (b < a).any() for b in losses.values())]
        assert history.front_rows.tolist() == front
        if not front:
            continue
        members = np.array([losses[row] for row in front])
        ranges = np.ptp(members, axis=0)
        scaled = (members - members.min(axis=0)) / np.where(ranges > 0, ranges, 1)
        assert history.best_row == front[(scaled**2).sum(axis=1).argmin()]
        sides = np.where(ranges > 0, 1.1, 1)
        assert volume_shares(np.array(list(losses.values())))[-1] == pytest.approx(
            moocore.hypervolume(scaled / sides, ref=1)
        )
