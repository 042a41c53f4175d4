// The rows of a form that describe parameters.

import { fieldProblem } from "../core/api.js";
import { button, h, muted } from "../core/dom.js";
import { plural } from "../core/format.js";
import { checkbox, field, input, select } from "../core/forms.js";
import { parseChoices } from "./choices.js";
import { conditionFields } from "./condition_fields.js";
import { Roster } from "./roster.js";
import { rowList, rowOf, text } from "./row_list.js";
import { descriptorField } from "./table_fields.js";

const KINDS = [
  ["float", "Number"],
  ["int", "Whole number"],
  ["choices", "Choices"],
];
// No name has a control character, so no name is such an id.
let lastId = 0;
const newId = () => `\0${++lastId}`;

/** A row list with the `roster` of its parameters. With `running`, those given belong to a study that exists. */
export function parameterList(parameters, running = false) {
  const roster = new Roster(parameters);
  const makeRow = (parameter) => parameterRow(parameter, roster, running);
  const list = rowList("parameters", makeRow, parameters, { "Add a parameter": {} });
  for (const kind of ["input", "change", "rows"]) {
    list.element.addEventListener(kind, () => roster.set(list.rows().map((row) => row.entry())));
  }
  return { ...list, roster };
}

/** What a running study can no longer change is locked. */
function parameterRow(parameter, roster, running) {
  const id = parameter.name ?? newId();
  const existing = running && parameter.name !== undefined;
  const lines = (choices) => choices.join("\n").concat(choices.length > 1 ? "" : "\n");
  let listed = parameter.choices;
  const log = checkbox("Log scale", "", parameter.log, { disabled: existing });
  const controls = {
    name: input("", parameter.name, { readonly: existing }),
    type: select("", KINDS, parameter.choices ? "choices" : parameter.type, { onchange: arrange, disabled: existing }),
    ...Object.fromEntries(["low", "high", "step", "start", "unit"].map((key) => [key, input("", parameter[key])])),
    choices: h("textarea", { rows: Math.min(listed?.length ?? 1, 4), oninput: arrange }, listed && lines(listed)),
    log: log.control,
    previously: input(""),
    max_move: input("", parameter.max_move),
  };
  const understood = h("span");
  const range = [field("From", controls.low), field("To", controls.high), field("Resolution", controls.step)];
  const choices = field("Choices", controls.choices, understood);
  choices.classList.add("wide");
  // Untouched choices keep their type: "1" may be a label.
  const readChoices = () =>
    listed && controls.choices.value === lines(listed) ? listed : parseChoices(controls.choices.value);

  function writeChoices(found) {
    controls.choices.value = lines((listed = found));
    controls.choices.dispatchEvent(new Event("input", { bubbles: true }));
  }

  const extras = extraFields(parameter, roster, id, controls.max_move, { read: readChoices, write: writeChoices });
  const previously =
    running &&
    !existing &&
    field("Setting so far", controls.previously, "The value that it had in all results so far.");

  function arrange() {
    extras.descriptors.hidden = choices.hidden = controls.type.value !== "choices";
    for (const part of [...range, log, extras.move]) part.hidden = !choices.hidden;
    controls.step.placeholder = controls.type.value === "int" ? "1" : "any";
    const found = readChoices();
    understood.textContent = found.length
      ? plural(found.length, "choice")
      : "With commas between them, or one on each line.";
  }

  function read() {
    if (!text(controls.name)) throw fieldProblem(controls.name.name, "Name the parameter.");
    const common = {
      name: text(controls.name),
      unit: text(controls.unit),
      start: text(controls.start),
      ...extras.read(),
    };
    // An update moves a start that no longer fits, but only if it is not sent.
    if (existing && common.start === (parameter.start?.toString() ?? null)) delete common.start;
    if (previously) common.previously = text(controls.previously);
    if (!choices.hidden) return { ...common, choices: readChoices() };
    const [low, high, step] = [controls.low, controls.high, controls.step].map(text);
    const max_move = text(controls.max_move) ?? (parameter.max_move ? null : undefined);
    const [type, isLog] = [controls.type.value, controls.log.checked];
    return { ...common, descriptors: undefined, type, low, high, step, log: isLog, max_move };
  }

  arrange();
  const tools = h("div", { class: "tools" }, extras.toggle);
  const parts = [field("Name", controls.name), field("Kind", controls.type), range, choices];
  const rest = [field("Start", controls.start), field("Unit", controls.unit), log, tools, previously, extras.element];
  if (previously) previously.classList.add("whole");
  return {
    element: rowOf("parameter", "Parameter", parts, rest),
    controls,
    tools,
    permanent: existing,
    read,
    entry: () => ({ id, name: text(controls.name), choices: choices.hidden ? undefined : readChoices() }),
  };
}

/** What few parameters need stays folded away until it is in use. */
function extraFields(parameter, roster, id, maxMove, choices) {
  const context = checkbox("Context", "", parameter.context);
  const when = conditionFields(roster, parameter.when, (other) => other.choices && other.id !== id);
  const described = descriptorField(parameter, choices);
  const part = (title, about, ...children) => h("div", { class: "part" }, title, muted(about), children);
  const descriptors = part(
    h("strong", {}, "Descriptors"),
    "Numbers that describe each choice, so that like choices inform each other.",
    described.element,
  );
  const move = h(
    "div",
    { class: "part" },
    field("Largest move", maxMove, "For a live machine: the most that it may change from one trial to the next."),
  );
  const element = h(
    "div",
    { class: "extras whole" },
    part(context, "Observed or given, never chosen: the humidity, today's batch. You state it with each ask."),
    part(h("strong", {}, "Only when"), "It exists only with certain choices of another parameter.", when.element),
    descriptors,
    move,
  );
  const toggle = button("More", () => open(element.hidden), { class: "quiet" });
  function open(shown) {
    element.hidden = !shown;
    toggle.ariaExpanded = String(shown);
  }
  open(["context", "when", "descriptors", "descriptor_count", "max_move"].some((key) => parameter[key]));
  const read = () => ({ context: context.control.checked, when: when.read(), descriptors: described.read() });
  return { element, toggle, descriptors, move, read };
}
