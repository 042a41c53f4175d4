// The parameters that rules and conditions can name. They refer to each by an id, and so follow a change of its name.

export class Roster {
  /** Each is `{id, name, choices}`. A parameter that came with a name has that name as its id. */
  entries = [];
  #watchers = new Map();

  constructor(parameters = []) {
    this.set(parameters);
  }

  set(parameters) {
    const entries = parameters
      .filter(({ name }) => name)
      .map(({ name, id = name, choices }) => ({ id, name, choices }));
    if (JSON.stringify(entries) === JSON.stringify(this.entries)) return;
    this.entries = entries;
    for (const [element, redraw] of this.#watchers) {
      if (element.isConnected) redraw();
    }
  }

  find(id) {
    return this.entries.find((entry) => entry.id === id);
  }

  idOf(name) {
    return this.entries.find((entry) => entry.name === name)?.id;
  }

  /** Calls `redraw` now, and on every change for as long as `element` is on the page. */
  watch(element, redraw) {
    this.#watchers.set(element, redraw);
    redraw();
  }
}
