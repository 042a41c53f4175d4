// Two lists that choose what a plot's axes show.

import { refill } from "../core/dom.js";
import { select } from "../core/forms.js";

/** `shown` and what `choose` gets are `{x, y}`. Picking the other axis's name swaps the two. */
export function axisPickers(tools, names, shown, choose) {
  const options = names.map((name) => [name, name]);
  function picker(field, other, label) {
    const onchange = ({ target: { value } }) =>
      choose({ [field]: value, [other]: shown[other] === value ? shown[field] : shown[other] });
    return select(field, options, shown[field], { "aria-label": label, "data-key": field, onchange });
  }
  refill(tools, [names, shown], () => [picker("x", "y", "Horizontal axis"), picker("y", "x", "Vertical axis")]);
}
