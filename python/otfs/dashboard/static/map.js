// The range-velocity map, with its read-out and zoom.

import { digitsFor, fixed, setText, signed } from "./format.js";
import { columnAt, extentOf, isBody, rowAt } from "./history.js";
import { drawDetections, drawTracks } from "./marks.js";
import { Plot } from "./plot.js";
import { shader, theme } from "./theme.js";

const MIN_DRAG_PX = 8;
const PICK_PX = 20;
const ascending = (a, b) => [Math.min(a, b), Math.max(a, b)];

export class MapView {
  #readout = document.getElementById("readout");
  #unzoom = document.getElementById("unzoom");
  #hint = document.getElementById("zoom-hint");
  #mapless = { x: [0, 100], y: [-10, 10] };
  #pointer = null;
  #dragStart = null;
  #zoom = null;

  /** `onPick` gets the target that was clicked. */
  constructor(history, { redraw, onPick }) {
    const canvas = document.getElementById("map");
    Object.assign(this, { history, onPick });
    this.plot = new Plot(canvas, { xLabel: "Range (m)", yLabel: "Velocity (m/s), + approaching", onResize: redraw });
    const on = (element, type, handle) =>
      element.addEventListener(type, (event) => {
        handle(event, [event.offsetX, event.offsetY]);
        redraw();
      });
    on(canvas, "pointerdown", (event, point) => {
      this.#pointer = point;
      if (event.button !== 0 || !this.plot.contains(...point)) return;
      this.#dragStart = point;
      canvas.setPointerCapture(event.pointerId);
    });
    on(canvas, "pointermove", (_, point) => (this.#pointer = point));
    on(canvas, "pointerup", (_, point) => this.#release(point));
    on(canvas, "pointercancel", () => (this.#pointer = this.#dragStart = null));
    // A finger leaves as soon as it lifts, and its read-out should stay.
    on(canvas, "pointerleave", (event) => event.pointerType === "touch" || (this.#pointer = null));
    on(canvas, "dblclick", () => (this.#zoom = null));
    on(this.#unzoom, "click", () => (this.#zoom = null));
  }

  get isZoomed() {
    return Boolean(this.#zoom);
  }

  /** Draws the map, with `span` (two ranges, or null) marked. */
  draw(span) {
    const { plot } = this;
    const { map, detections, tracks, trails } = this.history;
    const extent = this.#zoom ?? (map ? extentOf(map) : this.#extentWithoutMap());
    plot.draw({ ...extent, limits_db: map?.limits_db }, (context) => {
      if (map) this.#drawLevels(map);
      if (span) this.#drawBox(context, [plot.toX(span[0]), -1], [plot.toX(span[1]), plot.canvas.clientHeight]);
      // Objects come first: beside their tracks, scatterers are only dots.
      drawDetections(plot, detections, { small: tracks?.some(isBody) });
      drawTracks(plot, tracks ?? [], trails);
      if (this.#dragStart) this.#drawBox(context, this.#dragStart, this.#pointer ?? this.#dragStart);
    });
    this.#showReadout(map);
    this.#unzoom.hidden = !this.#zoom;
    this.#hint.hidden = Boolean(this.#zoom);
  }

  #drawLevels(map) {
    const { rows, cols, levels } = map;
    const shade = shader(map);
    this.plot.drawImage({ rows, cols, ...extentOf(map) }, (pixels) => {
      for (let row = 0; row < rows; row++) {
        const top = (rows - 1 - row) * cols;
        for (let col = 0; col < cols; col++) pixels[top + col] = shade(levels[row * cols + col]);
      }
    });
  }

  #drawBox(context, [x0, y0], [x1, y1]) {
    Object.assign(context, { fillStyle: `${theme.text}10`, strokeStyle: `${theme.text}50`, lineWidth: 1 });
    context.fillRect(x0, y0, x1 - x0, y1 - y0);
    context.strokeRect(x0, y0, x1 - x0, y1 - y0);
  }

  /** A radar need not publish maps; the axes then grow to hold every target seen. */
  #extentWithoutMap() {
    const { x, y } = this.#mapless;
    for (const { range_m, velocity_mps } of this.history.tracks ?? this.history.detections) {
      if (range_m > x[1]) x[1] = 1.2 * range_m;
      if (Math.abs(velocity_mps) > y[1]) y[0] = -(y[1] = 1.2 * Math.abs(velocity_mps));
    }
    return this.#mapless;
  }

  #release([x1, y1]) {
    if (!this.#dragStart) return;
    const [x0, y0] = this.#dragStart;
    const { fromX, fromY, toX, toY } = this.plot;
    this.#dragStart = null;
    if (Math.abs(x1 - x0) > MIN_DRAG_PX && Math.abs(y1 - y0) > MIN_DRAG_PX) {
      const zoom = { x: ascending(fromX(x0), fromX(x1)), y: ascending(fromY(y0), fromY(y1)) };
      if (Object.values(zoom).every(([low, high]) => high - low > 1e-3)) this.#zoom = zoom;
      return;
    }
    const distance = (target) => Math.hypot(toX(target.range_m) - x1, toY(target.velocity_mps) - y1);
    const [nearest] = [...(this.history.tracks ?? this.history.detections)].sort((a, b) => distance(a) - distance(b));
    if (nearest && distance(nearest) < PICK_PX) this.onPick(nearest);
  }

  #showReadout(map) {
    const { plot } = this;
    this.#readout.hidden = !this.#pointer || !plot.contains(...this.#pointer);
    if (this.#readout.hidden) return;
    const [px, py] = this.#pointer;
    const [range_m, velocity_mps] = [plot.fromX(px), plot.fromY(py)];
    const parts = [
      `${fixed(range_m, digitsFor(plot.fromX(px + 1) - range_m))} m`,
      `${signed(velocity_mps, digitsFor(plot.fromY(py - 1) - velocity_mps))} m/s`,
    ];
    if (map) {
      const [row, col] = [rowAt(map, velocity_mps), columnAt(map, range_m)];
      const level = col >= 0 && col < map.cols ? map.levels[row * map.cols + col] : undefined;
      if (level !== undefined) parts.push(`${fixed(level * map.level_step_db, 1)} dB`);
    }
    setText(this.#readout, parts.join("   "));
    const width = this.#readout.offsetWidth;
    this.#readout.style.left = `${Math.max(0, Math.min(px + 14, plot.canvas.clientWidth - width))}px`;
    this.#readout.style.top = `${py < 50 ? py + 18 : py - 40}px`;
  }
}
