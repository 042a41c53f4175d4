"""Mixtures, candidates, descriptors, conditions and contexts, stated and used on the page."""

import pytest
from playwright.sync_api import expect

from tests.dashboard.charts import marks
from tests.support.api import RemoteStudy, unique_name

SHARES = ["resin", "filler", "dye"]
SOLVENTS = "solvent,boils,polarity,supplier\nwater,100,10.2,tap\nethanol,78,5.2,A\nacetone,56,5.1,B\n"
SURFACE = """async ([path, study]) => {
    const { loadModel } = await import("./static/answers/model.js");
    return (await loadModel({ path, study }, { x: "resin", y: "filler", objective: "gloss" })).surface;
}"""


def gloss(resin, filler, dye, solvent, humidity):
    """Damp air calls for more resin."""
    return round(90 - 150 * (resin - 0.3 - humidity / 200) ** 2 - 60 * filler**2 + 8 * (solvent == "ethanol") - dye, 1)


def past_inks():
    blends = [(0.2, 0.3, 0.5), (0.6, 0.4, 0), (0.8, 0, 0.2), (0.4, 0.1, 0.5), (0.5, 0.2, 0.3), (0.7, 0.2, 0.1)]
    rows = [
        (*blend, ["water", "ethanol", "acetone"][(day + number) % 3], humidity)
        for day, humidity in enumerate((20, 50, 80))
        for number, blend in enumerate(blends)
    ]
    lines = (",".join(map(str, (*row, gloss(*row)))) for row in rows)
    return "\n".join(["resin,filler,dye,solvent,humidity (%),gloss", *lines])


@pytest.mark.slow
def test_a_formulation_goes_from_a_spreadsheet_to_a_recommendation(visitor, server, worker):
    study, page = RemoteStudy(worker, unique_name()), visitor.open(server, path="#/new")
    visitor.give(f"{study.name}.csv", past_inks())
    expect(page.get_by_label("Role of gloss")).to_have_value("minimize")
    visitor.choose("Role of humidity (%)", "Context")
    rows = page.get_by_role("group", name="Parameter", exact=True)
    expect(rows.last.get_by_label("Context")).to_be_checked()
    mixture = page.get_by_role("group", name="Sum", exact=True)
    expect(mixture.get_by_label("Equals")).to_have_value("1")
    expect(mixture.get_by_role("checkbox", checked=True)).to_have_count(3)
    visitor.choose("Goal", "maximize")

    rows.nth(3).get_by_role("button", name="More").click()
    visitor.press("Read descriptors from a file")
    visitor.give("solvents.csv", SOLVENTS)
    expect(rows.nth(3)).to_contain_text("2 descriptors")
    visitor.press("Forbid a combination")
    first, second = page.get_by_role("group", name="Forbidden combination").locator(".condition").all()
    visitor.choose("Parameter", "solvent", first)
    visitor.tick("water", within=first)
    visitor.choose("Parameter", "dye", second)
    visitor.type("Is at least", "0,3", second)
    visitor.press("Create the study")
    expect(visitor.card("Progress")).to_contain_text("18 imported")
    created = study.get()
    assert created["rules"] == [{"sum": SHARES, "equals": 1}, {"forbid": {"solvent": ["water"], "dye": {"min": 0.3}}}]
    assert created["parameters"][3]["descriptors"]["ethanol"] == {"boils": 78, "polarity": 5.2}

    visitor.tab("Measure")
    ask = visitor.card("Ask")
    visitor.press("Ask what to try")
    expect(ask.get_by_role("alert")).to_contain_text("Say what it is")
    visitor.type("humidity (%)", "35", ask)
    visitor.type("How many", "3")
    page.get_by_text("share one across a plate").click()
    visitor.tick("solvent", within=ask)
    visitor.press("Ask what to try")
    expect(page.locator(".to-measure")).to_have_count(3)
    plate = study.get("trials", state="open")["trials"]
    assert len({(trial["params"]["solvent"], trial["params"]["humidity"]) for trial in plate}) == 1
    for trial in plate:
        assert sum(trial["params"][name] for name in SHARES) == pytest.approx(1)
        expect(visitor.card(f"Trial {trial['id']}").locator("[data-reading]")).to_be_focused()
        page.keyboard.type(f"{gloss(**trial['params'])}\n")
    expect(ask.get_by_label("humidity (%)")).to_be_focused()

    visitor.tab("Overview")
    answer, resins = visitor.card("Recommended for a context"), []
    for humidity in (20, 80):
        visitor.type("humidity (%)", str(humidity))
        visitor.press("Recommend")
        expect(answer).to_contain_text(f"{humidity} % (given)")
        shown = [float(text) for text in answer.locator("dd").all_inner_texts()[:3]]
        assert sum(shown) == pytest.approx(1, abs=1e-5)
        resins.append(shown[0])
    assert resins[0] < resins[1]
    expect(visitor.card("against each parameter")).to_contain_text("recommended")

    pair = visitor.card("Two parameters")
    visitor.choose("Horizontal axis", "resin", pair)
    visitor.choose("Vertical axis", "filler", pair)
    expect(pair).to_contain_text("The rest of the mixture makes up the total.")
    surface = page.evaluate(SURFACE, [study.path, study.get()])
    for row, filler in enumerate(surface["y"]["settings"]):
        for column, resin in enumerate(surface["x"]["settings"]):
            dye = round(1 - resin - filler, 9)
            if not 0.3 <= dye <= 0.5:  # there it depends on the solvent
                assert surface["allowed"][row][column] == (0 <= dye <= 0.5)


