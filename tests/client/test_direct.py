"""The short way for plain HTTP copes with what servers and proxies do to a connection."""

import contextlib
import gzip
import os
import socket
import threading

import pytest

import asktell
from asktell import _direct

BODY = b'{"algorithms": [{"name": "one"}]}'
OK = b"HTTP/1.1 200 OK\r\n"


def usual(body):
    return OK + b"date: today\r\ncontent-length: %d\r\ncontent-type: application/json\r\n\r\n%b" % (len(body), body)


def sized(body, headers=b""):
    return OK + headers + b"Content-Length: %d\r\n\r\n%b" % (len(body), body)


@pytest.fixture
def scripted():
    """Start a server that answers each connection with the next reply and then closes it. None is silence."""
    listener = socket.create_server(("127.0.0.1", 0))
    closed = threading.Semaphore(0)

    def serve(replies):
        for reply in replies:
            # The client may have hung up, or the test may have ended with replies to spare.
            with contextlib.suppress(OSError), listener.accept()[0] as connection:
                connection.recv(65536)
                connection.recv(1) if reply is None else connection.sendall(reply)
            closed.release()

    def start(*replies):
        threading.Thread(target=serve, args=(replies,), daemon=True).start()
        return f"127.0.0.1:{listener.getsockname()[1]}", closed

    with listener:
        yield start
        with contextlib.suppress(OSError):
            listener.shutdown(socket.SHUT_RDWR)


def test_each_framing_is_read_and_a_closed_connection_is_not_reused(scripted):
    replies = [
        usual(BODY),
        usual(BODY + b" " * 3_000_000),
        sized(BODY),
        sized(gzip.compress(BODY), b"Content-Encoding: gzip\r\nServer: caf\xe9\r\n"),
        OK + b"Transfer-Encoding: chunked\r\n\r\n%x\r\n%b\r\n0\r\n\r\n" % (len(BODY), BODY),
        b"HTTP/1.0 200 OK\r\n\r\n" + BODY,
    ]
    address, closed = scripted(*replies)
    with asktell.Client(address, retry_seconds=0) as client:
        for _ in replies:
            assert client.algorithms() == [{"name": "one"}]
            closed.acquire()


def test_silence_and_broken_replies_are_retried(scripted):
    broken = [b"", sized(BODY)[:-5], usual(BODY)[:-5], OK + b"Content-Le", b"nonsense\r\n"]
    address, _ = scripted(None, *broken, *[sized(BODY)] * 9)
    with asktell.Client(address, timeout=0.5) as client:
        assert client.algorithms() == [{"name": "one"}]


def test_the_servers_own_replies_come_whole_and_take_the_short_way(sdk, name, monkeypatch):
    study = sdk.study(name, {"température": (0, 1)}, algorithm="random")
    monkeypatch.delattr(_direct, "_read_any")
    for _ in range(20):
        study.ask().tell(1)
    with socket.create_connection(("127.0.0.1", int(sdk.url.rpartition(":")[2]))) as connection:
        for _ in range(20):
            connection.sendall(b"GET /health HTTP/1.1\r\nHost: localhost\r\n\r\n")
            assert connection.recv(65536).endswith(b"}")


def test_a_path_in_the_address_comes_before_the_route():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        host = f"127.0.0.1:{listener.getsockname()[1]}"
        client = asktell.Client(f"{host}/lab 2/", token="secret", timeout=0.1, retry_seconds=0)
        with client, pytest.raises(asktell.Unreachable):
            client.study("a b")
        with listener.accept()[0] as connection:
            line, *headers = connection.recv(65536).decode().split("\r\n")
    assert line == "GET /lab%202/v1/studies/a%20b HTTP/1.1"
    assert {f"Host: {host}", "Authorization: Bearer secret"} <= set(headers)


def test_a_forked_child_has_its_own_connection(sdk):
    sdk.algorithms()
    ((parents, _, _),) = sdk._connection._direct._idle
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(os, "getpid", lambda: -1)
        sdk.algorithms()
    assert parents.fileno() == -1
