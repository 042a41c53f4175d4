"""Descriptors from a column of SMILES, where RDKit is installed."""

import re
from collections.abc import Collection, Mapping

from asktell_service.tables.layout import Column

_ATOMS_AND_BONDS = re.compile(r"(?:Cl|Br|[BCNOPSFIbcnops]|\[[^\[\] ]{1,20}\]|[-=#/\\().%\d])+")
# An atom within a ring, a branch or a multiple bond: what short labels such as CO, B2 and NO3 lack.
_STRUCTURE = re.compile(r"(\d)[A-Za-z=(]{2}.*\1|[Cc]\([=CNOF]|[Cc][=#][CNO]")


def is_named_smiles(column: Column) -> bool:
    return "smiles" in column.header.casefold()


def look_like_smiles(texts: Collection[str]) -> bool:
    molecules = [text[:500] for text in texts if text.casefold() != "none"]
    return all(map(_ATOMS_AND_BONDS.fullmatch, molecules)) and any(map(_STRUCTURE.search, molecules))


def describe_molecules(
    smiles: Mapping[str, str | None], column: Column
) -> tuple[dict[str, dict[str, float]] | None, str]:
    """The descriptors of each choice, if there can be any, and a sentence on what became of the column."""
    try:
        from asktell.chemistry import descriptors
    except ImportError:
        remedy = "To have descriptors worked out from them, install asktell[chemistry] where the server runs."
        return None, f"The column {column.header!r} holds SMILES. {remedy}"
    try:
        found = descriptors(smiles)
    except ValueError as error:
        return None, f"No descriptors were worked out from the column {column.header!r}: {error}"
    if count := len(next(iter(found.values()), ())):
        return found, f"{count} descriptors were worked out from the SMILES in the column {column.header!r}."
    return None, f"The SMILES in the column {column.header!r} do not differ, so they give no descriptors."
