"""Reads what a user gives as the database: a file's path, or one of libpq's connection strings."""

import os
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

from sqlalchemy import URL, exc, make_url

from asktell_service.storage.admin.migrate import UnusableDatabase

Settings = dict[str, Any]  # libpq's, by keyword

REMEDY = (
    "Name a file, a URL such as postgresql://user:password@host/asktell, or a string such as 'host=… dbname=…'. "
    "For a file whose name looks like one of those, put ./ in front."
)
_CLEARLY_A_PATH = re.compile(r"[/\\~]|\.\.?[/\\]|[A-Za-z]:[/\\](?!/)")
_POSTGRESQL_URL = re.compile(r"^postgres(ql)?(\+\w+)?://", re.IGNORECASE)
# A URL with a slash missing, or without its scheme: user:password@host/name, host:5432/name.
_BROKEN_URL = re.compile(r"(postgres(ql)?(\+\w+)?|sqlite|jdbc)(:|//)|[^/\\]+:.*@|[^/\\]+:\d+/", re.IGNORECASE)
# ODBC's and .NET's, which libpq then refuses.
_FOREIGN_KEYWORDS = {"server", "database", "source", "driver", "dsn", "uid", "pwd", "username"}


def parse(location: str) -> Path | Settings:
    """Nothing that looks like a connection string is taken for a file, and no message shows a password."""
    text = location.strip()
    if not _CLEARLY_A_PATH.match(text):
        if _POSTGRESQL_URL.match(text):
            return _from_url(_POSTGRESQL_URL.sub("postgresql://", text))
        if "://" in text and not _has_keywords(text.partition("://")[0]):
            url = _read_url(text)
            if url.get_backend_name() != "sqlite" or not url.database:
                raise UnusableDatabase(f"The database {url.get_backend_name()}:// is not supported. {REMEDY}")
            location = url.database
        elif _has_keywords(text):
            return _from_keywords(location)
        elif _BROKEN_URL.match(text):
            raise UnusableDatabase(f"The database URL cannot be read. {REMEDY}")
    return Path(location).expanduser().absolute()


def _has_keywords(text: str) -> bool:
    keywords = set(re.findall(r"""(?:^|[\s;"'])(\w+)\s*=""", text.lower()))
    if not keywords:
        return False
    # Importing the driver takes a tenth of a second, which a server on SQLite is spared.
    from psycopg.pq import Conninfo

    return bool(keywords & {*_FOREIGN_KEYWORDS, *(option.keyword.decode() for option in Conninfo.get_defaults())})


def _from_keywords(text: str) -> Settings:
    from psycopg import ProgrammingError
    from psycopg.conninfo import conninfo_to_dict

    if os.path.isfile(text):
        raise UnusableDatabase(
            "The database is given as a connection string, but a file has that very name and may hold studies. "
            "Rename the file, then serve it, or take its studies to PostgreSQL with `asktell move`."
        )
    try:
        settings = conninfo_to_dict(text)
    except ProgrammingError as error:
        # libpq quotes the word that it stumbled on, which may be part of a password.
        cause = "check its keywords and quotes" if re.search("password|pwd", text, re.I) else str(error).strip()
        raise UnusableDatabase(f"The connection string cannot be read: {cause}. {REMEDY}") from None
    # Else all that follows a semicolon, a password too, would be shown as part of a name.
    if any(re.search(r";\s*[\w ]+=", str(settings.get(name))) for name in ("host", "port", "user", "dbname")):
        raise UnusableDatabase("The connection string has semicolons between its settings. Use spaces.")
    return settings


def _from_url(text: str) -> Settings:
    """As libpq reads it, or else as SQLAlchemy does, which takes a bare / or % in a password and ?host=name:port."""
    from psycopg import ProgrammingError
    from psycopg.conninfo import conninfo_to_dict

    with suppress(ProgrammingError):
        settings = conninfo_to_dict(text)
        host, port, name, options = (str(settings.get(key, "")) for key in ("host", "port", "dbname", "options"))
        is_misread = "@" in host + name or re.search(r"[^\d,]", port) or re.fullmatch(r"[^:/]+:\d+", host)
        # SQLAlchemy writes the spaces between options as plus signs.
        if not is_misread and "+" not in options and len(re.findall("[?&]host=", text)) < 2:
            return settings
    url = _read_url(text).set(drivername="postgresql+psycopg")
    if "@" in (url.host or "") + (url.database or "") and url.password:
        # The rest of the password would be taken for the host, and be shown as such.
        raise UnusableDatabase("The database URL has more than one @. In a password, write it as %40.")
    try:
        return dict(url.get_dialect()().create_connect_args(url)[1])
    except exc.ArgumentError:
        raise UnusableDatabase(f"The hosts and ports of the database URL cannot be read. {REMEDY}") from None


def _read_url(text: str) -> URL:
    try:
        return make_url(text)
    except (exc.ArgumentError, ValueError):
        raise UnusableDatabase(f"The database URL cannot be read. {REMEDY}") from None
