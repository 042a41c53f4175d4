// A new study, typed in or drafted from a spreadsheet of past measurements.

import { may } from "../core/account.js";
import { fieldProblem, post, studyPath, upload } from "../core/api.js";
import { actions, button, card, empty, fill, h, muted, toast } from "../core/dom.js";
import { plural } from "../core/format.js";
import { checkbox, field, fields, form, input, more, select, submit } from "../core/forms.js";
import { studyLink } from "../core/routes.js";
import { columnRoles, importOptions } from "../definition/column_roles.js";
import { budgetField, methodFields, typedMethod } from "../definition/method_fields.js";
import { GOALS, constraintList, objectiveList, singleResult } from "../definition/objective_fields.js";
import { parameterList } from "../definition/parameter_fields.js";
import { ruleList } from "../definition/rule_fields.js";
import { candidateField } from "../definition/table_fields.js";
import { fileForm, importSummary, notesList } from "../study/files.js";

const NAMED = "objectives";
// Notes on the columns' roles, which have a table here, and on the goal, which the form asks for.
const SAID_BY_THE_FORM = /^The results? (is|are) |, and is no parameter\.$|^The goal is /;

export function createPage() {
  const title = "New study";
  if (!may("admin")) return { title, element: empty("Creating a study needs an admin token") };
  const name = input("name", "", { "data-first": true });
  const goal = select("goal", [...GOALS, [NAMED, "Several results, or a target…"]]);
  const single = singleResult();
  // These outlive a draft.
  const element = fields(field("Study name", name), field("Goal", goal), single.fields, budgetField());
  const basics = { goal, single, element };
  const holder = h("div");
  let drafted, roles;

  async function draft(file, options) {
    if (file !== drafted) roles = undefined;
    drafted = file;
    const sent = roles;
    const reply = await upload("v1/draft", { ...options, roles }, file);
    if (roles !== sent) return draft(file, options);
    const { study, columns, notes, value } = reply;
    name.value ||= file.name.replace(/\.[^.]*$/, "").slice(0, 100);
    const objectives = study.objectives?.map((objective) => ({ ...objective, goal: undefined }));
    if (objectives || goal.value === NAMED) goal.value = objectives ? NAMED : "";
    single.write(objectives ? undefined : columns.find(({ header }) => header === value));
    fill(holder, studyForm(basics, { ...study, objectives }, { file, options: { ...options, value }, columns }));
    const found = `Drafted ${plural(study.parameters.length, "parameter")} from ${file.name}. Check the form below.`;
    const change = (changed) => ((roles = changed), drop.readAgain());
    return [
      h("p", {}, h("strong", {}, found)),
      columnRoles(columns, roles, change),
      notesList(notes.filter((note) => !SAID_BY_THE_FORM.test(note))),
    ];
  }

  fill(holder, studyForm(basics, { parameters: [{}] }));
  const drop = fileForm(
    "Have past measurements? Drop the spreadsheet here",
    "CSV or a workbook. It fills in the form.",
    draft,
  );
  return { title, element: [h("h1", {}, title), drop, holder] };
}

function studyForm({ goal, single, element: basics }, study, source) {
  const parameters = parameterList(study.parameters);
  const rules = ruleList(parameters.roster, study.rules);
  const candidates = candidateField(study, parameters.roster, { read: parameters.read, write: parameters.replace });
  const result = source?.columns.find(({ header }) => header === source.options.value);
  const objectives = objectiveList(study.objectives ?? [{ metric: result?.name, unit: single.read()?.unit }]);
  const wanted = card(
    "Objectives",
    muted("The results that you measure, and what you want of each."),
    objectives.element,
  );
  const allowed = more(
    "Mixtures, forbidden combinations and lists of candidates",
    h("div", { class: "stack" }, h("h2", {}, "Rules"), muted("No trial ever breaks a rule."), rules.element),
    h(
      "div",
      { class: "stack" },
      h("h2", {}, "Candidates"),
      muted("With a list, only its rows are tried."),
      candidates.element,
    ),
  );
  allowed.open = Boolean(study.rules?.length || study.candidates);
  const toRules = button("State a rule", () => ((allowed.open = true), rules.element.lastChild.firstChild.focus()));
  const constraints = constraintList(study.constraints, toRules);
  goal.onchange = () => {
    wanted.hidden = goal.value !== NAMED;
    for (const part of single.fields) part.hidden = !wanted.hidden;
  };
  goal.onchange();

  async function send(typed) {
    if (!typed("name")) throw fieldProblem("name", "Give the study a name.");
    if (!typed("goal")) throw fieldProblem("goal", "Say whether higher or lower values are better.");
    const stated = rules.read();
    const alone = wanted.hidden && single.read();
    const named = wanted.hidden ? alone && [{ ...alone, goal: typed("goal") }] : objectives.read(1);
    const created = await post("v1/studies", {
      ...Object.fromEntries(["name", "budget", "seed", "cache"].map((key) => [key, typed(key)])),
      ...(named ? { objectives: named } : { goal: typed("goal") }),
      parameters: parameters.read(1),
      rules: stated.length ? stated : undefined,
      candidates: candidates.read(),
      constraints: constraints.read(),
      ...typedMethod(typed),
    });
    if (typed("import")) {
      const listed = wanted.hidden ? [] : objectives.rows().map((row) => row.entry());
      const results = alone ? [{ id: result?.name, name: alone.metric }] : listed;
      await importInto(created, source.file, importOptions(source, parameters.roster.entries, results));
    }
    location.hash = studyLink(created.name);
  }

  const sharing = fields(
    field("Seed", input("seed"), "The same seed gives the same trials."),
    field("Shared cache", input("cache"), "Studies that name the same one share their results."),
  );
  const aboutParameters = muted(
    "The settings you can change. The resolution is the smallest change that you can set: ",
    "without one, you may be asked for 65.0027. Start and unit are optional.",
  );
  return form(
    send,
    card("Study", basics),
    wanted,
    card("Parameters", aboutParameters, parameters.element),
    h("section", { class: "card" }, allowed),
    card("Constraints", muted("Optional limits on anything you measure, such as a pressure."), constraints.element),
    h("section", { class: "card" }, more("Method, noise, drift and more", methodFields(study), sharing)),
    source && checkbox(`Import the rows of ${source.file.name}`, "import", true),
    actions(submit("Create the study")),
  );
}

const importInto = ({ name }, file, options) =>
  upload(`${studyPath(name)}/import`, options, file).then(
    (reply) => toast(importSummary(reply)),
    (error) => toast(`The study is created, but the file is not imported. ${error.message}`, "bad"),
  );
