"""Files as people save them give what a clean file gives, or a refusal that names the cause."""

import datetime
import io
import zipfile

import pytest

from asktell_service.tables.layout import Hints, read_table
from tests.support.api import checked
from tests.support.sheets import counts, draft, measurements, read_list, send, workbook

PARAMETERS = [
    {"name": "temperature", "low": 20, "high": 120, "unit": "°C"},
    {"name": "flow rate", "low": 0.001, "high": 2, "log": True},
    {"name": "solvent", "choices": ["water", "éthanol"]},
]
HEADER = "temperature,flow rate,solvent,yield\n"
BODY = "20.5,0.125,water,1234.5\n60,1.5,éthanol,83.2\n"
CLEAN = HEADER + BODY
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
EXPECTED = [(20.5, 0.125, "water", 1234.5), (60, 1.5, "éthanol", 83.2)]
CELLS = [HEADER.strip().split(","), *map(list, EXPECTED)]
X = [{"name": "x", "low": 0, "high": 1}]

ALIKE = {
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "mac_roman")},
    "a stray byte": "Température\n".encode() + CLEAN.encode("cp1252"),
    "decomposed accents": CLEAN.replace("é", "e\u0301"),
    **{f"line ends {end!r}": CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", ",,\n", "\n\n,,,\n \n")},
    **{f"separator {mark!r}": CLEAN.replace(",", mark) for mark in (";", "\t", "|", ", ", " ; ")},
    "spaces": CLEAN.replace("flow rate", "flow_rate").replace(",", "   "),
    "decimal commas": EUROPEAN,
    "quoted decimal commas": HEADER + '"20,5","0,125",water,"1234,5"\n60,"1,5",éthanol,"83,2"',
    "thousands commas": CLEAN.replace("1234.5", '"1,234.5"'),
    "thousands points": EUROPEAN.replace("1234", "1.234"),
    "thousands spaces": EUROPEAN.replace("1234", "1\u202f234"),
    "declared separator": "sep=;\n" + EUROPEAN,
    "title": "Screen 4, March 2024\n\ntemperature,25\nOperator,Kim\n" + CLEAN,
    "title in another script": "Результаты\n".encode("cp1251") + CLEAN.encode("cp1252"),
    "units in the header": "TEMPERATURE (deg C),Flow_Rate [mL/min],Solvent ,Yield %\n" + BODY,
    "wide brackets": "temperature（°C）,flow rate【mL/min】,solvent,yield\n" + BODY,
    "units below the header": HEADER + "°C,mL/min,,%\n" + BODY,
    "units in cells": CLEAN.replace("60", "60 °C"),
    "groups above the header": "Settings,,,Results\n" + CLEAN,
    "comments and totals": "# a, b\n" + CLEAN.replace("\n60", "\n# new batch\n60") + "Mean,,,658.85\n",
    "a full row of totals": "solvent,temperature,flow rate,y\nwater,20.5,0.125,1234.5\néthanol,60,1.5,83.2\n"
    "Total,80.5,1.625,1317.7",
    "joined files": CLEAN.replace("\n60", f"\n\ufeff{HEADER}60"),
    "other columns": "yield,run,solvent,date,flow rate,temperature,by\n"
    "1234.5,1,WATER,1/2/24,0.125,20.5,Kim\n83.2,2,Éthanol,2/2/24,1.5,60,Kim\n",
    "R's row names": HEADER + "1,20.5,0.125,water,1234.5\n2,60,1.5,éthanol,83.2\n",
    "pandas' index": "," + HEADER + "0,20.5,0.125,water,1234.5\n1,60,1.5,éthanol,83.2\n",
    "Markdown": "```\n" + "".join(f"| {' | '.join(map(str, row))} |\n" for row in [CELLS[0], ["---"] * 4, *CELLS[1:]]),
    "wide digits": CLEAN.replace("60", "６０"),
    "workbook": workbook(data=CELLS),
    "workbook with a cover": workbook(about=[["Read me"]], data=[["Title"], [], *([None, *row] for row in CELLS)]),
}


