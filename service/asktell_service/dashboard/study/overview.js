// The summary and the plots.

import { get } from "../core/api.js";
import { empty, h, muted } from "../core/dom.js";
import { checkbox } from "../core/forms.js";
import { repeat } from "../core/repeat.js";
import { historyPlot } from "../plots/history.js";
import { importancePlot } from "../plots/importance.js";
import { pairPlot } from "../plots/pair.js";
import { parallelPlot } from "../plots/parallel.js";
import { sceneOf, suitsLog } from "../plots/scene.js";
import { slicePlots } from "../plots/slices.js";
import { summary } from "./summary.js";
import { trialDialog } from "./trial_dialog.js";

// A model and a recommendation take turns with the study's asks, so they are fetched seldom.
const MODEL_SECONDS = 2;
const MODEL_REST_FACTOR = 60;
// The browser may share a computer with the instruments, and drawing costs more than the script's share of it.
const DRAW_REST_FACTOR = 60;

export function overviewTab(live, signal) {
  const cards = summary(live);
  const context = { signal, pick: (id) => trialDialog(live, id) };
  const logScale = checkbox("Log scale", "log", false, { onchange: () => ((logChosen = true), draw()) });
  const history = historyPlot(context, logScale);
  const importance = importancePlot();
  const pair = pairPlot(context, () => ((modelVersion = null), refreshModel()));
  const slices = slicePlots(context);
  const parallel = parallelPlot(context);
  const nothing = empty("No results yet", muted("Plots appear with the first result."));
  const plots = h(
    "div",
    { class: "plots" },
    [history, importance, slices, pair, parallel].map((plot) => plot.element),
  );
  let logChosen = false;
  let drawn = { version: null, restsUntil: 0 };
  let scene, model, recommended, modelVersion;

  function draw() {
    const started = performance.now();
    const toggle = logScale.control;
    if (!logChosen) toggle.checked = suitsLog(live);
    scene = sceneOf(live, toggle.checked);
    plots.hidden = !(nothing.hidden = scene.results.length + scene.failed.length > 0);
    plots.classList.toggle("single", scene.varied.length < 2);
    if (!plots.hidden) for (const plot of [history, importance, slices, pair, parallel]) plot.draw(scene, model);
    // The first drawing also builds the charts.
    const cost = drawn.version === null ? 0 : performance.now() - started;
    drawn = { version: live.version, restsUntil: started + Math.min(DRAW_REST_FACTOR * cost, 20_000) };
  }

  async function loadModel() {
    if (modelVersion === live.version) return;
    const version = live.version;
    const asked = pair.chosen();
    model = await get(`${live.path}/model`, asked);
    if (signal.aborted) return;
    if (!plots.hidden) for (const plot of [importance, pair]) plot.draw(scene, model);
    const study = await get(live.path);
    recommended = study.recommended && { ...study.recommended, bestAtTheTime: study.best };
    cards.update(recommended);
    if (!model.stale && JSON.stringify(asked) === JSON.stringify(pair.chosen())) modelVersion = version;
  }

  function update() {
    cards.update(recommended);
    // A new best is worth a drawing at once, unless results are pouring in.
    const urgent = live.study.best?.id !== scene?.best?.id && live.trials.length - (scene?.size ?? 0) < 10;
    if (drawn.version !== live.version && (urgent || performance.now() >= drawn.restsUntil)) draw();
  }

  const refreshModel = repeat(signal, MODEL_SECONDS, loadModel, MODEL_REST_FACTOR);
  matchMedia("(prefers-color-scheme: dark)").addEventListener("change", draw, { signal });
  return { element: [cards.element, nothing, plots], update };
}
