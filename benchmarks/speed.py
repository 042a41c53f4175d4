"""Time per evaluation, throughput and memory of the server, beside Optuna on the same kind of database.

    python -m benchmarks.speed [one] [crowd] [batches] [long] [many]
    python -m benchmarks.speed --quick    # only the rows that have a target, with `random`: about 2 minutes

Ours is the Python client over HTTP; Optuna's RandomSampler runs in process. Both commit durably.
The targets: 5 times Optuna's speed with ask and tell apart, and 7 times with `ask: true`; a flat cost up to
100,000 trials; no error among 32 workers. The exit status is 1 if one is missed.
"""

import argparse
import asyncio
import gc
import itertools
import json
import multiprocessing
import random
import statistics
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import httpx
import optuna
import psutil

import asktell
from asktell._optimize.worker import PREFETCH_AFTER_TRIALS
from tests.support.postgres import Postgres
from tests.support.server import Server

NAMES = [f"x{index}" for index in range(5)]
SPACE = dict.fromkeys(NAMES, (-5.0, 5.0))
ALGORITHMS = ("random", "nelder-mead")
WORKERS = 32
APART_SPEEDUP = 5
JOINED_SPEEDUP = 7
# Trial 100,000 may cost this many times as much as trial 100.
FLAT_RATIO = 1.3
Step = Callable[[], object]
_numbers = itertools.count()
_missed: list[str] = []


def report(line: str, target: str, is_met: bool) -> None:
    print(f"{line} (target: {target}{'' if is_met else ', MISSED'})", flush=True)
    if not is_met:
        _missed.append(line)


def rosenbrock(x: list[float]) -> float:
    return sum(100 * (b - a * a) ** 2 + (1 - a) ** 2 for a, b in itertools.pairwise(x))


def new_study(client: asktell.Client, algorithm: str) -> asktell.Study:
    return client.study(f"speed-{next(_numbers)}", SPACE, algorithm=algorithm, seed=1)


def apart(study: asktell.Study) -> Step:
    def step() -> None:
        trial = study.ask()
        trial.tell(rosenbrock(trial.x))

    return step


def joined(study: asktell.Study) -> Step:
    """A quick loop sends `ask: true` with each tell, once it is past its first trials."""
    trials = iter(study)

    def step() -> None:
        trial = next(trials)
        trial.tell(rosenbrock(trial.x))

    for _ in range(PREFETCH_AFTER_TRIALS):
        step()
    return step


def optuna_study(url: str, name: str) -> optuna.Study:
    # With SQLite's default of 5 s, some of 32 workers fail with "database is locked".
    settings = {"connect_args": {"timeout": 120}} if url.startswith("sqlite") else {}
    storage = optuna.storages.RDBStorage(url, engine_kwargs=settings)
    sampler = optuna.samplers.RandomSampler()
    return optuna.create_study(storage=storage, study_name=name, sampler=sampler, load_if_exists=True)


def optuna_step(url: str, name: str) -> Step:
    study = optuna_study(url, name)

    def step() -> None:
        trial = study.ask()
        study.tell(trial, rosenbrock([trial.suggest_float(name, -5, 5) for name in NAMES]))

    return step


def in_turns(steps: dict[str, Step], rounds: int = 20, each: int = 30) -> dict[str, float]:
    """Mean milliseconds per step in the median round. Taking turns shares out the machine's moods."""
    times: dict[str, list[float]] = {label: [] for label in steps}
    for _ in range(rounds + 1):
        for label, step in steps.items():
            began = time.perf_counter()
            for _ in range(each):
                step()
            times[label].append((time.perf_counter() - began) / each * 1e3)
    return {label: statistics.median(measured[1:]) for label, measured in times.items()}


@contextmanager
def on_sqlite() -> Iterator[tuple[Server, str]]:
    """Our server, and a URL for Optuna."""
    with tempfile.TemporaryDirectory() as folder, Server(Path(folder) / "asktell.db") as server:
        yield server, f"sqlite:///{folder}/optuna.db"


