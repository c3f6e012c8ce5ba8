// Each state has its own shape and word, so that none is told by colour alone.
// The paths span about ±7, and serve both the panels (as SVG) and the map (as Path2D).

import { element } from "./dom.js";

/** @import { SensorState, TargetState } from "../payloads.js" */
/** @import { Context, Look, Tone } from "./types.js" */

const SQUARE = "M-3.5-6h7q2.5 0 2.5 2.5v7q0 2.5-2.5 2.5h-7q-2.5 0-2.5-2.5v-7q0-2.5 2.5-2.5z";
const TRIANGLE = "M0-7 7.5 6h-15z";
const OCTAGON = "M-3-7h6l4 4v6l-4 4h-6l-4-4v-6z";
const DISC = "M-4 0a4 4 0 1 0 8 0a4 4 0 1 0-8 0z";
const CROSS = "M-3.5-3.5l7 7m0-7-7 7";

/** @type {Record<SensorState, Required<Look>>} */
export const SENSOR_STATES = {
  ok: { word: "OK", tone: "good", shape: SQUARE, solid: true, glyph: "M-3 0l2 2.4 4-4.8" },
  pending: { word: "Suspect", tone: "warn", shape: TRIANGLE, solid: true, glyph: "M0-2v2.4M0 3.6v.1" },
  faulty: { word: "Faulty", tone: "bad", shape: OCTAGON, solid: true, glyph: "M-2.7-2.7l5.4 5.4m0-5.4-5.4 5.4" },
  silent: { word: "Silent", tone: "bad", shape: OCTAGON, solid: false, glyph: "M-4.6 4.6l9.2-9.2" },
  idle: { word: "Idle", tone: "muted", shape: SQUARE, solid: false, glyph: "M-2.5 0h5" },
  unheard: { word: "Unheard", tone: "muted", shape: SQUARE, solid: false, glyph: "" },
};

/**
 * A target with no tone here takes its own colour.
 * @type {Record<TargetState, Look>}
 */
export const TARGET_STATES = {
  good: { word: "Good", shape: DISC, solid: true, glyph: "" },
  degraded: { word: "Degraded", shape: DISC, solid: false, glyph: "" },
  ambiguous: { word: "Ambiguous", shape: "M0-5.5 5.5 0 0 5.5-5.5 0z", solid: false, glyph: "M0 0v.1" },
  unfixed: { word: "No fix", tone: "muted", shape: "M-4 0h8M0-4v8", solid: false, glyph: "" },
  lost: { word: "Lost", tone: "muted", shape: CROSS, solid: false, glyph: "" },
};

/**
 * A state's symbol, for the panels.
 * @type {(state: Look, tone?: Tone) => Element}
 */
export function symbol(state, tone = "target-0") {
  return element(
    "svg",
    { class: `symbol ${state.tone ?? tone}`, viewBox: "-9 -9 18 18", "aria-hidden": true },
    element("path", { d: state.shape, class: state.solid ? "solid" : "" }),
    element("path", { d: state.glyph, class: "glyph" }),
  );
}

/**
 * A state's symbol, at the origin of a canvas, on a halo that parts it from what lies beneath.
 * @type {(context: Context, state: Look, colour: string, ground: string) => void}
 */
export function paintSymbol(context, state, colour, ground) {
  const shape = new Path2D(state.shape);
  context.lineCap = context.lineJoin = "round";
  context.lineWidth = 4.5;
  context.strokeStyle = ground;
  context.stroke(shape);
  context.fillStyle = state.solid ? colour : ground;
  context.fill(shape);
  context.lineWidth = 1.6;
  context.strokeStyle = colour;
  context.stroke(shape);
  context.strokeStyle = state.solid ? ground : colour;
  context.stroke(new Path2D(state.glyph));
}
