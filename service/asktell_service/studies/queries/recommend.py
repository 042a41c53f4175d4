"""The setting to use. Under noise the best reading is partly luck, so a model has the say."""

import math
from contextlib import suppress

from asktell_service.search.definition import Value
from asktell_service.search.driver import Checkpoint
from asktell_service.search.state import UnreadableState
from asktell_service.storage.records import Study
from asktell_service.studies.service import Service
from asktell_service.studies.snapshot import Snapshot
from asktell_service.studies.views import Reply, point_view


def recommended_view(service: Service, study: Study, snapshot: Snapshot) -> Reply | None:
    """Call it with the snapshot locked and up to date."""
    length, view = snapshot.derived.get("recommended", (-1, None))
    if length != len(snapshot.history):
        view = _recommend(service, study, snapshot)
        snapshot.derived["recommended"] = len(snapshot.history), view
    return view


def _recommend(service: Service, study: Study, snapshot: Snapshot) -> Reply | None:
    checkpoint = Checkpoint()
    # An ask reports an unreadable state; reading the study must still work.
    with suppress(UnreadableState), service.database.read() as session:
        checkpoint = snapshot.checkpoint(session, study)
    answer = snapshot.driver.recommend(checkpoint, snapshot.history)
    if answer is None:
        return None
    definition = snapshot.definition
    (settings,) = snapshot.driver.problem.space.to_values(answer.point[None])
    if study.best and answer.predicted is None and _is_same(settings, study.best["settings"]):
        settings = study.best["settings"]
    view = point_view(definition, settings)
    if answer.predicted is not None and math.isfinite(answer.predicted + (answer.uncertainty or 0)):
        view["predicted"] = snapshot.history.objectives.to_value(float(answer.predicted))
        view["uncertainty"] = float(answer.uncertainty or 0)
    return view


def _is_same(first: list[Value], second: list[Value]) -> bool:
    """Scaling there and back may change the last digit, which must not show."""
    return all(
        a == b or (isinstance(a, float) and isinstance(b, float) and math.isclose(a, b, rel_tol=1e-12, abs_tol=1e-15))
        for a, b in zip(first, second, strict=True)
    )
