// A canvas with axes in physical units, an image and a colour bar, sharp at any pixel density.

import { digitsFor, fixed } from "./format.js";
import { levelGradient, theme } from "./theme.js";

const MAX_SMOOTH_CELL_PX = 16; // Larger cells would be a blur, so they are drawn as they are.
const WIDE = { left: 62, right: 72, top: 6, bottom: 42, bar: 10 };
const NARROW = { left: 52, right: 54, top: 6, bottom: 42, bar: 6 };

/** The next step of 1, 2, 5, 10, ... */
export function roundStep(rough) {
  const decade = 10 ** Math.floor(Math.log10(rough));
  return decade * [1, 2, 5, 10].find((factor) => factor * decade >= rough);
}

/** Round values between two limits, about `spacing` pixels apart, each with its label. */
function ticks([low, high], pixels, spacing) {
  const step = roundStep((high - low) / Math.max(2, pixels / spacing));
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, i) => {
    const value = (first + i) * step;
    return [value, fixed(value, digitsFor(step))];
  });
}

export class Plot {
  #image = document.createElement("canvas");

  constructor(canvas, { xLabel, yLabel, onResize }) {
    Object.assign(this, { canvas, xLabel, yLabel, context: canvas.getContext("2d") });
    new ResizeObserver(onResize).observe(canvas);
  }

  toX = (value) => this.left + ((value - this.x[0]) / (this.x[1] - this.x[0])) * this.width;
  toY = (value) => this.top + ((this.y[1] - value) / (this.y[1] - this.y[0])) * this.height;
  fromX = (pixel) => this.x[0] + ((pixel - this.left) / this.width) * (this.x[1] - this.x[0]);
  fromY = (pixel) => this.y[1] - ((pixel - this.top) / this.height) * (this.y[1] - this.y[0]);

  contains(px, py) {
    return px >= this.left && px <= this.left + this.width && py >= this.top && py <= this.top + this.height;
  }

  /** Draws everything; `paint` adds the content, clipped to the axes. `isSquare` widens an axis to the other's scale. */
  draw({ x, y, limits_db, isSquare }, paint) {
    const { context } = this;
    this.#layOut({ hasBar: !isSquare });
    const pixel = Math.max((x[1] - x[0]) / this.width, (y[1] - y[0]) / this.height);
    const widen = ([low, high], pixels) => [-1, 1].map((side) => (low + high + side * pixel * pixels) / 2);
    Object.assign(this, isSquare ? { x: widen(x, this.width), y: widen(y, this.height) } : { x, y });
    context.save();
    context.beginPath();
    context.rect(this.left, this.top, this.width, this.height);
    context.fillStyle = theme.levels[0];
    context.fill();
    context.clip();
    paint(context);
    context.restore();
    this.#drawAxes();
    if (limits_db) this.#drawColourBar(limits_db);
  }

  /** Stretches an image over an extent; `fill` gets its pixels, top row first. */
  drawImage({ cols, rows, x, y }, fill) {
    const pixels = new ImageData(cols, rows);
    fill(new Uint32Array(pixels.data.buffer));
    Object.assign(this.#image, { width: cols, height: rows });
    this.#image.getContext("2d").putImageData(pixels, 0, 0);
    const [left, top] = [this.toX(x[0]), this.toY(y[1])];
    const [width, height] = [this.toX(x[1]) - left, this.toY(y[0]) - top];
    this.context.imageSmoothingEnabled = width / cols < MAX_SMOOTH_CELL_PX;
    this.context.drawImage(this.#image, left, top, width, height);
  }

  #layOut({ hasBar }) {
    const { canvas, context } = this;
    const { clientWidth, clientHeight } = canvas;
    const [width, height] = [clientWidth, clientHeight].map((size) => Math.round(size * devicePixelRatio));
    if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
    this.margin = clientWidth < 520 ? NARROW : WIDE;
    this.left = this.margin.left;
    this.top = this.margin.top;
    this.width = Math.max(1, clientWidth - this.left - (hasBar ? this.margin.right : 16));
    this.height = Math.max(1, clientHeight - this.top - this.margin.bottom);
    context.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
    context.clearRect(0, 0, clientWidth, clientHeight);
    context.font = "11px system-ui, sans-serif";
    context.textBaseline = "middle";
  }

  #drawAxes() {
    const { context, left, top, width, height } = this;
    const bottom = top + height;
    for (const [value, label] of ticks(this.x, width, 62)) {
      const px = Math.round(this.toX(value));
      this.#rule(px, top, 1, height, "#ffffff10");
      this.#rule(px, bottom, 1, 5, theme.frame);
      this.#text(label, px, bottom + 14, "center");
    }
    for (const [value, label] of ticks(this.y, height, 28)) {
      const py = Math.round(this.toY(value));
      this.#rule(left, py, width, 1, value === 0 ? "#ffffff28" : "#ffffff10");
      this.#rule(left - 5, py, 5, 1, theme.frame);
      this.#text(label, left - 8, py + 1, "right");
    }
    Object.assign(context, { strokeStyle: theme.frame, lineWidth: 1 });
    context.strokeRect(left - 0.5, top - 0.5, width + 1, height + 1);
    this.#text(this.xLabel, left + width / 2, bottom + 30, "center");
    this.#uprightText(this.yLabel, left > NARROW.left ? 18 : 11);
  }

  #drawColourBar([low, high]) {
    const { top, height, margin } = this;
    const left = this.left + this.width + margin.bar;
    this.#rule(left, top, margin.bar, height, levelGradient(this.context, 0, top + height, 0, top));
    for (const [value, label] of ticks([low, high], height, 34)) {
      this.#text(label, left + margin.bar + 4, top + ((high - value) / (high - low)) * height, "left");
    }
    if (margin === WIDE) this.#uprightText("Power (dB)", this.canvas.clientWidth - 14);
    else this.#text("dB", left + margin.bar + 4, top + height + 30, "left");
  }

  #rule(x, y, width, height, style) {
    this.context.fillStyle = style;
    this.context.fillRect(x, y, width, height);
  }

  #text(text, x, y, align) {
    Object.assign(this.context, { fillStyle: theme.muted, textAlign: align });
    this.context.fillText(text, x, y);
  }

  #uprightText(text, x) {
    this.context.save();
    this.context.translate(x, this.top + this.height / 2);
    this.context.rotate(-Math.PI / 2);
    this.#text(text, 0, 0, "center");
    this.context.restore();
  }
}
