// Draws one track's spectrogram, which the radar makes from that object's slow-time samples.

import { shader } from "./theme.js";

const SHOWN_S = 6;
const MAX_COLUMNS = 1200;
const SPAN_DB = 40;
const LIT_DB = 14;
const LIT_SHARE = 0.05;
const MIN_SPAN_MPS = 6;
const litCells = new WeakMap();

const middle = (values) => values.sort((a, b) => a - b)[values.length >> 1];
const endOf = (part) => part.time_start_s + part.time_step_s * (part.cols - 0.5);

/** For each row of a part, how many cells stand out of the noise and the peak's skirts. */
function countLit(part) {
  if (!litCells.has(part)) {
    const least = Math.max(part.floor_db + LIT_DB, part.peak_db - 0.9 * SPAN_DB) / part.level_step_db;
    const counts = new Uint32Array(part.rows);
    part.levels.forEach((level, i) => (counts[(i / part.cols) | 0] += level > least));
    litCells.set(part, counts);
  }
  return litCells.get(part);
}

/** The velocities that the object often has, with a margin, in round numbers so that the axis rests. */
function busyVelocities(parts) {
  const { rows, velocity_start_mps: start, velocity_step_mps: step } = parts.at(-1);
  const counts = new Uint32Array(rows);
  for (const part of parts) countLit(part).forEach((count, row) => (counts[row] += count));
  const least = LIT_SHARE * parts.reduce((sum, { cols }) => sum + cols, 0);
  const [first, last] = [counts.findIndex((count) => count > least), counts.findLastIndex((count) => count > least)];
  if (first < 0) return [start, start + step * rows];
  const centre = start + (step * (first + last)) / 2;
  const half = Math.max(0.65 * step * (last - first), MIN_SPAN_MPS / 2);
  const round = 2 ** Math.floor(Math.log2(half / 2));
  return [Math.floor((centre - half) / round) * round, Math.ceil((centre + half) / round) * round];
}

/** `y` is the velocity axis; without it, the axis fits the object. */
export function drawSpectrogram(plot, history, y) {
  const newest = history.at(-1);
  const parts = history.filter((part) => endOf(part) > endOf(newest) - SHOWN_S);
  const high = Math.round(middle(parts.map((part) => part.peak_db)) + 2);
  const low = Math.min(Math.max(Math.round(middle(parts.map((part) => part.floor_db))), high - SPAN_DB), high - 10);
  const axes = { x: [-SHOWN_S, 0], y: y ?? busyVelocities(parts), limits_db: [low, high] };

  const { velocity_start_mps: start, velocity_step_mps: step, time_step_s } = newest;
  const rowAt = (velocity_mps) => Math.max(0, Math.min(newest.rows - 1, Math.round((velocity_mps - start) / step)));
  const [first, last] = axes.y.map(rowAt);
  const cols = Math.max(1, Math.min(Math.round(SHOWN_S / time_step_s), MAX_COLUMNS));
  const image = { rows: last - first + 1, cols, x: axes.x, y: [start + step * (first - 0.5), start + step * (last + 0.5)] };
  const shade = shader({ ...newest, limits_db: axes.limits_db });
  plot.draw(axes, () =>
    plot.drawImage(image, (pixels) => {
      for (const part of parts) {
        const left = cols + Math.round((part.time_start_s - endOf(newest)) / time_step_s - 0.5);
        for (let col = Math.max(0, -left); col < Math.min(part.cols, cols - left); col++) {
          for (let row = first; row <= last; row++) pixels[(last - row) * cols + left + col] = shade(part.levels[row * part.cols + col]);
        }
      }
    }),
  );
}
