// The sensor table.

import { residualChart } from "./chart.js";
import { byId, element, nameOf, render } from "./dom.js";
import { count, decibels, decimal, rate, signed } from "./format.js";
import { choice, isSelected } from "./selection.js";
import { SENSOR_STATES, symbol } from "./symbols.js";

/** @import { Residual, SensorHealth } from "../payloads.js" */
/** @import { Content, Health, Look, Site, State } from "./types.js" */

const SHORT_TABLE = 12; // A longer one scrolls, so its faulty sensors go to the top.

/** @type {(state: State) => void} */
export function showSensors({ site, health, selection }) {
  if (!site) return;
  const names = [...site.sensors.keys()];
  /** @type {(name: string) => boolean} */
  const isBad = (name) => stateOf(health, name).tone === "bad";
  if (names.length > SHORT_TABLE) names.sort((a, b) => Number(isBad(b)) - Number(isBad(a)));
  const byStrength = names.every((name) => isByStrength(site, health, name));
  render(byId("sensor-headings"), headings(byStrength, site.hasPlan));
  render(
    byId("sensors"),
    names.map((name) => row(name, site, health, byStrength, isSelected(selection, "sensor", name))),
  );
  const [newest] = [...health.sensors.values()].sort((a, b) => b.time - a.time);
  render(byId("calibration"), newest && !byStrength && `range scale ${newest.scale.toFixed(3)}`);
}

/** @type {(health: Health, name: string) => Required<Look>} */
export const stateOf = (health, name) => SENSOR_STATES[health.sensors.get(name)?.state ?? "unheard"];

/**
 * The config may not say so, if its reports' format does.
 * @type {(site: Site, health: Health, name: string) => boolean}
 */
export const isByStrength = (site, health, name) =>
  Boolean(site.sensors.get(name)?.byStrength) || health.sensors.get(name)?.gain != null;

/** @type {(byStrength: boolean, hasPlan: boolean) => Element} */
function headings(byStrength, hasPlan) {
  /** @type {(text: string, title: string) => Element} */
  const number = (text, title) => element("th", { class: "number", title }, text);
  const figures = byStrength
    ? [
        number("Reports/s", "Of all devices"),
        number("Devices", "That it hears"),
        hasPlan && number("Gain", "Learned: how much louder it hears than the others"),
      ]
    : [
        element("th", { colspan: 2, title: "How much too long it reads, after calibration" }, "Residual, m"),
        number("Offset", "Learned, and taken off its ranges; metres"),
        number("Noise", "Learned standard deviation; metres"),
      ];
  return element("tr", {}, element("th", {}, "Sensor"), element("th", {}, "State"), figures);
}

/** @type {(text: string) => Element} */
const number = (text) => element("td", { class: "number" }, text);

/** @type {(name: string, site: Site, health: Health, allByStrength: boolean, selected: boolean) => Element} */
function row(name, site, health, allByStrength, selected) {
  const state = stateOf(health, name);
  const sensor = state === SENSOR_STATES.unheard ? undefined : health.sensors.get(name);
  return element(
    "tr",
    choice("sensor", name),
    element("td", {}, element("button", { "aria-pressed": selected }, symbol(state), nameOf(name))),
    element("td", { class: state.tone }, state.word),
    isByStrength(site, health, name)
      ? strengthCells(sensor, site.hasPlan, allByStrength)
      : rangeCells(sensor, health.residuals.get(name) ?? [], state),
  );
}

/** @type {(sensor: SensorHealth | undefined, hasPlan: boolean, hasColumns: boolean) => Content} */
function strengthCells(sensor, hasPlan, hasColumns) {
  const [reports, gain] = [rate(sensor?.rate ?? 0), decibels(sensor?.gain)];
  if (!hasColumns) return element("td", { class: "number", colspan: 4 }, `${reports} reports/s · gain ${gain}`);
  return [number(reports), number(count(sensor?.targets ?? 0)), hasPlan && number(gain)];
}

/** @type {(sensor: SensorHealth | undefined, history: Residual[], state: Required<Look>) => Content} */
const rangeCells = (sensor, history, { tone }) => [
  element("td", {}, residualChart(history, sensor?.noise ?? 0, tone === "good" ? "muted" : tone)),
  number(signed(history.at(-1)?.[1])),
  number(signed(sensor?.offset)),
  number(decimal(sensor?.noise)),
];
