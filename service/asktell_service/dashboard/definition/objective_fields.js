// The rows of a form that say what is wanted of the results: objectives and constraints.

import { fieldProblem } from "../core/api.js";
import { h, muted } from "../core/dom.js";
import { checkbox, field, input, select } from "../core/forms.js";
import { rowList, rowOf, text, texts } from "./row_list.js";

// There is no default: a study that runs the wrong way wastes every measurement.
export const GOALS = [
  ["", "Choose…"],
  ["maximize", "Maximize: higher is better"],
  ["minimize", "Minimize: lower is better"],
];

/** The name and the unit of a study's only result. `read()` gives undefined for one that has no name. */
export function singleResult() {
  const controls = { metric: input("objectives[0].metric"), unit: input("objectives[0].unit") };

  /** From a draft's column, whose name is its header without the unit. */
  function write({ header = "", name = "" } = {}) {
    const [bracket, unit] = header.match(/[([]([^()[\]]+)[)\]]$/) ?? [];
    controls.metric.value = name.toLowerCase() === "value" && !unit ? "" : name;
    controls.unit.value = unit && !name.endsWith(bracket) ? unit.trim() : "";
  }

  function read() {
    if (text(controls.metric)) return texts(controls);
    if (text(controls.unit)) throw fieldProblem(controls.metric.name, "Name the result that has this unit.");
  }
  const parts = [
    field("Result's name", controls.metric, "Optional, such as yield."),
    field("Result's unit", controls.unit),
  ];
  return { fields: parts, write, read };
}

export function objectiveList(objectives = []) {
  const list = rowList("objectives", objectiveRow, objectives, { "Add an objective": {} });
  const about = muted(
    "Leave the weights blank to see the whole trade-off and choose afterwards. ",
    "With weights, the study seeks the best score: each weight is what one unit of its result is worth.",
  );
  const explain = () => (about.hidden = list.rows().length < 2);
  list.element.addEventListener("rows", explain);
  list.element.lastChild.before(about);
  explain();
  return list;
}

function objectiveRow(objective) {
  const goals = [...GOALS, ["target", "Hit a target"]];
  const goal = select("", goals, objective.target === undefined ? objective.goal : "target", { onchange: arrange });
  const controls = Object.fromEntries(
    ["metric", "target", "unit", "weight"].map((key) => [key, input("", objective[key])]),
  );
  const target = field("Target", controls.target);
  const parts = [field("Result", controls.metric), field("Goal", goal), target];

  function arrange() {
    target.hidden = goal.value !== "target";
  }

  function read() {
    if (!text(controls.metric)) throw fieldProblem(controls.metric.name, "Name the result, such as yield.");
    if (!goal.value) throw fieldProblem(goal.name, "Say whether higher or lower values are better.");
    if (target.hidden) return { ...texts(controls), goal: goal.value, target: null };
    if (!text(controls.target)) throw fieldProblem(controls.target.name, "Type the value to hit.");
    return texts(controls);
  }

  arrange();
  return {
    element: rowOf("objective", "Objective", parts, field("Unit", controls.unit), field("Weight", controls.weight)),
    controls: { ...controls, goal },
    entry: () => ({ id: objective.metric, name: text(controls.metric) }),
    read,
  };
}

/** `offer` is what leads to the rules, which are never crossed. */
export function constraintList(constraints = [], offer) {
  const list = rowList("constraints", constraintRow, constraints, { "Add a constraint": {} });
  const warning = h(
    "div",
    { class: "verdict warn" },
    h(
      "p",
      {},
      h("strong", {}, "Some trials will cross this limit."),
      " The study learns where it lies by measuring. If that would do harm, tick “Safe”. ",
      "If you know which settings must never be tried, state a rule.",
    ),
    offer,
  );
  const aboutSafe = muted(
    "A safe study begins at each parameter's “Start”, which you must know to be within the limit. ",
    "From there it asks only where it is confident that the limit holds, so it is slower.",
  );
  function warn() {
    const isSafe = (row) => row.controls.safe.checked;
    warning.hidden = list.rows().every((row) => isSafe(row) || !row.isNew);
    aboutSafe.hidden = !list.rows().some(isSafe);
  }
  for (const kind of ["rows", "change"]) list.element.addEventListener(kind, warn);
  list.element.lastChild.before(warning, aboutSafe);
  warn();
  return list;
}

function constraintRow(constraint) {
  const controls = Object.fromEntries(["metric", "min", "max"].map((key) => [key, input("", constraint[key])]));
  const parts = [
    field("Measurement", controls.metric),
    field("At least", controls.min),
    field("At most", controls.max),
  ];
  const safe = checkbox("Safe", "", constraint.safe);
  return {
    element: rowOf("constraint", "Constraint", parts, safe),
    controls: { ...controls, safe: safe.control },
    isNew: constraint.metric === undefined,
    read: () => ({ ...constraint, ...texts(controls), safe: safe.control.checked || undefined }),
  };
}
