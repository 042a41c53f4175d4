"""What a user wants of one measured quantity: an objective, or a limit."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from asktell_service.fields import Label, Model, Number, Positive, Switch, as_keyword, field_error
from asktell_service.search.definition.parameter import Unit


def _as_goal(value: Any) -> Any:
    word = as_keyword(value)
    spellings = {"minimise": "minimize", "min": "minimize", "maximise": "maximize", "max": "maximize"}
    return spellings.get(word, word) if isinstance(word, str) else word


Goal = Annotated[Literal["minimize", "maximize"], BeforeValidator(_as_goal)]


class Objective(Model):
    """A measurement to minimize, maximize or bring to a target."""

    metric: Label
    goal: Goal | None = None
    target: Number | None = None
    weight: Positive | None = Field(
        None, description="What one unit of it is worth. Give it on all objectives or none."
    )
    unit: Unit | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.goal is None) == (self.target is None):
            raise field_error("goal", f"Give {self.metric!r} either a `goal` (minimize or maximize) or a `target`.")
        return self


def check_objectives(objectives: list[Objective]) -> None:
    seen: set[str] = set()
    for index, objective in enumerate(objectives):
        if objective.metric in seen:
            raise field_error(f"objectives[{index}].metric", f"{objective.metric!r} is used twice. Remove one.")
        seen.add(objective.metric)
    unweighted = [index for index, objective in enumerate(objectives) if objective.weight is None]
    if 0 < len(unweighted) < len(objectives):
        message = "Give every objective a `weight`, or none to look for the whole trade-off."
        raise field_error(f"objectives[{unweighted[0]}].weight", message)


def goal_of(objectives: list[Objective]) -> str:
    """The `goal` that goes with a trial's `value`: the weighted score's, else the first objective's."""
    return "maximize" if objectives[0].weight else objectives[0].goal or "minimize"


class Constraint(Model):
    """Limits on a measurement that is told beside the value, in `metrics`."""

    metric: Label
    min: Number | None = None
    max: Number | None = None
    safe: Switch = Field(None, description="Begin at `start`, and ask only where the model is sure that it holds.")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.min is None and self.max is None:
            raise field_error("max", f"Give the constraint on {self.metric!r} a `min`, a `max` or both.")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise field_error("min", f"min ({self.min:g}) is above max ({self.max:g}). Swap them.")
        return self
