"""A parameter whose definition does not show its size.

A start of 1e-9 may be a nanometre or a rounded zero, and a bound of 1e20 a concentration or a way to write "none".
"""

import math
from dataclasses import dataclass
from typing import Any

from asktell_service.search.definition import Parameter
from asktell_service.search.space.axes import SCALE_AT_ZERO, SHARE_OF_RANGE, RangeAxis

# These are judgements, not tuned: they leave the starts and ranges that people usually write alone.
TINY_START = 1e-3
# A bound this many times farther than the start's size, or than 1, would leave the default tolerance three digits.
FAR = 1e6
# A range was meant if the response varies over at least this share of it.
MEANT = 1e-3


@dataclass(frozen=True)
class UnsizedAxis:
    """A parameter whose first step lies somewhere between `shortest` and `longest`."""

    parameter: Parameter
    origin: float  # its start, else its value nearest to zero
    far_bounds: list[str]
    shortest: float
    longest: float

    @classmethod
    def of(cls, parameter: Parameter) -> "UnsizedAxis | None":
        if parameter.choices or parameter.log or parameter.scale or parameter.constant is not None:
            return None
        axis = RangeAxis(parameter)
        nearest_zero = axis.to_values(axis.to_scaled([0]))[0] if axis.step else min(max(0.0, axis.low), axis.high)
        origin = float(nearest_zero if parameter.start is None else parameter.start)
        gaps = {"low": origin - axis.low, "high": axis.high - origin}
        size = max(abs(origin), axis.step or 0, 1)
        far = [side for side, gap in gaps.items() if FAR * size <= gap < math.inf]
        tiny = math.inf in gaps.values() and not axis.step and 0 < abs(origin) < TINY_START
        if not (far or tiny):
            return None
        shortest = RangeAxis(parameter.model_copy(update={"start": origin, "low": None, "high": None})).scale
        longest = max((SHARE_OF_RANGE * gaps[side] for side in far), default=SCALE_AT_ZERO)
        return cls(parameter, origin, far, shortest, longest)

    def with_step(self, step: float, **changes: Any) -> Parameter:
        return self.parameter.model_copy(update={"start": self.origin, "scale": step, **changes})

    def resized(self, step: float | None) -> Parameter:
        """The parameter as the algorithm should see it, given the longest useful step, if any step had an effect."""
        if step is None and self.far_bounds:
            # A plateau may have a peak anywhere in the range, unless the range has the usual form of "none".
            symmetric = self.parameter.high is not None and self.parameter.low == -self.parameter.high
            step = max(self.shortest, SCALE_AT_ZERO) if symmetric else self.longest
        step = step or self.longest
        if self.far_bounds and step >= MEANT * self.longest and None not in (self.parameter.low, self.parameter.high):
            return self.parameter
        return self.with_step(step, **dict.fromkeys(self.far_bounds))
