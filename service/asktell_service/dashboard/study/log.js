// The study's events, the newest first.

import { getAll } from "../core/api.js";
import { actions, button, empty, fill, h, loading, table } from "../core/dom.js";
import { clockTime } from "../core/format.js";
import { trialDialog } from "./trial_dialog.js";

const PAGE = 100;

export function logTab(live) {
  const element = h("div", {}, loading("Loading the log…"));
  let events = [];
  let limit = PAGE;
  let loadedVersion;

  function row({ id, time, kind, trial, message, author }) {
    const link = trial && button(trial, () => trialDialog(live, trial), { class: "link", "data-key": id });
    const cells = [
      clockTime(time),
      h("span", { class: `pill ${kind === "error" ? "bad" : "idle"}` }, kind),
      link,
      message,
      author,
    ];
    return h(
      "tr",
      {},
      cells.map((cell) => h("td", {}, cell)),
    );
  }

  function draw() {
    if (!events.length) return fill(element, empty("Nothing has happened yet"));
    const rows = events.slice(-limit).reverse().map(row);
    const older = events.length > limit && actions(button("Show older", () => ((limit += PAGE), draw())));
    fill(element, table("Log", ["Time", "Event", "Trial", "What happened", "By"], rows, { class: "log" }), older);
  }

  async function update() {
    const version = live.version;
    if (loadedVersion === version) return;
    const fetched = await getAll(`${live.path}/events`, "events", { after: events.at(-1)?.id });
    // Two updates may overlap.
    const added = fetched.filter(({ id }) => id > (events.at(-1)?.id ?? 0));
    events = events.concat(added);
    if (added.length || loadedVersion === undefined) draw();
    loadedVersion = version;
  }
  return { element, update };
}
