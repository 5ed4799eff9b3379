// The view from above, for a radar that measures azimuth. y points along broadside, and x along the array.

import { digitsFor, fixed, signed } from "./format.js";
import { RADIANS, extentOf, polar } from "./history.js";
import { SIGMAS, drawTracks, outline } from "./marks.js";
import { element } from "./panel.js";
import { Plot, roundStep } from "./plot.js";
import { Pointing } from "./pointing.js";
import { theme, trackColour } from "./theme.js";

const TRACK_PX = 7;
const DOT_PX = 2;
const ALIAS_PX = 5;
const SPOKES_DEG = [-60, -30, 0, 30, 60];
const MIN_REACH_M = 5;
const STEPS = Array.from({ length: 49 }, (_, i) => i / 48);
const CIRCLE = STEPS.map((step) => [Math.cos(2 * Math.PI * step), Math.sin(2 * Math.PI * step)]);

/** The points of a target's error ellipse. From range and azimuth it is bent along its range ring. */
function ellipseOf(target) {
  const { x_m, y_m, x_std_m, y_std_m, xy_correlation: r = 0 } = target;
  if (x_m !== undefined) {
    if (x_std_m === undefined || y_std_m === undefined) return [];
    const across = Math.sqrt(Math.max(0, 1 - r * r));
    return CIRCLE.map(([u, v]) => [x_m + SIGMAS * x_std_m * u, y_m + SIGMAS * y_std_m * (r * u + across * v)]);
  }
  const { range_m, range_std_m = 0, azimuth_deg, azimuth_std_deg = 0 } = target;
  const spread_deg = Math.min(SIGMAS * azimuth_std_deg, 180);
  const inFront = (angle_deg) => Math.max(-90, Math.min(90, angle_deg));
  return CIRCLE.map(([u, v]) => polar(range_m + SIGMAS * range_std_m * u, inFront(azimuth_deg + spread_deg * v)));
}

/** Where the ray at an azimuth meets a range: a circle's, or with a transmitter elsewhere an ellipse's. */
function placeAt(range_m, azimuth_deg, [x_m, y_m] = [0, 0]) {
  const [dx, dy] = polar(1, azimuth_deg);
  const [baseline_m, beyond_m] = [Math.hypot(x_m, y_m), Math.max(range_m, 1e-9)];
  const aside_m = Math.max(baseline_m - x_m * dx - y_m * dy, 0);
  return polar((beyond_m * (baseline_m + beyond_m)) / (beyond_m + aside_m / 2), azimuth_deg);
}

/** Where else a target may be. */
const aliasesOf = ({ range_m, azimuth_aliases_deg = [] }, transmitter) => azimuth_aliases_deg.map((angle) => placeAt(range_m, angle, transmitter));

export class AboveView {
  #pointing;
  /** How far the axes go to each side, ahead and behind. */
  #reach_m = [0, 0, 0];

  constructor(history, { redraw, onPick }) {
    const { placeOf } = history;
    this.history = history;
    this.plot = new Plot(element("above"), { xLabel: "x, along the array (m)", yLabel: "y, ahead (m)", onResize: redraw });
    const places = () => history.targets.filter(placeOf).map((target) => [target, ...placeOf(target)]);
    this.#pointing = new Pointing(this.plot, { redraw, places, onPick });
  }

