// Entering a result, and giving a trial back.

import { fieldProblem, requestId } from "../core/api.js";
import { actions, muted, toast } from "../core/dom.js";
import { titled } from "../core/format.js";
import { actionButton, field, fields, form, input, more, submit } from "../core/forms.js";
import { limitsText } from "../definition/wording.js";
import { isTradeOff, measured, objectivesOf, outcomeText, readingsOf } from "../study/quantities.js";
import { readingField, readingsStand } from "./outliers.js";
import { trialSettingFields, typedSettings } from "./setting_fields.js";

export function releaseButton(live, trial, label = "Release", done = () => {}) {
  async function release() {
    // Naming the holder makes the server refuse if the trial has meanwhile gone to another.
    await live.post(`trials/${trial.id}/release`, { worker: trial.worker });
    toast(`Trial ${trial.id} goes to the next worker that asks.`);
    done();
  }
  const title = "Take it back unmeasured. A result that comes later is still kept.";
  return actionButton(label, release, { title, "data-key": `release ${trial.id}` });
}

/** What the study needs, and whatever else the trial was told. */
function quantitiesIn(study, trial) {
  const needed = readingsOf(study);
  const others = Object.keys(trial?.metrics ?? {}).filter((name) => !needed.some(({ metric }) => metric === name));
  return [...needed, ...others.map((name) => measured(study, name))];
}

/** A field for each reading, as it stands in `trial` if there is one. */
export const readingFields = (study, trial) =>
  quantitiesIn(study, trial).map((quantity) => {
    const hint = [quantity.target !== undefined && `target ${quantity.target}`, ...quantity.limits.map(limitsText)];
    const control = input(readingField(quantity), trial && quantity.read(trial), { "data-reading": true });
    return field(titled(quantity), control, hint.filter(Boolean).join(", "));
  });

const noiseField = (study, { metric }) => (study.objectives?.length > 1 ? `noise.${metric}` : "noise");

/** The standard deviation that the trial was told with this quantity. */
export function deviationOf(study, { noise }, { metric, read }) {
  if (typeof noise === "object") return read({ metrics: noise, value: study.objectives ? undefined : noise.value });
  return metric === objectivesOf(study)[0].metric ? noise : undefined;
}

export const noiseFields = (study, trial = {}) =>
  objectivesOf(study).map((objective) => {
    const label = titled({ ...objective, name: objective.metric ? `± of ${objective.name}` : "±" });
    return field(label, input(noiseField(study, objective), deviationOf(study, trial, objective)));
  });

/** What was typed into the fields of the readings, their noise and the settings. Settings as in `trial` are left out. */
export function typedResult(typed, study, trial) {
  const given = (entries) => Object.fromEntries(entries.filter(([name, text]) => name && text !== undefined));
  const metrics = given(quantitiesIn(study, trial).map((quantity) => [quantity.metric, typed(readingField(quantity))]));
  const deviations = given(objectivesOf(study).map(({ metric }) => [metric, typed(`noise.${metric}`)]));
  const noise = typed("noise") ?? (Object.keys(deviations).length ? deviations : undefined);
  const isChanged = ({ name }, index) => !trial || typed(`params.${name}`) !== String(trial.settings[index]);
  const params = typedSettings(typed, "params", study.parameters.filter(isChanged));
  return { value: typed("value"), metrics, noise, params: trial ? params : (params ?? {}) };
}

/** Refuses with `message` at the first objective that was left blank. */
export function requireObjectives(typed, objectives, message) {
  const blank = objectives.map(readingField).find((name) => typed(name) === undefined);
  if (blank) throw fieldProblem(blank, message);
}

/**
 * The form for the result of an open trial, or with no `trial` for a measurement nobody asked for.
 * `buttons` are submit buttons; `saved` gets the value of the one pressed. The form's `clear()` empties it.
 */
export function resultForm(live, trial, { worker, buttons, saved }) {
  const { study } = live;
  let request_id = requestId();

  async function send(typed, pressed) {
    const result = typedResult(typed, study, trial);
    const failed = pressed === "failed" ? (typed("note") ?? true) : undefined;
    if (!failed) {
      requireObjectives(
        typed,
        readingsOf(study).filter(({ loss }) => loss),
        "Type what you measured, or mark it as failed.",
      );
      if (!(await readingsStand(live, element, trial))) return;
    }
    const note = failed ? undefined : typed("note");
    const reply = await live.post("tell", { trial: trial?.id, ...result, failed, note, worker: worker(), request_id });
    request_id = requestId();
    const { id, state } = reply.trial;
    const praise = reply.best?.id !== id ? "" : isTradeOff(study) ? " It is on the front." : " It is the best so far.";
    const outcome = state === "failed" ? " as failed." : `: ${outcomeText(study, reply.trial, 15)}.${praise}`;
    toast(`Trial ${id} is saved${outcome}`);
    await saved(pressed);
  }

  const settings = trialSettingFields(study, trial?.settings);
  const about = muted("Its standard deviation. A less certain reading counts for less.");
  const element = form(
    send,
    !trial && settings,
    fields(readingFields(study), field("Note", input("note"), "Optional. For a failure, its reason.")),
    trial && more("I set something else", settings),
    more("I know how uncertain it is", about, fields(noiseFields(study))),
    actions(buttons, submit("Mark as failed", { value: "failed", class: null })),
  );
  return Object.assign(element, { clear: () => (element.reset(), settings.arrange()) });
}
