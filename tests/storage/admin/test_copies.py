"""`asktell backup` and `asktell move`, in the middle of a run."""

import json
import sqlite3
from contextlib import closing

import pytest

import asktell
from tests.support.api import XY, Api, RemoteStudy, checked
from tests.support.client import wait_until
from tests.support.operations import bearer, stored_values, working
from tests.support.server import Server


def bowl(x, y):
    return (x - 1) ** 2 + 3 * (y + 2) ** 2


def half_finished(api, prefix=""):
    """Two studies on one cache, after a deleted one, with an open trial, a correction and odd text."""
    api.create().post("delete")
    first, second = (
        api.create(name=prefix + name, cache=f"{prefix}rig", algorithm="nelder-mead") for name in ("Öl\\N", "second")
    )
    first.run(bowl, 8)
    first.post("trials/2/correct", value=0.1 + 0.2, note="tab\tand\nline", reason="typo")
    second.run(bowl, 3)
    first.take(request_id="lost")
    return first.name, second.name


def everything(api, names):
    return [(study.get(), study.trials(), study.events()) for study in (RemoteStudy(api, name) for name in names)]


def sequel(api, names):
    """What the studies do next: it rests on receipts, states and what each has copied of the other."""
    first, second = (RemoteStudy(api, name) for name in names)
    again = first.take(request_id="lost")
    first.tell(again["id"], bowl(*again["x"]))
    return again, first.run(bowl, 5), second.run(bowl, 5), first.get()["counts"], second.get()["counts"]


@pytest.mark.slow
def test_a_backup_in_mid_run_can_be_served(database, tmp_path, command):
    file = tmp_path / "backup.db"
    with Server(database) as server, Api(server.url) as api:
        names, busy = half_finished(api), api.create()
        api.headers.update(bearer(command("token", "create", "me", "--role", "admin", "--database", database).out))
        with working(server.url, busy, headers=api.headers) as acknowledged:
            before = dict(acknowledged)
            assert json.loads(command("backup", file, "--database", database, "--json").out)["studies"] == 3
        assert [path.name for path in tmp_path.glob("*backup*")] == [file.name]

        with Server(file) as restored, Api(restored.url, headers=api.headers) as copy:
            checked(copy.get("/v1/studies", headers={"Authorization": ""}), 401)
            values = stored_values(copy, busy.name)
            assert before.items() <= values.items()
            assert RemoteStudy(copy, busy.name).get()["counts"]["told"] == len(values)
            assert everything(copy, names) == everything(api, names)
            assert sequel(copy, names) == sequel(api, names)
            copy.create()
            assert "in use" in command("backup", file, "--force", "--database", database, fails=True).err


def test_a_backup_overwrites_nothing_by_mistake(tmp_path, command):
    database, file = tmp_path / "asktell.db", tmp_path / "backup.db"

    def backup(*arguments, **keywords):
        return command("backup", *arguments, "--database", database, **keywords).err

    assert "There is no database" in backup(file, fails=True)
    asktell.local(database).close()
    file.write_text("precious")
    assert "--force" in backup(file, fails=True)
    assert file.read_text() == "precious"
    (tmp_path / "link.db").symlink_to(database)
    assert "the database itself" in backup(tmp_path / "link.db", "--force", fails=True)
    assert "is a folder" in backup(tmp_path, fails=True)
    assert "Cannot write" in backup(tmp_path / "absent" / "backup.db", fails=True)
    backup(file, "--force")
    assert file.read_bytes().startswith(b"SQLite")


@pytest.mark.slow
def test_a_move_under_a_running_server_loses_nothing(tmp_path, postgres, command):
    source, target = tmp_path / "asktell.db", postgres.new_database()
    with Server(source) as old, Api(old.url) as api:
        busy = api.create()
        api.headers.update(bearer(command("token", "create", "me", "--role", "admin", "--database", source).out))
        for database in (source, target):
            in_the_target = command("token", "create", "on both sides", "--database", database).out
        with working(old.url, busy, headers=api.headers) as acknowledged:
            assert json.loads(command("move", target, "--database", source, "--json").out)["tokens"] == 1
            assert checked(api.post(f"{busy.path}/ask"), 503)["code"] == "database_moved"
            wait_until(lambda: api.get("/health?ready=true").status_code == 503)
            old.stop()
            assert "Traceback" not in old.log
            assert "were moved" in command("serve", "--port", 0, "--database", source, fails=True).err

            # The workers carry on by themselves once the same address is served from the new database.
            at_the_move = len(acknowledged)
            old.database = target
            old.start()
            wait_until(lambda: len(acknowledged) > at_the_move + 10)
        assert stored_values(api, busy.name) == acknowledged
        assert sorted(acknowledged) == list(range(1, len(acknowledged) + 1))
        checked(api.get("/v1/studies", headers=bearer(in_the_target)))
        api.create()
    assert "moved before" in command("move", target, "--database", source, fails=True).err


def test_a_move_joins_the_studies_that_are_there(tmp_path, postgres_server, command):
    source, spare = tmp_path / "asktell.db", tmp_path / "spare.db"
    with Api(postgres_server.url) as institute:
        theirs = half_finished(institute, "their ")
        untouched = everything(institute, theirs)
        with Server(source) as laptop, Api(laptop.url) as api:
            names = half_finished(api, "moved ")
            api.headers.update(bearer(command("token", "create", "me", "--role", "admin", "--database", source).out))
            rival = institute.create(name=names[1])
            assert "a study named" in command("move", postgres_server.database, "--database", source, fails=True).err
            rival.post("delete")
            checked(api.post("/v1/studies", json={"name": "still usable", "parameters": XY}), 201)
            assert "tokens stayed behind" in command("move", postgres_server.database, "--database", source).err

        command("backup", spare, "--database", source)
        with Server(spare) as unmoved, Api(unmoved.url, headers=api.headers) as reference:
            assert everything(institute, names) == everything(reference, names)
            assert sequel(institute, names) == sequel(reference, names)
        assert everything(institute, theirs) == untouched
        institute.create()
    with closing(sqlite3.connect(source)) as connection, pytest.raises(sqlite3.IntegrityError):
        connection.execute("DELETE FROM trials")


def test_a_move_names_its_direction(tmp_path, command):
    assert "postgresql://" in command("move", tmp_path / "b.db", "--database", tmp_path / "a.db", fails=True).err
