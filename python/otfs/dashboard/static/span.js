// The range span of the micro-Doppler view: all ranges, a fixed span, or one that follows a track.

import { digitsFor, setText } from "./format.js";
import { extentOf } from "./history.js";

const HALF_WIDTH_CELLS = 2;

export class Span {
  #inputs = ["span-from", "span-to"].map((id) => document.getElementById(id));
  #label = document.getElementById("following");
  /** The id of the track being followed, if any. */
  trackId = undefined;
  /** Two ranges in metres, or null for all. */
  limits = null;
  /** The parts of the followed track's own spectrogram, if the radar sends one. */
  spectrogram = undefined;
  #hasChosen = false;

  constructor(history, { redraw }) {
    Object.assign(this, { history, redraw });
    for (const input of this.#inputs) {
      input.addEventListener("input", () => {
        const [from, to] = this.#inputs.map((each) => each.valueAsNumber);
        const limits = [Number.isNaN(from) ? -1e15 : from, Number.isNaN(to) ? 1e15 : to];
        this.#set(undefined, limits.sort((a, b) => a - b));
      });
    }
    document.getElementById("span-all").addEventListener("click", () => this.#set(undefined, null));
  }

  /** Centres on a detection or follows a track; picking the followed track again lets it go. */
  pick = (target) => {
    if (target.id !== undefined && target.id === this.trackId) this.#set(undefined, null);
    else this.#set(target.id, this.#around(target));
  };

  update() {
    const { map, tracks, trails, spectrograms } = this.history;
    let track = tracks?.find(({ id }) => id === this.trackId);
    // Until the user chooses, and when a followed track ends, follow the oldest.
    if (!track && (!this.#hasChosen || this.spectrogram)) track = tracks?.find(({ id }) => spectrograms.has(id));
    if (track) this.limits = this.#around(track);
    else if (this.spectrogram) [this.limits, this.#hasChosen] = [null, false];
    this.trackId = track?.id;
    this.spectrogram = spectrograms.get(this.trackId);
    this.trail = track && trails.get(track.id);
    const idle = this.limits ? "Fixed span" : "All ranges. Pick an object to follow it";
    setText(this.#label, track ? `Following track ${track.id}` : idle);
    if (!map || this.#inputs.includes(document.activeElement)) return;
    const [near, far] = extentOf(map).x;
    (this.limits ?? [0, far]).forEach((limit, i) => {
      const shown = Math.abs(limit) < 1e15 ? limit : [near, far][i];
      this.#inputs[i].value = shown.toFixed(digitsFor(map.range_step_m));
    });
  }

  /** The span at an earlier time: a followed track was elsewhere then. */
  at(time_s) {
    if (!this.trail) return this.limits;
    return this.#around(this.trail.find((point) => point.time_s >= time_s) ?? this.trail.at(-1));
  }

  #around({ range_m }) {
    const half = HALF_WIDTH_CELLS * (this.history.map?.range_step_m ?? 1);
    return [range_m - half, range_m + half];
  }

  #set(trackId, limits) {
    Object.assign(this, { trackId, limits, spectrogram: undefined });
    this.#hasChosen = true;
    this.redraw();
  }
}
