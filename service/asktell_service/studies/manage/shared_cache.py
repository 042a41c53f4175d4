"""Shared caches. Before an ask, a study copies what the others on its cache have measured since.

Copies keep each study whole: its history, best and export need no other study, and outlive their deletion.
"""

from dataclasses import replace

from asktell_service.search.objectives import Objectives
from asktell_service.storage.queries import study_rows, trial_rows
from asktell_service.storage.records import Study, Trial
from asktell_service.studies.change import Change
from asktell_service.studies.manage.correct import replace_contents
from asktell_service.studies.service import Service


def adopt(service: Service, study: Study) -> Study | None:
    """The study as it then stands, if there was anything to copy."""
    assert study.cache
    with service.database.read() as session:
        others = [
            other
            for other in study_rows.on_cache(session, study.cache)
            if other.id != study.id
            and other.revision > _copied(study, other)
            and any(map(_was_measured, trial_rows.changed(session, other.id, _copied(study, other))))
        ]
    if not others:
        return None
    with service.changing(study.name) as change:
        corrected = [_adopt_from(change, other) for other in others]
        if any(corrected):
            change.rewrite_history("a result in the shared cache was corrected")
    return change.study


def _was_measured(trial: Trial) -> bool:
    return trial.told_at is not None or trial.retries > 0


def _copied(study: Study, other: Study) -> int:
    return (study.adopted or {}).get(str(other.id), 0)


def _adopt_from(change: Change, other: Study) -> bool:
    """Whether a copy made earlier had to be corrected."""
    session, study = change.session, change.study
    corrected = False
    newest = copied = _copied(study, other)
    for trial in trial_rows.changed(session, other.id, copied):
        newest = trial.revision
        is_copy = trial.source == "cache"
        origin_study, origin_trial = (trial.origin_study, trial.origin_trial) if is_copy else (other.id, trial.id)
        if not _was_measured(trial) or origin_study == study.id:
            continue
        assert origin_study is not None
        assert origin_trial is not None
        if copies := trial_rows.from_origin(session, study.id, origin_study, origin_trial):
            if is_copy:
                continue
            if trial.result_revision and trial.result_revision <= copied:
                # Only the note is new, and it must not undo a correction of the copy.
                change.annotate(copies[0], trial.note)
            elif trial.told_at is None:
                taken_back = replace(copies[0], state="excluded")
                corrected |= replace_contents(change, copies[0], taken_back, "It is tried again where it failed.")
            elif _is_usable(change, trial):
                corrected |= replace_contents(change, copies[0], trial, "It was corrected where it was measured.")
        elif trial.told_at and trial.state != "excluded" and _is_usable(change, trial):
            origin = {"origin_study": origin_study, "origin_trial": origin_trial}
            change.add(
                trial.state, "cache", trial, why="shared cache", note=trial.note, told_at=trial.told_at, **origin
            )
    change.touch()
    study.adopted = {**(study.adopted or {}), str(other.id): newest}
    change.flush()
    return corrected


def _is_usable(change: Change, trial: Trial) -> bool:
    """A value says too little without the metrics that this study constrains."""
    metrics = trial.metrics or {}
    return trial.state != "told" or all(name in metrics for name in Objectives(change.definition).required_metrics)
