// Exports the detections and tracks that the page has received.

const ITEM_COLUMNS = ["id", "range_m", "velocity_mps", "range_std_m", "velocity_std_mps", "snr_db"];

/** Quoted, and with an apostrophe before anything that a spreadsheet would run as a formula. */
function quote(text) {
  const inert = /^[\s=+\-@＝＋－＠]/.test(text) ? `'${text}` : text;
  return text && `"${inert.replaceAll('"', '""')}"`;
}

export function downloadCsv(log) {
  const lines = [["kind", "frame", "time_s", ...ITEM_COLUMNS, "status"].join(",")];
  for (const { kind, frame, time_s, items, message } of log) {
    const status = quote(message);
    for (const item of items) lines.push([kind, frame, time_s, ...ITEM_COLUMNS.map((key) => item[key]), status].join(","));
  }
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob([lines.join("\r\n"), "\r\n"], { type: "text/csv" }));
  link.download = `otfs-${new Date().toISOString().slice(0, 19).replaceAll(":", "")}Z.csv`;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60000);
}
