// A typed result that lies far outside the others is queried before it is stored: 867 may be 86.7.

import { extent } from "../charting/axes.js";
import { confirmed, h } from "../core/dom.js";
import { count, number, typedNumber } from "../core/format.js";
import { readingsOf, withUnit } from "../study/quantities.js";

const FEWEST_OTHERS = 3;
// A slipped decimal point lies at least nine spans beyond positive readings. A real leap seldom passes three.
const SPANS = 3;
// A few readings that happen to agree do not make the next one suspect.
const LEAST_SHARE_OF_SIZE = 0.1;

export const readingField = ({ metric }) => (metric ? `metrics.${metric}` : "value");

function doubtOf(quantity, reading, others) {
  if (others.length < FEWEST_OTHERS || !Number.isFinite(reading)) return null;
  const [low, high] = extent(others);
  const reach = SPANS * Math.max(high - low, LEAST_SHARE_OF_SIZE * Math.max(-low, high));
  if (!reach || (low - reach <= reading && reading <= high + reach)) return null;
  const range = withUnit(
    low === high ? `are all ${number(low)}` : `lie between ${number(low)} and ${number(high)}`,
    quantity,
  );
  const typed = h("strong", {}, withUnit(`${quantity.name} ${number(reading, 15)}`, quantity));
  return {
    field: readingField(quantity),
    text: h("p", {}, typed, ` is far from the other ${count(others.length)} results, which ${range}.`),
  };
}

/** Resolves to whether the readings in `form` are to be sent. Those that `trial` holds already are not queried. */
export async function readingsStand(live, form, trial) {
  const others = live.trials.filter(({ id, state }) => state === "told" && id !== trial?.id);
  const doubts = readingsOf(live.study)
    .map((quantity) => {
      const reading = typedNumber(form.elements.namedItem(readingField(quantity))?.value);
      if (trial && reading === quantity.read(trial)) return null;
      return doubtOf(quantity, reading, others.map(quantity.read).filter(Number.isFinite));
    })
    .filter(Boolean);
  if (!doubts.length) return true;
  if (
    await confirmed(
      "Is that right?",
      doubts.map(({ text }) => text),
      "Change it",
      "It is right: save it",
    )
  )
    return true;
  const control = form.elements.namedItem(doubts[0].field);
  control.focus();
  control.select();
  return false;
}