  draw() {
    const { plot, history } = this;
    const { placeOf } = history;
    element("above-panel").hidden = !history.hasPlane;
    if (!history.hasPlane) return;
    const [detections, tracks] = [history.detections, history.tracks ?? []].map((each) => each.filter(placeOf));
    plot.draw({ ...(this.#pointing.zoom ?? this.#extent(tracks, detections)), isSquare: true }, (context) => {
      this.#drawGrid();
      for (const target of detections) {
        this.#drawAliases(target);
        this.#trace(ellipseOf(target));
        outline(context, `${theme.detection}a0`, 1);
      }
      for (const track of tracks) {
        this.#trace(ellipseOf(track));
        Object.assign(context, { fillStyle: `${trackColour(track.id)}40` }).fill();
        outline(context, trackColour(track.id), 1);
      }
      drawTracks(plot, tracks, history.trails, { placeOf, radius: TRACK_PX });
      for (const target of detections) {
        this.#circle(placeOf(target), DOT_PX);
        Object.assign(context, { fillStyle: theme.detection }).fill();
      }
      this.#pointing.draw((x, y, pixel_m) => {
        const [sideways, ahead, distance] = [x, y, Math.hypot(x, y)].map((value) => fixed(value, digitsFor(pixel_m)));
        return [`x ${sideways}`, `y ${ahead}`, `${distance} m at ${signed(Math.atan2(x, y) / RADIANS, 1)}°`];
      });
    });
  }

  /** Holds the tracks and their trails, which no false alarm moves. It changes in steps, so that the axes rest. */
  #extent(tracks, detections) {
    const { map, trails, placeOf, transmitter } = this.history;
    const shown = tracks.length ? tracks : detections;
    const places = [
      ...shown.flatMap((target) => [target, ...(trails.get(target.id) ?? [])].map(placeOf).filter(Boolean)),
      ...shown.flatMap((target) => aliasesOf(target, transmitter)),
      ...(transmitter ? [transmitter] : []),
    ];
    if (!places.length && map && !this.#reach_m[1]) places.push([0, extentOf(map).x[1] / 2]);
    const needed = [([x]) => Math.abs(x), ([, y]) => y, ([, y]) => -y].map((along) =>
      places.reduce((most, place) => Math.max(most, along(place)), 0),
    );
    const size_m = Math.max(...needed, MIN_REACH_M);
    const isTight = needed.some((need, i) => need > 0.95 * this.#reach_m[i]);
    const isLoose = tracks.length && size_m < 0.4 * Math.max(...this.#reach_m);
    if (isTight || isLoose || !this.#reach_m[1]) {
      const step_m = roundStep(size_m / 10);
      const least_m = [size_m / 4, size_m / 4, 0];
      this.#reach_m = needed.map((need, i) => {
        const held = isLoose ? 0 : this.#reach_m[i];
        return Math.max(held, step_m * Math.ceil(Math.max(1.15 * need, least_m[i]) / step_m));
      });
    }
    const [side, ahead, behind] = this.#reach_m;
    return { x: [-side, side], y: [-behind - 0.04 * ahead, ahead] };
  }

  /** Rings of equal distance, spokes of equal azimuth, the array at the origin, and a bistatic transmitter. */
  #drawGrid() {
    const { plot } = this;
    const { context, toX, toY } = plot;
    const nearest = ([low, high]) => Math.max(low, -high, 0);
    const farthest = ([low, high]) => Math.max(-low, high);
    const [near_m, far_m] = [nearest, farthest].map((pick) => Math.hypot(pick(plot.x), pick(plot.y)));
    const step_m = roundStep((far_m - near_m) / 8);
    Object.assign(context, { strokeStyle: "#ffffff1c", fillStyle: theme.muted, lineWidth: 1, textAlign: "center" });
    for (let ring = Math.ceil(near_m / step_m); ring * step_m < far_m; ring++) {
      this.#circle([0, 0], toX(ring * step_m) - toX(0));
      context.stroke();
    }
    for (const angle of SPOKES_DEG) {
      this.#trace([near_m, far_m].map((range_m) => polar(range_m, angle)));
      context.stroke();
      const [dx, dy] = polar(1, angle);
      const side_m = plot.fromX(dx > 0 ? plot.left + plot.width - 20 : plot.left + 20);
      const edge_m = Math.min(plot.fromY(plot.top + 12) / dy, dx ? side_m / dx : Infinity);
      if (edge_m > 0) context.fillText(`${signed(angle, 0)}°`, toX(edge_m * dx), toY(edge_m * dy));
    }
    Object.assign(context, { fillStyle: theme.text }).fillRect(toX(0) - 8, toY(0) - 1.5, 16, 3);
    if (!this.history.transmitter) return;
    const [x, y] = this.history.transmitter;
    context.fillRect(toX(x) - 3, toY(y) - 3, 6, 6);
    context.fillText("Tx", toX(x), toY(y) - 12);
  }

  /** A dashed ring at each other angle that the spacing allows, on a dotted arc through the target. */
  #drawAliases(target) {
    const { transmitter } = this.history;
    const { context } = this.plot;
    const { azimuth_deg, azimuth_aliases_deg } = target;
    if (azimuth_deg === undefined || !azimuth_aliases_deg?.length) return;
    const [first, last] = [Math.min, Math.max].map((pick) => pick(azimuth_deg, ...azimuth_aliases_deg));
    Object.assign(context, { strokeStyle: theme.muted, lineWidth: 1 }).setLineDash([1, 4]);
    this.#trace(STEPS.map((step) => placeAt(target.range_m, first + step * (last - first), transmitter)));
    context.stroke();
    Object.assign(context, { strokeStyle: theme.detection }).setLineDash([3, 2]);
    for (const alias of aliasesOf(target, transmitter)) {
      this.#circle(alias, ALIAS_PX);
      context.stroke();
    }
    context.setLineDash([]);
  }

  #trace(points) {
    const { context, toX, toY } = this.plot;
    context.beginPath();
    for (const [x, y] of points) context.lineTo(toX(x), toY(y));
  }

  #circle([x, y], pixels) {
    const { context, toX, toY } = this.plot;
    context.beginPath();
    context.arc(toX(x), toY(y), pixels, 0, 2 * Math.PI);
  }
}
