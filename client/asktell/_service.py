"""Finds the service, if it is installed, without depending on it."""

from __future__ import annotations

from typing import Any

INSTALL_HINT = "needs the server, and only the client is installed. Run `pip install .` in a checkout of asktell."


def load_from_service(name: str) -> Any:
    """What the service publishes under ``name``, or None where the client is installed alone."""
    from importlib.metadata import distributions

    # entry_points(group=...) would be shorter, but needs Python 3.10.
    for distribution in distributions(name="asktell"):
        for entry in distribution.entry_points:
            if (entry.group, entry.name) == ("asktell.service", name):
                return entry.load()
    return None
