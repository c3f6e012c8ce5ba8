// What the steps draw on the map while something is being edited. Places are the site's.

import { outlineOf } from "../static/draw-ground.js";
import { circle, strokeDashed } from "../static/draw-sensors.js";

/** @import { Floor, Point, Zone } from "../payloads.js" */
/** @import { Camera } from "../static/camera.js" */
/** @import { Context, MapSite, Scene } from "../static/types.js" */
/** @import { Guides } from "./types.js" */

/** @type {(camera: Camera, point: Point) => Point} */
export const pixelOf = (camera, [x, y]) => [camera.screenX(x), camera.screenY(y)];

/** @type {(camera: Camera, x: number, y: number) => Point} */
export const placeOf = (camera, x, y) => [camera.siteX(x), camera.siteY(y)];

/** @type {(context: Context, scene: Scene, point: Point, radius?: number) => void} */
export function drawHandle(context, { camera, palette }, point, radius = 5) {
  const path = circle(...pixelOf(camera, point), radius);
  context.save();
  context.fillStyle = palette.ground;
  context.strokeStyle = palette.accent;
  context.lineWidth = 2;
  context.fill(path);
  context.stroke(path);
  context.restore();
}

/** @type {(context: Context, scene: Scene, points: Point[], dashes?: number[]) => void} */
export function drawLine(context, { camera, palette }, points, dashes = []) {
  const path = new Path2D();
  for (const point of points) path.lineTo(...pixelOf(camera, point));
  strokeDashed(context, path, palette.accent, dashes);
}

/** @type {(context: Context, scene: Scene, polygon: Point[]) => void} */
export function drawArea(context, scene, polygon) {
  context.save();
  context.fillStyle = scene.palette.accent;
  context.globalAlpha = 0.12;
  context.fill(outlineOf(scene.camera, polygon));
  context.restore();
  drawLine(context, scene, [...polygon, polygon[0]]);
}

/** @type {(context: Context, scene: Scene, point: Point, pixels: number) => void} */
export function drawRing(context, { camera, palette }, point, pixels) {
  strokeDashed(context, circle(...pixelOf(camera, point), pixels), palette.accent, [4, 3]);
}

/**
 * Lines across the map, at the x and the y that a corner has lined up with.
 * @type {(context: Context, scene: Scene, guides: Guides) => void}
 */
export function drawGuides(context, { camera, palette }, [x, y]) {
  context.save();
  context.fillStyle = palette.accent;
  context.globalAlpha = 0.35;
  if (x !== undefined) context.fillRect(camera.screenX(x) - 0.5, 0, 1, camera.height);
  if (y !== undefined) context.fillRect(0, camera.screenY(y) - 0.5, camera.width, 1);
  context.restore();
}

/**
 * The rooms of the floor below, or else above, by which to line this one up.
 * @type {(context: Context, scene: Scene) => void}
 */
export function drawOtherFloor(context, { camera, palette, site, floor }) {
  context.save();
  context.globalAlpha = 0.4;
  for (const room of otherFloorRooms(site, floor))
    strokeDashed(context, outlineOf(camera, room.polygon), palette.muted, [2, 5]);
  context.restore();
}

/** @type {(site: MapSite, floor: Floor) => Zone[]} */
export function otherFloorRooms(site, floor) {
  const level = site.floors.findIndex((name) => name === floor);
  const other = site.floors[level - 1] ?? site.floors[level + 1];
  return site.zones.filter((room) => other !== undefined && room.floor === other);
}
