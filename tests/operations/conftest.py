import subprocess
from typing import NamedTuple

import pytest

from asktell.cli import main


class Done(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture
def command(capsys):
    """Runs `asktell …` in this process, which spares each call the imports."""

    def run(*arguments, fails=False):
        capsys.readouterr()
        done = Done(main([str(argument) for argument in arguments]), *capsys.readouterr())
        assert bool(done.code) == fails, done
        assert not fails or len(done.err.splitlines()) == 1, done
        return done

    return run


@pytest.fixture(scope="session")
def certificate(tmp_path_factory):
    """The files of a self-signed certificate for 127.0.0.1, and of its key."""
    files = [str(tmp_path_factory.mktemp("tls") / name) for name in ("cert.pem", "key.pem")]
    request = "openssl req -x509 -nodes -newkey rsa:2048 -subj /CN=asktell -addext subjectAltName=IP:127.0.0.1"
    subprocess.run([*request.split(), "-out", files[0], "-keyout", files[1]], check=True, capture_output=True)
    return files
