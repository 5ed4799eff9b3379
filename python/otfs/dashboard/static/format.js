// Numbers as people read them.

export function fixed(value, digits) {
  const text = value.toFixed(digits);
  return Number(text) === 0 ? text.replace("-", "") : text.replace("-", "−");
}

export const signed = (value, digits) => (Number(value.toFixed(digits)) > 0 ? "+" : "") + fixed(value, digits);

export const count = (value) => Math.round(value).toLocaleString("en-US");

/** How many decimals it takes to tell values this far apart. */
export const digitsFor = (step) => Math.max(0, Math.min(6, Math.ceil(-Math.log10(step) - 1e-9)));

/** A value and its deviation, both to the deviation's second digit. With no deviation, to `digits`. */
export function measured(format, value, std, digits) {
  if (std === undefined) return [format(value, digits), ""];
  const places = digitsFor(Number(std.toPrecision(2)) / 10);
  return [format(value, places), `±${fixed(std, places)}`];
}

export const exponential = (value) => value.toExponential().replace("e+0", "");

/** Sets text, never markup, and leaves a selection alone when nothing has changed. */
export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}
