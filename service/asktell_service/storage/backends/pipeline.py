"""A session on PostgreSQL that waits for it seldom: BEGIN and writes travel with the next query, or the COMMIT.

It drives libpq's pipeline mode through `psycopg.pq`. psycopg's cursors give up the GIL several times for each
statement, which on a busy server costs more than the statement.
"""

import select
import time
from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import Any

import psycopg
from psycopg.adapt import Transformer
from psycopg.pq import ExecStatus
from psycopg.pq.abc import PGresult
from sqlalchemy.dialects import postgresql

from asktell_service.storage.statements import CHUNK_ROWS, Row, Session, Statement, Values

# Writes are held back up to this size.
UNSENT_BYTES = 2**18
# Beyond this many, a statement is rare enough to be planned each time.
MOST_PREPARED = 200
# A plan made for a small table may scan it all. PostgreSQL keeps it until the next ANALYZE, a minute or more away.
PLAN_SECONDS = 2

Command = tuple[str, list[bytes | None]]


class Connection(psycopg.Connection[Any]):
    planned_at = 0.0

    @cached_property
    def prepared(self) -> dict[str, bytes]:
        """The name of each statement that this connection has prepared."""
        return {}

    @cached_property
    def loader(self) -> psycopg.abc.Transformer:
        return Transformer()


class PipelinedSession(Session):
    dialect = postgresql.psycopg.dialect(paramstyle="numeric_dollar")  # type: ignore[no-untyped-call]
    connection: Connection

    def __init__(self, connection: Connection) -> None:
        super().__init__(connection)
        self._unsent: list[Command] = []
        self._unsent_bytes = 0
        self._has_begun = False

    def begin(self) -> None:
        self._has_begun = True
        self._unsent.append(("BEGIN", []))

    def commit(self) -> None:
        self._unsent.append(("COMMIT", []))
        self._send()

    def run_many(self, statement: Statement, rows: Iterable[Values]) -> None:
        for row in rows:
            self._unsent_bytes += sum(len(argument) for argument in self._queue(statement, row) if argument)
            if self._unsent_bytes >= UNSENT_BYTES or not self._has_begun:
                self._send()

    def all(self, statement: Statement, **values: Any) -> list[Row]:
        result = self._query(statement, values)
        return self._rows(result, 0, result.ntuples)

    def chunks(self, statement: Statement, **values: Any) -> Iterator[list[Row]]:
        result = self._query(statement, values)
        for start in range(0, result.ntuples, CHUNK_ROWS):
            yield self._rows(result, start, min(start + CHUNK_ROWS, result.ntuples))

    def _query(self, statement: Statement, values: Values) -> PGresult:
        self._queue(statement, values)
        return self._send()

    def _queue(self, statement: Statement, values: Values) -> list[bytes | None]:
        compiled = statement.compiled(self.dialect)
        arguments = list(map(_as_text, compiled.arguments(values)))
        self._unsent.append((compiled.sql, arguments))
        return arguments

    def _rows(self, result: PGresult, start: int, end: int) -> list[Row]:
        loader = self.connection.loader
        loader.set_pgresult(result)
        rows = loader.load_rows(start, end, tuple)
        loader.set_pgresult(None)
        return rows

    def _send(self) -> PGresult:
        """The result of the last command. After one that fails, PostgreSQL skips the rest."""
        commands, self._unsent, self._unsent_bytes = self._unsent, [], 0
        if (now := time.monotonic()) > self.connection.planned_at + PLAN_SECONDS:
            self.connection.planned_at = now
            commands.insert(0, ("DISCARD PLANS", []))
        wire = self.connection.pgconn
        names = [self._prepare(sql) for sql, _ in commands]
        try:
            wire.enter_pipeline_mode()
            for name, (sql, arguments) in zip(names, commands, strict=True):
                if name:
                    wire.send_query_prepared(name, arguments)
                else:
                    wire.send_query_params(sql.encode(), arguments)
            wire.pipeline_sync()
            results = self._receive()
            wire.exit_pipeline_mode()
        except BaseException:
            # Where the exchange stands is unknown, and closing undoes the transaction.
            self.connection.close()
            raise
        for result in results:
            _check(result)
        return results[-1]

    def _prepare(self, sql: str) -> bytes | None:
        prepared = self.connection.prepared
        if sql not in prepared and len(prepared) < MOST_PREPARED:
            name = b"asktell_%d" % len(prepared)
            _check(self.connection.pgconn.prepare(name, sql.encode()))
            prepared[sql] = name
        return prepared.get(sql)

    def _receive(self) -> list[PGresult]:
        wire, results = self.connection.pgconn, list[PGresult]()
        # `get_result` would wait too, but with the GIL held.
        while wire.flush():
            is_ready(wire.socket, or_writable=True)
            wire.consume_input()
        while True:
            while wire.is_busy():
                is_ready(wire.socket)
                wire.consume_input()
            if (result := wire.get_result()) is None:
                if wire.status == psycopg.pq.ConnStatus.BAD:
                    raise psycopg.OperationalError("the connection is lost")
            elif result.status == ExecStatus.PIPELINE_SYNC:
                return results
            else:
                results.append(result)


def is_ready(socket: int, or_writable: bool = False, wait: bool = True) -> bool:
    """Whether the socket has something to read, or has ended."""
    # select() cannot take a descriptor above 1,023, but Windows has no poll() and no such limit.
    if not hasattr(select, "poll"):
        return any(select.select([socket], [socket] if or_writable else [], [], None if wait else 0))
    poller = select.poll()
    poller.register(socket, select.POLLIN | (select.POLLOUT if or_writable else 0))
    return bool(poller.poll(None if wait else 0))


def _as_text(value: str | float | None) -> bytes | None:
    """The tables hold only text and numbers, and a float's shortest form reads back exactly."""
    if value is None:
        return None
    text = str(value)
    if "\0" in text:
        raise psycopg.DataError("PostgreSQL stores no NUL, and libpq would cut the text there.")
    return text.encode()


def _check(result: PGresult) -> None:
    if result.status not in (ExecStatus.COMMAND_OK, ExecStatus.TUPLES_OK):
        error = psycopg.errors.error_from_result(result)
        # An error without a code is libpq's own: the connection broke.
        raise error if error.sqlstate else psycopg.OperationalError(str(error))
