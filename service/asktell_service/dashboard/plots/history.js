// Each trial's value, and the best so far.

import { fill, h } from "../core/dom.js";
import { number, plural } from "../core/format.js";
import { linearAxis } from "./axes.js";
import { canvasChart, legend, plotCard } from "./chart.js";
import { palette } from "./colors.js";
import { markLegend, trialMarks, valuePlacement } from "./marks.js";

const MOST_STEPS = 1000;

export function historyPlot(context, tools) {
  const chart = canvasChart(context);
  const key = h("p", { class: "legend" });

  function draw(scene) {
    const colors = palette();
    const { axis, up } = valuePlacement(scene);
    const { datasets, under } = trialMarks(scene, colors, ({ id }) => id, up);
    const stride = Math.ceil(scene.improvements.length / MOST_STEPS);
    const steps = scene.improvements
      .filter((trial, index) => index % stride === 0 || trial === scene.best)
      .map((trial) => ({ x: trial.id, y: up(trial) }));
    if (scene.best) steps.push({ x: scene.size, y: up(scene.best) });
    datasets.splice(1, 0, {
      data: steps,
      showLine: true,
      stepped: true,
      pointRadius: 0,
      pointHitRadius: 0,
      pointHoverRadius: 0,
      borderWidth: 2,
      borderColor: colors.best,
    });
    const label = `Value by trial: ${plural(scene.results.length, "result")}${scene.best ? `, the best ${number(scene.best.value)} in trial ${scene.best.id}` : ""}`;
    const x = { ...linearAxis("Trial", [1, Math.max(scene.size, 5)]), whole: true };
    x.min = Math.max(x.min, -0.01 * x.max);
    chart.draw({ label, study: scene.study, x, y: axis, datasets, under });
    fill(key, legend([["dot", "result"], scene.best && ["steps", "best so far"], ...markLegend(scene)]));
  }
  return { element: plotCard("history", "Value by trial", tools, chart.element, key), draw };
}