def test_rules_follow_a_renamed_parameter_and_a_list_supplies_the_parameters(visitor, server, worker):
    study, page = RemoteStudy(worker, unique_name()), visitor.open(server, path="#/new")
    visitor.type("Study name", study.name)
    visitor.choose("Goal", "minimize")
    page.get_by_text("Mixtures, forbidden combinations").click()
    visitor.press("Read candidates from a file")
    visitor.give("shelf.csv", "a,b,salt\n1,0,NaCl\n0,2,KCl\n1,1,KCl\n3,0,NaCl\n")
    expect(page.get_by_text("4 candidates", exact=True)).to_be_visible()
    visitor.press("Add a sum")
    visitor.press("Limit the ingredients")
    total, few = (page.get_by_role("group", name=name, exact=True) for name in ("Sum", "Few ingredients"))
    visitor.tick("a", "b", "Multiply them by factors", within=total)
    visitor.type("Factor of b", "0.5")
    visitor.tick("a", "b", within=few)
    visitor.type("At most", "1", few)
    visitor.type("Name", "acid", page.get_by_role("group", name="Parameter", exact=True).first)

    visitor.expect_failed_requests(422)
    visitor.press("Create the study")
    expect(total.get_by_role("alert")).to_have_text("Give the sum either “Equals”, or “At least”, “At most” or both.")
    visitor.type("At most", "2", total)
    visitor.press("Create the study")
    expect(page.locator(".verdict")).to_contain_text("Ready.")
    rules = [{"sum": {"acid": 1, "b": 0.5}, "max": 2}, {"nonzero": ["acid", "b"], "max": 1}]
    assert study.get()["rules"] == rules
    assert study.get("candidates")["candidates"][1] == {"acid": 0, "b": 2, "salt": "KCl"}

    visitor.tab("Settings")
    visitor.press("Show the candidates")
    expect(page.get_by_role("dialog").locator("tbody tr")).to_have_count(4)
    page.keyboard.press("Escape")
    visitor.press("Remove the candidates")
    visitor.press("Save the rules and candidates")
    expect(page.locator("#toast")).to_contain_text("Saved.")
    assert study.get()["rules"] == rules
    assert "candidate_count" not in study.get()


def test_a_parameter_is_added_that_only_some_trials_have(visitor, server, worker):
    study = worker.create([{"name": "solvent", "choices": ["water", "oil"]}, {"name": "x", "low": 0, "high": 1}])
    for number, solvent in enumerate(["water", "oil", "water", "oil"]):
        study.post("tell", params={"solvent": solvent, "x": number / 4}, value=5 - number)
    page = visitor.open(server, study, "settings")
    visitor.press("Add a parameter")
    row = page.get_by_role("group", name="Parameter", exact=True).last
    for label, text in {"Name": "pH", "From": "4", "To": "9", "Setting so far": "7"}.items():
        visitor.type(label, text, row)
    row.get_by_role("button", name="More").click()
    row.get_by_role("button", name="Add a condition").click()
    visitor.choose("Parameter", "solvent", row)
    visitor.tick("water", within=row)
    visitor.press("Save the parameters")
    expect(row.get_by_label("Name")).not_to_be_editable()
    assert study.get()["parameters"][2] == {"name": "pH", "low": 4, "high": 9, "when": {"solvent": ["water"]}}

    visitor.tab("Trials")
    expect(page.locator("tbody td:nth-child(6)")).to_have_text(["", "7", "", "7"])
    visitor.press("Trial 2")
    dialog = page.get_by_role("dialog")
    expect(dialog.locator(".settings dt")).to_have_text(["solvent", "x"])
    dialog.get_by_text("Settings, uncertainty and note").click()
    expect(dialog.get_by_label("pH")).to_be_hidden()
    visitor.choose("solvent", "water", dialog)
    visitor.type("pH", "5", dialog)
    visitor.press("Save the correction")
    expect(page.locator("tbody td:nth-child(6)")).to_have_text(["", "7", "5", "7"])

    visitor.tab("Overview")
    assert set(marks(page.get_by_role("img", name="Value against pH"))) == {1, 2, 3}
    expect(visitor.card("Best so far").locator("dl").first).not_to_contain_text("pH")
