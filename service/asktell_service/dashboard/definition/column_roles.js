// The role that a draft gave each column of a file, for the user to change.

import { h, table } from "../core/dom.js";
import { plural } from "../core/format.js";
import { more, select } from "../core/forms.js";

// A result's goal is the form's to ask, so here any one stands for both.
const RESULT = "minimize";
const ROLES = [
  ["parameter", "Parameter"],
  [RESULT, "Result"],
  ["context", "Context"],
  ["descriptor", "Descriptor"],
  ["ignore", "Left out"],
];
const MOST_UNFOLDED = 24;

const shownRole = ({ role }) => (role === "maximize" ? RESULT : role);

/** `change(roles)` gets what the user has chosen so far, by header. The results are always among it. */
export function columnRoles(columns, chosen, change) {
  const results = columns.filter((column) => shownRole(column) === RESULT).map(({ header }) => [header, RESULT]);
  const roles = new Map([...results, ...Object.entries(chosen ?? {})]);
  function row(column) {
    const { header, why } = column;
    const picker = select("", ROLES, shownRole(column), {
      "aria-label": `Role of ${header}`,
      "data-key": `role ${header}`,
      onchange: () => change(Object.fromEntries(roles.set(header, picker.value))),
    });
    return h("tr", {}, h("th", { scope: "row" }, header), h("td", {}, picker), h("td", { class: "muted" }, why));
  }
  const list = table("Columns", ["Column", "Role", "Why"], columns.map(row), { class: "roles" });
  const element = more(`The roles of its ${plural(columns.length, "column")}`, list);
  element.open = columns.length <= MOST_UNFOLDED || Boolean(chosen);
  return element;
}

/**
 * How to import the file that a draft came from, although the user has since renamed or removed some of it.
 * `parameters` and `objectives` are `{id, name}`: what the draft called each, and what the study does.
 */
export function importOptions({ options, columns }, parameters, objectives) {
  const renamed = new Map(
    [...parameters, ...objectives].filter(({ id, name }) => id !== name).map(({ id, name }) => [id, name]),
  );
  const headerOf = ({ header, name }) => (renamed.has(name) ? renamed.get(name) : header);
  const quoted = (text) => `"${text.replaceAll('"', '""')}"`;
  const result = columns.find(({ name }) => name && name === objectives[0]?.id);
  return {
    ...options,
    columns: columns.some(({ name }) => renamed.has(name))
      ? columns.map(headerOf).map(quoted).join(",")
      : options.columns,
    value: objectives.length > 1 ? null : result ? headerOf(result) : options.value,
  };
}
