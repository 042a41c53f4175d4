// Forms. A control is named as the API names its field, so that a refusal can stand beside it.
// Numbers go to the server as they were typed: it reads decimal commas, and explains what it cannot read.

import { Problem } from "./api.js";
import { button, h, toast } from "./dom.js";
import { onScreen, placeOnScreen } from "./messages.js";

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

/** Boxes to tick, under one name. They are the children of its last child. */
export const group = (legend, ...boxes) =>
  h("fieldset", {}, h("legend", {}, legend), h("div", { class: "boxes" }, boxes));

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
    work().catch((error) => (error instanceof Problem ? toast(onScreen(error.message), "bad") : reportError(error)));
  return button(label, (event) => attempt(event.currentTarget, run), attributes);
}

/** A refusal stands beside the control of its field, or else in the nearest part of the form that has a `data-field`. */
function showProblem(element, problem) {
  const places = [...element.querySelectorAll("[name], [data-field]")].filter((place) => !place.closest("[hidden]"));
  const pathOf = (place) => place.dataset.field ?? place.name;
  const labels = new Map(
    places.filter(({ labels }) => labels?.length).map(({ name, labels }) => [name, labels[0].textContent]),
  );
  const note = (text) => h("p", { class: "error", role: "alert", id: `error-${++lastId}` }, text);
  if (!problem.errors.length) element.append(note(onScreen(problem.message, labels)));
  for (const { field: path, message } of problem.errors) {
    const holds = (outer) => outer && (path === outer || [".", "["].some((mark) => path.startsWith(outer + mark)));
    const [place] = places.filter((each) => holds(pathOf(each))).sort((a, b) => pathOf(b).length - pathOf(a).length);
    const named = place || !path ? "" : `${placeOnScreen(path)}: `;
    const shown = note(named + onScreen(message, labels));
    if (place?.name) {
      place.ariaInvalid = "true";
      place.setAttribute("aria-errormessage", shown.id);
    }
    (place?.name ? place.closest(".field, .check") : (place ?? element)).append(shown);
    place?.closest("details")?.setAttribute("open", "");
  }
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
