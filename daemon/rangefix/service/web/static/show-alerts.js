// Alerts that fire now, sensors that are suspect, and those that lately resolved.

import { byId, element, nameOf, render } from "./dom.js";
import { clock, duration, percent } from "./format.js";
import { choice } from "./selection.js";
import { SENSOR_STATES, symbol } from "./symbols.js";

/** @import { Alert, SensorHealth } from "../payloads.js" */
/** @import { Content, Look, State } from "./types.js" */
/** @typedef {{ sensor: string, state: string, message: Content }} Entry */

const MAX_SUSPECTS = 5; // The likeliest are listed. The sensor table shows them all.

/** @type {(state: State) => void} */
export function showAlerts({ health }) {
  const calm = element("li", { class: "calm muted" }, symbol(SENSOR_STATES.ok), "No alert is firing.");
  render(byId("firing"), health.firing.length ? health.firing.toReversed().map(firing) : calm);
  const suspects = [...health.sensors.values()].filter((sensor) => sensor.advice);
  suspects.sort((a, b) => (b.probability ?? 0) - (a.probability ?? 0));
  render(byId("pending"), suspects.slice(0, MAX_SUSPECTS).map(pending));
  render(
    byId("resolved"),
    health.resolved.length > 0 && [element("h3", {}, "Recent"), element("ul", {}, health.resolved.map(resolved))],
  );
}

/** @type {(alert: Alert) => Element} */
function firing(alert) {
  const state = alert.kind === "silent" ? SENSOR_STATES.silent : SENSOR_STATES.faulty;
  const message = [alert.message, ...marksOf(alert).map((mark) => element("small", { class: "mark" }, mark))];
  return entry({ ...alert, message }, state, `Firing · ${alert.cause}`, `since ${clock(alert.since)}`);
}

/**
 * What operators have said of it.
 * @type {(alert: Omit<Alert, "state"> & { state: string }) => string[]}
 */
export const marksOf = ({ state, acknowledged, note, silenced_until }) => [
  ...(acknowledged ? [`Acknowledged ${clock(acknowledged)}${note ? `: ${note}` : ""}`] : []),
  ...(silenced_until ? [state === "firing" ? `Silenced until ${clock(silenced_until)}` : "Was silenced"] : []),
];

/** @type {(health: SensorHealth) => Element} */
function pending({ sensor, probability, advice }) {
  const summary = `Suspect · ${percent(Math.min(probability ?? 0, 0.99))} likely`;
  return entry({ sensor, state: "pending", message: advice ?? "" }, SENSOR_STATES.pending, summary, "");
}

/** @type {(alert: Alert) => Element} */
function resolved(alert) {
  return entry(
    alert,
    SENSOR_STATES.ok,
    `Resolved · ${alert.cause} for ${duration(alert.time - alert.since)}`,
    clock(alert.time),
  );
}

/** @type {(alert: Entry, state: Required<Look>, summary: string, when: string) => Element} */
function entry(alert, state, summary, when) {
  const heading = [
    symbol(state),
    nameOf(alert.sensor),
    element("span", { class: state.tone }, summary),
    element("time", {}, when),
  ];
  return element(
    "li",
    {},
    element(
      "button",
      { class: `alert ${alert.state}`, ...choice("sensor", alert.sensor) },
      element("span", { class: "heading" }, heading),
      element("span", { class: "message" }, alert.message),
    ),
  );
}
