// One objective against another, with the front. More than two also get a line for each member through all of them.

import { axisPickers } from "../charting/axis_pickers.js";
import { canvasChart, legend } from "../charting/chart.js";
import { guideLegend, layers, quantityGuides } from "../charting/guides.js";
import { markLegend, trialMarks } from "../charting/marks.js";
import { parallelChart } from "../charting/parallel_chart.js";
import { quantityAxis } from "../charting/scene.js";
import { fill, h } from "../core/dom.js";
import { plural } from "../core/format.js";
import { objectivesOf } from "../study/quantities.js";

const MOST_MARKS = 1000;
const MOST_LINES = 120;
const MOST_AXES = 12;

const thinned = (items, most) => items.filter((_, index) => index % Math.ceil(items.length / most) === 0);

/** `draw(scene)` returns the front's members from left to right. `redraw` is called when other axes are chosen. */
export function frontPlot(context, redraw) {
  const chart = canvasChart(context);
  const lines = parallelChart(context, "The front in every objective");
  const tools = h("div", { class: "actions" });
  const key = h("p", { class: "legend" });
  let chosen = {};

  function draw(scene) {
    const { study, colors, results, front } = scene;
    const objectives = objectivesOf(study);
    const names = objectives.map(({ name }) => name);
    const shown = names.includes(chosen.x) && names.includes(chosen.y) ? chosen : { x: names[1], y: names[0] };
    axisPickers(tools, names, shown, (other) => ((chosen = other), redraw()));
    const pair = [shown.x, shown.y].map((name) => objectives[names.indexOf(name)]);
    const [x, y] = pair.map((objective) => quantityAxis(objective, results.map(objective.read), scene.log));
    const [across, up] = [x, y].map((axis, which) => (trial) => axis.place(pair[which].read(trial)));
    const members = scene.feasible.filter(({ id }) => front?.ids.has(id)).sort((a, b) => across(a) - across(b));
    const rest = {
      ...scene,
      failed: [],
      improvements: [],
      feasible: scene.feasible.filter(({ id }) => !front?.ids.has(id)),
    };
    const { datasets, under } = trialMarks(rest, across, up, { color: colors.muted, opacity: 0.45 });
    // Seen in two of many objectives, or on both sides of a target, the members form no line.
    const isLine = objectives.length === 2 && pair.every(({ target }) => target === undefined);
    datasets.splice(1, 0, {
      data: thinned(members, MOST_MARKS).map((trial) => ({ x: across(trial), y: up(trial), trial })),
      showLine: isLine,
      // The steps bound what the members beat.
      stepped: pair[0].goal === "minimize" ? "before" : "after",
      borderWidth: 1.5,
      borderColor: colors.accent,
      backgroundColor: colors.accent,
      pointRadius: members.length > 60 ? 2.5 : 4.5,
      pointHitRadius: 8,
      pointHoverRadius: 7,
    });
    const guides = [x, y].map((axis, which) => quantityGuides("xy"[which], pair[which], axis, colors));
    const label = `${y.title} against ${x.title}: ${plural(members.length, "trial")} on the front`;
    chart.draw({
      label,
      scene,
      x: directed(x, pair[0]),
      y: directed(y, pair[1]),
      datasets,
      under: layers(...guides, under),
    });
    const marks = [["member", "on the front"], rest.feasible.length > 0 && ["beaten", "beaten"], ...markLegend(rest)];
    fill(key, legend([...marks, ...guideLegend([pair[0], x], [pair[1], y])]));

    lines.element.hidden = objectives.length < 3 || !members.length;
    if (!lines.element.hidden) {
      const column = (objective) => ({
        ...objective,
        axis: quantityAxis(objective, members.map(objective.read), scene.log),
      });
      lines.draw(scene, objectives.slice(0, MOST_AXES).map(column), {
        top: thinned(members, MOST_LINES),
        everyAxis: true,
      });
    }
    return members;
  }
  return { element: [chart.element, key, lines.element], tools, draw };
}

function directed(axis, { goal }) {
  return goal ? { ...axis, title: `${axis.title}, ${goal === "maximize" ? "higher" : "lower"} is better` } : axis;
}
