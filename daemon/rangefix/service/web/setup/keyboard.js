// Drawing without a mouse. The arrow keys move a cursor, and Enter or Space clicks there or picks up and puts down.

import { byId } from "../static/dom.js";
import { pixelOf } from "./marks.js";

/** @import { Point } from "../payloads.js" */
/** @import { SiteMap } from "../static/map.js" */
/** @import { Drag, Hands } from "../static/types.js" */
/** @import { SetupState } from "./types.js" */

const STEP_PIXELS = 20;
const FINE_PIXELS = 2; // With Shift.
const EDGE_PIXELS = 24; // Nearer than this to the map's edge, the map moves instead.

/** @type {Partial<Record<string, Point>>} */
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

/**
 * Call it before the map's own keys are set up, since it takes the arrows from them.
 * `takesEnter` may use that key itself.
 * @type {(map: SiteMap, state: SetupState, hands: Hands, takesEnter: () => unknown) => void}
 */
export function listenToKeyboard(map, state, hands, takesEnter) {
  const surface = byId("viewport");
  /** @type {Drag<Point> | null | undefined} */
  let held = null;

  /** @type {() => Point} */
  const cursor = () =>
    state.pointer ? pixelOf(map.camera, state.pointer) : [map.camera.width / 2, map.camera.height / 2];

  /** @type {(x: number, y: number) => void} */
  function moveTo(x, y) {
    /** @type {(value: number, size: number) => number} */
    const within = (value, size) => Math.min(Math.max(value, EDGE_PIXELS), size - EDGE_PIXELS);
    const [keptX, keptY] = [within(x, map.camera.width), within(y, map.camera.height)];
    if (keptX !== x || keptY !== y) map.pan(keptX - x, keptY - y);
    state.usesKeys = true;
    hands.pointsAt(keptX, keptY);
    held?.move(keptX, keptY);
    map.showCursor(keptX, keptY);
  }

  function press() {
    const place = cursor();
    if (held) {
      held.drop();
      held = null;
    } else {
      held = hands.grab?.(...place);
      if (!held) hands.tap(...place);
    }
    moveTo(...place);
  }

  function letGo() {
    held?.cancel();
    [held, state.usesKeys] = [null, false];
    map.repaint();
  }

  surface.addEventListener("keydown", (event) => {
    const arrow = ARROWS[event.key];
    if (event.key === "Escape") letGo();
    if (event.ctrlKey || event.metaKey || event.altKey || !(arrow || ["Enter", " "].includes(event.key))) return;
    event.preventDefault();
    event.stopImmediatePropagation();
    const [[x, y], pixels] = [cursor(), event.shiftKey ? FINE_PIXELS : STEP_PIXELS];
    if (arrow) moveTo(x + arrow[0] * pixels, y + arrow[1] * pixels);
    else if (event.key !== "Enter" || held || !takesEnter()) press();
  });
  surface.addEventListener("focus", () => surface.matches(":focus-visible") && moveTo(...cursor()));
  surface.addEventListener("blur", () => state.usesKeys && letGo());
  surface.addEventListener("pointerdown", () => state.usesKeys && letGo());
}
