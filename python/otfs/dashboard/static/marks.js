// What is drawn over the map: detections with error bars, and tracks with trails and their objects' lengths.

import { theme, trackColour } from "./theme.js";

const ERROR_BAR_SIGMAS = 2;
const CAP_PX = 3;
const DETECTION_PX = 6;
const SCATTERER_PX = 2;
const RING_PX = 11;
const TRAIL_SHADES = 8;
const CASING = `${theme.levels[0]}b0`;

/** Strokes the path over a dark casing, so that it shows on a bright cell too. */
function outline(context, colour, width) {
  for (const [strokeStyle, lineWidth] of [[CASING, width + 2], [colour, width]]) {
    Object.assign(context, { strokeStyle, lineWidth }).stroke();
  }
}

export function drawDetections({ context, toX, toY }, detections, { small }) {
  for (const { range_m, velocity_mps, range_std_m = 0, velocity_std_mps = 0 } of detections) {
    const [x, y] = [toX(range_m), toY(velocity_mps)];
    const dx = toX(range_m + ERROR_BAR_SIGMAS * range_std_m) - x;
    const dy = y - toY(velocity_mps + ERROR_BAR_SIGMAS * velocity_std_mps);
    context.beginPath();
    context.arc(x, y, small ? SCATTERER_PX : DETECTION_PX, 0, 2 * Math.PI); // Hollow, so that the peak shows.
    const line = (x0, y0, x1, y1) => {
      context.moveTo(x0, y0);
      context.lineTo(x1, y1);
    };
    if (dx > 1) line(x - dx, y, x + dx, y);
    if (dy > 1) line(x, y - dy, x, y + dy);
    for (const side of [-1, 1]) {
      if (dx > CAP_PX) line(x + side * dx, y - CAP_PX, x + side * dx, y + CAP_PX);
      if (dy > CAP_PX) line(x - CAP_PX, y + side * dy, x + CAP_PX, y + side * dy);
    }
    outline(context, theme.detection, 1);
  }
}

export function drawTracks(plot, tracks, trails) {
  const { context, toX, toY } = plot;
  Object.assign(context, { lineJoin: "round", font: "600 12px system-ui, sans-serif" });
  for (const track of tracks) {
    const [x, y] = [toX(track.range_m), toY(track.velocity_mps)];
    const colour = trackColour(track.id);
    Object.assign(context, { strokeStyle: colour, fillStyle: colour, lineWidth: 1.6 });
    drawTrail(plot, [...trails.get(track.id), track]);
    context.setLineDash(track.coasting ? [3, 3] : []);
    context.beginPath();
    context.arc(x, y, RING_PX, 0, 2 * Math.PI);
    outline(context, colour, 1.6);
    context.setLineDash([]);
    if (track.range_extent_m) {
      context.beginPath();
      for (const end of [-0.5, 0.5]) context.lineTo(toX(track.range_m + end * track.range_extent_m), y);
      outline(context, colour, 3);
    }
    const side = x > plot.left + plot.width - 40 ? -1 : 1;
    context.textAlign = side > 0 ? "left" : "right";
    const label = [track.id, x + side * (RING_PX + 1), y < plot.top + 22 ? y + 15 : y - 14];
    Object.assign(context, { strokeStyle: CASING, lineWidth: 3 }).strokeText(...label);
    context.fillText(...label);
  }
}

/** A line that fades towards its old end. */
function drawTrail({ context, toX, toY }, points) {
  const stride = Math.ceil(points.length / TRAIL_SHADES);
  for (let first = 0; first < points.length; first += stride) {
    context.globalAlpha = Math.min(1, (first + stride) / points.length);
    context.beginPath();
    for (const point of points.slice(first, first + stride + 1)) {
      context.lineTo(toX(point.range_m), toY(point.velocity_mps));
    }
    context.stroke();
  }
  context.globalAlpha = 1;
}