@pytest.mark.parametrize("name", ALIKE)
def test_a_file_reads_like_the_clean_one(one_api, name):
    study = one_api.create(PARAMETERS)
    assert counts(send(study, ALIKE[name])) == (2, 0, 0)
    assert measurements(study) == EXPECTED


@pytest.mark.parametrize("title", ["", "Screen 4\n"])
@pytest.mark.parametrize("separator", [",", ";", "\t"])
@pytest.mark.parametrize("header", ["name", "ligand name"])
@pytest.mark.parametrize("name", ["a long name of ligand {}", "PEG 4000 lot 12345 no {}", "2,2,6,6,8,8-ol {}"])
def test_numbers_within_names_do_not_decide_the_separator(title, separator, header, name):
    names = [name.format(n).replace(separator, "-") for n in range(7, 10)]
    file = title + "".join(f"{cell}{separator}7\n" for cell in [header, *names]).replace("7\n", "cone\n", 1)
    table = read_table(file.encode(), Hints())
    assert [(column.header, column.cells) for column in table.columns] == [(header, names), ("cone", ["7"] * 3)]


@pytest.mark.parametrize(
    ("file", "columns", "first"),
    [
        ("solvent\nPEG 400\nPEG 600\nwater", None, ["PEG 400", "PEG 600", "water"]),
        ("Screen\nsolvent y\nwater 20\noil 30", None, ["water", "oil"]),
        ("Screen, March\nx y\n0,5 1\n1,5 2\n2,5 3", None, ["0,5", "1,5", "2,5"]),
        ("Time, s;y;note\n20,5;1\n30,5;2", None, ["20,5", "30,5"]),
        ("KOAc;0,5;12\nCsF;1,5;13", ["a", "b", "c"], ["KOAc", "CsF"]),
        ("Screen\n0,5 1,5\n2,5 3,5", ["a", "b"], ["0,5", "2,5"]),
    ],
)
def test_a_mark_that_stands_within_cells_is_not_the_separator(file, columns, first):
    assert read_table(file.encode(), Hints(columns)).columns[0].cells == first


def test_a_unit_counts_in_any_letter_case(one_api):
    study = one_api.create([{"name": "time", "low": 0, "high": 9, "unit": "h"}])
    assert "It is in MIN" in send(study, "TIME (MIN),Y\n5,1", 422)["detail"]


def test_a_percent_cell_that_lost_its_format_is_refused(one_api):
    study = one_api.create(X)
    assert "may be 40% or 0.4%" in send(study, "x,Yield (%)\n0,83%\n1,0.4\n1,0", 422)["detail"]
    send(study, "x,Yield (%)\n0,83%\n1,0.4\n1,12")
    assert [row[1] for row in measurements(study)] == [83, 0.4, 12]


def test_the_reply_says_how_the_file_was_read(one_api):
    file = ("Screen\n" + EUROPEAN.replace("temperature", "Temperature (°C)")).encode("cp1252")
    assert send(one_api.create(PARAMETERS), file)["notes"] == [
        "Read as Windows-1252 text, separated by semicolons.",
        "Left out what stands above the table: row 1.",
        "The header is row 2.",
        "The result is the column 'yield'.",
        "Of the parameters, 'Temperature (°C)' is temperature.",
        "Numbers have a decimal comma.",
    ]


@pytest.mark.parametrize("file", [BODY, "Title\n" + BODY, "T,F,S,Y\n" + BODY, workbook(data=CELLS[1:])], ids=range(4))
def test_columns_names_the_columns(one_api, file):
    study = one_api.create(PARAMETERS)
    assert "`columns`" in send(study, file, 422)["detail"]
    assert "has 4 columns" in send(study, file, 422, columns="temperature,flow rate,value")["detail"]
    send(study, file, columns="temperature, flow rate, solvent, value")
    assert measurements(study) == EXPECTED


def test_a_headerless_file_keeps_a_first_row_that_failed(one_api):
    study = one_api.create(X)
    send(study, "0.1,failed\n0.2,NA\n0.3,3\n0.4,4\n", columns="x,value")
    assert measurements(study) == [(0.1, None), (0.2, None), (0.3, 3), (0.4, 4)]


