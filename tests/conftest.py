"""Servers and databases. Shared ones live for the whole run, so each test names its studies uniquely."""

import pytest

from tests.support.api import Api
from tests.support.postgres import Postgres
from tests.support.server import Server

DATABASES = ["sqlite", "postgresql"]


@pytest.fixture(scope="session")
def postgres():
    with Postgres() as cluster:
        yield cluster


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """A shared server on SQLite. Do not kill it or give it tokens."""
    with Server(tmp_path_factory.mktemp("server") / "asktell.db") as running:
        yield running


@pytest.fixture(scope="session")
def postgres_server(postgres):
    with Server(postgres.new_database()) as running:
        yield running


@pytest.fixture(params=DATABASES)
def api(request):
    """A client of a shared server; the test runs once for each kind of database."""
    running = request.getfixturevalue("server" if request.param == "sqlite" else "postgres_server")
    with Api(running.url) as client:
        yield client


@pytest.fixture(params=DATABASES)
def database(request, tmp_path):
    """The location of an empty database of each kind."""
    if request.param == "sqlite":
        return str(tmp_path / "asktell.db")
    return request.getfixturevalue("postgres").new_database()
