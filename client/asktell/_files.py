"""Tables on their way to and from the server, which does all the reading and writing of them."""

from __future__ import annotations

import contextlib
import csv
import io
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import IO, Any, Union

File = Union[str, "os.PathLike[str]", IO[bytes]]


def content_of(file: File) -> bytes:
    content = Path(file).read_bytes() if isinstance(file, (str, os.PathLike)) else file.read()
    return content.encode() if isinstance(content, str) else content


def table_query(options: Mapping[str, Any]) -> Mapping[str, Any]:
    """`columns` may be a list, and a name in it may hold a comma."""
    if isinstance(options.get("columns"), (str, type(None))):
        return options
    line = io.StringIO()
    csv.writer(line, lineterminator="").writerow(options["columns"])
    return {**options, "columns": line.getvalue()}


@contextlib.contextmanager
def writing(file: File) -> Iterator[IO[bytes]]:
    """Open a path so that an earlier file there is replaced only by a whole one."""
    if not isinstance(file, (str, os.PathLike)):
        yield file
        return
    target = Path(file)
    if target.is_symlink() or not target.is_file():
        with target.open("wb") as sink:
            yield sink
        return
    draft = target.with_name(f"{target.name}.{os.getpid()}.part")
    try:
        with draft.open("wb") as sink:
            yield sink
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
