// Where the selected sensor reads right, where it is blocked and where it is not heard.

import { contextOf, element } from "./dom.js";
import { outlineOf } from "./draw-ground.js";
import { onFloor } from "./floors.js";
import { count, metres } from "./format.js";
import { defined } from "./narrow.js";

/** @import { Patch } from "../payloads.js" */
/** @import { Context, Scene, Tone } from "./types.js" */

const HATCH_PIXELS = 9;

/** @typedef {{ word: string, tone: Tone, wash: Tone, hatch: string }} Hatching */

/**
 * Each has its own hatching, so that none is told by colour alone. The paths fill a square of HATCH_PIXELS.
 * @type {Record<Patch["state"], Hatching>}
 */
const STATES = {
  right: { word: "Reads right", tone: "good", wash: "good-wash", hatch: "" },
  blocked: { word: "Blocked", tone: "warn", wash: "warn-wash", hatch: "M-1 10 10-1M-1 1 1-1M8 10 10 8" },
  unheard: { word: "Not heard", tone: "muted", wash: "muted", hatch: "M4 4.5h1" },
};

/** @type {(context: Context, scene: Scene, patches: Patch[]) => void} */
export function drawPatches(context, { camera, palette, floor }, patches) {
  context.save();
  for (const [name, { tone, wash, hatch }] of Object.entries(STATES)) {
    const area = new Path2D();
    for (const patch of patches) {
      if (patch.state === name && onFloor(patch, floor)) area.addPath(outlineOf(camera, patch.polygon));
    }
    context.globalAlpha = 0.24;
    context.fillStyle = palette[wash];
    context.fill(area);
    context.globalAlpha = 0.55;
    context.fillStyle = defined(context.createPattern(tile(hatch, palette[tone]), "repeat"));
    context.fill(area);
  }
  context.restore();
}

/** @type {(hatch: string, colour: string) => HTMLCanvasElement} */
function tile(hatch, colour) {
  const canvas = Object.assign(document.createElement("canvas"), { width: HATCH_PIXELS, height: HATCH_PIXELS });
  const context = Object.assign(contextOf(canvas), { strokeStyle: colour, lineCap: "round" });
  context.stroke(new Path2D(hatch));
  return canvas;
}

/**
 * The key to the map, with how many places are in each state.
 * @type {(patches: Patch[]) => Element}
 */
export function patchKey(patches) {
  if (!patches.length)
    return element(
      "p",
      { id: "patches", class: "muted" },
      "The map will show where it reads right, once targets have moved about.",
    );
  /** @type {(state: [string, Hatching]) => Element} */
  const entry = ([name, { word, tone, hatch }]) => {
    const own = patches.filter((patch) => patch.state === name);
    const worst = Math.max(0, ...own.map((patch) => patch.excess));
    const places = `${word}: ${count(own.length)} ${own.length === 1 ? "place" : "places"}`;
    const swatch = element(
      "svg",
      { class: `swatch ${tone} ${name}`, viewBox: "0 0 9 9" },
      element("path", { d: hatch }),
    );
    return element(
      "li",
      {},
      swatch,
      name === "blocked" && worst > 0 ? `${places}, up to ${metres(worst)} long` : places,
    );
  };
  return element("ul", { id: "patches" }, Object.entries(STATES).map(entry));
}