@contextmanager
def on_postgresql() -> Iterator[tuple[Server, str]]:
    with Postgres() as postgres, Server(postgres.new_database()) as server:
        yield server, postgres.new_database().replace("postgresql:", "postgresql+psycopg:")


DATABASES = {"SQLite": on_sqlite, "PostgreSQL": on_postgresql}


def one(algorithms: Sequence[str] = ALGORITHMS) -> None:
    with on_sqlite() as (server, optuna_url), asktell.Client(server.url) as client:
        steps, targets = {"Optuna": optuna_step(optuna_url, "one")}, {}
        ways = [("ask and tell apart", apart, APART_SPEEDUP), ("ask: true", joined, JOINED_SPEEDUP)]
        for algorithm, (way, make_step, target) in itertools.product(algorithms, ways):
            steps[f"{algorithm}, {way}"] = make_step(new_study(client, algorithm))
            targets[f"{algorithm}, {way}"] = target
        times = in_turns(steps)
    print(f"one worker, Optuna: {times['Optuna']:.2f} ms")
    for label, target in targets.items():
        speedup = times["Optuna"] / times[label]
        line = f"one worker, {label}: {times[label]:.2f} ms, {speedup:.1f} times Optuna's speed"
        report(line, f"{target} times", speedup >= target)


def _work(make_step: Callable[[], Step], gate: Any, seconds: float, counts: Any) -> None:
    done = errors = 0
    step = make_step()
    # The first steps load modules and open connections.
    for _ in range(2):
        step()
    gate.wait()
    end = time.monotonic() + seconds
    while time.monotonic() < end:
        try:
            step()
            done += time.monotonic() < end
        except Exception:
            errors += 1
    counts.put((done, errors))


def crowd_rate(makers: list[Callable[[], Step]], seconds: float = 15) -> tuple[float, int]:
    """Evaluations per second, and errors, with one process for each worker."""
    context = multiprocessing.get_context("fork")
    gate, counts = context.Barrier(len(makers)), context.Queue()
    processes = [context.Process(target=_work, args=(maker, gate, seconds, counts)) for maker in makers]
    for process in processes:
        process.start()
    done, errors = map(sum, zip(*(counts.get() for _ in processes), strict=True))
    for process in processes:
        process.join()
    return done / seconds, errors


def _our_worker(url: str, name: str) -> Step:
    # No retries, so that an error shows.
    return joined(asktell.Client(url, retry_seconds=0).study(name))


def crowd() -> None:
    for kind, place in DATABASES.items():
        with place() as (server, optuna_url):
            with asktell.Client(server.url) as client:
                # One simplex cannot feed 32 workers, so each gets a study of its own.
                names = {
                    "random, one study": [new_study(client, "random").name] * WORKERS,
                    "nelder-mead, 32 studies": [new_study(client, "nelder-mead").name for _ in range(WORKERS)],
                }
            crowd_rate([partial(optuna_step, optuna_url, "crowd")], seconds=0.1)
            peer, errors = crowd_rate([partial(optuna_step, optuna_url, "crowd")] * WORKERS)
            print(f"32 workers, {kind}, Optuna: {peer:.0f}/s, {errors} errors")
            for label, studies in names.items():
                rate, errors = crowd_rate([partial(_our_worker, server.url, name) for name in studies])
                line = f"32 workers, {kind}, {label}: {rate:.0f}/s, {rate / peer:.1f} times Optuna's, {errors} errors"
                report(line, "none", errors == 0)


def crowd_without_peer() -> None:
    for kind, place in DATABASES.items():
        with place() as (server, _):
            with asktell.Client(server.url) as client:
                name = new_study(client, "random").name
            rate, errors = crowd_rate([partial(_our_worker, server.url, name)] * WORKERS, seconds=5)
        report(f"32 workers, {kind}, random, one study: {rate:.0f}/s, {errors} errors", "none", errors == 0)


def batch_step(study: asktell.Study, count: int) -> Step:
    return lambda: study.tell_many((trial, rosenbrock(trial.x)) for trial in study.ask_many(count))


