"""The XML parts of an .xlsx or .ods file, streamed within bounds: a small archive can unpack to gigabytes."""

import io
import posixpath
import zipfile
from collections.abc import Callable, Iterator
from xml.parsers import expat

from asktell_service import limits
from asktell_service.tables.grid import too_large

CHUNK_BYTES = 2**18
# Above the longest cell, with every character escaped.
TAG_BYTES = 2**20
DEPTH = 50
LISTED_ELEMENTS = 200_000

Attributes = dict[str, str]


class Package:
    def __init__(self, data: bytes) -> None:
        self._archive = zipfile.ZipFile(io.BytesIO(data))
        self._parts = {part.filename.replace("\\", "/").lower(): part for part in self._archive.infolist()}
        self._unpacked = 0

    def __contains__(self, path: str) -> bool:
        return path.lower() in self._parts

    def parse(
        self,
        path: str,
        start: Callable[[str, Attributes], None],
        end: Callable[[str, str], None],
        characters: Callable[[str], None] | None = None,
    ) -> Iterator[None]:
        """Calls back with each element's local name, and at its end with its text. Pauses after each chunk.

        Where text and elements are mixed, `characters` gets the text instead, piece by piece.
        """
        part = self._parts[path.lower()]
        # zipfile never unpacks more than the stated size, but bounds its memory only for these two methods.
        self._unpacked += part.file_size
        if self._unpacked > limits.UNPACKED_BYTES:
            raise too_large(f"over {limits.UNPACKED_BYTES // 2**20} MiB when unpacked")
        if part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise ValueError("No spreadsheet compresses so.")
        text: list[str] = []
        depth = 0

        def opened(name: str, attributes: Attributes) -> None:
            nonlocal depth
            depth += 1
            if depth > DEPTH:
                raise ValueError("The XML is nested too deeply.")
            text.clear()
            start(name.rpartition(":")[2] if ":" in name else name, attributes)

        def closed(name: str) -> None:
            nonlocal depth
            depth -= 1
            end(name.rpartition(":")[2] if ":" in name else name, "".join(text))

        parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = opened, closed
        parser.CharacterDataHandler = characters or text.append
        parser.StartDoctypeDeclHandler = _refuse_entities
        with self._archive.open(part) as stream:
            while chunk := stream.read(CHUNK_BYTES):
                parser.Parse(chunk)
                if stream.tell() - parser.CurrentByteIndex > TAG_BYTES or sum(map(len, text)) > TAG_BYTES:
                    raise too_large(f"a cell of over {TAG_BYTES // 2**20} MiB")
                yield
        parser.Parse(b"", True)
        yield

    def elements(self, path: str, *names: str) -> list[tuple[str, Attributes]]:
        """Those of a small part's elements that have one of these names, in order."""
        found: list[tuple[str, Attributes]] = []

        def start(name: str, attributes: Attributes) -> None:
            if name in names:
                found.append((name, {key.rpartition(":")[2]: value for key, value in attributes.items()}))

        for _ in self.parse(path, start, lambda name, text: None):
            if len(found) > LISTED_ELEMENTS:
                raise too_large(f"over {LISTED_ELEMENTS:,} styles or sheets")
        return found

    def relations(self, path: str) -> dict[str, tuple[str, str]]:
        """What a part points to, by id: each one's kind and path. The empty path is the package itself."""
        folder, name = posixpath.split(path)
        return {
            each["Id"]: (
                each["Type"].rpartition("/")[2],
                posixpath.normpath(posixpath.join(folder, each["Target"])).lstrip("/"),
            )
            for _, each in self.elements(posixpath.join(folder, "_rels", f"{name}.rels"), "Relationship")
        }


def _refuse_entities(*_: object) -> None:
    raise ValueError("A document type can define entities that expand without bound.")
