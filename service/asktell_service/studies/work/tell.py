"""Store results. No algorithm runs here, so no numerical error can cost a measurement."""

import hashlib
from collections.abc import Sequence
from contextlib import suppress
from itertools import accumulate
from typing import Any, NamedTuple

from asktell_service.errors import Conflict, FieldError, Unavailable
from asktell_service.search.measurement import Measurement
from asktell_service.storage.queries import log_rows, trial_rows
from asktell_service.storage.records import Source, Trial
from asktell_service.studies.change import Change
from asktell_service.studies.requests import Ask, Report, Tell
from asktell_service.studies.service import Service
from asktell_service.studies.validation import read_measurement, read_settings, state_of
from asktell_service.studies.views import Reply, best_view, present, result_text, trial_view
from asktell_service.studies.work.allotments import Asker
from asktell_service.studies.work.ask import ask

# Larger tells gain nothing from sharing a commit, and would hold the study for longer.
GROUP_RESULTS = 1_000


class Told(NamedTuple):
    reply: Reply
    next_asker: Asker | None = None  # for `ask`


class Teller(NamedTuple):
    request: Tell
    author: str | None = None

    @property
    def reports(self) -> Sequence[Report]:
        return [self.request] if self.request.results is None else self.request.results


class Delivery(NamedTuple):
    """A measurement, and how it came."""

    measurement: Measurement
    note: str | None
    worker: str | None
    states_settings: bool = True  # false if they were left out, and so are those that were asked
    within: str = ""  # goes before a field's name in a refusal


def tell(service: Service, name: str, tellers: list[Teller]) -> list[Told | Exception | None]:
    """One transaction for as many tellers as come before a refused one. None for each that must come again."""
    sizes = accumulate(len(teller.reports) for teller in tellers)
    group = tellers[: max(1, sum(size <= GROUP_RESULTS for size in sizes))]
    stored: list[list[Trial]] = []
    answers: list[Told | Exception | None]
    try:
        with service.changing(name) as change:
            change.prefetch([report.trial for teller in group for report in teller.reports if report.trial is not None])
            for teller in group:
                stored.append(_record_all(change, teller))
    except Unavailable:
        raise
    except Exception as error:
        answers = tell(service, name, group[: len(stored)]) if 0 < len(stored) < len(group) else [error]
    else:
        answers = [_told(change, teller, trials) for teller, trials in zip(group, stored, strict=True)]
    return answers + [None] * (len(tellers) - len(answers))


def tell_then_ask(service: Service, name: str, teller: Teller) -> Told:
    """Two transactions, so the result is on disk before any algorithm runs. `next` is left out if the ask fails."""
    (told,) = tell(service, name, [teller])
    if isinstance(told, Exception):
        raise told
    assert told
    assert told.next_asker
    # The caller asks again, and reports what is wrong.
    with suppress(Exception):
        (reply,) = ask(service, name, [told.next_asker])
        if isinstance(reply, dict):
            told.reply["next"] = reply
    return told


def _told(change: Change, teller: Teller, trials: list[Trial]) -> Told:
    request = teller.request
    views = [trial_view(change.definition, trial) for trial in trials]
    told = {"trial": views[0]} if request.results is None else {"trials": views}
    reply = present({**told, "best": best_view(change.definition, change.study)})
    return Told(reply, _next_asker(teller, request.ask, trials) if request.ask else None)


def _record_all(change: Change, teller: Teller) -> list[Trial]:
    request = teller.request
    change.author = teller.author or request.worker
    return [
        _record(
            change,
            report,
            report.worker or request.worker,
            (report.receipt_key("tell") or request.receipt_key("tell", index)) if report.trial is None else None,
            "" if request.results is None else f"results[{index}].",
        )
        for index, report in enumerate(teller.reports)
    ]


def _record(change: Change, report: Report, worker: str | None, key: str | None, within: str) -> Trial:
    """Store one result, or find that it is stored."""
    definition = change.definition
    trial = None if report.trial is None else change.trial(report.trial, f"{within}trial")
    asked = None if trial is None else trial.asked or trial.settings
    settings = (
        asked if asked and report.params is None else read_settings(definition, report.params or {}, asked, within)
    )
    measurement = read_measurement(
        definition,
        settings,
        report.given_value,
        report.failed,
        report.metrics,
        report.gradient,
        within,
        values=report.values,
        noise=report.noise,
        residuals=report.residuals,
    )
    delivery = Delivery(measurement, report.note, worker, report.params is not None, within)
    return _record_unasked(change, delivery, key) if trial is None else record_result(change, trial, delivery)


def record_result(change: Change, trial: Trial, delivery: Delivery) -> Trial:
    """The trial that holds the result: this one, or a repeat of it."""
    if _repeats_retried_failure(change, trial, delivery):
        return trial
    if trial.told_at is None:
        _record_first(change, trial, delivery)
    elif not _is_on_record(change, trial, delivery):
        return _record_repeat(change, trial, delivery)
    elif delivery.note and not trial.note:
        change.annotate(trial, delivery.note)
    return trial


def _repeats_retried_failure(change: Change, trial: Trial, delivery: Delivery) -> bool:
    """The tell of a failure may come again after a retry. Only from the trial's new holder is it news."""
    if trial.state != "open" or not trial.retries:
        return False
    from_another = None not in (delivery.worker, trial.worker) and delivery.worker != trial.worker
    return (from_another or not trial.held) and _is_on_record(change, trial, delivery)


