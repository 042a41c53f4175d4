"""What a user asks to have optimized: parameters, goal, constraints and method."""

import math
from functools import cached_property
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    PlainValidator,
    ValidationInfo,
    WithJsonSchema,
    field_validator,
    model_validator,
)

from asktell_service import limits
from asktell_service.errors import quoted, suggestion
from asktell_service.fields import (
    Flag,
    Integer,
    Keyword,
    Label,
    Model,
    Name,
    Number,
    Positive,
    as_finite,
    as_flag,
    as_keyword,
    as_label,
    as_list,
    as_mapping,
    field_error,
    unbox,
    whole,
)

Value = str | int | float


def _as_value(value: Any) -> Value:
    value = unbox(value)
    if isinstance(value, bool):
        raise ValueError(f'Write {str(value).lower()} as the string "{str(value).lower()}", or as a number.')
    if isinstance(value, str):
        label = as_label(value)
        if len(label) > limits.LABEL_LENGTH or not label:
            raise ValueError(f"Send 1 to {limits.LABEL_LENGTH} characters; got {quoted(value)}.")
        return label
    number = as_finite(value)
    return value if isinstance(value, int) and abs(value) <= limits.WHOLE_NUMBER else number


def _as_noise(value: Any) -> bool | float:
    value = as_flag(value)
    if isinstance(value, bool):
        return value
    deviation = as_finite(value)
    if deviation < 0:
        raise ValueError("A standard deviation cannot be negative. Send true, false or a number from 0.")
    return deviation


def _as_goal(value: Any) -> Any:
    word = as_keyword(value)
    spellings = {"minimise": "minimize", "min": "minimize", "maximise": "maximize", "max": "maximize"}
    return spellings.get(word, word) if isinstance(word, str) else word


Setting = Annotated[Value, PlainValidator(_as_value), WithJsonSchema({"type": ["string", "number"]})]
Noise = Annotated[bool | float, PlainValidator(_as_noise), WithJsonSchema({"type": ["boolean", "number"]})]
Budget = Annotated[Integer, whole(1, limits.BUDGET)]
Lease = Annotated[float, Field(gt=0, le=limits.LEASE_SECONDS), BeforeValidator(as_finite)]
OptionValues = Annotated[dict[str, Any], BeforeValidator(as_mapping)]
Choices = Annotated[list[Setting], Field(min_length=1, max_length=limits.CHOICES), BeforeValidator(as_list)]


