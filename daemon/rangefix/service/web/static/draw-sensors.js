// Sensors, and the ranges from them to the selected target.

import { onFloor } from "./floors.js";
import { decibels, signed } from "./format.js";
import { isSelected } from "./selection.js";
import { SENSOR_STATES } from "./symbols.js";

/** @import { Alert, Point, RangeDetail } from "../payloads.js" */
/** @import { Camera } from "./camera.js" */
/** @import { Labels } from "./labels.js" */
/** @import { Stamps } from "./stamps.js" */
/** @import { Context, Palette, Scene, Thing, Track } from "./types.js" */

const LARGEST_CIRCLE_PIXELS = 50000; // Beyond this, dashing a circle stalls the browser.

/** @type {(context: Context, scene: Scene, stamps: Stamps, labels: Labels) => void} */
export function drawSensors(context, { camera, palette, site, floor, health, selection }, stamps, labels) {
  for (const alert of health.firing) {
    const sensor = site.sensors.get(alert.sensor);
    if (sensor && onFloor(sensor, floor)) drawLikelyPlace(context, camera, palette, sensor, alert, labels);
  }
  for (const sensor of site.sensors.values()) {
    const [x, y] = [camera.screenX(sensor.x), camera.screenY(sensor.y)];
    if (!onFloor(sensor, floor) || !camera.sees(x, y, 20)) continue;
    const state = SENSOR_STATES[health.sensors.get(sensor.name)?.state ?? "unheard"];
    const troubled = state.tone === "bad" || state.tone === "warn";
    const chosen = isSelected(selection, "sensor", sensor.name);
    if (troubled) drawGlow(context, palette[state.tone], x, y);
    stamps.draw(context, state, state.tone, x, y, troubled ? 1.3 : 1.1);
    if (chosen) stamps.ring(context, state.tone, x, y, 16);
    const text = troubled ? `${sensor.name} · ${state.word.toLowerCase()}` : sensor.name;
    labels.add(text, x, y, troubled || chosen ? 21 : 13, troubled ? state.tone : "text", troubled || chosen);
  }
}

/** @type {(context: Context, colour: string, x: number, y: number) => void} */
function drawGlow(context, colour, x, y) {
  context.save();
  context.fillStyle = colour;
  context.globalAlpha = 0.18;
  context.fill(circle(x, y, 19));
  context.restore();
}

/** @type {(context: Context, camera: Camera, palette: Palette, sensor: Thing, alert: Alert, labels: Labels) => void} */
function drawLikelyPlace(context, camera, palette, sensor, alert, labels) {
  if (alert.likely_x == null || alert.likely_y == null) return;
  const [x, y] = [camera.screenX(alert.likely_x), camera.screenY(alert.likely_y)];
  const path = circle(x, y, 8);
  path.moveTo(x, y);
  path.lineTo(camera.screenX(sensor.x), camera.screenY(sensor.y));
  strokeDashed(context, path, palette.bad, [3, 3]);
  labels.add(`${sensor.name} seems to be here`, x, y, 12, "bad", false);
}

/**
 * A solid circle for each range that was used, and a dashed one for each rejected.
 * @type {(context: Context, scene: Scene, labels: Labels) => void}
 */
export function drawRanges(context, { camera, palette, site, floor, tracks, selected }, labels) {
  const track = selected && tracks.byName.get(selected.name);
  if (!track || !onFloor(track, floor) || !selected.fix || selected.state === "lost") return;
  for (const range of selected.ranges) {
    const sensor = site.sensors.get(range.sensor);
    const radius = range.radius * camera.scale;
    if (!sensor || !(radius > 0 && radius < LARGEST_CIRCLE_PIXELS)) continue;
    const path = circle(camera.screenX(sensor.x), camera.screenY(sensor.y), radius);
    if (range.rejected) {
      strokeDashed(context, path, palette.bad, [7, 5]);
    } else {
      context.save();
      context.globalAlpha = 0.42;
      context.strokeStyle = palette[track.tone];
      context.stroke(path);
      context.restore();
    }
  }
  // A cluster's monitor has no ranges, but the fix still names the sensors that it rejected.
  for (const name of selected.fix.outliers) {
    const range = selected.ranges.find((candidate) => candidate.sensor === name);
    const sensor = site.sensors.get(name);
    if (sensor) drawSpoke(context, camera, palette, sensor, track, range, labels);
  }
}

/**
 * @param {Context} context
 * @param {Camera} camera
 * @param {Palette} palette
 * @param {Thing} sensor
 * @param {Track} track
 * @param {RangeDetail | undefined} range
 * @param {Labels} labels
 */
function drawSpoke(context, camera, palette, sensor, track, range, labels) {
  /** @type {Point} */
  const from = [camera.screenX(sensor.x), camera.screenY(sensor.y)];
  /** @type {Point} */
  const to = [camera.screenX(track.x), camera.screenY(track.y)];
  const path = new Path2D();
  path.moveTo(...from);
  path.lineTo(...to);
  strokeDashed(context, path, palette.bad, [1.5, 4]);
  const error = range && (range.rssi === null ? `${signed(range.residual)} m` : decibels(range.excess));
  const text = error ? `rejected: ${error}` : "rejected";
  labels.add(text, (from[0] + to[0]) / 2, (from[1] + to[1]) / 2, 8, "bad", false);
}

/** @type {(x: number, y: number, radius: number) => Path2D} */
export function circle(x, y, radius) {
  const path = new Path2D();
  path.arc(x, y, radius, 0, 2 * Math.PI);
  return path;
}

/** @type {(context: Context, path: Path2D, colour: string, dashes: number[]) => void} */
export function strokeDashed(context, path, colour, dashes) {
  context.save();
  context.strokeStyle = colour;
  context.lineWidth = 1.6;
  context.setLineDash(dashes);
  context.stroke(path);
  context.restore();
}
