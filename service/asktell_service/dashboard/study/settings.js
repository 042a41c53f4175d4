// Changing a study's plan, and deleting it.

import { fieldProblem, post, requestId } from "../core/api.js";
import { actions, card, dialog, h, muted, toast } from "../core/dom.js";
import { count } from "../core/format.js";
import { actionButton, field, form, input, submit } from "../core/forms.js";
import { budgetField, methodFields, typedMethod } from "./method_fields.js";
import { parameterRow, rowList } from "./parameter_fields.js";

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
  const rows = rowList("parameters", (parameter) => parameterRow(parameter, true), study.parameters);
  async function save(changes) {
    await live.post("update", changes);
    toast("Saved. Every result carries over.");
  }
  const restart = actionButton("Restart the search", () => save({ restart: true, request_id: requestId() }));
  const element = h(
    "div",
    { class: "stack" },
    card(
      "Parameters",
      form(() => save({ parameters: rows.read() }), rows.element, actions(submit("Save the parameters"))),
    ),
    card(
      "Search",
      form((typed) => save(typedMethod(typed)), methodFields(study), actions(submit("Save the method"), restart)),
    ),
    card("Delete", deleteForm(live)),
  );
  return { element };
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
