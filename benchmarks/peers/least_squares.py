"""DFO-LS on a sum of squares, told its residuals."""

import contextlib

import numpy as np

from benchmarks.peers.repeatable import HUGE, Scaled
from benchmarks.problems.repeatable import Finished, Meter


def dfo_ls(meter: Meter, residuals, scaled: bool) -> None:
    """At its defaults, or `scaled` like the smooth suite's peers: with our first step along each parameter."""
    import dfols

    task = meter.task
    origin, step = (task.first, Scaled(meter).step) if scaled else (0, 1)

    def misfits(z: np.ndarray) -> np.ndarray:
        x = origin + step * z
        meter(x)
        return np.nan_to_num(residuals(x), nan=HUGE).clip(-HUGE, HUGE)

    np.random.seed(task.seed)  # noqa: NPY002  (it draws from the global stream)
    start, first_step = (np.zeros(len(task.first)), 1) if scaled else (task.first, None)
    with contextlib.suppress(Finished):
        dfols.solve(misfits, start, rhobeg=first_step, maxfun=task.budget, do_logging=False)
