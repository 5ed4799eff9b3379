// The table of objects: tracks when the radar sends them, otherwise the latest detections.

import { fixed, measured, setText, signed } from "./format.js";
import { isBody } from "./history.js";
import { element, tell } from "./panel.js";
import { theme, trackColour } from "./theme.js";

const MAX_ROWS = 100;
const COLUMNS = ["track", "range", "velocity", "azimuth", "snr", "extent"];
const plural = (number, noun) => `${number} ${noun}${number === 1 ? "" : "s"}`;
const list = new Intl.ListFormat("en-GB");

/** What a user must know before trusting an azimuth. */
function azimuthWarning({ report, detections, targets }) {
  const dead = report?.dead_antennas ?? [];
  const lines = [];
  if (dead.length) {
    const who = `${dead.length > 1 ? "Antennas" : "Antenna"} ${list.format(dead.map(String))} (counted from 0)`;
    const isBlind = detections.length && detections.every(({ azimuth_deg }) => azimuth_deg === undefined);
    lines.push(`${who} ${dead.length > 1 ? "are" : "is"} dead${isBlind ? ", so there is no azimuth" : ""}.`);
  }
  if (targets.some(({ azimuth_aliases_deg }) => azimuth_aliases_deg?.length)) {
    lines.push("Azimuth is ambiguous: the antennas' spacing also allows the angles marked “or”.");
  }
  return lines.join(" ");
}

export class TargetTable {
  #body = document.querySelector("#targets tbody");
  #targets = [];

  constructor(history, { onPick }) {
    Object.assign(this, { history, onPick });
  }

  draw(followedId) {
    const { tracks, detections, targets, hasAzimuth } = this.history;
    this.#targets = targets.slice(0, MAX_ROWS);
    element("targets").classList.toggle("with-azimuth", hasAzimuth);
    // Rows are reused, so that one is not replaced between a press and its release.
    while (this.#body.rows.length > this.#targets.length) this.#body.deleteRow(-1);
    this.#targets.forEach((target, i) => this.#fill(this.#body.rows[i] ?? this.#addRow(i), target, followedId));
    const clutter = tracks && this.history.tracking.objects?.filter((each) => each.clutter).length;
    const counts = [tracks && plural(tracks.length, "track"), plural(detections.length, "detection"), clutter && `${clutter} clutter`];
    setText(element("counts"), counts.filter(Boolean).join(", "));
    element("limit-hit").hidden = !this.history.report?.limit_hit;
    tell("azimuth-warning", azimuthWarning(this.history));
    element("no-targets").hidden = this.#targets.length > 0;
  }

  #addRow(index) {
    const row = this.#body.insertRow();
    for (const className of COLUMNS) {
      Object.assign(row.insertCell(), { className }).append(...["span", "small", "em"].map((tag) => document.createElement(tag)));
    }
    row.tabIndex = 0;
    row.addEventListener("click", () => this.onPick(this.#targets[index]));
    row.addEventListener("keydown", (event) => event.key === "Enter" && row.click());
    return row;
  }

  #fill(row, target, followedId) {
    const tracked = target.id !== undefined;
    const aliases = (target.azimuth_aliases_deg ?? []).map((angle) => `or ${signed(angle, 0)}`);
    const cells = [
      [tracked ? String(target.id) : "–"],
      measured(fixed, target.range_m, target.range_std_m, 1),
      measured(signed, target.velocity_mps, target.velocity_std_mps, 2),
      target.azimuth_deg === undefined ? ["–"] : [...measured(signed, target.azimuth_deg, target.azimuth_std_deg, 1), aliases.join(" ")],
      [target.snr_db === undefined ? "–" : fixed(target.snr_db, 0)],
      isBody(target) ? [`${fixed(target.range_extent_m ?? 0, 1)} m`, `${fixed(target.velocity_extent_mps ?? 0, 1)} m/s`] : ["–"],
    ];
    cells.forEach((texts, i) => [...row.cells[i].children].forEach((line, j) => setText(line, texts[j] ?? "")));
    row.cells[0].style.color = tracked ? trackColour(target.id) : theme.muted;
    row.classList.toggle("coasting", Boolean(target.coasting));
    row.classList.toggle("followed", tracked && target.id === followedId);
  }
}
