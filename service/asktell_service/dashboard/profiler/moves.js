// How the profiler's settings move. They are in the parameters' order, and hold a value even for one that does not exist.

import { extent } from "../charting/axes.js";
import { termsOf } from "../definition/wording.js";

const SLIDER_STOPS = 100;
const CURVE_POINTS = 25;

/** Without the last digits, which are rounding error. */
const tidy = (value) => Number(value.toPrecision(13));
const stepOf = ({ step, type }) => step ?? (type === "int" ? 1 : undefined);

/** The setting nearest to `value` on the parameter's steps. */
function snapped(parameter, value) {
  const [step, origin] = [stepOf(parameter), parameter.low ?? parameter.start ?? 0];
  return step ? tidy(origin + step * Math.round((value - origin) / step)) : value;
}

/** The settings that a slider stops at: round ones over the range or, without one, as far as was `measured`. */
export function stopsOf(parameter, measured) {
  const { choices, log } = parameter;
  if (choices) return typeof choices[0] === "string" ? choices : choices.toSorted((a, b) => a - b);
  const [least, most] = extent(measured.concat(parameter.start ?? [], parameter.low ?? [], parameter.high ?? []));
  const [low, high] = [parameter.low ?? least, parameter.high ?? most];
  if (low === high) return [low];
  const grain = 10 ** Math.floor(Math.log10(high / SLIDER_STOPS - low / SLIDER_STOPS));
  const at = (share) =>
    log
      ? Number((low ** (1 - share) * high ** share).toPrecision(3))
      : tidy(grain * Math.round((low * (1 - share) + high * share) / grain));
  const inner = Array.from({ length: SLIDER_STOPS - 1 }, (_, stop) => at((stop + 1) / SLIDER_STOPS));
  const stops = [low, ...inner, high].map((value) => snapped(parameter, value));
  return [...new Set(stops.filter((value) => low <= value && value <= high))];
}

/** Those of a slider's stops that a curve is drawn through. */
export function curveStops({ choices }, stops) {
  if (choices || stops.length <= CURVE_POINTS) return stops;
  const stride = (stops.length - 1) / (CURVE_POINTS - 1);
  return Array.from({ length: CURVE_POINTS }, (_, point) => stops[Math.round(point * stride)]);
}

/** The sums that the parameter is held in, as `{total, terms}` with terms `[position, factor]`. */
export function mixturesOf({ parameters, rules = [] }, index) {
  const position = (name) => parameters.findIndex((parameter) => parameter.name === name);
  return rules
    .filter(({ sum, equals }) => sum && equals !== undefined)
    .map(({ sum, equals }) => ({
      total: equals,
      terms: termsOf(sum).map(([name, factor]) => [position(name), factor]),
    }))
    .filter(({ terms }) => terms.some(([member]) => member === index));
}

/**
 * The settings with one of them moved. In a mixture the other ingredients make up for it and keep their proportions,
 * which is Cox's direction, as far as their ranges let them. The one at position `held` stays where it is.
 */
export function moved(study, settings, index, value, held) {
  const next = settings.with(index, value);
  for (const { total, terms } of mixturesOf(study, index)) {
    const parts = terms
      .filter(([member]) => member !== index && member !== held)
      .filter(([member]) => !study.parameters[member].choices && !study.parameters[member].context)
      .map(([member, factor]) => ({ member, factor, parameter: study.parameters[member] }));
    const gap = () => terms.reduce((rest, [member, factor]) => rest - factor * next[member], total);
    const amount = ({ member, factor, parameter }) => Math.abs(factor * (next[member] - (parameter.low ?? 0)));
    const room = ({ member, factor, parameter: { low, high } }) =>
      Math.abs(factor * (((gap() * factor > 0 ? high : low) ?? next[member] + gap() / factor) - next[member]));
    // What the proportions cannot take up goes to those that have room left.
    for (const weigh of [amount, room]) {
      const weights = parts.map(weigh);
      parts.forEach(({ member, factor, parameter }, place) => {
        if (!weights[place]) return;
        const share = weights[place] / weights.slice(place).reduce((a, b) => a + b);
        const wanted = snapped(parameter, next[member] + (share * gap()) / factor);
        // Rounding error must not leave a trace of an ingredient that is gone.
        const exact = Math.abs(wanted) < 1e-12 * Math.abs(total) ? 0 : wanted;
        next[member] = Math.max(parameter.low ?? -Infinity, Math.min(exact, parameter.high ?? Infinity));
      });
    }
  }
  return next;
}
