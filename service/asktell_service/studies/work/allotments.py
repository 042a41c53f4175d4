"""What each ask of a group gets without the algorithm: what it got before, its own trials, then free ones."""

from dataclasses import dataclass, field, replace
from itertools import compress
from operator import attrgetter
from typing import NamedTuple

from asktell_service import limits
from asktell_service.storage.queries import log_rows, trial_rows
from asktell_service.storage.records import Study, Trial
from asktell_service.storage.statements import Session
from asktell_service.studies.requests import Ask
from asktell_service.studies.snapshot import OpenTrial, Snapshot, askable
from asktell_service.studies.work.leases import has_lapsed, is_abandoned
from asktell_service.studies.work.scope import Scope

_by_id = attrgetter("id")


class Asker(NamedTuple):
    request: Ask
    key: str | None = None  # under which a repeat finds the same trials
    author: str | None = None

    @property
    def receipt(self) -> str | None:
        """A request with other fixed or shared values is no repeat, whatever its key."""
        return f"{self.key}\n{self.request.scope_key}" if self.key and self.request.scope_key else self.key


@dataclass
class Allotment:
    asker: Asker
    receipt: list[list[int]] | None = None  # id and offer number of each trial that this request got before
    repeat: bool = False  # some of those are still its own
    claims: list[Trial] = field(default_factory=list)  # open trials to offer
    wanted: int = 0  # new ones
    trials: list[Trial] = field(default_factory=list)  # for the reply


def independent(askers: list[Asker]) -> list[Asker]:
    """The askers up to the first whose answer would depend on an earlier one's, or that makes too many trials.

    One run of the algorithm serves them, so they have the same fixed values, and a plate has a run of its own.
    """
    seen: set[tuple[str, str | None]] = set()
    total = 0
    for position, (request, key, _) in enumerate(askers):
        marks = {mark for mark in (("key", key), ("worker", request.worker)) if mark[1] is not None}
        total += request.count
        is_apart = position and (request.same or request.scope_key != askers[0].request.scope_key)
        if marks & seen or total > limits.COUNT or is_apart:
            return askers[:position]
        seen |= marks
    return askers


def read_allotments(session: Session, study: Study, askers: list[Asker]) -> list[Allotment]:
    receipts = log_rows.receipts_of(session, study.id, [asker.receipt for asker in askers if asker.receipt])
    return [Allotment(asker, receipts.get(asker.receipt or "")) for asker in askers]


def repeat_answer(session: Session, study: Study, snapshot: Snapshot, allotment: Allotment, now: float) -> list[Trial]:
    """What the request got before, less what has gone to another worker or may no longer be handed out.

    Returns those of its open trials that must be retired first.
    """
    assert allotment.receipt
    closed = [number for number, _ in allotment.receipt if number not in snapshot.open]
    told = sorted((trial for trial in trial_rows.find(session, study.id, closed).values() if trial.told_at), key=_by_id)
    allowed = askable(snapshot.driver.problem.space, [trial.asked or trial.settings for trial in told])
    allotment.trials = list(compress(told, allowed))
    still_open = [(snapshot.open[number], offers) for number, offers in allotment.receipt if number in snapshot.open]
    own = [entry for entry, offers in still_open if entry.trial.offers == offers]
    allotment.claims = [entry.trial for entry in own]
    allotment.repeat = bool(allotment.trials or allotment.claims)
    return [entry.trial for entry in own if _must_retire(entry, now)]


def _must_retire(entry: OpenTrial, now: float) -> bool:
    return not entry.askable or is_abandoned(entry.trial, now)


def claim_open_trials(snapshot: Snapshot, allotments: list[Allotment], scope: Scope, now: float) -> list[Trial]:
    """Returns the trials that would have been claimed, but must be retired first."""
    fresh = [allotment for allotment in allotments if not allotment.repeat]
    taken = {trial.id for allotment in allotments for trial in allotment.claims}
    own: dict[str | None, list[Trial]] = {
        allotment.asker.request.worker: [] for allotment in fresh if allotment.asker.request.worker
    }
    free, unfit, anywhere = [], [], replace(scope, position=None)
    for entry in snapshot.open.values() if fresh else ():
        trial = entry.trial
        holder_asks = trial.held and trial.worker in own
        if trial.id in taken or (trial.held and not holder_asks and not has_lapsed(trial, now)):
            continue
        if _must_retire(entry, now):
            unfit.append(trial)
        elif not anywhere.suits(trial.settings):
            continue
        elif holder_asks:
            own[trial.worker].append(trial)
        else:
            free.append(trial)
    free.sort(key=_by_id, reverse=True)
    for allotment in fresh:
        request = allotment.asker.request
        held = sorted(own.get(request.worker, ()), key=_by_id)
        if scope.same and (held or free):
            # Such an ask is served alone, and its first trial sets the shared values.
            alike = scope.after((held[0] if held else free[-1]).settings)
            held, free = ([trial for trial in trials if alike.suits(trial.settings)] for trials in (held, free))
        allotment.claims = held[: request.count]
        while free and len(allotment.claims) < request.count:
            trial, claims = free.pop(), allotment.claims
            # With `max_move` an ask is served alone, so nobody else wants what this worker cannot reach.
            if not scope.position or (scope.after(claims[-1].settings) if claims else scope).suits(trial.settings):
                claims.append(trial)
        allotment.wanted = request.count - len(allotment.claims)
    return unfit


def stranded(snapshot: Snapshot, scope: Scope, now: float) -> list[Trial]:
    """Open trials that nobody holds, and that have other values than are fixed now, or are out of reach."""
    trials = (entry.trial for entry in snapshot.open.values())
    free = (trial for trial in trials if not trial.held or has_lapsed(trial, now))
    return [trial for trial in free if (scope.position or not trial.retries) and not scope.suits(trial.settings)]
