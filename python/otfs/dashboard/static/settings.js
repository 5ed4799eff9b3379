// The radar's settings, from its status: a summary, and a dialog with all of them.

import { exponential, setText } from "./format.js";
import { element, tell } from "./panel.js";

const short = (value) => String(Number(value.toPrecision(5)));

/** `lines` are KEY=VALUE, or undefined if the radar does not say. */
export function summaryOf(lines, { withPfa }) {
  const values = Object.fromEntries((lines ?? []).map((line) => line.split(/=(.*)/s)));
  const [rows, cols, spacing_hz, carrier_hz] = ["delay_bins", "doppler_bins", "subcarrier_spacing_hz", "carrier_hz"].map(
    (key) => Number(values[`frame.${key}`]),
  );
  const pfa = Number(values["receiver.pfa"]);
  const summary = [
    carrier_hz && `${short(carrier_hz / 1e9)} GHz`,
    rows * spacing_hz && `${short((rows * spacing_hz) / 1e6)} MS/s`,
    rows * cols && `${rows} × ${cols}`,
    withPfa && pfa && `Pfa ${exponential(pfa)}`,
  ];
  return summary.filter(Boolean).join("  ·  ");
}

export function drawSettings(lines, options) {
  tell("summary", summaryOf(lines, options));
  element("show-settings").hidden = !lines;
  setText(element("settings-list"), (lines ?? []).map((line) => line.replace("=", " = ")).join("\n"));
}

element("show-settings").addEventListener("click", () => element("settings").showModal());
element("settings").addEventListener("click", ({ target, currentTarget }) => target === currentTarget && target.close());
