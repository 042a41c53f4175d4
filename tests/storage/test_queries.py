"""Values are stored exactly, transactions are whole, and lookups stay lookups."""

import io
from contextlib import closing
from itertools import count, cycle

import psycopg
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import asktell
from asktell_service.storage.database import Database
from asktell_service.storage.queries import bulk, token_rows, trial_rows
from asktell_service.storage.queries.token_rows import Token
from tests.support.postgres import set_default


@pytest.fixture
def store(postgres):
    with closing(Database(postgres.new_database())) as database:
        yield database


def save(store, *tokens):
    with store.write() as session:
        for token in tokens:
            token_rows.save(session, token)


def stored(store):
    with store.read() as session:
        return token_rows.all_tokens(session)


def token(number, **fields):
    return Token(f"name-{number}", f"digest-{number}", "read", None, float(number))._replace(**fields)


@settings(derandomize=True, max_examples=60, deadline=None, database=None, suppress_health_check=list(HealthCheck))
@given(
    st.none() | st.text(st.characters(codec="utf-8", exclude_characters="\0")) | st.just("'); DROP TABLE tokens; $1"),
    st.floats(allow_nan=False),
)
def test_any_text_and_number_comes_back_as_it_went(store, text, number):
    save(store, token(1, study=text, revoked_at=number))
    assert repr(stored(store)) == repr([token(1, study=text, revoked_at=number)])


@pytest.mark.parametrize(
    ("flaw", "error"),
    [({"digest": "digest-0"}, psycopg.errors.UniqueViolation), ({"study": "a\0b"}, psycopg.DataError)],
)
def test_one_refused_row_undoes_all_and_the_connection_goes_on(store, flaw, error):
    with pytest.raises(error):
        save(store, token(0), token(-1, **flaw), token(-2))
    assert stored(store) == []
    save(store, token(7))
    assert stored(store) == [token(7)]


def test_a_query_sees_the_writes_before_it_and_others_do_not(store):
    with store.write() as session:
        token_rows.save(session, token(1))
        assert token_rows.all_tokens(session) == [token(1)]
        assert stored(store) == []
    assert stored(store) == [token(1)]


def test_more_than_the_sockets_hold(store):
    tokens = [token(number, study="x" * 10_000_000) for number in range(3)]
    save(store, *tokens)
    assert stored(store) == tokens


@pytest.mark.parametrize("size", [1, 7, bulk.MOST_ROWS + 1])
def test_a_batch_is_stored_exactly_and_in_its_own_study_alone(api, size):
    values = [0.1 + 0.2, 5e-324, -1.7976931348623157e308, 1e22, 2.0**53 + 2, None]
    notes = ['"\\u0000\\', "'); --", "null", "é\n😀", "$1 %s {}", "1"]
    study, bystander = api.create(), api.create()
    asked, untouched = study.ask(count=size)["trials"], bystander.ask(count=size)["trials"]
    results = [
        {"trial": trial["id"], "value": value, "note": note, "metrics": {'a"b': 1e-7}}
        for trial, value, note in zip(asked, cycle(values), cycle(notes), strict=False)
    ]
    study.post("tell", results=results)
    assert [(t["id"], t["x"], t.get("value"), t["note"], t["metrics"]) for t in study.trials()] == [
        (r["trial"], trial["x"], r["value"], r["note"], r["metrics"]) for r, trial in zip(results, asked, strict=True)
    ]
    assert [(t["x"], t["state"]) for t in bystander.trials()] == [(t["x"], "open") for t in untouched]


def trials_read(session):
    """Rows and blocks. They include the connection's earlier transactions, until PostgreSQL reports those."""
    return session.connection.execute(
        "SELECT sum(pg_stat_get_xact_tuples_returned(oid)), sum(pg_stat_get_xact_blocks_fetched(oid))"
        " FROM pg_class WHERE relname ~ 'trials'"
    ).fetchone()


@pytest.mark.parametrize("ids", [[7], list(range(1, 5_000, 50))], ids=["one", "many"])
def test_finding_trials_reads_no_others_before_the_table_is_analyzed(postgres, ids):
    url = postgres.new_database()
    set_default(url, "plan_cache_mode", "force_generic_plan")
    with closing(Database(url)) as store:
        with store.read() as session:
            session.connection.execute("ALTER TABLE trials SET (autovacuum_enabled = false)")
            assert trial_rows.find(session, 1, ids) == {}
        with asktell.local(url) as client:
            study = client.study("grown", {"x": (0, 1)}, algorithm="random")
            study.import_file(io.BytesIO(b"x,value\n" + b"".join(b"0.%d,1\n" % row for row in range(5_000))))
        with store.write() as session:
            rows_before, blocks_before = trials_read(session)
            assert list(trial_rows.find(session, 1, ids)) == ids
            rows, blocks = trials_read(session)
            assert rows - rows_before == len(ids)
            assert blocks - blocks_before <= 10 * len(ids)


def test_finding_trials_on_sqlite_costs_the_same_in_a_long_study(tmp_path):
    path, steps = str(tmp_path / "asktell.db"), {}
    with asktell.local(path) as client, closing(Database(path)) as store:
        for study_id, length in [(1, 100), (2, 2_000)]:
            study = client.study(f"of-{length}", {"x": (0, 1)}, algorithm="random")
            study.import_file(io.BytesIO(b"x,value\n" + b"".join(b"%d,1\n" % row for row in range(length))))
            with store.read() as session:
                counter = count()
                session.connection.set_progress_handler(lambda counter=counter: next(counter) < 0, 10)
                assert list(trial_rows.find(session, study_id, range(1, 100, 2))) == list(range(1, 100, 2))
                steps[length] = next(counter)
    assert steps[2_000] < 1.5 * steps[100]
