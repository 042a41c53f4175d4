"""Rules, candidates, descriptors and conditions, from creating a study to changing them."""

import pytest

from asktell_service.studies import definitions
from tests.support.api import XY, checked, unique_name
from tests.support.in_process import Restartable

SHARES = [{"name": name, "low": 0, "high": 1} for name in "ab"]
WHOLE = {"sum": ["a", "b"], "equals": 1}
DESCRIBED = {"water": {"boils": 100, "pKa": 14}, "oil": {"boils": 300}}
SOLVENT = {"name": "solvent", "choices": ["water", "oil"]}
PH = {"name": "pH", "low": 4, "high": 9, "when": {"solvent": ["water"]}}
LISTED = [{"x": 0.1 * index, "y": -0.3} for index in range(5)]


@pytest.mark.parametrize(
    ("fields", "field", "cause"),
    [
        ({"rules": [WHOLE, {"sum": ["a"], "min": 0}, {"sum": ["a", "b"], "max": 0.5}]}, "rules", "rules[2] (a + b ≤"),
        ({"rules": [{"sum": ["a", "c"], "max": 1}]}, "rules[0].sum", "no parameter 'c'"),
        ({"parameters": [{**p, "start": 0.2} for p in SHARES], "rules": [WHOLE]}, "parameters[0].start", "a + b = 1"),
        ({"parameters": [{**SOLVENT, "when": {"solvent": ["oil"]}}]}, "parameters[0].when", "cycle"),
        ({"parameters": [SOLVENT, {**PH, "when": {"solvent": "watr"}}]}, "parameters[1].when.solvent", "'water'"),
        (
            {"parameters": [{**SOLVENT, "descriptors": {**DESCRIBED, "oill": {"boils": 1}}}]},
            "parameters[0].descriptors",
            "Did you mean 'oil'",
        ),
        ({"candidates": [{"a": 0, "b": 0}, {"a": 2, "b": 0}]}, "candidates[1].a", "outside the bounds"),
        ({"candidates": [{"a": 0}]}, "candidates[0].b", "needs a value"),
        ({"candidates": [{"a": 0, "b": 0}], "rules": [WHOLE]}, "rules", "No candidate"),
        ({"rules": [{"nonzero": ["a", "b"], "max": 1}], "algorithm": "direct"}, "algorithm", "random"),
    ],
)
def test_a_study_that_cannot_be_is_refused_with_the_cause(one_api, fields, field, cause):
    body = {"name": unique_name(), "parameters": SHARES, "algorithm": "random", **fields}
    (error,) = checked(one_api.post("/v1/studies", json=body), 422)["errors"]
    assert error["field"] == field
    assert cause in error["message"]


def test_candidates_are_counted_read_back_and_used_up(api):
    study = api.create(candidates=LISTED)
    assert (study.get()["candidate_count"], "candidates" in study.get()) == (5, False)
    assert study.get("candidates", limit=3) == {"candidates": LISTED[:3], "next_after": 3}
    assert study.get("candidates", after=3) == {"candidates": LISTED[3:]}
    assert sorted(study.run(lambda x, y: x)) == [list(row.values()) for row in LISTED]
    assert study.get()["stop"] == "exhausted"

    study.post("update", candidates=[*LISTED, {"x": 3, "y": 3}])
    assert study.run(lambda x, y: x) == [[3, 3]]
    checked(api.post("/v1/studies", json=study.request))
    assert (
        "another list of 6"
        in checked(api.post("/v1/studies", json={**study.request, "candidates": [*LISTED, {"x": 3, "y": 2}]}), 409)[
            "detail"
        ]
    )
    assert "candidate_count" not in study.post("update", candidates=None)
    assert study.ask()["status"] == "ready"


def test_a_list_is_read_once_and_not_at_all_to_list_the_studies(tmp_path, monkeypatch):
    reads, read = [], definitions.study_rows.candidate_columns
    with Restartable(tmp_path / "asktell.db") as api:
        study = api.create(candidates=LISTED)
        api.restart()
        monkeypatch.setattr(definitions.study_rows, "candidate_columns", lambda *key: reads.append(1) or read(*key))
        assert checked(api.get("/v1/studies"))["studies"][0]["candidate_count"] == 5
        assert not reads
        study.run(lambda x, y: x, 2)
        study.post("trials/1/correct", value=9)
        study.post("update", paused=False)
        study.take()
        assert len(reads) == 1


def test_a_parameter_that_does_not_exist_is_left_out_everywhere(api):
    study = api.create([SOLVENT, PH])
    trial = study.take(fixed={"solvent": "oil"})
    assert (trial["params"], trial["x"]) == ({"solvent": "oil"}, [1, 4])
    assert study.tell(1, 3, params={"solvent": "water"}, status=422)["errors"][0]["field"] == "params.pH"
    told = study.tell(1, 3, params={"solvent": "oil", "pH": 7})
    assert (told["trial"]["x"], told["best"]["params"], "asked" in told["trial"]) == ([1, 4], trial["params"], False)
    assert study.post("tell", params={"solvent": "oil"}, value=5)["trial"]["x"] == [1, 4]
    assert study.get()["recommended"]["params"] == trial["params"]
    assert study.get("changes")["trials"][0]["absent"] == [1]
    assert study.take(fixed={"pH": 5})["params"] == {"solvent": "water", "pH": 5}


