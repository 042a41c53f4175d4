"""An algorithm that raises, or a state that cannot be read, costs no measurement."""

import sqlite3
from contextlib import closing

import pytest

from asktell_service.algorithms.random_search import RandomSearch
from asktell_service.local import open_transport
from tests.support.api import Api


@pytest.fixture
def path(tmp_path):
    return tmp_path / "asktell.db"


@pytest.fixture
def study(path):
    """In this process, so that the algorithm can be made to fail."""
    with Api("http://localhost", transport=open_transport(str(path))) as api:
        study = api.create()
        study.run(lambda x, y: x, 3)
        yield study


def test_an_algorithm_that_raises_is_shown_and_restarted(study, monkeypatch):
    propose = RandomSearch.propose

    def fails_on_old_state(self, state, *rest):
        if state is not None:
            raise FloatingPointError("singular")
        return propose(self, state, *rest)

    monkeypatch.setattr(RandomSearch, "propose", fails_on_old_state)
    assert study.take()["id"] == 4
    assert "FloatingPointError: singular" in study.get()["error"]
    assert "restarts" in study.events("error")[0]["message"]


def test_a_tell_is_kept_when_the_ask_after_it_fails(study, monkeypatch):
    study.take()
    monkeypatch.setattr(RandomSearch, "propose", lambda *_: 1 / 0)
    for _ in range(2):
        reply = study.tell(4, -99, ask=True)
        assert (reply["best"]["value"], reply["next"]["status"]) == (-99, "wait")
        assert "ZeroDivisionError" in reply["next"]["reason"]
    assert len(study.events("error")) == 1
    assert "error" not in study.post("update", algorithm="nelder-mead")
    assert study.take()["id"] == 5


@pytest.mark.parametrize("damage", ["body = '{broken'", "body = '{\"speed\": 1}'", "version = 99"])
def test_an_unreadable_state_is_a_visible_error_with_a_way_out(study, path, damage):
    study.take()
    with closing(sqlite3.connect(path)) as connection, connection:
        connection.execute(f"UPDATE states SET {damage}")
        connection.execute("UPDATE studies SET search_revision = search_revision + 1")
    assert study.post("ask", status=409)["code"] == "unreadable_state"
    assert "restart" in study.get()["error"]
    assert study.tell(4, -99, ask=True)["best"]["value"] == -99
    study.post("update", restart=True)
    assert study.take()["id"] == 5
