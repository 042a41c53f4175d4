"""Workers in each style of the protocol. They keep their own records, which the checker trusts."""

import itertools
import math
import time
from dataclasses import dataclass, field

LEASE_SECONDS = 5
PARAMETERS = [{"name": f"x{index}", "low": -5, "high": 5} for index in range(8)]


@dataclass
class Holding:
    worker: int
    trial: int
    received: float
    safe_until: float  # until then nobody else may be given the trial: the earliest end of its lease, or its release


@dataclass
class Measurement:
    trial: int | None  # None if nobody asked for it
    x: list
    value: float


@dataclass
class Records:
    holdings: list = field(default_factory=list)
    acknowledged: list = field(default_factory=list)
    surprises: list = field(default_factory=list)


class Worker:
    """The bits of its number choose its style: with a name or with request ids, `ask` in the tell or apart, batches."""

    def __init__(self, number, path, network, rng, records, may_measure):
        self._number, self._path, self._network, self._rng = number, path, network, rng
        self._records, self._may_measure = records, may_measure
        self._name = f"worker-{number}" if number & 1 else None
        self._asks_in_tell = bool(number & 2)
        self._ask = {"count": 3 if number & 4 else 1, "wait": 1}
        self._requests = itertools.count()

    def run(self):
        reply, sent = {"status": "wait", "trials": []}, None
        while reply["status"] != "finished":
            results = self._measure(reply["trials"], sent)
            if results and self._rng.random() < 0.05:
                self._tell_unasked()
            sent = time.monotonic()
            told = self._tell(results) if results else {}
            reply = told.get("next") or self._post("ask", {**self._ask, **self._identity()})

    def _measure(self, trials, sent):
        holdings = [Holding(self._number, trial["id"], time.monotonic(), sent + LEASE_SECONDS) for trial in trials]
        self._records.holdings.extend(holdings)
        results = []
        for trial, holding in zip(trials, holdings, strict=True):
            if self._rng.random() > 0.01:
                self._may_measure()
                results.append(Measurement(trial["id"], trial["x"], self._reading(trial["x"])))
            elif self._name:
                holding.safe_until = min(holding.safe_until, time.monotonic())
                # 409 if its lease has run out meanwhile.
                self._post(f"trials/{trial['id']}/release", {"worker": self._name, **self._request_id()}, 409)
            # A worker without a name forgets the trial, and its lease must bring it back.
        return results

    def _reading(self, x):
        """The noise makes every value unique, so that it can be traced."""
        return math.fsum((rank * (value - 1)) ** 2 for rank, value in enumerate(x, 1)) + self._rng.random() * 1e-3

    def _tell(self, results):
        each = [{"trial": result.trial, "value": result.value} for result in results]
        body = {**(each[0] if len(each) == 1 else {"results": each}), **self._identity()}
        reply = self._post("tell", {**body, "ask": self._ask} if self._asks_in_tell else body)
        self._records.acknowledged.extend(results)
        return reply

    def _tell_unasked(self):
        x = [self._rng.uniform(-5, 5) for _ in PARAMETERS]
        result = Measurement(None, x, self._reading(x))
        params = {parameter["name"]: value for parameter, value in zip(PARAMETERS, x, strict=True)}
        body = {"params": params, "value": result.value, **self._request_id()}
        # Only its request_id tells this repeat from a second measurement.
        for _ in range(2):
            self._post("tell", body)
        self._records.acknowledged.append(result)

    def _identity(self):
        return {"worker": self._name} if self._name else self._request_id()

    def _request_id(self):
        return {"request_id": f"{self._number}-{next(self._requests)}"}

    def _post(self, route, fields, tolerated=None):
        status, reply = self._network.post(f"{self._path}/{route}", fields)
        if status not in (200, tolerated):
            raise RuntimeError(f"{route} {fields} was answered {reply}")
        return reply
