// Says whether what is on the screen is live, and shows the radar's own status.

import { count, fixed, setText } from "./format.js";
import { commonState, drawFigures, drawState, element, tell } from "./panel.js";

const STALE_S = 2;
const RATE_WINDOW_MS = 2000;
// A report's fields that have a place of their own on the page.
const NUISANCES = [
  ["interference_db", "Interference cut out", 1, "dB"],
  ["blanked_share", "Time blanked", 100, "%"],
  ["notched_share", "Band notched", 100, "%"],
  ["outside_echoes_db", "Echoes outside", 1, "dB"],
  ["distortion_db", "Amplifier distortion", 1, "dB"],
];
const PLACED = ["frame", "time_s", "limit_hit", "cancellation_db", "transmitter_x_m", "transmitter_y_m", ...NUISANCES.map(([key]) => key)];

/** A figure for each nuisance that the radar is removing. */
function nuisanceFigures(known) {
  const present = NUISANCES.filter(([key]) => typeof known[key] === "number");
  return present.map(([key, name, scale, unit]) => [name, known[key], (value) => `${fixed(scale * value, 1)} ${unit}`, true]);
}

/** A figure for each other number or flag in a report, under its key. */
function otherFigures(report) {
  const format = (value) => (typeof value === "boolean" ? (value ? "yes" : "no") : fixed(value, Number.isInteger(value) ? 0 : 1));
  const others = Object.entries(report ?? {}).filter(([key, value]) => typeof value !== "object" && !PLACED.includes(key));
  return others.map(([key, value]) => [key[0].toUpperCase() + key.slice(1).replaceAll("_", " "), value, format]);
}

/** The state's name, its label, and what to tell the user. */
function describe(link, { isReplay, isHeld }) {
  if (isHeld) return ["held", "Held", ""];
  if (link.silent_s === null && isReplay) return ["waiting", "Starting", ""];
  if (link.silent_s === null) {
    return ["waiting", "No data", `No data yet from ${link.address}.\nStart a radar with --zmq and this address.`];
  }
  if (link.silent_s > STALE_S) {
    return ["stale", "Stale", `No data for ${count(link.silent_s)} s.\nThis picture is old; it resumes when the radar does.`];
  }
  return ["live", isReplay ? "Playing" : "Live", ""];
}

export class StatusView {
  #samples = [];

  constructor(history) {
    this.history = history;
  }

  /** `link` is null when the server is gone. */
  draw(link, paused, controls) {
    drawState(link, commonState(link, paused) ?? describe(link, controls));
    tell("message", this.history.status?.message ?? "");
    this.#drawFigures(link);
  }

  #drawFigures(link) {
    const { latest } = this.history;
    const status = this.history.status ?? {};
    const dropped = Object.entries(link?.dropped ?? {}).filter(([, number]) => number > 0);
    setText(element("dropped"), dropped.map(([reason, n]) => `${count(n)} ${reason}`).join(", ") || "0");
    element("dropped").classList.toggle("warn", dropped.length > 0);
    const decimal = (unit) => (value) => `${fixed(value, 1)} ${unit}`;
    const figures = [
      ["Frame", latest?.frame, count],
      ["Radar time", latest?.time_s, decimal("s")],
      ["Reports a second", this.#reportRate(link), count],
      ["Frames processed", status.frames_processed, count],
      ["Frames skipped", status.frames_skipped, count, status.frames_skipped > 0],
      ["Frames lost", status.frames_lost, count, status.frames_lost > 0],
      [status.clipping ? "Level: clipping" : "Level", status.level_dbfs, decimal("dBFS"), status.clipping],
      ["Cancellation", status.cancellation_db ?? latest?.cancellation_db, decimal("dB")],
      ["Offset (samples)", status.offset_samples, (value) => fixed(value, 2)],
      ...[
        ["Carrier offset", status.carrier_offset_hz, decimal("Hz")],
        ["Sample clock", status.clock_offset_ppm, (value) => `${fixed(value, 2)} ppm`],
      ].filter(([, value]) => Number.isFinite(value)),
      ...nuisanceFigures({ ...this.history.report, ...status }),
      ...otherFigures(this.history.report),
    ];
    drawFigures(element("status"), figures);
  }

  #reportRate(link) {
    if (!link) {
      this.#samples = [];
      return undefined;
    }
    const now = performance.now();
    this.#samples.push([now, link.reports]);
    while (now - this.#samples[1]?.[0] > RATE_WINDOW_MS) this.#samples.shift();
    const [then, reports] = this.#samples[0];
    return now > then ? Math.max(0, (1000 * (link.reports - reports)) / (now - then)) : undefined;
  }
}
