// The fields of a form that say how a study searches.

import { fieldProblem, get } from "../core/api.js";
import { fill, h, muted } from "../core/dom.js";
import { checkbox, field, fields, input, select } from "../core/forms.js";

/** For a study, or a draft of one, which has no `status`. */
export function methodFields({ algorithm = "auto", options = {}, noise, lease_seconds, drift, status }) {
  const about = h("span");
  const known = h("span");
  const method = select("algorithm", [[algorithm, algorithm]], algorithm);
  const optionsInput = input("options", Object.keys(options).length ? JSON.stringify(options) : "");
  const noises = [
    // An update cannot take back what was said of the noise, only change it.
    ...(status && noise !== undefined ? [] : [["", "Not known"]]),
    ["false", "None: a repeat gives the same"],
    ["true", "Noisy"],
    ...(typeof noise === "number" ? [[String(noise), `Standard deviation ${noise}`]] : []),
  ];

  function offer({ algorithms }) {
    fill(
      method,
      algorithms.map(({ name }) => h("option", { selected: name === algorithm }, name)),
    );
    function explain() {
      const chosen = algorithms.find(({ name }) => name === method.value);
      const names = Object.keys(chosen?.options.properties ?? {});
      about.textContent = chosen?.suits ?? "";
      known.textContent = names.length ? `JSON, with any of: ${names.join(", ")}.` : "This method has none.";
    }
    method.addEventListener("change", () => ((optionsInput.value = ""), explain()));
    explain();
  }

  // Without the list, the form still works with the method it has.
  get("v1/algorithms").then(offer, () => {});
  const usual = fields(
    field("Method", method, about),
    field("Options", optionsInput, known),
    field("Noise", select("noise", noises, String(noise ?? ""))),
    field(
      "Lease in seconds",
      input("lease_seconds", lease_seconds),
      "After this long in silence, a trial goes to another worker.",
    ),
  );
  const drifts = h(
    "div",
    {},
    checkbox("The response drifts", "drift", drift),
    muted("As on a machine that warms up or wears: older results count for less, and the recommendation is for now."),
  );
  return [usual, drifts];
}

/** `study` is the one that is being changed, if it exists. */
export function typedMethod(typed, study) {
  let options;
  try {
    options = JSON.parse(typed("options") ?? "{}");
  } catch {
    throw fieldProblem("options", 'This is not JSON. Write it as {"name": 1}, or leave it blank.');
  }
  return {
    algorithm: typed("algorithm"),
    options,
    noise: typed("noise"),
    drift: typed("drift") ? true : study?.drift && false,
    lease_seconds: typed("lease_seconds") ?? null,
  };
}

export const budgetField = (budget, attributes = {}) =>
  field(
    "Budget",
    input("budget", budget, { inputmode: "numeric", ...attributes }),
    "The most measurements. Blank for no limit.",
  );
