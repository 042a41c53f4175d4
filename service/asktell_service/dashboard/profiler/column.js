// One parameter of the profiler: each result's curve along it, and the controls that set it.

import { linearAxis, parameterAxis } from "../charting/axes.js";
import { canvasChart } from "../charting/chart.js";
import { faded } from "../charting/colors.js";
import { bandOf, clip, errorBars, layers, quantityGuides, rule } from "../charting/guides.js";
import { h } from "../core/dom.js";
import { setting, titled, typedNumber } from "../core/format.js";
import { field, input, select } from "../core/forms.js";

/** `set(value)` is called when the user moves it. */
export function profilerColumn(context, parameter, stops, quantities, set) {
  const isLabel = typeof stops[0] === "string";
  const controls = (isLabel ? labelControls : numberControls)(parameter, stops, set);
  const charts = quantities.map(() => canvasChart(context));
  const element = h(
    "div",
    { class: "profile" },
    controls.element,
    charts.map((chart) => chart.element),
  );
  const x = { ...(isLabel || parameter.log ? parameterAxis(parameter, stops) : linearAxis("", stops)), title: "" };

  /** `trace` has `{value, allowed, estimates}` for each point of the curve, and `here` the same for the setting. */
  function draw(scene, axes, trace, here) {
    const { colors } = scene;
    quantities.forEach((quantity, row) => {
      const y = axes[row];
      const place = ({ value, estimates }) => ({ x: x.place(value), y: y.place(estimates[row].predicted) });
      const spans = trace.map((point) => [place(point).x, ...bandOf(point.estimates[row]).map(y.place)]);
      const colorOf = (...points) =>
        points.every(({ allowed }) => allowed) ? colors.accent : faded(colors.muted, 0.5);
      const curve = {
        data: trace.map(place),
        showLine: !isLabel,
        borderWidth: isLabel ? 0 : 2,
        pointRadius: isLabel ? 4 : 0,
        backgroundColor: trace.map((point) => colorOf(point)),
        segment: { borderColor: ({ p0DataIndex: from }) => colorOf(trace[from], trace[from + 1]) },
      };
      const mark = { data: [place(here)], pointRadius: 5, backgroundColor: colors.best, borderColor: colors.surface };
      charts[row].draw({
        label: `Predicted ${quantity.name} against ${titled(parameter)}`,
        scene,
        x,
        y,
        datasets: [mark, curve],
        under: layers(
          quantityGuides("y", quantity, y, colors),
          isLabel ? errorBars(spans, faded(colors.accent, 0.25), 8) : ribbon(spans, faded(colors.accent, 0.16)),
          rule("x", x.place(here.value), colors.best, [3, 3]),
        ),
      });
    });
  }
  return { element, show: controls.show, draw };
}

function labelControls(parameter, choices, set) {
  const options = choices.map((choice) => [choice, choice]);
  const picker = select("", options, "", { onchange: () => set(picker.value) });
  return {
    element: h("div", { class: "controls" }, field(titled(parameter), picker)),
    show: (now) => (picker.value = now),
  };
}

function numberControls(parameter, stops, set) {
  const box = input("", "", { inputmode: "decimal", onchange: typed });
  const slider = h("input", {
    type: "range",
    max: stops.length - 1,
    "aria-label": `Slide ${parameter.name}`,
    oninput: () => set(stops[slider.valueAsNumber]),
  });
  const nearest = (value) => stops.reduce((a, b) => (Math.abs(b - value) < Math.abs(a - value) ? b : a));

  function typed() {
    const value = typedNumber(box.value);
    box.ariaInvalid = Number.isFinite(value) ? null : "true";
    if (box.ariaInvalid) return;
    set(parameter.choices ? nearest(value) : Math.max(stops[0], Math.min(value, stops.at(-1))));
  }

  function show(now) {
    Object.assign(box, { value: setting(now), ariaInvalid: null });
    Object.assign(slider, {
      value: stops.indexOf(nearest(now)),
      ariaValueText: `${box.value} ${parameter.unit ?? ""}`,
    });
  }
  return { element: h("div", { class: "controls" }, field(titled(parameter), box), slider), show };
}

/** The area between the ends of `spans`, each `[x, low, high]`. */
const ribbon = (spans, color) => (chart) => {
  const {
    ctx,
    scales: { x, y },
  } = chart;
  clip(chart);
  ctx.beginPath();
  for (const [at, low] of spans) ctx.lineTo(x.getPixelForValue(at), y.getPixelForValue(low));
  for (const [at, , high] of spans.toReversed()) ctx.lineTo(x.getPixelForValue(at), y.getPixelForValue(high));
  ctx.fillStyle = color;
  ctx.fill();
};
