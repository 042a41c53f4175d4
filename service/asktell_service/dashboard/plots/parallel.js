// All parameters at once: each trial is a line through its settings and its results.

import { legend, plotCard } from "../charting/chart.js";
import { guideLegend } from "../charting/guides.js";
import { parallelChart } from "../charting/parallel_chart.js";
import { leading, quantityAxis } from "../charting/scene.js";
import { fill, h } from "../core/dom.js";
import { count } from "../core/format.js";
import { readingsOf } from "../study/quantities.js";

const MOST_PARAMETERS = 10;
const MOST_OTHER_READINGS = 3;
const MOST_LINES = 240;
const COLUMNS_IN_HALF = 6;

export function parallelPlot(context) {
  const chart = parallelChart(context, "Parallel coordinates");
  const key = h("p", { class: "legend" });

  const element = plotCard("parallel", "All parameters at once", null, chart.element, key);

  function draw(scene, model) {
    if (scene.varied.length < 2) return;
    const { study, quantity, recommended } = scene;
    const settings = leading(scene, model, MOST_PARAMETERS).map((index) => ({
      ...study.parameters[index],
      axis: scene.axis(index),
      read: (trial) => trial.settings[index],
    }));
    const readings = readingsOf(study)
      .filter(({ metric }) => metric && metric !== quantity.metric)
      .slice(0, MOST_OTHER_READINGS)
      .map((other) => ({ ...other, axis: quantityAxis(other, scene.results.map(other.read), false) }));
    readings.push({ ...quantity, axis: scene.valueAxis, read: (trial) => trial.value });
    const top = leaders(scene);
    const inTop = new Set(top);
    const others = scene.feasible.filter((trial) => !inTop.has(trial));
    const kept = (MOST_LINES - top.length) / (scene.results.length - top.length);
    // Not every n-th trial, which would fall in step with a grid of settings.
    const [rest, infeasible] = [others, scene.infeasible].map((trials) =>
      trials.filter(({ id }) => (id * 0.6180339887) % 1 < kept),
    );
    const advised = recommended && { ...recommended, value: recommended.predicted };
    element.classList.toggle("wide", settings.length + readings.length > COLUMNS_IN_HALF);
    chart.draw(scene, [...settings, ...readings], { top, rest, infeasible, recommended: advised });
    const sampled =
      rest.length < others.length ? `${count(rest.length)} of the other ${count(others.length)}` : "the others";
    const [limit] = guideLegend(...readings.map((column) => [column, column.axis]));
    fill(
      key,
      legend([
        scene.best && ["steps", scene.bestLabel],
        recommended && ["advised", "recommended"],
        top.length > 1 && ["top", `the best ${count(top.length)}`],
        ["rest", sampled],
        infeasible.length > 0 && ["limit", "infeasible"],
        limit && ["beyond", "beyond a limit"],
      ]),
    );
  }
  return { element, draw };
}

/** The best tenth, or as many as can be told apart. */
function leaders({ feasible, quantity: { loss } }) {
  if (!loss) return [];
  const wanted = Math.min(Math.ceil(feasible.length / 10), MOST_LINES / 6);
  const threshold = new Float64Array(feasible.map(({ value }) => loss(value))).sort()[wanted - 1];
  return feasible
    .filter(({ value }) => loss(value) <= threshold)
    .sort((a, b) => loss(a.value) - loss(b.value))
    .slice(0, wanted);
}
