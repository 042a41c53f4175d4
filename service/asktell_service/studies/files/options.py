"""The queries of the routes that take or give a file."""

import csv
import re
from collections.abc import Collection
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, WithJsonSchema

from asktell_service import limits
from asktell_service.errors import quoted
from asktell_service.fields import Keyword, Model, as_keyword, as_label, as_text
from asktell_service.storage.records import TrialState
from asktell_service.studies.requests import MaybeLabel, Sender
from asktell_service.tables.layout import Hints

_IDS = re.compile(r"(\d{1,15})(?:-(\d{1,15}))?", re.ASCII)
_AS_TEXT = WithJsonSchema({"type": "string"})


def _as_names(value: Any) -> list[str] | None:
    text = as_label(value)
    if len(text) > csv.field_size_limit():
        raise ValueError("This is too long. Put the names in the file, as its header.")
    return [name.strip() for name in next(csv.reader([text], skipinitialspace=True))] if text else None


def _as_ids(value: Any) -> list[int]:
    ids: list[int] = []
    for part in as_text(value).replace(",", " ").split():
        if not (match := _IDS.fullmatch(part)) or int(match[2] or match[1]) < int(match[1]):
            raise ValueError(f"{quoted(part)} is not a trial's id. Send ids such as 1,2,7-9.")
        span = range(int(match[1]), int(match[2] or match[1]) + 1)
        if len(ids) + len(span) > limits.PAGE:
            raise ValueError(f"Send at most {limits.PAGE} ids, or use state=open.")
        ids += span
    return list(dict.fromkeys(ids))


def _as_mark(value: Any) -> Any:
    word = as_keyword(value)
    return {".": "point", "dot": "point", ",": "comma", "": None}.get(word, word) if isinstance(word, str) else word


DecimalMark = Annotated[Literal["point", "comma"] | None, BeforeValidator(_as_mark)]


class FileOptions(Sender):
    value: MaybeLabel = Field(None, description="The column that holds the result.")
    columns: Annotated[list[str] | None, BeforeValidator(_as_names), _AS_TEXT] = Field(
        None, description="The columns' names in order, with commas between; - leaves one out."
    )
    sheet: MaybeLabel = Field(None, description="Which sheet of a workbook.")
    encoding: MaybeLabel = Field(None, description="The code page of a text file that is not Unicode.")
    decimal: DecimalMark = Field(None, description="The decimal mark, where 1,234 or 1.234 leaves it open.")

    def hints(self, names: Collection[str] = (), words: Collection[str] = ()) -> Hints:
        return Hints(self.columns, self.sheet, self.encoding, self.decimal, names, words)


class DraftOptions(FileOptions):
    name: MaybeLabel = Field(None, description="The study's name.")
    goal: MaybeLabel = Field(None, description="minimize or maximize.")


class ExportOptions(Model):
    ids: Annotated[list[int] | None, BeforeValidator(_as_ids), _AS_TEXT] = Field(
        None, description="Such as 1,2,7-9: a sheet of these trials, to fill in and import."
    )
    state: Keyword[TrialState] | None = Field(None, description="Only these trials; `open` gives a sheet to fill in.")
    decimal: DecimalMark = Field(None, description="comma also separates by semicolons, as Excel then expects.")
