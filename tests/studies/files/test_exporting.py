"""An export is safe in a spreadsheet, and imports back to the same data."""

import csv
import io
import json
import re

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from asktell_service.tables.writing import guarded, unguarded
from tests.support.api import checked, unique_name
from tests.support.sheets import counts, csv_of, download, measurements, rows_of, send

CHOICES = ["007", "7", "1-2", "MAR1", "1e5", "TRUE", "NA", "-", "=1+1", "'q", "a,b", 'say "hi"', "水", "max", "#1"]
NAMES = ["value", "Trial", "state", "study", "note", "metrics.p", "params.value", "T", "t", "=cmd", "t (s)", "id", "1"]
NOTES = ["=SUM(A1)", "a;=1+1", "two\r\n-lines\n", " @x ", "'", "+3", "1/2", "\t=1", "é\xa0é"]
KEPT = ("state", "params", "asked", "value", "failed", "metrics", "gradient", "note", "worker", "feasible")


def data(study):
    return [{key: trial.get(key) for key in KEPT} for trial in study.trials() if "told_at" in trial]


def awkward_study(api):
    parameters = [{"name": "kind", "choices": CHOICES}, *({"name": name, "low": -2, "high": 2} for name in NAMES)]
    study = api.create(parameters, constraints=[{"metric": "p", "max": 5}])
    study.ask(count=len(CHOICES) + 5, worker="@rig")
    results = [
        {
            "trial": index + 1,
            "value": [-1.234, 1e-300, 1234.0][index % 3] * (index + 1),
            "params": {"kind": choice},
            "metrics": {"p": index, "value": 0.1, **({"=rare": 1.125} if index == 3 else {})},
            "note": NOTES[index % len(NOTES)],
        }
        for index, choice in enumerate(CHOICES)
    ]
    results[0]["gradient"] = list(range(len(parameters)))
    results += [
        {"trial": 16, "failed": "-leak"},
        {"trial": 17, "value": 2, "failed": True},
        {"trial": 18, "value": None},
    ]
    study.post("tell", results=results)
    for excluded in (2, 16, 19):
        study.post(f"trials/{excluded}/correct", exclude=True)
    study.post("trials/3/correct", value=-7)
    return study


@pytest.mark.parametrize("decimal", ["point", "comma"])
def test_an_export_imports_back_to_the_same_data(api, decimal):
    study = awkward_study(api)
    file, before = download(study, decimal=decimal), study.trials()
    assert counts(send(study, file)) == (0, 0, 20)
    assert study.trials() == before
    fresh = api.create(**{**study.request, "name": unique_name()})
    assert counts(send(fresh, file)) == (18, 0, 2)
    assert data(fresh) == data(study)
    assert fresh.get()["best"] == study.get()["best"]
    assert counts(send(fresh, file)) == counts(send(study, download(fresh) + b"\r\n,,,1\r\n" * 2)) == (0, 0, 20)


@pytest.mark.parametrize("separator", ",;\t")
def test_no_text_becomes_a_formula_whichever_separator_excel_expects(one_api, separator):
    study = awkward_study(one_api)
    for file in (download(study), download(study, decimal="comma"), download(study, state="open")):
        assert file.startswith(b"\xef\xbb\xbftrial")
        rows = csv.reader(io.StringIO(file.decode("utf-8-sig"), newline=""), delimiter=separator)
        assert [cell for row in rows for cell in row if re.match(r"\s*([=+@]|-\D)", cell)] == []


def test_choices_that_a_spreadsheet_would_convert_are_marked_as_text(one_api):
    kinds = [row["kind"] for row in rows_of(download(awkward_study(one_api)))]
    assert kinds[:5] == ["'007", "7", "'1-2", "'MAR1", "'1e5"]


@given(st.text("'=+-@,;\t\r\n\" 01a.e/", max_size=8) | st.text())
@settings(derandomize=True, max_examples=500, deadline=None, database=None)
def test_guarding_is_undone_exactly(text):
    assert unguarded(guarded(text)) == text
    assert not re.search(r'(^|[,;\t\r\n])[ "]*[=+@-]', guarded(text))


def test_an_old_export_and_dropped_choices_still_import(one_api):
    study = one_api.create([{"name": "kind", "choices": ["a", "b", "c"]}])
    send(study, "kind,value\na,1\nc,2\n")
    file = download(study)
    study.post("trials/1/correct", value=5)
    study.post("update", parameters=[{"name": "kind", "choices": ["a", "b"]}])
    assert counts(send(study, file)) == counts(send(study, "kind,value\nc,2\na,1\n")) == (0, 0, 2)
    fresh = one_api.create([{"name": "kind", "choices": ["a", "b"]}])
    send(fresh, download(study))
    assert measurements(fresh) == [("a", 5), ("c", 2)]


def test_an_export_serves_as_a_sheet_but_changes_no_told_trial(one_api):
    study = one_api.create()
    study.ask(count=2)
    study.tell(1, 1)
    rows = rows_of(download(study))
    rows[0]["state"], rows[1]["value"] = "excluded", 2
    reply = send(study, csv_of(rows))
    assert counts(reply) == (0, 1, 1)
    assert any("row 2 were not taken" in note for note in reply["notes"])


def test_an_export_of_many_pages_is_whole_and_may_be_filtered(api):
    study = api.create()
    assert counts(send(study, download(study))) == (0, 0, 0)
    send(study, "x,y,value\n" + "".join(f"0,0,{n if n % 1000 else 'NA'}\n" for n in range(1, 2_501)))
    assert [int(row["trial"]) for row in rows_of(download(study))] == list(range(1, 2_501))
    assert [row["trial"] for row in rows_of(download(study, state="failed"))] == ["1000", "2000"]
    assert [(row["trial"], row["value"]) for row in rows_of(download(study, ids="9,2-3"))] == [
        (number, "") for number in "923"
    ]


@pytest.mark.parametrize(("query", "status"), [("ids=1", 404), ("ids=a", 422), ("ids=1-99999", 422), ("stat=1", 422)])
def test_a_bad_query_is_refused_before_the_stream_begins(one_api, query, status):
    checked(one_api.get(f"{one_api.create().path}/trials.csv?{query}"), status)


def test_text_stays_text_in_a_workbook_which_imports_back(one_api):
    study = awkward_study(one_api)
    notes = ["<r><t>a</t></r>", "_x0041_ \x07", "'=1", "https://example.org", "{=1}"]
    for number, note in enumerate(notes, 4):
        study.post(f"trials/{number}/correct", note=note)
    file = download(study, "xlsx")
    sheet = openpyxl.load_workbook(io.BytesIO(file)).active
    assert [cell.value for cell in sheet["B"]][1 : len(CHOICES) + 1] == CHOICES
    assert {cell.data_type for row in sheet.rows for cell in row} == {"s", "n"}
    assert counts(send(study, file)) == (0, 0, 20)
    fresh = one_api.create(**{**study.request, "name": unique_name()})
    send(fresh, file)
    # A workbook keeps 16 digits.
    assert rounded(data(fresh)) == rounded(data(study))


def rounded(trials):
    return json.loads(json.dumps(trials), parse_float=lambda text: float(f"{float(text):.12g}"))
