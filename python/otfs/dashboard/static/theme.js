// Colours, from the file that the Qt sink reads too.

export const theme = await (await fetch("theme.json")).json();

export const trackColour = (id) => theme.tracks[(id + theme.tracks.length - 1) % theme.tracks.length];

export function levelGradient(context, x0, y0, x1, y1) {
  const gradient = context.createLinearGradient(x0, y0, x1, y1);
  theme.levels.forEach((colour, i) => gradient.addColorStop(i / (theme.levels.length - 1), colour));
  return gradient;
}

function makePalette() {
  const context = document.createElement("canvas").getContext("2d");
  context.fillStyle = levelGradient(context, 0, 0, 256, 0);
  context.fillRect(0, 0, 256, 1);
  return new Uint32Array(context.getImageData(0, 0, 256, 1).data.buffer);
}

const palette = makePalette();

/** A function from one of this map's stored levels to a pixel. */
export function shader({ limits_db: [low, high], level_step_db: step }) {
  const scale = 255 / (high - low);
  return (level) => palette[Math.max(0, Math.min(255, (level * step - low) * scale)) | 0];
}
