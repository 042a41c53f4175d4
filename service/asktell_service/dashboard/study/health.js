// Judges from a study's trials whether its instruments are keeping up.

import { secondsSince } from "../core/format.js";

const RECENT = 200;
const FEWEST_TO_JUDGE = 3;
// A trial is overdue after this many times the time in which nine in ten finish, and never within a minute.
const OVERDUE_FACTOR = 3;
const GRACE_SECONDS = 60;
export const FAILURES_IN_A_ROW = 3;
// A person sends no heartbeats and goes home at night, so asks by hand take a lease of a year. That marks them too.
export const BY_HAND_SECONDS = 365 * 86_400;
const SHORTEST_BY_HAND_MS = 28 * 86_400_000;

export const isByHand = ({ asked_at, expires_at }) =>
  Date.parse(expires_at) - Date.parse(asked_at) >= SHORTEST_BY_HAND_MS;

const quantile = (sorted, share) => sorted[Math.round(share * (sorted.length - 1))];

/** `{usual, overdue}` in seconds, or null if too few trials were timed. */
function pace(timed) {
  if (timed.length < FEWEST_TO_JUDGE) return null;
  const seconds = timed.map((trial) => trial.seconds).sort((a, b) => a - b);
  return { usual: quantile(seconds, 0.5), overdue: Math.max(GRACE_SECONDS, OVERDUE_FACTOR * quantile(seconds, 0.9)) };
}

/**
 * `open` has each open trial with its `usual` seconds and its `trouble` ("expired", "slow" or null), trouble first.
 * `recent` has the latest trials that were asked for and measured, the newest first. `failing` is the last trial
 * of a worker whose trials keep failing. `patience` is how many seconds of silence mean nothing.
 */
export function health(trials) {
  const open = [];
  const recent = [];
  for (let index = trials.length - 1; index >= 0; index--) {
    const trial = trials[index];
    if (trial.state === "open") open.push(trial);
    else if (trial.seconds !== undefined && recent.length < RECENT) recent.push(trial);
  }
  // A failure is often instant, and says nothing of how long a measurement takes.
  const measured = recent.filter((trial) => trial.state === "told");
  const overall = pace(measured);
  const judged = open.reverse().map((trial) => {
    const own = pace(measured.filter(({ worker }) => worker === trial.worker)) ?? overall;
    const expired = trial.expires_at && secondsSince(trial.expires_at) > 0;
    const slow = own && !isByHand(trial) && trial.asked_at && secondsSince(trial.asked_at) > own.overdue;
    return { trial, usual: own?.usual, trouble: expired ? "expired" : slow ? "slow" : null };
  });
  judged.sort((a, b) => Boolean(b.trouble) - Boolean(a.trouble));
  return { open: judged, recent, failing: failing(recent), patience: overall?.overdue ?? GRACE_SECONDS };
}

/** One broken instrument among several sound ones counts too. */
function failing(recent) {
  const workers = [...new Set(recent.slice(0, 20).map(({ worker }) => worker))];
  const lastOfEach = workers.map((worker) =>
    recent.filter((trial) => trial.worker === worker).slice(0, FAILURES_IN_A_ROW),
  );
  return lastOfEach.find((last) => last.filter(({ state }) => state === "failed").length === FAILURES_IN_A_ROW)?.[0];
}

export const workerName = (trial) => trial.worker ?? "an unnamed worker";
