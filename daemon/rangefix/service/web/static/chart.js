// A sensor's residuals over time, about a line at zero.

import { element } from "./dom.js";

const LEAST_SECONDS = 30;
const NOISE_MULTIPLE = 4; // The least reach of the axis, so that a healthy sensor's line looks flat.

/** How many metres the chart spans on each side of zero. */
export function reachOf(points, noise) {
  return Math.max(NOISE_MULTIPLE * noise, 0.01, ...points.map(([, value]) => Math.abs(value ?? 0)));
}

export const spanOf = (points) => Math.max(LEAST_SECONDS, points.length ? points.at(-1)[0] - points[0][0] : 0);

/** `points` are [time, metres], with null for metres while the sensor gave no ranges. */
export function residualChart(points, noise, tone) {
  const [reach, span] = [reachOf(points, noise), spanOf(points)];
  const runs = [[]];
  for (const [time, value] of points) {
    if (value === null) runs.push([]);
    else runs.at(-1).push([100 - (100 * (points.at(-1)[0] - time)) / span, (-50 * value) / reach]);
  }
  const drawn = runs.filter((run) => run.length);
  const trace = (run) => run.map(([x, y]) => `${x.toFixed(1)} ${y.toFixed(1)}`).join(" ");
  return element(
    "svg",
    { class: `chart ${tone}`, viewBox: "0 -50 100 100", preserveAspectRatio: "none", "aria-hidden": true },
    element("path", { class: "zero", d: "M0 0H100" }),
    element("path", { class: "area", d: drawn.map((run) => `M${run[0][0]} 0 ${trace(run)}V0z`).join("") }),
    element("path", { class: "line", d: drawn.map((run) => `M${trace(run)}h0`).join("") }),
  );
}
