// Running a study by hand: ask, measure, type in the result.

import { followedAdvice } from "../answers/advice.js";
import { bestReading } from "../answers/best.js";
import { sceneOf, suitsLog } from "../charting/scene.js";
import { may } from "../core/account.js";
import { card, empty, h, muted, refill } from "../core/dom.js";
import { count, number, settingsList } from "../core/format.js";
import { more, submit } from "../core/forms.js";
import { studyLink } from "../core/routes.js";
import { historyPlot } from "../plots/history.js";
import { isTradeOff, quantitiesOf } from "../study/quantities.js";
import { trialDialog } from "../study/trial_dialog.js";
import { askForm } from "./ask_form.js";
import { releaseButton, resultForm } from "./result.js";
import { explanation } from "./why.js";

// Few instruments can be set to more significant digits than this.
const SETTABLE_DIGITS = 6;

export function measureTab(live, signal) {
  const asking = askForm(live, { renamed: update, asked: focusNext });
  const { worker } = asking;
  const list = h("div", { class: "stack" });
  const cards = new Map();
  const advice = followedAdvice(live, signal);
  const standing = h("div", { class: "standing" });
  const history = historyPlot({ signal, pick: (id) => trialDialog(live, id) });
  const unasked = resultForm(live, null, {
    worker,
    buttons: submit("Add the measurement"),
    saved: () => unasked.clear(),
  });
  const askCard = card("Ask", asking.element);
  const ended = h("div");
  let drawnVersion;

  function focusNext() {
    (list.querySelector("[data-reading]") ?? asking).focus();
  }

  function trialCard(trial) {
    function closed(pressed) {
      element.remove();
      cards.delete(trial.id);
      if (pressed === "next" && !cards.size && live.study.status === "active") asking.goOn();
      else focusNext();
    }
    const buttons = [submit("Save and go on", { value: "next" }), submit("Save", { class: null })];
    const entry = resultForm(live, trial, { worker, buttons, saved: closed });
    entry.querySelector(".actions").append(releaseButton(live, trial, "Give back", closed));
    const element = card(
      [`Trial ${trial.id}`, trial.why && h("small", {}, trial.why)],
      explanation(trial.why) && muted(explanation(trial.why)),
      settingsList(live.study.parameters, trial.settings, true),
      resolutionHint(live, trial),
      entry,
    );
    element.classList.add("to-measure");
    return element;
  }

  function update() {
    advice.update();
    const open = new Map(asking.mine().map((trial) => [trial.id, trial]));
    for (const [id, element] of cards) {
      // A typed result outlives a release by someone else: the server still takes it.
      const typed = [...element.querySelectorAll("[data-reading]")].some(({ value }) => value);
      if (open.has(id) || (typed && live.trial(id).state === "open")) continue;
      element.remove();
      cards.delete(id);
    }
    for (const [id, trial] of open) if (!cards.has(id)) list.append(cards.set(id, trialCard(trial)).get(id));
    const { status, best, budget, counts, parameters } = live.study;
    askCard.hidden = status !== "active";
    refill(
      ended,
      [status, cards.size],
      () => status !== "active" && !cards.size && empty("Nothing to measure", muted(`The study is ${status}.`)),
    );
    const left =
      budget && `${count(Math.max(0, budget - counts.spent + counts.open))} of ${count(budget)} left to measure`;
    refill(standing, [live.version, live.suspects], () => [
      best
        ? [bestReading(live, best), settingsList(parameters, live.trial(best.id).settings)]
        : muted("No result yet."),
      left && muted(left),
    ]);
    if (drawnVersion === live.version) return;
    drawnVersion = live.version;
    const [quantity] = quantitiesOf(live.study);
    const scene = sceneOf(live, { quantity, log: suitsLog(live, quantity) });
    history.element.hidden = !scene.results.length;
    if (scene.results.length) history.draw(scene);
  }

  matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => ((drawnVersion = null), update()), {
    signal,
  });
  const own = h("section", { class: "card" }, more("Add a measurement that nobody asked for", unasked));
  const title = isTradeOff(live.study) ? "A balanced choice" : "Best so far";
  const element = h(
    "div",
    { class: "measure" },
    h("div", { class: "stack" }, list, ended, askCard, own),
    h("div", { class: "stack" }, advice.element, card(title, standing), history.element),
  );
  return { element, update };
}

function resolutionHint({ name, study }, { settings }) {
  const isFine = (value) => typeof value === "number" && number(value, SETTABLE_DIGITS) !== number(value, 15);
  const isFree = ({ step, choices, context }) => !step && !choices && !context;
  const fine = study.parameters.filter((parameter, index) => isFree(parameter) && isFine(settings[index]));
  if (!fine.length || study.candidate_count || !may("admin")) return null;
  const link = h("a", { href: studyLink(name, "settings") }, "Settings");
  return muted(
    "More digits than you can set? Give ",
    fine[0].name,
    fine.length > 1 && " and the others",
    " a resolution in ",
    link,
    ".",
  );
}
