"""The samples are one workbook, as LibreOffice saved it in three formats."""

import contextlib
import io
import zipfile
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from asktell_service.errors import Refusal
from asktell_service.tables.layout import Hints, read_table
from tests.support.sheets import drafted, measurements, send

SUFFIXES = ["xlsx", "xls", "ods"]


def sample(suffix):
    file = (Path(__file__).parent / "samples" / f"plate.{suffix}").read_bytes()
    return with_open_sheet(file) if suffix == "ods" else file


def with_open_sheet(file):
    """Run without a window, LibreOffice does not record which sheet is open."""
    item = '<config:config-item config:name="ActiveTable" config:type="string">plate</config:config-item>'
    source, out = zipfile.ZipFile(io.BytesIO(file)), io.BytesIO()
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as archive:
        for name in source.namelist():
            content = source.read(name).replace(b"<office:settings>", f"<office:settings>{item}".encode())
            archive.writestr(source.getinfo(name), content)
    return out.getvalue()


def ods(rows, body="spreadsheet"):
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("META-INF/manifest.xml", "")
        archive.writestr("content.xml", f'<{body}><table name="a">{rows}</table></{body}>')
    return out.getvalue()


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_every_format_is_read_as_it_is_shown(one_api, suffix):
    _, study, reply = drafted(one_api, sample(suffix))
    assert reply["notes"][1:4] == [
        "Other sheets were not read: 'old', 'flawed'. Choose one with `sheet`.",
        "Left out what stands above the table: row 1.",
        "The header is row 3.",
    ]
    third = pytest.approx(100 / 3)
    expected = [("water", 30, 1, 12.5), ("water", 2160, 2.5, 40), ("ethanol", 1.5, 5, third), ("ethanol", 2, 2, 2)]
    assert measurements(study) == expected
    assert [trial.get("note") for trial in study.trials()] == ["two  spaces\nand <b>é</b>", None, "ab", None]
    messages = [error["message"] for error in send(study, sample(suffix), 422, sheet="flawed")["errors"]]
    assert sorted(text.split("'")[1] for text in messages) == ["#DIV/0!", "2024-05-01", "TRUE"]


CELL = '<table-cell value-type="float" value="1" {}/>'


@pytest.mark.parametrize(
    ("file", "status"),
    [
        (ods(f'<table-row number-rows-repeated="999999999">{CELL.format("")}</table-row>'), 413),
        (ods("<table-row>" + CELL.format('number-columns-repeated="999999999"') + "</table-row>"), 413),
        (ods(f'<table-row number-rows-repeated="999999999"/><table-row>{CELL.format("")}</table-row>'), 413),
        (ods('<table-row><table-cell><p><s text:c="999999999"/></p></table-cell></table-row>'), 413),
        (ods("", body="text"), 400),
    ],
    ids=["rows", "columns", "a far row", "spaces", "a letter"],
)
def test_an_ods_file_that_swells_or_is_no_spreadsheet_is_refused(one_api, file, status):
    send(one_api.create(), file, status)


@given(st.sampled_from(SUFFIXES), st.lists(st.tuples(st.integers(8, 9_000), st.integers(0, 255)), max_size=6))
@settings(derandomize=True, max_examples=60, deadline=None, database=None)
def test_a_damaged_workbook_is_read_or_refused(suffix, damage):
    file = bytearray(sample(suffix))
    for place, byte in damage:
        file[place] = byte
    with contextlib.suppress(Refusal):
        assert read_table(bytes(file), Hints()).columns
