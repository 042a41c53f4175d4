"""Chart.js and Swagger UI come from other packages, which may move or drop them."""

from contextlib import closing

import httpx
import pytest
from playwright.sync_api import expect

from asktell_service.api.routes.dashboard_routes import LIBRARIES
from asktell_service.local import open_transport
from tests.support.api import checked


@pytest.mark.parametrize("source", [("chartkick", "moved.js"), ("not-installed", "moved.js")])
def test_the_server_starts_and_names_the_missing_file(tmp_path, monkeypatch, source):
    monkeypatch.setitem(LIBRARIES, "lib/chart.js", source)
    transport = open_transport(str(tmp_path / "asktell.db"))
    with closing(httpx.Client(transport=transport, base_url="http://localhost")) as client:
        assert f"moved.js, from the package {source[0]}" in checked(client.get("/static/lib/chart.js"), 404)["detail"]
        assert checked(client.get("/v1/studies")) == {"studies": []}


def test_the_pages_say_what_is_missing(visitor, server, worker):
    study = worker.create()
    study.run(lambda x, y: x, 5)
    visitor.expect_failed_requests("404")
    visitor.page.route("**/static/lib/*.js", lambda route: route.fulfill(status=404, content_type="text/javascript"))
    expect(visitor.open(server, study).get_by_text("Chart.js did not load").first).to_be_visible()
    expect(visitor.open(server, path="docs").get_by_text("Swagger UI did not load")).to_be_visible()
