"""The server's replies as Python objects."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from asktell._connection import Json
from asktell._errors import AskTellError


class TrialRecord:
    """A trial as the server last described it. `data` has every field of that description."""

    def __init__(self, study: Any, data: Json) -> None:
        self._owner = study
        self.data = data

    @property
    def _study(self) -> Any:
        if self._owner is None:
            detail = f"Trial {self.id} was copied after it had its result, as data alone. Use the study's own methods."
            raise AskTellError("not_connected", detail)
        return self._owner

    @property
    def id(self) -> int:
        return self.data["id"]

    @property
    def params(self) -> dict[str, Any]:
        return self.data["params"]

    @property
    def x(self) -> list[float]:
        """The parameters as numbers, in order; a string choice is its index."""
        return self.data["x"]

    @property
    def state(self) -> str:
        """`open`, `told`, `failed` or `excluded`."""
        return self.data.get("state", "told" if "value" in self.data else "open")

    @property
    def value(self) -> float | None:
        return self.data.get("value")

    @property
    def metrics(self) -> dict[str, float]:
        return self.data.get("metrics", {})

    @property
    def worker(self) -> str | None:
        return self.data.get("worker")

    @property
    def note(self) -> str | None:
        return self.data.get("note")

    @property
    def why(self) -> str | None:
        """The step of the algorithm that chose this point."""
        return self.data.get("why")

    def __reduce__(self) -> tuple[Any, ...]:
        """An open trial takes its study along, to be told. A result does not, so a file of results holds no token."""
        return type(self), (self._owner if self.state == "open" else None, self.data)

    def __repr__(self) -> str:
        outcome = f"state={self.state!r}" if self.value is None else f"value={self.value!r}"
        return f"{type(self).__name__}(id={self.id}, params={self.params!r}, {outcome})"


@dataclass(frozen=True)
class Recommendation:
    """The setting to use. Under noise it has a `predicted` value and that prediction's `uncertainty`."""

    params: dict[str, Any]
    x: list[float]
    predicted: float | None = None
    uncertainty: float | None = None
