"""The CPU time of an ask in a large calibration, beside the time that DFO-LS takes between two evaluations.

python -m benchmarks.objectives.fit_time [--parameters 20] [--residuals 5000] [--evaluations 200]

The model is a sum of bell curves, each with a height and a position to find.
"""

import argparse
import statistics
import time
from collections.abc import Callable

import numpy as np
from threadpoolctl import threadpool_limits

from asktell_service.algorithms.offline import OfflineStudy
from benchmarks.runs import print_table, verdict

Misfits = Callable[[np.ndarray], np.ndarray]
LONGEST_ASK, SCATTER = 0.5, 0.02


def spectrum(n: int, count: int, noise: float) -> Misfits:
    rng, peaks = np.random.default_rng(0), (n + 1) // 2
    channels = np.linspace(-1, peaks, count)[:, None]

    def model(x: np.ndarray) -> np.ndarray:
        shifts = np.append(x[peaks:], [1] * (n % 2)) - 1
        return np.exp(-4 * (channels - np.arange(peaks) - shifts) ** 2) @ x[:peaks]

    readings = model(rng.uniform(0.7, 1.3, n)) + SCATTER * rng.standard_normal(count)
    return lambda x: model(np.asarray(x)) - readings + noise * rng.standard_normal(count)


def time_ours(misfits: Misfits, n: int, budget: int, batch: int, noisy: bool) -> tuple[list[float], float]:
    """Of each ask, and of the standard errors at the end."""
    parameters = [{"name": f"x{i}", "low": 0, "high": 2, "start": 1} for i in range(n)]
    study, times = OfflineStudy(parameters=parameters, budget=budget, noise=noisy), []
    while True:
        began = time.process_time()
        if not (trials := study.ask(batch)):
            study.fit()
            return times, time.process_time() - began
        times.append(time.process_time() - began)
        for trial in trials:
            residuals = misfits(trial.values)
            study.tell(trial, float(residuals @ residuals), residuals=residuals.tolist())


def time_peer(misfits: Misfits, n: int, budget: int) -> list[float]:
    import dfols

    times, began = [], time.process_time()

    def timed(x: np.ndarray) -> np.ndarray:
        nonlocal began
        times.append(time.process_time() - began)
        residuals = misfits(x)
        began = time.process_time()
        return residuals

    dfols.solve(timed, np.ones(n), bounds=(np.zeros(n), np.full(n, 2.0)), maxfun=budget, do_logging=False)
    return times


def row(title: str, times: list[float], fit: float | None = None) -> list:
    milliseconds = (
        f"{1000 * seconds:.0f}" if seconds else "" for seconds in (statistics.median(times), max(times), fit)
    )
    return [title, len(times), *milliseconds]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    for option, default in {"--parameters": 20, "--residuals": 5000, "--evaluations": 200}.items():
        parser.add_argument(option, type=int, default=default)
    n, count, budget = vars(parser.parse_args()).values()
    rows, longest = [], 0.0
    with threadpool_limits(1):
        for title, batch, noise in [("auto", 1, 0), ("auto, 20 at once", 20, 0), ("auto, under noise", 1, SCATTER)]:
            times, fit = time_ours(spectrum(n, count, noise), n, budget, batch, noise > 0)
            rows.append(row(title, times, fit))
            longest = max(longest, *times)
        rows.append(row("DFO-LS", time_peer(spectrum(n, count, 0), n, budget)))
    print_table(["Solver", "Asks", "Median ms", "Slowest ms", "Standard errors, ms"], rows)
    verdict("The longest ask, in seconds", longest, at_most=LONGEST_ASK)


if __name__ == "__main__":
    main()