class Parameter(Model):
    """One knob: a range, a start without bounds, or a list of choices."""

    name: Label
    type: Keyword[Literal["float", "int"]] = "float"
    low: Number | None = None
    high: Number | None = None
    start: Setting | None = None
    scale: Positive | None = Field(None, description="The size of the first step along it.")
    step: Positive | None = Field(None, description="The instrument's resolution, counted from `low`.")
    log: Flag = False
    unit: Annotated[str, Field(max_length=limits.LABEL_LENGTH), BeforeValidator(as_label)] | None = None
    choices: Choices | None = Field(None, description="In place of a range: strings unordered, numbers ordered.")

    @property
    def unordered(self) -> bool:
        return self.choices is not None and isinstance(self.choices[0], str)

    @property
    def resolution(self) -> float | None:
        return self.step or (1.0 if self.type == "int" else None)

    @property
    def constant(self) -> Value | None:
        """Its one value, if it is held still."""
        if self.choices is not None:
            return self.choices[0] if len(self.choices) == 1 else None
        return self.read(self.low) if self.low is not None and self.low == self.high else None

    def read(self, value: Any) -> Value:
        """A reported setting in this parameter's own form. It may lie outside the range: it was really set."""
        if self.choices is not None and self.unordered:
            return self._read_choice(value, [str(choice) for choice in self.choices])
        number = as_finite(value)
        if self.log and number < 1 / limits.MAGNITUDE:
            raise ValueError(f"{quoted(value)} is too small: a log parameter must stay above zero.")
        nearest = min(self.choices or [math.inf], key=lambda choice: abs(float(choice) - number))
        if math.isclose(number, float(nearest), rel_tol=1e-14):
            return nearest
        return int(number) if self.type == "int" and number.is_integer() and abs(number) < 2**63 else number

    @staticmethod
    def _read_choice(value: Any, choices: list[str]) -> str:
        value = unbox(value)
        text = as_label(str(value).lower() if isinstance(value, bool) else value)
        if text in choices:
            return text
        alike = [choice for choice in choices if choice.casefold() == text.casefold()]
        if len(alike) != 1:
            raise ValueError(f"{quoted(value)} is not one of the choices. {suggestion(text, choices)}")
        return alike[0]

    @field_validator("choices", "low", "high", "start", "step", mode="before")
    @classmethod
    def _exact(cls, given: Any, info: ValidationInfo) -> Any:
        """A whole number that would be rounded is refused where it names a setting, or another would be asked."""
        if info.field_name == "choices" or info.data.get("type") == "int":
            for number in map(unbox, as_list(given) if info.field_name == "choices" and given is not None else [given]):
                if isinstance(number, int) and limits.WHOLE_NUMBER < abs(number) != abs(as_finite(number)):
                    raise ValueError(
                        f"{number} has too many digits to be kept exactly. Stay within ±2^53, or list strings."
                    )
        return given

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        sizes = [(field, getattr(self, field)) for field in ("low", "high", "start", "step", "scale")]
        for field, size in [*sizes, *(("choices", choice) for choice in self.choices or ())]:
            if isinstance(size, float) and 0 < abs(size) < 1 / limits.MAGNITUDE:
                raise field_error(field, f"{size:g} is too small to compute with. Use a smaller unit.")
        if self.choices is None:
            self._check_range()
        else:
            self._check_choices(self.choices)
        if self.start is not None:
            try:
                # The model is frozen for its users; this is still its construction.
                self.__dict__["start"] = self.read(self.start)
            except ValueError as error:
                raise field_error("start", str(error)) from None
            self._check_start()
        return self

    def _check_choices(self, choices: list[Value]) -> None:
        for field in ("low", "high", "step", "scale", "log"):
            if getattr(self, field) is not None and getattr(self, field) is not False:
                raise field_error(field, f"{self.name!r} has `choices`. Remove `{field}` or the choices.")
        if len({isinstance(choice, str) for choice in choices}) > 1:
            raise field_error("choices", "Strings and numbers are mixed. Make them all strings or all numbers.")
        if len(set(choices)) < len(choices):
            repeated = next(choice for choice in choices if choices.count(choice) > 1)
            raise field_error("choices", f"{quoted(repeated)} is listed twice. Remove one.")

    def _check_range(self) -> None:
        low, high = self.low, self.high
        if (low is None or high is None) and self.start is None:
            missing = "low" if low is None else "high"
            raise field_error(missing, f"Give {self.name!r} `low` and `high`, or a `start`, or `choices`.")
        if low is not None and high is not None and low > high:
            raise field_error("low", f"low ({low:g}) is above high ({high:g}). Swap them.")
        for field, bound in (("low", low), ("high", high)):
            if self.log and bound is not None and bound <= 0:
                raise field_error(field, "A log range must stay above zero. Raise it, or remove `log`.")
        if self.type == "int":
            for field, number in (("low", low), ("high", high), ("step", self.step)):
                if number is not None and not (number.is_integer() and abs(number) <= limits.WHOLE_NUMBER):
                    raise field_error(field, f"An int parameter needs a whole number within ±2^53, not {number:g}.")

    def _check_start(self) -> None:
        if self.choices is not None:
            if self.start not in self.choices:
                raise field_error("start", f"{self.start} is not one of the choices. Pick one, or add it.")
            return
        assert isinstance(self.start, int | float)
        low = -math.inf if self.low is None else self.low
        high = math.inf if self.high is None else self.high
        if not low <= self.start <= high:
            raise field_error("start", f"{self.start} is outside [{low:g}, {high:g}]. Move it or widen the bounds.")
        if self.type == "int" and not isinstance(self.start, int):
            raise field_error("start", f"An int parameter needs a whole number, not {self.start}.")
        if self.resolution and self.low is not None:
            steps = (self.start - low) / self.resolution
            if not math.isclose(steps, round(steps), rel_tol=1e-12, abs_tol=1e-6):
                nearest = low + math.floor(steps) * self.resolution
                raise field_error(
                    "start",
                    f"{self.start} is not a whole number of steps from low. Use one that is, such as {nearest:.12g}.",
                )


class Constraint(Model):
    """Limits on a measurement that is told beside the value, in `metrics`."""

    metric: Label
    min: Number | None = None
    max: Number | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.min is None and self.max is None:
            raise field_error("max", f"Give the constraint on {self.metric!r} a `min`, a `max` or both.")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise field_error("min", f"min ({self.min:g}) is above max ({self.max:g}). Swap them.")
        return self


class Definition(Model):
    """A study, as it is created."""

    name: Name
    parameters: Annotated[list[Parameter], Field(max_length=limits.PARAMETERS), BeforeValidator(as_list)]
    goal: Annotated[Literal["minimize", "maximize"], BeforeValidator(_as_goal)] = "minimize"
    algorithm: Keyword[str] = "auto"
    options: OptionValues = Field(default_factory=dict)
    budget: Budget | None = Field(None, description="The most evaluations. Imported rows and cache hits are free.")
    seed: Annotated[Integer, whole(0, 2**63 - 1)] | None = None
    noise: Noise | None = Field(None, description="false: repeatable. true: noisy. A number: the standard deviation.")
    constraints: Annotated[list[Constraint], Field(max_length=limits.CONSTRAINTS), BeforeValidator(as_list)] = Field(
        default_factory=list
    )
    lease_seconds: Lease | None = Field(None, description="After this long in silence, a trial goes to another worker.")
    cache: Name | None = Field(None, description="Studies that name the same cache share their evaluations.")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not self.parameters:
            raise field_error("parameters", 'Give at least one, such as {"name": "x", "low": 0, "high": 1}.')
        seen: set[str] = set()
        for index, parameter in enumerate(self.parameters):
            if parameter.name in seen:
                raise field_error(f"parameters[{index}].name", f"{parameter.name!r} is used twice. Rename one.")
            seen.add(parameter.name)
        return self

    @cached_property
    def positions(self) -> dict[str, int]:
        """Each parameter's index, by name."""
        return {parameter.name: index for index, parameter in enumerate(self.parameters)}

    @cached_property
    def choice_indices(self) -> dict[int, dict[Value, int]]:
        """For each parameter with string choices, by position: the index of each choice."""
        return {
            position: {choice: index for index, choice in enumerate(parameter.choices or ())}
            for position, parameter in enumerate(self.parameters)
            if parameter.unordered
        }
