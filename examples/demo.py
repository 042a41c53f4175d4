"""Optimize a simulated reactor over HTTP, kill the server halfway, start it again, and finish."""

import logging
import math
import socket
import subprocess
import sys
import tempfile
import threading
from pathlib import Path

import asktell

BUDGET = 40
SOLVENTS = {"water": 0.7, "ethanol": 1.0, "toluene": 0.85}


def measure_yield(temperature, minutes, solvent):
    """A turns into B, and B into tar. Heat speeds up both, the second more. The result is the % of B."""
    warmth = 1 / 353.15 - 1 / (temperature + 273.15)
    forming = 0.3 * SOLVENTS[solvent] * math.exp(6000 * warmth)
    spoiling = 0.02 * math.exp(9000 * warmth)
    return 100 * forming / (spoiling - forming) * (math.exp(-forming * minutes) - math.exp(-spoiling * minutes))


class Server:
    def __init__(self, directory):
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            port = probe.getsockname()[1]
        self.url = f"http://127.0.0.1:{port}"
        self.log = directory / "server.log"
        self.arguments = ["serve", "--port", str(port), "--database", str(directory / "demo.db")]
        self.start()

    def start(self):
        with self.log.open("ab") as log:
            self.process = subprocess.Popen([sys.executable, "-m", "asktell", *self.arguments], stdout=log, stderr=log)

    def kill(self):
        self.process.kill()
        self.process.wait()


def optimize(server, restart):
    with asktell.Client(server.url, retry_seconds=120) as client:
        parameters = {
            "temperature": {"low": 30, "high": 130, "step": 0.5, "unit": "°C"},
            "minutes": {"low": 1, "high": 30, "step": 0.1},
            "solvent": list(SOLVENTS),
        }
        study = client.study("reactor", parameters, goal="maximize", budget=BUDGET, seed=1)
        print("trial  temperature  minutes  solvent   yield")
        for trial in study:
            value = measure_yield(**trial.params)
            print(
                "{:5}  {temperature:11.1f}  {minutes:7.1f}  {solvent:8} {:5.1f}%".format(
                    trial.id, value, **trial.params
                )
            )
            if trial.id == BUDGET // 2:
                print("\nKilling the server with that result not yet told. It starts again in a second.\n")
                server.kill()
                restart.start()
            trial.tell(value)  # waits for the server, if it must

        best = study.best
        print(f"\nAll {len(study.trials(state='told'))} results are stored.")
        print(f"Best yield: {best.value:.1f}% at {best.params}")


def main():
    sys.stdout.reconfigure(line_buffering=True)
    logging.getLogger("asktell").setLevel(logging.ERROR)  # The demo tells of the outage itself.
    with tempfile.TemporaryDirectory() as directory:
        server = Server(Path(directory))
        restart = threading.Timer(1, server.start)
        print(f"Starting a server at {server.url}\n")
        try:
            optimize(server, restart)
        except asktell.Unreachable as error:
            sys.exit(f"{error}\n{server.log.read_text()}")
        finally:
            restart.cancel()
            server.kill()


if __name__ == "__main__":
    main()
