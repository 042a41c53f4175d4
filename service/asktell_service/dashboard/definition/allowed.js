// What a definition allows. Settings are in the parameters' order.

/** Whether each parameter exists, by its `when`. */
export function existing(parameters, settings) {
  const positions = new Map(parameters.map(({ name }, position) => [name, position]));
  const found = [];
  const isMet = ([name, values]) =>
    exists(positions.get(name)) && values.map(String).includes(String(settings[positions.get(name)]));
  const exists = (position) => (found[position] ??= Object.entries(parameters[position].when ?? {}).every(isMet));
  return parameters.map((_, position) => exists(position));
}

/** The settings by name, without those of parameters that do not exist. */
export function paramsOf(parameters, settings) {
  const exists = existing(parameters, settings);
  return Object.fromEntries(parameters.flatMap(({ name }, index) => (exists[index] ? [[name, settings[index]]] : [])));
}

export const limitsMoves = ({ parameters }) => parameters.some(({ max_move }) => max_move);
export const isSafe = ({ constraints }) => constraints.some(({ safe }) => safe);
