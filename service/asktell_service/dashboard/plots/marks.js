// Trials as marks on a chart, alike in every plot.

import { channels, faded } from "./colors.js";

// Chart.js makes an object of each point. Beyond this many, most are painted as a cloud and cannot be pointed at.
const MOST_POINTS = 2000;
const MOST_NOTABLE = 300;

/**
 * The datasets and the painter for the scene's trials. `across` and `up` give a trial's position.
 * `ink` is the colour of an ordinary trial.
 */
export function trialMarks(scene, colors, across, up, ink = colors.accent) {
  const point = (trial) => ({ x: across(trial), y: up(trial), trial });
  const radius = scene.results.length > 600 ? 1.8 : scene.results.length > 150 ? 2.4 : 3.4;
  const kinds = [
    {
      trials: scene.failed,
      color: colors.bad,
      style: { pointStyle: "crossRot", pointRadius: radius + 1.5, pointBorderWidth: 1.6 },
    },
    {
      trials: scene.infeasible,
      color: colors.infeasible,
      style: { pointStyle: "triangle", pointRadius: radius + 1, backgroundColor: "transparent" },
    },
    {
      trials: scene.feasible,
      color: ink,
      style: { pointRadius: radius, pointBorderWidth: 0 },
      notable: scene.improvements.slice(-MOST_NOTABLE),
    },
  ];
  const crowded = kinds.filter(({ trials }) => trials.length > MOST_POINTS);
  const datasets = kinds.map((kind) => {
    const { trials, color, style, notable = [] } = kind;
    const shown = crowded.includes(kind) ? notable : trials;
    return {
      data: shown.map(point),
      borderColor: color,
      backgroundColor: faded(color, 0.65),
      pointHitRadius: 3,
      pointHoverRadius: 6,
      ...style,
    };
  });
  const best = {
    data: scene.best ? [point(scene.best)] : [],
    pointStyle: "rectRot",
    pointRadius: 8,
    pointHoverRadius: 10,
    pointBorderWidth: 1.5,
    backgroundColor: colors.best,
    borderColor: colors.surface,
    clip: 10,
  };
  const under = (chart) =>
    crowded.toReversed().forEach(({ trials, color }) => paintCloud(chart, trials, across, up, color));
  // Chart.js draws the first dataset on top.
  return { datasets: [best, ...datasets], under };
}

/** Every trial as a small dot, written straight into pixels: the more of them on a pixel, the darker. */
function paintCloud({ ctx, chartArea, scales }, trials, across, up, color) {
  const [width, height] = [Math.ceil(chartArea.width), Math.ceil(chartArea.height)];
  if (width < 1 || height < 1) return;
  const size = trials.length > 10_000 ? 2 : 3;
  const hits = new Uint32Array(width * height);
  const [left, top] = [scales.x.min, scales.y.max];
  const [perX, perY] = [width / (scales.x.max - left), height / (top - scales.y.min)];
  for (const trial of trials) {
    const column = Math.round((across(trial) - left) * perX - size / 2);
    const row = Math.round((top - up(trial)) * perY - size / 2);
    if (!(column >= 0 && row >= 0 && column + size <= width && row + size <= height)) continue;
    for (let down = 0; down < size; down++)
      for (let right = 0; right < size; right++) hits[(row + down) * width + column + right]++;
  }
  const image = new ImageData(width, height);
  const [red, green, blue] = channels(color);
  const faintest = trials.length > 10_000 ? 60 : 110;
  for (let pixel = 0, at = 0; pixel < hits.length; pixel++, at += 4) {
    if (!hits[pixel]) continue;
    image.data[at] = red;
    image.data[at + 1] = green;
    image.data[at + 2] = blue;
    image.data[at + 3] = faintest + 45 * Math.log2(hits[pixel]);
  }
  const layer = Object.assign(document.createElement("canvas"), { width, height });
  layer.getContext("2d").putImageData(image, 0, 0);
  ctx.drawImage(layer, chartArea.left, chartArea.top, chartArea.width, chartArea.height);
}

/** The value axis, and a trial's place on it. Failed trials have no value, so they get a row of their own below. */
export function valuePlacement({ valueAxis, failed, results }) {
  const band = failed.length ? 0.14 * (valueAxis.max - valueAxis.min) : 0;
  const up = ({ state, value }) => (state === "failed" ? valueAxis.min - band / 2 : valueAxis.place(value));
  const foot = band && { below: valueAxis.min, value: valueAxis.min - band / 2, label: "failed" };
  return { axis: { ...valueAxis, min: valueAxis.min - band, foot, ticks: results.length ? valueAxis.ticks : [] }, up };
}

export const markLegend = ({ best, infeasible, failed }) => [
  best && ["best", "best"],
  infeasible.length > 0 && ["infeasible", "infeasible"],
  failed.length > 0 && ["failed", "failed"],
];
