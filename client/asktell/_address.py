"""A server's address, and what it implies for proxies and certificates."""

from __future__ import annotations

import ssl
from typing import Any

import httpx

from asktell._errors import AskTellError

DEFAULT_URL = "http://127.0.0.1:8000"
LOOPBACK = ("127.0.0.1", "localhost", "::1")
# Shorter than servers and routers keep an idle connection, since a router drops one without notice.
IDLE_SECONDS = 4.0


def parse_address(text: str) -> httpx.URL:
    text = text.strip()
    try:
        address = httpx.URL(text if "://" in text else f"http://{text}")
        if address.scheme in ("http", "https") and address.host and (address.port or 0) < 2**16:
            return address.copy_with(query=None, fragment=None)
    except (httpx.InvalidURL, ValueError):
        pass
    raise AskTellError("invalid", f"{text!r} is not a server's address. Give one such as {DEFAULT_URL}.")


def http_settings(address: httpx.URL) -> dict[str, Any]:
    settings: dict[str, Any] = {
        # A proxy named in the environment cannot reach this machine's loopback, but https needs its SSL_CERT_FILE.
        "trust_env": address.scheme == "https" or address.host not in LOOPBACK,
        # Each waiting worker holds a connection, and must not keep another's tell from getting one.
        "limits": httpx.Limits(max_connections=None, max_keepalive_connections=64, keepalive_expiry=IDLE_SECONDS),
    }
    if address.scheme == "http":
        # Loading the root certificates is slow, and plain HTTP has no use for them. This context trusts nobody.
        settings["verify"] = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    return settings
