// Joins the connection, the history and the views.

import { connect } from "./connection.js";
import { downloadCsv } from "./csv.js";
import { DopplerView } from "./doppler.js";
import { History } from "./history.js";
import { MapView } from "./map.js";
import { Span } from "./span.js";
import { StatusView } from "./status.js";
import { TargetTable } from "./table.js";

// Digits that change faster than this cannot be read.
const TEXT_INTERVAL_MS = 200;

const history = new History();
const span = new Span(history, { redraw });
const map = new MapView(history, { redraw, onPick: span.pick });
const doppler = new DopplerView(history, { redraw });
const table = new TargetTable(history, { onPick: span.pick });
const status = new StatusView(history);

let link; // Undefined until the server first answers, and null while it does not.
let paused = false;
let drawPending = false;

function redraw() {
  if (drawPending) return;
  drawPending = true;
  requestAnimationFrame(() => {
    drawPending = false;
    span.update();
    map.draw(span.spectrogram ? null : span.limits);
    doppler.draw(span, map.plot.y, map.isZoomed);
  });
}

function refreshText() {
  if (link === undefined) return;
  table.draw(span.trackId);
  status.draw(link, paused);
}

document.getElementById("pause").addEventListener("click", ({ target }) => {
  paused = !paused;
  target.textContent = paused ? "Resume" : "Pause";
  refreshText();
});
document.getElementById("export").addEventListener("click", () => downloadCsv(history.log));
setInterval(refreshText, TEXT_INTERVAL_MS);

connect({
  onUpdate(update) {
    link = update.link;
    if (update.data_link) {
      document.getElementById("other-page").hidden = false;
      if (link.silent_s === null) location.replace("link.html"); // There is no radar to show.
    }
    if (paused) return;
    history.add(update);
    if (update.maps.length || update.spectrograms.length || update.report || update.tracks) redraw();
  },
  onLoss() {
    link = null;
  },
});
