"""A study drafted from a table takes that table."""

import pytest

from tests.support.sheets import counts, download, draft, send

FILE = """Coupling screen;;
Run;Date;Temperature (°C);Flow;Passes;Solvent;Yield (%);Purity;Notes
1;2024-01-05;20,5;0,001;1;water;12,5;99;
2;2024-01-05;60;0,5;3;Ethanol;83;98;fine
3;2024-01-06;60;0,5;3;ethanol;81;98;
4;2024-01-06;90;0,25;2;ethanol;failed;;
5;2024-01-07;500;9;9;oil;;;not run yet
"""
PARAMETERS = [
    {"name": "Temperature", "low": 20.5, "high": 90, "step": 0.1, "unit": "°C"},
    {"name": "Flow", "low": 0.001, "high": 0.5, "step": 0.001, "log": True},
    {"name": "Passes", "type": "int", "low": 1, "high": 3},
    {"name": "Solvent", "choices": ["ethanol", "water"]},
]


def test_a_draft_has_the_knobs_of_the_table_and_takes_it(one_api):
    reply = draft(one_api, FILE, name="drafted", value="yield", goal="maximise")
    assert reply["study"] == {"name": "drafted", "goal": "maximize", "parameters": PARAMETERS, "noise": True}
    assert "'Purity' stands after the result, and is no parameter." in reply["notes"]
    assert one_api.get("/v1/studies/drafted").status_code == 404
    study = one_api.create(PARAMETERS)
    assert counts(send(study, FILE, value=reply["value"])) == (4, 0, 1)
    again = draft(one_api, download(study))["study"]["parameters"]
    assert again == [{key: value for key, value in each.items() if key != "unit"} for each in PARAMETERS]


def test_what_was_assumed_is_said(one_api):
    reply = draft(one_api, "Inputs,,Outputs\na,b,cost\nmm,s,EUR\n1.5,2.5,3\n2,3,4\n")
    assert [(each["name"], each["unit"]) for each in reply["study"]["parameters"]] == [("a", "mm"), ("b", "s")]
    assert reply["value"] == "cost"
    assert "The goal is to minimize 'cost'" in reply["notes"][-1]


@pytest.mark.parametrize(
    ("file", "query", "words"),
    [
        ("1,2,3\n4,5,6\n", {}, "no header"),
        ("a,b\nx,y\n", {}, "No column holds numbers"),
        ("a,value\n", {}, "No parameter"),
        ("a,b\n1,2\n2,3\nhot,4\n", {}, "row 4, column 'a'"),
        ("a,b\n1,2\n", {"goal": "best"}, "goal"),
        ("a,b\n1,2\n", {"value": "c"}, "no column 'c'"),
    ],
)
def test_a_table_that_gives_no_study_is_refused(one_api, file, query, words):
    assert words in draft(one_api, file, 422, **query)["detail"]
