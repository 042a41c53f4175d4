"""The reply to an ask that gets no trial: why not, and what would change that."""

from asktell_service.search.algorithm import Stop
from asktell_service.storage.records import Study
from asktell_service.studies.snapshot import Snapshot
from asktell_service.studies.views import Reply, best_view, present, status_view, timestamp
from asktell_service.studies.work.scope import Scope

RETRY_SECONDS = 1.0
RETRY_AFTER_FAULT_SECONDS = 30.0
LISTED = 100
NAMED = 5


def idle_reply(study: Study, snapshot: Snapshot, now: float, scope: Scope, stop: Stop | None) -> Reply:
    """`stop` is one that holds within the scope only."""
    status = status_view(snapshot.definition, study)
    if status["status"] != "active":
        return {**status, "trials": []}
    trials = [snapshot.open[number].trial for number in sorted(snapshot.open)]
    if stop and not (trials := [trial for trial in trials if scope.suits(trial.settings)]):
        others = f" That is with {str(scope) or 'shared values'}; the study goes on with other values." if scope else ""
        reason = stop.reason + others
        finished = {"status": "finished", "trials": [], "stop": stop.code, "reason": reason, "fixed": scope.fixed}
        return present({**finished, "best": best_view(snapshot.definition, study)})
    reply: Reply = {"status": "wait", "trials": [], "retry_after": RETRY_SECONDS}
    if not trials and study.error:
        reason = f"{study.error}. Every result is safe. Choose another algorithm with `update`."
        return {**reply, "reason": reason, "retry_after": RETRY_AFTER_FAULT_SECONDS}
    if not trials:
        return {**reply, "reason": "The last open trial was told this moment. Ask again.", "retry_after": 0.01}

    holders = [f"trial {trial.id} (with {trial.worker or 'an unnamed worker'})" for trial in trials[:NAMED]]
    more = f" and {len(trials) - NAMED} more" if len(trials) > NAMED else ""
    reply["reason"] = (
        f"Waiting for {', '.join(holders)}{more}. Tell the result, or free a trial for another worker "
        f"with POST /v1/studies/{study.name}/trials/{trials[0].id}/release."
    )
    reply["waiting_for"] = [
        present(
            {
                "id": trial.id,
                "worker": trial.worker,
                "asked_at": timestamp(trial.asked_at),
                "expires_at": timestamp(trial.expires_at),
            }
        )
        for trial in trials[:LISTED]
    ]
    if expiries := [trial.expires_at for trial in trials if trial.expires_at is not None]:
        reply["retry_after"] = round(min(RETRY_SECONDS, max(0.01, min(expiries) - now)), 3)
    return reply
