// Targets: trails, error ellipses and symbols.

import { onFloor } from "./floors.js";
import { isSelected } from "./selection.js";
import { TARGET_STATES } from "./symbols.js";
import { TRAIL_MS } from "./tracks.js";

/** @import { Camera } from "./camera.js" */
/** @import { Labels } from "./labels.js" */
/** @import { Stamps } from "./stamps.js" */
/** @import { Context, Scene, Track } from "./types.js" */

const CROWD = 150; // More targets in view than this are drawn small and plain.
const MOST_LABELS = 60;
const TRAIL_SHADES = 6;
const FADING_PIXELS = 60; // A larger ellipse is fainter, so that those of a room's size do not hide the map.
const LEAST_ELLIPSE_PIXELS = 5; // A smaller one would lie under the symbol.

/** @type {(context: Context, scene: Scene, stamps: Stamps, labels: Labels) => void} */
export function drawTargets(context, { camera, palette, floor, tracks, selection, dotsOnly }, stamps, labels) {
  const now = performance.now();
  const shown = [...tracks.byName.values()].filter(
    (track) => onFloor(track, floor) && camera.sees(camera.screenX(track.x), camera.screenY(track.y), 40),
  );
  const crowded = shown.length > CROWD;
  context.save();
  for (const track of shown) {
    context.strokeStyle = context.fillStyle = palette[track.tone];
    drawTrail(context, camera, track, now, crowded);
    if (!dotsOnly && !TARGET_STATES[track.state].tone) drawEllipse(context, camera, track, crowded);
  }
  context.restore();
  for (const track of shown) {
    const [x, y] = [camera.screenX(track.x), camera.screenY(track.y)];
    const state = TARGET_STATES[track.state];
    const tone = state.tone ?? track.tone;
    const chosen = isSelected(selection, "target", track.name);
    stamps.draw(context, state, tone, x, y, crowded && !chosen ? 0.7 : 1.05);
    if (chosen) stamps.ring(context, tone, x, y, 13);
    if (chosen || shown.length <= MOST_LABELS) labels.add(track.name, x, y, chosen ? 17 : 10, tone, chosen);
  }
}

/**
 * In runs that fade with age. A crowd gets one hairline each, which is many times quicker to paint.
 * @type {(context: Context, camera: Camera, track: Track, now: number, crowded: boolean) => void}
 */
function drawTrail(context, camera, track, now, crowded) {
  const points = [...track.trail, track];
  const run = Math.ceil(points.length / (crowded ? 1 : TRAIL_SHADES));
  context.lineWidth = crowded ? 1 / devicePixelRatio : 2;
  context.lineJoin = "round";
  for (let start = 0; start < points.length - 1; start += run) {
    context.globalAlpha = 0.65 * Math.max(0.1, 1 - (now - track.trail[start].time) / TRAIL_MS);
    context.beginPath();
    for (const { x, y } of points.slice(start, start + run + 1)) {
      context.lineTo(camera.screenX(x), camera.screenY(y));
    }
    context.stroke();
  }
}

/** @type {(context: Context, camera: Camera, track: Track, crowded: boolean) => void} */
function drawEllipse(context, camera, { x, y, ellipse: { major, minor, angle } }, crowded) {
  if (major * camera.scale < LEAST_ELLIPSE_PIXELS) return;
  context.beginPath();
  /** @type {[number, number]} */
  const radii = [major * camera.scale, minor * camera.scale];
  context.ellipse(camera.screenX(x), camera.screenY(y), ...radii, -angle, 0, 2 * Math.PI);
  if (!crowded) {
    context.globalAlpha = 0.16 * Math.min(1, FADING_PIXELS / radii[0]);
    context.fill();
  }
  context.globalAlpha = crowded ? 0.35 : 0.6;
  context.lineWidth = crowded ? 1 / devicePixelRatio : 1;
  context.stroke();
}
