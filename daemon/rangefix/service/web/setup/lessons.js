// The lessons that the map holds, and how well each room is told apart.

import { element } from "../static/dom.js";
import { clock, duration, percent, sentence } from "../static/format.js";
import { about, item, items, removeButton, subheading } from "./widgets.js";

/** @import { LessonsView, RoomScore } from "../payloads.js" */
/** @import { Content } from "../static/types.js" */

/** @type {(view: LessonsView) => Content} */
export function describeLessons({ lessons, rooms }) {
  if (!lessons.length) return null;
  const rows = lessons.map(({ name, time, summary }, index) =>
    item(
      false,
      about(summary, [time ? clock(time) : "", name].filter(Boolean).join(" · ")),
      removeButton(`lesson ${index + 1}`, "drop", String(index)),
    ),
  );
  return [
    subheading("Lessons"),
    items(rows),
    rooms.length > 0 && [subheading("Tried on parts that were held out"), items(rooms.map(roomRow))],
  ];
}

/** @type {(score: RoomScore) => Element} */
function roomRow({ zone, floor, seconds, right, advice }) {
  const note = advice ? sentence(advice) : `Told apart, after ${duration(seconds)}.`;
  const tone = !advice ? "good" : seconds ? "warn" : "muted";
  return item(
    false,
    about(floor ? `${zone} · ${floor}` : zone, note),
    right !== null && element("span", { class: `pill ${tone}` }, `${percent(right)} right`),
  );
}
