"""The commands that open the database. Every command imports this module, so the heavy imports wait."""

import argparse
import os
import sys
from collections.abc import Callable
from typing import Any

from asktell_service.errors import CannotStart


def add_commands(commands: Any) -> None:
    """Add ours to the subparsers of the `asktell` command."""
    serve = _command(commands, "serve", "Start the server.", _serve)
    serve.add_argument("--host", default="127.0.0.1", help="the address to listen on (default: %(default)s)")
    serve.add_argument("--port", type=int, default=8000, help="0 takes a free one (default: %(default)s)")
    serve.add_argument("--workers", type=int, default=1, metavar="N", help="server processes (default: %(default)s)")
    serve.add_argument(
        "--allow-host", action="append", default=[], metavar="NAME", help="a name that a proxy serves it under"
    )


def _command(commands: Any, name: str, summary: str, run: Callable[[argparse.Namespace], None]) -> Any:
    def handler(arguments: argparse.Namespace) -> int:
        try:
            run(arguments)
        except CannotStart as error:
            print(f"asktell: {error}", file=sys.stderr)
            return 1
        return 0

    parser = commands.add_parser(name, help=summary, description=summary)
    parser.add_argument(
        "--database",
        default=os.environ.get("ASKTELL_DATABASE") or "asktell.db",
        metavar="PATH_OR_URL",
        help="a SQLite file or a postgresql:// URL (default: ASKTELL_DATABASE, else asktell.db)",
    )
    parser.set_defaults(handler=handler)
    return parser


def _serve(arguments: argparse.Namespace) -> None:
    from asktell_service.serve import serve

    serve(arguments.host, arguments.port, arguments.database, arguments.workers, arguments.allow_host)
