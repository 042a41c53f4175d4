"""Spreadsheets through the command line and the Python client."""

import asyncio
import csv
import io
import json
import re
import shlex

import pytest

import asktell

OLD = "Oven;Gas;Hardness\r\n300;argon;41,5\r\n420;air;55\r\n510;argon;48,25\r\n"


def test_a_draft_is_a_study_file_and_says_how_to_go_on(cli, sdk, name, tmp_path):
    (tmp_path / "old results.csv").write_text(OLD.replace("Oven", "Ofen ü"), encoding="utf-16")
    draft = cli("create", "--from", "old results.csv", "--name", name, "--goal", "maximize")
    assert name not in [study.name for study in sdk.studies()]
    (tmp_path / "draft.json").write_text(draft.out, encoding="utf-8")
    cli("create", "draft.json")
    importing = shlex.split(re.search(r"`asktell (import .*)`", draft.err)[1])
    assert "3 imported" in cli(*importing).out
    assert "0 imported" in cli(*importing).out
    assert (sdk.study(name).best.value, sdk.study(name).best.params) == (55, {"Ofen ü": 420, "Gas": "air"})


def test_options_settle_what_a_table_leaves_open(cli, sdk, name, tmp_path):
    study = sdk.study(name, {"x": (0, 10), "y": (0, 10)})
    (tmp_path / "bare.csv").write_text("9;1;2;1,234\n8;3;4;2,345\n")
    options = ["--columns", "-,x,y,cost", "--value", "cost"]
    assert "--from" in cli.fails("create", "bare.csv", *options)
    assert json.loads(cli("import", name, "bare.csv", *options, "--decimal", "comma", "--json").out)["imported"] == 2
    assert (study.best.value, study.best.x) == (1.234, [1, 2])


@pytest.mark.parametrize(("decimal", "separator", "typed"), [("point", ",", "2.5"), ("comma", ";", "2,5")])
def test_the_paper_loop(cli, sdk, name, tmp_path, decimal, separator, typed):
    study = sdk.study(name, {"x": (0, 1)}, algorithm="random", budget=4)
    study.ask()
    sheet = cli("ask", name, "--count", "24", "--csv", "--decimal", decimal)
    assert "Only 3 of 24" in sheet.err
    assert "no trial" in cli.fails("ask", name, "--csv")
    rows = list(csv.reader(io.StringIO(sheet.out), delimiter=separator))
    for row in rows[1:3]:
        row[rows[0].index("value")] = typed
    with (tmp_path / "plate.csv").open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, delimiter=separator).writerows(rows)
    assert "2 told" in cli("import", name, "plate.csv").out
    assert [trial.value for trial in study.trials()] == [None, 2.5, 2.5, None]
    assert [line[0] for line in cli("export", name, "--state", "open").out.splitlines()[1:]] == ["1", "4"]


def test_an_export_imports_back_and_a_failed_one_spares_the_old_file(cli, sdk, url, name, tmp_path):
    draft = sdk.draft(io.BytesIO(b"1,5\n2,3\n4,9\n"), name, columns=["a, b", "cost"])
    study = sdk.study(**draft["study"])
    study.import_file(io.StringIO("1,5\n2,3\n"), columns=["a, b", "cost"], value=draft["value"])
    cli("export", name, "-o", "all.csv")
    exported = (tmp_path / "all.csv").read_bytes()
    assert exported.startswith(b"\xef\xbb\xbf")

    async def copy():
        async with asktell.AsyncClient(url) as client:
            await (await client.study(name)).export(tmp_path / "all.csv")
            twin = await client.study(**{**draft["study"], "name": name + "-twin"})
            return await twin.import_file(tmp_path / "all.csv")

    assert asyncio.run(copy())["best"]["params"] == {"a, b": 2}
    study.delete()
    with pytest.raises(asktell.Refused):
        study.export(tmp_path / "all.csv")
    assert [file.read_bytes() for file in tmp_path.glob("all.csv*")] == [exported]