def test_a_wider_condition_needs_the_value_that_earlier_trials_had(api):
    study = api.create([SOLVENT, PH])
    study.post("tell", params={"solvent": "oil"}, value=1)
    study.post("tell", params={"solvent": "water", "pH": 5}, value=2)
    always = {"name": "pH", "when": None}
    assert study.post("update", 422, parameters=[always])["errors"][0]["field"] == "parameters[0].previously"
    for _ in range(2):
        study.post("update", parameters=[{**always, "previously": 7}])
    assert [trial["params"]["pH"] for trial in study.trials()] == [7, 5]


def test_new_rules_withdraw_the_open_trials_that_break_them_and_keep_the_results(api):
    study = api.create(SHARES, budget=6)
    study.ask(count=3, worker="w", request_id="first")
    study.tell(1, -100)
    study.post("trials/2/release")
    assert study.post("update", rules=[WHOLE])["rules"] == [WHOLE]
    trials = study.ask(count=9, worker="w", request_id="first")["trials"]
    assert [sum(trial["x"]) for trial in trials] == pytest.approx([1] * 5)
    study.tell(trials[0]["id"], 1)
    shown = study.get()
    assert (shown["best"]["id"], shown["counts"]["excluded"]) == (1, 2)
    assert sum(shown["recommended"]["x"]) == pytest.approx(1)
    assert "rules" not in study.post("update", rules=[])


def test_a_new_parameter_has_its_previous_value_in_all_that_is_on_record(api):
    study = api.create()
    study.ask(count=3, worker="w")
    study.tell(1, 5, params={"x": 0}, gradient=[1, 1])
    study.post("trials/1/correct", value=4)
    study.post("tell", trial=2, failed=True)
    cursor, stirring = study.get("changes")["cursor"], {"name": "stirring", "low": 0, "high": 900}
    assert "previously" in study.post("update", 422, parameters=[stirring])["detail"]
    for _ in range(2):
        shown = study.post("update", parameters=[{**stirring, "previously": 300}])
    study.post("update", 422, parameters=[{**stirring, "previously": 400}])
    study.post("update", 422, parameters=[{"name": "x", "previously": 1}])

    told = study.trials()[0]
    records = [shown["best"]["params"], told["params"], told["asked"], told["corrections"][0]["old_params"]]
    assert [record["stirring"] for record in records] == [300] * 4
    assert [trial["settings"][2] for trial in study.get("changes", cursor=cursor)["trials"]] == [300] * 3
    assert study.tell(1, 4, params={"x": 0})["trial"]["value"] == 4
    assert study.post("trials/1/correct", value=3)["trial"]["gradient"] == [1, 1]
    held, new = study.ask(count=2, worker="w")["trials"]
    assert (held["id"], held["params"]["stirring"]) == (3, 300)
    assert new["params"]["stirring"] != 300


def test_a_new_choice_brings_its_descriptors_and_may_bring_a_parameter(api):
    study = api.create([{**SOLVENT, "descriptors": {**DESCRIBED, "oil": {"boils": 300, "pKa": None}}}, *XY])
    assert study.get()["parameters"][0]["descriptors"] == DESCRIBED
    assert study.get("changes")["study"]["parameters"][0] == {**SOLVENT, "descriptor_count": 2}
    study.run(lambda *x: 1, 2)
    wider = {"name": "solvent", "choices": ["water", "oil", "brine"]}
    assert "'brine' has none" in study.post("update", 422, parameters=[wider])["detail"]
    salt = {"name": "salt", "low": 0, "high": 30, "when": {"solvent": ["brine"]}}
    shown = study.post("update", parameters=[{**wider, "descriptors": {"brine": {"boils": 108}}}, salt])
    assert shown["parameters"][0]["descriptors"] == {**DESCRIBED, "brine": {"boils": 108}}
    assert not any("salt" in trial["params"] for trial in study.trials())
    assert "salt" in study.take(fixed={"solvent": "brine"})["params"]


def test_studies_with_other_rules_share_a_cache_and_keep_their_parameters(api):
    cache = unique_name()
    listed = api.create(candidates=LISTED, cache=cache)
    ruled = api.create(rules=[{"sum": ["x"], "min": 2}], cache=cache)
    ruled.post("tell", params=LISTED[0], value=-1)
    assert len(listed.run(lambda x, y: x)) == 4
    assert ruled.take()["x"][0] >= 2
    assert (ruled.get()["counts"]["shared"], ruled.get()["best"]["value"]) == (4, -1)
    added = [{"name": "z", "low": 0, "high": 1, "previously": 0}]
    assert cache in ruled.post("update", 422, parameters=added)["detail"]
