// Symbols painted once and then copied, which is far quicker than tracing a thousand paths a frame.

import { paintSymbol } from "./symbols.js";

const SIDE = 20; // Holds any symbol with its halo.

export class Stamps {
  #palette;
  #ratio = devicePixelRatio;
  #painted = new Map();

  constructor(palette) {
    this.#palette = palette;
  }

  draw(context, state, tone, x, y, size) {
    const key = `${state.word} ${tone} ${size}`;
    if (!this.#painted.has(key)) this.#painted.set(key, this.#paint(state, tone, size));
    const image = this.#painted.get(key);
    const side = image.width / this.#ratio;
    context.drawImage(image, x - side / 2, y - side / 2, side, side);
  }

  /** The mark of what is selected. */
  ring(context, tone, x, y, radius) {
    context.save();
    context.strokeStyle = this.#palette[tone];
    context.lineWidth = 2;
    context.beginPath();
    context.arc(x, y, radius, 0, 2 * Math.PI);
    context.stroke();
    context.restore();
  }

  #paint(state, tone, size) {
    const scale = size * this.#ratio;
    const image = document.createElement("canvas");
    image.width = image.height = Math.ceil(SIDE * scale);
    const context = image.getContext("2d");
    context.setTransform(scale, 0, 0, scale, image.width / 2, image.height / 2);
    paintSymbol(context, state, this.#palette[tone], this.#palette.ground);
    return image;
  }
}
