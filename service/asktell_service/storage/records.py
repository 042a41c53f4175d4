"""Rows as plain records."""

from dataclasses import dataclass
from typing import Any, Literal

import orjson

from asktell_service.search.definition import Value

TrialState = Literal["open", "told", "failed", "excluded"]
# ask: chosen by the algorithm. unasked: told without an ask. import: from a file. cache: from another study.
# repeat: the second result of a trial that was offered twice.
Source = Literal["ask", "unasked", "import", "cache", "repeat"]


@dataclass
class Study:
    id: int
    name: str
    cache: str | None
    created_at: float
    updated_at: float
    budget: int | None  # the definition's, repeated here so that the row alone gives the status
    revision: int = 0  # rises with every write, under the row's lock, so revisions commit in order
    search_revision: int = 0  # rises when an ask computed before would be stale; a tell leaves it alone
    definition_version: int = 1
    epoch: int = 0  # rises when a history read before would be wrong, not merely short
    restarts: int = 0
    paused: int = 0
    last_trial: int = 0
    last_event: int = 0
    spent: int = 0  # evaluations that count against the budget
    open: int = 0
    told: int = 0
    failed: int = 0
    excluded: int = 0
    shared: int = 0  # trials that came through the cache; the four counts above leave them out
    cache_hits: int = 0
    stop: str | None = None  # why the algorithm ended; a spent budget is derived, not stored
    stop_reason: str | None = None
    activity: str | None = None
    error: str | None = None
    best: dict[str, Any] | None = None  # id, settings, value and metrics of the best feasible trial
    report: dict[str, Any] | None = None
    adopted: dict[str, int] | None = None  # for each study on the same cache, by id, the revision copied so far


@dataclass
class Trial:
    study_id: int
    id: int
    state: TrialState
    source: Source
    settings: list[Value]  # in parameter order and the user's units: what was really set
    created_at: float
    revision: int = 0  # the study's, when the trial last changed
    offers: int = 0
    held: int = 0  # 1 from an offer until a release; the lease may have run out meanwhile
    value: float | None = None
    lease_seconds: float | None = None
    asked_at: float | None = None
    expires_at: float | None = None
    told_at: float | None = None
    why: str | None = None
    worker: str | None = None
    note: str | None = None
    failure: str | None = None
    asked: list[Value] | None = None  # only where it differs from `settings`
    metrics: dict[str, float] | None = None
    gradient: list[float] | None = None
    corrections: list[dict[str, Any]] | None = None  # what each correction replaced, oldest first
    origin_study: int | None = None  # the trial that this one copies or repeats
    origin_trial: int | None = None


@dataclass
class Event:
    study_id: int
    id: int
    time: float
    kind: str
    message: str
    author: str | None = None
    trial: int | None = None


def to_json(value: Any) -> str:
    return orjson.dumps(value, option=orjson.OPT_SERIALIZE_NUMPY).decode()
