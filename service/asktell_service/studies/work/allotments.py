"""What each ask of a group gets without the algorithm: what it got before, its own trials, then free ones."""

from dataclasses import dataclass, field
from operator import attrgetter
from typing import NamedTuple

from asktell_service import limits
from asktell_service.storage.queries import log_rows, trial_rows
from asktell_service.storage.records import Study, Trial
from asktell_service.storage.statements import Session
from asktell_service.studies.requests import Ask
from asktell_service.studies.snapshot import Snapshot
from asktell_service.studies.work.leases import is_free

_by_id = attrgetter("id")


class Asker(NamedTuple):
    request: Ask
    key: str | None = None  # under which a repeat finds the same trials
    author: str | None = None


@dataclass
class Allotment:
    asker: Asker
    receipt: list[list[int]] | None = None  # id and offer number of each trial that this request got before
    repeat: bool = False  # some of those are still its own
    claims: list[Trial] = field(default_factory=list)  # open trials to offer
    wanted: int = 0  # new ones
    trials: list[Trial] = field(default_factory=list)  # for the reply


def independent(askers: list[Asker]) -> list[Asker]:
    """The askers up to the first whose answer would depend on an earlier one's, or that makes too many trials."""
    seen: set[tuple[str, str | None]] = set()
    total = 0
    for position, (request, key, _) in enumerate(askers):
        marks = {mark for mark in (("key", key), ("worker", request.worker)) if mark[1] is not None}
        total += request.count
        if marks & seen or total > limits.COUNT:
            return askers[:position]
        seen |= marks
    return askers


def read_allotments(session: Session, study: Study, askers: list[Asker]) -> list[Allotment]:
    receipts = log_rows.receipts_of(session, study.id, [asker.key for asker in askers if asker.key])
    return [Allotment(asker, receipts.get(asker.key or "")) for asker in askers]


def repeat_answer(session: Session, study: Study, snapshot: Snapshot, allotment: Allotment) -> None:
    """A trial that has since gone to another worker is no longer this request's."""
    assert allotment.receipt
    closed = [number for number, _ in allotment.receipt if number not in snapshot.open]
    allotment.trials = sorted(trial_rows.find(session, study.id, closed).values(), key=_by_id)
    offered = [(snapshot.open[number].trial, offers) for number, offers in allotment.receipt if number in snapshot.open]
    allotment.claims = [trial for trial, offers in offered if trial.offers == offers]
    allotment.repeat = bool(allotment.trials or allotment.claims)


def claim_open_trials(snapshot: Snapshot, allotments: list[Allotment], now: float) -> list[int]:
    """Returns the free trials that an update has ruled out."""
    fresh = [allotment for allotment in allotments if not allotment.repeat]
    taken = {trial.id for allotment in allotments for trial in allotment.claims}
    own: dict[str, list[Trial]] = {
        allotment.asker.request.worker: [] for allotment in fresh if allotment.asker.request.worker
    }
    free, outdated = [], []
    for entry in snapshot.open.values() if fresh else ():
        trial = entry.trial
        if trial.id in taken:
            continue
        if trial.held and trial.worker in own:
            own[trial.worker].append(trial)
        elif is_free(trial, now) and entry.askable:
            free.append(trial)
        elif is_free(trial, now):
            outdated.append(trial.id)
    free.sort(key=_by_id, reverse=True)
    for allotment in fresh:
        request = allotment.asker.request
        allotment.claims = sorted(own.get(request.worker or "", ()), key=_by_id)[: request.count]
        while free and len(allotment.claims) < request.count:
            allotment.claims.append(free.pop())
        allotment.wanted = request.count - len(allotment.claims)
    return outdated
