// What a plot marks besides its trials: the constraints' limits, a target, the recommendation and uncertainty.

import { faded } from "./colors.js";

const STAR_RADIUS = 9;
/** A band or an error bar reaches this many standard deviations to each side. */
export const BAND = 2;

export const bandOf = ({ predicted, uncertainty }) => [predicted - BAND * uncertainty, predicted + BAND * uncertainty];

/** One painter that runs several. Any may be missing. */
export const layers =
  (...painters) =>
  (chart) => {
    for (const paint of painters.filter(Boolean)) {
      chart.ctx.save();
      paint(chart);
      chart.ctx.restore();
    }
  };

export function clip({ ctx, chartArea: { left, top, width, height } }) {
  ctx.beginPath();
  ctx.rect(left, top, width, height);
  ctx.clip();
}

/** The pixels of the stretch `from` to `to` of one scale, across the whole chart, as `[left, top, right, bottom]`. */
function band({ chartArea, scales }, along, from, to) {
  const [start, end] = [from, to].map((position) => scales[along].getPixelForValue(position));
  return along === "x" ? [start, chartArea.top, end, chartArea.bottom] : [chartArea.left, start, chartArea.right, end];
}

/** A broken line at `position` on the scale `along`, "x" or "y". */
export const rule =
  (along, position, color, dashes = [6, 4]) =>
  (chart) => {
    const { ctx } = chart;
    const [left, top, right, bottom] = band(chart, along, position, position);
    clip(chart);
    Object.assign(ctx, { strokeStyle: color, lineWidth: 1.5 }).setLineDash(dashes);
    ctx.beginPath();
    ctx.moveTo(left, top);
    ctx.lineTo(right, bottom);
    ctx.stroke();
  };

/** Each limit as `[its position, the end of the axis that lies beyond it]`. */
export const limitSpans = ({ limits }, axis) =>
  limits
    .flatMap(({ min, max }) => [
      [min, axis.min],
      [max, axis.max],
    ])
    .filter(([limit]) => limit !== undefined)
    .map(([limit, end]) => [Math.max(axis.min, Math.min(axis.place(limit), axis.max)), end])
    .filter(([position, end]) => position !== end);

/** The quantity's limits, shaded on the side that breaks them, and its target. */
export function quantityGuides(along, quantity, axis, colors) {
  const shade =
    ([position, end]) =>
    (chart) => {
      const [left, top, right, bottom] = band(chart, along, position, end);
      clip(chart);
      chart.ctx.fillStyle = faded(colors.infeasible, 0.09);
      chart.ctx.fillRect(left, top, right - left, bottom - top);
    };
  const spans = limitSpans(quantity, axis);
  return layers(
    ...spans.map(shade),
    ...spans.map(([position]) => rule(along, position, colors.infeasible)),
    quantity.target !== undefined && rule(along, axis.place(quantity.target), colors.text, [2, 3]),
  );
}

export const guideLegend = (...pairs) => [
  pairs.some(([quantity, axis]) => limitSpans(quantity, axis).length) && ["limit", "limit"],
  pairs.some(([{ target }]) => target !== undefined) && ["target", "target"],
];

/** An upright bar for each of `spans`, which are `[x, low, high]`. */
export const errorBars = (spans, color, width) => (chart) => {
  const { ctx, scales } = chart;
  clip(chart);
  Object.assign(ctx, { strokeStyle: color, lineWidth: width }).beginPath();
  for (const [x, low, high] of spans) {
    ctx.moveTo(scales.x.getPixelForValue(x), scales.y.getPixelForValue(low));
    ctx.lineTo(scales.x.getPixelForValue(x), scales.y.getPixelForValue(high));
  }
  ctx.stroke();
};

export const star =
  (x, y, colors) =>
  ({ ctx, chartArea, scales }) => {
    const [across, down] = [scales.x.getPixelForValue(x), scales.y.getPixelForValue(y)];
    if (across < chartArea.left || across > chartArea.right || down < chartArea.top || down > chartArea.bottom) return;
    ctx.beginPath();
    for (let corner = 0; corner < 10; corner++) {
      const [radius, angle] = [corner % 2 ? 0.45 * STAR_RADIUS : STAR_RADIUS, (corner * Math.PI) / 5];
      ctx.lineTo(across + radius * Math.sin(angle), down - radius * Math.cos(angle));
    }
    ctx.closePath();
    Object.assign(ctx, { fillStyle: colors.good, strokeStyle: colors.surface, lineWidth: 2 });
    ctx.stroke();
    ctx.fill();
  };
