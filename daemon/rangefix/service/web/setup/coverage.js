// The accuracy to expect, as a wash of colour, and the best place for one more sensor.

import { contextOf, element } from "../static/dom.js";
import { outlineOf } from "../static/draw-ground.js";
import { onFloor } from "../static/floors.js";
import { percent } from "../static/format.js";
import { drawRing, pixelOf } from "./marks.js";
import { line, prose, warning } from "./widgets.js";

/** @import { CoverageView } from "../payloads.js" */
/** @import { Labels } from "../static/labels.js" */
/** @import { Content, Context, Scene } from "../static/types.js" */

const LEAST_SPREAD = 2; // The colours span at least this ratio, so that an even floor does not look patchy.
const WORTH_SAYING = 0.03;

/** @type {(value: number) => string} */
const length = (value) => `${Number(value.toPrecision(2))} m`;

/**
 * The radii at which the wash is green and red.
 * @type {(coverage: CoverageView) => [best: number, worst: number]}
 */
function spanOf({ radii }) {
  const values = radii
    .flat()
    .filter((radius) => radius !== null)
    .sort((a, b) => a - b);
  return [values[0], Math.max(values[Math.floor(0.97 * values.length)], LEAST_SPREAD * values[0])];
}

/** @type {(coverage: CoverageView) => Content} */
export function describeCoverage(coverage) {
  const [best, worst] = spanOf(coverage);
  const gain =
    coverage.gain >= WORTH_SAYING ? `One more sensor at the ring would make it ${percent(coverage.gain)} better.` : "";
  return [
    prose(["Expect positions within about ", element("strong", {}, length(coverage.typical)), `. ${gain}`], ""),
    line(element("small", {}, length(best)), element("span", { class: "ramp" }), element("small", {}, length(worst))),
    coverage.findings.map((finding) => warning(finding)),
  ];
}

/** @type {(context: Context, scene: Scene, coverage: CoverageView) => void} */
export function drawCoverage(context, { camera, palette, site, floor }, coverage) {
  const {
    corner: [left, bottom],
    cell,
    radii,
  } = coverage;
  const image = Object.assign(document.createElement("canvas"), { width: radii[0].length, height: radii.length });
  const [pixels, [best, worst]] = [contextOf(image), spanOf(coverage)];
  const washes = [palette["good-wash"], palette["warn-wash"], palette["bad-wash"]];
  radii.forEach((row, y) =>
    row.forEach((radius, x) => {
      if (radius === null) return;
      const share = 2 * Math.min(Math.log(radius / best) / Math.log(worst / best), 1);
      const [from, to] = washes.slice(share < 1 ? 0 : 1);
      pixels.fillStyle = `color-mix(in oklch, ${from}, ${to} ${100 * (share < 1 ? share : share - 1)}%)`;
      pixels.fillRect(x, radii.length - 1 - y, 1, 1);
    }),
  );
  const rooms = new Path2D();
  const outlines = site.zones.filter((room) => onFloor(room, floor)).map((room) => outlineOf(camera, room.polygon));
  for (const outline of outlines) rooms.addPath(outline);
  context.save();
  if (outlines.length) context.clip(rooms);
  context.globalAlpha = 0.24;
  const top = pixelOf(camera, [left, bottom + image.height * cell]);
  context.drawImage(image, ...top, image.width * cell * camera.scale, image.height * cell * camera.scale);
  context.restore();
}

/** @type {(context: Context, scene: Scene, labels: Labels, coverage: CoverageView) => void} */
export function drawBestPlace(context, scene, labels, { best, gain }) {
  if (gain < WORTH_SAYING) return;
  drawRing(context, scene, best, 11);
  labels.add("best for one more", ...pixelOf(scene.camera, best), 16, "accent", false);
}
