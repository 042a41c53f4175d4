"""What a model of the results says: which parameters matter, and the surface over two of them."""

import logging
import time
from dataclasses import dataclass

import numpy as np
from pydantic import Field

from asktell_service.algorithms.answers.predictor import Predictor
from asktell_service.errors import invalid, quoted, suggestion
from asktell_service.fields import Label, Model
from asktell_service.search.arrays import Vector
from asktell_service.studies.queries.predict import current_predictor
from asktell_service.studies.scoring import needed_metrics
from asktell_service.studies.service import Service
from asktell_service.studies.snapshot import Snapshot
from asktell_service.studies.validation import parameter_index
from asktell_service.studies.views import Reply, params_view, present

logger = logging.getLogger(__name__)

# A page may poll, so the next fit waits this many times the processor time of the last.
REST_FACTOR = 50
GRID = 33
MARGIN = 0.04
MOST_CHOICES = 100


class ModelQuery(Model):
    x: Label | None = Field(None, description="A parameter's name. Default: the one that matters most.")
    y: Label | None = Field(None, description="Another. Default: the one that matters most besides.")
    objective: Label | None = Field(None, description="An objective's or a constraint's metric. Default: the value.")


@dataclass(frozen=True)
class _Fit:
    predictor: Predictor
    quantity: str | None
    importances: Vector
    through: Vector  # the best point when it was fitted
    box: tuple[Vector, Vector]  # the bounds, or where there are none, as far as the search has gone
    rests_until: float


def read_model(service: Service, name: str, query: ModelQuery) -> Reply:
    with service.remembering(name) as (_, snapshot):
        chosen, predictor = _chosen_axes(snapshot, query), current_predictor(snapshot)
        fits: dict[str | None, _Fit | None] = snapshot.derived.setdefault("model", (0, {}))[1]
    if query.objective not in (None, *(known := needed_metrics(snapshot.definition))):
        raise invalid(
            "objective",
            f"The study does not judge {quoted(query.objective)}. {suggestion(query.objective or '', known)}",
        )
    quantity = query.objective or predictor.value
    fit = fits.get(quantity)
    if fit is None or (fit.predictor is not predictor and time.monotonic() >= fit.rests_until):
        fit = fits[quantity] = _fit(predictor, quantity)
    results = len((fit.predictor if fit else predictor).history)
    reply: Reply = {"results": results, "stale": results < len(predictor.history)}
    if fit is None:
        return reply
    free = predictor.problem.space.free_parameters
    ranked = np.argsort(-fit.importances, kind="stable").tolist()
    reply["importances"] = [{"name": free[axis].name, "share": float(fit.importances[axis])} for axis in ranked]
    if len(free) > 1:
        others = (axis for axis in ranked if axis not in chosen)
        with np.errstate(all="ignore"):
            reply["surface"] = _surface(fit, *(next(others) if axis is None else axis for axis in chosen))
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


def _fit(predictor: Predictor, quantity: str | None) -> _Fit | None:
    started, history, space = time.thread_time(), predictor.history, predictor.problem.space
    if not predictor.is_possible:
        return None
    try:
        with np.errstate(all="ignore"):
            importances = predictor.importances(quantity)
            through = space.project(history.best.point if history.best else space.centre)
            predictor.predict(quantity, predictor.feature_map.features(through[None]))
    except (ArithmeticError, ValueError):
        logger.exception("The model of study %r could not be fitted", predictor.definition.name)
        return None
    if not np.isfinite(importances).all():
        return None
    margin = np.maximum(MARGIN * np.ptp(history.points, axis=0), MARGIN)
    lower = np.where(np.isfinite(space.lower), space.lower, history.points.min(axis=0) - margin)
    upper = np.where(np.isfinite(space.upper), space.upper, history.points.max(axis=0) + margin)
    rests_until = time.monotonic() + REST_FACTOR * (time.thread_time() - started)
    return _Fit(predictor, quantity, importances, through, (lower, upper), rests_until)


def _surface(fit: _Fit, across: int, up: int) -> Reply | None:
    """Over the bounds and steps. Rules do not bend it: `allowed` says where they are met."""
    predictor = fit.predictor
    definition, space = predictor.definition, predictor.problem.space
    lines = [_line(fit, axis) for axis in (across, up)]
    points = np.tile(fit.through, (len(lines[0]) * len(lines[1]), 1))
    points[:, across], points[:, up] = np.tile(lines[0], len(lines[1])), np.repeat(lines[1], len(lines[0]))
    predicted, uncertainty = predictor.predict(fit.quantity, predictor.feature_map.features(space.snap(points)))
    if not np.isfinite(predicted + uncertainty).all():
        return None
    surface: Reply = {
        field: {"name": space.free_parameters[axis].name, "settings": space.axes[axis].to_values(line)}
        for field, axis, line in zip("xy", (across, up), lines, strict=True)
    }
    grids: Reply = {"predicted": predicted, "uncertainty": uncertainty}
    if definition.rules or definition.candidates:
        grids["allowed"] = space.contains(points)
    return {
        **surface,
        "through": params_view(definition, space.to_values(fit.through[None])[0]),
        **{field: grid.reshape(len(lines[1]), -1).tolist() for field, grid in grids.items()},
    }


def _line(fit: _Fit, axis: int) -> Vector:
    """Coordinates on the steps, from one wall of the box to the other."""
    space, (lower, upper) = fit.predictor.problem.space, fit.box
    count = int(min(space.levels[axis], MOST_CHOICES)) if space.unordered[axis] else GRID
    return np.unique(space.axes[axis].snap(np.linspace(lower[axis], upper[axis], count)))
