// Parallel coordinates: each trial is a line through its places on several axes.

import { h } from "../core/dom.js";
import { number, shortened } from "../core/format.js";
import { canvasChart } from "./chart.js";
import { limitSpans } from "./guides.js";

const AXIS_WIDTH = 96;
const LINE_HEIGHT = 15;

const height = (axis, position) => (position - axis.min) / (axis.max - axis.min);

export function parallelChart(context, label) {
  const chart = canvasChart(context);
  const element = h("div", { class: "sideways", tabindex: 0, role: "region", "aria-label": label }, chart.element);

  /**
   * A column has `name`, `unit`, `axis`, `read(trial)` and perhaps `limits`. The `top` trials can be pointed at on the
   * last axis, or on `everyAxis`. A line breaks off at a column that its trial lacks.
   */
  function draw(scene, columns, { top, rest = [], infeasible = [], recommended, everyAxis }) {
    const { colors } = scene;
    const line = (trial) =>
      columns.map(({ axis, read }, x) => ({
        x,
        y: read(trial) === undefined ? NaN : height(axis, axis.place(read(trial))),
        trial,
      }));

    function under({ ctx, scales }) {
      for (const [trials, color, opacity, width, dashes = []] of [
        [rest, colors.muted, rest.length > 60 ? 0.13 : 0.3, 1],
        [infeasible, colors.infeasible, infeasible.length > 20 ? 0.25 : 0.5, 1, [3, 3]],
        [top, colors.accent, top.length > 20 ? 0.4 : 0.8, 1.4],
        [recommended ? [recommended] : [], colors.good, 1, 2.5, [6, 4]],
      ]) {
        Object.assign(ctx, { strokeStyle: color, globalAlpha: opacity, lineWidth: width }).setLineDash(dashes);
        for (const trial of trials) {
          stroke(
            ctx,
            line(trial).map(({ x, y }) => [scales.x.getPixelForValue(x), scales.y.getPixelForValue(y)]),
          );
        }
      }
    }
    const over = (drawn) => columns.forEach((_, position) => paintAxis(drawn, columns, position, colors));

    chart.element.style.minWidth = `${AXIS_WIDTH * columns.length}px`;
    chart.draw({
      label: `Parallel coordinates of ${columns.map(({ axis }) => axis.title).join(", ")}`,
      scene,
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
          data: top.flatMap((trial) => line(trial).slice(everyAxis ? 0 : -1)),
          pointRadius: 2.5,
          pointHitRadius: 4,
          pointBorderWidth: 0,
          backgroundColor: colors.accent,
        },
      ],
      padding: { top: 34, bottom: 6 },
      under,
      over,
    });
  }
  return { element, draw };
}

function stroke(ctx, points) {
  ctx.beginPath();
  points.forEach(([x, y], index) => (Number.isNaN(points[index - 1]?.[1]) ? ctx.moveTo(x, y) : ctx.lineTo(x, y)));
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
  const { name, unit = "", axis, limits = [] } = columns[position];
  const x = scales.x.getPixelForValue(position);
  const room = chartArea.width / columns.length;
  const letters = Math.floor(room / 6.5);
  Object.assign(ctx, { strokeStyle: colors.infeasible, lineWidth: 6 });
  for (const span of limitSpans({ limits }, axis)) {
    stroke(
      ctx,
      span.map((end) => [x, scales.y.getPixelForValue(height(axis, end))]),
    );
  }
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
