"""Alembic's entry point, for a starting server and for the `alembic` command.

The command works on `-x database=PATH_OR_URL`, else on the database that `asktell serve` would use.
"""

import sys
from contextlib import closing

from alembic import context
from sqlalchemy import Connection

from asktell_service.commands import default_database
from asktell_service.errors import CannotStart
from asktell_service.storage.admin.migrate import SCHEMA_VERSION, copy_aside, migration_lock
from asktell_service.storage.database import Database
from asktell_service.storage.schema import metadata


def run(connection: Connection) -> None:
    context.configure(connection=connection, target_metadata=metadata, transactional_ddl=True)
    context.run_migrations()


def run_command(database: Database) -> None:
    if context.is_offline_mode():
        context.configure(dialect_name=database.engine.dialect.name, literal_binds=True)
        with context.begin_transaction():
            context.run_migrations()
        return
    with database.explaining(), migration_lock(database.backend) as (connection, version):
        if version not in (None, SCHEMA_VERSION):
            copy_aside(connection, version)
        run(connection)


if locked := context.config.attributes.get("connection"):
    run(locked)
else:
    location = context.get_x_argument(as_dictionary=True).get("database") or default_database()
    try:
        with closing(Database(location, upgrade=False)) as database:
            run_command(database)
    except CannotStart as error:
        sys.exit(str(error))
