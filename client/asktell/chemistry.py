"""Descriptors of molecules, worked out from their SMILES with RDKit."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping
from typing import Any

from asktell._errors import AskTellError, missing_extra

try:
    from rdkit import Chem, rdBase
    from rdkit.Chem import Descriptors
except ImportError as error:
    raise missing_extra("chemistry", "rdkit") from error

__all__ = ["NoMolecule", "descriptors"]

# Several descriptors take time that grows with the cube of the size. Insulin has about 400 such atoms.
MOST_ATOMS = 500
LONGEST_SMILES = 4_000
# A study is resumed only by the same definition, and the last digits differ between computers.
DIGITS = 6
# Ipc grows exponentially with the size, so that one molecule hides all other differences. Both are slow.
_LEFT_OUT = frozenset({"Ipc", "AvgIpc"})


class NoMolecule(AskTellError, ValueError):
    """A string is not the SMILES of a molecule."""


def descriptors(smiles: Mapping[str, str | None] | Iterable[str]) -> dict[str, dict[str, float]]:
    """A parameter's `descriptors`, from each choice's SMILES, or from a list of choices that are SMILES.

    They are RDKit's two-dimensional descriptors: those that all the molecules have, and in which they differ.
    None, or "none", stands for adding nothing.
    """
    if hasattr(smiles, "items"):
        named = dict(smiles.items())
    else:
        named = {text: text for text in ([smiles] if isinstance(smiles, str) else smiles)}
    # RDKit would print each complaint to stderr.
    with rdBase.BlockLogs():
        molecules = {choice: _molecule(choice, text) for choice, text in named.items()}
        columns = {
            name: [_evaluate(function, molecule) for molecule in molecules.values()]
            for name, function in Descriptors.descList
            if name not in _LEFT_OUT
        }
    useful = {
        name: column for name, column in columns.items() if all(map(math.isfinite, column)) and len(set(column)) > 1
    }
    return {choice: {name: column[row] for name, column in useful.items()} for row, choice in enumerate(named)}


def _molecule(choice: str, given: object) -> Any:
    text = "none" if given is None else str(given).strip()
    if text.lower() == "none":
        return Chem.Mol()
    # RDKit would stop reading at a space or a foreign letter, and make a molecule of what came before.
    if not re.fullmatch(r"[!-~]+", text):
        problem = "It has a space or a foreign character" if text else 'It is empty. For adding nothing, write "none"'
    elif len(text) > LONGEST_SMILES:
        problem = f"It is longer than {LONGEST_SMILES:,} characters"
    elif (draft := Chem.MolFromSmiles(text, sanitize=False)) is None:
        problem = "It is not written as SMILES, such as CCO for ethanol"
    elif draft.GetNumHeavyAtoms() > MOST_ATOMS:
        problem = f"It has over {MOST_ATOMS} atoms besides hydrogen. Describe a polymer by its repeating unit"
    elif (molecule := Chem.MolFromSmiles(text)) is not None:
        return molecule
    else:
        problem = next((fault.Message() for fault in Chem.DetectChemistryProblems(draft)), "RDKit cannot build it")
    whose = "" if choice == given else f", given for {choice!r},"
    raise NoMolecule("invalid", f"{text[:200]!r}{whose} is no molecule. {' '.join(problem.split()).rstrip('.')}.")


def _evaluate(function: Any, molecule: Any) -> float:
    try:
        number = float(function(molecule))
    except (ArithmeticError, ValueError, RuntimeError):  # Partial charges, for one, are unknown for metals.
        return math.nan
    # The rounding error of a sum that should be 0 would pass for a difference.
    return float(f"{round(number, 9):.{DIGITS}g}") + 0.0
