"""An algorithm that raises or hangs, or a state that cannot be read, costs no measurement."""

import sqlite3
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from asktell_service.algorithms.global_search.random_search import RandomSearch
from asktell_service.local import open_transport
from tests.support.api import Api, RemoteStudy
from tests.support.client import wait_until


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


def test_results_are_stored_while_the_ask_after_a_tell_hangs(study, path, monkeypatch):
    study.ask(count=3)
    propose, hanging, go_on = RandomSearch.propose, threading.Event(), threading.Event()

    def hangs(*arguments):
        hanging.set()
        go_on.wait(120)
        return propose(*arguments)

    def on_disk():
        with closing(sqlite3.connect(path)) as connection:
            return [value for (value,) in connection.execute("SELECT value FROM trials WHERE id > 3 ORDER BY id")]

    monkeypatch.setattr(RandomSearch, "propose", hangs)
    with ThreadPoolExecutor(3) as pool:
        try:
            first = pool.submit(study.tell, 4, -4, ask=True)
            assert hanging.wait(120)
            assert on_disk() == [-4, None, None]
            study.tell(5, -5)
            repeat, other = pool.submit(study.tell, 4, -4, ask=True), pool.submit(study.tell, 6, -6, ask=True)
            wait_until(lambda: on_disk() == [-4, -5, -6])
        finally:
            go_on.set()
        assert [call.result()["next"]["trials"][0]["id"] for call in (first, repeat, other)] == [7, 7, 8]


def test_a_repeat_that_overtakes_its_tell_on_another_server_gets_the_same_trial(study, path, monkeypatch):
    study.take()
    propose, replies = RandomSearch.propose, []

    def is_overtaken(*arguments):
        monkeypatch.undo()
        with Api("http://localhost", transport=open_transport(str(path))) as other:
            replies.append(RemoteStudy(other, study.name).tell(4, -4, ask=True))
        return propose(*arguments)

    monkeypatch.setattr(RandomSearch, "propose", is_overtaken)
    assert [study.tell(4, -4, ask=True)] == replies
    assert study.get()["counts"]["open"] == 1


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
