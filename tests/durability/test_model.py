"""Random sequences of requests and restarts, against a model simple enough to be obviously right."""

import itertools
from dataclasses import dataclass

from hypothesis import HealthCheck, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, precondition, rule, run_state_machine_as_test

from asktell_service.local import LocalTransport
from asktell_service.storage.database import Database
from asktell_service.studies.service import Service
from tests.support.api import Api

LEASE = 100
workers = st.sampled_from([None, "a", "b"])
values = st.sampled_from([None, -2.0, 0.0, 1.5, 7.0])
picks = st.integers(0, 50)


@dataclass
class Modelled:
    x: list
    state: str = "open"
    value: float | None = None
    holder: str | None = None
    held_until: float = 0
    offers: int = 0
    measured: bool = False


class StudyMachine(RuleBasedStateMachine):
    def __init__(self, database, runner, api):
        super().__init__()
        self.database, self.runner, self.now = database, runner, 1e9
        self.trials, self.budget, self.paused, self.high = {}, 6, False, 5
        self.request_ids = itertools.count()
        self.restart()
        self.study = api.create(budget=self.budget, lease_seconds=LEASE)

    def twice(self, route, **body):
        """Every request is sent twice, and must be answered alike."""
        body["request_id"] = str(next(self.request_ids))
        reply = self.study.post(route, **body)
        assert self.study.post(route, **body) == reply
        return reply

    def having(self, condition):
        return [number for number, trial in self.trials.items() if condition(trial)]

    def pick(self, index, condition):
        numbers = self.having(condition)
        return numbers[index % len(numbers)], self.trials[numbers[index % len(numbers)]]

    @property
    def spent(self):
        return len(self.having(lambda t: t.state == "open" or t.measured))

    @property
    def status(self):
        if self.spent >= self.budget and not self.having(lambda t: t.state == "open"):
            return "finished"
        return "paused" if self.paused else "active"

    @rule(worker=workers, count=st.integers(1, 3))
    def ask(self, worker, count):
        reply = self.twice("ask", worker=worker, count=count)
        expected = []
        if not self.paused:
            own = self.having(lambda t: t.state == "open" and worker is not None and t.holder == worker)
            free = [n for n in self.having(lambda t: t.state == "open" and t.held_until <= self.now) if n not in own]
            for number in free:
                if self.trials[number].x[0] > self.high:
                    self.trials[number].state = "excluded"
            new = range(len(self.trials) + 1, len(self.trials) + 1 + max(0, self.budget - self.spent))
            expected = [*own, *(n for n in free if self.trials[n].state == "open"), *new][:count]
        assert sorted(offer["id"] for offer in reply["trials"]) == sorted(expected)
        assert reply["status"] == ("ready" if expected else self.status.replace("active", "wait"))
        for offer in reply["trials"]:
            if offer["id"] not in self.trials:
                assert offer["x"][0] <= self.high
            trial = self.trials.setdefault(offer["id"], Modelled(offer["x"]))
            trial.offers += worker is None or trial.holder != worker
            trial.holder, trial.held_until = worker, self.now + LEASE

    @precondition(lambda self: self.having(lambda t: not t.measured))
    @rule(index=picks, value=values)
    def tell(self, index, value):
        number, trial = self.pick(index, lambda t: not t.measured)
        self.twice("tell", trial=number, value=value)
        trial.state, trial.value, trial.measured = "failed" if value is None else "told", value, True

    @precondition(lambda self: self.having(lambda t: t.measured and t.offers == 1))
    @rule(index=picks)
    def contradict(self, index):
        self.study.tell(self.pick(index, lambda t: t.measured and t.offers == 1)[0], 123, status=409)

    @precondition(lambda self: self.having(lambda t: t.state == "open"))
    @rule(index=picks)
    def release(self, index):
        number, trial = self.pick(index, lambda t: t.state == "open")
        self.twice(f"trials/{number}/release")
        trial.holder, trial.held_until = None, 0

    @precondition(lambda self: self.having(lambda t: t.measured))
    @rule(index=picks, value=values, exclude=st.booleans())
    def correct(self, index, value, exclude):
        number, trial = self.pick(index, lambda t: t.measured)
        self.twice(f"trials/{number}/correct", reason="test", **({"exclude": True} if exclude else {"value": value}))
        if exclude:
            trial.state = "excluded"
        else:
            trial.state, trial.value = "failed" if value is None else "told", value

    @rule(budget=st.integers(4, 20), paused=st.sampled_from([False, False, True]), high=st.sampled_from([0, 5]))
    def update(self, budget, paused, high):
        self.twice("update", budget=budget, paused=paused, parameters=[{"name": "x", "high": high}])
        self.budget, self.paused, self.high = budget, paused, high

    @rule(seconds=st.sampled_from([60, 150]))
    def time_passes(self, seconds):
        self.now += seconds

    @rule()
    def restart(self):
        """The service holds all that a process remembers of studies, and its connections."""
        self.runner.service.database.close()
        self.runner.service = Service(Database(self.database), clock=lambda: self.now)

    @invariant()
    def agrees_with_the_model(self):
        stored = {trial["id"]: (trial["x"], trial["state"], trial.get("value")) for trial in self.study.trials()}
        assert stored == {number: (trial.x, trial.state, trial.value) for number, trial in self.trials.items()}
        shown = self.study.get()
        assert (shown["status"], shown["counts"]["spent"]) == (self.status, self.spent)
        for state in ("open", "told", "failed", "excluded"):
            assert shown["counts"][state] == sum(trial.state == state for trial in self.trials.values())
        told = [(trial.value, number) for number, trial in self.trials.items() if trial.state == "told"]
        assert shown.get("best", {}).get("id") == (min(told)[1] if told else None)


def test_the_server_follows_the_model(database):
    quick = settings(
        max_examples=15,
        stateful_step_count=40,
        derandomize=True,
        deadline=None,
        suppress_health_check=list(HealthCheck),
    )
    transport = LocalTransport(database)
    with Api("http://localhost", transport=transport) as api:
        run_state_machine_as_test(lambda: StudyMachine(database, transport.app.state.runner, api), settings=quick)
