import pytest

from tests.support.api import Api


@pytest.fixture
def one_api(server):
    """For how a file is read, which no database bears on."""
    with Api(server.url) as client:
        yield client
