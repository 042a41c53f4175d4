// Each trial's value, and the best so far.

import { now } from "../core/api.js";
import { actions, fill, h } from "../core/dom.js";
import { clockTime, number, plural } from "../core/format.js";
import { checkbox } from "../core/forms.js";
import { extent, linearAxis } from "./axes.js";
import { canvasChart, legend, plotCard } from "./chart.js";
import { palette } from "./colors.js";
import { markLegend, trialMarks, valuePlacement } from "./marks.js";
import { improvementsOf } from "./scene.js";

const MOST_STEPS = 1000;
const TIME_UNITS = [
  ["Days", 86_400_000],
  ["Hours", 3_600_000],
  ["Minutes", 60_000],
  ["Seconds", 1000],
];

export function historyPlot(context, tools) {
  const chart = canvasChart(context);
  const key = h("p", { class: "legend" });
  const clock = checkbox("By time", "time", false, { onchange: () => draw(last) });
  let last;

  function draw(scene) {
    last = scene;
    const colors = palette();
    const { axis: y, up } = valuePlacement(scene);
    const { axis: x, across, improvements } = (clock.control.checked ? byTime : byNumber)(scene);
    const { datasets, under } = trialMarks(scene, colors, across, up);
    const stride = Math.ceil(improvements.length / MOST_STEPS);
    const steps = improvements
      .filter((_, index) => (improvements.length - 1 - index) % stride === 0)
      .map((trial) => ({ x: across(trial), y: up(trial) }));
    if (scene.best) steps.push({ x: x.end, y: up(scene.best) });
    const unmarked = { pointRadius: 0, pointHitRadius: 0, pointHoverRadius: 0 };
    datasets.splice(1, 0, {
      data: steps,
      showLine: true,
      stepped: true,
      borderWidth: 2,
      borderColor: colors.best,
      ...unmarked,
    });
    const best = scene.best ? `, the best ${number(scene.best.value)} in trial ${scene.best.id}` : "";
    const label = `Value by trial: ${plural(scene.results.length, "result")}${best}`;
    chart.draw({ label, study: scene.study, x, y, datasets, under });
    fill(key, legend([["dot", "result"], scene.best && ["steps", "best so far"], ...markLegend(scene)]));
  }
  return { element: plotCard("history", "Value by trial", actions(clock, tools), chart.element, key), draw };
}

function byNumber({ size, improvements }) {
  const axis = { ...linearAxis("Trial", [1, Math.max(size, 5)]), whole: true, end: size };
  return { axis: { ...axis, min: Math.max(axis.min, -0.01 * axis.max) }, across: ({ id }) => id, improvements };
}

function byTime({ results, failed, feasible, sign }) {
  const times = new Map([...results, ...failed].map((trial) => [trial, Date.parse(trial.told_at) || now()]));
  const [first, last] = extent(times.values());
  const [unit, milliseconds] = TIME_UNITS.find(([, size]) => last - first >= 3 * size) ?? TIME_UNITS.at(-1);
  const across = (trial) => (times.get(trial) - first) / milliseconds;
  const end = (last - first) / milliseconds;
  const axis = { ...linearAxis(`${unit} since ${clockTime(first)}`, [0, end]), end };
  return {
    axis,
    across,
    improvements: improvementsOf(
      feasible.toSorted((a, b) => times.get(a) - times.get(b)),
      sign,
    ),
  };
}
