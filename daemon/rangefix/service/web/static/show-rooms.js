// A site with no plan: its rooms, and who is in each.

import { byId, element, nameOf, render } from "./dom.js";
import { choice, isSelected } from "./selection.js";
import { SENSOR_STATES, symbol, TARGET_STATES } from "./symbols.js";

/** @import { Floor } from "../payloads.js" */
/** @import { Board, Content, Kind, Look } from "./types.js" */

/**
 * With null, the map is shown.
 * @type {(board: Board | null) => void}
 */
export function showRooms(board) {
  document.body.classList.toggle("no-plan", board !== null);
  if (!board) return;
  const outside = board.occupants.filter(([, zone]) => !zone).map(([name]) => name);
  render(
    byId("rooms"),
    (board.floors.length ? board.floors.toReversed() : [null]).map((floor) => floorOf(floor, board)),
    outside.length > 0 && element("ul", {}, room("Outside", outside, [], board)),
    !board.zones.length && element("p", { class: "hint" }, "The rooms appear here, with who is in each."),
  );
}

/** @type {(floor: Floor, board: Board) => Content} */
function floorOf(floor, board) {
  const rooms = board.zones
    .filter((zone) => (zone.floor ?? floor) === floor)
    .map(({ name }) =>
      room(
        name,
        board.occupants.filter(([, zone, on]) => zone === name && on === floor).map(([target]) => target),
        board.sensors.filter((each) => each.zone === name && (each.floor ?? null) === floor).map((each) => each.name),
        board,
      ),
    );
  return [floor !== null && element("h3", {}, nameOf(floor)), element("ul", {}, rooms)];
}

/** @type {(name: string, targets: string[], sensors: string[], board: Board) => Element} */
function room(name, targets, sensors, { health, selection }) {
  /** @type {(kind: Kind, name: string, look: Look) => Element} */
  const chip = (kind, name, look) =>
    element(
      "button",
      { class: kind, "aria-pressed": isSelected(selection, kind, name), ...choice(kind, name) },
      symbol(look),
      nameOf(name),
    );
  return element(
    "li",
    { class: targets.length ? "occupied" : "" },
    element("h4", {}, name),
    element(
      "div",
      { class: "who" },
      targets.toSorted().map((target) => chip("target", target, TARGET_STATES.good)),
    ),
    element(
      "div",
      {},
      sensors.map((sensor) => chip("sensor", sensor, SENSOR_STATES[health.sensors.get(sensor)?.state ?? "unheard"])),
    ),
  );
}
