// What a definition says of given settings, which are in the parameters' order.

/** Whether each parameter exists, by its `when`. */
export function existing(parameters, settings) {
  const positions = new Map(parameters.map(({ name }, position) => [name, position]));
  const found = [];
  const isMet = ([name, values]) =>
    exists(positions.get(name)) && values.map(String).includes(String(settings[positions.get(name)]));
  const exists = (position) => (found[position] ??= Object.entries(parameters[position].when ?? {}).every(isMet));
  return parameters.map((_, position) => exists(position));
}
