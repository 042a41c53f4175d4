"""A real Chromium for the dashboard's tests. `python -m tests.support.browser` installs one if there is none."""

import shutil
import subprocess
import sys
from contextlib import contextmanager, suppress

from playwright.sync_api import sync_playwright

from tests.support import system_packages

NAMES = ("chromium", "chromium-browser", "google-chrome")
MAC_CHROME = "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome"
MISSING = (
    "The dashboard's tests need Chromium. Install Chromium or Chrome with your package manager, "
    "or run `python -m playwright install --with-deps chromium`."
)
DOWNLOAD_SECONDS = 240


def starts(executable):
    """A file may be there without its libraries, or be a stub that only tells of a snap."""
    with suppress(OSError, subprocess.TimeoutExpired):
        return subprocess.run([executable, "--version"], capture_output=True, timeout=120).returncode == 0
    return False


def find(playwright):
    found = (shutil.which(name) for name in (*NAMES, MAC_CHROME, playwright.chromium.executable_path))
    return next((executable for executable in found if executable and starts(executable)), None)


@contextmanager
def chromium():
    with sync_playwright() as playwright:
        executable = find(playwright)
        if executable is None:
            raise RuntimeError(MISSING)
        # Without a GPU, painting straight to memory is far cheaper than emulating one.
        browser = playwright.chromium.launch(executable_path=executable, args=["--disable-gpu", "--disable-quic"])
        try:
            yield browser
        finally:
            browser.close()


def download():
    command = [sys.executable, "-m", "playwright", "install", "--no-shell", "chromium"]
    with suppress(subprocess.TimeoutExpired):
        subprocess.run(command, timeout=DOWNLOAD_SECONDS, stderr=subprocess.DEVNULL, stdout=subprocess.DEVNULL)


def install_package():
    system_packages.install("chromium", "fonts-dejavu-core")


def main():
    with sync_playwright() as playwright:
        for source, install in (("Playwright's download", download), ("apt-get", install_package)):
            if find(playwright):
                return
            print(f"No Chromium yet: trying {source}.", flush=True)
            install()
        if not find(playwright):
            sys.exit(MISSING)


if __name__ == "__main__":
    main()
