// A sensor's residuals over time, about a line at zero.

import { element } from "./dom.js";

/** @import { Point, Residual } from "../payloads.js" */
/** @import { Tone } from "./types.js" */

const LEAST_SECONDS = 30;
const NOISE_MULTIPLE = 4; // The least reach of the axis, so that a healthy sensor's line looks flat.

/**
 * How many metres the chart spans on each side of zero.
 * @type {(points: Residual[], noise: number) => number}
 */
export function reachOf(points, noise) {
  return Math.max(NOISE_MULTIPLE * noise, 0.01, ...points.map(([, value]) => Math.abs(value ?? 0)));
}

/** @type {(points: Residual[]) => number} */
const endOf = (points) => points[points.length - 1][0];

/** @type {(points: Residual[]) => number} */
export const spanOf = (points) => Math.max(LEAST_SECONDS, points.length ? endOf(points) - points[0][0] : 0);

/** @type {(points: Residual[], noise: number, tone: Tone) => Element} */
export function residualChart(points, noise, tone) {
  const [reach, span] = [reachOf(points, noise), spanOf(points)];
  /** @type {Point[][]} */
  const runs = [[]];
  for (const [time, value] of points) {
    if (value === null) runs.push([]);
    else runs[runs.length - 1].push([100 - (100 * (endOf(points) - time)) / span, (-50 * value) / reach]);
  }
  const drawn = runs.filter((run) => run.length);
  /** @type {(run: Point[]) => string} */
  const trace = (run) => run.map(([x, y]) => `${x.toFixed(1)} ${y.toFixed(1)}`).join(" ");
  return element(
    "svg",
    { class: `chart ${tone}`, viewBox: "0 -50 100 100", preserveAspectRatio: "none", "aria-hidden": true },
    element("path", { class: "zero", d: "M0 0H100" }),
    element("path", { class: "area", d: drawn.map((run) => `M${run[0][0]} 0 ${trace(run)}V0z`).join("") }),
    element("path", { class: "line", d: drawn.map((run) => `M${trace(run)}h0`).join("") }),
  );
}
