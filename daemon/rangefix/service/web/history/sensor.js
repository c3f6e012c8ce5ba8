// A sensor's residual and rate: around one alert, or over the whole timeline.

import { byId, element, nameOf, render } from "../static/dom.js";
import { decibels, rate, signed } from "../static/format.js";
import { isByStrength } from "../static/show-sensors.js";
import { shareOf, timeLabels } from "./common.js";
import { headingOf, marksIn, spanOfFault } from "./faults.js";

/** @import { HealthSample } from "../payloads.js" */
/** @import { Fault, Plot, Span, State } from "./types.js" */

const LEAST_METRES = 0.25;
const LEAST_DECIBELS = 5;
const MEASURING = ["ok", "pending", "faulty"];
const GAP_SECONDS = 180; // Three times the wait between the stored samples of a steady sensor.
const GAP_SHARE = 0.01; // Of the chart. A longer wait than both breaks the line.

/** @type {(state: State, name: string, fault: Fault | undefined, span: Span, samples: HealthSample[]) => void} */
export function showSensor({ site, present, about }, name, fault, span, samples) {
  if (!name || !site) {
    render(byId("opened"), element("p", { class: "hint" }, "Open an alert, or choose a sensor to see its past."));
    return;
  }
  const byStrength = isByStrength(site, present, name);
  const [factor, least] = byStrength ? [about.decibelsPerResidual, LEAST_DECIBELS] : [1, LEAST_METRES];
  const common = { ...span, fault: fault ? spanOfFault(fault, about.now) : null };
  const residual = plot({
    ...common,
    title: byStrength ? "Too loud by" : "Residual",
    points: samples.map((each) => [each.time, MEASURING.includes(each.state) ? each.residual * factor : null]),
    format: byStrength ? decibels : (value) => `${signed(value)} m`,
    least: [-least, least],
  });
  const rates = plot({
    ...common,
    title: "Rate",
    points: samples.map((each) => [each.time, each.state === "unheard" ? null : each.rate]),
    format: (value) => `${rate(value)}/s`,
    least: [0, 1],
  });
  render(
    byId("opened"),
    element("h2", {}, fault ? headingOf(fault) : [nameOf(name), element("span")]),
    fault && element("p", { class: "advice" }, fault.message, marksIn(fault)),
    samples.length
      ? element("div", { class: "charts" }, site.hasPlan && residual, rates)
      : element("p", { class: "hint" }, "Nothing is stored of its health in that time."),
  );
}

/** @type {(plot: Plot) => Element} */
function plot(given) {
  const { title, points, format, least, fault } = given;
  const values = points.flatMap(([, value]) => value ?? []);
  const [low, high] = [Math.min(least[0], ...values), Math.max(least[1], ...values)];
  /** @type {(time: number) => string} */
  const x = (time) => (100 * shareOf(given, time)).toFixed(2);
  /** @type {(value: number) => string} */
  const y = (value) => ((100 * (high - value)) / (high - low)).toFixed(1);
  const gap = Math.max(GAP_SECONDS, GAP_SHARE * (given.until - given.since));
  const line = points.map(([time, value], index) => {
    const isJoined = index > 0 && points[index - 1][1] !== null && time - points[index - 1][0] < gap;
    return value === null ? "" : `${isJoined ? "L" : "M"}${x(time)} ${y(value)}h0`;
  });
  const chart = element(
    "svg",
    { class: "chart", viewBox: "0 0 100 100", preserveAspectRatio: "none", "aria-hidden": true },
    element("path", { class: "fault", d: fault ? `M${x(fault.since)} 0V100H${x(fault.until)}V0z` : "" }),
    element("path", { class: "zero", d: `M0 ${y(0)}H100` }),
    element("path", { class: "line", d: line.join("") }),
  );
  const limits = [high, low].map((value) => element("span", {}, format(value)));
  return element(
    "figure",
    {},
    element("figcaption", {}, element("strong", {}, title), element("span", { class: "muted" }, summaryOf(given))),
    element(
      "div",
      { class: "plot" },
      element("div", { class: "axis limits" }, limits),
      chart,
      element("div", { class: "axis times" }, timeLabels(given)),
    ),
  );
}

/**
 * The medians before the fault, during it and after it.
 * @type {(plot: Plot) => string}
 */
function summaryOf({ points, format, fault }) {
  if (!fault) return "";
  /** @type {[word: string, since: number, until: number][]} */
  const parts = [
    ["before", -Infinity, fault.since],
    ["during", fault.since, fault.until],
    ["after", fault.until, Infinity],
  ];
  const medians = parts.flatMap(([word, since, until]) => {
    const values = points.flatMap(([time, value]) => (time >= since && time < until ? (value ?? []) : []));
    return values.length ? `${word} ${format(values.sort((a, b) => a - b)[values.length >> 1])}` : [];
  });
  return medians.join(" · ");
}
