"""The schema, and databases of other releases."""

import shutil
import sqlite3
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import pytest
from alembic import config
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory

from asktell_service.storage.admin import migrate
from asktell_service.storage.database import Database
from asktell_service.storage.schema import metadata
from tests.support.api import Api, checked
from tests.support.client import wait_until
from tests.support.server import Server

ROOT = Path(__file__).parents[3]
SCRIPTS = ROOT / "migrations"
NEXT_VERSION = str(int(migrate.SCHEMA_VERSION) + 1)


def run_sql(location, statement):
    with closing(Database(location, upgrade=False)) as database, database.write() as session:
        cursor = session.connection.execute(statement)
        return cursor.fetchall() if cursor.description else None


@pytest.fixture
def next_release(tmp_path, monkeypatch):
    """Call it with the body of a migration, and this process is a release that has that one too."""

    def become(*statements):
        scripts = shutil.copytree(SCRIPTS, tmp_path / "scripts", dirs_exist_ok=True)
        body = "".join(f"    op.execute({statement!r})\n" for statement in statements)
        (scripts / "versions" / "next.py").write_text(
            f"from alembic import op\nrevision, down_revision = {NEXT_VERSION!r}, {migrate.SCHEMA_VERSION!r}\n"
            f"def upgrade():\n{body}"
        )
        monkeypatch.setattr(migrate, "SCRIPTS", str(scripts))
        monkeypatch.setattr(migrate, "SCHEMA_VERSION", NEXT_VERSION)

    return become


def test_the_migrations_build_the_schema_that_the_code_uses(database):
    assert ScriptDirectory(SCRIPTS).get_heads() == [migrate.SCHEMA_VERSION]
    with Database(database).engine.connect() as connection:
        assert compare_metadata(MigrationContext.configure(connection, opts={"compare_type": True}), metadata) == []


def test_the_alembic_command_makes_a_database_that_a_server_takes(database, monkeypatch, capfd):
    monkeypatch.chdir(ROOT)
    monkeypatch.setenv("ASKTELL_DATABASE", database)
    for arguments in (["current"], ["upgrade", "head"], ["check"]):
        config.main(arguments)
    with pytest.raises(SystemExit):
        config.main(["downgrade", "base"])
    assert "no format before the first" in capfd.readouterr().out
    assert run_sql(database, "SELECT version_num FROM alembic_version") == [(migrate.SCHEMA_VERSION,)]
    Database(database).close()

    run_sql(database, f"UPDATE alembic_version SET version_num = '{NEXT_VERSION}'")
    with pytest.raises(SystemExit, match="newer asktell"):
        config.main(["upgrade", "head"])


def test_the_alembic_command_drafts_a_migration_and_prints_sql(tmp_path):
    def alembic(*arguments):
        command = [sys.executable, "-m", "alembic", "-x", "database=lab.db", *arguments]
        return subprocess.run(command, cwd=tmp_path, check=True, capture_output=True, text=True).stdout

    shutil.copytree(SCRIPTS, tmp_path / "migrations")
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    assert "CREATE TABLE trials" in alembic("upgrade", "head", "--sql")
    Database(str(tmp_path / "lab.db")).close()
    run_sql(str(tmp_path / "lab.db"), "DROP TABLE tokens")
    alembic("revision", "--autogenerate", "--rev-id", NEXT_VERSION, "-m", "Tokens")
    draft = (tmp_path / "migrations" / "versions" / f"v{NEXT_VERSION}_tokens.py").read_text()
    assert "op.create_table('tokens'" in draft


def test_servers_that_start_together_migrate_once(database):
    """Each has a connection of its own, as a process would. The fault test starts whole servers together."""
    together = threading.Barrier(6)

    def start(_):
        together.wait()
        Database(database).close()

    with ThreadPoolExecutor(together.parties) as pool:
        list(pool.map(start, range(together.parties)))
    assert run_sql(database, "SELECT version_num FROM alembic_version") == [(migrate.SCHEMA_VERSION,)]


def test_an_upgrade_keeps_the_data_and_retires_the_older_release(database, next_release, monkeypatch, command):
    old_version = migrate.SCHEMA_VERSION
    with Server(database) as old_server, Api(old_server.url) as api:
        api.create(name="kept")
        next_release("ALTER TABLE studies ADD COLUMN colour TEXT")
        assert "older format" in command("backup", "unused.db", "--database", database, fails=True).err
        upgraded = Database(database)
        assert run_sql(database, "SELECT name, colour FROM studies") == [("kept", None)]
        wait_until(lambda: api.get("/health?ready=true").status_code == 503)
        assert checked(api.get("/v1/studies"), 503)["code"] == "database_upgraded"

    monkeypatch.undo()
    refusal = command("serve", "--port", 0, "--database", database, fails=True).err
    assert f"newer asktell (format {NEXT_VERSION}; this one knows {old_version})" in refusal
    if upgraded.is_sqlite:
        copy = f"{database}.format-{old_version}.backup"
        Database(copy).close()
        assert run_sql(copy, "SELECT name FROM studies") == [("kept",)]


def test_an_upgrade_that_fails_changes_nothing(database, next_release):
    Database(database).close()
    before = run_sql(database, "SELECT version_num FROM alembic_version")
    next_release("DROP TABLE events", "DROP TABLE absent")
    with pytest.raises(migrate.UnusableDatabase, match="absent"):
        Database(database)
    assert run_sql(database, "SELECT count(*) FROM events") == [(0,)]
    assert run_sql(database, "SELECT version_num FROM alembic_version") == before


def test_files_of_other_programs_are_left_alone(tmp_path, command):
    text, foreign = tmp_path / "notes.txt", tmp_path / "other.db"
    text.write_text("Not a database. " * 100)
    with closing(sqlite3.connect(foreign)) as connection:
        connection.execute("CREATE TABLE studies (study_id INTEGER)")
    for path, cause in [(text, "not a database"), (foreign, "another program"), (tmp_path / "no" / "a.db", "folder")]:
        assert cause in command("serve", "--port", 0, "--database", path, fails=True).err
    assert text.read_text() == "Not a database. " * 100
    assert run_sql(str(foreign), "SELECT name FROM sqlite_master") == [("studies",)]
