"""The setting to use. Under noise the best reading is partly luck, so a model has the say."""

import math
from contextlib import suppress

from asktell_service.search.definition import Value
from asktell_service.search.driver import Checkpoint
from asktell_service.search.state import UnreadableState
from asktell_service.storage.records import Study
from asktell_service.studies.memory import Memory
from asktell_service.studies.service import Service
from asktell_service.studies.views import Reply, point_view


def recommended_view(service: Service, study: Study, memory: Memory) -> Reply | None:
    """Call it with the memory locked and up to date."""
    length, view = memory.derived.get("recommended", (-1, None))
    if length != len(memory.history):
        view = _recommend(service, study, memory)
        memory.derived["recommended"] = len(memory.history), view
    return view


def _recommend(service: Service, study: Study, memory: Memory) -> Reply | None:
    checkpoint = Checkpoint()
    # An ask reports an unreadable state; reading the study must still work.
    with suppress(UnreadableState), service.database.read() as session:
        checkpoint = memory.checkpoint(session, study)
    answer = memory.driver.recommend(checkpoint, memory.history)
    if answer is None:
        return None
    definition = memory.definition
    (settings,) = memory.driver.problem.space.to_values(answer.point[None])
    if study.best and answer.predicted is None and _is_same(settings, study.best["settings"]):
        settings = study.best["settings"]
    view = point_view(definition, settings)
    if answer.predicted is not None and math.isfinite(answer.predicted + (answer.uncertainty or 0)):
        view["predicted"] = definition.sign * float(answer.predicted)
        view["uncertainty"] = float(answer.uncertainty or 0)
    return view


def _is_same(first: list[Value], second: list[Value]) -> bool:
    """Scaling there and back may change the last digit, which must not show."""
    return all(
        a == b or (isinstance(a, float) and isinstance(b, float) and math.isclose(a, b, rel_tol=1e-12, abs_tol=1e-15))
        for a, b in zip(first, second, strict=True)
    )
