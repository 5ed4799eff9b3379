// Saves the plots as one PNG, each under its title and where it stands on the page.

import { download } from "./panel.js";
import { theme } from "./theme.js";

const TITLE_PX = 34;

export function downloadPicture(caption) {
  const plots = [...document.querySelectorAll("main canvas")].filter((canvas) => canvas.offsetParent);
  const boxes = plots.map((canvas) => canvas.getBoundingClientRect());
  const edge = (pick, side) => pick(...boxes.map((box) => box[side]));
  const [left, top] = [edge(Math.min, "left"), edge(Math.min, "top") - TITLE_PX];
  const [width, height] = [edge(Math.max, "right") - left, edge(Math.max, "bottom") - top + TITLE_PX];
  const picture = document.createElement("canvas");
  Object.assign(picture, { width: width * devicePixelRatio, height: height * devicePixelRatio });
  const context = picture.getContext("2d");
  context.scale(devicePixelRatio, devicePixelRatio);
  Object.assign(context, { fillStyle: theme.panel }).fillRect(0, 0, width, height);
  Object.assign(context, { fillStyle: theme.text, font: "600 13px system-ui, sans-serif" });
  plots.forEach((canvas, i) => {
    const [x, y] = [boxes[i].left - left, boxes[i].top - top];
    context.drawImage(canvas, x, y, boxes[i].width, boxes[i].height);
    context.fillText(canvas.closest("section").querySelector("h2").textContent, x + 14, y - 10);
  });
  Object.assign(context, { fillStyle: theme.muted, font: "12px system-ui, sans-serif" });
  context.fillText(caption, 14, height - 14, width - 28);
  picture.toBlob((blob) => download(blob, "png"));
}
