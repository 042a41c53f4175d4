// What all plots of a study share, worked out once for each drawing.

import { extent, linearAxis, logAxis, parameterAxis } from "./axes.js";

/** Whether the values approach zero over so many decades that a straight scale would hide the progress. */
export function suitsLog({ study, trials }) {
  const values = trials.filter(({ state }) => state === "told").map(({ value }) => value);
  const [smallest, largest] = extent(values.filter(Boolean));
  return study.goal === "minimize" && values.length > 5 && smallest > 0 && largest > 1000 * smallest;
}

/** The trials, in their order, that beat all before them. */
export function improvementsOf(trials, sign) {
  const found = [];
  for (const trial of trials) if (!found.length || sign * trial.value < sign * found.at(-1).value) found.push(trial);
  return found;
}

export function sceneOf({ study, trials, sign }, log) {
  const results = trials.filter(({ state }) => state === "told");
  const feasible = results.filter((trial) => trial.feasible !== false);
  const improvements = improvementsOf(feasible, sign);
  const axes = [];
  const measured = trials.filter(({ state }) => state !== "excluded");
  return {
    study,
    sign,
    size: trials.length,
    results,
    feasible,
    infeasible: results.filter((trial) => trial.feasible === false),
    failed: trials.filter(({ state }) => state === "failed"),
    improvements,
    best: improvements.at(-1),
    valueAxis: (log ? logAxis : linearAxis)(
      "Value",
      results.map(({ value }) => value),
    ),
    /** The indices of the parameters that are not held constant. */
    varied: study.parameters.flatMap(({ choices, low, high }, index) =>
      (choices ? choices.length > 1 : low === undefined || low !== high) ? [index] : [],
    ),
    axis: (index) =>
      (axes[index] ??= parameterAxis(
        study.parameters[index],
        measured.map(({ settings }) => settings[index]),
      )),
  };
}

/** At most `limit` of the varied parameters, in their own order: those that matter most, once a model says which. */
export function leading(scene, model, limit) {
  const ranks = new Map(model?.importances?.map(({ name }, rank) => [name, rank]));
  const rank = (index) => ranks.get(scene.study.parameters[index].name) ?? index;
  return scene.varied
    .toSorted((a, b) => rank(a) - rank(b))
    .slice(0, limit)
    .sort((a, b) => a - b);
}
