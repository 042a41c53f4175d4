"""A large import on SQLite lets other studies write between its batches, and is still all or nothing."""

import io
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager

import httpx
import pytest

import asktell
from asktell_service.storage.backends.sqlite import Sqlite
from asktell_service.studies.files.importing import staging
from tests.support.api import Api
from tests.support.client import wait_until
from tests.support.server import Server
from tests.support.sheets import counts, download, rows_of, send

ROWS = 35


def file_of(rows, value=1):
    return b"x,y,value\n" + b"".join(b"0.%06d,0,%d\n" % (row, value) for row in range(rows))


def stored_rows(path):
    with closing(sqlite3.connect(path)) as connection:
        return connection.execute("SELECT count(*) FROM trials").fetchone()[0]


@pytest.fixture
def path(tmp_path):
    return str(tmp_path / "asktell.db")


@pytest.fixture
def client(path):
    with asktell.local(path) as local:
        yield local


def study_on(client, name="lab"):
    return client.study(name, {"x": (0, 1), "y": (0, 1)}, algorithm="random")


@pytest.fixture
def midway(monkeypatch):
    """Batches have ten rows. Give it a function, which is called once, when two batches have been committed."""
    giving_way = Sqlite.giving_way
    monkeypatch.setattr(staging, "BATCH_VALUES", 220)

    def arrange(action):
        pauses, outcomes = [], []

        @contextmanager
        def pausing(backend, connection):
            with giving_way(backend, connection):
                pauses.append(connection)
                if len(pauses) == 3:
                    outcomes.append(action())
                yield

        monkeypatch.setattr(Sqlite, "giving_way", pausing)
        return outcomes

    return arrange


def test_other_studies_write_meanwhile_and_nobody_sees_a_part(client, path, midway):
    study, other = study_on(client), study_on(client, "other")

    def look():
        other.ask().tell(1)
        return stored_rows(path), len(study.trials()), study.info()["counts"]["told"]

    seen = midway(look)
    study.import_file(io.BytesIO(file_of(ROWS)))
    assert seen == [(21, 0, 0)]
    assert [trial.id for trial in study.trials()] == list(range(1, ROWS + 1))


@pytest.mark.parametrize(
    ("act", "added"),
    [
        (lambda study: study.ask().tell(7), 1),
        (lambda study: study.import_file(io.BytesIO(file_of(ROWS))), 0),
        (lambda study: study.import_file(io.BytesIO(file_of(ROWS, value=7))), ROWS),
    ],
    ids=["a result", "the same file", "another file"],
)
def test_another_process_may_write_to_the_study_meanwhile(client, path, midway, act, added):
    study = study_on(client)
    with asktell.local(path) as second:
        acted = midway(lambda: act(study_on(second)))
        study.import_file(io.BytesIO(file_of(ROWS)))
    assert acted
    assert sorted(trial.value for trial in study.trials()) == [1] * ROWS + [7] * added
    assert study.info()["counts"]["told"] == stored_rows(path) == ROWS + added


def test_a_refusal_after_the_last_batch_imports_nothing(client, path, midway):
    study = study_on(client)
    trial = study.ask()
    trial.tell(5)
    rows = [b"trial,x,y,value", b"1,%r,%r,6" % tuple(trial.x), *(b",0.%d1,0,1" % row for row in range(ROWS))]
    with pytest.raises(asktell.AskTellError, match="Nothing was imported"):
        study.import_file(io.BytesIO(b"\n".join(rows)))
    # The last batch shares its transaction with the refused tell.
    assert (stored_rows(path), len(study.trials())) == (1 + 30, 1)
    assert study.ask().id == 2 == stored_rows(path)


@pytest.mark.slow
def test_a_server_that_is_killed_midway_has_imported_nothing(path, postgres, command, tmp_path):
    file = file_of(20_000)
    with Server(path) as server, Api(server.url) as api, ThreadPoolExecutor(1) as pool:
        study = api.create()
        study.tell(study.take()["id"], 5)
        before = download(study)
        importing = pool.submit(send, study, file)
        wait_until(lambda: stored_rows(path) > 1)
        server.kill()
        assert isinstance(importing.exception(), httpx.TransportError)
        assert 1 < stored_rows(path) < 20_001

        server.start()
        assert download(study) == before
        assert study.get()["best"]["value"] == 5
        study.get("trials/2", status=404)
        command("backup", tmp_path / "copy.db", "--database", path)
        assert "trials: 1," in command("move", postgres.new_database(), "--database", tmp_path / "copy.db").out

        assert counts(send(study, file)) == (20_000, 0, 0)
        assert len(rows_of(download(study))) == stored_rows(path) == 20_001
