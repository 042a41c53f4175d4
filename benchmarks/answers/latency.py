"""What a prediction and reading a study cost on a real server, and whether a prediction delays an ask."""

import statistics
import tempfile
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import psutil
from threadpoolctl import threadpool_limits

from benchmarks.runs import print_table, verdict
from tests.support.api import Api, RemoteStudy
from tests.support.server import Server

REPEATS = 5
rng = np.random.default_rng(0)


def reading(x) -> float:
    return float(np.exp(-8 * np.mean((np.array(x) - 0.4) ** 2)) + 0.03 * rng.standard_normal())


def settings(count: int, n: int) -> list[dict[str, float]]:
    return [{f"x{axis}": value for axis, value in enumerate(row)} for row in rng.random((count, n)).tolist()]


def add(study: RemoteStudy, count: int) -> None:
    points = settings(count, len(study.request["parameters"]))
    study.post("tell", results=[{"params": point, "value": reading(list(point.values()))} for point in points])


def filled(api: Api, results: int, n: int) -> RemoteStudy:
    """Its algorithm is `random`, whose asks and recommendation cost next to nothing."""
    study = api.create([{"name": f"x{axis}", "low": 0, "high": 1} for axis in range(n)], goal="maximize")
    add(study, results)
    return study


def timed(process: psutil.Process, work: Callable, before: Callable = lambda: None) -> tuple[float, float]:
    """In milliseconds: the median time, and the mean CPU time of the process."""
    times, cpu = [], 0.0
    for _ in range(REPEATS):
        before()
        began, used = time.perf_counter(), sum(process.cpu_times()[:2])
        work()
        times.append(time.perf_counter() - began)
        cpu += sum(process.cpu_times()[:2]) - used
    return 1000 * statistics.median(times), 1000 * cpu / REPEATS


def peer() -> None:
    from sklearn.gaussian_process import GaussianProcessRegressor
    from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel

    kernel, points = ConstantKernel() * Matern(np.ones(6), nu=2.5) + WhiteKernel(), rng.random((500, 6))
    with warnings.catch_warnings(action="ignore"), threadpool_limits(1):
        model = GaussianProcessRegressor(kernel, normalize_y=True).fit(points, list(map(reading, points)))
        model.predict(rng.random((1000, 6)), return_std=True)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, Server(Path(folder) / "a.db") as server, Api(server.url) as api:
        on_server, study = partial(timed, psutil.Process(server.process.pid)), filled(api, 500, 6)
        predict = partial(study.post, "predict", points=settings(1000, 6))
        first = on_server(predict, partial(add, study, 1))
        rows = {
            "Predict 1,000 points from 500 results, after a tell": first,
            "The same again": on_server(predict),
            "An ask": on_server(study.ask),
        }
        with ThreadPoolExecutor(1) as pool:

            def begin_prediction() -> None:
                pool.submit(add, study, 1).result()
                pool.submit(predict)
                time.sleep(first[0] / 3000)

            rows["An ask during that prediction"] = on_server(study.ask, begin_prediction)[0], np.nan
        for results, n in ((50, 6), (500, 6), (10_000, 6), (500, 50)):
            study = filled(api, results, n)
            study.get()
            label = f"Read a study of {results:,} results and {n} parameters, after a tell"
            rows[label] = on_server(study.get, partial(add, study, 1))
        rows["The same again, with no tell"] = on_server(study.get)
    if find_spec("sklearn"):
        rows["scikit-learn's Gaussian process: fit to 500, predict 1,000"] = timed(psutil.Process(), peer)
    cells = ([label, *("" if np.isnan(ms) else f"{ms:.0f}" for ms in pair)] for label, pair in rows.items())
    print_table(["", "ms", "ms of CPU"], cells)
    verdict("Seconds for the prediction", first[0] / 1000, at_most=1)


if __name__ == "__main__":
    main()
