"""How soon the dashboard draws a large study, and how much an open page slows the study's workers.

With optuna-dashboard installed, or `--peer-python` naming a Python that has it, that draws the same trials too.
"""

import argparse
import os
import socket
import statistics
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import httpx
import numpy as np
import psutil
from playwright.sync_api import TimeoutError as BrowserTimeout

from tests.support.api import Api
from tests.support.browser import chromium
from tests.support.server import Server

NAMES = ["a", "b", "c", "d", "e"]
WORKERS = 2
BATCH = 2_000
# Tall enough that every plot is on the screen.
VIEWPORT = {"width": 1360, "height": 2200}
PEER_PATIENCE_SECONDS = 25

# Each gives the milliseconds since navigation, once the frame after the condition has been painted.
WHEN = """async () => {{
    while (!({condition})) {{
        if (performance.now() > 60_000) throw new Error("Not drawn within a minute.");
        await new Promise((resolve) => setTimeout(resolve, 10));
    }}
    await new Promise((resolve) => requestAnimationFrame(() => setTimeout(resolve)));
    return performance.now();
}}"""
PLOTS_DRAWN = f"document.querySelectorAll('canvas[aria-label]').length === {len(NAMES) + 3}"
MODEL_DRAWN = "document.querySelector('.legend .ramp')"
PEER_DRAWN = "document.querySelector('.js-plotly-plot .scatterlayer .point') && performance.now()"
PEER = """
import csv, sys, optuna, optuna_dashboard
storage = optuna.storages.InMemoryStorage()
study = optuna.create_study(storage=storage)
with open(sys.argv[1]) as file:
    rows = [{name: float(cell) for name, cell in row.items()} for row in csv.DictReader(file)]
ranges = {name: optuna.distributions.FloatDistribution(-5, 5) for name in rows[0] if name != "value"}
study.add_trials(optuna.trial.create_trial(value=row.pop("value"), params=row, distributions=ranges) for row in rows)
optuna_dashboard.run_server(storage, host="127.0.0.1", port=int(sys.argv[2]))
"""


def objective(x):
    return (np.arange(1, 6) * np.square(x)).sum(axis=-1)


def fill(study, count):
    """By ask and tell, so that each trial has a worker, times and a reason to load. Returns the trials as CSV."""
    lines = [",".join([*NAMES, "value"])]
    for start in range(0, count, BATCH):
        ask = {"count": min(BATCH, count - start), "worker": "instrument-1"}
        asked = study.api.post(f"{study.path}/ask", json=ask).json()["trials"]
        values = objective([trial["x"] for trial in asked]).tolist()
        results = [{"trial": trial["id"], "value": value} for trial, value in zip(asked, values, strict=True)]
        study.api.post(f"{study.path}/tell", json={"results": results}).raise_for_status()
        lines += (",".join(map(repr, [*trial["x"], value])) for trial, value in zip(asked, values, strict=True))
    return "\n".join(lines)


def open_page(browser, url):
    """A page with an empty cache, and the seconds until its plots, and then its model, were drawn."""
    page = browser.new_page(viewport=VIEWPORT)
    page.goto(url, wait_until="commit")
    return page, [page.evaluate(WHEN.format(condition=drawn)) / 1000 for drawn in (PLOTS_DRAWN, MODEL_DRAWN)]


def work(server, study, seconds):
    """Workers that measure in no time, the hardest case: their evaluations, and the server's processor seconds."""

    def loop(number):
        with Api(server.url) as api:
            (trial,) = api.post(f"{study.path}/ask", json={"worker": f"worker-{number}"}).json()["trials"]
            done = 0
            while time.perf_counter() < deadline:
                result = {"trial": trial["id"], "value": float(objective(trial["x"])), "ask": True}
                (trial,) = api.post(f"{study.path}/tell", json=result).json()["next"]["trials"]
                done += 1
        return done

    process = psutil.Process(server.process.pid)
    before, deadline = sum(process.cpu_times()[:2]), time.perf_counter() + seconds
    with ThreadPoolExecutor(WORKERS) as pool:
        evaluations = sum(pool.map(loop, range(WORKERS)))
    return np.array([seconds, evaluations, sum(process.cpu_times()[:2]) - before])


def peer_seconds(browser, python, file):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    url = f"http://127.0.0.1:{port}"
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([python, "-c", PEER, file, str(port)], **quiet) as peer:
        try:
            while peer.poll() is None:
                with suppress(httpx.TransportError):
                    httpx.get(url)
                    break
                time.sleep(0.2)
            else:
                return "not installed"
            page = browser.new_page(viewport=VIEWPORT)
            page.route(lambda address: not address.startswith(url), lambda route: route.abort())
            page.goto(f"{url}/dashboard/studies/0", wait_until="commit")
            drawn = page.wait_for_function(PEER_DRAWN, timeout=1000 * PEER_PATIENCE_SECONDS)
            return f"{drawn.json_value() / 1000:.2f} s"
        except BrowserTimeout:
            return f"not drawn after {PEER_PATIENCE_SECONDS} s"
        finally:
            peer.kill()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=50_000)
    parser.add_argument("--seconds", type=float, default=48, help="how long the workers run, half of it watched")
    parser.add_argument("--peer-python", default=sys.executable)
    arguments = parser.parse_args()
    print(f"{arguments.trials:,} trials, {len(NAMES)} parameters; load average {os.getloadavg()[0]:.1f}")

    with tempfile.TemporaryDirectory() as directory, chromium() as browser:
        file = Path(directory, "trials.csv")
        with Server(Path(directory, "asktell.db")) as server, Api(server.url) as api:
            study = api.create([{"name": name, "low": -5, "high": 5} for name in NAMES])
            file.write_text(fill(study, arguments.trials))
            url, timings = f"{server.url}/#/studies/{study.name}", []
            for _ in range(3):
                page, seconds = open_page(browser, url)
                timings.append(seconds)
                page.close()
            for label, seconds in zip(("Every plot", "With the model"), zip(*timings, strict=True), strict=True):
                print(f"{label}: {statistics.median(seconds):.2f} s (slowest of 3: {max(seconds):.2f} s)", flush=True)

            # Closed, open, open, closed: a steady drift in speed cancels out.
            alone = work(server, study, arguments.seconds / 4)
            page, _ = open_page(browser, url)
            watched = work(server, study, arguments.seconds / 2)
            shown = int(page.locator(".figure strong").last.inner_text().replace(",", ""))
            behind = study.get()["counts"]["told"] - shown
            page.close()
            alone += work(server, study, arguments.seconds / 4)

        rates = [evaluations / seconds for seconds, evaluations, _ in (alone, watched)]
        costs = [1000 * processor / evaluations for _, evaluations, processor in (alone, watched)]
        print(
            f"Evaluations a second: {rates[0]:.0f} alone, {rates[1]:.0f} watched; {1 - rates[1] / rates[0]:.1%} slower"
        )
        print(f"Server's processor time for each: {costs[0]:.2f} ms alone, {costs[1]:.2f} ms watched")
        print(f"The page's count was {behind / rates[1]:.1f} s behind at the end", flush=True)
        print(f"optuna-dashboard, its first plot: {peer_seconds(browser, arguments.peer_python, file)}")


if __name__ == "__main__":
    main()
