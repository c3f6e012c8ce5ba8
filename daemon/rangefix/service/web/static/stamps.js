// Symbols painted once and then copied, which is far quicker than tracing a thousand paths a frame.

import { contextOf } from "./dom.js";
import { paintSymbol } from "./symbols.js";

/** @import { Context, Look, Palette, Tone } from "./types.js" */

const SIDE = 20; // Holds any symbol with its halo.

export class Stamps {
  #palette;
  #ratio = devicePixelRatio;
  /** @type {Map<string, HTMLCanvasElement>} */
  #painted = new Map();

  /** @param {Palette} palette */
  constructor(palette) {
    this.#palette = palette;
  }

  /** @type {(context: Context, state: Look, tone: Tone, x: number, y: number, size: number) => void} */
  draw(context, state, tone, x, y, size) {
    const key = `${state.word} ${tone} ${size}`;
    let image = this.#painted.get(key);
    if (!image) this.#painted.set(key, (image = this.#paint(state, tone, size)));
    const side = image.width / this.#ratio;
    context.drawImage(image, x - side / 2, y - side / 2, side, side);
  }

  /**
   * The mark of what is selected.
   * @type {(context: Context, tone: Tone, x: number, y: number, radius: number) => void}
   */
  ring(context, tone, x, y, radius) {
    context.save();
    context.strokeStyle = this.#palette[tone];
    context.lineWidth = 2;
    context.beginPath();
    context.arc(x, y, radius, 0, 2 * Math.PI);
    context.stroke();
    context.restore();
  }

  /** @type {(state: Look, tone: Tone, size: number) => HTMLCanvasElement} */
  #paint(state, tone, size) {
    const scale = size * this.#ratio;
    const image = document.createElement("canvas");
    image.width = image.height = Math.ceil(SIDE * scale);
    const context = contextOf(image);
    context.setTransform(scale, 0, 0, scale, image.width / 2, image.height / 2);
    paintSymbol(context, state, this.#palette[tone], this.#palette.ground);
    return image;
  }
}
