// The data link's page: the constellation, the channel and the receiver's figures.

import { connect } from "./connection.js";
import { count, fixed, setText, signed } from "./format.js";
import { commonState, drawFigures, drawState, element } from "./panel.js";
import { Plot } from "./plot.js";
import { shader, theme } from "./theme.js";

const STALE_MS = 2000;
const RATE_WINDOW_S = 2;
const SYMBOL_REACH = 1.7;
const LIMITS_DB = [-40, 0];
const NAMES = { bpsk: "BPSK", qpsk: "QPSK", qam16: "16-QAM", qam64: "64-QAM" };
const shade = shader({ limits_db: LIMITS_DB, level_step_db: 1 });

const symbolPlot = new Plot(element("symbols"), { xLabel: "In phase", yLabel: "Quadrature", onResize: drawSymbols });
const channelPlot = new Plot(element("channel"), { xLabel: "Delay (µs)", yLabel: "Doppler (kHz)", onResize: drawChannel });

let connection; // Undefined until the server first answers, and null while it does not.
let latest = {};
let pictured = {}; // The last message with a frame in it. It stays, as on the radar's page.
let recent = [];
let heardMs = null;
let paused = false;
let isHeld = false;

function drawSymbols() {
  const { symbols_re = [], symbols_im = [] } = pictured;
  const reach = [-SYMBOL_REACH, SYMBOL_REACH];
  symbolPlot.draw({ x: reach, y: reach, isSquare: true }, (context) => {
    context.fillStyle = theme.tracks[0];
    symbols_re.forEach((re, i) => context.fillRect(symbolPlot.toX(re) - 1, symbolPlot.toY(symbols_im[i]) - 1, 2.5, 2.5));
  });
}

function drawChannel() {
  const { channel } = pictured;
  if (!channel) return channelPlot.draw({ x: [-3, 6], y: [-10, 10], limits_db: LIMITS_DB }, () => {});
  const { rows, cols, levels_db } = channel;
  const edges = (start, step, cells, scale) => [(start - step / 2) * scale, (start + (cells - 0.5) * step) * scale];
  const x = edges(channel.delay_start_s, channel.delay_step_s, cols, 1e6);
  const y = edges(channel.doppler_start_hz, channel.doppler_step_hz, rows, 1e-3);
  channelPlot.draw({ x, y, limits_db: LIMITS_DB }, () =>
    channelPlot.drawImage({ rows, cols, x, y }, (pixels) =>
      levels_db.forEach((level, i) => (pixels[(rows - 1 - Math.floor(i / cols)) * cols + (i % cols)] = shade(level))),
    ),
  );
}

/** The state's name, its label, and what to tell the user. */
function describe() {
  if (heardMs === null) return ["waiting", "No data", `No link yet from ${connection.address}.\nStart otfs receive with --zmq and this address.`];
  if (isHeld) return ["held", "Held", ""];
  if (performance.now() - heardMs > STALE_MS) return ["stale", "Stale", "This picture is old; it resumes when the receiver does."];
  return latest.locked ? ["live", "Locked", ""] : ["waiting", "Searching", "No sender is heard."];
}

function drawText() {
  if (connection === undefined) return;
  drawState(connection, commonState(connection, paused) ?? describe());
  const { constellation, code_rate } = pictured;
  setText(element("mode"), constellation ? `${NAMES[constellation] ?? constellation}, rate ${code_rate ?? "?"}` : "");

  const [first = latest] = recent;
  const rate = (8 * (latest.packet_bytes - first.packet_bytes)) / (latest.time_s - first.time_s);
  const decibels = (value) => `${fixed(value, 1)} dB`;
  const figures = [
    ["SNR", latest.snr_db, decibels],
    ["SINR, equalised", latest.sinr_db, decibels],
    ["Carrier offset", latest.carrier_offset_hz, (value) => `${signed(value / 1e3, 2)} kHz`],
    ["Sample clock", latest.clock_offset_ppm, (value) => `${signed(value, 1)} ppm`],
    ["Frames", latest.frames, count],
    ["Headers failed", latest.bad_headers, count, latest.bad_headers > 0],
    ["Blocks passed", latest.good_blocks, count],
    ["Blocks failed", latest.bad_blocks, count, latest.bad_blocks > 0],
    ["Packets", latest.packets, count],
    ["Delivered", rate, (value) => `${fixed(value / 1e6, 2)} Mbit/s`],
  ];
  drawFigures(element("figures"), figures);
}

element("pause").addEventListener("click", ({ target }) => {
  paused = !paused;
  target.textContent = paused ? "Resume" : "Pause";
  drawText();
});
setInterval(drawText, 200);

connect({
  onUpdate(update) {
    connection = update.link;
    isHeld = Boolean(update.controls.hold);
    element("other-page").hidden = connection.silent_s === null;
    if (!update.data_link) return;
    heardMs = performance.now() - 1000 * update.data_link.age_s;
    if (paused) return;
    latest = update.data_link;
    if (latest.locked) pictured = latest;
    recent = recent.filter(({ time_s }) => time_s < latest.time_s && time_s > latest.time_s - RATE_WINDOW_S);
    recent.push({ time_s: latest.time_s, packet_bytes: latest.packet_bytes });
    drawSymbols();
    drawChannel();
  },
  onLoss() {
    connection = null;
  },
});
