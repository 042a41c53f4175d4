"""Every one of libpq's connection strings works, and none is taken for a file."""

import os
from contextlib import closing
from pathlib import Path
from urllib.parse import quote

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from psycopg.conninfo import make_conninfo

from asktell_service.storage.admin.migrate import UnusableDatabase
from asktell_service.storage.database import Database
from asktell_service.storage.location import parse
from tests.support.api import Api
from tests.support.server import Server


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def parts(postgres):
    return {
        "name": postgres.new_database().rpartition("/")[2],
        "port": postgres.port,
        "folder": postgres.socket_folder,
        "socket": quote(str(postgres.socket_folder), safe=""),
        "empty": postgres.socket_folder / "no-server",
        "nobody": quote(str(postgres.socket_folder / "no-server"), safe=""),
    }


@pytest.mark.parametrize(
    "form",
    [
        "host=127.0.0.1 port={port} dbname={name} user=asktell",
        "  dbname = '{name}' user=asktell password='a b://c;d=e' host={folder} port={port}\n",
        "host={empty},127.0.0.1 port={port} dbname={name} user=asktell target_session_attrs=read-write",
        "service=lab",
        "postgresql://asktell@{nobody}:1,127.0.0.1:{port}/{name}",
        "postgres://asktell@{socket}:{port}/{name}",
        "postgresql:///{name}?host={folder}&port={port}&user=asktell",
        "postgresql://127.0.0.1:{port}/{name}?user=asktell&password=a@b",
        "postgresql://?service=lab",
        # As SQLAlchemy reads them.
        "postgresql+psycopg2://asktell:100%/sure@127.0.0.1:{port}/{name}",
        "postgresql://asktell:12/34@127.0.0.1:{port}/{name}",
        "postgresql://asktell@/{name}?host=127.0.0.1:{port}&host=127.0.0.1:{port}",
        "postgresql://asktell@127.0.0.1:{port}/{name}?options=-c+work_mem%3D8MB",
    ],
)
def test_a_connection_string_reaches_its_database(form, parts, monkeypatch):
    Path("services").write_text("[lab]\nhost=127.0.0.1\nport={port}\ndbname={name}\nuser=asktell\n".format(**parts))
    monkeypatch.setenv("PGSERVICEFILE", "services")
    with closing(Database(form.format(**parts))) as database, database.read() as session:
        assert session.connection.execute("SELECT current_database()").fetchone() == (parts["name"],)
    assert os.listdir() == ["services"]


def test_the_commands_take_keywords_and_show_no_password(postgres, command):
    target = make_conninfo(postgres.new_database(), password="hunter2")
    with Server("lab.db") as server, Api(server.url) as api:
        name = api.create().name
    shown = command("move", target, "--database", "lab.db").out + command("backup", "b.db", "--database", target).out
    assert shown.count("Studies: 1") == 2
    with Server(target) as server, Api(server.url) as api:
        assert api.get(f"/v1/studies/{name}").status_code == 200
        assert "hunter2" not in shown + server.log


@pytest.mark.parametrize(
    "text",
    [
        "host=db password=my hunter2",
        "host=db password='hunter2",
        "hots=db dbname=lab password=hunter2",
        "host=db;dbname=lab;password=hunter2",
        "Server=db;Database=lab;Uid=me;Pwd=hunter2",
        "Data Source=lab.db",
        '"host=db password=hunter2"',
        "postgresql:/me:hunter2@db/lab",
        "postgresql//db/lab",
        "postgres:lab",
        "jdbc:postgresql://db/lab?password=hunter2",
        "mysql://me:hunter2@db/lab",
        "me:hunter2@db/lab",
        "db:5432/lab",
        "sqlite:lab.db",
        "postgresql://me:hunter2@db:port/lab",
        "postgresql:///lab?host=a:1&host=b:2&port=3",
    ],
)
def test_a_broken_one_is_refused_without_its_password(text):
    with pytest.raises(UnusableDatabase) as refusal:
        parse(text)
    assert "hunter2" not in str(refusal.value)


@pytest.mark.parametrize("name", ["lab.db", "rate=0.1.db", "run=3/lab.db", "./user=ann.db", "12:30.db", "a@b.db"])
def test_a_file_stays_a_file(name):
    assert parse(name) == parse(f"sqlite:///{name}") == Path(name).absolute()


def test_a_file_named_like_a_connection_string_is_not_passed_over():
    Database("./host=db dbname=lab").close()
    with pytest.raises(UnusableDatabase, match="Rename the file"):
        parse("host=db dbname=lab")


@settings(derandomize=True, max_examples=100, deadline=None, database=None)
@given(st.text(st.characters(codec="utf-8", exclude_characters="\0"), min_size=1) | st.text("@:/?+%=&; '", min_size=1))
def test_any_password_arrives_whole(password):
    expected = {"host": "db", "user": "me", "dbname": "lab", "password": password}
    assert parse(make_conninfo(**expected)) == expected
    assert parse(f"postgresql://me:{quote(password, safe='')}@db/lab") == expected
