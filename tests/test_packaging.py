"""Each way of installing runs a study from an empty directory outside the checkout."""

import json
import os
import subprocess
import sys
import tomllib
import uuid
import zipfile
from pathlib import Path

import pytest

import asktell
from tests.support.server import Server

ROOT = Path(__file__).parents[1]
UV = [sys.executable, "-m", "uv", "--quiet"]
# Nothing but the installation may supply the package.
CLEAN = {name: value for name, value in os.environ.items() if not name.startswith(("PYTHONPATH", "ASKTELL_"))}

pytestmark = pytest.mark.timeout(900)


class Installation:
    """A new virtual environment, and an empty directory to work in."""

    def __init__(self, directory, python=sys.executable):
        self.bin = directory / "venv" / "bin"
        self.directory = directory / "empty"
        self.directory.mkdir()
        self.environment = {**CLEAN, "ASKTELL_STATE": str(directory / "state")}
        self.run(*UV, "venv", "--python", python, directory / "venv")

    def run(self, *command, check=True):
        done = subprocess.run(command, cwd=self.directory, env=self.environment, capture_output=True, text=True)
        assert not (check and done.returncode), done.stdout + done.stderr
        return done

    def install(self, source):
        self.run(*UV, "pip", "install", "--python", self.bin / "python", source)

    def run_a_study(self, url):
        name = uuid.uuid4().hex
        self.environment["ASKTELL_URL"] = url
        (self.directory / "study.toml").write_text(f"name = '{name}'\nbudget = 6\nparameters.x = {{low = 1, high = 2}}")
        self.run(self.bin / "asktell", "create", "study.toml")
        self.run(self.bin / "asktell", "run", name, "--count", "3", "--", "echo", "{x}")
        code = f"import asktell; asktell.Client().study('{name}').optimize(lambda x: x); print(asktell.__file__)"
        package = Path(self.run(self.bin / "python", "-c", code).stdout.strip()).parent
        assert package.is_relative_to(self.bin.parent)
        assert (package / "py.typed").exists()
        assert list(package.parent.glob("asktell*.dist-info/licenses/LICENSE"))
        study = json.loads(self.run(self.bin / "asktell", "status", name, "--json").stdout)
        assert (study["status"], study["counts"]["told"]) == ("finished", 6)
        assert study["best"]["value"] == study["best"]["params"]["x"]

    def serve_a_study(self):
        installation = self

        class InstalledServer(Server):
            def command(self):
                return ["env", "-u", "PYTHONPATH", installation.bin / "asktell", *super().command()[3:]]

        with InstalledServer(self.directory / "asktell.db") as server:
            self.run_a_study(server.url)


@pytest.fixture
def installation(tmp_path, monkeypatch):
    made = Installation(tmp_path)
    monkeypatch.chdir(made.directory)
    return made


def test_the_wheel(installation, tmp_path):
    # The wheel is built from the source archive, so a file that either one lacks shows here.
    installation.run(*UV, "build", ROOT, "--out-dir", tmp_path / "dist")
    (wheel,) = (tmp_path / "dist").glob("*.whl")
    shipped = set(zipfile.ZipFile(wheel).namelist())
    for folder in (ROOT / "service", ROOT / "client" / "asktell"):
        base = folder if folder.name == "service" else folder.parent
        files = [file for file in folder.rglob("*") if file.is_file() and "__pycache__" not in file.parts]
        assert {file.relative_to(base).as_posix() for file in files} <= shipped
    scripts = [file.relative_to(ROOT).as_posix() for file in (ROOT / "migrations").rglob("*.py")]
    assert {f"asktell_service/{script}" for script in scripts} <= shipped
    installation.install(wheel)
    installation.serve_a_study()


@pytest.mark.skipif(not (ROOT / ".git").exists(), reason="needs a git checkout")
@pytest.mark.slow
def test_installing_from_git(installation):
    commit = installation.run("git", "-C", ROOT, "rev-parse", "HEAD").stdout.strip()
    installation.install(f"git+{ROOT.as_uri()}@{commit}")
    installation.serve_a_study()


def test_the_client_alone(installation, server):
    installation.install(ROOT / "client")
    installation.run_a_study(server.url)
    listed = installation.run(*UV[:-1], "pip", "freeze", "--python", installation.bin / "python").stdout
    assert "httpx" in listed
    assert not any(package in listed for package in ("numpy", "scipy", "fastapi", "pydantic", "sqlalchemy"))
    refused = installation.run(installation.bin / "asktell", "serve", "--port", "0", check=False)
    assert (refused.returncode, refused.stderr.count("\n")) == (1, 1)
    assert "pip install" in refused.stderr


@pytest.mark.slow
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_client_on_its_oldest_python(tmp_path, server, source):
    # The variable makes pyenv's shim, if that is what is on the PATH, stand for this version.
    search = [*UV[:-1], "python", "find", "--no-project", "--no-python-downloads", "3.9"]
    python = subprocess.run(
        search, env={**CLEAN, "PYENV_VERSION": "3.9"}, capture_output=True, text=True
    ).stdout.strip()
    if not python or (source == "git" and not (ROOT / ".git").exists()):
        pytest.skip("needs Python 3.9, and a git checkout")
    installation = Installation(tmp_path, python)
    if source == "wheel":
        installation.run(*UV, "build", ROOT / "client", "--out-dir", tmp_path / "dist")
        installation.install(*(tmp_path / "dist").glob("*.whl"))
    else:
        commit = installation.run("git", "-C", ROOT, "rev-parse", "HEAD").stdout.strip()
        installation.install(f"git+{ROOT.as_uri()}@{commit}#subdirectory=client")
    installation.run_a_study(server.url)


@pytest.mark.slow
def test_the_whole_and_the_client_replace_each_other_so_no_file_has_two_owners(installation, server):
    def installed():
        return [folder.name for folder in installation.bin.parent.glob("lib/*/site-packages/asktell*.dist-info")]

    installation.install(ROOT / "client")
    installation.install(ROOT)
    assert installed() == [f"asktell-{asktell.__version__}.dist-info"]
    installation.serve_a_study()
    installation.install(ROOT / "client")
    assert installed() == [f"asktell-{asktell.__version__}+client.dist-info"]
    installation.run_a_study(server.url)


def test_the_whole_and_the_client_have_one_version_and_one_licence():
    whole, client = (tomllib.loads((folder / "pyproject.toml").read_text()) for folder in (ROOT, ROOT / "client"))
    assert whole["project"]["version"] == asktell.__version__
    assert client["project"]["version"] == asktell.__version__ + "+client"
    assert (ROOT / "LICENSE").read_text() == (ROOT / "client" / "LICENSE").read_text()
