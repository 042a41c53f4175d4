"""The optional first design of a model-based local method."""

from typing import Annotated

from pydantic import Field

from asktell_service.algorithms.shared.turn import Turn
from asktell_service.fields import Integer, whole
from asktell_service.search.algorithm import Options
from asktell_service.search.arrays import Vector
from asktell_service.search.hypercube import hypercube


class SurrogateOptions(Options):
    initial_samples: Annotated[Integer, whole(0, 2_000)] = Field(
        0, description="Measure a Latin hypercube of this many points first, and start from the best."
    )


def origin_after_design(turn: Turn, size: int, sampled: int) -> tuple[int, Vector | None]:
    """How many of the design's points have been handed out and, once enough are measured, where to start."""
    history = turn.history
    if size and not (turn.problem.restarts and len(history) >= size):
        for point in hypercube(turn.problem, size)[sampled:]:
            if turn.missing:
                sampled += 1
                turn.offer(point, "initial sample")
        # Nobody waits for the last of the design, but a start needs most of it.
        while turn.missing and len(turn.pending) > len(history) and turn.offer_random("initial sample", 1):
            pass
        if not turn.missing:
            return sampled, None
    return sampled, turn.best_point()
