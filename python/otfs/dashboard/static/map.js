// The range-velocity map.

import { digitsFor, fixed, signed } from "./format.js";
import { columnAt, extentOf, isBody, rowAt } from "./history.js";
import { drawDetections, drawTracks, ringRadius } from "./marks.js";
import { element } from "./panel.js";
import { Plot } from "./plot.js";
import { Pointing, drawBox } from "./pointing.js";
import { shader } from "./theme.js";

const placeOf = ({ range_m, velocity_mps }) => [range_m, velocity_mps];

export class MapView {
  #mapless = { x: [0, 100], y: [-10, 10] };
  #pointing;

  /** `onPick` gets the target that was clicked. */
  constructor(history, { redraw, onPick }) {
    this.history = history;
    this.plot = new Plot(element("map"), { xLabel: "Range (m)", yLabel: "Velocity (m/s), + approaching", onResize: redraw });
    const places = () => history.targets.map((target) => [target, ...placeOf(target)]);
    this.#pointing = new Pointing(this.plot, { redraw, places, onPick });
  }

  get isZoomed() {
    return Boolean(this.#pointing.zoom);
  }

  /** Draws `map`, if there is one, with `span` (two ranges, or null) marked. */
  draw(map, span) {
    const { plot } = this;
    const { detections, tracks, trails } = this.history;
    const extent = this.#pointing.zoom ?? (map ? extentOf(map) : this.#extentWithoutMap());
    plot.draw({ ...extent, limits_db: map?.limits_db }, (context) => {
      if (map) this.#drawLevels(map);
      if (span) drawBox(context, [plot.toX(span[0]), -1], [plot.toX(span[1]), plot.canvas.clientHeight]);
      const radius = ringRadius(plot, map);
      // Objects come first: beside their tracks, scatterers are only small rings.
      drawDetections(plot, detections, { radius, small: tracks?.some(isBody) });
      drawTracks(plot, tracks ?? [], trails, { placeOf, radius: radius + 4, withExtent: true });
      this.#pointing.draw((...point) => describe(map, ...point));
    });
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

  /** A radar need not publish maps; the axes then grow to hold every target seen. */
  #extentWithoutMap() {
    const { x, y } = this.#mapless;
    for (const { range_m, velocity_mps } of this.history.targets) {
      if (range_m > x[1]) x[1] = 1.2 * range_m;
      if (Math.abs(velocity_mps) > y[1]) y[0] = -(y[1] = 1.2 * Math.abs(velocity_mps));
    }
    return this.#mapless;
  }
}

function describe(map, range_m, velocity_mps, pixel_m, pixel_mps) {
  const parts = [`${fixed(range_m, digitsFor(pixel_m))} m`, `${signed(velocity_mps, digitsFor(pixel_mps))} m/s`];
  if (!map) return parts;
  const [row, col] = [rowAt(map, velocity_mps), columnAt(map, range_m)];
  const level = col >= 0 && col < map.cols ? map.levels[row * map.cols + col] : undefined;
  return level === undefined ? parts : [...parts, `${fixed(level * map.level_step_db, 1)} dB`];
}