def batches() -> None:
    for kind, place in DATABASES.items():
        with place() as (server, _), asktell.Client(server.url) as client:
            (milliseconds,) = in_turns({"batch": batch_step(new_study(client, "random"), 100)}, each=10).values()
        print(f"batches of 100, {kind}, random: {100_000 / milliseconds:.0f} evaluations/s")


def _fill(url: str, study: asktell.Study, trials: int) -> None:
    """Told without an ask, since Nelder-Mead would converge long before."""
    draws = random.Random(1)
    for done in range(0, trials, 5_000):
        points = ([draws.uniform(-5, 5) for _ in NAMES] for _ in range(min(5_000, trials - done)))
        results = [{"params": dict(zip(NAMES, x, strict=True)), "value": rosenbrock(x)} for x in points]
        httpx.post(f"{url}/v1/studies/{study.name}/tell", json={"results": results}, timeout=600).raise_for_status()


def long(algorithms: Sequence[str] = ALGORITHMS) -> None:
    for (kind, place), algorithm in itertools.product(DATABASES.items(), algorithms):
        label = f"{kind}, {algorithm}"
        with place() as (server, _), asktell.Client(server.url) as client:
            studies = {trials: new_study(client, algorithm) for trials in (100, 100_000)}
            for trials, study in studies.items():
                _fill(server.url, study, trials)
            short, full = in_turns({str(trials): apart(study) for trials, study in studies.items()}, each=15).values()
            line = f"{label}: {short:.2f} ms at trial 100, {full:.2f} ms at 100,000, ratio {full / short:.2f}"
            report(line, f"at most {FLAT_RATIO}", full / short <= FLAT_RATIO)
            server.kill()
            server.start()
            began = time.perf_counter()
            studies[100_000].ask()
            print(f"{label}: first ask after a restart at 100,000 trials: {time.perf_counter() - began:.2f} s")


async def _hold_asks(port: int, names: list[str], while_waiting: Callable[[], None]) -> None:
    body = json.dumps({"wait": 300})
    connections = []
    for name in names:
        reader, writer = await asyncio.open_connection("127.0.0.1", port)
        head = f"POST /v1/studies/{name}/ask HTTP/1.1\r\nHost: localhost\r\nContent-Length: {len(body)}\r\n\r\n"
        writer.write((head + body).encode())
        connections.append((asyncio.create_task(reader.readline()), writer))
    await asyncio.sleep(3)
    await asyncio.to_thread(while_waiting)
    assert not any(reply.done() for reply, _ in connections), "an ask did not wait"
    for reply, writer in connections:
        reply.cancel()
        writer.close()


def many() -> None:
    with on_sqlite() as (server, _), asktell.Client(server.url) as client, httpx.Client() as http:
        studies = [new_study(client, ALGORITHMS[index % 2]) for index in range(1_000)]
        for study in studies:
            for _ in range(10):
                apart(study)()
        for study in studies[:500]:
            study.update(paused=True)

        def measure() -> None:
            delays = []
            for study in studies[500:]:
                apart(study)()
                began = time.perf_counter()
                http.get(f"{server.url}/health").raise_for_status()
                delays.append((time.perf_counter() - began) * 1e3)
            megabytes = psutil.Process(server.process.pid).memory_info().rss / 1e6
            print(
                f"1,000 studies and 500 workers waiting: {megabytes:.0f} MB; "
                f"/health median {statistics.median(delays):.1f} ms, slowest {max(delays):.1f} ms"
            )

        # A collection in this process must not count against the server.
        gc.disable()
        asyncio.run(_hold_asks(server.port, [study.name for study in studies[:500]], measure))
        gc.enable()


def main() -> None:
    parts = {part.__name__: part for part in (one, crowd, batches, long, many)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(parts)}; all by default")
    parser.add_argument("--quick", action="store_true", help="only the rows that have a target, with `random`")
    arguments = parser.parse_args()
    if arguments.quick:
        parts = {"one": partial(one, ["random"]), "crowd": crowd_without_peer, "long": partial(long, ["random"])}
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"no part {', '.join(sorted(unknown))}; choose from {', '.join(parts)}")
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    for name in arguments.parts or parts:
        parts[name]()
    sys.exit(1 if _missed else 0)


if __name__ == "__main__":
    main()
