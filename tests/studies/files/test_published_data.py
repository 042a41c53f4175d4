"""Laboratory data, byte for byte as it was published."""

from pathlib import Path

import pytest

from tests.support.sheets import counts, download, draft, drafted, measurements, read_list, send

DATA = Path(__file__).parents[4] / "shared" / "data"
pytestmark = pytest.mark.skipif(not DATA.is_dir(), reason="The published data is not beside the checkout.")

FILES = [
    ("arylation.csv", {}, "maximize", 1728, 5),
    ("fullerenes.csv", {"columns": "reaction_time,sultine,temperature,product"}, "maximize", 246, 3),
    ("as-saved/snar.csv", {"columns": "time,ratio,concentration,temperature,e_factor"}, "minimize", 66, 4),
    ("as-saved/P3HT_dataset.csv", {}, "maximize", 233, 5),
    ("as-saved/Perovskite_dataset.csv", {}, "minimize", 139, 3),
    ("as-saved/AutoAM_dataset.csv", {}, "maximize", 100, 4),
    ("as-saved/reizman_suzuki_case_1.csv", {"columns": "-,catalyst,t_res,T,loading,-,yld"}, "maximize", 96, 4),
]
CENSORED = DATA / "as-saved/baumgartenter_benzamide_cross_coupling.csv"


@pytest.mark.parametrize(("name", "query", "goal", "rows", "knobs"), FILES, ids=[file[0] for file in FILES])
def test_a_file_drafts_imports_and_exports(one_api, name, query, goal, rows, knobs):
    file = (DATA / name).read_bytes()
    results = [float(line.rsplit(b",", 1)[1]) for line in file.splitlines()[-rows:]]
    request = draft(one_api, file, goal=goal, **query)["study"]
    assert len(request["parameters"]) == knobs
    study, fresh = (one_api.create(request["parameters"], goal=goal) for _ in range(2))

    reply = send(study, file, **query)
    assert counts(reply) == (rows, 0, 0)
    assert reply["best"]["value"] == (max if goal == "maximize" else min)(results)
    assert [row[-1] for row in measurements(study)] == results
    assert counts(send(study, file, **query)) == counts(send(study, download(study))) == (0, 0, rows)
    assert counts(send(fresh, download(study))) == (rows, 0, 0)
    assert measurements(fresh) == measurements(study)


def test_two_results_need_a_choice_and_stray_settings_are_kept(one_api):
    file = (DATA / "as-saved/reizman_suzuki_case_1.csv").read_bytes()
    catalyst = draft(one_api, file)["study"]["parameters"][0]
    ranges = {"t_res": (60, 600), "temperature": (30, 110), "catalyst_loading": (0.5, 2.5)}
    parameters = [catalyst, *({"name": name, "low": low, "high": high} for name, (low, high) in ranges.items())]
    study = one_api.create(parameters, goal="maximize")
    assert "'ton', 'yld'" in send(study, file, 422)["detail"]
    reply = send(study, file, value="yld")
    assert reply["imported"] == 96
    assert any("outside the bounds of 'catalyst_loading'" in note for note in reply["notes"])


def test_bounds_in_place_of_results_are_refused_with_a_way_forward(one_api):
    file = CENSORED.read_bytes()
    mended = file.replace("≥90%".encode(), b"0.9")
    study = one_api.create(draft(one_api, mended)["study"]["parameters"], goal="maximize")
    for refusal in (send(study, file, 422), draft(one_api, file, 422)):
        assert [e["field"] for e in refusal["errors"]] == [f"row {row}, column 'yld'" for row in (36, 49, 50, 56, 59)]
        assert "rows 36, 49, 50, 56, 59, column 'yld': '≥90%'" in refusal["detail"]
        assert "such as 0.9, or empty" in refusal["detail"]
    assert study.trials() == []
    assert counts(send(study, file.replace("≥90%".encode(), b""))) == (54, 0, 5)
    assert counts(send(study, mended)) == (5, 0, 54)


SUZUKI = "ligand,t_res,temperature,loading,yield,turnover"
BOTH = {"yield": "maximize", "turnover": "maximize"}
CAMPAIGNS = [
    ("as-saved/reizman_suzuki_case_1.csv", None, {"ton": "maximize", "yld": "maximize"}, 4, [], 96),
    ("campaigns/arylation_yield_and_cost.csv", None, {"yield": "maximize", "cost": "minimize"}, 5, [], 1728),
    (
        "campaigns/suzuki_conversion_and_selectivity.csv",
        None,
        {"objective_conversion": "maximize", "objective_selectivity": "maximize"},
        4,
        [],
        352,
    ),
    ("campaigns/suzuki_ii.csv", SUZUKI, BOTH, 4, [], 91),
    ("campaigns/buchwald_a.csv", "halide,additive,base,ligand,yield", "maximize", 4, [], 792),
    ("campaigns/oer_plate_3496.csv", "Ni,Fe,Co,Mn,Ce,La,overpotential", "minimize", 6, [1, 4], 2121),
    ("campaigns/photo_pce10.csv", "a,b,c,d,degradation", "minimize", 4, [1], 1040),
    ("as-saved/P3HT_dataset.csv", None, "maximize", 5, [100], 233),
    ("as-saved/Perovskite_dataset.csv", None, "minimize", 3, [1], 139),
]


@pytest.mark.parametrize(("name", "columns", "goals", "knobs", "limits", "rows"), CAMPAIGNS, ids=lambda x: str(x)[:40])
def test_a_campaign_is_drafted_as_its_source_describes_it(one_api, name, columns, goals, knobs, limits, rows):
    request, study, reply = drafted(one_api, (DATA / name).read_bytes(), **({"columns": columns} if columns else {}))
    assert goals == (request.get("goal") or {each["metric"]: each["goal"] for each in request["objectives"]})
    assert len(request["parameters"]) == knobs
    assert [rule.get("equals", rule.get("max")) for rule in request.get("rules", ())] == limits
    assert counts(reply) == (rows, 0, 0)
    assert study.ask()["status"] == ("ready" if "buchwald" not in name and "oer" not in name else "finished")


def test_the_arylations_descriptors_are_read_as_they_are(one_api):
    parameters = draft(one_api, (DATA / "arylation.csv").read_bytes())["study"]["parameters"]
    for parameter, name in zip(parameters, ["base", "ligand-boltzmann", "solvent"], strict=False):
        file, choices = (DATA / f"campaigns/arylation_{name}_dft.csv").read_bytes(), parameter["choices"]
        assert "that parameter's `descriptors`" in draft(one_api, file, 422)["detail"]
        if parameter["name"] == "ligand":
            refusal = read_list(one_api, "descriptors", file, 422, choices=choices)["detail"]
            assert "No row is named 'PCy3 HBF4'. Did you mean 'PCy3'?" in refusal
            file = file.replace(b"\nPCy3,", b"\nPCy3 HBF4,").replace(b"\nGorlosPhos,", b"\nGorlosPhos HBF4,")
        parameter["descriptors"] = read_list(one_api, "descriptors", file, choices=choices)["descriptors"]
    assert parameters[2]["descriptors"]["BuCN"]["solvent_dipole"] == 4.0491
    assert len(one_api.create(parameters, algorithm="auto").ask(count=5)["trials"]) == 5


def test_a_report_is_not_taken_for_a_table(one_api):
    for path in sorted((DATA / "nist").glob("*.dat")):
        assert "running text" in draft(one_api, path.read_bytes(), 400)["detail"]
