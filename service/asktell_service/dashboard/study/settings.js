// Changing a study's plan, and deleting it.

import { fieldProblem, post, requestId } from "../core/api.js";
import { actions, button, card, dialog, fill, h, muted, toast } from "../core/dom.js";
import { count } from "../core/format.js";
import { actionButton, field, form, input, submit } from "../core/forms.js";
import { budgetField, methodFields, typedMethod } from "../definition/method_fields.js";
import { constraintList, objectiveList } from "../definition/objective_fields.js";
import { parameterList } from "../definition/parameter_fields.js";
import { Roster } from "../definition/roster.js";
import { ruleList } from "../definition/rule_fields.js";
import { candidateField } from "../definition/table_fields.js";

export function budgetDialog(live) {
  async function send(typed) {
    await live.post("update", { budget: typed("budget") ?? null });
    element.close();
  }
  const spent = muted(`${count(live.study.counts.spent)} spent so far, open trials included.`);
  const element = dialog(
    "Change the budget",
    form(send, spent, budgetField(live.study.budget), actions(submit("Save"))),
  );
  element.querySelector("input").select();
}

export function settingsTab(live) {
  const { study } = live;
  const roster = new Roster(study.parameters);
  async function save(changes) {
    await live.post("update", changes);
    roster.set(live.study.parameters);
    toast("Saved. Every result carries over.");
  }
  const restart = actionButton("Restart the search", () => save({ restart: true, request_id: requestId() }));
  const rules = card("Rules and candidates", rulesForm(live, roster, save));
  const toRules = button("State a rule", () => rules.querySelector("[data-field=rules] > .actions button").focus());
  const element = h(
    "div",
    { class: "stack" },
    card("Parameters", parametersForm(live, save)),
    rules,
    card("Objectives and constraints", objectivesForm(live, save, toRules)),
    card(
      "Search",
      form(
        (typed) => save(typedMethod(typed, live.study)),
        methodFields(study),
        actions(submit("Save the method"), restart),
      ),
    ),
    card("Delete", deleteForm(live)),
  );
  return { element };
}

function parametersForm(live, save) {
  const holder = h("div");
  let list;
  const draw = () => fill(holder, (list = parameterList(live.study.parameters, true)).element);
  async function send() {
    await save({ parameters: list.read() });
    // A parameter that was new is now one of the study's.
    draw();
  }
  draw();
  return form(send, holder, actions(submit("Save the parameters")));
}

function rulesForm(live, roster, save) {
  const rules = ruleList(roster, live.study.rules);
  const candidates = candidateField(live.study, roster, { read: () => live.study.parameters }, live.path);
  return form(
    () => save({ rules: rules.read(), candidates: candidates.read() }),
    muted("No trial ever breaks a rule. With a list of candidates, only its rows are tried."),
    rules.element,
    candidates.element,
    actions(submit("Save the rules and candidates")),
  );
}

function objectivesForm(live, save, toRules) {
  const { study } = live;
  const objectives = objectiveList(study.objectives);
  const constraints = constraintList(study.constraints, toRules);
  function send() {
    const named = objectives.read(live.study.objectives ? 1 : 0);
    if (live.study.objectives && !named.length) throw fieldProblem("objectives", "Keep at least one objective.");
    return save({ objectives: named.length ? named : undefined, constraints: constraints.read() });
  }
  const unnamed = `The goal is to ${study.goal} one value. To name it or to add others, list them all: the first takes over the values so far.`;
  return form(
    send,
    !study.objectives && muted(unnamed),
    objectives.element,
    constraints.element,
    actions(submit("Save the objectives and constraints")),
  );
}

function deleteForm(live) {
  async function send(typed) {
    if (typed("name")?.normalize("NFC") !== live.study.name)
      throw fieldProblem("name", "Type the study's name exactly.");
    await post(`${live.path}/delete`);
    location.hash = "#/";
    toast(`Deleted ${live.study.name}.`);
  }
  const warning = muted("This deletes every result, for good. Export first if you may want them.");
  return form(
    send,
    warning,
    field("The study's name, to confirm", input("name")),
    actions(submit("Delete the study", { class: "danger" })),
  );
}
