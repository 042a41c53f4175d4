// The best trial and the recommendation.

import { settingFields, typedSettings } from "../bench/setting_fields.js";
import { post } from "../core/api.js";
import { actions, button, card, h, muted, refill } from "../core/dom.js";
import { estimate, inOrder, number, settingsList } from "../core/format.js";
import { fields, form, submit } from "../core/forms.js";
import { expected, isTradeOff, isWeighted, objectivesOf, quantitiesOf, withUnit } from "../study/quantities.js";
import { trialDialog } from "../study/trial_dialog.js";

const METRICS_SHOWN = 6;

export const trialButton = (live, id) =>
  button(`trial ${id}`, () => trialDialog(live, id), { class: "link", "data-key": `trial ${id}` });

/** What the trial scored: one large number, or in a trade-off one for each objective. */
export function bestReading(live, trial) {
  const { study } = live;
  const quantities = isTradeOff(study) ? objectivesOf(study) : quantitiesOf(study).slice(0, 1);
  const reading = ({ name, metric, unit, read }) =>
    h(
      "span",
      {},
      (metric || isWeighted(study)) && `${name} `,
      h("strong", { title: read(trial) }, number(read(trial))),
      unit && ` ${unit}`,
      " ",
    );
  const where = h("span", { class: "unbroken" }, "in ", trialButton(live, trial.id));
  const doubt = live.suspects.includes(trial.id) && [" ", h("span", { class: "pill warn" }, "may be a mistake")];
  return h("p", { class: quantities.length > 1 ? "figure several" : "figure" }, quantities.map(reading), where, doubt);
}

export function otherReadings(study, { metrics = {} }) {
  const named = new Map(objectivesOf(study).map((objective) => [objective.metric, objective]));
  const others = Object.entries(metrics).filter(([name]) => isWeighted(study) || !named.has(name));
  const text = ([name, reading]) => withUnit(`${name} ${number(reading)}`, named.get(name) ?? {});
  return others.length > 0 && muted(others.slice(0, METRICS_SHOWN).map(text).join(" · "));
}

function expectations(study, recommended) {
  return quantitiesOf(study).map((quantity) => {
    const { predicted, uncertainty } = expected(study, quantity, recommended) ?? {};
    const name = (quantity.metric || isWeighted(study)) && `${quantity.name} `;
    return (
      predicted !== undefined &&
      h(
        "p",
        {},
        "expect ",
        name,
        h("strong", { class: "unbroken" }, withUnit(estimate(predicted, uncertainty), quantity)),
      )
    );
  });
}

/** `recommended` has `bestAtTheTime`, the study's `best` when it was made. */
export function bestPart(live, recommended) {
  const { study } = live;
  const { best, parameters, counts, constraints } = study;
  if (!best)
    return muted(counts.told && constraints.length ? "No trial has met the constraints yet." : "No result yet.");
  const measured = [
    bestReading(live, best),
    settingsList(parameters, inOrder(parameters, best.params)),
    otherReadings(study, best),
    study.drift && muted("The response drifts, so an old record may not repeat."),
  ];
  if (!recommended) return measured;
  const hopes = expectations(study, recommended).filter(Boolean);
  // Without a model's estimate, a recommendation is news only if it differs: the best may lie outside new bounds.
  if (!hopes.length && String(recommended.x) === String(recommended.bestAtTheTime?.x)) {
    return [measured, muted("These are also the recommended settings.")];
  }
  const recommendation = [
    h("h3", {}, study.drift ? "Recommended for now" : "Recommended"),
    hopes,
    String(recommended.x) === String(best.x)
      ? muted("The same settings. A best reading is partly luck, so a repeat may fall short.")
      : settingsList(parameters, inOrder(parameters, recommended.params)),
  ];
  return h("div", { class: "two" }, h("div", {}, measured), h("div", { class: "recommendation" }, recommendation));
}

export const recommendationPart = (study, recommended) =>
  recommended
    ? [expectations(study, recommended), settingsList(study.parameters, inOrder(study.parameters, recommended.params))]
    : muted("There is no recommendation yet.");

/**
 * The recommendation for a context that the user states; `fixed()` gives it once they have.
 * `stated` gets the server's recommendation for it.
 */
export function contextCard(live, stated) {
  const contexts = live.study.parameters.filter(({ context }) => context);
  const answer = h("div", { class: "recommendation", role: "status" });
  let fixed;

  async function send(typed) {
    const given = typedSettings(typed, "fixed", contexts);
    const reply = await post(`${live.path}/recommend`, { fixed: given });
    fixed = given;
    stated(reply.recommended);
  }

  const question = form(
    send,
    fields(settingFields("fixed", contexts, [], "As in the latest result")),
    actions(submit("Recommend")),
  );
  const element = card("Recommended for a context", h("div", { class: "two" }, question, answer));
  element.hidden = !contexts.length;
  const update = (recommended) => refill(answer, [recommended], () => recommendationPart(live.study, recommended));
  return { element, update, fixed: () => fixed };
}
