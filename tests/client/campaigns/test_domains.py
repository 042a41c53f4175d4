"""What may be asked, from Python, study files and the command line."""

import asyncio
import io
import json
import math
import pickle
import sys

import pandas as pd
import pytest

import asktell

SHARE = {"low": 0, "high": 1, "step": 0.1}
BLEND = {"a": SHARE, "b": SHARE, "c": SHARE}
BUFFERED = {"solvent": ["water", "oil"], "pH": {"low": 4, "high": 9, "when": {"solvent": ["water"]}}}
HUMID = {"x": (0, 1), "humidity": {"low": 10, "high": 90, "context": True}}
POOL = [{"gas": "air", "t": 300}, {"gas": "argon", "t": 420}, {"gas": "air", "t": 510}]
POOL_CSV = "Gas;T (°C);Shelf\nair;300;A\nargon;420;B\nair;510;A\n"
OVEN = {"gas": ["air", "argon"], "t": (200, 600)}
RANDOM = {"algorithm": "random", "seed": 0}


def asked(study, count=20, **demand):
    return [trial.params for trial in study.ask_many(count, **demand)]


def by_heat(settings):
    return sorted(settings, key=lambda setting: setting["t"])


def test_rules_as_text_are_the_protocols_and_can_be_replaced(sdk, name):
    study = sdk.study(name, BLEND, rules=["a + b + c == 1", "at most 2 of a, b, c"], **RANDOM)
    sdk.study(name, BLEND, rules=[{"sum": [*BLEND], "equals": 1}, {"nonzero": [*BLEND], "max": 2}], **RANDOM)
    assert all(0 in blend.values() and math.isclose(sum(blend.values()), 1) for blend in asked(study, 8))
    study.update(parameters={"d": {**SHARE, "previously": 0}}, rules="a + b + c + d == 0.5")
    assert [sum(blend.values()) for blend in asked(study, 4)] == pytest.approx([0.5] * 4)


@pytest.mark.parametrize(
    "source",
    [
        lambda: POOL,
        lambda: {"gas": ["air", "argon", "air"], "t": (300, 420, 510)},
        lambda: pd.DataFrame(POOL, index=[7, 8, 9]).assign(shelf="A"),
        lambda: "pool.csv",
        lambda: io.StringIO(POOL_CSV),
        lambda: {"file": "pool.xlsx", "sheet": "Stock"},
    ],
    ids=["list", "columns", "DataFrame", "path", "buffer", "workbook"],
)
def test_candidates_from_any_table(sdk, name, tmp_path, source):
    (tmp_path / "pool.csv").write_text(POOL_CSV, encoding="cp1252")
    with pd.ExcelWriter("pool.xlsx") as workbook:
        pd.DataFrame(POOL[:1]).to_excel(workbook, sheet_name="Used", index=False)
        pd.DataFrame(POOL).to_excel(workbook, sheet_name="Stock", index=False)
    assert by_heat(asked(sdk.study(name, OVEN, candidates=source(), **RANDOM))) == POOL


def test_candidates_alone_give_the_parameters(sdk, name):
    table = pd.DataFrame(POOL).assign(hardness=math.nan)
    study = sdk.study(name, candidates=table, objectives={"hardness": "maximize"}, **RANDOM)
    assert by_heat(asked(study)) == POOL


