"""A page in a real Chromium. Every test also proves that it logged no error and spoke to no other host."""

import re
from urllib.parse import quote

import pytest
from playwright.sync_api import expect

from tests.support.api import Api
from tests.support.browser import chromium

PATIENCE_MS = 90_000
expect.set_options(timeout=PATIENCE_MS)


class Visitor:
    def __init__(self, page):
        self.page, self.hosts, self.complaints = page, set(), []
        self._origins, self._expected = set(), []
        page.on("console", lambda message: message.type in ("error", "warning") and self._complain(message.text))
        page.on("pageerror", lambda error: self._complain(error.stack))
        page.on("dialog", lambda dialog: (self._complain(f"A script ran: {dialog.message}"), dialog.dismiss()))
        page.on("request", lambda request: self.hosts.add(_origin(request.url)))

    def open(self, server, study=None, tab="", path=""):
        self._origins.add(server.url)
        fragment = f"#/studies/{quote(study.name, safe='')}/{tab}" if study else ""
        self.page.goto(f"{server.url}/{path}{fragment}")
        return self.page

    def open_file(self, path):
        self._origins.add("file://")
        self.page.goto(path.as_uri())

    def tab(self, name):
        self.page.get_by_role("navigation", name="Study").get_by_role("link", name=name).click()

    def press(self, name):
        self.page.get_by_role("button", name=name, exact=True).click()

    def type(self, label, text, within=None):
        (within or self.page).get_by_label(label, exact=True).locator("visible=true").fill(text)

    def choose(self, label, option, within=None):
        (within or self.page).get_by_label(label, exact=True).locator("visible=true").select_option(option)

    def tick(self, *labels, within=None):
        for label in labels:
            (within or self.page).get_by_role("checkbox", name=label, exact=True).check()

    def give(self, name, text):
        """Chooses a file in the open dialog, or else on the page."""
        file = {"name": name, "mimeType": "text/csv", "buffer": text.encode()}
        self.page.locator("input[type=file]").last.set_input_files(file)

    def card(self, title):
        return self.page.locator("section").filter(has=self.page.get_by_role("heading", name=title))

    def expect_failed_requests(self, cause):
        """Chromium itself logs each request that fails, also those that a test means to fail."""
        self._expected.append(f"Failed to load resource: .*{cause}")

    def check(self):
        assert self.complaints == []
        assert self.hosts <= self._origins

    def _complain(self, text):
        if not any(re.match(pattern, text) for pattern in self._expected):
            self.complaints.append(text)


def _origin(url):
    return "/".join(url.removeprefix("blob:").split("/")[:3])


# Playwright runs an event loop in this thread for as long as it lives, which would break other tests' own.
@pytest.fixture(scope="module")
def browser():
    with chromium() as running:
        yield running


@pytest.fixture
def visitor(browser):
    with browser.new_context(viewport={"width": 1280, "height": 900}, locale="en-GB") as context:
        context.set_default_timeout(PATIENCE_MS)
        visitor = Visitor(context.new_page())
        yield visitor
        visitor.check()


@pytest.fixture
def worker(server):
    """Someone else on the same server."""
    with Api(server.url) as client:
        yield client
