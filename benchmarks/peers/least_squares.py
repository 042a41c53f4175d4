"""DFO-LS on a sum of squares, told its residuals."""

import numpy as np

from benchmarks.peers.repeatable import HUGE, Scaled
from benchmarks.problems.repeatable import Meter, Task


def dfo_ls(task: Task, residuals, scaled: bool, budget: int, noisy: bool = False) -> np.ndarray:
    """At its defaults, or `scaled` like the smooth suite's peers: with our first step along each parameter."""
    import dfols

    scaling = Scaled(Meter(task))
    origin, step = (task.first, scaling.step) if scaled else (0, 1)

    def misfits(z: np.ndarray) -> np.ndarray:
        return np.nan_to_num(residuals(origin + step * z), nan=HUGE).clip(-HUGE, HUGE)

    np.random.seed(task.seed)  # noqa: NPY002  (it draws from the global stream)
    start, first_step = (scaling.zero, 1) if scaled else (task.first, None)
    fields = {"rhobeg": first_step, "maxfun": budget, "objfun_has_noise": noisy, "do_logging": False}
    if scaling.bounded:
        # Unscaled, it refuses a range that is narrow beside the largest parameter.
        fields["bounds"] = (scaling.low, scaling.high) if scaled else (task.low, task.high)
        fields["scaling_within_bounds"] = not scaled
    return origin + step * dfols.solve(misfits, start, **fields).x
