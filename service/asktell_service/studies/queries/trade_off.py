"""The trials on a study's front, and how its hypervolume grew."""

import weakref
from typing import TypeVar

import numpy as np
from pydantic import Field

from asktell_service.fields import Flag
from asktell_service.search.hypervolume import volume_shares
from asktell_service.storage.queries import trial_rows
from asktell_service.studies.front import FrontTracker, Scored
from asktell_service.studies.queries.lookup import paged, within_size
from asktell_service.studies.requests import Page
from asktell_service.studies.service import Service
from asktell_service.studies.views import Reply, best_view, present, trial_view

STEPS = 100

Item = TypeVar("Item")

# A front is the same object until a trial enters it, so polling costs nothing in between.
_growth: weakref.WeakKeyDictionary[Scored, list[tuple[int, float]]] = weakref.WeakKeyDictionary()


class FrontQuery(Page):
    progress: Flag = Field(False, description="Also give the hypervolume after the trials that raised it.")


def read_front(service: Service, name: str, query: FrontQuery) -> Reply:
    with service.database.read() as session:
        study = service.study(session, name)
        snapshot, page = service.snapshot(session, study), within_size(study, query)
        front = snapshot.front.current(session, study.revision)
        ids = front.ids[front.ids > page.after][: page.limit + 1].tolist()
        trials = sorted(trial_rows.find(session, study.id, ids).values(), key=lambda trial: trial.id)
    steps = growth(snapshot.front, front)
    return present(
        {
            **paged("trials", trials, page, lambda trial: trial_view(snapshot.definition, trial)),
            "best": best_view(snapshot.definition, study),
            "hypervolume": steps[-1][1] if steps else None,
            "progress": [{"id": number, "hypervolume": volume} for number, volume in steps] if query.progress else None,
        }
    )


def growth(tracker: FrontTracker, front: Scored) -> list[tuple[int, float]]:
    """Some of the trials that raised the hypervolume, each with the share that it then reached."""
    if (steps := _growth.get(front)) is None:
        feasible = tracker.feasible()
        volumes = volume_shares(feasible.losses) if len(front.ids) else np.empty(0)
        rows = thinned(np.flatnonzero(np.diff(volumes, prepend=0) > 0).tolist())
        steps = _growth[front] = [(int(feasible.ids[row]), float(volumes[row])) for row in rows]
    return steps


def thinned(steps: list[Item]) -> list[Item]:
    """The first, the last and an even share between."""
    return [steps[index] for index in np.linspace(0, len(steps) - 1, min(len(steps), STEPS)).round().astype(int)]
