"""The CPU time of `auto`'s asks in large studies.

python -m benchmarks.auto_ask_time
"""

import time

import numpy as np
from threadpoolctl import threadpool_limits

from asktell_service.algorithms.offline import OfflineStudy
from asktell_service.search.history import Result
from benchmarks.ask_time import objective

# Parameters, earlier trials, constraints, points per ask, asks, noise.
CASES = [
    (10, 5_000, 0, 1, 500, False),
    (50, 0, 0, 1, 400, False),
    (50, 5_000, 0, 1, 100, None),
    (50, 5_000, 10, 1, 150, False),
    (50, 5_000, 0, 1, 8, True),
    (10, 100_000, 0, 1, 40, None),
    (10, 0, 0, 2_000, 3, False),
    (500, 0, 0, 200, 5, False),
]


def time_asks(n: int, earlier: int, constraints: int, count: int, asks: int, noise: bool | None) -> list[float]:
    def metrics(x) -> dict[str, float]:
        return {f"g{i}": x[i] ** 2 + x[i + 1] for i in range(constraints)}

    study = OfflineStudy(
        parameters=[{"name": f"x{i}", "low": -5, "high": 5} for i in range(n)],
        constraints=[{"metric": f"g{i}", "max": 0} for i in range(constraints)],
        budget=10**6,
        noise=noise,
    )
    rows = np.random.default_rng(0).uniform(-5, 5, (earlier, n)).tolist()
    study.add(*(Result(x, objective(x), metrics(x)) for x in rows))
    seconds = []
    for _ in range(asks):
        began = time.process_time()
        trials = study.ask(count)
        seconds.append(time.process_time() - began)
        for trial in trials:
            study.tell(trial, objective(trial.values), metrics(trial.values))
    return seconds


def main() -> None:
    print("| Parameters | Earlier trials | Constraints | Points per ask | `noise` | Median | Slowest |")
    print("| --- " * 7 + "|")
    with threadpool_limits(1):
        for n, earlier, constraints, count, asks, noise in CASES:
            ms = 1e3 * np.array(time_asks(n, earlier, constraints, count, asks, noise))
            declared = "left out" if noise is None else str(noise).lower()
            cells = [n, f"{earlier:,}", constraints, f"{count:,}", declared, f"{np.median(ms):.1f} ms"]
            print("|", *(f"{cell} |" for cell in cells), f"{ms.max():.0f} ms |", flush=True)


if __name__ == "__main__":
    main()
