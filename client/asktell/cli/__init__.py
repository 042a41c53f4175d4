"""The ``asktell`` command."""

from __future__ import annotations

import argparse
from collections.abc import Sequence

from asktell._service import load_from_service


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="asktell")
    subparsers = parser.add_subparsers(required=True, metavar="COMMAND")
    load_from_service("commands")(subparsers)
    args = parser.parse_args(argv)
    return int(args.handler(args))
