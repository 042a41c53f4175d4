"""Descriptors from SMILES."""

import json

import pytest

import asktell

SOLVENTS = {"water": "O", "ethanol": "CCO", "toluene": "Cc1ccccc1"}


def test_the_numbers_are_the_molecules_own():
    described = asktell.chemistry.descriptors(SOLVENTS)
    assert [numbers["MolWt"] for numbers in described.values()] == [18.015, 46.069, 92.141]
    assert [numbers["NumAromaticRings"] for numbers in described.values()] == [0, 0, 1]
    assert "fr_nitro" not in described["water"]


def test_a_salt_and_adding_nothing_leave_every_choice_with_the_same_finite_numbers():
    described = asktell.chemistry.descriptors({**SOLVENTS, "CsOAc": "[Cs+].CC(=O)[O-]", "neat": None})
    json.dumps(described, allow_nan=False)
    assert len({tuple(numbers) for numbers in described.values()}) == 1
    assert len(described["neat"]) > 50
    assert described["neat"]["MolWt"] == 0


def test_choices_that_are_smiles_however_they_are_written():
    first, second, _ = asktell.chemistry.descriptors(["Cc1ccccc1", "C1=CC=C(C)C=C1", "O"]).values()
    assert first == second


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("water", "not written as SMILES"),
        ("C1CC", "not written as SMILES"),
        ("N(C)(C)(C)(C)C", "valence"),
        ("CO 2", "a space"),
        ("CCÖ", "foreign"),
        ("", "empty"),
        ("C" * 501, "500 atoms"),
    ],
    ids=lambda text: text[:20],
)
def test_a_string_that_is_no_molecule_is_named(text, said, capfd):
    with pytest.raises(ValueError, match=said) as caught:
        asktell.chemistry.descriptors({**SOLVENTS, "mystery": text})
    assert str(caught.value).startswith(f"{text[:200]!r}, given for 'mystery', is no molecule.")
    assert capfd.readouterr().err == ""
