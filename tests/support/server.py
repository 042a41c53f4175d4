"""A real server process."""

import os
import re
import signal
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager

import httpx


class Server:
    """`asktell serve` on a free port, which it keeps across restarts."""

    def __init__(self, database, *arguments, environment=None, program="asktell"):
        self.database, self.arguments, self.program = str(database), arguments, program
        self.environment = {**os.environ, **(environment or {})}
        self.port, self.url, self.process = 0, None, None
        self._log = tempfile.TemporaryFile()  # noqa: SIM115 (it lives as long as the object)

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.stop()
        self._log.close()

    @property
    def log(self):
        """What the server has written to stderr."""
        # The server shares the file's offset, so a seek would make it write over its earlier lines.
        descriptor = self._log.fileno()
        if sys.platform == "win32":  # It has no pread. Reading to the end puts the offset back.
            self._log.seek(0)
            return self._log.read().decode(errors="replace")
        return os.pread(descriptor, os.fstat(descriptor).st_size, 0).decode(errors="replace")

    def command(self):
        serve = ["serve", "--port", str(self.port), "--database", self.database, *self.arguments]
        return [sys.executable, "-m", self.program, *serve]

    def start(self):
        self.process = subprocess.Popen(
            self.command(), stdout=subprocess.PIPE, stderr=self._log, text=True, env=self.environment, process_group=0
        )
        announced = re.search(r"(https?)://\S+:(\d+)$", self.process.stdout.readline().strip())
        assert announced, self.log
        self.port = int(announced[2])
        self.url = f"{announced[1]}://127.0.0.1:{self.port}"
        deadline = time.monotonic() + 120
        while True:
            try:
                httpx.get(f"{self.url}/health", timeout=120, verify=False)
                return self
            except httpx.TransportError:
                assert self.process.poll() is None, self.log
                assert time.monotonic() < deadline, self.log
                time.sleep(0.05)

    def kill(self):
        """As a crash would, with its worker processes."""
        self._end("SIGKILL")

    def stop(self):
        self._end("SIGTERM")

    def _end(self, how):
        if sys.platform == "win32":
            self.process.kill()
        elif self.process.poll() is None:
            os.killpg(self.process.pid, signal.Signals[how])
        self.process.wait(60)
        self.process.stdout.close()


@contextmanager
def started_together(*servers):
    with ExitStack() as stack:
        for server in servers:
            stack.push(server)
        with ThreadPoolExecutor(len(servers)) as pool:
            list(pool.map(Server.start, servers))
        yield list(servers)
