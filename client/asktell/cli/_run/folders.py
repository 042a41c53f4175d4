"""What a trial leaves on disk: its logs, and a directory of its own with files made from templates."""

from __future__ import annotations

import codecs
import contextlib
import itertools
import os
import shutil
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import IO, Any, NamedTuple

from asktell.cli._common import invalid
from asktell.cli._run.placeholders import Placeholders, fill

TEMPLATE_SUFFIXES = (".template", ".tmpl", ".tpl")
# Text has no NUL this near its start, unless it is UTF-16 or UTF-32.
SNIFFED_BYTES = 8192

# Codecs that keep the mark as a character, so that it is written back. UTF-32's begins with UTF-16's.
_WIDE_ENCODINGS = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be")


class Template(NamedTuple):
    source: Path
    text: str | None = None  # None for what is copied as it is
    encoding: str = "utf-8"

    @classmethod
    def read(cls, source: Path, placeholders: Placeholders) -> Template:
        if source.is_dir():
            return cls(source)
        with source.open("rb") as file:
            start = file.read(SNIFFED_BYTES)
            encoding = _wide_encoding(start)
            if encoding is None and b"\0" in start:
                return cls(source)
            content = start + file.read()
        for candidate in [encoding] if encoding else ["utf-8", "cp1252", "latin-1"]:
            with contextlib.suppress(UnicodeDecodeError):
                text = content.decode(candidate)
                placeholders.register(placeholders.in_file, text)
                return cls(source, text, candidate) if "{" in text else cls(source)
        return cls(source)


def _wide_encoding(start: bytes) -> str | None:
    for encoding in _WIDE_ENCODINGS:
        if start.startswith(codecs.encode("\ufeff", encoding)):
            return encoding
    # Without a mark, plain letters give it away: every other byte is NUL.
    even, odd = start[:64:2], start[1:64:2]
    if odd and all(even) and not any(odd):
        return "utf-16-le"
    return "utf-16-be" if odd and all(odd) and not any(even) else None


class Directories:
    """A new directory for each run of the command, under `parent`."""

    def __init__(self, parent: str, sources: Sequence[str], placeholders: Placeholders) -> None:
        self._parent = Path(parent).absolute()
        self._pattern = placeholders.in_file
        self.templates: dict[Path, Template] = {}
        for source in map(Path, sources):
            if source.is_dir() and self._parent.resolve().is_relative_to(source.resolve()):
                raise invalid(f"--workdir {parent} lies inside --template {source}. Keep the two apart.")
            for path, target in _contents(source):
                if target in self.templates and not path.is_dir():
                    raise invalid(f"{self.templates[target].source} and {path} would both become {target}. Rename one.")
                self.templates[target] = Template.read(path, placeholders)
        for template in self.templates.values():
            placeholders.check_spelling_in_file(template.text or "", template.source)
        _make_folder(self._parent, "--workdir")

    def make(self, number: int, settings: Mapping[str, Any]) -> Path:
        for name in _names(number):
            directory = self._parent / name
            with contextlib.suppress(FileExistsError):
                directory.mkdir()
                break
        for target, template in self.templates.items():
            self._write(template, directory / target, settings)
        return directory

    def _write(self, template: Template, path: Path, settings: Mapping[str, Any]) -> None:
        if template.source.is_dir():
            path.mkdir(exist_ok=True)
        elif template.text is None:
            shutil.copy(template.source, path)
        else:
            try:
                path.write_bytes(fill(self._pattern, template.text, settings).encode(template.encoding))
            except UnicodeEncodeError as error:
                character = error.object[error.start]
                raise invalid(f"{template.source} cannot hold {character!r}. Save it as UTF-8.") from None
            shutil.copymode(template.source, path)


def _contents(source: Path) -> Iterator[tuple[Path, Path]]:
    """Each file and folder of a template, and its place in a trial's directory."""
    if not source.is_dir():
        yield source, Path(_filled_name(source.name))
        return
    for path in sorted(source.iterdir()):
        if path.is_dir():
            yield path, Path(path.name)
            yield from ((inner, path.name / target) for inner, target in _contents(path))
        else:
            yield from _contents(path)


def _filled_name(name: str) -> str:
    stem, suffix = os.path.splitext(name)
    return stem if suffix.lower() in TEMPLATE_SUFFIXES else name


class Logs:
    """Files for a command's output, kept if there is a `folder`.

    Files, not pipes: a command may print without end, or leave a child that keeps its output open.
    """

    def __init__(self, folder: str | None) -> None:
        self._folder = None if folder is None else Path(folder)
        if self._folder:
            _make_folder(self._folder, "--log")

    @contextlib.contextmanager
    def open(self, number: int) -> Iterator[tuple[IO[bytes], IO[bytes]]]:
        if self._folder is None:
            with tempfile.TemporaryFile() as stdout, tempfile.TemporaryFile() as stderr:
                yield stdout, stderr
            return
        for name in _names(number):
            with contextlib.suppress(FileExistsError):
                (self._folder / f"{name}.out").touch(exist_ok=False)
                break
        with (self._folder / f"{name}.out").open("w+b") as out, (self._folder / f"{name}.err").open("w+b") as err:
            yield out, err


def _names(number: int) -> Iterator[str]:
    """`7`, then `7-2` and so on: a trial that is run again neither overwrites its old files nor reads them."""
    yield str(number)
    yield from (f"{number}-{attempt}" for attempt in itertools.count(2))


def _make_folder(path: Path, option: str) -> None:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise invalid(f"{option} takes a directory, and {path} cannot be made one: {error.strerror}.") from None
