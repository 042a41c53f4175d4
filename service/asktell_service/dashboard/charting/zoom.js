// Dragging a box over a chart with the mouse zooms in on it. A finger is left to scroll the page.

import { button, h } from "../core/dom.js";

const SMALLEST_BOX = 12;

/** `redraw` is called whenever the view changes. `apply(x, y)` gives the axes as they are then to be shown. */
export function zoomer(canvas, scales, redraw) {
  const box = h("div", { class: "zoom-box", hidden: true });
  const reset = button("Zoom out", () => show(null), { class: "zoom-out", hidden: true });
  let view = null;
  let start = null;
  let dragged = false;
  let shownAxes;

  function show(next) {
    view = next;
    redraw();
  }

  const corners = (event) => [
    [start.x, event.offsetX].sort((a, b) => a - b),
    [start.y, event.offsetY].sort((a, b) => a - b),
  ];

  canvas.addEventListener("pointerdown", (event) => {
    dragged = false;
    if (event.pointerType !== "mouse" || event.button || !scales().x.options.display) return;
    start = { x: event.offsetX, y: event.offsetY };
    canvas.setPointerCapture(event.pointerId);
  });
  canvas.addEventListener("pointermove", (event) => {
    if (!start) return;
    const [[left, right], [top, bottom]] = corners(event);
    dragged = Math.min(right - left, bottom - top) >= SMALLEST_BOX;
    box.hidden = !dragged;
    Object.assign(box.style, {
      left: `${left}px`,
      top: `${top}px`,
      width: `${right - left}px`,
      height: `${bottom - top}px`,
    });
  });
  canvas.addEventListener("pointerup", (event) => {
    if (start && dragged) {
      const [across, up] = corners(event);
      const range = (scale, pixels) => {
        const [min, max] = pixels.map((pixel) => scale.getValueForPixel(pixel)).sort((a, b) => a - b);
        return { min, max };
      };
      show({ x: range(scales().x, across), y: range(scales().y, up) });
    }
    start = null;
    box.hidden = true;
  });

  function apply(x, y) {
    // A view means nothing on other axes.
    const axes = JSON.stringify([x.title, x.firstDecade, y.title, y.firstDecade]);
    if (axes !== shownAxes) view = null;
    shownAxes = axes;
    reset.hidden = !view;
    return [
      { ...x, ...view?.x },
      { ...y, ...view?.y },
    ];
  }
  return { elements: [box, reset], apply, dragged: () => dragged };
}
