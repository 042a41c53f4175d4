"""No asked or recommended point breaks a rule, whatever happens to a study, and a crash changes no point."""

import itertools
import os

import pytest
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st

from asktell_service.algorithms.registry import ALGORITHMS
from tests.support.api import unique_name
from tests.support.in_process import Restartable
from tests.support.rules import FEATURES, KINDS, broken, ruled_study

RIG = {"name": "rig", "choices": ["A", "B"], "context": True}
STEPS = ("ask", "fix", "plate", "release", "correct", "loosen", "tighten", "grow", "recommend")
METHODS = [name for name, algorithm in ALGORITHMS.items() if algorithm.honours & set(FEATURES)]

EXAMPLES = int(os.environ.get("RULE_EXAMPLES", "3"))


class Campaign:
    """Plays some steps on a study, and checks each point that it is given against the definition of the moment."""

    def __init__(self, api, method, fields, witness, crashes):
        self.api, self.fields, self.witness, self.crashes = api, fields, witness, crashes
        self.takes_fixed = "context" in ALGORITHMS[method].honours
        self.now, self.points, self.rigs = dict(fields), [], itertools.cycle("AAB")
        self.study = api.create(name=unique_name(), algorithm=method, budget=40, **fields)

    def post(self, route, **body):
        if self.crashes:
            self.api.restart()
        return self.study.post(route, **body)

    def context(self):
        return {"rig": next(self.rigs)} if RIG in self.now["parameters"] else {}

    def check(self, point, fixed):
        assert broken(self.now, point["params"]) == []
        assert fixed.items() <= point["params"].items()

    def measure(self, fixed=(), same=()):
        """The last trial stays with the worker, so that updates meet open ones."""
        fixed = {**self.context(), **dict(fixed)}
        trials = self.post("ask", count=4, worker="w", fixed=fixed, same=same)["trials"]
        for trial in trials:
            self.check(trial, fixed)
        assert all(len({t["params"][name] for t in trials if name in t["params"]}) <= 1 for name in same)
        self.points += [trial["x"] for trial in trials]
        results = [{"trial": t["id"], "value": sum((x - 0.3) ** 2 for x in t["x"])} for t in trials[:-1] or trials]
        self.post("tell", results=results)

    def update(self, **changes):
        self.post("update", **changes)
        self.now.update(changes)

    def play(self, step):
        name, trials = next(reversed(self.witness)), self.study.trials()
        if step == "fix" and self.takes_fixed:
            self.measure(fixed={name: self.witness[name]})
        elif step == "plate" and self.takes_fixed:
            self.measure(same=[name])
        elif step == "release" and (held := [trial["id"] for trial in trials if trial["state"] == "open"]):
            self.post(f"trials/{held[0]}/release")
        elif step == "correct" and (told := [trial["id"] for trial in trials if trial["state"] == "told"]):
            # The best result by far, at a setting that may well break a rule.
            self.post(f"trials/{told[-1]}/correct", value=-5, params={"x0": self.witness["x0"]} | self.witness_gaps())
        elif step == "loosen":
            self.update(rules=[], candidates=None)
        elif step == "tighten":
            listed = self.fields.get("candidates")
            self.update(rules=self.fields["rules"], candidates=listed and [self.grown(row) for row in listed])
        elif step == "grow" and not self.grown({}):
            listed, dose = self.now.get("candidates"), {"name": "dose", "low": 0, "high": 2}
            self.now["parameters"] = [*self.now["parameters"], dose]
            self.now["candidates"] = listed = listed and [self.grown(row) for row in listed]
            self.post("update", parameters=[{**dose, "previously": 1}], candidates=listed)
        elif step == "recommend" and self.takes_fixed:
            fixed = {**self.context(), name: self.witness[name]}
            if point := self.post("recommend", fixed=fixed).get("recommended"):
                self.check(point, fixed)
        self.measure()
        shown = self.study.get()
        assert "error" not in shown
        if "recommended" in shown:
            self.check(shown["recommended"], {})

    def grown(self, row):
        return {**row, "dose": 1} if self.now["parameters"][-1]["name"] == "dose" else row

    def witness_gaps(self):
        """A value for each conditional parameter, in case the correction makes it exist."""
        return {p["name"]: p.get("choices", [p.get("high")])[0] for p in self.now["parameters"] if "when" in p}


def hold(api, method, examples):
    honours = ALGORITHMS[method].honours
    kinds = [kind for kind in KINDS if kind != "words" or "forbid" in honours]

    @settings(
        max_examples=examples,
        derandomize=True,
        deadline=None,
        database=None,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )
    @given(ruled_study([f for f in FEATURES if f in honours], kinds), st.permutations(STEPS), st.booleans())
    def run(drawn, steps, has_context):
        fields, witness = drawn
        if has_context and "context" in honours:
            fields = {**fields, "parameters": [*fields["parameters"], RIG]}
        calm, crashing = (Campaign(api, method, fields, witness, crashes) for crashes in (False, True))
        for campaign in (calm, crashing):
            for step in steps[:6]:
                campaign.play(step)
        assert calm.points
        assert crashing.points == calm.points

    run()


def test_rules_hold_on_both_databases(database):
    with Restartable(database) as api:
        hold(api, "random", 4)


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_rules_hold_for_every_method_that_takes_them(method, tmp_path):
    with Restartable(tmp_path / "asktell.db") as api:
        hold(api, method, EXAMPLES)
