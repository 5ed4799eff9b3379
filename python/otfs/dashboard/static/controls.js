// The controls of a radar that launched this dashboard. Each shows only while the radar offers it.

import { digitsFor, exponential, fixed, setText } from "./format.js";
import { element, tell } from "./panel.js";

const ANSWER_MS = 10000;

export class ControlBar {
  #values = {};
  #unanswered = 0;
  #isDragging = false;
  #isTyping = false;

  constructor() {
    const on = (id, type, handle) => element(id).addEventListener(type, ({ target }) => handle(target));
    on("pfa", "input", () => (this.#isTyping = true));
    on("pfa", "blur", () => (this.#isTyping = false));
    on("pfa", "change", ({ value }) => {
      this.#isTyping = false;
      const number = Number(value.replace("−", "-"));
      this.#send({ pfa: value.trim() && Number.isFinite(number) ? number : value.slice(0, 20) });
    });
    on("map-view", "change", ({ value }) => this.#send({ map_view: value }));
    on("record", "click", () => this.#send({ record: !this.#values.record.is_on }));
    on("hold", "click", () => this.#send({ hold: !this.#values.hold }));
    on("loop", "change", ({ checked }) => this.#send({ loop: checked }));
    on("position", "pointerdown", () => (this.#isDragging = true));
    for (const type of ["pointerup", "pointercancel"]) addEventListener(type, () => (this.#isDragging = false));
    // While it is dragged, the slider sends only as fast as the radar answers.
    on("position", "input", ({ valueAsNumber }) => this.#unanswered || this.#send({ position: valueAsNumber }));
    on("position", "change", ({ valueAsNumber }) => this.#send({ position: valueAsNumber }));
  }

  get isReplay() {
    return "position" in this.#values;
  }

  get isHeld() {
    return Boolean(this.#values.hold);
  }

  /** Shows the radar's values; with none, the controls go. */
  draw(values) {
    if (this.#unanswered) return; // Those are from before the command.
    this.#values = values;
    for (const each of document.querySelectorAll("[data-control]")) each.hidden = !(each.dataset.control in values);
    element("pause").hidden = this.isReplay;
    const { pfa, map_view, record, position } = values;
    if (pfa && !this.#isTyping) setValue("pfa", exponential(pfa));
    if (map_view) setValue("map-view", map_view);
    if (record) this.#drawRecording(record);
    if (position) this.#drawReplay(values);
  }

  #drawRecording({ is_on, name, duration_s, bytes, error }) {
    setText(element("record"), is_on ? "Stop" : "Record");
    element("record").classList.toggle("on", is_on);
    const size = bytes < 1e9 ? `${fixed(bytes / 1e6, 0)} MB` : `${fixed(bytes / 1e9, 1)} GB`;
    tell("recording", error || (name && `${is_on ? "Recording" : "Recorded"} ${name}: ${fixed(duration_s, 1)} s, ${size}`));
    element("recording").classList.toggle("warn", Boolean(error));
  }

  #drawReplay({ hold, loop, position: { frame, frames, frame_s } }) {
    setText(element("hold"), hold ? "Play" : "Hold");
    element("loop").checked = loop;
    element("position").max = frames - 1;
    if (!this.#isDragging) setValue("position", String(frame));
    const [now, end] = [frame + 1, frames].map((each) => fixed(each * frame_s, digitsFor(frame_s)));
    setText(element("time"), `${now} of ${end} s`);
    element("time").style.minWidth = `${2 * end.length + 5}ch`;
  }

  async #send(command) {
    let [values, refusal] = [this.#values, ""];
    this.#unanswered++;
    try {
      const response = await fetch("command", {
        method: "POST",
        headers: { "Content-Type": "application/json" },
        body: JSON.stringify(command),
        signal: AbortSignal.timeout(ANSWER_MS),
      });
      if (response.ok) values = await response.json();
      else refusal = `Refused: ${await response.text()}`;
    } catch {
      refusal = "The radar did not answer.";
    }
    this.#unanswered--;
    tell("refusal", refusal);
    this.draw(values);
  }
}

/** Leaves a selection or an open list alone when nothing has changed. */
function setValue(id, value) {
  if (element(id).value !== value) element(id).value = value;
}
