"""What a model of the results says: which parameters matter, and the surface over two of them."""

import logging
import time
import weakref
from collections import deque
from dataclasses import dataclass

import numpy as np
from pydantic import Field

from asktell_service.algorithms.kriging import surrogate
from asktell_service.algorithms.kriging.surrogate import Surrogate
from asktell_service.errors import invalid
from asktell_service.fields import Label, Model
from asktell_service.search.arrays import Matrix, Vector
from asktell_service.search.objectives import Objectives
from asktell_service.studies.service import Service
from asktell_service.studies.snapshot import Snapshot
from asktell_service.studies.validation import parameter_index
from asktell_service.studies.views import Reply, params_view, present

logger = logging.getLogger(__name__)

# A fit holds up the study's asks, so the next one waits this many times its processor time.
REST_FACTOR = 50
GRID = 33
MARGIN = 0.04
MOST_CHOICES = 100
MODELS_KEPT = 8


class ModelQuery(Model):
    x: Label | None = Field(None, description="A parameter's name. Default: the one that matters most.")
    y: Label | None = Field(None, description="Another. Default: the one that matters most besides.")


@dataclass(frozen=True)
class _Fit:
    model: Surrogate
    importances: Vector
    through: Vector  # the best point when it was fitted
    box: tuple[Vector, Vector]  # the bounds, or where there are none, as far as the search has gone
    rests_until: float


# A model takes megabytes that `Snapshot.size` does not count, so few studies keep theirs.
_holders: deque[weakref.ref[Snapshot]] = deque()


def read_model(service: Service, name: str, query: ModelQuery) -> Reply:
    with service.remembering(name) as (_, snapshot):
        chosen = _chosen_axes(snapshot, query)
        results, fit = _current_fit(snapshot)
        reply: Reply = {"results": results, "stale": results < len(snapshot.history)}
    if fit is None:
        return reply
    free = snapshot.driver.problem.space.free_parameters
    ranked = np.argsort(-fit.importances, kind="stable").tolist()
    reply["importances"] = [{"name": free[axis].name, "share": float(fit.importances[axis])} for axis in ranked]
    if len(free) > 1:
        others = (axis for axis in ranked if axis not in chosen)
        reply["surface"] = _surface(snapshot, fit, *(next(others) if axis is None else axis for axis in chosen))
    return present(reply)


def _chosen_axes(snapshot: Snapshot, query: ModelQuery) -> list[int | None]:
    free = [parameter.name for parameter in snapshot.driver.problem.space.free_parameters]
    axes: list[int | None] = []
    for field, asked in (("x", query.x), ("y", query.y)):
        if asked is None:
            axes.append(None)
            continue
        name = snapshot.definition.parameters[parameter_index(snapshot.definition, asked, field)].name
        if name not in free:
            raise invalid(field, f"{name!r} is held constant. Name a parameter that varies.")
        if free.index(name) in axes:
            raise invalid(field, "This is the same parameter as `x`. Name another.")
        axes.append(free.index(name))
    return axes


def _current_fit(snapshot: Snapshot) -> tuple[int, _Fit | None]:
    results, last = snapshot.derived.get("model", (-1, None))
    if results == len(snapshot.history) or (last and time.monotonic() < last.rests_until):
        return results, last
    if results < 0:
        _holders.append(weakref.ref(snapshot))
        if len(_holders) > MODELS_KEPT and (oldest := _holders.popleft()()):
            oldest.derived.pop("model", None)
    current = snapshot.derived["model"] = len(snapshot.history), _fit(snapshot, last)
    return current


def _fit(snapshot: Snapshot, last: _Fit | None) -> _Fit | None:
    started, history, problem = time.thread_time(), snapshot.history, snapshot.driver.problem
    try:
        model = surrogate.fit(problem, history, last.model.fitted.tunings if last else None)
        if model is None:
            return None
        with np.errstate(all="ignore"):
            importances = model.importances()
    except (ArithmeticError, ValueError):
        logger.exception("The model of study %r could not be fitted", snapshot.definition.name)
        return None
    if not np.isfinite(importances).all():
        return None
    space = problem.space
    through = space.project(history.best.point if history.best else space.centre)
    margin = np.maximum(MARGIN * np.ptp(history.points, axis=0), MARGIN)
    lower = np.where(np.isfinite(space.lower), space.lower, history.points.min(axis=0) - margin)
    upper = np.where(np.isfinite(space.upper), space.upper, history.points.max(axis=0) + margin)
    return _Fit(
        model, importances, through, (lower, upper), time.monotonic() + REST_FACTOR * (time.thread_time() - started)
    )


def _surface(snapshot: Snapshot, fit: _Fit, across: int, up: int) -> Reply | None:
    definition, space = snapshot.definition, snapshot.driver.problem.space
    lines = [_line(fit, axis) for axis in (across, up)]
    points = np.repeat(lines[1], len(lines[0]), axis=0)
    points[:, across] = np.tile(lines[0][:, across], len(lines[1]))
    predicted, uncertainty = fit.model.predict(points)
    if not np.isfinite(predicted + uncertainty).all():
        return None
    surface: Reply = {}
    for field, axis, line in zip("xy", (across, up), lines, strict=True):
        name = space.free_parameters[axis].name
        surface[field] = {"name": name, "settings": [row[definition.positions[name]] for row in space.to_values(line)]}
    return {
        **surface,
        "through": params_view(definition, space.to_values(fit.through[None])[0]),
        "predicted": Objectives(definition).to_value(predicted).reshape(len(lines[1]), -1).tolist(),
        "uncertainty": uncertainty.reshape(len(lines[1]), -1).tolist(),
    }


def _line(fit: _Fit, axis: int) -> Matrix:
    """Allowed points from one wall of the box to the other, the remaining coordinates at the best point's."""
    space, (lower, upper) = fit.model.fitted.feature_map.space, fit.box
    count = int(min(space.levels[axis], MOST_CHOICES)) if space.unordered[axis] else GRID
    points = np.tile(fit.through, (count, 1))
    points[:, axis] = np.linspace(lower[axis], upper[axis], count)
    points = space.project(points)
    return points[np.unique(points[:, axis], return_index=True)[1]]
