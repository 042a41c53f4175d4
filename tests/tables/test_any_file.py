"""Whatever a file holds, it is refused or it is imported once."""

import contextlib
import itertools

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from asktell_service.errors import Refusal
from asktell_service.search.definition import Definition
from asktell_service.storage.database import Database
from asktell_service.studies.files.drafting.drafting import draft
from asktell_service.studies.files.exporting import export
from asktell_service.studies.files.importing.importing import import_file
from asktell_service.studies.files.options import DraftOptions, ExportOptions, ImportOptions
from asktell_service.studies.manage.create import create
from asktell_service.studies.service import Service

PARAMETERS = [{"name": "x", "low": 0.1, "high": 9, "log": True}, {"name": "k", "choices": ["a", "1"]}]
HEADERS = [
    "trial",
    "state",
    "failed",
    "note",
    "study",
    "metrics.m",
    "gradient.x",
    "asked.x",
    "asked.k",
    "X (m)",
    "",
    "y",
]
ODD = ["", " ", "NA", "inf", "1e999", "1e-320", "-0", "1,234", "5%", "≥1", '"', "'", "=1", "failed", "open", "#x", "é"]
ODD += ["excluded", "total", "9.9e37", "²", "٣", "1" * 30, "s #0123abcd", "\x00", "\n", "3 m", "x", "value"]
CELLS = st.sampled_from(["1", "1", "2.5", "a", "0"]) | st.sampled_from(ODD)
USUAL_ROWS = st.tuples(st.sampled_from(["1", "2.5"]), st.sampled_from("a1"), CELLS, CELLS, CELLS)
NUMBERS = itertools.count()


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    database = Database(str(tmp_path_factory.mktemp("any") / "asktell.db"))
    yield Service(database)
    database.close()


@given(
    extra=st.lists(st.sampled_from(HEADERS), min_size=2, max_size=2),
    rows=st.lists(USUAL_ROWS | USUAL_ROWS | st.lists(CELLS, max_size=6), max_size=4),
    has_header=st.sampled_from([True, True, False]),
    separator=st.sampled_from(",;\t"),
    encoding=st.sampled_from(["utf-8", "utf-16", "cp1252"]),
)
@settings(derandomize=True, max_examples=100, deadline=None, database=None)
def test_a_file_is_refused_or_imported_once(service, extra, rows, has_header, separator, encoding):
    header = ["x", "k", "value", *extra]
    file = "\n".join(map(separator.join, [header] * has_header + rows)).encode(encoding, "replace")
    columns = None if has_header else ",".join(header)
    name, fresh = f"study {next(NUMBERS)}", f"study {next(NUMBERS)}"
    for each in (name, fresh):
        create(service, Definition(name=each, parameters=PARAMETERS, algorithm="random"))
    with contextlib.suppress(Refusal):
        draft(file, DraftOptions(columns=columns))
    try:
        imported = import_file(service, name, file, ImportOptions(columns=columns))["imported"]
    except Refusal:
        imported = 0
    else:
        assert import_file(service, name, file, ImportOptions(columns=columns))["imported"] == 0
    exported = b"".join(export(service, name, ExportOptions()))
    assert import_file(service, name, exported, ImportOptions())["imported"] == 0
    assert import_file(service, fresh, exported, ImportOptions())["imported"] == imported
