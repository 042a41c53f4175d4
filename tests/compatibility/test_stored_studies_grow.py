"""The first release's rows pass the migrations on both databases, and its studies then take what was added since."""

import gzip
from pathlib import Path

from alembic import command
from alembic.config import Config
from sqlalchemy import MetaData, create_engine

from tests.compatibility.record import HERE, connect, contents
from tests.compatibility.test_stored_studies import as_far_as, expected_of
from tests.support.api import RemoteStudy
from tests.support.rules import broken


def restore_first_format(database: str, folder: Path) -> None:
    stored = folder / "stored.db"
    stored.write_bytes(gzip.decompress((HERE / "format-1.db.gz").read_bytes()))
    url = database.replace("://", "+psycopg://", 1) if "://" in database else f"sqlite:///{database}"
    engines, tables = (create_engine(f"sqlite:///{stored}"), create_engine(url)), MetaData()
    with engines[0].connect() as source, engines[1].begin() as target:
        config = Config(attributes={"connection": target})
        config.set_main_option("script_location", str(HERE.parents[1] / "migrations"))
        command.upgrade(config, "1")
        tables.reflect(source)
        for table in tables.sorted_tables:
            if table.name != "alembic_version" and (rows := source.execute(table.select()).mappings().all()):
                target.execute(table.insert(), list(map(dict, rows)))
    for engine in engines:
        engine.dispose()


def test_a_released_study_takes_rules_a_parameter_and_objectives(database, tmp_path):
    restore_first_format(database, tmp_path)
    with connect(database) as api:
        for name, then in expected_of("format-1").items():
            assert as_far_as(then, contents(RemoteStudy(api, name))) == then

        study = RemoteStudy(api, "auto limited")
        values = [trial["value"] for trial in study.trials() if trial["state"] == "told"]
        grown = study.post(
            "update",
            parameters=[{"name": "dose", "low": 0, "high": 2, "previously": 1}],
            rules=[{"sum": ["x", "y", "dose"], "max": 0}],
            objectives=[{"metric": "cost", "goal": "minimize"}, {"metric": "sum", "goal": "maximize"}],
        )
        told = [trial for trial in study.trials() if trial["state"] == "told"]
        assert [(trial["metrics"]["cost"], trial["params"]["dose"]) for trial in told] == [(v, 1) for v in values]
        assert study.get("front")["trials"]
        asked = study.ask(count=3)["trials"]
        assert [broken(grown, trial["params"]) for trial in asked] == [[], [], []]
        assert study.post("tell", trial=asked[0]["id"], values=[3, -1], noise={"cost": 0.1})["trial"]["feasible"]
