"""Tables on their way to and from the server, which does all the reading and writing of them."""

from __future__ import annotations

import contextlib
import csv
import io
import json
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import IO, Any, Union, cast

from asktell._bodies import plain
from asktell._connection import Connection, Json
from asktell._errors import AskTellError
from asktell._steps import Steps

File = Union[str, "os.PathLike[str]", IO[bytes], IO[str]]
Table = Any  # a `File`, its bytes, a DataFrame or a Series


def is_file(source: Any) -> bool:
    return isinstance(source, (str, os.PathLike)) or (hasattr(source, "read") and not is_frame(source))


def is_frame(source: Any) -> bool:
    """A DataFrame of pandas or polars, neither of which is imported for the asking."""
    return hasattr(source, "columns") and (hasattr(source, "to_csv") or hasattr(source, "write_csv"))


def upload_table(connection: Connection, path: str, table: Table, options: Mapping[str, Any]) -> Steps[Json]:
    fields = {name: _option_text(name, item) for name, item in options.items() if item is not None}
    if hasattr(table, "to_frame"):
        table = table.to_frame()
    if is_frame(table):
        return connection.upload(path, _as_csv(table), **{"decimal": "point", **fields})
    if not (is_file(table) or isinstance(table, bytes)):
        raise AskTellError("invalid", f"A table is a path, an open file or a DataFrame, not a {type(table).__name__}.")
    content = Path(table).read_bytes() if isinstance(table, (str, os.PathLike)) else table
    content = content if isinstance(content, bytes) else content.read()
    return connection.upload(path, content.encode() if isinstance(content, str) else content, **fields)


def _as_csv(frame: Any) -> bytes:
    """Text is quoted, so that the spaces or semicolons in it are not taken for what separates the cells."""
    if not hasattr(frame, "to_csv"):
        return frame.write_csv(quote_style="non_numeric").encode()
    # An index is data if it has a name, or holds names.
    has_index = any(name is not None for name in frame.index.names) or frame.index.inferred_type == "string"
    names = ["name" if name is None else name for name in frame.index.names]
    labels = names if has_index else None
    return frame.to_csv(index=has_index, index_label=labels, quoting=csv.QUOTE_NONNUMERIC).encode()


def _option_text(name: str, item: Any) -> str:
    if isinstance(item := plain(item), list) and name in ("columns", "value", "goal"):
        # A name may hold a comma.
        line = io.StringIO()
        csv.writer(line, lineterminator="").writerow(item)
        return line.getvalue()
    return json.dumps(item) if isinstance(item, (list, dict)) else str(item)


@contextlib.contextmanager
def writing(file: File) -> Iterator[IO[bytes]]:
    """Open a path so that an earlier file there is replaced only by a whole one."""
    if isinstance(file, io.TextIOBase):
        content = io.BytesIO()
        yield content
        # The file turns line ends into its system's.
        file.write(content.getvalue().decode("utf-8-sig").replace("\r\n", "\n"))
        return
    if not isinstance(file, (str, os.PathLike)):
        yield cast("IO[bytes]", file)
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
