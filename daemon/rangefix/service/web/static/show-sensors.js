// The sensor table.

import { residualChart } from "./chart.js";
import { byId, element, nameOf, render } from "./dom.js";
import { decimal, signed } from "./format.js";
import { choice, isSelected } from "./selection.js";
import { SENSOR_STATES, symbol } from "./symbols.js";

/** @import { Health, Look, State } from "./types.js" */

const SHORT_TABLE = 12; // A longer one scrolls, so its faulty sensors go to the top.

/** @type {(state: State) => void} */
export function showSensors({ site, health, selection }) {
  if (!site) return;
  const names = [...site.sensors.keys()];
  /** @type {(name: string) => boolean} */
  const isBad = (name) => stateOf(health, name).tone === "bad";
  if (names.length > SHORT_TABLE) names.sort((a, b) => Number(isBad(b)) - Number(isBad(a)));
  render(
    byId("sensors"),
    names.map((name) => row(name, health, isSelected(selection, "sensor", name))),
  );
  const [newest] = [...health.sensors.values()].sort((a, b) => b.time - a.time);
  render(byId("calibration"), newest && `range scale ${newest.scale.toFixed(3)}`);
}

/** @type {(health: Health, name: string) => Required<Look>} */
export const stateOf = (health, name) => SENSOR_STATES[health.sensors.get(name)?.state ?? "unheard"];

/** @type {(name: string, health: Health, selected: boolean) => Element} */
function row(name, health, selected) {
  const state = stateOf(health, name);
  const sensor = state === SENSOR_STATES.unheard ? undefined : health.sensors.get(name);
  const history = health.residuals.get(name) ?? [];
  /** @type {(text: string) => Element} */
  const number = (text) => element("td", { class: "number" }, text);
  return element(
    "tr",
    choice("sensor", name),
    element("td", {}, element("button", { "aria-pressed": selected }, symbol(state), nameOf(name))),
    element("td", { class: state.tone }, state.word),
    element("td", {}, residualChart(history, sensor?.noise ?? 0, state.tone === "good" ? "muted" : state.tone)),
    number(signed(history.at(-1)?.[1])),
    number(signed(sensor?.offset)),
    number(decimal(sensor?.noise)),
  );
}
