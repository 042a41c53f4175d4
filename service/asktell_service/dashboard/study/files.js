// Spreadsheets in and out.

import { download, upload } from "../core/api.js";
import { actions, dialog, fill, h, muted } from "../core/dom.js";
import { plural } from "../core/format.js";
import { checkbox, dropZone, field, fields, form, input, more, select, submit } from "../core/forms.js";

const OPTIONS = ["value", "columns", "sheet", "encoding", "decimal"];
const MARKS = [
  ["", "As the file suggests"],
  ["point", "Point: 1.5"],
  ["comma", "Comma: 1,5"],
];

export const notesList = (notes) =>
  h(
    "ul",
    { class: "notes muted" },
    notes.map((note) => h("li", {}, note)),
  );

/**
 * A form that takes a file. `read(file, options)` runs when one is dropped, and again when the user has amended
 * how to read it; it resolves to what should be shown.
 */
export function fileForm(label, hint, read) {
  const outcome = h("div", { class: "stack", role: "status" });
  const again = submit("Read it again", { class: null, disabled: true });
  let file;

  async function send(typed) {
    if (!file) return;
    fill(outcome, muted(`Reading ${file.name}…`));
    try {
      fill(outcome, await read(file, Object.fromEntries(OPTIONS.map((name) => [name, typed(name)]))));
    } catch (error) {
      fill(outcome);
      throw error;
    }
  }

  function take(dropped) {
    file = dropped;
    again.disabled = false;
    element.requestSubmit();
  }

  const options = fields(
    field("Result column", input("value")),
    field("Column names", input("columns"), "For a file with no header: a, b, c. A - leaves one out."),
    field("Sheet", input("sheet")),
    field("Encoding", input("encoding"), "Such as cp1251."),
    field("Decimal mark", select("decimal", MARKS)),
  );
  const element = form(
    send,
    dropZone(label, hint, take),
    outcome,
    more("How to read the file", options, actions(again)),
  );
  return element;
}

export function importSummary({ imported, told, skipped }) {
  const extras = [told && `${plural(told, "open trial")} told`, skipped && `${plural(skipped, "row")} skipped`];
  return `${[`${plural(imported, "row")} imported`, ...extras.filter(Boolean)].join(", ")}.`;
}

export function importDialog(live) {
  async function read(file, options) {
    const reply = await upload(`${live.path}/import`, options, file);
    await live.refresh();
    return [h("p", {}, h("strong", {}, importSummary(reply))), notesList(reply.notes)];
  }
  const hint = "CSV or .xlsx, with a column for each parameter and one for the result. Rows already here are skipped.";
  dialog("Import results", fileForm("Drop a spreadsheet, or choose one", hint, read));
}

export function exportDialog(live) {
  async function send(typed, pressed) {
    // Fetched, because a link could not carry the token.
    const blob = await download(`${live.path}/trials.csv`, { state: pressed, decimal: typed("decimal") && "comma" });
    const link = h("a", {
      href: URL.createObjectURL(blob),
      download: `${live.name}${pressed ? " to measure" : ""}.csv`,
    });
    link.click();
    setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
    element.close();
  }
  const sheet =
    live.study.counts.open > 0 && submit("Open trials, as a sheet to fill in", { value: "open", class: null });
  const commas = checkbox("Decimal commas and semicolons", "decimal");
  const element = dialog("Export as CSV", form(send, commas, actions(submit("Every trial"), sheet)));
}
