// Joins the connection, the history and the views.

import { AboveView } from "./above.js";
import { connect } from "./connection.js";
import { ControlBar } from "./controls.js";
import { downloadCsv } from "./csv.js";
import { DopplerView } from "./doppler.js";
import { count, fixed } from "./format.js";
import { History } from "./history.js";
import { MapView } from "./map.js";
import { element } from "./panel.js";
import { downloadPicture } from "./picture.js";
import { ColourScale } from "./scale.js";
import { drawSettings, summaryOf } from "./settings.js";
import { Span } from "./span.js";
import { StatusView } from "./status.js";
import { TargetTable } from "./table.js";

// Digits that change faster than this cannot be read.
const TEXT_INTERVAL_MS = 200;

const history = new History();
const span = new Span(history, { redraw });
const map = new MapView(history, { redraw, onPick: span.pick });
const above = new AboveView(history, { redraw, onPick: span.pick });
const scale = new ColourScale({ redraw });
const doppler = new DopplerView(history, { redraw });
const table = new TargetTable(history, { onPick: span.pick });
const status = new StatusView(history);
const controls = new ControlBar();

let link; // Undefined until the server first answers, and null while it does not.
let offered = {}; // The values of the controls that the radar offers.
let paused = false;
let drawPending = false;

function redraw() {
  if (drawPending) return;
  drawPending = true;
  requestAnimationFrame(() => {
    drawPending = false;
    span.update();
    const shown = scale.apply(history.map);
    above.draw();
    map.draw(shown, span.spectrogram ? null : span.limits);
    doppler.draw(span, shown, map.plot.y, map.isZoomed);
  });
}

function refreshText() {
  if (link === undefined) return;
  table.draw(span.trackId);
  if (!link || link.hasEnded) offered = {};
  controls.draw(offered);
  status.draw(link, paused, controls);
  drawSettings(history.status?.settings, { withPfa: !("pfa" in offered) });
}

element("pause").addEventListener("click", ({ target }) => {
  paused = !paused;
  target.textContent = paused ? "Resume" : "Pause";
  refreshText();
});
element("export").addEventListener("click", () => downloadCsv(history.log));
element("picture").addEventListener("click", () => {
  const { latest } = history;
  const when = latest && `Frame ${count(latest.frame)} at ${fixed(latest.time_s, 3)} s`;
  downloadPicture([when, summaryOf(history.status?.settings, { withPfa: true })].filter(Boolean).join("  ·  "));
});
setInterval(refreshText, TEXT_INTERVAL_MS);

connect({
  onUpdate(update) {
    ({ link, controls: offered } = update);
    if (update.data_link) {
      element("other-page").hidden = false;
      // A bistatic radar's first report comes after its link's first message.
      const hasRadar = link.silent_s !== null || update.status || history.status || "pfa" in offered;
      if (!hasRadar) location.replace("link.html");
    }
    if (paused) return;
    history.add(update);
    if (update.maps.length || update.spectrograms.length || update.report || update.tracks) redraw();
  },
  onLoss() {
    link = null;
  },
});
