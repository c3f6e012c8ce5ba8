// Where a corner goes: onto a corner or a wall nearby, in line with other corners, or else on a fine grid.

import { edgesOf } from "../static/draw-ground.js";
import { centimetres, mapPair } from "./site.js";

/** @import { Point } from "../payloads.js" */
/** @import { Camera } from "../static/camera.js" */
/** @import { Guides } from "./types.js" */

const SNAP_PIXELS = 10;
const GRID_PIXELS = 5;

/**
 * `rooms` are polygons, and `corners` further points. Returns the point, and the guide lines' x and y if any.
 * @type {(camera: Camera, point: Point, rooms: Point[][], corners?: Point[]) => { point: Point, guides: Guides }}
 */
export function snap(camera, [x, y], rooms, corners = []) {
  const reach = SNAP_PIXELS / camera.scale;
  const points = [...rooms.flat(), ...corners];
  /** @type {(candidates: Point[], distance: (point: Point) => number) => Point | undefined} */
  const closest = (candidates, distance) => {
    let best;
    for (const each of candidates) if (distance(each) < (best ? distance(best) : reach)) best = each;
    return best;
  };
  /** @type {(point: Point) => number} */
  const away = (point) => Math.hypot(point[0] - x, point[1] - y);

  const corner = closest(points, away);
  if (corner) return { point: [...corner], guides: corner };
  const onWall = closest(
    rooms.flatMap(slantingWalls).map((wall) => foot(wall, [x, y])),
    away,
  );
  if (onWall) return { point: mapPair(onWall, centimetres), guides: [] };
  const guides = mapPair([x, y], (value, axis) => closest(points, (point) => Math.abs(point[axis] - value))?.[axis]);
  const step = Math.max(camera.roundLength(GRID_PIXELS), 0.01);
  return {
    point: mapPair([x, y], (value, axis) => guides[axis] ?? centimetres(Math.round(value / step) * step)),
    guides,
  };
}

/**
 * The others are met by lining up with their ends.
 * @type {(polygon: Point[]) => [Point, Point][]}
 */
const slantingWalls = (polygon) => edgesOf(polygon).filter(([a, b]) => a[0] !== b[0] && a[1] !== b[1]);

/**
 * The nearest point of a wall.
 * @type {(wall: [Point, Point], point: Point) => Point}
 */
function foot([[x1, y1], [x2, y2]], [x, y]) {
  const [dx, dy] = [x2 - x1, y2 - y1];
  const along = Math.min(Math.max(((x - x1) * dx + (y - y1) * dy) / (dx * dx + dy * dy), 0), 1);
  return [x1 + along * dx, y1 + along * dy];
}
