// The value against each parameter.

import { button, fill, h } from "../core/dom.js";
import { scattered } from "./axes.js";
import { canvasChart, legend, plotCard } from "./chart.js";
import { palette } from "./colors.js";
import { markLegend, trialMarks, valuePlacement } from "./marks.js";

const PAGE = 8;
// From this many choices on, their names need a wider plot.
const MANY_LEVELS = 7;

export function slicePlots(context) {
  const charts = [];
  const grid = h("div", { class: "multiples" });
  const key = h("p", { class: "legend" });
  const tools = h("div", { class: "actions" });
  let page = 0;

  function draw(scene) {
    const colors = palette();
    const { axis: y, up } = valuePlacement(scene);
    const pages = Math.ceil(scene.varied.length / PAGE);
    page = page < pages ? page : 0;
    const shown = scene.varied.slice(page * PAGE, (page + 1) * PAGE);
    while (charts.length < shown.length) grid.append(charts[charts.push(canvasChart(context)) - 1].element);
    // The layout comes first, so that no chart is drawn at a size that the next one changes.
    charts.forEach(({ element }, slot) => {
      element.hidden = slot >= shown.length;
      element.classList.toggle("wide", !element.hidden && scene.axis(shown[slot]).levels?.length >= MANY_LEVELS);
    });
    grid.classList.toggle("threes", [5, 6].includes(shown.length + grid.querySelectorAll(".wide").length));
    shown.forEach((index, slot) => {
      const x = scene.axis(index);
      const { datasets, under } = trialMarks(
        scene,
        colors,
        ({ id, settings }) => scattered(x, settings[index], id),
        up,
      );
      if (x.spread) datasets.splice(1, 0, medians(scene, index, colors));
      charts[slot].draw({ label: `Value against ${x.title}`, study: scene.study, x, y, datasets, under });
    });
    const next = button(`Next parameters (${page + 1} of ${pages})`, () => (page++, draw(scene)), {
      "data-key": "next",
    });
    fill(tools, pages > 1 && next);
    fill(key, legend([shown.some((index) => scene.axis(index).spread) && ["median", "median"], ...markLegend(scene)]));
  }
  return { element: plotCard("slices", "Value against each parameter", tools, grid, key), draw };
}

function medians(scene, index, colors) {
  const axis = scene.axis(index);
  const groups = new Map();
  for (const { settings, value } of scene.feasible) {
    const x = axis.place(settings[index]);
    (groups.get(x) ?? groups.set(x, []).get(x)).push(value);
  }
  const data = [...groups].flatMap(([x, values]) => {
    if (values.length < 2) return [];
    const sorted = new Float64Array(values).sort();
    const middle = (sorted.length - 1) / 2;
    return [{ x, y: scene.valueAxis.place(sorted[Math.floor(middle)] / 2 + sorted[Math.ceil(middle)] / 2) }];
  });
  const radius = groups.size < MANY_LEVELS ? 18 : 10;
  return {
    data,
    pointStyle: "line",
    pointRadius: radius,
    pointHoverRadius: radius,
    pointBorderWidth: 3,
    borderColor: colors.text,
  };
}
