"""A disk that is really full: a small tmpfs where one can be mounted, and a limit on file size anywhere."""

import random
import resource
import shutil
import sqlite3
import subprocess
import tempfile
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import psycopg
import pytest

from tests.support.api import Api, checked
from tests.support.operations import stored_values
from tests.support.postgres import Postgres
from tests.support.server import Server

# Random, so that the database cannot compress it.
NOTE = random.Random(1).randbytes(4_000).hex()


@pytest.fixture
def small_disk():
    # Not under tmp_path, which PostgreSQL's user may not enter.
    with tempfile.TemporaryDirectory(prefix="asktell-disk-") as folder:
        mount = ["mount", "-t", "tmpfs", "-o", "size=32m,mode=0700", "tmpfs", folder]
        if not shutil.which("mount") or subprocess.run(mount, capture_output=True).returncode:
            pytest.skip("Mounting a file system needs root.")
        try:
            yield Path(folder)
        finally:
            subprocess.run(["umount", "--lazy", folder], check=True)


@contextmanager
def filled(folder):
    with suppress(OSError), open(folder / "ballast", "wb", buffering=0) as ballast:
        while True:
            ballast.write(bytes(2**20))
    assert shutil.disk_usage(folder).free == 0
    yield
    (folder / "ballast").unlink()


@contextmanager
def files_limited(server):
    limit = Path(f"{server.database}-wal").stat().st_size
    before = resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (limit, resource.RLIM_INFINITY))
    yield
    resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, before)


def run_into_the_wall(server, no_room, while_full=lambda: None):
    with Api(server.url) as api:
        study = api.create(budget=300)
        trials, acknowledged = study.ask(count=290)["trials"], {}
        with no_room:
            for trial in trials:
                result = {"trial": trial["id"], "value": trial["id"] / 7, "note": NOTE}
                response = api.post(f"{study.path}/tell", json=result)
                if response.status_code != 200:
                    break
                acknowledged[trial["id"]] = result["value"]
            problem = checked(response, 507)
            assert (problem["code"], response.headers["retry-after"]) == ("disk_full", "10")
            assert "Make room" in problem["detail"]
            # Reading goes on, and shows no trace of the refused tell.
            assert stored_values(api, study.name) == acknowledged
            assert study.get()["counts"]["told"] == len(acknowledged)
            while_full()

        study.post("tell", **result)
        study.post("tell", results=[{"trial": trial["id"], "value": trial["id"] / 7} for trial in trials])
        assert len(study.run(max)) == 10
        assert (study.get()["status"], study.get()["counts"]["told"]) == ("finished", 300)
        assert acknowledged.items() <= stored_values(api, study.name).items()
    assert "Traceback" not in server.log


def is_sound(path):
    with closing(sqlite3.connect(path)) as connection:
        return connection.execute("PRAGMA integrity_check").fetchall() == [("ok",)]


def test_sqlite_on_a_full_disk(small_disk, tmp_path, command):
    with Server(small_disk / "asktell.db") as server:

        def back_up():
            assert (
                "Cannot write" in command("backup", small_disk / "b.db", "--database", server.database, fails=True).err
            )
            command("backup", tmp_path / "rescued.db", "--database", server.database)

        run_into_the_wall(server, filled(small_disk), back_up)
        server.kill()
    assert is_sound(server.database)
    assert is_sound(tmp_path / "rescued.db")


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="Only Linux can limit another process.")
def test_sqlite_over_its_quota(tmp_path):
    with Server(tmp_path / "asktell.db") as server:
        run_into_the_wall(server, files_limited(server))
        server.kill()
    assert is_sound(server.database)


def test_postgresql_on_a_full_disk(small_disk):
    with Postgres() as postgres:
        shutil.chown(small_disk, "nobody")
        with psycopg.connect(postgres.new_database(), autocommit=True) as connection:
            connection.execute(f"CREATE TABLESPACE small LOCATION '{small_disk}'")
        with Server(postgres.new_database("TABLESPACE small")) as server:
            run_into_the_wall(server, filled(small_disk))
