"""What would happen at other settings, and whether to believe it. Models are fitted where they hold up no ask."""

import logging
import threading
import weakref
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field

from asktell_service import limits
from asktell_service.algorithms.answers.predictor import Predictor
from asktell_service.errors import Conflict
from asktell_service.fields import Model, as_list
from asktell_service.search.arrays import Vector
from asktell_service.search.definition import Value
from asktell_service.search.fixed_values import latest_context
from asktell_service.studies.requests import Settings
from asktell_service.studies.service import Service
from asktell_service.studies.snapshot import Snapshot, askable
from asktell_service.studies.validation import complete_settings, read_values
from asktell_service.studies.views import Reply, params_view

logger = logging.getLogger(__name__)

MODELS_KEPT = 8
# Besides the results that a model was fitted to, it is checked against the latest, up to so many in all.
MOST_CHECKED = 1_000

# A model takes megabytes that `Snapshot.size` does not count, so few studies keep theirs.
_holders: deque[weakref.ref[Snapshot]] = deque()
_holders_lock = threading.Lock()


class Predict(Model):
    points: Annotated[list[Settings], Field(max_length=limits.POINTS), BeforeValidator(as_list)] = Field(
        description="Settings, each {name: value}. A context left out is the latest result's."
    )


def current_predictor(snapshot: Snapshot) -> Predictor:
    """Call it with the snapshot locked and up to date. The predictor then needs no lock."""
    length, predictor = snapshot.derived.get("predictor", (-1, None))
    if length != len(snapshot.history):
        predictor = Predictor(snapshot.definition, snapshot.driver.problem, snapshot.history.frozen())
        snapshot.derived["predictor"] = len(snapshot.history), predictor
    if length < 0:
        with _holders_lock:
            _holders.append(weakref.ref(snapshot))
            if len(_holders) > MODELS_KEPT and (oldest := _holders.popleft()()):
                for view in ("predictor", "model"):
                    oldest.derived.pop(view, None)
    return predictor


def predict(service: Service, name: str, request: Predict) -> Reply:
    with service.remembering(name) as (_, snapshot):
        predictor = current_predictor(snapshot)
    definition, space = predictor.definition, predictor.problem.space
    settings = _read_points(predictor, request.points)
    if not predictor.is_possible:
        raise Conflict(
            "too_few_results", "A prediction needs three results, and a parameter that varies. Measure more."
        )
    if not settings:
        return {"predictions": []}
    with _modelling(name):
        features = predictor.features_at(settings)
        values = _estimates(*predictor.predict(predictor.value, features))
        metrics = {metric: _estimates(*predictor.predict(metric, features)) for metric in predictor.metrics}
        (chances,) = _finite(predictor.feasibility(features))
    predictions = [
        {
            "params": params_view(definition, row),
            **values[place],
            "metrics": {metric: estimates[place] for metric, estimates in metrics.items()},
            "feasible": chances[place],
            **({} if is_allowed else {"allowed": False}),
        }
        for place, (row, is_allowed) in enumerate(zip(settings, askable(space, settings), strict=True))
    ]
    return {"predictions": predictions}


def validate(service: Service, name: str) -> Reply:
    """Each result beside what the others predict for it."""
    with service.remembering(name) as (_, snapshot):
        predictor, ids = current_predictor(snapshot), snapshot.ids
    if not predictor.is_possible:
        return {"metrics": {}}
    with _modelling(name):
        names = dict.fromkeys([*predictor.objectives, *predictor.metrics])
        # A metric may be called "value" too; the study's own value then has the name.
        return {
            "metrics": {n or "value": _checked(predictor, n, ids) for n in names if n != "value" or None not in names}
        }


def _checked(predictor: Predictor, name: str | None, ids: Sequence[int]) -> list[Reply]:
    model, readings = predictor.model(name), predictor.readings(name)
    unseen = np.setdiff1d(np.flatnonzero(~np.isnan(readings)), model.rows)[len(model.rows) - MOST_CHECKED :]
    rows = np.concatenate([model.rows, unseen])
    estimates = _estimates(*np.hstack([model.left_out(), model.predict_readings(predictor.features(unseen))]))
    checks = zip(rows.tolist(), readings[rows].tolist(), estimates, strict=True)
    return sorted(
        ({"id": ids[row], "measured": measured, **each} for row, measured, each in checks), key=lambda c: c["id"]
    )


def _read_points(predictor: Predictor, points: list[dict[str, Any]]) -> list[list[Value]]:
    definition, settings = predictor.definition, []
    latest = latest_context(predictor.problem.space, predictor.history)
    context = {definition.positions[name]: value for name, value in latest.items()}
    for place, point in enumerate(points):
        given = context | read_values(definition, point, f"points[{place}].")
        settings.append(complete_settings(definition, given, None, f"points[{place}].", "Give every parameter"))
    return settings


def _estimates(predicted: Vector, uncertainty: Vector) -> list[Reply]:
    return [{"predicted": p, "uncertainty": u} for p, u in zip(*_finite(predicted, uncertainty), strict=True)]


def _finite(*arrays: Vector) -> list[list[float]]:
    if not np.isfinite(arrays).all():
        raise FloatingPointError("a prediction is not finite")
    return [array.tolist() for array in arrays]


@contextmanager
def _modelling(name: str) -> Iterator[None]:
    try:
        with np.errstate(all="ignore"):
            yield
    except (ArithmeticError, ValueError):
        logger.exception("The model of study %r could not be fitted", name)
        remedy = "Look for a wild value, and correct or exclude it."
        raise Conflict("no_model", f"No model fits these results. {remedy}") from None
