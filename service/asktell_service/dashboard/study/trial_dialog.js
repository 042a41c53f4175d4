// One trial in full, with what can be done to it.

import { may } from "../core/account.js";
import { fieldProblem, get } from "../core/api.js";
import { actions, dialog, fill, h, loading, muted, toast } from "../core/dom.js";
import { clockTime, inOrder, number, settingsList } from "../core/format.js";
import { actionButton, field, fields, form, input, more, submit } from "../core/forms.js";
import { readingFields, releaseButton, resultForm, settingFields, typedResult } from "./result.js";

const STATE_TONES = { open: "good", told: "plain", failed: "bad", excluded: "idle", infeasible: "warn" };

export const stateOf = (trial) => (trial.feasible === false ? "infeasible" : trial.state);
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
    h("div", { class: "two" }, settingsList(live.study.parameters, trial.settings, true), facts(trial)),
    record(trial),
    trial.state === "failed" && trial.source !== "cache" && may("worker") && actions(retryButton(live, trial, close)),
    act,
  );
  body.querySelector("[name=value]")?.select();
}

function facts(trial) {
  const rows = [
    ["State", statePill(trial)],
    ["Value", trial.value],
    ["Failure", trial.failed],
    ...Object.entries(trial.metrics ?? {}),
    ["Note", trial.note],
    ["Worker", trial.worker],
    ["Chosen by", trial.why],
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

function record({ corrections = [] }) {
  return corrections.map(({ time, author, reason, retried, old_state, old_value, old_failed }) => {
    const old = old_state === "told" ? number(old_value, 15) : retried ? `failed (${old_failed})` : old_state;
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
    if (!changes && typo.value === undefined && trial.value !== undefined) {
      throw fieldProblem("value", "Type the right value, or exclude the trial.");
    }
    // A value sent again would bring back a trial that is failed or excluded.
    if (typo.value === String(trial.value) && trial.state !== "told") delete typo.value;
    await live.post(`trials/${trial.id}/correct`, { ...(changes ?? typo), reason });
    toast(`Trial ${trial.id} is changed. What it held before stays on record.`);
    close();
  }
  const other = (label, value) => submit(label, { value, class: null });
  return [
    h("h3", {}, "Correct it"),
    form(
      send,
      fields(readingFields(live.study, trial), field("Reason", input("reason", "", { placeholder: "such as a typo" }))),
      more(
        "Settings and note",
        fields(
          settingFields(live.study, trial.settings),
          field("Note", h("textarea", { name: "note", rows: 2 }, trial.note)),
        ),
      ),
      actions(
        submit("Save the correction"),
        trial.state === "excluded" ? other("Include again", "include") : other("Exclude", "exclude"),
        trial.state === "told" && other("Mark as failed", "failed"),
      ),
    ),
  ];
}
