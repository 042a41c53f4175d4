// One trial in full, with what can be done to it.

import { readingsStand } from "../bench/outliers.js";
import {
  deviationOf,
  noiseFields,
  readingFields,
  releaseButton,
  requireObjectives,
  resultForm,
  typedResult,
} from "../bench/result.js";
import { trialSettingFields } from "../bench/setting_fields.js";
import { explanation } from "../bench/why.js";
import { may } from "../core/account.js";
import { get } from "../core/api.js";
import { actions, dialog, fill, h, loading, muted, toast } from "../core/dom.js";
import { clockTime, inOrder, settingsList, titled } from "../core/format.js";
import { actionButton, field, fields, form, input, more, submit } from "../core/forms.js";
import { objectivesOf, outcomeText, quantitiesOf } from "./quantities.js";

const STATE_TONES = {
  open: "good",
  told: "plain",
  failed: "bad",
  excluded: "idle",
  infeasible: "warn",
  incomplete: "warn",
};

export const stateOf = (trial) =>
  trial.feasible === false ? "infeasible" : trial.lacks && trial.state === "told" ? "incomplete" : trial.state;
export const statePill = (trial) => h("span", { class: `pill ${STATE_TONES[stateOf(trial)]}` }, stateOf(trial));

export async function trialDialog(live, id) {
  const body = h("div", { class: "stack" }, loading("Loading…"));
  const element = dialog(`Trial ${id}`, body);
  const close = () => element.close();
  let trial;
  try {
    trial = await get(`${live.path}/trials/${id}`);
  } catch (error) {
    return fill(body, h("p", { class: "error" }, error.message));
  }
  trial.settings = inOrder(live.study.parameters, trial.params);
  const act = trial.told_at
    ? may("admin") && correctionForm(live, trial, close)
    : may("worker") && openForm(live, trial, close);
  fill(
    body,
    h("div", { class: "two" }, settingsList(live.study.parameters, trial.settings, true), facts(live.study, trial)),
    trial.lacks && muted(`It counts for nothing until it has a result for ${trial.lacks.join(", ")}.`),
    record(live.study, trial),
    trial.state === "failed" && trial.source !== "cache" && may("worker") && actions(retryButton(live, trial, close)),
    act,
  );
  body.querySelector("[data-reading]")?.select();
}

function facts(study, trial) {
  const quantities = quantitiesOf(study);
  function reading(quantity) {
    const [value, deviation] = [quantity.read(trial), deviationOf(study, trial, quantity)];
    return [titled(quantity), value !== undefined && deviation ? `${value} ± ${deviation}` : value];
  }
  const rows = [
    ["State", statePill(trial)],
    ...quantities.map(reading),
    ["Failure", trial.failed],
    ...Object.entries(trial.metrics ?? {}).filter(([name]) => !quantities.some(({ metric }) => metric === name)),
    ["Residuals", trial.residuals?.length],
    ["Note", trial.note],
    ["Worker", trial.worker],
    ["Chosen by", trial.why && [trial.why, explanation(trial.why) && muted(explanation(trial.why))]],
    ["Asked", trial.asked_at && clockTime(trial.asked_at)],
    ["Told", trial.told_at && clockTime(trial.told_at)],
  ];
  const known = rows.filter(([, fact]) => fact !== undefined);
  return h(
    "dl",
    { class: "facts" },
    known.map(([name, fact]) => [h("dt", {}, name), h("dd", {}, fact)]),
  );
}

function record(study, { corrections = [] }) {
  return corrections.map(({ time, author, reason, retried, old_state, old_value, old_metrics, old_failed }) => {
    const result = outcomeText(study, { value: old_value, metrics: old_metrics }, 15) || "without a result";
    const old = old_state === "told" ? result : retried ? `failed (${old_failed})` : old_state;
    return muted(
      `Was ${old} until ${clockTime(time)}`,
      author && `, changed by ${author}`,
      reason ? `: ${reason}` : ".",
    );
  });
}

function retryButton(live, trial, close) {
  async function retry() {
    await live.post(`trials/${trial.id}/retry`, {});
    toast(`Trial ${trial.id} goes to the next worker that asks.`);
    close();
  }
  return actionButton("Try again", retry, { title: "It costs no further budget, and the failure stays on record." });
}

function openForm(live, trial, close) {
  const entry = resultForm(live, trial, { worker: () => undefined, buttons: submit("Save"), saved: close });
  if (trial.state === "open" && !trial.released) {
    entry.querySelector(".actions").append(releaseButton(live, trial, "Release", close));
  }
  return [h("h3", {}, "Enter its result"), entry];
}

function correctionForm(live, trial, close) {
  async function send(typed, pressed) {
    const reason = typed("reason");
    const changes = { exclude: { exclude: true }, include: { exclude: false }, failed: { failed: reason ?? true } }[
      pressed
    ];
    const typo = { ...typedResult(typed, live.study, trial), note: typed("note") ?? "" };
    const objectives = objectivesOf(live.study);
    const held = objectives.filter(({ read }) => read(trial) !== undefined);
    if (!changes) {
      requireObjectives(typed, held, "Type the right value, or exclude the trial.");
      if (!(await readingsStand(live, entry, trial))) return;
    }
    // A reading sent again would bring back a trial that is failed or excluded.
    if (trial.state !== "told") {
      if (typo.value === String(trial.value)) delete typo.value;
      if (Object.entries(typo.metrics).every(([name, text]) => text === String(trial.metrics?.[name])))
        delete typo.metrics;
    }
    if (trial.noise !== undefined) typo.noise ??= null;
    await live.post(`trials/${trial.id}/correct`, { ...(changes ?? typo), reason });
    toast(`Trial ${trial.id} is changed. What it held before stays on record.`);
    close();
  }
  const other = (label, value) => submit(label, { value, class: null });
  const entry = form(
    send,
    fields(readingFields(live.study, trial), field("Reason", input("reason", "", { placeholder: "such as a typo" }))),
    more(
      "Settings, uncertainty and note",
      trialSettingFields(live.study, trial.settings),
      fields(noiseFields(live.study, trial), field("Note", h("textarea", { name: "note", rows: 2 }, trial.note))),
    ),
    actions(
      submit("Save the correction"),
      trial.state === "excluded" ? other("Include again", "include") : other("Exclude", "exclude"),
      trial.state === "told" && other("Mark as failed", "failed"),
    ),
  );
  return [h("h3", {}, "Correct it"), entry];
}
