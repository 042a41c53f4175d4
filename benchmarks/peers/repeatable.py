"""Other optimizers on a task. Each starts where ours does, with the same first step along each parameter."""

import contextlib
import functools
import multiprocessing
import warnings

import numpy as np
from scipy.optimize import Bounds, NonlinearConstraint, minimize

from benchmarks.problems.repeatable import Finished, Meter

HUGE = 1e100  # stands for a failed evaluation


class Scaled:
    """The task in coordinates that begin at 0, with a first step of 1: a quarter of the range, else of the start."""

    def __init__(self, meter: Meter) -> None:
        self.meter, self.task = meter, meter.task
        task = self.task
        self.bounded = bool(np.isfinite(task.high - task.low).all())
        self.step = (task.high - task.low if self.bounded else np.where(task.first == 0, 1, np.abs(task.first))) / 4
        self.zero = np.zeros(len(task.low))
        self.low, self.high = (task.low - task.first) / self.step, (task.high - task.first) / self.step

    def outputs(self, z) -> np.ndarray:
        x = np.clip(self.task.first + self.step * np.asarray(z), self.task.low, self.task.high)
        return np.nan_to_num(self.meter(x), nan=HUGE).clip(-HUGE, HUGE)

    def value(self, z) -> float:
        return float(self.outputs(z)[0])


def cobyqa(meter: Meter) -> None:
    problem = Scaled(meter)
    once = functools.cache(problem.outputs)
    limits = NonlinearConstraint(lambda z: once(tuple(z))[1:], -np.inf, 0)
    minimize(
        lambda z: once(tuple(z))[0],
        problem.zero,
        method="COBYQA",
        bounds=Bounds(problem.low, problem.high),
        constraints=[limits] if meter.task.constraint_count else [],
        options={"maxfev": meter.task.budget, "final_tr_radius": 1e-10},
    )


def bobyqa(meter: Meter) -> None:
    import pybobyqa

    problem = Scaled(meter)
    np.random.seed(meter.task.seed)  # noqa: NPY002  (it draws from the global stream)
    restarts = {"bounds": (problem.low, problem.high), "seek_global_minimum": True} if problem.bounded else {}
    pybobyqa.solve(problem.value, problem.zero, rhobeg=1, maxfun=meter.task.budget, do_logging=False, **restarts)


def lq_cma(meter: Meter) -> None:
    import cma

    problem = Scaled(meter)
    options = {"seed": meter.task.seed, "verbose": -9, "maxfevals": meter.task.budget, "tolfun": 0, "tolfunhist": 1e-13}
    if problem.bounded:
        options["bounds"] = [problem.low.tolist(), problem.high.tolist()]
    problem.value(problem.zero)
    cma.fmin_lq_surr2(problem.value, problem.zero, 0.8, options, restarts=9)


def nomad(meter: Meter) -> None:
    """In a process of its own, which is the only way to stop it once the last target is reached."""
    import PyNomad  # noqa: F401  (loaded once, before the fork)

    context = multiprocessing.get_context("fork")
    # NOMAD 4.6 aborts now and then ("Array is not defined"); it then gets a fresh run with the next seed.
    for seed in range(meter.task.seed, meter.task.seed + 5):
        reader, writer = context.Pipe(duplex=False)
        process = context.Process(target=_nomad, args=(meter, seed, writer))
        process.start()
        writer.close()
        try:
            meter.hits = reader.recv()
            return
        except EOFError:
            continue
        finally:
            process.kill()
            process.join()


def _nomad(meter: Meter, seed: int, writer) -> None:
    import PyNomad

    problem, task = Scaled(meter), meter.task

    def blackbox(point) -> int:
        with contextlib.suppress(Finished):
            outputs = problem.outputs([point.get_coord(i) for i in range(point.size())])
            point.setBBO(" ".join(map(repr, outputs.tolist())).encode())
            return 1
        writer.send(meter.hits)
        return 0

    def row(bounds) -> str:
        return "( " + " ".join(repr(x) if np.isfinite(x) else "-" for x in bounds.tolist()) + " )"

    sides = {"LOWER": problem.low, "UPPER": problem.high}
    settings = [
        f"DIMENSION {len(problem.zero)}",
        "BB_OUTPUT_TYPE OBJ" + " PB" * task.constraint_count,
        f"MAX_BB_EVAL {task.budget}",
        *(f"{side}_BOUND {row(bounds)}" for side, bounds in sides.items() if np.isfinite(bounds).any()),
        "INITIAL_FRAME_SIZE * 1",
        f"SEED {seed}",
        "DISPLAY_DEGREE 0",
    ]
    PyNomad.optimize(blackbox, problem.zero.tolist(), [], [], settings)
    writer.send(meter.hits)


PEERS = {"COBYQA": cobyqa, "Py-BOBYQA": bobyqa, "lq-CMA-ES": lq_cma, "NOMAD": nomad}


def run_peer(name: str, meter: Meter) -> None:
    with warnings.catch_warnings(), contextlib.suppress(Finished):
        warnings.simplefilter("ignore")
        PEERS[name](meter)
