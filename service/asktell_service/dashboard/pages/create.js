// A new study, typed in or drafted from a spreadsheet of past measurements.

import { may } from "../core/account.js";
import { fieldProblem, post, studyPath, upload } from "../core/api.js";
import { actions, card, empty, fill, h, muted, toast } from "../core/dom.js";
import { plural } from "../core/format.js";
import { checkbox, field, fields, form, input, more, select, submit } from "../core/forms.js";
import { studyLink } from "../core/routes.js";
import { fileForm, importSummary, notesList } from "../study/files.js";
import { budgetField, methodFields, typedMethod } from "../study/method_fields.js";
import { constraintRow, parameterRow, rowList } from "../study/parameter_fields.js";

// There is no default: a study that runs the wrong way wastes every measurement.
const GOALS = [
  ["", "Choose…"],
  ["maximize", "Maximize: higher is better"],
  ["minimize", "Minimize: lower is better"],
];

export function createPage() {
  const title = "New study";
  if (!may("admin")) return { title, element: empty("Creating a study needs an admin token") };
  const name = input("name", "", { "data-first": true });
  const budget = budgetField();
  const basics = fields(field("Study name", name), field("Goal", select("goal", GOALS)), budget);
  const holder = h("div");

  async function draft(file, options) {
    // The goal is the form's to ask; naming one only spares the note about it.
    const reply = await upload("v1/draft", { ...options, goal: "minimize" }, file);
    name.value ||= file.name.replace(/\.[^.]*$/, "").slice(0, 100);
    fill(holder, studyForm(basics, reply.study, { file, options: { ...options, value: reply.value } }));
    const found = `Drafted ${plural(reply.study.parameters.length, "parameter")} from ${file.name}. Check them below.`;
    return [h("p", {}, h("strong", {}, found)), notesList(reply.notes)];
  }

  fill(holder, studyForm(basics, { parameters: [{}] }));
  const drop = fileForm(
    "Have past measurements? Drop the spreadsheet here",
    "CSV or .xlsx. It fills in the form.",
    draft,
  );
  return { title, element: [h("h1", {}, title), drop, holder] };
}

function studyForm(basics, study, source) {
  const parameters = rowList("parameters", (parameter) => parameterRow(parameter), study.parameters, "Add a parameter");
  const constraints = rowList("constraints", constraintRow, [], "Add a constraint");

  async function send(typed) {
    if (!typed("name")) throw fieldProblem("name", "Give the study a name.");
    if (!typed("goal")) throw fieldProblem("goal", "Say whether higher or lower values are better.");
    const { name } = await post("v1/studies", {
      ...Object.fromEntries(["name", "goal", "budget", "seed", "cache"].map((key) => [key, typed(key)])),
      parameters: parameters.read(1),
      constraints: constraints.read(),
      ...typedMethod(typed),
    });
    if (typed("import")) {
      await upload(`${studyPath(name)}/import`, source.options, source.file).then(
        (reply) => toast(importSummary(reply)),
        (error) => toast(`The study is created, but the file is not imported. ${error.message}`, "bad"),
      );
    }
    location.hash = studyLink(name);
  }

  const sharing = fields(
    field("Seed", input("seed"), "The same seed gives the same trials."),
    field("Shared cache", input("cache"), "Studies that name the same one share their results."),
  );
  return form(
    send,
    card("Study", basics),
    card("Parameters", muted("The settings you can change. Step, start and unit are optional."), parameters.element),
    card(
      "Constraints",
      muted("Optional limits on anything else you measure, such as a pressure."),
      constraints.element,
    ),
    h("section", { class: "card" }, more("Method, noise and more", methodFields(study), sharing)),
    source && checkbox(`Import the rows of ${source.file.name}`, "import", true),
    actions(submit("Create the study")),
  );
}
