// The one sentence above every tab: is the study working, and if not, what to do.

import { trialButton } from "../answers/best.js";
import { releaseButton } from "../bench/result.js";
import { may } from "../core/account.js";
import { actions, button, h, refill } from "../core/dom.js";
import { ago, count, duration, elapsed, number, plural, secondsSince } from "../core/format.js";
import { onScreen } from "../core/messages.js";
import { studyLink } from "../core/routes.js";
import { limitsText } from "../definition/wording.js";
import { FAILURES_IN_A_ROW, health, isByHand, workerName } from "./health.js";
import { measured } from "./quantities.js";
import { budgetDialog } from "./settings.js";

const BREACH_SHOWN_FOR = 10;
// The study has not run its course: it cannot go on as it is defined.
const OBSTACLES = ["unsafe_start", "nothing_safe", "out_of_reach"];

export function verdict(element, live) {
  const state = health(live.trials);
  const quiet = secondsSince(live.study.updated_at) > state.patience;
  refill(element, [live.version, quiet, state.open.map(({ trouble }) => trouble)], () => {
    const judges = [algorithmError, breach, stuck, failures];
    const judgements = judges.map((judge) => judge(live, state)).filter(Boolean);
    if (!judgements.length || live.study.status !== "active") judgements.push(course(live, state, quiet));
    return judgements.map(({ tone, headline, detail, action }) =>
      h(
        "div",
        { class: `verdict ${tone}` },
        h("p", {}, h("strong", {}, headline), " ", detail),
        action && actions(action),
      ),
    );
  });
}

const algorithmError = ({ study }) =>
  study.error && { tone: "bad", headline: "The algorithm had an error.", detail: onScreen(study.error) };

/** A safe study is only confident that its limits hold, so whoever watches it must learn when one did not. */
function breach(live, { recent }) {
  const { study } = live;
  for (const trial of study.status === "finished" ? [] : recent.slice(0, BREACH_SHOWN_FOR)) {
    for (const limit of study.constraints.filter(({ safe }) => safe)) {
      const reading = trial.state === "told" ? measured(study, limit.metric).read(trial) : undefined;
      if (!(reading < limit.min || reading > limit.max)) continue;
      const detail = [
        `${limit.metric} was ${number(reading)} in `,
        trialButton(live, trial.id),
        `, and should be ${limitsText(limit)}.`,
      ];
      return { tone: "bad", headline: "A safe limit was crossed.", detail };
    }
  }
}

function stuck(live, { open }) {
  const late = open.filter(({ trouble }) => trouble);
  if (!late.length) return null;
  const [{ trial, usual, trouble }] = late;
  const detail = [
    `It has had trial ${trial.id} for `,
    elapsed(trial.asked_at),
    trouble === "expired"
      ? " and its lease has run out, so the next worker to ask gets it."
      : `; ${duration(usual)} is usual.`,
    late.length > 1 && ` ${plural(late.length - 1, "more trial is", "more trials are")} overdue.`,
  ];
  const headline = `${trial.worker ?? "An unnamed worker"} may be stuck.`;
  return {
    tone: "warn",
    headline,
    detail,
    action: may("worker") && releaseButton(live, trial, `Release trial ${trial.id}`),
  };
}

function failures({ study }, { failing }) {
  if (!failing || (study.status === "finished" && study.best)) return null;
  const headline = `The last ${FAILURES_IN_A_ROW} trials of ${workerName(failing)} failed.`;
  return { tone: "bad", headline, detail: `Trial ${failing.id}: ${failing.failed}` };
}

function course(live, { open, recent }, quiet) {
  const { name, status, stop, reason, budget, counts, updated_at } = live.study;
  const link = (tab, label) => h("a", { class: "button", href: studyLink(name, tab), "data-key": tab }, label);
  if (status === "finished" && OBSTACLES.includes(stop)) {
    const action = may("admin") && link("settings", "Open the settings");
    return { tone: "warn", headline: "Stopped.", detail: onScreen(reason), action };
  }
  if (status === "finished") {
    const raise = stop === "budget" && may("admin") && button("Raise the budget", () => budgetDialog(live));
    const detail = stop === "budget" ? `The budget of ${count(budget)} is spent.` : onScreen(reason ?? "");
    return { tone: "done", headline: "Finished.", detail, action: raise };
  }
  if (status === "paused") {
    return { tone: "warn", headline: "Paused.", detail: "No trial is handed out. Results are still taken." };
  }
  const held = open.filter(({ trial }) => !trial.released).length;
  if (!held && !counts.spent) {
    const action = [may("worker") && link("measure", "Measure by hand"), link("connect", "Connect an instrument")];
    return { tone: "done", headline: "Ready.", detail: "Nobody has asked for a trial yet.", action };
  }
  if (!held && quiet) {
    return {
      tone: "idle",
      headline: "Idle.",
      detail: ["Nothing is being measured. The last activity was ", ago(updated_at), "."],
    };
  }
  if (held && open.every(({ trial }) => trial.released || isByHand(trial))) {
    return {
      tone: "good",
      headline: "At the bench.",
      detail: `${plural(held, "trial is", "trials are")} being measured by hand.`,
    };
  }
  const lastTold = recent.reduce((latest, { told_at }) => (told_at > latest ? told_at : latest), "");
  const detail = [
    held > 0 && `${plural(held, "trial is", "trials are")} being measured. `,
    lastTold && ["The last result came ", ago(lastTold), "."],
  ];
  return { tone: "good", headline: "Working.", detail };
}
