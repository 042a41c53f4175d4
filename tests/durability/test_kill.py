"""SIGKILL at random moments of a study loses no acknowledged tell and changes no point."""

import itertools
import random
import threading

import httpx
import pytest

from tests.support.api import Api
from tests.support.server import Server

KILLS = 20
PARAMETERS = [{"name": f"x{index}", "low": -3, "high": 3} for index in range(6)]
# One of each way of keeping state: a replayed iteration, a counter, and a model.
ALGORITHMS = ["nelder-mead", "random", "auto"]


def rosenbrock(*x):
    return sum(100 * (b - a * a) ** 2 + (1 - a) ** 2 for a, b in itertools.pairwise(x))


class Instrument:
    """Remembers only what the server acknowledged. Every other evaluation takes one request, not two."""

    def __init__(self, study):
        self.study, self.acknowledged, self.trial = study, {}, None

    def step(self):
        if self.trial is None:
            self.trial = self.study.take(worker="instrument")
            assert self.trial["id"] not in self.acknowledged
            return
        number, value = self.trial["id"], rosenbrock(*self.trial["x"])
        reply = self.study.tell(number, value, worker="instrument", ask=number % 2 == 0)
        self.acknowledged[number] = (self.trial["x"], value)
        self.trial = reply["next"]["trials"][0] if "next" in reply else None


@pytest.mark.slow
def test_twenty_kills_lose_nothing_and_change_no_point(tmp_path):
    moments = random.Random(7)
    with Server(tmp_path / "asktell.db") as server, Api(server.url) as api:
        instruments = [Instrument(api.create(PARAMETERS, algorithm=name)) for name in ALGORITHMS]
        for _ in range(KILLS):
            for instrument in instruments:
                instrument.step()
            killer = threading.Timer(moments.uniform(0, 0.1), server.kill)
            killer.start()
            try:
                while True:
                    moments.choice(instruments).step()
            except httpx.TransportError:
                killer.join()
            server.start()

        for instrument in instruments:
            stored = {trial["id"]: (trial["x"], trial.get("value")) for trial in instrument.study.trials()}
            assert len(instrument.acknowledged) >= KILLS // 2
            assert {number: stored[number] for number in instrument.acknowledged} == instrument.acknowledged
            # At most the trial in hand is unacknowledged, and the one that its lost reply carried.
            assert len(stored) <= len(instrument.acknowledged) + 2
            unbroken = api.create(PARAMETERS, algorithm=instrument.study.request["algorithm"])
            assert unbroken.run(rosenbrock, len(stored)) == [x for x, _ in stored.values()]
