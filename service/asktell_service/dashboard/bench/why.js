// What each `why` of a trial means, for someone who has not read about the method.

const MEANINGS = [
  [["start", "first point", "centre"], "Where the search begins."],
  [["design", "initial sample", "first generation"], "One of the first few, spread out to get the lie of the land."],
  [["random"], "Drawn at random."],
  [["first step", "first simplex"], "A first move away from the start, to see which way is better."],
  [["size the step"], "A move along one parameter, to find how large a change must be to matter."],
  [["noise test"], "Almost the same as an earlier trial, to see whether results repeat."],
  [["replicate"], "A repeat, to tell a real effect from scatter."],
  [["travel"], "On the way to a setting that is too far for one move."],
  [["explore"], "A setting that could turn out best, where little is known yet."],
  [
    ["scout", "look around", "restart"],
    "Away from the best so far, where something better could hide. Expect no record.",
  ],
  [["pinpoint"], "Beside the best, where a reading tells most about where the top is. Expect no record."],
  [
    ["improve", "model step", "model search", "trust-region step"],
    "Where a model of the results expects the most gain.",
  ],
  [["extend front"], "Where a model of the results expects the most gain in the trade-off."],
  [["improve the model"], "It fills a gap in what is known around the best. Expect no record."],
  [["longer step", "expand", "pattern move", "speculative search"], "Further along a direction that has paid off."],
  [["neighbouring setting", "poll", "stencil"], "A neighbour of the best so far, to see whether it is better."],
  [["confirm"], "A neighbour of the best so far, to make sure that nothing nearby is better."],
  [["scan an axis"], "It changes one parameter alone, to see its effect over the whole range."],
  [["test whether effects add up"], "It shows whether the parameters can be tuned one at a time."],
  [["combine the best settings"], "Each parameter at the setting that was best for it alone."],
  [["sample", "anneal"], "A random variation of the better settings."],
  [["promising sample"], "A variation of the better settings that a model expects to do well."],
  [["offspring"], "A mix of two of the better settings, with a small random change."],
  [["reflect"], "On the far side of the better settings from the worst one."],
  [["contract", "contract inside", "contract outside", "shrink"], "A shorter step, since the longer one did not pay."],
  [["gradient", "curvature"], "A tiny move, to measure the slope or how it bends. Set it as exactly as you can."],
  [["Gauss-Newton step"], "Where a model of each residual expects the best fit nearby."],
  [["other step"], "A longer or shorter step toward the best fit, so that nobody waits."],
  [["measure a slope"], "It shows how the residuals change around the best fit. Expect no record."],
  [["line search"], "A step down the measured slope."],
  [["divide", "lowest bound"], "In a part of the range that could still hold the best."],
  [["sweep"], "One of the few settings that have not been tried."],
  [["leave failure"], "A way out of the settings that have failed."],
  [["weigh constraints"], "It shows how fast the constrained measurements change."],
  [["speculate"], "Probably needed next, and handed out early so that nobody waits."],
];
const BY_WHY = new Map(MEANINGS.flatMap(([whys, meaning]) => whys.map((why) => [why, meaning])));

export const explanation = (why) => BY_WHY.get(why);