def test_descriptors_from_tables_and_smiles(sdk, name, tmp_path):
    boiling = {"water": {"boils": 100}, "ethanol": {"boils": 78}}
    (tmp_path / "solvents.csv").write_text("solvent,SMILES,boils\nwater,O,100\nethanol,CCO,78\noil,CCCCCCCC,126\n")
    many = [f"a rather long name of ligand {number}" for number in range(100)]
    parameters = {
        "file": {"choices": ["water", "ethanol"], "descriptors": "solvents.csv"},
        "frame": {"descriptors": pd.DataFrame(boiling).T},
        "both": {"smiles": {"water": "O", "ethanol": "CCO"}, "descriptors": boiling},
        "solvent": {"smiles": tmp_path / "solvents.csv"},
        "bare": {"choices": ["O", "CCO"], "smiles": True},
        "ligand": {"choices": many, "descriptors": pd.DataFrame({"cone": range(100)}, index=many)},
    }
    file, frame, both, solvent, bare, ligand = sdk.study(name, parameters, **RANDOM).info()["parameters"]
    assert file["descriptors"] == frame["descriptors"] == boiling
    assert both["descriptors"]["ethanol"] == {**bare["descriptors"]["CCO"], "boils": 78}
    assert solvent["choices"] == ["water", "ethanol", "oil"]
    assert solvent["descriptors"]["ethanol"]["MolWt"] == 46.069
    assert ligand["descriptors"][many[-1]] == {"cone": 99}
    with pytest.raises(asktell.Refused, match=r"solvents\.csv: .*'etanol'"):
        sdk.study(name, {"s": {"choices": ["water", "etanol"], "descriptors": "solvents.csv"}})
    with pytest.raises(asktell.AskTellError, match="Parameter 's': 'H2O', given for 'water', is no molecule"):
        sdk.study(name, {"s": {"smiles": {"water": "H2O"}}})


def test_a_study_file_names_tables_beside_it(cli, sdk, name, tmp_path):
    (folder := tmp_path / "project").mkdir()
    (folder / "pool.csv").write_text(POOL_CSV, encoding="utf-8")
    (tmp_path / "gases.csv").write_text("gas,mass\nair,29\nargon,40\n")
    (folder / "study.toml").write_text(
        f'name = "{name}"\nalgorithm = "random"\ncandidates = "pool.csv"\nrules = ["not (gas == air and t >= 500)"]\n'
        '[parameters]\ngas = { smiles = { air = "N#N", argon = "[Ar]" } }\nt = { low = 200, high = 600 }\n'
    )
    created = cli("create", "project/study.toml", "--descriptors", "gas=gases.csv").out
    assert "not (gas == air and t >= 500)" in created
    assert sdk.study(name).info()["parameters"][0]["descriptors"]["argon"].keys() >= {"mass", "MolWt"}
    assert len(json.loads(cli("update", name, "--rule", "t >= 400", "--json").out)["rules"]) == 2
    assert asked(sdk.study(name)) == [POOL[1]]
    assert "Did you mean 't'" in cli.fails("update", name, "--rule", "T <= 1")
    cli("update", name, "--no-rules")
    assert by_heat(asked(sdk.study(name))) == [POOL[0], POOL[2]]


@pytest.mark.parametrize(("function", "without"), [(lambda solvent, pH: pH or -1, -1), (lambda solvent, pH=-2: pH, -2)])
def test_a_function_gets_none_or_its_default_for_a_parameter_that_does_not_exist(sdk, name, function, without):
    study = sdk.study(name, BUFFERED, budget=6, **RANDOM)
    assert study.optimize(function, progress=False).params == {"solvent": "oil"}
    assert [trial.value for trial in study.trials()] == [trial.params.get("pH", without) for trial in study.trials()]


def test_a_command_gets_no_text_for_a_parameter_that_does_not_exist(cli, sdk, name, monkeypatch):
    monkeypatch.setenv("ASKTELL_PARAM_PH", "stale")
    study = sdk.study(name, {**BUFFERED, "rig": {"choices": ["A", "B"], "context": True}}, budget=6, **RANDOM)
    seen = "[*sys.argv[1:], os.getenv('ASKTELL_PARAM_PH')]"
    code = f"import json, os, sys; print(json.dumps(dict(value=1, note=repr({seen}))))"
    command = ["--", sys.executable, "-Sc", code, "{pH:.0f}", "--ph={pH}", "{rig}"]
    assert "rig" in cli.fails("run", name, "-q", *command)
    cli("run", name, "--fixed", "rig=B", *command)
    for trial in study.trials():
        pH = trial.params.get("pH")
        assert trial.note == repr([f"{pH:.0f}", f"--ph={pH}", "B", str(pH)] if pH else ["", "B", None])
    assert {trial.params["solvent"] for trial in study.trials()} == {"water", "oil"}


