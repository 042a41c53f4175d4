// Two parameters: the trials, the path from each best to the next, and the model's surface beneath.

import { fill, h, refill } from "../core/dom.js";
import { estimate, setting } from "../core/format.js";
import { select } from "../core/forms.js";
import { extent, scattered } from "./axes.js";
import { canvasChart, legend, plotCard, rampLegend } from "./chart.js";
import { palette, ramp } from "./colors.js";
import { markLegend, trialMarks } from "./marks.js";

const PATH_STEPS = 200;
const ABOUT = "The colours hold the other parameters at their best settings.";

/** `onChoice` is called when the user picks other parameters; `chosen()` then gives their names as `x` and `y`. */
export function pairPlot(context, onChoice) {
  const chart = canvasChart(context);
  const tools = h("div", { class: "actions" });
  const key = h("p", { class: "legend" });
  const readout = h("p", { class: "muted readout" });
  let chosen = {};
  let last, cells;

  function choose(field, name, shown) {
    const other = field === "x" ? "y" : "x";
    chosen = { [field]: name, [other]: shown[other] === name ? shown[field] : shown[other] };
    draw(...last);
    onChoice();
  }

  function draw(scene, model) {
    last = [scene, model];
    if (scene.varied.length < 2) return;
    const names = scene.varied.map((index) => scene.study.parameters[index].name);
    const fits = (pair) => names.includes(pair.x) && names.includes(pair.y);
    if (!fits(chosen)) chosen = {};
    const modelled = { x: model?.surface?.x.name, y: model?.surface?.y.name };
    const shown = [chosen, modelled, { x: names[0], y: names[1] }].find(fits);
    const options = names.map((name) => [name, name]);
    const picker = (field, label) =>
      select(field, options, shown[field], {
        "aria-label": label,
        "data-key": field,
        onchange: (event) => choose(field, event.target.value, shown),
      });
    refill(tools, [names, shown], () => [picker("x", "Horizontal axis"), picker("y", "Vertical axis")]);

    const colors = palette();
    const indices = [shown.x, shown.y].map((name) => scene.varied[names.indexOf(name)]);
    const [x, y] = indices.map(scene.axis);
    const [across, up] = [x, y].map(
      (axis, which) => (trial) => scattered(axis, trial.settings[indices[which]], trial.id, which),
    );
    const { datasets, under: cloud } = trialMarks(scene, colors, across, up, true);
    const path = scene.improvements.slice(-PATH_STEPS).map((trial) => ({ x: across(trial), y: up(trial), trial }));
    datasets.splice(1, 0, {
      data: path,
      showLine: true,
      borderWidth: 2,
      borderColor: colors.best,
      pointRadius: 3,
      backgroundColor: colors.best,
    });

    const surface = modelled.x === shown.x && modelled.y === shown.y ? model.surface : null;
    cells = surface && { surface, columns: spans(x, surface.x.settings), rows: spans(y, surface.y.settings) };
    const [worst, best] = surface ? shadedRange(scene, surface) : [];
    const [from, to] = surface ? [worst, best].map(scene.valueAxis.place) : [];
    const shade = ramp(colors);
    const color = (value) => shade((scene.valueAxis.place(value) - from) / (to - from) || 0);
    const painted = cells;
    const under = (drawn) => (painted && paintSurface(drawn, painted, color), cloud(drawn));
    chart.draw({
      label: `Trials over ${x.title} and ${y.title}`,
      study: scene.study,
      x: { ...x, plain: true },
      y: { ...y, plain: true },
      datasets,
      under,
    });
    fill(
      key,
      surface && rampLegend("predicted", worst, best),
      legend([["steps", "path of the best"], ...markLegend(scene)]),
    );
    explain();
  }

  function explain(event) {
    readout.textContent = cells && last[0].varied.length > 2 ? ABOUT : "";
    if (!event || !cells || !chart.chart()) return;
    const { scales } = chart.chart();
    const at = (list, position) => list.findIndex(([from, to]) => from <= position && position < to);
    const column = at(cells.columns, scales.x.getValueForPixel(event.offsetX));
    const row = at(cells.rows, scales.y.getValueForPixel(event.offsetY));
    if (column < 0 || row < 0) return;
    const { x, y, predicted, uncertainty } = cells.surface;
    const place = `${setting(x.settings[column], 4)} and ${setting(y.settings[row], 4)}`;
    readout.textContent = `At ${place}, the model expects ${estimate(predicted[row][column], uncertainty[row][column])}.`;
  }

  chart.element.addEventListener("pointermove", explain);
  chart.element.addEventListener("pointerleave", () => explain());
  return {
    element: plotCard("pair", "Two parameters", tools, chart.element, key, readout),
    draw,
    chosen: () => chosen,
  };
}

/** From worst to best. Far from the data a model may predict worse than is possible; that gets no shade of its own. */
function shadedRange({ sign, results }, { predicted }) {
  const [best, worst] = extent(predicted.flat().map((value) => sign * value));
  const [, worstMeasured] = extent(results.map(({ value }) => sign * value));
  return [sign * (worstMeasured > best ? Math.min(worst, worstMeasured) : worst), sign * best];
}

/** The stretch of the axis that each of a surface's settings stands for. */
function spans(axis, settings) {
  const centres = settings.map(axis.place);
  if (axis.levels) return centres.map((centre) => [centre - 0.5, centre + 0.5]);
  return centres.map((centre, index) => {
    const [before, after] = [centres[index - 1], centres[index + 1]];
    return [(centre + (before ?? 2 * centre - after)) / 2, (centre + (after ?? 2 * centre - before)) / 2];
  });
}

function paintSurface({ ctx, chartArea, scales }, { surface, columns, rows }, color) {
  ctx.beginPath();
  ctx.rect(chartArea.left, chartArea.top, chartArea.width, chartArea.height);
  ctx.clip();
  // Whole pixels, or seams would show between the cells.
  const pixels = (list, scale) => list.map((span) => span.map((end) => Math.round(scale.getPixelForValue(end))));
  const lefts = pixels(columns, scales.x);
  pixels(rows, scales.y).forEach(([bottom, top], row) => {
    lefts.forEach(([left, right], column) => {
      ctx.fillStyle = color(surface.predicted[row][column]);
      ctx.fillRect(left, top, right - left, bottom - top);
    });
  });
}
