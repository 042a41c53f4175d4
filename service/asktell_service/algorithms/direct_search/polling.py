"""Ways to poll a set of points. Each returns the place and the sample of a strict improvement, if there is one."""

from asktell_service.search.arrays import Matrix
from asktell_service.search.sequential.replay import Evaluate, Sample, Steps

Success = tuple[int, Sample] | None


def lowest(points: Matrix, to_beat: float, why: str) -> Steps[Success]:
    """All points as one batch. Of equal values, the first wins."""
    samples = yield Evaluate(points, why)
    better = [(place, sample) for place, sample in enumerate(samples) if sample.value < to_beat]
    return min(better, key=lambda success: success[1].value, default=None)


def first_success(points: Matrix, to_beat: float, why: str) -> Steps[Success]:
    """One point at a time. Idle workers may run ahead."""
    for place, point in enumerate(points):
        (sample,) = yield Evaluate([point], why, likely=points[place + 1 :])
        if sample.value < to_beat:
            return place, sample
    return None