def test_a_context_is_given_or_read_before_each_trial(cli, sdk, url, name):
    study = sdk.study(name, HUMID, budget=8, **RANDOM)
    with pytest.raises(asktell.Refused, match="humidity"):
        study.ask()
    study.ask(fixed=pd.Series({"humidity": 20})).tell(1)
    readings = iter([30, 40])
    study.optimize(lambda x, humidity: x, fixed=lambda: {"humidity": next(readings)}, count=2, progress=False)
    assert "humidity=50" in cli("ask", name, "--fixed", "humidity=50").out

    async def hygrometer():
        return {"humidity": 60}

    async def measure_two():
        async with asktell.AsyncClient(url) as client:
            twin = await client.study(name)
            await twin.optimize(lambda x, humidity: x, fixed=hygrometer, count=1, progress=False)
            async for trial in twin.iterate(fixed={"humidity": 70}):
                return await trial.tell(2)

    asyncio.run(measure_two())
    assert [trial.params["humidity"] for trial in study.trials()] == [20, 30, 40, 50, 60, 70]
    assert study.recommend({"humidity": 20}).params["humidity"] == 20
    assert "humidity=30" in cli("recommend", name, "--fixed", "humidity=30").out


def test_a_plate_has_one_temperature(cli, sdk, name):
    study = sdk.study(name, {"temperature": (20, 90), "x": (0, 1)}, **RANDOM)
    first = asked(study, 6, same="temperature")
    reply = json.loads(cli("ask", name, "--count", 6, "--same", "temperature", "--json").out)
    for plate in (first, [trial["params"] for trial in reply["trials"]]):
        assert [len({well[column] for well in plate}) for column in ("temperature", "x")] == [1, 6]


def test_an_earlier_campaign_comes_in_under_another_context(cli, sdk, name, tmp_path):
    study = sdk.study(name, {"x": (0, 1), "rig": {"choices": ["A", "B", "C"], "context": True}}, **RANDOM)
    (tmp_path / "old.csv").write_text("x,value\n0.5,1\n")
    study.import_file("old.csv", fixed={"rig": "A"})
    cli("import", name, "old.csv", "--fixed", "rig=B")
    assert [trial.params["rig"] for trial in study.trials()] == ["A", "B"]


def test_true_false_none_and_mixed_choices_come_back_as_they_were_given(sdk, name):
    mixed = [None, "None", 1, "1", True, 2.5, "", "auto"]
    parameters = {"on": (True, False), "kind": {"choices": mixed, "when": {"on": [True]}}}
    sdk.study(name, parameters, rules=["not (kind == 2.5)", {"forbid": {"kind": "auto"}}], noise=False, **RANDOM)
    study = sdk.study(name)
    study.optimize(lambda on, kind="-": 1, progress=False)
    trials = pickle.loads(pickle.dumps(study.trials()))
    expected = [{"on": False}, *({"on": True, "kind": kind} for kind in mixed if kind not in (2.5, "auto"))]
    assert sorted(repr(trial.params) for trial in trials) == sorted(map(repr, expected))
    for kind in mixed:
        assert repr(study.add({"on": True, "kind": kind}, 0).params["kind"]) == repr(kind)
    assert study.recommended.params == {"on": True, "kind": None}
    assert study.dataframe()["on"].tolist() == [trial.params["on"] for trial in study.trials()]
    study.update(parameters={"kind": [*mixed, False]})
    assert study.ask(fixed={"on": True, "kind": False}).params["kind"] is False


def test_strings_that_look_like_python_stay_strings(sdk, name):
    study = sdk.study(name, {"on": ["True", "1"]}, **RANDOM)
    assert {setting["on"] for setting in asked(study, 2)} == {"True", "1"}


def test_a_list_of_two_numbers_warns_that_it_is_no_range(sdk, name, recwarn):
    sdk.study(name, {"x": {"choices": [0, 10]}, "y": [1, 2, 3]})
    assert not recwarn
    with pytest.warns(UserWarning, match=r"For a range, write \(0, 10\)") as caught:
        sdk.study(name, {"x": [0, 10], "y": [1, 2, 3]})
    assert caught[0].filename == __file__
