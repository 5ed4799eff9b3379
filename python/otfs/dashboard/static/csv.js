// Exports the detections and tracks that the page has received.

import { fieldsOf } from "./history.js";
import { download } from "./panel.js";

// These come first and always. Every other number, flag or list of numbers that the messages hold follows them.
const FIRST_COLUMNS = ["kind", "frame", "time_s", "id", "range_m", "velocity_mps", "range_std_m", "velocity_std_mps", "snr_db"];

/** Quoted, and with an apostrophe before anything that a spreadsheet would run as a formula. */
function quote(text) {
  const inert = /^[\s=+\-@＝＋－＠]/.test(text) ? `'${text}` : text;
  return text && `"${inert.replaceAll('"', '""')}"`;
}

const cell = (value) => (value?.length > 1 && Array.isArray(value) ? quote(value.join(" ")) : value);

export function downloadCsv(log) {
  const rows = log.flatMap(({ kind, fields, items, message }) =>
    items.map((item) => [{ ...fields, ...fieldsOf(item), kind }, quote(message)]),
  );
  const keys = new Set(FIRST_COLUMNS);
  for (const [row] of rows) for (const key in row) keys.add(key);
  const columns = [...keys];
  const lines = [[...columns, "status"], ...rows.map(([row, status]) => [...columns.map((key) => cell(row[key])), status])].map(String);
  download(new Blob([lines.join("\r\n"), "\r\n"], { type: "text/csv" }), "csv");
}
