"""What the adapters for other frameworks share."""

from __future__ import annotations

import atexit
import functools
import os
import re
import tempfile
import threading
from collections.abc import Iterable, Sequence
from typing import Any

from asktell._bodies import plain
from asktell._connection import Json
from asktell._errors import AskTellError
from asktell._steps import run
from asktell._sync import Client, Study, Trial, local

# The most results that the server takes in one tell.
RESULTS_PER_TELL = 10_000
# Sizes that the server takes for a numeric choice and returns unchanged.
SMALLEST_CHOICE, LARGEST_CHOICE = 1e-150, 2**53

_PLAIN_LABEL = re.compile(r"[!-~]([ -~]{0,100}[!-~])?")
_scratch_lock = threading.Lock()


def scratch_client() -> Client:
    """The service inside this process, on a database that is deleted when the process ends."""
    with _scratch_lock:
        return _scratch_client_of(os.getpid())


@functools.cache
def _scratch_client_of(process_id: int) -> Client:
    """One for each process, since a fork does not inherit the service's threads."""
    directory = tempfile.TemporaryDirectory(prefix="asktell-")
    client = local(os.path.join(directory.name, "scratch.db"))

    @atexit.register
    def close() -> None:
        if os.getpid() == process_id:
            client.close()
            directory.cleanup()

    return client


def ask_without_waiting(study: Study, count: int, *, raise_budget: bool, **demand: Any) -> list[Trial]:
    """Up to `count` trials. A framework decides by itself when to end, so `raise_budget` makes a search go on."""
    trials = study.ask_many(count, wait=0, **demand)
    if trials or not raise_budget:
        return trials
    info = study.info()
    spent, budget = info["counts"]["spent"], info.get("budget")
    if info["status"] == "paused" or (budget is not None and spent < budget):
        return []
    study.update(budget=2 * (spent + count), reason="The framework that drives the study wants more trials.")
    return study.ask_many(count, wait=0, **demand)


def tell_all(study: Study, results: Sequence[Json]) -> None:
    """Store results, asked for or not, with as few requests as the server allows."""
    for start in range(0, len(results), RESULTS_PER_TELL):
        run(study._outbox.send({"results": plain(results[start : start + RESULTS_PER_TELL])}))


class Choices:
    """A framework's choices, which may be any objects, as settings of a study: all numbers or all strings."""

    def __init__(self, values: Iterable[Any]) -> None:
        self._values = list(values)
        numbers = [plain(value) for value in self._values]
        labels = [str(value) for value in self._values]
        self.settings: list[Any]
        if all(map(_is_number, numbers)) and len(set(numbers)) == len(numbers):
            self.settings = numbers
        elif all(map(_PLAIN_LABEL.fullmatch, labels)) and len(set(labels)) == len(labels):
            self.settings = labels
        else:
            self.settings = [f"choice {position + 1}" for position in range(len(labels))]

    def setting_of(self, value: Any) -> Any:
        if value not in self._values:
            raise AskTellError("invalid", f"{value!r} is not one of the choices {self._values!r}.")
        return self.settings[self._values.index(value)]

    def value_of(self, setting: Any) -> Any:
        return self._values[self.settings.index(setting)]


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and (value == 0 or SMALLEST_CHOICE <= abs(value) <= LARGEST_CHOICE)
