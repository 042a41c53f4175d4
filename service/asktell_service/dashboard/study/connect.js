// Lines to paste that work on this very study.

import { account } from "../core/account.js";
import { button, card, h, muted, toast } from "../core/dom.js";

const WORKER = "instrument-1";
// A JSON string is also a Python one.
const python = JSON.stringify;
const shell = (text) => `'${text.replaceAll("'", "'\\''")}'`;

export function connectTab({ study, path }) {
  const root = new URL(".", location.href).href.replace(/\/$/, "");
  const metrics = [...new Set(study.constraints.map(({ metric }) => metric))];
  const token = account.name && [
    "This server needs a token. Make one with ",
    h("code", {}, `asktell token create ${WORKER} --role worker --study=${shell(study.name)}`),
    " and put it in the environment variable ",
    h("code", {}, "ASKTELL_TOKEN"),
    ".",
  ];
  const element = h(
    "div",
    { class: "stack" },
    token && h("p", {}, token),
    snippet(
      "curl",
      "Anything that speaks HTTP can take part: ask, measure, tell.",
      curlLines(`${root}/${path}`, metrics),
    ),
    snippet("Python", "With the asktell client, which waits and retries for you.", pythonLines(root, study, metrics)),
    muted(
      "Give each instrument a name of its own. ",
      h("a", { href: "docs" }, "The API reference"),
      " has every route.",
    ),
  );
  return { element };
}

function curlLines(url, metrics) {
  const authorization = account.name ? ' -H "Authorization: Bearer $ASKTELL_TOKEN"' : "";
  const call = (route, body) => `curl ${shell(`${url}/${route}`)}${authorization} \\\n  -d ${shell(body)}`;
  const readings = metrics.map((name) => `${JSON.stringify(name)}: NUMBER`).join(", ");
  return [
    "# Ask what to try.",
    call("ask", `{"worker": "${WORKER}"}`),
    "",
    "# Tell the result: ID is the trial's id in the reply, and NUMBER what you measured.",
    call("tell", `{"trial": ID, "value": NUMBER${readings && `, "metrics": {${readings}}`}}`),
  ];
}

function pythonLines(root, study, metrics) {
  const measured = metrics.length ? "value, metrics" : "value";
  return [
    "import asktell",
    "",
    `study = asktell.Client(${python(root)}).study(${python(study.name)})`,
    `for trial in study.iterate(worker=${python(WORKER)}):`,
    `    # trial.params has ${study.parameters
      .slice(0, 8)
      .map(({ name }) => python(name))
      .join(", ")}${study.parameters.length > 8 ? ", …" : ""}`,
    ...(metrics.length ? [`    # metrics needs ${metrics.map((name) => python(name)).join(", ")}`] : []),
    `    ${measured} = measure(trial.params)  # your own function`,
    `    trial.tell(value${metrics.length ? ", metrics=metrics" : ""})`,
    "print(study.best)",
  ];
}

function snippet(title, about, lines) {
  const code = h("code", {}, lines.join("\n"));
  function copy() {
    // The clipboard API is missing on plain HTTP, which is what most labs use.
    getSelection().selectAllChildren(code);
    toast(document.execCommand("copy") ? "Copied." : "Selected. Copy it with the keyboard.");
  }
  const heading = [title, button("Copy", copy, { "aria-label": `Copy the ${title} lines` })];
  return card(heading, muted(about), h("pre", { tabindex: 0 }, code));
}
