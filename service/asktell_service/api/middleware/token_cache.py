"""This process's copy of the tokens, so that checking one costs no query."""

import asyncio
import math
import time

from asktell_service import tokens
from asktell_service.errors import Unauthorized
from asktell_service.storage.backends.backend import away
from asktell_service.storage.database import Database
from asktell_service.storage.queries.token_rows import Token

# A database that leaves so small a query unanswered for this long is hung or unreachable.
TIMEOUT_SECONDS = 10


class TokenCache:
    def __init__(self, database: Database, always_required: bool) -> None:
        self._database = database
        self._always_required = always_required
        self._by_digest: dict[str, Token] = {}
        self._read_at = -math.inf
        self._reading: asyncio.Task[None] | None = None
        self._store(tokens.listed(database))

    async def refresh(self) -> None:
        """Raises `Unavailable` unless the database has just answered.

        The cache is refreshed before it expires, so only the first request after a pause waits for the database.
        """
        arrived = time.monotonic()
        if arrived - self._read_at > tokens.FRESH_SECONDS / 2:
            self._start_reading()
        while arrived - self._read_at >= tokens.FRESH_SECONDS:
            reading = self._start_reading()
            await asyncio.wait([reading], timeout=TIMEOUT_SECONDS)
            if not reading.done():
                raise away()
            reading.result()

    def identify(self, authorization: bytes | None) -> Token | None:
        """None on an open server."""
        if not self._by_digest:
            if self._always_required:
                raise Unauthorized(
                    "token_required",
                    "This server needs a token, and has none yet. On the server, run: "
                    "asktell token create NAME --role admin",
                )
            return None
        scheme, _, secret = (authorization or b"").strip().partition(b" ")
        if scheme.lower() != b"bearer":
            raise Unauthorized(
                "token_required",
                "This server needs a token. Send the header `Authorization: Bearer TOKEN`, or set ASKTELL_TOKEN.",
            )
        token = self._by_digest.get(tokens.digest_of(secret.strip()))
        if token is None or token.revoked_at:
            fault = "was revoked" if token else "is not known here"
            raise Unauthorized("invalid_token", f"The token {fault}. `asktell token create` makes a new one.")
        return token

    def _start_reading(self) -> asyncio.Task[None]:
        if self._reading is None or self._reading.done():
            self._reading = asyncio.create_task(self._read())
            # The failure of a read that nobody waits for is in the database's log already.
            self._reading.add_done_callback(lambda task: task.cancelled() or task.exception())
        return self._reading

    async def _read(self) -> None:
        began = time.monotonic()
        self._store(await asyncio.to_thread(tokens.listed, self._database))
        self._read_at = began

    def _store(self, found: list[Token]) -> None:
        self._by_digest = {token.digest: token for token in found}
