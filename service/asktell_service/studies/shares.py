"""What each ask of a group gets without the algorithm: what it got before, its own trials, then free ones."""

from dataclasses import dataclass, field
from typing import NamedTuple

from asktell_service import limits
from asktell_service.storage import log_rows, trial_rows
from asktell_service.storage.records import Study, Trial
from asktell_service.storage.statements import Session
from asktell_service.storage.trial_rows import Brief
from asktell_service.studies.leases import is_free
from asktell_service.studies.memory import Memory
from asktell_service.studies.requests import Ask


class Asker(NamedTuple):
    request: Ask
    key: str | None = None  # under which a repeat finds the same trials
    author: str | None = None


@dataclass
class Share:
    asker: Asker
    receipt: list[list[int]] | None = None  # id and offer number of each trial that this request got before
    repeat: bool = False  # some of those are still its own
    claims: list[Brief] = field(default_factory=list)  # open trials to offer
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


def read_shares(session: Session, study: Study, askers: list[Asker]) -> list[Share]:
    receipts = log_rows.receipts_of(session, study.id, [asker.key for asker in askers if asker.key])
    return [Share(asker, receipts.get(asker.key or "")) for asker in askers]


def repeat_answer(session: Session, study: Study, memory: Memory, share: Share) -> None:
    """A trial that has since gone to another worker is no longer this request's."""
    assert share.receipt
    closed = [number for number, _ in share.receipt if number not in memory.open]
    share.trials = sorted(trial_rows.find(session, study.id, closed).values(), key=lambda trial: trial.id)
    briefs = [(memory.open[number].brief, offers) for number, offers in share.receipt if number in memory.open]
    share.claims = [brief for brief, offers in briefs if brief.offers == offers]
    share.repeat = bool(share.trials or share.claims)


def claim_open_trials(memory: Memory, shares: list[Share], now: float) -> list[int]:
    """Returns the free trials that an update has ruled out."""
    fresh = [share for share in shares if not share.repeat]
    taken = {brief.id for share in shares for brief in share.claims}
    own: dict[str, list[Brief]] = {share.asker.request.worker: [] for share in fresh if share.asker.request.worker}
    free, outdated = [], []
    for trial in memory.open.values() if fresh else ():
        brief = trial.brief
        if brief.id in taken:
            continue
        if brief.held and brief.worker in own:
            own[brief.worker].append(brief)
        elif is_free(brief, now) and trial.askable:
            free.append(brief)
        elif is_free(brief, now):
            outdated.append(brief.id)
    free.sort(reverse=True)
    for share in fresh:
        request = share.asker.request
        share.claims = sorted(own.get(request.worker or "", ()))[: request.count]
        while free and len(share.claims) < request.count:
            share.claims.append(free.pop())
        share.wanted = request.count - len(share.claims)
    return outdated
