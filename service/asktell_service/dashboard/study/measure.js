// Running a study by hand: ask, measure, type in the result.

import { account } from "../core/account.js";
import { actions, card, empty, fill, h, muted, refill, toast } from "../core/dom.js";
import { count, number, settingsList } from "../core/format.js";
import { attempt, field, fields, form, input, more, submit } from "../core/forms.js";
import { recall, remember } from "../core/stored.js";
import { historyPlot } from "../plots/history.js";
import { sceneOf, suitsLog } from "../plots/scene.js";
import { releaseButton, resultForm } from "./result.js";
import { trialDialog } from "./trial_dialog.js";

// A person sends no heartbeats, so the short lease that suits a study's instruments must not apply.
const LEASE_SECONDS = 30 * 86_400;

const handWorker = () => recall("worker") ?? account.name ?? "by hand";

export function measureTab(live, signal) {
  const name = input("worker", handWorker(), { onchange: rename });
  const worker = () => name.value.trim().normalize("NFC") || "by hand";
  const askForm = form(
    (typed) => ask(typed("count") ?? "1"),
    fields(
      field("Your name", name, "Trials are kept for you under it."),
      field("How many", input("count", 1, { inputmode: "numeric" })),
    ),
    actions(submit("Ask what to try")),
  );
  const list = h("div", { class: "stack" });
  const cards = new Map();
  const standing = h("div");
  const history = historyPlot({ signal, pick: (id) => trialDialog(live, id) });
  const unasked = resultForm(live, null, {
    worker,
    buttons: submit("Add the measurement"),
    saved: () => unasked.reset(),
  });
  const asking = card("Ask", askForm);
  const ended = h("div");
  const mine = () =>
    live.trials.filter((trial) => trial.state === "open" && !trial.released && trial.worker === worker());
  const focusNext = () => (list.querySelector("[name=value]") ?? askForm.querySelector("button")).focus();
  let drawnVersion;

  function rename() {
    remember("worker", worker(), true);
    update();
  }

  async function ask(howMany) {
    // The count includes the trials that this name holds already. What is no number is for the server to refuse.
    const total = /^[1-9]\d*$/.test(howMany) ? Number(howMany) + mine().length : howMany;
    const before = cards.size;
    const lease_seconds = live.study.lease_seconds && LEASE_SECONDS;
    const reply = await live.post("ask", { worker: worker(), count: total, lease_seconds });
    if (reply.status === "wait") toast(waitingFor(reply), "warn");
    else if (reply.status === "ready" && reply.trials.length === before)
      toast("There is no further trial until these are measured.", "warn");
    focusNext();
  }

  function trialCard(trial) {
    async function closed(pressed) {
      element.remove();
      cards.delete(trial.id);
      if (pressed === "next" && !cards.size && live.study.status === "active") await attempt(askForm, () => ask("1"));
      else focusNext();
    }
    const buttons = [submit("Save and go on", { value: "next" }), submit("Save", { class: null })];
    const entry = resultForm(live, trial, { worker, buttons, saved: closed });
    entry.querySelector(".actions").append(releaseButton(live, trial, "Give back", closed));
    const element = card(
      [`Trial ${trial.id}`, trial.why && h("small", {}, trial.why)],
      settingsList(live.study.parameters, trial.settings, true),
      entry,
    );
    element.classList.add("to-measure");
    return element;
  }

  function update() {
    const open = new Map(mine().map((trial) => [trial.id, trial]));
    for (const [id, element] of cards) {
      // A typed result outlives a release by someone else: the server still takes it.
      const typing = element.querySelector("[name=value]").value && live.trial(id).state === "open";
      if (open.has(id) || typing) continue;
      element.remove();
      cards.delete(id);
    }
    for (const [id, trial] of open) if (!cards.has(id)) list.append(cards.set(id, trialCard(trial)).get(id));
    const { status, best, budget, counts, parameters } = live.study;
    asking.hidden = status !== "active";
    refill(
      ended,
      [status, cards.size],
      () => status !== "active" && !cards.size && empty("Nothing to measure", muted(`The study is ${status}.`)),
    );
    if (drawnVersion === live.version) return;
    drawnVersion = live.version;
    const left =
      budget && `${count(Math.max(0, budget - counts.spent + counts.open))} of ${count(budget)} left to measure`;
    const figure = best && h("p", { class: "figure" }, h("strong", {}, number(best.value)), ` in trial ${best.id}`);
    fill(
      standing,
      best ? [figure, settingsList(parameters, live.trial(best.id).settings)] : muted("No result yet."),
      left && muted(left),
    );
    const scene = sceneOf(live, suitsLog(live));
    history.element.hidden = !scene.results.length;
    if (scene.results.length) history.draw(scene);
  }

  const own = h("section", { class: "card" }, more("Add a measurement that nobody asked for", unasked));
  const element = h(
    "div",
    { class: "measure" },
    h("div", { class: "stack" }, list, ended, asking, own),
    h("div", { class: "stack" }, card("Best so far", standing), history.element),
  );
  return { element, update };
}

function waitingFor({ waiting_for: awaited, reason }) {
  if (!awaited?.length) return reason;
  const named = awaited.slice(0, 5).map(({ id, worker }) => `trial ${id}${worker ? ` (${worker})` : ""}`);
  return `Nothing to try until there is a result for ${named.join(", ")}.`;
}
