"""Candidates, descriptors and SMILES, from Python's objects or from a file that the server reads."""

from __future__ import annotations

import json
import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from asktell._bodies import is_missing, plain, rows_of
from asktell._connection import Connection, Json
from asktell._errors import AskTellError, Refused
from asktell._files import is_file, is_frame, upload_table
from asktell._steps import Steps

# The most that the server takes in one option of an upload. Two thousand SMILES can be more.
OPTION_BYTES = 128 * 1024


class Reader(NamedTuple):
    connection: Connection
    folder: Path  # from where a relative path counts
    report: Callable[[str], None]  # takes each assumption that was made about a file

    def candidates(self, source: Any, parameters: Sequence[Json]) -> Steps[Any]:
        if _is_table_file(source):
            bare = [{key: item for key, item in entry.items() if key != "descriptors"} for entry in parameters]
            known = plain(bare) if _fits(bare) else [entry["name"] for entry in parameters]
            return (yield from self._read("candidates", source, parameters=known or None))
        rows = rows_of(source)
        if is_frame(source) and parameters:
            names = {parameter.get("name") for parameter in parameters}
            if others := [column for column in (rows[0] if rows else ()) if column not in names]:
                self.report(f"candidates: Left out the columns that are no parameters: {', '.join(others)}.")
                rows = [{name: value for name, value in row.items() if name in names} for row in rows]
        return rows

    def described(self, parameter: Json) -> Steps[Json]:
        """The parameter with plain `descriptors`, whose keys are its choices if it lists none."""
        parameter = dict(parameter)
        choices, descriptors = plain(parameter.get("choices")), parameter.get("descriptors")
        if _is_table_file(descriptors) or is_frame(descriptors):
            descriptors = yield from self._read("descriptors", descriptors, choices=choices if _fits(choices) else None)
            if choices and not _fits(choices):
                descriptors = {choice: descriptors[choice] for choice in map(str, choices) if choice in descriptors}
        if (smiles := parameter.pop("smiles", None)) is not None and smiles is not False:
            molecular = yield from self._from_smiles(parameter["name"], smiles, choices)
            own = descriptors or {}
            descriptors = {**own, **{choice: {**row, **own.get(choice, {})} for choice, row in molecular.items()}}
        if not isinstance(descriptors, Mapping):
            return parameter
        return {**parameter, "choices": list(descriptors) if choices is None else choices, "descriptors": descriptors}

    def _from_smiles(self, name: str, smiles: Any, choices: list[Any] | None) -> Steps[Json]:
        try:
            from asktell import chemistry
        except ImportError as error:
            raise AskTellError("rdkit_not_installed", f"Parameter {name!r} has `smiles`. {error}") from error

        if smiles is True:
            if not choices:
                raise AskTellError("invalid", f"Give {name!r} `choices` that are SMILES, or each choice's in `smiles`.")
            smiles = choices
        elif _is_table_file(smiles):
            smiles = _smiles_column(name, (yield from self._read("candidates", smiles)))
        elif is_frame(smiles):
            smiles = _smiles_column(name, rows_of(smiles, with_index=True))
        elif hasattr(smiles, "items"):
            # A Series names its choices by its index, unless that only counts.
            pairs = dict(smiles.items())
            smiles = pairs if isinstance(smiles, Mapping) or all(type(key) is str for key in pairs) else list(smiles)
        if choices and isinstance(smiles, Mapping):
            smiles = {choice: text for choice, text in smiles.items() if str(choice) in map(str, choices)}
        try:
            return chemistry.descriptors(smiles)
        except chemistry.NoMolecule as error:
            raise chemistry.NoMolecule(error.code, f"Parameter {name!r}: {error.detail}") from None

    def _read(self, kind: str, source: Any, **options: Any) -> Steps[Any]:
        if isinstance(source, Mapping):
            options, source = {**source, **options}, source["file"]
            del options["file"]
        label = kind
        if isinstance(source, (str, os.PathLike)):
            source = self.folder / os.path.expanduser(source)
            label = str(source)
        try:
            reply = yield from upload_table(self.connection, f"/v1/read/{kind}", source, options)
        except Refused as refusal:
            refusal.detail = f"{label}: {refusal.detail}"
            raise
        for note in reply["notes"]:
            self.report(f"{label}: {note}")
        return reply[kind]


def _fits(option: Any) -> bool:
    return len(json.dumps(plain(option))) < OPTION_BYTES


def _is_table_file(source: Any) -> bool:
    """A path, an open file, or either with the options of an import: {"file": "stock.xlsx", "sheet": "Ligands"}."""
    return is_file(source) or (isinstance(source, Mapping) and is_file(source.get("file")))


def _smiles_column(name: str, rows: Sequence[Json]) -> Json:
    """By the column that is called as the parameter is, else by the first other column of text."""
    columns = list(dict.fromkeys(column for row in rows for column in row))
    found = [column for column in columns if "smiles" in column.casefold()]
    if len(found) > 1:
        found = [column for column in found if name.casefold() in column.casefold()]
    if len(found) != 1:
        listed = ", ".join(columns[:20])
        raise AskTellError("invalid", f"The table for {name!r} needs one column called SMILES. It has: {listed}.")
    texts = [other for other in columns if other != found[0] and all(type(row.get(other)) is str for row in rows)]
    naming = next((other for other in texts if other.casefold() == name.casefold()), [*texts, found[0]][0])
    smiles: Json = {}
    for row in rows:
        text = "" if is_missing(row.get(found[0])) else row[found[0]]
        if smiles.setdefault(row.get(naming, ""), text) != text:
            raise AskTellError("invalid", f"The table for {name!r} gives {row[naming]!r} two SMILES. Keep one.")
    return smiles
