// The parts of a definition that come from a file: a study's candidates, and the descriptors of a parameter's choices.

import { extent } from "../charting/axes.js";
import { getAll, upload } from "../core/api.js";
import { actions, button, dialog, fill, h, muted, table } from "../core/dom.js";
import { count, plural, setting } from "../core/format.js";
import { actionButton } from "../core/forms.js";
import { fileForm, notesList } from "../study/files.js";

const ROWS_SHOWN = 200;
const COLUMNS_SHOWN = 12;

function tableDialog(title, rows) {
  const shown = rows.slice(0, ROWS_SHOWN);
  const all = [...new Set(shown.flatMap((row) => [...row.keys()]))];
  const names = all.slice(0, COLUMNS_SHOWN);
  const line = (row) =>
    h(
      "tr",
      {},
      names.map((name) => h("td", {}, setting(row.get(name)))),
    );
  const whole = shown.length === rows.length && names.length === all.length;
  const part = !whole && muted(`The first ${count(shown.length)} rows and ${names.length} columns.`);
  dialog(title, h("div", { class: "stack" }, part, table(title, names, shown.map(line))));
}

/**
 * A table that is read from a file, looked at and removed. `describe()` says what is held, or gives nothing.
 * `load(file, options)` resolves to the server's notes.
 */
function tableField({ noun, hint, describe, load, show, clear }) {
  const element = h("div", { class: "stack table-field" });
  let notes = [];

  function choose() {
    async function read(file, options) {
      notes = await load(file, options);
      chooser.close();
      draw();
    }
    const chooser = dialog(`Read the ${noun}`, fileForm("Drop a spreadsheet, or choose one", hint, read, false));
  }

  function draw() {
    const held = describe();
    const remove = () => (clear(), (notes = []), draw());
    const tools = actions(
      held && h("strong", {}, held),
      held && show() && actionButton(`Show the ${noun}`, async () => show()()),
      button(held ? `Replace the ${noun}` : `Read ${noun} from a file`, choose, { "data-key": "read" }),
      held && button(`Remove the ${noun}`, remove, { class: "quiet", "data-key": "read" }),
    );
    fill(element, tools, notes.length > 0 && notesList(notes));
  }

  draw();
  return element;
}

/** `choices` has `read()` and `write(choices)`. The field's `read()` gives undefined for what a study keeps as it is. */
export function descriptorField({ descriptors, descriptor_count: stored }, choices) {
  const rows = () =>
    Object.entries(descriptors).map(([choice, row]) => new Map([["", choice], ...Object.entries(row)]));
  const width = () => (descriptors ? new Set(Object.values(descriptors).flatMap(Object.keys)).size : stored);

  async function load(file, options) {
    const given = choices.read();
    const reply = await upload("v1/read/descriptors", { ...options, choices: given.length ? given : null }, file);
    descriptors = reply.descriptors;
    if (!given.length) choices.write(Object.keys(descriptors));
    return reply.notes;
  }

  function read() {
    if (!descriptors) return descriptors;
    // A choice that was since taken off the list takes its numbers along.
    const kept = new Set(choices.read().map(String));
    const isKept = ([choice]) => kept.has(choice) || kept.has(String(Number(choice)));
    return Object.fromEntries(Object.entries(descriptors).filter(isKept));
  }

  const element = tableField({
    noun: "descriptors",
    hint: "A row for each choice: its name, then numbers that describe it.",
    describe: () => width() && plural(width(), "descriptor"),
    load,
    show: () => descriptors && (() => tableDialog("Descriptors", rows())),
    clear: () => (descriptors = stored = null),
  });
  return { element, read };
}

/**
 * `parameters` has `read()`, and `write(parameters)` if a file may supply them. `path` is that of a study that exists.
 * The field's `read()` gives undefined for what a study keeps as it is.
 */
export function candidateField({ candidates, candidate_count: stored }, roster, parameters, path) {
  const idsOf = () => new Map(roster.entries.map(({ id, name }) => [name, id]));
  let ids = idsOf();
  // Descriptors are large, and say nothing of how a file is read.
  const columns = () =>
    parameters.read().map((parameter) => ({ ...parameter, descriptors: undefined, descriptor_count: undefined }));

  async function load(file, options) {
    const named = roster.entries.length > 0;
    const reply = await upload("v1/read/candidates", { ...options, parameters: named ? columns() : null }, file);
    candidates = reply.candidates;
    if (!named) parameters.write(parametersOf(candidates));
    ids = idsOf();
    return reply.notes;
  }

  /** Under the parameters' present names, and without those that were removed. */
  function read() {
    if (!candidates) return candidates;
    const names = [...ids].map(([then, id]) => [then, roster.find(id)?.name]).filter(([, now]) => now);
    return candidates.map((row) =>
      Object.fromEntries(names.filter(([then]) => Object.hasOwn(row, then)).map(([then, now]) => [now, row[then]])),
    );
  }

  async function show() {
    const rows = read() ?? (await getAll(`${path}/candidates`, "candidates", { most: ROWS_SHOWN + 1 }));
    tableDialog(
      "Candidates",
      rows.slice(0, ROWS_SHOWN + 1).map((row) => new Map(Object.entries(row))),
    );
  }

  const element = tableField({
    noun: "candidates",
    hint: "A row for each setting that may be tried, and a column for each parameter.",
    describe: () => (candidates?.length ?? stored) && plural(candidates?.length ?? stored, "candidate"),
    load,
    show: () => show,
    clear: () => (candidates = stored = null),
  });
  element.dataset.field = "candidates";
  return { element, read };
}

function parametersOf(candidates) {
  const names = new Set();
  for (const row of candidates) for (const name in row) names.add(name);
  return [...names].map((name) => {
    const values = [...new Set(candidates.filter((row) => Object.hasOwn(row, name)).map((row) => row[name]))];
    if (values.some((value) => typeof value === "string")) return { name, choices: values.map(String) };
    const [low, high] = extent(values);
    return { name, low, high };
  });
}
