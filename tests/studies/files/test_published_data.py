"""Laboratory data, byte for byte as it was published."""

from pathlib import Path

import pytest

from tests.support.sheets import counts, download, draft, measurements, send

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
