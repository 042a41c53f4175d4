"""The client copes with what servers and proxies do to a connection."""

import contextlib
import gzip
import socket
import subprocess
import sys
import threading

import pytest

import asktell

BODY = b'{"algorithms": [{"name": "one"}]}'
OK = b"HTTP/1.1 200 OK\r\n"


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
        sized(BODY + b" " * 3_000_000),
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
    broken = [b"", sized(BODY)[:-5], OK + b"Content-Le", b"nonsense\r\n"]
    address, _ = scripted(None, *broken, *[sized(BODY)] * 9)
    with asktell.Client(address, timeout=0.5) as client:
        assert client.algorithms() == [{"name": "one"}]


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


@pytest.mark.posix
def test_a_forked_child_never_reads_its_parents_replies(url, name):
    program = f"""
import asktell, os
client = asktell.Client({url!r}, retry_seconds=0, timeout=20)
studies = [client.study({name!r} + suffix, dict(x=(0, 1))) for suffix in "ab"]
child = os.fork()
study = studies[child == 0]
assert all(study.info()["name"] == study.name for _ in range(50))
assert child == 0 or os.wait()[1] == 0
"""
    subprocess.run([sys.executable, "-c", program], check=True)


def test_a_closed_client_connects_again(url, name):
    with asktell.Client(url) as client:
        study = client.study(name, {"x": (0, 1)})
    with client:
        assert study.best is None
