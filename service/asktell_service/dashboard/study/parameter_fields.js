// The rows of a form that describe parameters and constraints.

import { button, h } from "../core/dom.js";
import { plural } from "../core/format.js";
import { checkbox, field, input, select } from "../core/forms.js";

const KINDS = [
  ["float", "Number"],
  ["int", "Whole number"],
  ["choices", "Choices"],
];
const NUMBER = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;
const text = (control) => control.value.trim() || null;

/** Rows that can be added and removed. `makeRow(item)` gives `{element, controls, read}`; `path` is the API's field. */
export function rowList(path, makeRow, items, addLabel) {
  const list = h("div", { class: "rows" });
  const add = addLabel && button(addLabel, () => append({}).element.querySelector("input").focus());
  let rows = [];

  function nameControls({ controls }, index) {
    for (const [key, control] of Object.entries(controls)) control.name = `${path}[${index}].${key}`;
  }

  function remove(row) {
    rows = rows.filter((other) => other !== row);
    row.element.remove();
    rows.forEach(nameControls);
    add.focus();
  }

  function append(item) {
    const row = makeRow(item);
    if (add) row.element.append(button("Remove", () => remove(row), { class: "quiet" }));
    rows.push(row);
    list.append(row.element);
    nameControls(row, rows.length - 1);
    return row;
  }

  /** Rows that were added and left blank are dropped, but for a sole parameter's: its refusal says what is needed. */
  function read(keep = 0) {
    for (const row of rows.toReversed()) {
      const blank = ![...row.element.querySelectorAll("[type=text], textarea")].some(text);
      if (blank && add && rows.length > keep) remove(row);
    }
    return rows.map((row) => row.read());
  }

  items.forEach(append);
  return { element: h("div", { class: "stack" }, list, add && h("div", {}, add)), read };
}

/** With `existing`, what a study can no longer change is locked. A blank field is null, which also removes it. */
export function parameterRow(parameter, existing = false) {
  const listed = parameter.choices?.join("\n").concat(parameter.choices.length > 1 ? "" : "\n") ?? "";
  const log = checkbox("Log scale", "", parameter.log, { disabled: existing });
  const controls = {
    name: input("", parameter.name, { readonly: existing }),
    type: select("", KINDS, parameter.choices ? "choices" : parameter.type, { onchange: arrange, disabled: existing }),
    ...Object.fromEntries(["low", "high", "step", "start", "unit"].map((key) => [key, input("", parameter[key])])),
    choices: h("textarea", { rows: Math.min(parameter.choices?.length ?? 1, 4), oninput: arrange }, listed),
    log: log.control,
  };
  const understood = h("span");
  const range = [field("From", controls.low), field("To", controls.high), field("Step", controls.step)];
  const choices = field("Choices", controls.choices, understood);
  choices.classList.add("wide");
  // Untouched choices keep their type: "1" may be a label.
  const readChoices = () =>
    listed && controls.choices.value === listed ? parameter.choices : parseChoices(controls.choices.value);

  function arrange() {
    choices.hidden = controls.type.value !== "choices";
    for (const part of [...range, log]) part.hidden = !choices.hidden;
    const found = readChoices();
    understood.textContent = found.length
      ? plural(found.length, "choice")
      : "With commas between them, or one on each line.";
  }

  function read() {
    const common = { name: text(controls.name), unit: text(controls.unit), start: text(controls.start) };
    // An update moves a start that no longer fits, but only if it is not sent.
    if (existing && common.start === (parameter.start?.toString() ?? null)) delete common.start;
    if (!choices.hidden) return { ...common, choices: readChoices() };
    const [low, high, step] = [controls.low, controls.high, controls.step].map(text);
    return { ...common, type: controls.type.value, low, high, step, log: controls.log.checked };
  }

  arrange();
  const parts = [
    field("Name", controls.name),
    field("Kind", controls.type),
    range,
    choices,
    field("Start", controls.start),
    field("Unit", controls.unit),
    log,
  ];
  return {
    element: h("div", { class: "row parameter", role: "group", "aria-label": "Parameter" }, parts),
    controls,
    read,
  };
}

/** Several lines are split by line alone, so that "1,4-dioxane" can be a choice. */
function parseChoices(typed) {
  const separator = typed.includes("\n") ? "\n" : typed.includes(";") ? ";" : typed.includes(", ") ? ", " : ",";
  const words = typed
    .split(separator)
    .map((word) => word.trim().replace(/,$/, ""))
    .filter(Boolean);
  const pointed = words.map((word) => (/^[1-9]\d{0,2},\d{3}$/.test(word) ? word : word.replace(",", ".")));
  return pointed.every((word) => NUMBER.test(word)) ? pointed.map(Number) : words;
}

export function constraintRow(constraint) {
  const controls = Object.fromEntries(["metric", "min", "max"].map((key) => [key, input("", constraint[key])]));
  const parts = [
    field("Measurement", controls.metric),
    field("At least", controls.min),
    field("At most", controls.max),
  ];
  const read = () => Object.fromEntries(Object.entries(controls).map(([key, control]) => [key, text(control)]));
  return {
    element: h("div", { class: "row constraint", role: "group", "aria-label": "Constraint" }, parts),
    controls,
    read,
  };
}
