// The three cards that open the overview: the best so far, the progress, and who is measuring what.

import { may } from "../core/account.js";
import { actions, bar, button, card, h, muted, refill } from "../core/dom.js";
import { count, duration, elapsed, estimate, inOrder, number, plural, setting, settingsList } from "../core/format.js";
import { studyLink } from "../core/routes.js";
import { health, workerName } from "./health.js";
import { releaseButton } from "./result.js";
import { trialDialog } from "./trial_dialog.js";

const OPEN_SHOWN = 5;
const METRICS_SHOWN = 6;

export function summary(live) {
  const [best, progress, instruments] = [h("div"), h("div"), h("div")];
  const element = h(
    "div",
    { class: "summary" },
    card("Best so far", best),
    card("Progress", progress),
    card("Being measured", instruments),
  );

  function update(recommended) {
    const { study } = live;
    const { open } = health(live.trials);
    refill(best, [study.best, study.reason, recommended], () => bestPart(live, recommended));
    refill(progress, live.version, () => progressPart(live));
    refill(instruments, [open.slice(0, OPEN_SHOWN), open.length], () => instrumentsPart(live, open));
  }
  return { element, update };
}

const trialButton = (live, id) =>
  button(`trial ${id}`, () => trialDialog(live, id), { class: "link", "data-key": `trial ${id}` });

function bestPart(live, recommended) {
  const { best, parameters, counts, constraints } = live.study;
  if (!best)
    return muted(counts.told && constraints.length ? "No trial has met the constraints yet." : "No result yet.");
  const figure = h(
    "p",
    { class: "figure" },
    h("strong", { title: best.value }, number(best.value)),
    " in ",
    trialButton(live, best.id),
  );
  const metrics = Object.entries(best.metrics ?? {}).slice(0, METRICS_SHOWN);
  const measured = [
    settingsList(parameters, inOrder(parameters, best.params)),
    metrics.length > 0 && muted(metrics.map(([name, reading]) => `${name} ${number(reading)}`).join(" · ")),
  ];
  // Without a model's estimate, a recommendation is news only if it differs: the best may lie outside new bounds.
  const differs = recommended && String(recommended.x) !== String(recommended.bestAtTheTime?.x);
  if (!differs && recommended?.predicted === undefined) {
    return [figure, measured, recommended && muted("These are also the recommended settings.")];
  }
  const { predicted, uncertainty, params, x } = recommended;
  const advice = [
    h("h3", {}, "Recommended"),
    predicted !== undefined && h("p", {}, "expect ", h("strong", {}, estimate(predicted, uncertainty))),
    String(x) === String(best.x)
      ? muted("The same settings. A best reading is partly luck, so a repeat may fall short.")
      : settingsList(parameters, inOrder(parameters, params)),
  ];
  return h("div", { class: "two" }, h("div", {}, figure, measured), h("div", { class: "advice" }, advice));
}

function progressPart({ study, trials }) {
  const { budget, counts, best, activity, report, status } = study;
  const done = Math.max(0, counts.spent - counts.open);
  const finished = trials.filter(({ state }) => state !== "open");
  const tally = [
    [counts.failed, "failed"],
    [finished.filter(({ feasible }) => feasible === false).length, "infeasible"],
    [counts.excluded, "excluded"],
    [finished.length - done, budget ? "more imported or shared" : "imported or shared"],
  ].filter(([amount]) => amount > 0);
  const since = best ? finished.filter(({ id }) => id > best.id).length : null;
  return [
    h(
      "p",
      { class: "figure" },
      h("strong", {}, count(budget ? done : finished.length)),
      budget ? ` of ${plural(budget, "evaluation")}` : " measured, no budget",
    ),
    budget && bar(done / budget),
    tally.length > 0 && muted(tally.map(([amount, word]) => `${count(amount)} ${word}`).join(" · ")),
    best && h("p", {}, since ? `${plural(since, "trial")} since the best.` : "The latest result is the best."),
    status === "active" && [
      h("h3", {}, "What the algorithm is doing"),
      h("p", {}, activity ?? "Waiting for the next ask."),
    ],
    report && [h("h3", {}, "What it has found"), muted(Object.entries(report).map(finding).join(" · "))],
  ];
}

const finding = ([name, value]) => `${name}: ${setting(value)}`;

function instrumentsPart(live, open) {
  if (!open.length) return muted("No trial is open.");
  const items = open.slice(0, OPEN_SHOWN).map(({ trial, usual, trouble }) => {
    const who = trial.released ? "Waiting for a worker" : workerName(trial);
    const time = trial.asked_at && [
      " for ",
      elapsed(trial.asked_at),
      usual !== undefined && [", ", h("span", { class: "unbroken" }, `usually ${duration(usual)}`)],
    ];
    const flag = trouble && h("span", { class: "pill warn" }, trouble === "expired" ? "lease over" : "overdue");
    return h(
      "li",
      {},
      h("div", {}, h("strong", {}, who), " ", flag, muted(trialButton(live, trial.id), time)),
      may("worker") && !trial.released && releaseButton(live, trial),
    );
  });
  const rest = h("a", { href: studyLink(live.name, "trials") }, `${count(open.length - OPEN_SHOWN)} more in Trials`);
  return [h("ul", { class: "holders" }, items), open.length > OPEN_SHOWN && actions(rest)];
}
