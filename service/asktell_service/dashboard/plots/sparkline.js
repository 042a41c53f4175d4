// The best value so far, the size of a word.

import { linearAxis, logAxis, share } from "../charting/axes.js";
import { svg } from "../core/dom.js";
import { number } from "../core/format.js";

const [WIDTH, HEIGHT, MARGIN] = [120, 32, 4];

/** `improvements` are `{id, value}`, as the `trend` route gives them. */
export function sparkline(improvements, trials) {
  const values = improvements.map(({ value }) => value);
  const [first, last] = [values[0], values.at(-1)];
  const axis = (last >= 0 && first > 1000 * last ? logAxis : linearAxis)("", values);
  const x = (id) => MARGIN + ((WIDTH - 2 * MARGIN) * (id - 1)) / Math.max(trials - 1, 1);
  const y = (value) => HEIGHT - MARGIN - (HEIGHT - 2 * MARGIN) * share(axis, axis.place(value));
  const steps = improvements.map(({ id, value }) => `H${x(id)}V${y(value)}`).join("");
  const label = `Best so far, from ${number(first)} to ${number(last)}`;
  return svg(
    "svg",
    {
      class: "sparkline",
      viewBox: `0 0 ${WIDTH} ${HEIGHT}`,
      width: WIDTH,
      height: HEIGHT,
      role: "img",
      "aria-label": label,
    },
    svg("path", { d: `M${x(improvements[0].id)} ${y(first)}${steps}H${WIDTH - MARGIN}` }),
    svg("circle", { cx: x(improvements.at(-1).id), cy: y(last), r: 3 }),
  );
}
