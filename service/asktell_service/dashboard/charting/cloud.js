// Many trials as small dots, written straight into pixels: the more of them on a pixel, the darker.

import { channels } from "./colors.js";

const DENSE = 10_000;
const DARKEST_HITS = 63;

/** A painter for a chart. It keeps its picture, since a chart is painted again whenever the pointer meets a mark. */
export function cloud(trials, across, up, color, opacity) {
  let picture, view;
  return ({ ctx, chartArea, scales: { x, y } }) => {
    const [width, height] = [Math.ceil(chartArea.width), Math.ceil(chartArea.height)];
    if (width < 1 || height < 1) return;
    const wanted = [width, height, x.min, x.max, y.min, y.max].join();
    if (view !== wanted) {
      const [left, top] = [x.min, y.max];
      const [perX, perY] = [width / (x.max - left), height / (top - y.min)];
      const hits = countHits(
        trials,
        (trial) => (across(trial) - left) * perX,
        (trial) => (top - up(trial)) * perY,
        width,
        height,
      );
      picture = pictureOf(hits, width, height, color, trials.length > DENSE ? 60 : 110);
      view = wanted;
    }
    ctx.globalAlpha = opacity;
    ctx.drawImage(picture, chartArea.left, chartArea.top, chartArea.width, chartArea.height);
  };
}

function countHits(trials, pixelAcross, pixelDown, width, height) {
  const size = trials.length > DENSE ? 2 : 3;
  const hits = new Uint8Array(width * height);
  for (let index = 0; index < trials.length; index++) {
    const left = Math.round(pixelAcross(trials[index]) - size / 2);
    const top = Math.round(pixelDown(trials[index]) - size / 2);
    if (!(left >= 0 && top >= 0 && left + size <= width && top + size <= height)) continue;
    for (let row = top; row < top + size; row++) {
      const start = row * width + left;
      for (let pixel = start; pixel < start + size; pixel++) if (hits[pixel] < DARKEST_HITS) hits[pixel]++;
    }
  }
  return hits;
}

function pictureOf(hits, width, height, color, faintest) {
  const shades = new Uint8ClampedArray(4 * (DARKEST_HITS + 1));
  for (let count = 1; count <= DARKEST_HITS; count++) {
    shades.set([...channels(color), faintest + 45 * Math.log2(count)], 4 * count);
  }
  const image = new ImageData(width, height);
  const [pixels, shade] = [image.data, shades].map(({ buffer }) => new Uint32Array(buffer));
  for (let pixel = 0; pixel < hits.length; pixel++) pixels[pixel] = shade[hits[pixel]];
  const picture = Object.assign(document.createElement("canvas"), { width, height });
  picture.getContext("2d").putImageData(image, 0, 0);
  return picture;
}
