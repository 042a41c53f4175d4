"""Hand out trials: the worker's own, then those that nobody holds, then new ones from the algorithm.

The algorithm runs outside any transaction. Its points are committed only if no other ask, update or
correction came between. Tells may come between, so a stream of them cannot starve an ask.
"""

import random
import time
from dataclasses import dataclass, field

import numpy as np

from asktell_service.errors import Conflict, Unavailable
from asktell_service.search.driver import BUDGET_SPENT, Advance, Checkpoint
from asktell_service.search.state import UnreadableState
from asktell_service.storage import log_rows, study_rows, trial_rows
from asktell_service.storage.records import Study, Trial, to_json
from asktell_service.storage.trial_rows import Brief
from asktell_service.studies import sharing
from asktell_service.studies.change import Change
from asktell_service.studies.idle import idle_reply
from asktell_service.studies.leases import is_free, offer, withdraw
from asktell_service.studies.memory import Memory
from asktell_service.studies.requests import Ask
from asktell_service.studies.service import Service
from asktell_service.studies.views import Reply, offer_view, stop_of

ATTEMPTS = 60


class _Overtaken(Exception):
    """The study changed between the plan and its commit."""


@dataclass
class _Plan:
    study: Study  # as it was read
    receipt: list[list[int]] | None = None  # id and offer number of each trial that this request got before
    answered: list[Trial] = field(default_factory=list)  # those of them that are closed by now
    claims: list[Brief] = field(default_factory=list)
    repeat: bool = False
    saved: Checkpoint = field(default_factory=Checkpoint)
    advance: Advance | None = None


def ask(service: Service, name: str, request: Ask, key: str | None = None, author: str | None = None) -> Reply:
    """`key` makes an ask without a `request_id` safe to repeat. It never waits: see `api.waiting`."""
    key = request.receipt_key("ask") or key
    for attempt in range(ATTEMPTS):
        try:
            return _attempt(service, name, request, key, author)
        except _Overtaken:
            time.sleep(random.uniform(0, 0.001 * attempt))
        except UnreadableState as error:
            raise _report_unreadable(service, name, error) from error
    raise Unavailable("busy", "Other asks on this study kept coming first. Send the same request again.")


def _attempt(service: Service, name: str, request: Ask, key: str | None, author: str | None) -> Reply:
    with service.database.read() as session:
        study = service.study(session, name)
        memory = service.memory(session, study)
    if study.cache and (adopted := sharing.adopt(service, study)):
        study = adopted
        with service.database.read() as session:
            memory = service.memory(session, study)
    with memory.lock:
        plan = _plan(service, study, memory, request, key)
        trials = plan.answered
        if plan.claims or _is_news(plan):
            study, trials = _commit(service, plan, memory, request, key, author)
        if trials:
            return {"status": "ready", "trials": [offer_view(memory.definition, trial) for trial in trials]}
        return idle_reply(study, memory, service.clock())


def _plan(service: Service, study: Study, memory: Memory, request: Ask, key: str | None) -> _Plan:
    plan = _Plan(study)
    with service.database.read() as session:
        # The receipt comes first, so that the memory knows every trial that it names.
        plan.receipt = log_rows.receipt(session, study.id, key) if key else None
        memory.catch_up(session, service.study(session, study.name) if plan.receipt else study)
        if plan.receipt:
            closed = [number for number, _ in plan.receipt if number not in memory.open]
            plan.answered = list(trial_rows.find(session, study.id, closed).values())
            # A trial that has since gone to another worker is no longer this request's.
            briefs = [(memory.open[number].brief, offers) for number, offers in plan.receipt if number in memory.open]
            plan.claims = [brief for brief, offers in briefs if brief.offers == offers]
        plan.repeat = bool(plan.answered or plan.claims)
        if plan.repeat or study.paused:
            return plan
        if stop_of(study) is None:
            plan.saved = memory.checkpoint(session, study)

    plan.claims = _claims(service, study, memory, request)
    wanted = request.count - len(plan.claims)
    if wanted and stop_of(study) is None:
        plan.advance = memory.driver.advance(plan.saved, memory.history, memory.pending, wanted, study.spent)
    return plan


