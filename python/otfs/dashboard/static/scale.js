// The ends of the map's colour bar: the server's choice, or the user's.

import { element } from "./panel.js";

export class ColourScale {
  #inputs = ["scale-from", "scale-to"].map(element);
  #auto = element("scale-auto");
  #chosen = null;

  constructor({ redraw }) {
    const choose = (limits) => {
      this.#chosen = limits;
      this.#auto.disabled = !limits;
      redraw();
    };
    for (const input of this.#inputs) {
      input.addEventListener("input", () => {
        const [low, high] = this.#inputs.map((each) => each.valueAsNumber);
        const isValid = low >= -1000 && high <= 1000 && high - low >= 0.1;
        for (const each of this.#inputs) each.classList.toggle("warn", !isValid);
        if (isValid) choose([low, high]);
      });
      input.addEventListener("blur", redraw);
    }
    this.#auto.addEventListener("click", () => choose(null));
  }

  /** `map` with the limits that it is to be drawn with. */
  apply(map) {
    if (!map) return map;
    const limits_db = this.#chosen ?? map.limits_db;
    if (!this.#inputs.includes(document.activeElement)) {
      this.#inputs.forEach((input, i) => Object.assign(input, { value: limits_db[i], className: "" }));
    }
    return { ...map, limits_db };
  }
}
