// Alerts from their firing to their end, as a timeline and as a list.

import { byId, element, nameOf, render } from "../static/dom.js";
import { clock, count, duration } from "../static/format.js";
import { marksOf } from "../static/show-alerts.js";
import { SENSOR_STATES, symbol } from "../static/symbols.js";
import { strip, timeLabels } from "./common.js";

/** @import { Alert } from "../payloads.js" */
/** @import { Health } from "../static/types.js" */
/** @import { Fault, Span } from "./types.js" */

const MAX_LISTED = 200; // The timeline has them all.
const LEAST_BAR_SHARE = 0.015; // So that a short alert can be seen and pressed.

/** @type {(fault: Fault) => string} */
export const idOf = ({ sensor, kind, since }) => JSON.stringify([sensor, kind, since]);

/** @type {(fault: Fault, now: number) => Span} */
export const spanOfFault = ({ state, since, time }, now) => ({ since, until: state === "firing" ? now : time });

/**
 * The last word on each, newest first, but with the message that says what was wrong.
 * @type {(stored: Alert[], present: Health) => Fault[]}
 */
export function faultsOf(stored, { firing, now }) {
  /** @type {Map<string, Fault>} */
  const faults = new Map();
  for (const alert of stored) {
    const message = (alert.state === "resolved" && faults.get(idOf(alert))?.message) || alert.message;
    faults.set(idOf(alert), {
      ...alert,
      message,
      state: alert.state === "firing" && alert.time < now ? "unknown" : alert.state,
    });
  }
  for (const alert of firing) if (faults.get(idOf(alert))?.state !== "resolved") faults.set(idOf(alert), alert);
  return [...faults.values()].sort((a, b) => b.since - a.since);
}

/** @type {(fault: Fault) => Element[]} */
export function headingOf({ sensor, kind, state, since, time, cause }) {
  const { look, summary } = {
    firing: { look: SENSOR_STATES[kind === "silent" ? "silent" : "faulty"], summary: `Firing · ${cause}` },
    resolved: { look: SENSOR_STATES.ok, summary: `Resolved · ${cause} for ${duration(time - since)}` },
    unknown: { look: SENSOR_STATES.idle, summary: `End not recorded · ${cause}` },
  }[state];
  return [
    symbol(look),
    nameOf(sensor),
    element("span", { class: look.tone }, summary),
    element("time", {}, clock(since)),
  ];
}

/** @type {(fault: Fault) => Element[]} */
export const marksIn = (fault) => marksOf(fault).map((mark) => element("small", { class: "mark" }, mark));

/** @type {(faults: Fault[], span: Span, opened: Fault | undefined, note: string) => void} */
export function showFaults(faults, span, opened, note) {
  /** @type {(fault: Fault) => Element} */
  const entry = (fault) =>
    element(
      "button",
      { class: `alert ${fault.state}`, "data-fault": idOf(fault), "aria-pressed": fault === opened },
      element("span", { class: "heading" }, headingOf(fault)),
      element("span", { class: "message" }, fault.message, marksIn(fault)),
    );
  const more = faults.length > MAX_LISTED && `${count(faults.length - MAX_LISTED)} older ones are on the timeline.`;
  render(
    byId("faults"),
    element("li", { class: "hint" }, note),
    faults.slice(0, MAX_LISTED).map((fault) => element("li", {}, entry(fault))),
    element("li", { class: "hint" }, more),
  );
  const sensors = [...new Set(faults.map((fault) => fault.sensor))].sort();
  render(
    byId("timeline"),
    sensors.map((sensor) => [
      nameOf(sensor),
      lane(
        faults.filter((fault) => fault.sensor === sensor),
        span,
        opened,
      ),
    ]),
    faults.length > 0 && element("div", { class: "axis" }, timeLabels(span)),
  );
}

/** @type {(faults: Fault[], span: Span, opened: Fault | undefined) => Element} */
function lane(faults, span, opened) {
  /** @type {(fault: Fault) => string} */
  const toneOf = (fault) => (fault === opened ? "chosen" : fault.acknowledged ? "muted" : "bad");
  return strip(
    span,
    faults.map((fault) => [spanOfFault(fault, span.until), { class: toneOf(fault), "data-fault": idOf(fault) }]),
    LEAST_BAR_SHARE,
  );
}