def _claims(service: Service, study: Study, memory: Memory, request: Ask) -> list[Brief]:
    now = service.clock()
    own: list[Brief] = []
    free: list[Brief] = []
    outdated: list[Brief] = []
    for trial in memory.open.values():
        brief = trial.brief
        if brief.held and request.worker is not None and brief.worker == request.worker:
            own.append(brief)
        elif is_free(brief, now):
            (free if trial.askable else outdated).append(brief)
    if outdated:
        withdraw(service, study.name, [brief.id for brief in outdated])
        raise _Overtaken
    return (sorted(own) + sorted(free))[: request.count]


def _is_news(plan: _Plan) -> bool:
    """An ask that only finds it must wait writes nothing."""
    if (advance := plan.advance) is None:
        return False
    proposal = advance.proposal
    new_fault = bool(advance.faults) and advance.faults[-1] != plan.study.error
    return bool(
        proposal.candidates or proposal.stop or proposal.events or new_fault or advance.checkpoint != plan.saved
    )


def _commit(
    service: Service, plan: _Plan, memory: Memory, request: Ask, key: str | None, author: str | None
) -> tuple[Study, list[Trial]]:
    advance, settings, state_json = plan.advance, [], None
    if advance:
        if advance.proposal.candidates:
            points = np.array([candidate.point for candidate in advance.proposal.candidates])
            settings = memory.driver.problem.space.to_values(points)
        if advance.checkpoint != plan.saved:
            state_json = to_json(advance.checkpoint.state)

    with service.changing(plan.study.name, author) as change:
        study = change.study
        if (study.id, study.search_revision) != (plan.study.id, plan.study.search_revision):
            raise _Overtaken
        change.prefetch([brief.id for brief in plan.claims])
        trials = [change.trial(brief.id) for brief in plan.claims]
        if [trial.revision for trial in trials] != [brief.revision for brief in plan.claims]:
            raise _Overtaken
        if advance:
            # A measurement that nobody asked for may have used up the budget meanwhile.
            if settings and study.budget is not None and study.spent + len(settings) > study.budget:
                raise _Overtaken
            _record_advance(change, advance, state_json)
            whys = (candidate.why for candidate in advance.proposal.candidates)
            trials += [change.add("open", "ask", row, why=why) for row, why in zip(settings, whys, strict=True)]
        for trial in trials:
            offer(change, trial, request, plan.repeat)
        trials = sorted(plan.answered + trials, key=lambda trial: trial.id) if plan.answered else trials
        if key and trials:
            answer = [[trial.id, trial.offers] for trial in trials]
            log_rows.save_receipt(change.session, study.id, key, answer, replace=plan.receipt is not None)
        change.touch()
        study.search_revision += 1
    if advance:
        memory.remember(study, advance.checkpoint, len(state_json) if state_json else None)
    return study, trials


def _record_advance(change: Change, advance: Advance, state_json: str | None) -> None:
    study, proposal = change.study, advance.proposal
    if state_json is not None:
        study_rows.save_state(change.session, study, advance.checkpoint.version, state_json)
    if advance.faults:
        recovered = advance.checkpoint.restarts > study.restarts
        study.error = advance.faults[-1]
        change.log("error", study.error + (". It restarts from the history." if recovered else ""))
    study.restarts = advance.checkpoint.restarts
    study.cache_hits += proposal.cache_hits
    study.activity = proposal.activity or study.activity
    study.report = study.report if proposal.report is None else proposal.report
    for message in proposal.events:
        change.log("algorithm", message)
    if proposal.stop:
        if proposal.stop != BUDGET_SPENT:
            study.stop, study.stop_reason = proposal.stop
        change.log("stopped", proposal.stop.reason)


def _report_unreadable(service: Service, name: str, error: UnreadableState) -> Conflict:
    detail = (
        f"The algorithm's saved state cannot be read: {error}. Every result is safe. If a newer asktell wrote it, "
        'upgrade; otherwise update the study with {"restart": true}.'
    )
    with service.changing(name) as change:
        if change.study.error != detail:
            change.study.error = detail
            change.log("error", detail)
    return Conflict("unreadable_state", detail)
