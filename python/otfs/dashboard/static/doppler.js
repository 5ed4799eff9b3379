// Micro-Doppler: a track's own spectrogram, or else the maps' strongest echo at each velocity in a range span.

import { MAP_HISTORY_S, columnAt, extentOf } from "./history.js";
import { Plot } from "./plot.js";
import { drawSpectrogram } from "./spectrogram.js";
import { shader } from "./theme.js";

const TIME_STEPS = 480;
const MAX_HOLD_S = 0.5;
const NOTHING = -32768;

export class DopplerView {
  #profiles = new WeakMap();

  constructor(history, { redraw }) {
    this.history = history;
    const canvas = document.getElementById("doppler");
    this.plot = new Plot(canvas, { xLabel: "Time (s)", yLabel: "Velocity (m/s)", onResize: redraw });
  }

  /** `y` is the velocity axis, which is the map's, so that zooming one zooms both. `newest` is the map as drawn. */
  draw(span, newest, y, isZoomed) {
    if (span.spectrogram) return drawSpectrogram(this.plot, span.spectrogram, isZoomed ? y : undefined);
    const { maps } = this.history;
    const x = [-MAP_HISTORY_S, 0];
    this.plot.draw({ x, y, limits_db: newest?.limits_db }, () => {
      if (!newest) return;
      const { rows } = newest;
      const shade = shader(newest);
      const stepAt = (time_s) => Math.max(0, Math.round(TIME_STEPS * (1 + (time_s - newest.time_s) / MAP_HISTORY_S)));
      this.plot.drawImage({ rows, cols: TIME_STEPS, x, y: extentOf(newest).y }, (pixels) => {
        maps.forEach((map, i) => {
          // A map fills the time since the one before it; a real gap stays blank.
          const since = Math.max(maps[i - 1]?.time_s ?? map.time_s - 0.05, map.time_s - MAX_HOLD_S);
          const [first, end] = [stepAt(since), stepAt(map.time_s)];
          this.#profile(map, span.at(map.time_s)).forEach((level, row) => {
            const top = (rows - 1 - row) * TIME_STEPS;
            pixels.fill(shade(level), top + first, top + end);
          });
        });
      });
    });
  }

  #profile(map, limits) {
    const first = limits ? Math.max(0, columnAt(map, limits[0])) : 0;
    const last = limits ? Math.min(map.cols - 1, columnAt(map, limits[1])) : map.cols - 1;
    const known = this.#profiles.get(map);
    if (known?.first === first && known.last === last) return known.peaks;
    const peaks = new Int16Array(map.rows).fill(NOTHING);
    for (let row = 0; row < map.rows; row++) {
      for (let col = first; col <= last; col++) peaks[row] = Math.max(peaks[row], map.levels[row * map.cols + col]);
    }
    this.#profiles.set(map, { first, last, peaks });
    return peaks;
  }
}
