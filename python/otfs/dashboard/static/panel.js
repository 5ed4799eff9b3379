// What both pages show in the same way: their state, and lists of figures.

import { setText } from "./format.js";

export const element = (id) => document.getElementById(id);

/** Shows a text, or hides its element when there is none. */
export function tell(id, text) {
  setText(element(id), text);
  element(id).hidden = !text;
}

/** The state's name, label and notice if they do not depend on what the page shows. */
export function commonState(link, paused) {
  if (paused) return ["paused", "Paused", ""];
  if (link?.hasEnded) return ["ended", "Ended", ""];
  return link ? null : ["offline", "Offline", "The dashboard's server does not answer.\nTrying again…"];
}

export function drawState(link, [state, label, notice]) {
  document.body.dataset.state = state;
  setText(element("state"), label);
  tell("notice", notice);
  if (link) setText(element("address"), link.address);
}

/** Each figure is a name, a value or undefined, a function that formats it, and whether it is a warning. */
export function drawFigures(list, figures) {
  while (list.children.length > figures.length) list.lastChild.remove();
  while (list.children.length < figures.length) {
    list.appendChild(document.createElement("div")).append(document.createElement("dt"), document.createElement("dd"));
  }
  figures.forEach(([name, value, format, warn], i) => {
    const [term, figure] = list.children[i].children;
    setText(term, name);
    setText(figure, value === undefined || Number.isNaN(value) ? "–" : format(value));
    figure.classList.toggle("warn", Boolean(warn));
  });
}

/** Hands the user a file, named by the time. */
export function download(blob, extension) {
  const link = document.createElement("a");
  link.href = URL.createObjectURL(blob);
  link.download = `otfs-${new Date().toISOString().slice(0, 19).replaceAll(":", "")}Z.${extension}`;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60000);
}
