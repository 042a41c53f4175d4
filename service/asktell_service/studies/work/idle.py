"""The reply to an ask that gets no trial: why not, and what would change that."""

from asktell_service.storage.records import Study
from asktell_service.studies.snapshot import Snapshot
from asktell_service.studies.views import Reply, present, status_view, timestamp

RETRY_SECONDS = 1.0
RETRY_AFTER_FAULT_SECONDS = 30.0
LISTED = 100
NAMED = 5


def idle_reply(study: Study, snapshot: Snapshot, now: float) -> Reply:
    status = status_view(snapshot.definition, study)
    if status["status"] != "active":
        return {**status, "trials": []}
    briefs = sorted(trial.brief for trial in snapshot.open.values())
    reply: Reply = {"status": "wait", "trials": [], "retry_after": RETRY_SECONDS}
    if not briefs and study.error:
        reason = f"{study.error}. Every result is safe. Choose another algorithm with `update`."
        return {**reply, "reason": reason, "retry_after": RETRY_AFTER_FAULT_SECONDS}
    if not briefs:
        return {**reply, "reason": "The last open trial was told this moment. Ask again.", "retry_after": 0.01}

    holders = [f"trial {brief.id} (with {brief.worker or 'an unnamed worker'})" for brief in briefs[:NAMED]]
    more = f" and {len(briefs) - NAMED} more" if len(briefs) > NAMED else ""
    reply["reason"] = (
        f"Waiting for {', '.join(holders)}{more}. Tell the result, or free a trial for another worker "
        f"with POST /v1/studies/{study.name}/trials/{briefs[0].id}/release."
    )
    reply["waiting_for"] = [
        present(
            {
                "id": brief.id,
                "worker": brief.worker,
                "asked_at": timestamp(brief.asked_at),
                "expires_at": timestamp(brief.expires_at),
            }
        )
        for brief in briefs[:LISTED]
    ]
    if expiries := [brief.expires_at for brief in briefs if brief.expires_at is not None]:
        reply["retry_after"] = round(min(RETRY_SECONDS, max(0.01, min(expiries) - now)), 3)
    return reply
