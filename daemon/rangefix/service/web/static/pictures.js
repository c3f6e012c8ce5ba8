// Floor plans, each fetched once.

import { defined } from "./narrow.js";

const MOST_KEPT = 40;

export class Pictures {
  /** @type {Map<string, HTMLImageElement | null>} */
  #images = new Map();
  #onLoad;

  /** @param {() => void} onLoad */
  constructor(onLoad) {
    this.#onLoad = onLoad;
  }

  /**
   * The image at this address, or null until it has loaded.
   * @type {(src: string) => HTMLImageElement | null}
   */
  get(src) {
    if (!this.#images.has(src)) {
      if (this.#images.size >= MOST_KEPT) this.#images.delete(defined(this.#images.keys().next().value));
      this.#images.set(src, null);
      const image = Object.assign(new Image(), { src });
      image.addEventListener("load", () => {
        this.#images.set(src, image);
        this.#onLoad();
      });
    }
    return this.#images.get(src) ?? null;
  }
}
