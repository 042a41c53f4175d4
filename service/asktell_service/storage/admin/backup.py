"""`asktell backup`: one moment of a running database, of either kind, as a SQLite file that can be served."""

import os
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

from sqlalchemy import insert, select
from sqlalchemy.dialects import sqlite

from asktell_service.errors import CannotStart
from asktell_service.storage.admin.move import allow_long_transaction, lift_fence
from asktell_service.storage.backends.sqlite import Sqlite
from asktell_service.storage.database import Database
from asktell_service.storage.schema import metadata


def back_up(database: Database, path: Path, replace: bool) -> int:
    """The number of studies. The file appears whole, or not at all."""
    _check_target(database, path, replace)
    try:
        with tempfile.TemporaryDirectory(prefix=".asktell-backup-", dir=path.parent) as folder:
            draft = Path(folder, "draft.db")
            if not database.is_sqlite:
                Database(str(draft)).close()
            with closing(sqlite3.connect(draft, isolation_level=None)) as copy:
                (_copy_pages if database.is_sqlite else _copy_rows)(database, copy)
                # One file, which a read-only drive can hold.
                copy.execute("PRAGMA journal_mode = DELETE")
                ((verdict, *_), *_) = copy.execute("PRAGMA quick_check").fetchall()
                ((studies,),) = copy.execute("SELECT count(*) FROM studies").fetchall()
            if verdict != "ok":
                raise CannotStart(f"The database {database.label} is damaged, and no backup was written: {verdict}")
            os.replace(draft, path)
            _sync_folder(path.parent)
    except (OSError, sqlite3.Error) as error:
        cause = getattr(error, "strerror", None) or error
        raise CannotStart(f"Cannot write {path}: {cause}. Name a file in a writable folder with room.") from None
    return int(studies)


def _check_target(database: Database, path: Path, replace: bool) -> None:
    if os.path.isdir(path):
        raise CannotStart(f"{path} is a folder. Name the file to write, such as {path / 'asktell-backup.db'}.")
    if isinstance(database.backend, Sqlite):
        own = database.backend.path.resolve()
        if str(path.resolve()) in (str(own), f"{own}-wal", f"{own}-shm"):
            raise CannotStart(f"{path} is the database itself. Name another file.")
    # SQLite would play that log into the new file.
    if os.path.exists(f"{path}-wal"):
        raise CannotStart(f"{path} is in use as a database: {path}-wal exists. Name another file.")
    if os.path.exists(path) and not replace:
        raise CannotStart(f"{path} exists. Name another file, or add --force to replace it.")


def _copy_pages(database: Database, copy: sqlite3.Connection) -> None:
    # In one step, which in WAL mode is one snapshot and holds up no writer.
    with closing(database.backend.connect()) as source:
        source.backup(copy)
    lift_fence(copy)


def _copy_rows(database: Database, copy: sqlite3.Connection) -> None:
    with database.explaining(), closing(database.backend.connect()) as source:
        source.execute("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY")
        allow_long_transaction(source)
        copy.execute("BEGIN")
        for table in metadata.sorted_tables:
            with source.cursor("backup", binary=True) as rows:
                rows.execute(str(select(table).order_by(*table.primary_key)))
                while batch := rows.fetchmany(2_000):
                    copy.executemany(str(insert(table).compile(dialect=sqlite.dialect())), batch)
        # A deleted study's id is never used again: copies of its trials still name it.
        ((last_id,),) = source.execute("SELECT last_value FROM studies_id_seq").fetchall()
        copy.execute("DELETE FROM sqlite_sequence")
        copy.execute("INSERT INTO sqlite_sequence VALUES ('studies', ?)", (last_id,))
        copy.execute("COMMIT")


def _sync_folder(folder: Path) -> None:
    if os.name == "posix":
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