def test_a_first_row_of_choices_and_a_bad_result_is_no_header(one_api):
    file, study = "KOH,water,lost\nKOH,oil,1\nCsF,water,2", one_api.create([{"name": "a", "choices": ["KOH", "CsF"]}])
    assert "row 1, column 'y'" in send(study, file, 422, columns="a,-,y")["detail"]
    assert "row 1, column 'y'" in draft(one_api, file, 422, columns="a,b,y")["detail"]
    assert "row 2, column 'y'" in draft(one_api, f"a,b,y\n{file}", 422)["detail"]


@pytest.mark.parametrize("cover", [[["Read me"], ["From the robot"]], [["Author", "Kim"], ["Rig", "left"]]])
def test_a_sheet_of_notes_is_passed_over(one_api, cover):
    file = workbook(about=cover, data=CELLS)
    assert draft(one_api, file)["value"] == "yield"
    assert read_list(one_api, "candidates", file, parameters=["solvent"])["candidates"][0] == {"solvent": "water"}


@pytest.mark.parametrize("bad", ["0.3,lost", "hot,lost"])
def test_a_bad_row_is_not_taken_for_the_header(one_api, bad):
    file = f"0.1,1\n{bad}\n0.3,3\n0.4,4\n0.5,5\n"
    assert "row 2, column 'y'" in send(one_api.create(X), file, 422, columns="x,y")["detail"]
    assert "row 3, column 'y'" in send(one_api.create(X), f"x,y\n{file}", 422)["detail"]


@pytest.mark.parametrize(
    ("rows", "query", "values"),
    [
        ("1;1,234\n1;0,5", {}, [1.234, 0.5]),
        ("1;1,234\n1;0.5", {}, [1234, 0.5]),
        ("1;1,234\n1;1,234,567", {}, [1234, 1234567]),
        ("1;1.234\n1;0,5", {}, [1234, 0.5]),
        ("1;1.234\n1;7", {}, [1.234, 7]),
        ("0,5;1,234", {}, [1.234]),
        ("1;4,5-", {}, [-4.5]),
        ("1;1,234", {"decimal": "comma"}, [1.234]),
        ("1;1,234", {"decimal": "point"}, [1234]),
        ("1;83%\n1;7,5 %", {}, [83, 7.5]),
        ("1;$1,234.50\n1;-$3", {}, [1234.5, -3]),
        ("1;3,50 €\n1;4 EUR", {}, [3.5, 4]),
        ("1;$3\n1;5", {}, None),
        ("1;1,234\n1;7", {}, None),
        ("0.5;1,234", {}, None),
        ("0,5;1.234", {}, None),
        ("1;1,234\n1;0,5\n1;0.5", {}, None),
        ("1;83%\n1;0.5", {}, None),
    ],
)
def test_other_cells_settle_what_one_leaves_open(one_api, rows, query, values):
    study = one_api.create(X)
    reply = send(study, f"x;value\n{rows}", 200 if values else 422, **query)
    assert [row[1] for row in measurements(study)] == (values or [])
    assert values or [error["field"] for error in reply["errors"]] == ["row 2, column 'value'"]


@pytest.mark.parametrize(
    ("row", "place", "words"),
    [
        ("60,1,water,about 5", "row 5, column 'yield'", "not a number"),
        ("60,1,water,(4)", "row 5, column 'yield'", "Write -4 or 4"),
        ("60,1,water,1_0", "row 5, column 'yield'", "not a number"),
        ("60,1,water,<0.1", "row 5, column 'yield'", "such as 0.1"),
        ("60,1,water,#DIV/0!", "row 5, column 'yield'", "spreadsheet's error"),
        (",1,water,5", "row 5, column 'temperature'", "missing"),
        ("NaN,1,water,5", "row 5, column 'temperature'", "no setting"),
        ("333 K,1,water,5", "row 5, column 'temperature'", "is in K"),
        ("60,0,water,5", "row 5, column 'flow rate'", "above zero"),
        ("60,1,watr,5", "row 5, column 'solvent'", "Did you mean 'water'?"),
        ("60,1,water,83,2", "row 5", "more cells"),
    ],
)
def test_a_bad_cell_is_named_and_nothing_is_imported(one_api, row, place, words):
    study = one_api.create(PARAMETERS)
    (error,) = send(study, f"{CLEAN}\n{row}\n", 422)["errors"]
    assert error["field"] == place
    assert words in error["message"]
    assert study.trials() == []


