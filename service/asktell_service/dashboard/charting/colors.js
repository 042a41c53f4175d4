// A canvas cannot use the style sheet's colours, so they are read from it.

const NAMES = [
  "text",
  "muted",
  "line",
  "surface",
  "accent",
  "best",
  "good",
  "bad",
  "infeasible",
  "ramp-worst",
  "ramp-middle",
  "ramp-best",
];

export function palette(element = document.documentElement) {
  const style = getComputedStyle(element);
  return Object.fromEntries(NAMES.map((name) => [name, style.getPropertyValue(`--${name}`).trim()]));
}

/** Of a colour written as #rrggbb. */
export const channels = (color) => [1, 3, 5].map((start) => parseInt(color.slice(start, start + 2), 16));
export const faded = (color, opacity) => `rgb(${channels(color).join(" ")} / ${opacity})`;

/** A function from merit, 0 for the worst and 1 for the best, to a colour. */
export function ramp(colors) {
  const stops = [colors["ramp-worst"], colors["ramp-middle"], colors["ramp-best"]].map(channels);
  return (merit, opacity = 1) => {
    const along = 2 * Math.max(0, Math.min(merit, 1));
    const lower = Math.min(Math.floor(along), 1);
    const mixed = stops[lower].map((from, channel) =>
      Math.round(from + (along - lower) * (stops[lower + 1][channel] - from)),
    );
    return `rgb(${mixed.join(" ")} / ${opacity})`;
  };
}
