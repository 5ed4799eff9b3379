// What a pointer does on a plot: it reads values out, zooms to a box, and picks a target.

import { setText } from "./format.js";
import { theme } from "./theme.js";

const MIN_DRAG_PX = 8;
const PICK_PX = 20;
const ascending = (a, b) => [Math.min(a, b), Math.max(a, b)];

export function drawBox(context, [x0, y0], [x1, y1]) {
  Object.assign(context, { fillStyle: `${theme.text}10`, strokeStyle: `${theme.text}50`, lineWidth: 1 });
  context.fillRect(x0, y0, x1 - x0, y1 - y0);
  context.strokeRect(x0, y0, x1 - x0, y1 - y0);
}

export class Pointing {
  /** The limits of both axes, or null for the whole plot. */
  zoom = null;
  #pointer = null;
  #dragStart = null;

  /** `places` gives each target that can be picked as [target, x, y], in the axes' units. */
  constructor(plot, { redraw, places, onPick }) {
    const { canvas } = plot;
    const [readout, unzoom] = [".readout", ".unzoom"].map((name) => canvas.parentNode.querySelector(name));
    Object.assign(this, { plot, places, onPick, readout, unzoom });
    const on = (element, type, handle) =>
      element.addEventListener(type, (event) => {
        handle(event, [event.offsetX, event.offsetY]);
        redraw();
      });
    on(canvas, "pointerdown", (event, point) => {
      this.#pointer = point;
      if (event.button !== 0 || !plot.contains(...point)) return;
      this.#dragStart = point;
      canvas.setPointerCapture(event.pointerId);
    });
    on(canvas, "pointermove", (_, point) => (this.#pointer = point));
    on(canvas, "pointerup", (_, point) => this.#release(point));
    on(canvas, "pointercancel", () => (this.#pointer = this.#dragStart = null));
    // A finger leaves as soon as it lifts, and its read-out should stay.
    on(canvas, "pointerleave", (event) => event.pointerType === "touch" || (this.#pointer = null));
    on(canvas, "dblclick", () => (this.zoom = null));
    on(unzoom, "click", () => (this.zoom = null));
  }

  /** Call it last while painting. `describe(x, y, xPerPixel, yPerPixel)` gives the read-out's parts. */
  draw(describe) {
    const { plot, readout } = this;
    if (this.#dragStart) drawBox(plot.context, this.#dragStart, this.#pointer ?? this.#dragStart);
    this.unzoom.hidden = !this.zoom;
    readout.hidden = !this.#pointer || !plot.contains(...this.#pointer);
    if (readout.hidden) return;
    const [px, py] = this.#pointer;
    const [x, y] = [plot.fromX(px), plot.fromY(py)];
    setText(readout, describe(x, y, plot.fromX(px + 1) - x, plot.fromY(py - 1) - y).join("   "));
    readout.style.left = `${Math.max(0, Math.min(px + 14, plot.canvas.clientWidth - readout.offsetWidth))}px`;
    readout.style.top = `${py < 50 ? py + 18 : py - 40}px`;
  }

  #release([x1, y1]) {
    if (!this.#dragStart) return;
    const [x0, y0] = this.#dragStart;
    const { fromX, fromY, toX, toY } = this.plot;
    this.#dragStart = null;
    if (Math.abs(x1 - x0) > MIN_DRAG_PX && Math.abs(y1 - y0) > MIN_DRAG_PX) {
      const zoom = { x: ascending(fromX(x0), fromX(x1)), y: ascending(fromY(y0), fromY(y1)) };
      if (Object.values(zoom).every(([low, high]) => high - low > 1e-3)) this.zoom = zoom;
      return;
    }
    const distance = ([, x, y]) => Math.hypot(toX(x) - x1, toY(y) - y1);
    const [nearest] = this.places().sort((a, b) => distance(a) - distance(b));
    if (nearest && distance(nearest) < PICK_PX) this.onPick(nearest[0]);
  }
}
