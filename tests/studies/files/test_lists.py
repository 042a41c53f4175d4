"""Candidates and descriptors come from a table as a study takes them."""

import pytest

from tests.support.sheets import read_list, workbook

PARAMETERS = [
    {"name": "temperature", "low": 20, "high": 95, "unit": "°C"},
    {"name": "lot", "choices": ["007", "none"]},
    {"name": "pH", "low": 4, "high": 9, "when": {"lot": ["007"]}},
    {"name": "rig", "choices": ["A", "B"], "context": True},
]
POOL = "Well;Temperature (°C);Lot;pH;Yield\n1;20,5;7;4;PENDING\n2;60;;n/a;PENDING\n3;60;;;PENDING\n"
SOLVENTS = "No,Solvent,Formula,Boils,Charge,Polarity\n1,Water,H2O,100,0,10.2\n2,ethanol,C2H6O,78,0,\n3,oil,?,300,0,0\n"


def test_candidates_are_read_as_their_parameters_take_them(one_api):
    candidates = read_list(one_api, "candidates", POOL, parameters=PARAMETERS)["candidates"]
    assert candidates == [{"temperature": 20.5, "lot": "007", "pH": 4}, {"temperature": 60, "lot": "none"}]
    trials = one_api.create(PARAMETERS, candidates=candidates).ask(count=3, fixed={"rig": "A"})["trials"]
    assert sorted(trial["params"]["temperature"] for trial in trials) == [20.5, 60]


def test_candidates_need_only_names_or_nothing(one_api):
    file = workbook(pool=[["Run", "Base", "T", "Yield"], [1, "KOAc", 90, None], [2, "CsOAc", 105.5, "pending"]])
    assert read_list(one_api, "candidates", file)["candidates"] == [
        {"Base": "KOAc", "T": 90},
        {"Base": "CsOAc", "T": 105.5},
    ]
    assert read_list(one_api, "candidates", file, parameters=["t"])["candidates"] == [{"t": 90}, {"t": 105.5}]


@pytest.mark.parametrize("names", [None, ["base"]])
@pytest.mark.parametrize("table", ["Screen\nbase,ligand\n{},x", "base\n{}", "base,ligand,pH\n{},x,\nlast,y,7"])
def test_no_row_of_words_is_taken_for_a_header(one_api, table, names):
    lines = [line for row in table.splitlines() for line in (map(row.format, "abcde") if "{}" in row else [row])]
    found = read_list(one_api, "candidates", "\n".join(lines), **({"parameters": names} if names else {}))
    assert [each["base"] for each in found["candidates"]][:5] == list("abcde")


def test_descriptors_are_the_numbers_in_which_the_choices_differ(one_api):
    assert read_list(one_api, "descriptors", SOLVENTS)["descriptors"] == {
        "Water": {"Boils": 100, "Polarity": 10.2},
        "ethanol": {"Boils": 78},
        "oil": {"Boils": 300, "Polarity": 0},
    }
    descriptors = read_list(one_api, "descriptors", SOLVENTS, choices=["ethanol", "water"])["descriptors"]
    assert descriptors == {"ethanol": {"Boils": 78}, "water": {"Boils": 100}}
    assert one_api.create([{"name": "solvent", "choices": ["ethanol", "water"], "descriptors": descriptors}]).take()


def test_a_list_without_parameters_has_its_slips_and_gaps_named(one_api):
    reply = read_list(one_api, "candidates", "base,T\nKOAc.,1\nKOAc,2\n,3")
    assert reply["candidates"] == [{"base": "KOAc", "T": 1}, {"base": "KOAc", "T": 2}, {"T": 3}]
    assert all(words in " ".join(reply["notes"]) for words in ("'KOAc.' as 'KOAc'", "'base' is empty in row 4"))


@pytest.mark.parametrize(
    "table",
    [
        "SMILES,Solvent,mass\nO,water,18\nCCO,ethanol,46",
        "mass,charge,group,solvent_name\n18,0,C2v,water\n46,0,Cs,ethanol",
        "atom,mass,solvent_name\nO,18,water\nO,46,ethanol",
        "Solvent,IUPAC name,mass\nwater,oxidane,18 Da\nethanol,ethanol,46 Da",
    ],
)
def test_the_names_and_the_numbers_of_descriptors_are_found(one_api, table):
    assert read_list(one_api, "descriptors", table)["descriptors"] == {"water": {"mass": 18}, "ethanol": {"mass": 46}}


def test_a_table_of_smiles_gives_descriptors(one_api):
    found = read_list(one_api, "descriptors", "name,SMILES\nethanol,CCO\nwater,O")["descriptors"]
    assert found["water"]["MolWt"] == pytest.approx(18.015)


@pytest.mark.parametrize(
    ("kind", "file", "query", "words"),
    [
        ("candidates", POOL, {"parameters": ["flow"]}, "No column is named for the parameter 'flow'"),
        ("candidates", POOL.replace("°C", "K"), {"parameters": PARAMETERS}, "It is in K"),
        ("candidates", POOL.replace(";7;", ";8;"), {"parameters": PARAMETERS}, "row 2, column 'Lot'"),
        ("candidates", POOL, {"parameters": [{"name": "pH", "low": "x"}]}, "parameters[0].low"),
        ("candidates", POOL.replace("20,5", ""), {"parameters": PARAMETERS}, "(°C)': The setting is missing"),
        ("candidates", POOL, {"parameters": [None]}, "parameters[0]"),
        ("candidates", "a,b\n", {}, "no rows"),
        ("candidates", "a,b\n1,2\n2,3\n3,hot\n", {}, "row 4, column 'b'"),
        ("descriptors", SOLVENTS, {"choices": ["water", "ethanal"]}, "Did you mean 'ethanol'?"),
        ("descriptors", SOLVENTS.replace("78", "7B"), {}, "row 3, column 'Boils'"),
        ("descriptors", SOLVENTS + "4,oil,?,250,0,0", {}, "'oil' also has row 4"),
        ("descriptors", "name,x,x\na,1,2\nb,3,4", {}, "could each be"),
        ("descriptors", "name,kind\na,x\nb,y", {}, "No column has numbers"),
        ("descriptors", "name,smiles\na,CC\nb,C(", {}, "no molecule"),
    ],
    ids=range(14),
)
def test_a_table_that_gives_no_list_is_refused(one_api, kind, file, query, words):
    assert words in read_list(one_api, kind, file, 422, **query)["detail"]
