// The table of objects: tracks when the radar sends them, otherwise the latest detections.

import { digitsFor, fixed, setText, signed } from "./format.js";
import { isBody } from "./history.js";
import { theme, trackColour } from "./theme.js";

const MAX_ROWS = 100;
const plural = (number, noun) => `${number} ${noun}${number === 1 ? "" : "s"}`;

function deviation(std) {
  if (std === undefined) return "";
  return std < 0.001 ? "<0.001" : `±${fixed(std, digitsFor(std))}`;
}

export class TargetTable {
  #body = document.querySelector("#targets tbody");
  #targets = [];

  constructor(history, { onPick }) {
    Object.assign(this, { history, onPick });
  }

  draw(followedId) {
    const { tracks, detections } = this.history;
    this.#targets = (tracks ?? detections).slice(0, MAX_ROWS);
    // Rows are reused, so that one is not replaced between a press and its release.
    while (this.#body.rows.length > this.#targets.length) this.#body.deleteRow(-1);
    this.#targets.forEach((target, i) => this.#fill(this.#body.rows[i] ?? this.#addRow(i), target, followedId));
    const clutter = tracks && this.history.tracking.objects?.filter((each) => each.clutter).length;
    const counts = [tracks && plural(tracks.length, "track"), plural(detections.length, "detection"), clutter && `${clutter} clutter`];
    setText(document.getElementById("counts"), counts.filter(Boolean).join(", "));
    document.getElementById("limit-hit").hidden = !this.history.report?.limit_hit;
    document.getElementById("no-targets").hidden = this.#targets.length > 0;
  }

  #addRow(index) {
    const row = this.#body.insertRow();
    for (let i = 0; i < 5; i++) row.insertCell().append(document.createElement("span"));
    for (const i of [1, 2, 4]) row.cells[i].append(document.createElement("small"));
    row.tabIndex = 0;
    row.addEventListener("click", () => this.onPick(this.#targets[index]));
    row.addEventListener("keydown", (event) => event.key === "Enter" && row.click());
    return row;
  }

  #fill(row, target, followedId) {
    const tracked = target.id !== undefined;
    const texts = [
      tracked ? String(target.id) : "–",
      fixed(target.range_m, 1),
      deviation(target.range_std_m),
      signed(target.velocity_mps, 2),
      deviation(target.velocity_std_mps),
      target.snr_db === undefined ? "–" : fixed(target.snr_db, 0),
      isBody(target) ? `${fixed(target.range_extent_m ?? 0, 1)} m` : "–",
      isBody(target) ? `${fixed(target.velocity_extent_mps ?? 0, 1)} m/s` : "",
    ];
    row.querySelectorAll("span, small").forEach((element, i) => setText(element, texts[i]));
    row.cells[0].style.color = tracked ? trackColour(target.id) : theme.muted;
    row.classList.toggle("coasting", Boolean(target.coasting));
    row.classList.toggle("followed", tracked && target.id === followedId);
  }
}
