"""Brings a database to this release's schema."""

import sqlite3
from contextlib import closing
from pathlib import Path

from sqlalchemy import Connection, Engine, inspect, text

from asktell_service.errors import CannotStart

# The newest migration. Knowing it spares most starts the import of Alembic.
SCHEMA_VERSION = "1"
# Any number, as long as every release uses the same.
ADVISORY_LOCK = 0x61736B74656C6C


class UnusableDatabase(CannotStart):
    pass


def migrate(engine: Engine) -> None:
    """Servers that start together queue on the lock, and the later ones find nothing to do."""
    with engine.connect() as connection:
        if engine.dialect.name == "sqlite":
            connection.exec_driver_sql("BEGIN IMMEDIATE")
        else:
            connection.exec_driver_sql("BEGIN")
            connection.execute(text("SELECT pg_advisory_xact_lock(:key)"), {"key": ADVISORY_LOCK})
        version = _version(connection)
        if version != SCHEMA_VERSION:
            _upgrade(connection, version)
        # A write, so that a read-only database is found out now and not at the first tell.
        connection.execute(text("UPDATE alembic_version SET version_num = version_num"))
        connection.exec_driver_sql("COMMIT")


def _version(connection: Connection) -> str | None:
    tables = inspect(connection).get_table_names()
    if "alembic_version" in tables and "receipts" in tables:
        return connection.execute(text("SELECT version_num FROM alembic_version")).scalar()
    if {"alembic_version", "studies", "trials"} & set(tables):
        raise UnusableDatabase("it holds the tables of another program. Name another database.")
    return None


def _upgrade(connection: Connection, version: str | None) -> None:
    from alembic import command
    from alembic.config import Config
    from alembic.script import ScriptDirectory

    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", "asktell_service.storage:migrations")
    if version is not None:
        if version not in {script.revision for script in ScriptDirectory.from_config(config).walk_revisions()}:
            raise UnusableDatabase(
                f"it was written by a newer asktell (format {version}; this one knows {SCHEMA_VERSION}). "
                "Upgrade asktell."
            )
        if connection.dialect.name == "sqlite":
            _copy_aside(Path(connection.engine.url.database or ""), version)
    command.upgrade(config, "head")


def _copy_aside(path: Path, version: str) -> None:
    copy = path.with_name(f"{path.name}.format-{version}.backup")
    with closing(sqlite3.connect(path)) as source, closing(sqlite3.connect(copy)) as target:
        source.backup(target)
