// A slider for each parameter, and what the model expects of each result as that one moves.

import { askByHand } from "../bench/ask_form.js";
import { SURE, chanceText } from "../bench/safety.js";
import { extent } from "../charting/axes.js";
import { legend, plotCard } from "../charting/chart.js";
import { BAND, bandOf, guideLegend } from "../charting/guides.js";
import { quantityAxis } from "../charting/scene.js";
import { may } from "../core/account.js";
import { Problem, post } from "../core/api.js";
import { actions, button, fill, h, muted } from "../core/dom.js";
import { estimate } from "../core/format.js";
import { actionButton } from "../core/forms.js";
import { onScreen } from "../core/messages.js";
import { existing, paramsOf } from "../definition/allowed.js";
import { expected, withUnit } from "../study/quantities.js";
import { profilerColumn } from "./column.js";
import { curveStops, mixturesOf, moved, stopsOf } from "./moves.js";

const PAGE = 8;

/**
 * `start` has the settings that it opens with, and `scenes()` gives a scene for each quantity.
 * `update()` predicts anew, as after a result.
 */
export function profiler(live, context, quantities, scenes, start) {
  const { parameters } = live.study;
  const { varied } = scenes()[0];
  const stops = parameters.map((parameter, index) =>
    stopsOf(
      parameter,
      live.trials.flatMap(({ settings }) => settings[index] ?? []),
    ),
  );
  const completed = (given) => stops.map((list, index) => given?.[index] ?? list[Math.floor(list.length / 2)]);
  const pointOf = (values) => paramsOf(parameters, values);
  const pages = Math.ceil(varied.length / PAGE);
  const columns = new Map();
  const grid = h("div", { class: "profiles" });
  const outlook = h("div", { class: "outlook", role: "status", "aria-label": "Prediction" });
  const key = h("p", { class: "legend" });
  const pager = button("", () => ((page = (page + 1) % pages), move(settings)), { hidden: pages < 2 });
  // The axes only ever widen, so that they stand still under a moving slider.
  const reach = quantities.map(() => []);
  let settings = completed(start());
  let page = 0;
  let isPredicting = false;
  let isOutdated = false;

  function columnOf(index) {
    const set = (value) => move(moved(live.study, settings, index, value));
    if (!columns.has(index))
      columns.set(index, profilerColumn(context, parameters[index], stops[index], quantities, set));
    return columns.get(index);
  }

  function shownIndices() {
    const exists = existing(parameters, settings);
    return varied.slice(page * PAGE, (page + 1) * PAGE).filter((index) => exists[index]);
  }

  function move(next) {
    settings = next;
    const shown = shownIndices();
    for (const index of varied.slice(page * PAGE, (page + 1) * PAGE)) {
      const { element, show } = columnOf(index);
      if (!element.parentNode) grid.append(element);
      show(settings[index]);
    }
    for (const [index, { element }] of columns) element.hidden = !shown.includes(index);
    pager.textContent = `Next parameters (${page + 1} of ${pages})`;
    return update();
  }

  /** One request at a time, for the latest settings. */
  async function update() {
    isOutdated = true;
    if (isPredicting) return;
    isPredicting = true;
    try {
      while (isOutdated && !context.signal.aborted) {
        isOutdated = false;
        await predict(settings, shownIndices());
      }
    } catch (error) {
      if (!(error instanceof Problem)) throw error;
      fill(outlook, h("p", { class: "error" }, onScreen(error.message)));
    } finally {
      isPredicting = false;
    }
  }

  async function predict(at, shown) {
    const { study } = live;
    const lines = shown.map((index) => curveStops(parameters[index], stops[index]));
    const others = shown.flatMap((index, slot) => lines[slot].map((value) => moved(study, at, index, value)));
    const reply = await post(`${live.path}/predict`, { points: [at, ...others].map(pointOf) });
    if (context.signal.aborted) return;
    const [here, ...rest] = reply.predictions.map((prediction) => ({
      ...prediction,
      // A list of candidates meets hardly any point of a curve, which says nothing of the settings between them.
      allowed: prediction.allowed !== false || Boolean(study.candidate_count),
      estimates: quantities.map((quantity) => expected(study, quantity, prediction)),
    }));
    const current = scenes();
    const axes = quantities.map((quantity, row) => {
      const ends = [here, ...rest].flatMap(({ estimates }) => bandOf(estimates[row]));
      reach[row] = extent([...reach[row], ...ends]);
      return quantityAxis(quantity, reach[row], false);
    });
    const ruledOut = rest.some(({ allowed }) => !allowed);
    shown.forEach((index, slot) => {
      const trace = rest.splice(0, lines[slot].length).map((point, stop) => ({ ...point, value: lines[slot][stop] }));
      columnOf(index).draw(current[0], axes, trace, { ...here, value: at[index] });
    });
    fill(outlook, outlookPart(study, quantities, here.estimates, reply.predictions[0]));
    fill(
      key,
      legend([
        ["top", "predicted"],
        ["band", `± ${BAND} standard deviations: about 19 in 20 true values`],
        ruledOut && ["rest", "ruled out"],
        ...guideLegend(...quantities.map((quantity, row) => [quantity, axes[row]])),
      ]),
    );
  }

  const tools = actions(
    pager,
    button("Back to the recommendation", () => move(completed(start()))),
    may("worker") && actionButton("Measure these settings", () => askByHand(live, pointOf(settings))),
  );
  const isMixture = varied.some((index) => mixturesOf(live.study, index).length);
  const about = muted(
    "Each curve moves one parameter and holds the others where you set them. ± is one standard deviation.",
    isMixture && " In a mixture, the other ingredients make up the total and keep their proportions.",
  );
  return { element: plotCard("profiler", "Profiler", tools, about, outlook, grid, key), update: () => move(settings) };
}

function outlookPart(study, quantities, estimates, { feasible, allowed }) {
  const figures = quantities.map((quantity, row) => {
    const { predicted, uncertainty } = estimates[row];
    return h(
      "span",
      {},
      `${quantity.name} `,
      h("strong", {}, withUnit(estimate(predicted, uncertainty), quantity)),
      " ",
    );
  });
  const event = study.constraints.length ? "works and meets the constraints" : "works";
  const refusal = study.candidate_count
    ? "This is not among the candidates."
    : "A rule or a resolution rules this out.";
  return [
    h("p", { class: "figure several" }, figures),
    (feasible < SURE || study.constraints.length > 0) && muted(`${chanceText(feasible)} chance that it ${event}.`),
    allowed === false && h("p", {}, h("span", { class: "pill warn" }, refusal)),
  ];
}
