// Forms. A control is named as the API names its field, so that a refusal can stand beside it.
// Numbers go to the server as they were typed: it reads decimal commas, and explains what it cannot read.

import { Problem } from "./api.js";
import { button, h, toast } from "./dom.js";

let lastId = 0;

export const input = (name, value, attributes = {}) =>
  h("input", { name, value, type: "text", autocomplete: "off", spellcheck: "false", ...attributes });

/** `options` are `[value, label]` pairs. */
export const select = (name, options, chosen, attributes = {}) =>
  h(
    "select",
    { name, ...attributes },
    options.map(([value, label]) => h("option", { value, selected: value === chosen }, label)),
  );

export const submit = (label, attributes = {}) =>
  h("button", { type: "submit", class: "primary", ...attributes }, label);

export function field(label, control, hint) {
  control.id = `field-${++lastId}`;
  if (hint) control.setAttribute("aria-describedby", `${control.id}-hint`);
  const note = hint && h("small", { id: `${control.id}-hint`, class: "muted" }, hint);
  return h("div", { class: "field" }, h("label", { for: control.id }, label), control, note);
}

export function checkbox(label, name, checked = false, attributes = {}) {
  return h("label", { class: "check" }, h("input", { type: "checkbox", name, checked, ...attributes }), label);
}

export const fields = (...children) => h("div", { class: "fields" }, children);
export const more = (summary, ...children) => h("details", {}, h("summary", {}, summary), children);

/** `send(typed, pressed)` gets a function from a control's name to its text, undefined if blank, and the button's value. */
export function form(send, ...children) {
  const element = h("form", { novalidate: true, onsubmit }, children);
  async function onsubmit(event) {
    event.preventDefault();
    const data = new FormData(element);
    await attempt(element, () => send((name) => data.get(name)?.trim() || undefined, event.submitter?.value));
  }
  return element;
}

/** Runs `work`, one at a time for each `element`, and shows a refusal inside it. */
export async function attempt(element, work) {
  if (element.ariaBusy) return;
  element.ariaBusy = "true";
  for (const old of element.querySelectorAll(".error")) old.remove();
  for (const control of element.querySelectorAll("[aria-invalid]")) control.ariaInvalid = null;
  try {
    await work();
  } catch (error) {
    if (!(error instanceof Problem)) throw error;
    showProblem(element, error);
  } finally {
    element.ariaBusy = null;
  }
}

/** A button that makes a request and has no form to show a refusal in. */
export function actionButton(label, work, attributes = {}) {
  const run = () =>
    work().catch((error) => (error instanceof Problem ? toast(error.message, "bad") : reportError(error)));
  return button(label, (event) => attempt(event.currentTarget, run), attributes);
}

function showProblem(element, problem) {
  const note = (text) => h("p", { class: "error", role: "alert", id: `error-${++lastId}` }, text);
  const controls = [...element.querySelectorAll("[name]")].filter((control) => !control.closest("[hidden]"));
  const homeless = problem.errors.length ? [] : [problem.message];
  for (const { field: path, message } of problem.errors) {
    const within = ({ name }) => path.startsWith(`${name}.`) || path.startsWith(`${name}[`);
    const control = controls.find(({ name }) => name === path) ?? controls.find(within);
    if (!control) {
      homeless.push(`${path}: ${message}`);
      continue;
    }
    const shown = note(message);
    control.ariaInvalid = "true";
    control.setAttribute("aria-errormessage", shown.id);
    control.closest(".field, .check").append(shown);
    control.closest("details")?.setAttribute("open", "");
  }
  element.append(...homeless.map(note));
  element.querySelector("[aria-invalid]")?.focus();
  element.querySelector(".error").scrollIntoView({ block: "nearest" });
}

/** A place to drop a file on, which also opens the file chooser. */
export function dropZone(label, hint, take) {
  const chooser = h("input", { type: "file", "aria-label": label, onchange: () => accept(chooser.files[0]) });
  const zone = h("label", { class: "drop" }, h("strong", {}, label), h("span", { class: "muted" }, hint), chooser);
  function accept(file) {
    if (file) take(file);
    // Or the same file, once mended, could not be chosen again.
    chooser.value = "";
  }
  for (const kind of ["dragover", "dragleave", "drop"]) {
    zone.addEventListener(kind, (event) => {
      event.preventDefault();
      zone.classList.toggle("over", kind === "dragover");
      if (kind === "drop") accept(event.dataTransfer.files[0]);
    });
  }
  return zone;
}
