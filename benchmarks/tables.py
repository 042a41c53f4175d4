"""Rows in and out over HTTP: time, and the server's peak memory. Linux only, for /proc.

python -m benchmarks.tables [--rows 100000] [--database postgresql://…] [--only-delay]
"""

import argparse
import io
import multiprocessing
import os
import re
import sqlite3
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from tests.support.api import Api
from tests.support.server import Server
from tests.support.sheets import counts, download, send, workbook

SOLVENTS = ["water", "ethanol", "toluene", "acetonitrile"]
RANGES = {"temperature": (20, 120), "flow": (0.001, 1), "pressure": (1, 10), "ratio": (0.5, 3)}
PARAMETERS = [{"name": name, "low": low, "high": high} for name, (low, high) in RANGES.items()]
PARAMETERS.append({"name": "solvent", "choices": SOLVENTS})
HEADER = [*RANGES, "solvent", "yield"]


def measurements(count: int) -> list[tuple[Any, ...]]:
    """Every number has all its digits, so no two cells are alike."""
    rng = np.random.default_rng(0)
    columns = [rng.uniform(low, high, count).tolist() for low, high in RANGES.values()]
    return list(zip(*columns, rng.choice(SOLVENTS, count).tolist(), rng.uniform(0, 100, count).tolist(), strict=True))


def as_csv(rows: list[tuple[Any, ...]]) -> bytes:
    return "".join(",".join(map(str, row)) + "\n" for row in [HEADER, *rows]).encode()


@contextmanager
def measured(label: str, rows: int, pid: int) -> Iterator[None]:
    """Prints a row of the table. Processor time and peak memory are those of the process `pid`."""
    process = Path(f"/proc/{pid}")

    def processor_seconds() -> float:
        user, system = (process / "stat").read_text().rsplit(")", 1)[1].split()[11:13]
        return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")

    used, start = processor_seconds(), time.perf_counter()
    yield
    seconds, used = time.perf_counter() - start, processor_seconds() - used
    peak = int(re.findall(r"VmHWM:\s*(\d+)", (process / "status").read_text())[0]) * 1024 / 1e6
    print(f"| {label} | {rows:,} | {seconds:.2f} | {used:.2f} | {peak:.0f} |", flush=True)


def asktell(count: int, database: str) -> None:
    """Each step has a server of its own, so that each peak is that step's."""
    rows = measurements(count)
    file = as_csv(rows)

    def step(label: str, study: Any, work: Callable[[Any], Any]) -> tuple[Any, Any]:
        with Server(database) as server, Api(server.url) as api:
            study = study or api.create(PARAMETERS)
            study.api = api
            with measured(f"asktell: {label}", count, server.process.pid):
                return study, work(study)

    def expecting(data: bytes, imported: int) -> Callable[[Any], None]:
        def work(study: Any) -> None:
            assert counts(send(study, data)) == (imported, 0, count - imported)

        return work

    study, _ = step("import CSV", None, expecting(file, count))
    _, exported = step("export", study, download)
    assert exported.count(b"\n") == count + 1
    step("import the same file again", study, expecting(file, 0))
    step("import the export, same study", study, expecting(exported, 0))
    step("import the export, new study", None, expecting(exported, count))
    european = file.replace(b",", b";").replace(b".", b",")
    step("import CSV with decimal commas", None, expecting(european, count))
    step("import .xlsx", None, expecting(workbook(data=[HEADER, *rows]), count))


def delay(count: int, database: str) -> None:
    file = as_csv(measurements(count))
    slowest = ", ".join(f"{slowest_tell(file, database):.2f}" for _ in range(3))
    print(f"\nDuring three imports, the slowest tell to another study took {slowest} s.")


def slowest_tell(file: bytes, database: str) -> float:
    with Server(database) as server, Api(server.url) as api, ThreadPoolExecutor(1) as pool:
        other, slowest = api.create(), 0.0
        importing = pool.submit(send, api.create(PARAMETERS), file)
        while not importing.done():
            start = time.perf_counter()
            other.post("tell", params={"x": 0, "y": 0}, value=1)
            slowest = max(slowest, time.perf_counter() - start)
            time.sleep(0.02)
        importing.result()
        return slowest


def pandas_peer(count: int, folder: str) -> None:
    """The floor: no HTTP, no checks, no index and no search for repeats."""
    import pandas

    file = as_csv(measurements(count))
    connection = sqlite3.connect(f"{folder}/pandas.db")
    with measured("pandas: `read_csv`, `to_sql`", count, os.getpid()):
        pandas.read_csv(io.BytesIO(file), float_precision="round_trip").to_sql("trials", connection)
    with measured("pandas: `read_sql`, `to_csv`", count, os.getpid()):
        pandas.read_sql("SELECT * FROM trials", connection).to_csv()


def optuna_peer(count: int, folder: str) -> None:
    import optuna

    optuna.logging.set_verbosity(optuna.logging.WARNING)
    spaces: dict[str, Any] = {name: optuna.distributions.FloatDistribution(*span) for name, span in RANGES.items()}
    spaces["solvent"] = optuna.distributions.CategoricalDistribution(SOLVENTS)
    study, rows = optuna.create_study(storage=f"sqlite:///{folder}/optuna.db"), measurements(count)
    with measured("Optuna: `add_trials`", count, os.getpid()):
        study.add_trials(
            optuna.trial.create_trial(params=dict(zip(spaces, row, strict=False)), distributions=spaces, value=row[-1])
            for row in rows
        )
    study = optuna.load_study(study_name=study.study_name, storage=f"sqlite:///{folder}/optuna.db")
    with measured("Optuna: `trials_dataframe`, `to_csv`", count, os.getpid()):
        study.trials_dataframe().to_csv()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=100_000)
    parser.add_argument("--optuna-rows", type=int, default=300, help="fewer, since it commits each row")
    parser.add_argument("--database", help="for asktell; by default a new SQLite file")
    parser.add_argument("--only-delay", action="store_true", help="only how long an import holds up other studies")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        database = arguments.database or f"{folder}/asktell.db"
        if not arguments.only_delay:
            print("| Step | Rows | Seconds | Processor seconds | Peak MB |")
            print("| --- | ---: | ---: | ---: | ---: |", flush=True)
            for peer, count in ((pandas_peer, arguments.rows), (optuna_peer, arguments.optuna_rows)):
                with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                    pool.submit(peer, count, folder).result()
            asktell(arguments.rows, database)
        delay(arguments.rows, database)


if __name__ == "__main__":
    main()
