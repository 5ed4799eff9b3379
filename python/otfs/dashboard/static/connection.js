// The WebSocket to the dashboard's server, kept open through restarts and silences.

const RETRY_MS = 500;
const SILENCE_MS = 5000;

function decode(buffer) {
  const length = new DataView(buffer).getUint32(0, true);
  const update = JSON.parse(new TextDecoder().decode(new Uint8Array(buffer, 4, length)));
  let start = 4 + length;
  for (const map of [...update.maps, ...update.spectrograms]) {
    map.levels = new Int16Array(buffer.slice(start, start + 2 * map.rows * map.cols));
    start += map.levels.byteLength;
  }
  return update;
}

/** `onUpdate` gets each update. `onLoss` is told when the server goes, unless its radar has ended. */
export function connect(handlers, hasEnded = false) {
  const socket = new WebSocket(new URL("ws", location.href).href.replace(/^http/, "ws"));
  let watchdog = setTimeout(giveUp, SILENCE_MS);

  function giveUp() {
    clearTimeout(watchdog);
    socket.onopen = socket.onmessage = socket.onclose = null;
    socket.close();
    if (!hasEnded) handlers.onLoss();
    setTimeout(() => connect(handlers, hasEnded), RETRY_MS);
  }

  // The server sends one update for each request, so a slow page never builds a backlog.
  function request() {
    clearTimeout(watchdog);
    watchdog = setTimeout(giveUp, SILENCE_MS);
    socket.send("next");
  }

  socket.binaryType = "arraybuffer";
  socket.onopen = request;
  socket.onclose = giveUp;
  socket.onmessage = ({ data }) => {
    request();
    const update = decode(data);
    hasEnded = update.link.hasEnded = update.is_last;
    handlers.onUpdate(update);
  };
}
