// Entering a result, and giving a trial back.

import { fieldProblem, requestId } from "../core/api.js";
import { actions, toast } from "../core/dom.js";
import { number, titled } from "../core/format.js";
import { actionButton, field, fields, form, input, more, select, submit } from "../core/forms.js";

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

function limits({ min, max }) {
  return [min !== undefined && `at least ${number(min)}`, max !== undefined && `at most ${number(max)}`]
    .filter(Boolean)
    .join(", ");
}

const metricNames = (study, trial) => [
  ...new Set([...study.constraints.map(({ metric }) => metric), ...Object.keys(trial?.metrics ?? {})]),
];

/** The value and each metric, as they stand in `trial` if there is one. */
export function readingFields(study, trial) {
  const metrics = new Map(Object.entries(trial?.metrics ?? {}));
  return [
    field("Value", input("value", trial?.value)),
    metricNames(study, trial).map((name) => {
      const hint = study.constraints
        .filter(({ metric }) => metric === name)
        .map(limits)
        .join(", ");
      return field(name, input(`metrics.${name}`, metrics.get(name)), hint);
    }),
  ];
}

export function settingFields({ parameters }, settings = []) {
  return parameters.map((parameter, index) => {
    const name = `params.${parameter.name}`;
    const now = settings[index];
    if (typeof parameter.choices?.[0] !== "string") return field(titled(parameter), input(name, now));
    const choices = [...new Set([...parameter.choices, now ?? parameter.choices[0]])];
    return field(
      titled(parameter),
      select(
        name,
        choices.map((choice) => [choice, choice]),
        now,
      ),
    );
  });
}

/** What was typed into `readingFields` and `settingFields`. Settings that are as in `trial` are left out. */
export function typedResult(typed, study, trial) {
  const given = (entries) => Object.fromEntries(entries.filter(([, text]) => text !== undefined));
  const metrics = given(metricNames(study, trial).map((name) => [name, typed(`metrics.${name}`)]));
  const params = given(
    study.parameters.map(({ name }, index) => {
      const text = typed(`params.${name}`);
      return [name, trial && text === String(trial.settings[index]) ? undefined : text];
    }),
  );
  return { value: typed("value"), metrics, params: trial && !Object.keys(params).length ? undefined : params };
}

/**
 * The form for the result of an open trial, or with no `trial` for a measurement nobody asked for.
 * `buttons` are submit buttons; `saved` gets the value of the one pressed.
 */
export function resultForm(live, trial, { worker, buttons, saved }) {
  const { study } = live;
  let request_id = requestId();

  async function send(typed, pressed) {
    const result = typedResult(typed, study, trial);
    const failed = pressed === "failed" ? (typed("note") ?? true) : undefined;
    if (!failed && result.value === undefined)
      throw fieldProblem("value", "Type what you measured, or mark it as failed.");
    const note = failed ? undefined : typed("note");
    const reply = await live.post("tell", { trial: trial?.id, ...result, failed, note, worker: worker(), request_id });
    request_id = requestId();
    const { id, state, value } = reply.trial;
    const praise = reply.best?.id === id ? " It is the best so far." : "";
    toast(
      state === "failed" ? `Trial ${id} is saved as failed.` : `Trial ${id} is saved: ${number(value, 15)}.${praise}`,
    );
    await saved(pressed);
  }

  const settings = fields(settingFields(study, trial?.settings));
  return form(
    send,
    !trial && settings,
    fields(readingFields(study), field("Note", input("note"), "Optional. For a failure, its reason.")),
    trial && more("I set something else", settings),
    actions(buttons, submit("Mark as failed", { value: "failed", class: null })),
  );
}
