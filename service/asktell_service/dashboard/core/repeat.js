// Polling that stays out of the workers' way.

import { Problem } from "./api.js";

const LONGEST_REST_MS = 30_000;

/**
 * Runs `work` until `signal` aborts, and not while the tab is hidden. Between runs it rests `seconds`, or
 * `restFactor` times as long as the work took if that is longer. Returns a function that ends the rest.
 */
export function repeat(signal, seconds, work, restFactor = 0) {
  let endRest = () => {};
  let woken = false;
  const wake = () => {
    woken = true;
    endRest();
  };
  document.addEventListener("visibilitychange", wake, { signal });

  async function loop() {
    for (let runs = 0; !signal.aborted; runs++) {
      const started = performance.now();
      woken = false;
      let rest = 0;
      try {
        if (!runs || !document.hidden) await work();
        // The first run loads everything, so it says nothing of what the next will cost.
        if (runs) rest = Math.min(restFactor * (performance.now() - started), LONGEST_REST_MS);
      } catch (error) {
        if (!(error instanceof Problem)) reportError(error);
      }
      if (woken) continue;
      await new Promise((resolve) => {
        endRest = resolve;
        setTimeout(resolve, Math.max(1000 * seconds, rest));
      });
    }
  }
  queueMicrotask(loop);
  return wake;
}
