// Names on the map, placed so that they cover neither each other nor the symbols they name.

/** @import { Camera } from "./camera.js" */
/** @import { Box, Context, Label, Scene, Tone } from "./types.js" */

const LONGEST = 48; // Characters, which is a phone's width. The lists give a longer name whole.
const HEIGHT = 14;
const SYMBOL_RADIUS = 7;

export class Labels {
  /** @type {Label[]} */
  #wanted = [];
  #reserved;

  /**
   * `reserved` are boxes that already hold text.
   * @param {Box[]} reserved
   */
  constructor(reserved) {
    this.#reserved = reserved;
  }

  /**
   * Ask for text `gap` pixels from (x, y). An urgent label is placed first, and is never left out.
   * @type {(text: string, x: number, y: number, gap: number, tone: Tone, urgent: boolean) => void}
   */
  add(text, x, y, gap, tone, urgent) {
    const characters = [...text];
    const short = characters.length > LONGEST ? `${characters.slice(0, LONGEST - 1).join("")}…` : text;
    this.#wanted.push({ text: short, x, y, gap, tone, urgent });
  }

  /** @type {(context: Context, scene: Scene) => void} */
  draw(context, { camera, palette }) {
    const side = 2 * SYMBOL_RADIUS;
    const taken = this.#wanted.map(({ x, y }) => box(x - SYMBOL_RADIUS, y - SYMBOL_RADIUS, side, side));
    /** @type {(place: Box) => boolean} */
    const free = (place) =>
      camera.sees(place.left, place.top) &&
      camera.sees(place.right, place.bottom) &&
      !taken.some((other) => overlap(place, other));
    context.save();
    context.font = `560 ${camera.width < 500 ? 10.5 : 12}px ${palette.font}`;
    context.textBaseline = "middle";
    context.lineJoin = "round";
    context.lineWidth = 4;
    context.strokeStyle = palette.ground;
    for (const label of this.#wanted.sort((a, b) => Number(b.urgent) - Number(a.urgent))) {
      const places = placesAround(label, context.measureText(label.text).width, camera);
      /** @type {(place: Box) => boolean} */
      const clear = (place) => free(place) && !this.#reserved.some((other) => overlap(place, other));
      const place = places.find(clear) ?? places.find(free) ?? (label.urgent && places[0]);
      if (!place) continue;
      taken.push(place);
      context.fillStyle = palette[label.tone];
      context.strokeText(label.text, place.left, place.top + HEIGHT / 2);
      context.fillText(label.text, place.left, place.top + HEIGHT / 2);
    }
    context.restore();
  }
}

/** @type {(left: number, top: number, width: number, height: number) => Box} */
export const box = (left, top, width, height) => ({ left, top, right: left + width, bottom: top + height });

/** @type {(a: Box, b: Box) => boolean} */
export const overlap = (a, b) => a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom;

/**
 * Beside, below and above, in order of preference. Near the right edge, the left comes first.
 * @type {(label: Label, width: number, camera: Camera) => Box[]}
 */
function placesAround({ x, y, gap }, width, camera) {
  const beside = [x + gap, x - gap - width].map((left) => box(left, y - HEIGHT / 2, width, HEIGHT));
  return [
    ...(x > 0.88 * camera.width ? beside.reverse() : beside),
    box(x - width / 2, y + gap, width, HEIGHT),
    box(x - width / 2, y - gap - HEIGHT, width, HEIGHT),
  ];
}