@pytest.mark.parametrize(
    ("file", "status", "words"),
    [
        ("", 400, "empty"),
        ('{"trial": 1}', 400, "JSON"),
        (bytes(range(1, 256)), 400, "not a table"),
        (b"\xd0\xcf\x11\xe0" + bytes(100), 400, ".xls"),
        (workbook(data=CELLS)[:900], 400, "damaged"),
        (CLEAN.encode("utf-16")[:-1], 422, "not text in utf-16"),
        (HEADER + '60,1,"water,5\n' + BODY, 400, "Row 2 has a quote"),
        (HEADER + '60,1,"water,5\n60,1,"water,6\n' + BODY, 400, "Row 2 has a quote"),
        (CLEAN.replace("\n", ""), 400, "--data-binary"),
        (CLEAN.replace("temperature", "temp"), 422, "No column is named for the parameter 'temperature'"),
        (CLEAN.replace("temperature", "temperature (K)"), 422, "It is in K"),
        (HEADER + "K,,,\n" + BODY, 422, "It is in K"),
        ("temperature,temperature,flow rate,solvent,y\n20,30,1,water,5", 422, "could each be"),
        ("temperature,flow rate,solvent,y,cost\n20,1,water,5,6", 422, "Name one with `value`"),
        ("temperature,flow rate,solvent,y,cost\n20,1,water,,6", 422, "Name one with `value`"),
        ("x," * 17_000 + "\n" + "1," * 17_000, 413, "columns"),
        ("\n" * (2**20 + 1) + CLEAN, 413, "rows"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 30 else "",
)
def test_a_bad_file_is_refused_with_its_cause(one_api, file, status, words):
    assert words in send(one_api.create(PARAMETERS), file, status)["detail"]


@pytest.mark.parametrize(("encoding", "word"), [("cp1251", "вода"), ("shift_jis", "溶媒"), ("gbk", "乙醇溶液")])
def test_a_code_page_is_found_by_the_studys_words_or_asked_for(one_api, encoding, word):
    study = one_api.create([{"name": "solvent", "choices": [word, "other"]}])
    assert send(study, f"solvent,value\n{word},1".encode(encoding))["best"]["params"] == {"solvent": word}
    noted = f"solvent,value,note\nother,2,{word * 2}".encode(encoding)
    study = one_api.create([{"name": "solvent", "choices": ["other"]}])
    assert "`encoding`" in send(study, noted, 422)["detail"]
    assert "not known" in send(study, noted, 422, encoding="base64")["detail"]
    send(study, noted, encoding=encoding)
    assert study.trials()[0]["note"] == word * 2


def test_a_workbook_is_read_as_it_is_shown(one_api):
    study = one_api.create(X)
    file = workbook({"B": "0.0%"}, old=[["x", "y"], [0.1, 0.835]], new=[["x", "y"], [1.234, 0.07], ["0,5", 0.5]])
    assert "Other sheets were not read: 'new'" in send(study, file)["notes"][1]
    assert "Did you mean 'new'?" in send(study, file, 422, sheet="neww")["detail"]
    send(study, file, sheet="New")
    assert measurements(study) == [(0.1, 83.5), (1.234, 7), (0.5, 50)]


def test_dates_and_formulas_in_a_workbook_are_not_taken_for_numbers(one_api):
    rows = [["x", "y"], [datetime.date(2024, 5, 1), 1], [datetime.time(1, 30), 1], [0.5, "=1+1"], [True, 1]]
    messages = [error["message"] for error in send(one_api.create(X), workbook(data=rows), 422)["errors"]]
    assert sorted(text.split("'")[1] for text in messages) == ["#UNCALCULATED!", "01:30:00", "2024-05-01", "TRUE"]


def test_cells_as_other_programs_write_them(one_api):
    def text(*runs):
        guide = "<x:rPh><x:t>guide</x:t></x:rPh>"
        rich = "".join(f"<x:r><x:t>{run}</x:t></x:r>" for run in runs)
        return f'<x:c t="inlineStr"><x:is>{rich}{guide}</x:is></x:c>'

    header = text("x") + "<x:c/>" + text("val", "ue") + text("note")
    row = "<x:c><x:v>0.5</x:v></x:c><x:c/><x:c><x:f>1+1</x:f><x:v>2</x:v></x:c>" + text("a_x000D_\nb &amp; c")
    sheet = f'<x:worksheet xmlns:x="x"><x:row>{header}</x:row><x:row>{row}</x:row></x:worksheet>'
    study = one_api.create(X)
    send(study, _with_sheet([sheet.encode()]))
    assert (measurements(study), study.trials()[0]["note"]) == ([(0.5, 2)], "a\r\nb & c")


def test_text_in_a_shared_table_as_excel_saves_it(one_api):
    strings = "<sst><si><t>value</t></si><si><t/></si><si><r><t>x</t></r></si></sst>"
    cells = '<row r="3"><c r="B3" t="s"><v>2</v></c><c r="AA3" t="s"><v>0</v></c></row>'
    cells += '<row r="4"><c r="A4" t="s"><v>1</v></c><c r="B4"><v>0.5</v></c>'
    cells += '<c r="AA4"><v>7.0000000000000007E-2</v></c></row>'
    study = one_api.create(X)
    assert "The header is row 3." in send(study, _with_sheet([OPEN, cells.encode(), CLOSE], strings))["notes"]
    assert measurements(study) == [(0.5, 0.07)]


def _with_sheet(pieces, strings="<sst/>"):
    source, out = zipfile.ZipFile(io.BytesIO(workbook(data=CELLS))), io.BytesIO()
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/sharedStrings.xml", strings)
        for name in source.namelist():
            # The workbook's pointer to its theme becomes one to the strings.
            content = source.read(name).replace(b'theme" Target="theme/theme1', b'sharedStrings" Target="sharedStrings')
            with archive.open(name, "w") as part:
                for piece in pieces if name.endswith("sheet1.xml") else [content]:
                    part.write(piece)
    return out.getvalue()


OPEN = b'<worksheet xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"><sheetData>'
CLOSE = b"</sheetData></worksheet>"
SWOLLEN = {
    "unpacked size": ([OPEN, *[b" " * 2**20] * 129, CLOSE], 413),
    "one endless row": ([OPEN, b"<row>", *[b"<c/>" * 2**18] * 12, b"</row>", CLOSE], 413),
    "one endless cell": ([OPEN, b"<row><c><v>", *[b"1" * 2**20] * 12, b"</v></c></row>", CLOSE], 413),
    "one endless tag": ([OPEN, b'<row x="', *[b"1" * 2**20] * 12, b'"/>', CLOSE], 413),
    "nesting": ([OPEN, b"<a>" * 100, b"</a>" * 100, b"<row><c><v>1</v></c></row>", CLOSE], 400),
    "a far row": ([OPEN, b'<row r="999999999"><c><v>1</v></c></row>', CLOSE], 413),
    "a far column": ([OPEN, b'<row r="1"><c r="XFE1"><v>1</v></c></row>', CLOSE], 413),
    "entities": ([b'<!DOCTYPE w [<!ENTITY a "1">]>', OPEN, b"<row><c><v>&a;</v></c></row>", CLOSE], 400),
}


@pytest.mark.parametrize("name", SWOLLEN)
def test_a_small_workbook_that_swells_is_refused(one_api, name):
    pieces, status = SWOLLEN[name]
    send(one_api.create(X), _with_sheet(pieces), status)


@pytest.mark.parametrize("file", [CLEAN.encode("utf-16"), workbook(data=CELLS)], ids=["csv", "xlsx"])
def test_a_form_upload_may_carry_the_options(one_api, file):
    study = one_api.create(PARAMETERS)
    path = f"{study.path}/import"
    checked(one_api.post(path, files={"a": ("a", file), "b": ("b", file)}), 400)
    checked(one_api.post(path, files={"upload": ("a", file)}, data={"value": "nothing"}), 422)
    checked(one_api.post(path, files={"upload": ("a", file)}, data={"value": "yield"}))
    assert measurements(study) == EXPECTED