def _record_first(change: Change, trial: Trial, delivery: Delivery) -> None:
    measurement, worker, asked = delivery.measurement, delivery.worker, trial.settings
    was_abandoned = trial.state == "failed"
    late = trial.state != "open" or (trial.offers > 1 and worker is not None and worker != trial.worker)
    with change.editing(trial):
        vars(trial).update(measurement.measured(), state=state_of(measurement))
        trial.asked = None if trial.settings == asked else asked
        trial.told_at, trial.worker, trial.note = change.now, worker or trial.worker, delivery.note or trial.note
    if trial.offers > 1:
        _mark_teller(change, trial, worker)
    if late:
        change.log("late", "A result came from a worker that no longer held the trial. It is kept.", trial.id)
    if was_abandoned:
        change.rewrite_history(f"trial {trial.id}, which had been given up, was told")


def _record_unasked(change: Change, delivery: Delivery, key: str | None) -> Trial:
    session, study = change.session, change.study
    if key and (number := log_rows.receipts_of(session, study.id, [key]).get(key)):
        trial = change.trial(number)
        if not _is_on_record(change, trial, delivery):
            detail = f"This request_id already told trial {number}, with another result. Give each its own request_id."
            raise Conflict("request_id_reused", detail, [FieldError(f"{delivery.within}request_id", detail)])
        return trial
    trial = _add(change, "unasked", delivery, why="not asked")
    if key:
        log_rows.add_receipts(session, study.id, {key: trial.id})
    return trial


def _record_repeat(change: Change, trial: Trial, delivery: Delivery) -> Trial:
    """Each offer of a trial may bring a result. The later ones become trials of their own, free of the budget."""
    change.flush()
    repeats = trial_rows.from_origin(change.session, trial.study_id, trial.study_id, trial.id)
    for repeat in repeats:
        if _is_on_record(change, repeat, delivery):
            return repeat
    if 1 + len(repeats) >= trial.offers - trial.retries or _mark_teller(change, trial, delivery.worker):
        stored = "as failed" if trial.failure else f"with {result_text(change.definition, trial, 'the value ')}"
        detail = (
            f"Trial {trial.id} was already told {stored}, and this result differs. To replace it, "
            f"POST /v1/studies/{change.study.name}/trials/{trial.id}/correct."
        )
        raise Conflict("already_told", detail, [FieldError(f"{delivery.within}value", detail)])
    why = f"second result of trial {trial.id}"
    repeat = _add(change, "repeat", delivery, why=why, origin_study=trial.study_id, origin_trial=trial.id)
    change.log("late", f"Two workers measured it. The later result is kept as trial {repeat.id}.", trial.id)
    return repeat


def _add(change: Change, source: Source, delivery: Delivery, **fields: Any) -> Trial:
    fields.update(worker=delivery.worker, note=delivery.note, told_at=change.now)
    return change.add(state_of(delivery.measurement), source, delivery.measurement, **fields)


def _mark_teller(change: Change, trial: Trial, worker: str | None) -> bool:
    """Note that this worker has told the trial, and return whether it had before.

    The trial's `worker` cannot say: after an unnamed tell it is only the last holder.
    """
    return worker is not None and change.is_repeat(f"teller\n{_attempt(trial)}\n{worker}")


def _attempt(trial: Trial) -> int | tuple[int, int]:
    """Names the trial's latest result in a receipt: after a retry, telling it again is a new request."""
    earlier = trial.retries - (trial.told_at is None)
    return (trial.id, earlier) if earlier > 0 else trial.id


def _is_on_record(change: Change, trial: Trial, delivery: Delivery) -> bool:
    """Whether a tell says nothing new: it matches the trial as it is, or as it was before a correction."""
    told = delivery.measurement
    # A value that is derived from the metrics may date from other objectives.
    return any(
        (stored.value == told.value or change.definition.objectives)
        and told.residuals in (None, stored.residuals)
        and (told.noise or {}).items() <= (stored.noise or {}).items()
        and (stored.failure is None) == (told.failure is None)
        and (told.metrics or {}).items() <= (stored.metrics or {}).items()
        and (stored.settings == told.settings or not delivery.states_settings)
        for stored in trial.versions
    )


def _next_asker(teller: Teller, ask: Ask, trials: list[Trial]) -> Asker:
    """Its key is the same when the tell is repeated, which then finds the same trials."""
    request = teller.request
    worker = ask.worker or request.worker
    if worker is None and all(trial.offers == 1 + trial.retries for trial in trials):
        # The teller can only be the worker that asked, and it must get its trial back after a reboot.
        holders = {trial.worker for trial in trials}
        worker = holders.pop() if len(holders) == 1 else None
    if worker != ask.worker:
        ask = ask.model_copy(update={"worker": worker})
    if ask.request_id is not None or not trials:
        return Asker(ask, ask.receipt_key("ask") or request.receipt_key("next"), teller.author)
    identity = repr(
        ([_attempt(trial) for trial in sorted(trials, key=lambda trial: trial.id)], worker, request.request_id)
    )
    key = "next\n" + hashlib.blake2b(identity.encode(), digest_size=12).hexdigest()
    return Asker(ask, key, teller.author)
