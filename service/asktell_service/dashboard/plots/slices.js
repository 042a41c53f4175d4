// The value against each parameter.

import { scattered } from "../charting/axes.js";
import { canvasChart, legend, plotCard } from "../charting/chart.js";
import { guideLegend, layers, quantityGuides, rule, star } from "../charting/guides.js";
import { markLegend, trialMarks, valuePlacement } from "../charting/marks.js";
import { having } from "../charting/scene.js";
import { button, fill, h } from "../core/dom.js";

// From this many choices on, their names need a wider plot.
const MANY_LEVELS = 7;

export function slicePlots(context, pageSize = 8) {
  const charts = [];
  const grid = h("div", { class: "multiples" });
  const key = h("p", { class: "legend" });
  const tools = h("div", { class: "actions" });
  const title = h("span");
  let page = 0;

  function draw(scene) {
    const { colors, quantity, valueAxis } = scene;
    title.textContent = `${quantity.name} against each parameter`;
    const { axis: y, up } = valuePlacement(scene);
    const pages = Math.ceil(scene.varied.length / pageSize);
    page = page < pages ? page : 0;
    const shown = scene.varied.slice(page * pageSize, (page + 1) * pageSize);
    while (charts.length < shown.length) grid.append(charts[charts.push(canvasChart(context)) - 1].element);
    // The layout comes first, so that no chart is drawn at a size that the next one changes.
    charts.forEach(({ element }, slot) => {
      element.hidden = slot >= shown.length;
      element.classList.toggle("wide", !element.hidden && scene.axis(shown[slot]).levels?.length >= MANY_LEVELS);
    });
    grid.classList.toggle("threes", [5, 6].includes(shown.length + grid.querySelectorAll(".wide").length));
    shown.forEach((index, slot) => {
      const x = scene.axis(index);
      const present = having(scene, [index]);
      const { datasets, under } = trialMarks(present, ({ id, settings }) => scattered(x, settings[index], id), up);
      if (x.spread) datasets.splice(1, 0, medians(present, index, colors));
      const { settings, predicted } = present.recommended || {};
      const advised = settings && x.place(settings[index]);
      charts[slot].draw({
        label: `${quantity.name} against ${x.title}`,
        scene,
        x,
        y,
        datasets,
        under: layers(
          quantityGuides("y", quantity, valueAxis, colors),
          settings && rule("x", advised, colors.good),
          under,
        ),
        over: layers(predicted !== undefined && star(advised, valueAxis.place(predicted), colors)),
      });
    });
    const next = button(`Next parameters (${page + 1} of ${pages})`, () => (page++, draw(scene)), {
      "data-key": "next",
    });
    fill(tools, pages > 1 && next);
    fill(
      key,
      legend([
        shown.some((index) => scene.axis(index).spread) && ["median", "median"],
        scene.recommended && ["advised", "recommended"],
        ...markLegend(scene),
        ...guideLegend([quantity, valueAxis]),
      ]),
    );
  }
  return { element: plotCard("slices", title, tools, grid, key), draw };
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
