// Fields for the settings of parameters.

import { titled, typedNumber } from "../core/format.js";
import { field, fields, input, select } from "../core/forms.js";
import { existing } from "../definition/allowed.js";

/** A field named `path.NAME` for each. With `blank`, which says what a blank means, none needs a value. */
export function settingFields(path, parameters, settings = [], blank) {
  return parameters.map((parameter, index) => {
    const name = `${path}.${parameter.name}`;
    const now = settings[index];
    if (typeof parameter.choices?.[0] !== "string")
      return field(titled(parameter), input(name, now, { placeholder: blank }));
    const choices = [...new Set([...parameter.choices, now ?? parameter.choices[0]])].map((choice) => [choice, choice]);
    return field(titled(parameter), select(name, blank === undefined ? choices : [["", blank], ...choices], now));
  });
}

/** What was typed into `settingFields`, by name. Undefined if nothing was. */
export function typedSettings(typed, path, parameters) {
  const given = parameters.map(({ name }) => [name, typed(`${path}.${name}`)]).filter(([, text]) => text !== undefined);
  return given.length ? Object.fromEntries(given) : undefined;
}

/** The fields of one trial's `params`. A parameter shows, and is sent, only while the others let it exist. */
export function trialSettingFields({ parameters }, settings) {
  const parts = settingFields("params", parameters, settings);
  const controls = parts.map((part) => part.querySelector("[name]"));
  const element = fields(parts);

  function arrange() {
    const typed = controls.map(({ value, type }) => (type === "text" ? typedNumber(value) : value));
    existing(parameters, typed).forEach((exists, index) => (parts[index].hidden = controls[index].disabled = !exists));
  }

  element.addEventListener("input", arrange);
  element.arrange = arrange;
  arrange();
  return element;
}
