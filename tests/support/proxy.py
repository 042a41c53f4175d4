"""A real Caddy in front of servers."""

import os
import subprocess
from contextlib import contextmanager
from pathlib import Path

import httpx

from tests.support.api import Api
from tests.support.client import wait_until
from tests.support.postgres import free_port
from tests.support.system_packages import program

CADDYFILE = Path(__file__).parents[2] / "deploy" / "Caddyfile"


@contextmanager
def proxy(servers, folder, tls="", config=CADDYFILE, prefix="", **settings):
    port, scheme = free_port(), "https" if tls else "http"
    environment = {
        **os.environ,
        **dict.fromkeys(["HOME", "XDG_DATA_HOME", "XDG_CONFIG_HOME"], str(folder)),
        "BIND": "127.0.0.1",
        "PORT": str(port),
        "SERVERS": " ".join(f"127.0.0.1:{server.port}" for server in servers),
        "TLS": tls,
    }
    run = [program("caddy"), "run", "--config", config]
    with (
        open(folder / "proxy.log", "a") as log,
        subprocess.Popen(run, env=environment, stderr=log) as process,
        Api(f"{scheme}://127.0.0.1:{port}{prefix}", **settings) as api,
    ):

        def answers():
            assert process.poll() is None, (folder / "proxy.log").read_text()
            try:
                return api.get("/health").status_code == 200
            except httpx.TransportError:
                return False

        try:
            wait_until(answers)
            yield api
        finally:
            process.terminate()
