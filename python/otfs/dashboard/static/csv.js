// Exports the detections and tracks that the page has received.

import { scalars } from "./history.js";

// These come first and always. Every other number or flag that the messages hold follows them.
const FIRST_COLUMNS = ["kind", "frame", "time_s", "id", "range_m", "velocity_mps", "range_std_m", "velocity_std_mps", "snr_db"];

/** Quoted, and with an apostrophe before anything that a spreadsheet would run as a formula. */
function quote(text) {
  const inert = /^[\s=+\-@＝＋－＠]/.test(text) ? `'${text}` : text;
  return text && `"${inert.replaceAll('"', '""')}"`;
}

export function downloadCsv(log) {
  const rows = log.flatMap(({ kind, fields, items, message }) =>
    items.map((item) => [{ ...fields, ...scalars(item), kind }, quote(message)]),
  );
  const keys = new Set(FIRST_COLUMNS);
  for (const [row] of rows) for (const key in row) keys.add(key);
  const columns = [...keys];
  const lines = [[...columns, "status"], ...rows.map(([row, status]) => [...columns.map((key) => row[key]), status])].map(String);
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob([lines.join("\r\n"), "\r\n"], { type: "text/csv" }));
  link.download = `otfs-${new Date().toISOString().slice(0, 19).replaceAll(":", "")}Z.csv`;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60000);
}
