// Mouse, touch and keyboard on the map.

import { byId, element } from "./dom.js";

/** @import { Point } from "../payloads.js" */
/** @import { SiteMap } from "./map.js" */
/** @import { Drag, Hands, Place } from "./types.js" */

const ZOOM_STEP = 1.5;
const KEY_PAN_PIXELS = 60;
const TAP_PIXELS = 6; // A press that travels further is a drag.
const PIXELS_A_LINE = 30;

/** @type {(id: string, label: string, shape: string, action: () => void) => Element} */
function tool(id, label, shape, action) {
  const icon = element("svg", { viewBox: "-8 -8 16 16" }, element("path", { d: shape }));
  const button = element("button", { id, class: "tool", "aria-label": label, title: label }, icon);
  button.addEventListener("click", action);
  return button;
}

/**
 * Pan and zoom the map, and tell `hands` of the rest. Its grab() may take a drag for itself.
 * @type {(map: SiteMap, hands: Hands) => void}
 */
export function listen(map, hands) {
  const surface = byId("viewport");
  /** @type {Map<number, Point>} */
  const pressed = new Map();
  let travelled = 0;
  /** @type {Drag<Point> | null | undefined} */
  let held = null;

  byId("tools").append(
    tool("zoom-in", "Zoom in", "M-5 0H5M0-5V5", () => map.zoom(ZOOM_STEP)),
    tool("zoom-out", "Zoom out", "M-5 0H5", () => map.zoom(1 / ZOOM_STEP)),
    tool("fit", "Show it all", "M-6-2v-4h4M2-6h4v4M6 2v4H2M-2 6h-4V2", () => map.fit()),
  );

  /** @type {(event: MouseEvent) => Point} */
  const place = (event) => {
    const box = surface.getBoundingClientRect();
    return [event.clientX - box.left, event.clientY - box.top];
  };

  surface.addEventListener("pointerdown", (event) => {
    if (event.button !== 0) return;
    surface.setPointerCapture(event.pointerId);
    travelled = pressed.size ? Infinity : 0;
    held?.cancel(); // A second finger means a pinch.
    held = pressed.size ? null : hands.grab?.(...place(event));
    pressed.set(event.pointerId, place(event));
    map.showCursor(...place(event));
  });

  surface.addEventListener("pointermove", (event) => {
    map.showCursor(...place(event));
    if (!pressed.has(event.pointerId)) {
      surface.classList.toggle("pointing", hands.pointsAt(...place(event)));
      return;
    }
    const before = grip(pressed);
    pressed.set(event.pointerId, place(event));
    const after = grip(pressed);
    travelled += Math.hypot(after.x - before.x, after.y - before.y);
    if (travelled < TAP_PIXELS) return;
    if (held) return held.move(after.x, after.y);
    map.pan(after.x - before.x, after.y - before.y);
    if (before.spread && after.spread) map.zoom(after.spread / before.spread, after.x, after.y);
  });

  surface.addEventListener("pointerup", (event) => {
    if (!pressed.delete(event.pointerId)) return;
    if (travelled < TAP_PIXELS) hands.tap(...place(event));
    else held?.drop();
    held = null;
  });
  surface.addEventListener("pointercancel", (event) => {
    pressed.delete(event.pointerId);
    held?.cancel();
    held = null;
  });

  surface.addEventListener(
    "wheel",
    (event) => {
      event.preventDefault();
      const pixels = event.deltaY * (event.deltaMode === WheelEvent.DOM_DELTA_PIXEL ? 1 : PIXELS_A_LINE);
      map.zoom(ZOOM_STEP ** (-pixels / 200), ...place(event));
    },
    { passive: false },
  );

  surface.addEventListener("keydown", (event) => {
    const action = KEYS[event.key];
    if (!action || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    action(map);
  });
}

/** @type {Partial<Record<string, (map: SiteMap) => void>>} */
const KEYS = {
  ArrowLeft: (map) => map.pan(KEY_PAN_PIXELS, 0),
  ArrowRight: (map) => map.pan(-KEY_PAN_PIXELS, 0),
  ArrowUp: (map) => map.pan(0, KEY_PAN_PIXELS),
  ArrowDown: (map) => map.pan(0, -KEY_PAN_PIXELS),
  "+": (map) => map.zoom(ZOOM_STEP),
  "=": (map) => map.zoom(ZOOM_STEP),
  "-": (map) => map.zoom(1 / ZOOM_STEP),
  0: (map) => map.fit(),
};

/**
 * The midpoint of the first two fingers, and the distance between them.
 * @type {(pressed: Map<number, Point>) => Place & { spread: number }}
 */
function grip(pressed) {
  const [[x1, y1], [x2, y2] = [x1, y1]] = pressed.values();
  return { x: (x1 + x2) / 2, y: (y1 + y2) / 2, spread: Math.hypot(x2 - x1, y2 - y1) };
}
