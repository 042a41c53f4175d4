// The rows of a form that state rules.

import { fieldProblem } from "../core/api.js";
import { fill, h, muted } from "../core/dom.js";
import { checkbox, field, fields, group, input } from "../core/forms.js";
import { conditionFields } from "./condition_fields.js";
import { rowList, rowOf, text, texts } from "./row_list.js";
import { termsOf } from "./wording.js";

const ADDERS = {
  "Add a sum": { sum: [] },
  "Forbid a combination": { forbid: {} },
  "Limit the ingredients": { nonzero: [] },
};

export const ruleList = (roster, rules = []) =>
  rowList("rules", (rule) => (rule.sum ? sumRow : rule.forbid ? forbidRow : nonzeroRow)(roster, rule), rules, ADDERS);

function ruleRow(title, about, ...children) {
  const tools = h("header", {}, h("div", {}, h("strong", {}, title), muted(about)));
  return { element: rowOf("rule", title, tools, children), tools };
}

function sumRow(roster, rule) {
  const terms = termsOf(rule.sum);
  const controls = Object.fromEntries(["equals", "min", "max"].map((key) => [key, input("", rule[key])]));
  const factors = new Map(terms.map(([name, factor]) => [roster.idOf(name), input("", factor)]));
  const weighed = checkbox("Multiply them by factors", "", !Array.isArray(rule.sum), { onchange: drawFactors });
  const factorFields = fields();
  const members = memberFields(
    roster,
    "Parameters in the sum",
    terms.map(([name]) => name),
  );

  function drawFactors() {
    const factorOf = (id) => factors.get(id) ?? factors.set(id, input("", 1)).get(id);
    factorFields.hidden = !weighed.control.checked;
    fill(
      factorFields,
      members.chosen().map(({ id, name }) => field(`Factor of ${name}`, factorOf(id))),
    );
  }

  function read() {
    const chosen = members.read();
    const sum = weighed.control.checked
      ? Object.fromEntries(chosen.map(({ id, name }) => [name, text(factors.get(id)) ?? 1]))
      : chosen.map(({ name }) => name);
    return { sum, ...texts(controls) };
  }

  members.element.addEventListener("change", drawFactors);
  roster.watch(members.element.lastChild, drawFactors);
  const ends = fields(
    field("Equals", controls.equals),
    field("At least", controls.min),
    field("At most", controls.max),
  );
  const row = ruleRow("Sum", "For a mixture, the shares equal 1 or 100.", members.element, ends, weighed, factorFields);
  return { ...row, controls, read, isBlank: () => !members.chosen().length && !Object.values(controls).some(text) };
}

function forbidRow(roster, rule) {
  const conditions = conditionFields(roster, rule.forbid);
  if (conditions.isBlank()) for (let line = 0; line < 2; line++) conditions.append();
  const row = ruleRow("Forbidden combination", "No trial meets all of these at once.", conditions.element);
  return { ...row, controls: {}, read: () => ({ forbid: conditions.read() }), isBlank: conditions.isBlank };
}

function nonzeroRow(roster, rule) {
  const max = input("", rule.max, { inputmode: "numeric" });
  const members = memberFields(roster, "Ingredients", rule.nonzero);
  const row = ruleRow(
    "Few ingredients",
    "Only so many in one trial; the others are 0.",
    members.element,
    fields(field("At most", max)),
  );
  const read = () => ({ nonzero: members.read().map(({ name }) => name), max: text(max) });
  return { ...row, controls: { max }, read, isBlank: () => !members.chosen().length && !text(max) };
}

/** A box to tick for each parameter that is an amount. */
function memberFields(roster, legend, names) {
  const ticked = new Set(names.map((name) => roster.idOf(name)));
  const element = group(legend);
  const amounts = () => roster.entries.filter(({ choices }) => typeof choices?.[0] !== "string");
  const chosen = () => amounts().filter(({ id }) => ticked.has(id));
  const tick = ({ id, name }) =>
    checkbox(name, "", ticked.has(id), {
      onchange: ({ target }) => (target.checked ? ticked.add(id) : ticked.delete(id)),
    });

  function read() {
    if (chosen().length) return chosen();
    throw fieldProblem(element.closest("[data-field]").dataset.field, "Tick the parameters that the rule is about.");
  }

  const boxes = element.lastChild;
  roster.watch(element, () =>
    fill(boxes, amounts().length ? amounts().map(tick) : muted("Name the parameters first.")),
  );
  return { element, chosen, read };
}
