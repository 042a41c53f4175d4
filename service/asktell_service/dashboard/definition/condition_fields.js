// Conditions on parameters that all hold at once, as a parameter's `when` and a `forbid` rule have them.

import { fieldProblem } from "../core/api.js";
import { button, fill, h } from "../core/dom.js";
import { checkbox, field, group, input, select } from "../core/forms.js";
import { parseChoices } from "./choices.js";
import { text } from "./row_list.js";
import { isInterval } from "./wording.js";

/** `admits(entry)` says which of the roster may be named. `read()` gives null while there is no condition. */
export function conditionFields(roster, conditions, admits = () => true) {
  const list = h("div", { class: "stack" });
  const add = button("Add a condition", () => append().element.querySelector("select").focus());
  const element = h("div", { class: "stack conditions" }, list, h("div", {}, add));
  let lines = [];

  function append([name, values] = []) {
    const line = conditionLine(roster, admits, roster.idOf(name), values);
    function remove() {
      lines = lines.filter((other) => other !== line);
      line.element.remove();
      add.focus();
    }
    line.element.append(button("✕", remove, { class: "quiet", "aria-label": "Remove the condition" }));
    lines.push(line);
    list.append(line.element);
    return line;
  }

  function read() {
    const refusal = (message) => fieldProblem(element.closest("[data-field]").dataset.field, message);
    const given = new Map();
    for (const line of lines.filter((each) => each.isChosen())) {
      const [name, values] = line.read(refusal);
      if (given.has(name)) throw refusal(`${name} has two conditions. Remove one.`);
      given.set(name, values);
    }
    return given.size ? Object.fromEntries(given) : null;
  }

  Object.entries(conditions ?? {}).forEach((condition) => append(condition));
  return { element, read, append, isBlank: () => !lines.some((line) => line.isChosen()) };
}

function conditionLine(roster, admits, id, values = []) {
  const picker = select("", [], "", { onchange: choose });
  const body = h("div", { class: "values" });
  const element = h("div", { class: "condition" }, field("Parameter", picker), body);
  const ends = isInterval(values) ? values : {};
  const listed = isInterval(values) ? [] : [values].flat();
  const [exactly, min, max] = [listed.join("; "), ends.min, ends.max].map((value) => input("", value));
  let ticked = new Set(listed);
  const isTicked = (entry) => entry?.choices && !text(min) && !text(max);

  function choose() {
    id = picker.value || undefined;
    ticked = new Set();
    for (const control of [exactly, min, max]) control.value = "";
    draw();
  }

  function draw() {
    const entry = roster.find(id);
    const offered = roster.entries.filter((other) => other === entry || admits(other));
    const option = (other) => h("option", { value: other.id, selected: other === entry }, other.name);
    fill(picker, h("option", { value: "" }, "Choose…"), offered.map(option));
    if (!entry) return fill(body);
    if (!isTicked(entry))
      return fill(body, field("Is at least", min), field("Is at most", max), field("Or exactly", exactly));
    const tick = (choice) =>
      checkbox(String(choice), "", ticked.has(choice), {
        onchange: ({ target }) => (target.checked ? ticked.add(choice) : ticked.delete(choice)),
      });
    // A choice that the parameter has lost stays in view for as long as the condition names it.
    fill(body, group("Is one of", [...new Set([...entry.choices, ...ticked])].map(tick)));
  }

  function read(refusal) {
    const entry = roster.find(id);
    if (!entry) throw refusal("A condition names a parameter that is gone. Choose another, or remove the condition.");
    const chosen = isTicked(entry) ? [...ticked] : parseChoices(exactly.value);
    const bounded = text(min) || text(max);
    if (bounded && chosen.length) throw refusal(`Give ${entry.name} either limits or exact values.`);
    if (!bounded && !chosen.length) throw refusal(`Say which values of ${entry.name} are meant.`);
    return [entry.name, bounded ? { min: text(min), max: text(max) } : chosen];
  }

  roster.watch(element, draw);
  return { element, read, isChosen: () => id !== undefined };
}
