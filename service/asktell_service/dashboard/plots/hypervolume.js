// A trade-off's progress: how much the front so far beats.

import { linearAxis } from "../charting/axes.js";
import { canvasChart, plotCard } from "../charting/chart.js";
import { muted } from "../core/dom.js";
import { number } from "../core/format.js";
import { trialAxis } from "./history.js";

const ABOUT =
  "The share of all outcomes that the front beats, with each objective scaled to today's front. Once it stays level, more trials gain little.";

export function hypervolumePlot(context) {
  const chart = canvasChart(context);

  function draw(scene) {
    const progress = scene.front?.progress ?? [];
    const trials = new Map(scene.results.map((trial) => [trial.id, trial]));
    const data = progress.map(({ id, hypervolume }) => ({ x: id, y: 100 * hypervolume, trial: trials.get(id) }));
    const reached = data.at(-1)?.y ?? 0;
    const color = scene.colors.best;
    const line = { showLine: true, stepped: true, borderWidth: 2, borderColor: color, backgroundColor: color };
    chart.draw({
      label: `Hypervolume by trial: ${number(reached, 3)} %`,
      scene,
      x: trialAxis(scene),
      y: linearAxis("Hypervolume (%)", [0, reached || 100]),
      datasets: [
        { ...line, data, pointRadius: 2.5 },
        { ...line, data: data.length ? [data.at(-1), { x: scene.size, y: reached }] : [], pointRadius: 0 },
      ],
    });
  }
  return { element: plotCard("hypervolume", "Progress of the front", null, chart.element, muted(ABOUT)), draw };
}
