"""Everything works behind the Caddy configuration in docs/deploy.md, which serves it under a path prefix."""

import re
from pathlib import Path
from types import SimpleNamespace

import httpx
import pytest
from playwright.sync_api import expect

import asktell
from tests.support.api import XY, checked, unique_name
from tests.support.proxy import proxy

PREFIX = "/lab/asktell"
SITE = re.search(r"```caddyfile\n(.*?)```", (Path(__file__).parents[2] / "docs/deploy.md").read_text(), re.S)[1]


@pytest.fixture(scope="module")
def prefixed(server, tmp_path_factory):
    folder = tmp_path_factory.mktemp("caddy")
    site = SITE.replace("127.0.0.1:8000", "{$SERVERS}")
    options = "{\nadmin off\nauto_https off\ndefault_bind {$BIND}\n}"
    (folder / "Caddyfile").write_text(options + "\n:{$PORT} {\n" + site + "handle {\nrespond 404\n}\n}\n")
    with proxy([server], folder, config=folder / "Caddyfile", prefix=PREFIX) as api:
        yield api


def test_location_and_redirects_stay_under_the_prefix(prefixed, worker):
    name = f"50% é?#{unique_name()}"
    for api in (prefixed, worker):
        created = api.post("/v1/studies", json={"name": name, "parameters": XY})
        location = created.url.join(created.headers["location"])
        assert checked(httpx.get(location))["name"] == name
        asked = httpx.post(f"{location}/ask/?count=2", content="lease_seconds=50", follow_redirects=True)
        assert [trial["lease_seconds"] for trial in checked(asked)["trials"]] == [50, 50]
        assert checked(api.get("/v1/nothing/", follow_redirects=True), 404)["code"] == "unknown_route"
    assert created.headers["location"].startswith("/v1/studies/50%25")


def test_a_redirect_never_leaves_the_server(server):
    redirect = httpx.get(f"{server.url}//elsewhere.example/")
    assert redirect.next_request.url.netloc == redirect.url.netloc


def test_the_client(prefixed):
    with asktell.Client(str(prefixed.base_url)) as client:
        study = client.study(unique_name(), {"x": (0, 1)}, algorithm="random", budget=3)
        study.optimize(lambda x: x)
        assert len(study.trials(state="told")) == 3


def test_the_dashboard_and_the_reference(prefixed, visitor):
    root = str(prefixed.base_url).rstrip("/")
    host = SimpleNamespace(url=root.removesuffix(PREFIX))
    study = prefixed.create()
    study.run(lambda x, y: x, 5)
    page = visitor.open(host, study, path=PREFIX[1:])
    expect(page.get_by_role("img", name="Value by trial: 5 results")).to_be_visible()
    visitor.tab("Connect")
    expect(page.get_by_text(root).first).to_be_visible()
    page.evaluate("import('./static/core/stored.js').then(stored => stored.remember('token', 'secret'))")
    assert page.evaluate("sessionStorage.getItem('asktell.token')") is None

    page.get_by_role("link", name="API", exact=True).click()
    page.get_by_text("/v1/whoami").click()
    visitor.press("Try it out")
    with page.expect_response(lambda response: "whoami" in response.url) as sent:
        visitor.press("Execute")
    assert (sent.value.url, sent.value.status) == (f"{root}/v1/whoami", 200)
