// Parallel coordinates: each trial is a line through its settings and its value.

import { fill, h } from "../core/dom.js";
import { count, number, shortened } from "../core/format.js";
import { canvasChart, legend, plotCard } from "./chart.js";
import { palette } from "./colors.js";
import { leading } from "./scene.js";

const MOST_AXES = 10;
const MOST_LINES = 240;
const AXIS_WIDTH = 96;
const LINE_HEIGHT = 15;

const height = (axis, position) => (position - axis.min) / (axis.max - axis.min);

export function parallelPlot(context) {
  const chart = canvasChart(context);
  const key = h("p", { class: "legend" });
  const scroller = h(
    "div",
    { class: "sideways", tabindex: 0, role: "region", "aria-label": "Parallel coordinates" },
    chart.element,
  );

  function draw(scene, model) {
    if (scene.varied.length < 2) return;
    const colors = palette();
    const columns = leading(scene, model, MOST_AXES).map((index) => ({
      ...scene.study.parameters[index],
      axis: scene.axis(index),
      read: (trial) => trial.settings[index],
    }));
    columns.push({ name: "Value", axis: scene.valueAxis, read: (trial) => trial.value });
    const line = (trial) =>
      columns.map(({ axis, read }, x) => ({ x, y: height(axis, axis.place(read(trial))), trial }));
    const { top, rest } = sample(scene);

    function under({ ctx, scales }) {
      for (const [trials, color, opacity, width] of [
        [rest, colors.muted, rest.length > 60 ? 0.13 : 0.3, 1],
        [top, colors.accent, top.length > 20 ? 0.4 : 0.8, 1.4],
      ]) {
        Object.assign(ctx, { strokeStyle: color, globalAlpha: opacity, lineWidth: width });
        for (const trial of trials)
          stroke(
            ctx,
            line(trial).map(({ x, y }) => [scales.x.getPixelForValue(x), scales.y.getPixelForValue(y)]),
          );
      }
    }
    const over = (drawn) => columns.forEach((_, position) => paintAxis(drawn, columns, position, colors));

    chart.element.style.minWidth = `${AXIS_WIDTH * columns.length}px`;
    chart.draw({
      label: `Parallel coordinates of ${columns.map(({ axis }) => axis.title).join(", ")}`,
      study: scene.study,
      x: { min: -0.5, max: columns.length - 0.5, hidden: true },
      y: { min: 0, max: 1, hidden: true },
      datasets: [
        {
          data: scene.best ? line(scene.best) : [],
          showLine: true,
          borderColor: colors.best,
          backgroundColor: colors.best,
          borderWidth: 3,
        },
        {
          data: top.map((trial) => line(trial).at(-1)),
          pointRadius: 2.5,
          pointBorderWidth: 0,
          backgroundColor: colors.accent,
        },
      ],
      padding: { top: 34, bottom: 6 },
      under,
      over,
    });
    const shown = top.length + rest.length;
    const others =
      shown < scene.feasible.length
        ? `${count(rest.length)} of the other ${count(scene.feasible.length - top.length)}`
        : "the others";
    fill(
      key,
      legend([
        ["steps", "best"],
        ["top", `the best ${count(top.length)}`],
        ["rest", others],
      ]),
    );
  }
  return { element: plotCard("parallel", "All parameters at once", null, scroller, key), draw };
}

/** The best tenth, and the rest; of many trials, as many of each as can be told apart. */
function sample({ feasible, sign }) {
  const wanted = Math.min(Math.ceil(feasible.length / 10), MOST_LINES / 6);
  const threshold = new Float64Array(feasible.map(({ value }) => sign * value)).sort()[wanted - 1];
  const top = feasible
    .filter(({ value }) => sign * value <= threshold)
    .sort((a, b) => sign * (a.value - b.value))
    .slice(0, wanted);
  const inTop = new Set(top);
  const kept = (MOST_LINES - wanted) / (feasible.length - wanted);
  // Not every n-th trial, which would fall in step with a grid of settings.
  return { top, rest: feasible.filter((trial) => (trial.id * 0.6180339887) % 1 < kept && !inTop.has(trial)) };
}

function stroke(ctx, points) {
  ctx.beginPath();
  for (const point of points) ctx.lineTo(...point);
  ctx.stroke();
}

function roundTicks({ low, high, whole }) {
  const rough = (high - low) / 7;
  if (!rough) return [{ value: low, label: number(low) }];
  const decade = 10 ** Math.floor(Math.log10(rough));
  const step = Math.max(decade * [1, 2, 5, 10].find((lead) => lead * decade >= rough), whole ? 1 : 0);
  const first = Math.ceil(low / step);
  const values = Array.from({ length: 8 }, (_, index) => (first + index) * step).filter(
    (value) => value <= high + step / 1e6,
  );
  return values.map((value) => ({ value, label: number(value, 12) }));
}

function paintAxis({ ctx, chartArea, scales }, columns, position, colors) {
  const { name, unit = "", axis } = columns[position];
  const x = scales.x.getPixelForValue(position);
  const room = chartArea.width / columns.length;
  const letters = Math.floor(room / 6.5);
  Object.assign(ctx, {
    strokeStyle: colors.muted,
    lineWidth: 1,
    fillStyle: colors.text,
    textAlign: "center",
    textBaseline: "middle",
    lineJoin: "round",
  });
  stroke(ctx, [
    [x, chartArea.top],
    [x, chartArea.bottom],
  ]);
  ctx.font = `600 12px ${Chart.defaults.font.family}`;
  ctx.fillText(shortened(name, letters), x, 9, room - 6);
  ctx.font = `11px ${Chart.defaults.font.family}`;
  ctx.fillText(shortened(unit, letters), x, 23, room - 6);

  const ticks = axis.ticks ?? roundTicks(axis);
  const stride = Math.ceil((ticks.length * LINE_HEIGHT) / chartArea.height);
  Object.assign(ctx, { textAlign: "left", strokeStyle: colors.surface, lineWidth: 3.5 });
  for (const { value, label } of ticks.filter((_, index) => index % stride === 0)) {
    const place = [shortened(label, letters), x + 6, scales.y.getPixelForValue(height(axis, value))];
    ctx.strokeText(...place);
    ctx.fillText(...place);
  }
}
