// What is drawn over a plot: detections with error bars, and tracks with trails and their objects' lengths.
// Nothing is drawn inside a ring, so that its peak shows.

import { theme, trackColour } from "./theme.js";

export const SIGMAS = 2;
const CAP_PX = 3;
const RING_CELLS = 1.5;
const [MIN_RING_PX, MAX_RING_PX] = [9, 14]; // A cell that is wider than the ring shows anyway.
const SCATTERER_PX = 4;
const TRAIL_SHADES = 8;
const CASING = `${theme.levels[0]}b0`;

/** Strokes the path over a dark casing, so that it shows on a bright cell too. */
export function outline(context, colour, width) {
  for (const [strokeStyle, lineWidth] of [[CASING, width + 1.5], [colour, width]]) {
    Object.assign(context, { strokeStyle, lineWidth }).stroke();
  }
}

/** The radius in pixels of a ring that clears a peak of `map`. */
export function ringRadius({ toX, toY }, map) {
  const cell = map ? Math.max(toX(map.range_step_m) - toX(0), toY(0) - toY(map.velocity_step_mps)) : 0;
  return Math.min(Math.max(RING_CELLS * cell, MIN_RING_PX), MAX_RING_PX);
}

export function drawDetections({ context, toX, toY }, detections, { radius, small }) {
  const ring = small ? SCATTERER_PX : radius;
  for (const { range_m, velocity_mps, range_std_m = 0, velocity_std_mps = 0 } of detections) {
    const [x, y] = [toX(range_m), toY(velocity_mps)];
    const dx = toX(range_m + SIGMAS * range_std_m) - x;
    const dy = y - toY(velocity_mps + SIGMAS * velocity_std_mps);
    context.beginPath();
    context.arc(x, y, ring, 0, 2 * Math.PI);
    const line = (x0, y0, x1, y1) => {
      context.moveTo(x0, y0);
      context.lineTo(x1, y1);
    };
    for (const side of [-1, 1]) {
      const [endX, endY] = [x + side * dx, y + side * dy];
      if (dx > ring) line(x + side * ring, y, endX, y), line(endX, y - CAP_PX, endX, y + CAP_PX);
      if (dy > ring) line(x, y + side * ring, x, endY), line(x - CAP_PX, endY, x + CAP_PX, endY);
    }
    // A casing would fill a small ring.
    if (small) Object.assign(context, { strokeStyle: theme.detection, lineWidth: 1 }).stroke();
    else outline(context, theme.detection, 1);
  }
}

/** `placeOf` gives a track, or a point of its trail, in the axes' units. */
export function drawTracks(plot, tracks, trails, { placeOf, radius, withExtent }) {
  const { context, toX, toY } = plot;
  const pixelOf = ([x, y]) => [toX(x), toY(y)];
  Object.assign(context, { lineJoin: "round", font: "600 12px system-ui, sans-serif" });
  for (const track of tracks) {
    const [x, y] = pixelOf(placeOf(track));
    const colour = trackColour(track.id);
    Object.assign(context, { strokeStyle: colour, fillStyle: colour, lineWidth: 1.6 });
    context.save();
    context.beginPath();
    context.rect(plot.left, plot.top, plot.width, plot.height);
    context.arc(x, y, radius, 0, 2 * Math.PI);
    context.clip("evenodd");
    drawTrail(context, [...trails.get(track.id), track].map(placeOf).filter(Boolean).map(pixelOf));
    context.restore();
    context.setLineDash(track.coasting ? [3, 3] : []);
    context.beginPath();
    context.arc(x, y, radius, 0, 2 * Math.PI);
    outline(context, colour, 1.6);
    context.setLineDash([]);
    if (withExtent && track.range_extent_m) {
      context.beginPath();
      for (const end of [-0.5, 0.5]) context.lineTo(toX(track.range_m + end * track.range_extent_m), y + radius + 4);
      outline(context, colour, 3);
    }
    const side = x > plot.left + plot.width - 40 ? -1 : 1;
    context.textAlign = side > 0 ? "left" : "right";
    const label = [track.id, x + side * (radius + 1), y + (y < plot.top + radius + 10 ? 1 : -1) * (radius + 3)];
    Object.assign(context, { strokeStyle: CASING, lineWidth: 3 }).strokeText(...label);
    context.fillText(...label);
  }
}

/** A line that fades towards its old end. */
function drawTrail(context, points) {
  const stride = Math.ceil(points.length / TRAIL_SHADES);
  for (let first = 0; first < points.length; first += stride) {
    context.globalAlpha = Math.min(1, (first + stride) / points.length);
    context.beginPath();
    for (const point of points.slice(first, first + stride + 1)) context.lineTo(...point);
    context.stroke();
  }
}
