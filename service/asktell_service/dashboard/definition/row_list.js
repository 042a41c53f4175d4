// The rows of a form that stand for the items of a list.

import { button, h } from "../core/dom.js";

const isBlank = (row) =>
  row.isBlank?.() ?? ![...row.element.querySelectorAll("[type=text], textarea")].some(({ value }) => value.trim());

/**
 * `path` is the API's field. `makeRow(item)` gives `{element, controls, read}`, with `permanent` if the row cannot be
 * removed, `tools` if its Remove button has a place of its own, and `isBlank` if its text fields do not tell.
 * `adders` maps each button's label to the item that it adds. The element announces "rows" when one comes or goes.
 */
export function rowList(path, makeRow, items, adders) {
  const list = h("div", { class: "rows" });
  const buttons = Object.entries(adders).map(([label, item]) =>
    button(label, () => append(item).element.querySelector("input, select")?.focus()),
  );
  const element = h("div", { class: "stack", "data-field": path }, list, h("div", { class: "actions" }, buttons));
  let rows = [];

  function nameControls(row, index) {
    row.element.dataset.field = `${path}[${index}]`;
    for (const [key, control] of Object.entries(row.controls)) control.name = `${path}[${index}].${key}`;
  }

  function remove(row) {
    rows = rows.filter((other) => other !== row);
    row.element.remove();
    rows.forEach(nameControls);
    element.dispatchEvent(new Event("rows"));
  }

  function append(item) {
    const row = makeRow(item);
    const removal = button("Remove", () => (remove(row), buttons[0].focus()), { class: "quiet" });
    if (!row.permanent) (row.tools ?? row.element).append(removal);
    rows.push(row);
    list.append(row.element);
    nameControls(row, rows.length - 1);
    element.dispatchEvent(new Event("rows"));
    return row;
  }

  /** Rows that were added and left blank are dropped, but for the last `keep`: their refusal says what is needed. */
  function read(keep = 0) {
    for (const row of rows.toReversed()) if (rows.length > keep && isBlank(row)) remove(row);
    return rows.map((row) => row.read());
  }

  function replace(others) {
    rows.forEach(remove);
    others.forEach(append);
  }

  items.forEach(append);
  return { element, read, replace, rows: () => rows };
}

export const rowOf = (kind, label, ...children) =>
  h("div", { class: `row ${kind}`, role: "group", "aria-label": label }, children);

/** A control's text. Blank is null, which in an update removes the field. */
export const text = (control) => control.value.trim() || null;
export const texts = (controls) =>
  Object.fromEntries(Object.entries(controls).map(([key, control]) => [key, text(control)]));
