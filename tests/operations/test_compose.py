"""The files for Docker. They are validated, and their topology is run as plain processes with the real proxy."""

import json
import re
import socket
import ssl
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
import yaml

from tests.support.api import Api, checked
from tests.support.client import wait_until
from tests.support.operations import PUBLIC, bearer, scrape, stored_values, working
from tests.support.proxy import proxy
from tests.support.server import Server, started_together

ROOT = Path(__file__).parents[2]
SERVICES = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
DOCKERFILE = (ROOT / "Dockerfile").read_text()
SERVERS = [name for name, service in SERVICES.items() if "build" in service]


def test_the_compose_file_follows_its_schema():
    check = [sys.executable, "-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec"]
    done = subprocess.run([*check, ROOT / "docker-compose.yml"], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_nothing_has_a_default_password_and_only_the_proxy_is_published():
    settings = [item for service in SERVICES.values() for item in service["environment"].items()]
    passwords = [value for name, value in settings if "PASSWORD" in name]
    assert len(passwords) == 1 + len(SERVERS)
    assert all(password.startswith("${POSTGRES_PASSWORD:?") for password in passwords)
    assert [name for name, service in SERVICES.items() if "ports" in service] == ["proxy"]
    assert SERVICES["proxy"]["environment"]["SERVERS"].split() == [f"{name}:8000" for name in SERVERS]


def test_the_image_gets_what_the_package_needs_and_does_not_run_as_root():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    packages = project["tool"]["hatch"]["build"]["targets"]["wheel"]["only-include"]
    copied = {source for line in re.findall(r"^COPY (?!--)(.*) \S+$", DOCKERFILE, re.M) for source in line.split()}
    assert copied >= {"pyproject.toml", project["project"]["readme"], *(package.split("/")[0] for package in packages)}
    assert copied == set(re.findall(r"^!(.*)", (ROOT / ".dockerignore").read_text(), re.M))
    assert int(re.findall(r"^USER (.*)", DOCKERFILE, re.M)[-1]) > 0


def test_the_containers_reach_their_servers_directly_under_a_proxy_setting(server):
    check = json.loads(re.search(r"^HEALTHCHECK.*?CMD (.*?)$", DOCKERFILE, re.M | re.S)[1])
    with socket.socket() as unreachable:
        unreachable.bind(("127.0.0.1", 0))
        closed_port = unreachable.getsockname()[1]
        environment = dict.fromkeys(["HTTP_PROXY", "http_proxy"], f"http://127.0.0.1:{closed_port}")
        for port, status in [(server.port, 0), (closed_port, 1)]:
            command = [sys.executable, "-c", check[2].replace(":8000", f":{port}")]
            assert subprocess.run(command, env=environment, capture_output=True).returncode == status
    assert SERVICES["proxy"]["environment"]["NO_PROXY"].split(",") == SERVERS


@pytest.mark.slow
def test_two_servers_behind_the_proxy(postgres, tmp_path, command, certificate):
    assert json.loads(re.findall(r"^CMD (.*)", DOCKERFILE, re.M)[-1]) == ["asktell", "serve", "--host", "0.0.0.0"]
    url = postgres.new_database()
    with started_together(*(Server(url, program=PUBLIC) for _ in SERVERS)) as servers:
        health_check = json.loads(re.search(r"^HEALTHCHECK.*?CMD (.*?)$", DOCKERFILE, re.M | re.S)[1])
        subprocess.run([sys.executable, "-c", health_check[2].replace(":8000", f":{servers[0].port}")], check=True)
        trust = ssl.create_default_context(cafile=certificate[0])
        with proxy(servers, tmp_path, f"tls {' '.join(certificate)}", verify=trust) as secure:
            checked(secure.get("/v1/studies"), 401)

        with proxy(servers, tmp_path) as api:
            checked(api.get("/v1/studies"), 401)
            secret = command("token", "create", "me", "--role", "admin", "--database", url).out.strip()
            # The dashboard's requests name their origin.
            api.headers.update({**bearer(secret), "Origin": str(api.base_url).rstrip("/")})
            study = api.create()
            with working(api.base_url, study, headers=api.headers) as acknowledged:
                for server in servers:
                    with Api(server.url, headers=bearer(secret)) as direct:
                        wait_until(lambda: ("asktell_requests_total", "tell", "200") in scrape(direct))
                servers[0].kill()
                at_the_kill = len(acknowledged)
                wait_until(lambda: len(acknowledged) > at_the_kill + 20)
            assert acknowledged.items() <= stored_values(api, study.name).items()

            servers[1].kill()
            refused = api.post(f"{study.path}/ask")
            assert checked(refused, 503)["code"] == "server_unavailable"
            assert refused.headers["retry-after"] == "1"
    assert secret not in (tmp_path / "proxy.log").read_text()
