// Which parameters matter, by the model.

import { plotCard } from "../charting/chart.js";
import { bar, h, loading, muted, refill } from "../core/dom.js";
import { plural } from "../core/format.js";

const SHOWN = 10;
// Below this many results for each parameter, the ranking is little better than a guess.
const RESULTS_TO_TRUST = 4;

export function importancePlot() {
  const body = h("div");

  function draw(scene, model) {
    const rough = scene.results.length < RESULTS_TO_TRUST * scene.varied.length;
    refill(body, [Boolean(model), model?.importances, rough, scene.quantity.name], () => {
      if (!model) return loading("Fitting a model…");
      if (!model.importances) return muted("This needs at least three results.");
      const rows = model.importances
        .slice(0, SHOWN)
        .map(({ name, share }) =>
          h("li", {}, h("span", {}, name), h("span", {}, `${Math.round(100 * share)} %`), bar(share)),
        );
      const rest = model.importances.length - SHOWN;
      return [
        h("ol", { class: "ranking" }, rows),
        rest > 0 && muted(`And ${plural(rest, "lesser one")}.`),
        muted(
          `Share of the variation in a model of ${scene.quantity.metric ?? "the results"}.`,
          rough && " With so few results, it is a first guess.",
        ),
      ];
    });
  }
  return { element: plotCard("importance", "Which parameters matter", null, body), draw };
}
