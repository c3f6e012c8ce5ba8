// The layer that changes only with the view: grid, floor plan, bounds and zones.

import { extent } from "./camera.js";

export const GRID_PIXELS = 90; // At most. The scale bar is one square long.

export function drawGround(context, { camera, palette, site, floorPlan }) {
  context.fillStyle = palette.ground;
  context.fillRect(0, 0, camera.width, camera.height);
  drawGrid(context, camera, palette);
  if (floorPlan) drawFloorPlan(context, camera, palette, floorPlan, site.floorPlan);
  if (site.bounds) drawBounds(context, camera, palette, site.bounds);
  for (const zone of site.zones) drawZone(context, camera, palette, zone);
}

function drawGrid(context, camera, palette) {
  const step = camera.roundLength(GRID_PIXELS);
  const pixels = step * camera.scale;
  const left = camera.screenX(Math.floor(camera.siteX(0) / step) * step);
  const top = camera.screenY(Math.ceil(camera.siteY(0) / step) * step);
  context.fillStyle = palette.grid;
  for (let i = 0; i <= camera.width / pixels + 1; i++) {
    context.fillRect(Math.round(left + i * pixels), 0, 1, camera.height);
  }
  for (let i = 0; i <= camera.height / pixels + 1; i++) {
    context.fillRect(0, Math.round(top + i * pixels), camera.width, 1);
  }
}

function drawFloorPlan(context, camera, palette, image, [[left, bottom], [right, top]]) {
  context.save();
  context.globalAlpha = 0.6;
  // Plans are drawn dark on white, which would glare on a dark page.
  if (palette.dark) context.filter = "invert(1) hue-rotate(180deg)";
  const [width, height] = [(right - left) * camera.scale, (top - bottom) * camera.scale];
  context.drawImage(image, camera.screenX(left), camera.screenY(top), width, height);
  context.restore();
}

/** A side that is open, or far out of view, is put just off the screen. */
function drawBounds(context, camera, palette, [low, high]) {
  const clamp = (value, size) => Math.min(Math.max(value, -2), size + 2);
  const left = clamp(camera.screenX(low[0] ?? -Infinity), camera.width);
  const right = clamp(camera.screenX(high[0] ?? Infinity), camera.width);
  const top = clamp(camera.screenY(high[1] ?? Infinity), camera.height);
  const bottom = clamp(camera.screenY(low[1] ?? -Infinity), camera.height);
  context.save();
  context.strokeStyle = palette.muted;
  context.setLineDash([2, 4]);
  context.strokeRect(left, top, right - left, bottom - top);
  context.restore();
}

function drawZone(context, camera, palette, { name, polygon }) {
  const corners = polygon.map(([x, y]) => [camera.screenX(x), camera.screenY(y)]);
  const outline = new Path2D();
  for (const corner of corners) outline.lineTo(...corner);
  outline.closePath();
  context.save();
  context.fillStyle = context.strokeStyle = palette.zone;
  context.globalAlpha = 0.07;
  context.fill(outline);
  context.globalAlpha = 0.45;
  context.stroke(outline);
  context.globalAlpha = 1;
  context.font = `600 ${camera.width < 500 ? 10 : 12}px ${palette.font}`;
  const place = labelPlace(corners, context.measureText(name).width);
  if (place) context.fillText(name, ...place);
  context.restore();
}

/** The first place from the top with room for the text inside the polygon, which may be concave. */
function labelPlace(corners, width) {
  const [inset, height, tries] = [7, 10, 12];
  const [top, bottom] = extent(corners.map(([, y]) => y));
  for (let i = 0; i < tries; i++) {
    const y = top + inset + ((bottom - top) * i) / tries;
    const [upper, lower] = [crossings(corners, y), crossings(corners, y + height)];
    const left = Math.max(upper[0], lower[0]);
    if (Math.min(upper[1], lower[1]) - left >= width + inset) return [left + inset, y + height];
  }
  return null;
}

/** Where the polygon's edges cross a level line, from the left. */
function crossings(corners, y) {
  return corners
    .flatMap(([x1, y1], index) => {
      const [x2, y2] = corners.at(index - 1);
      return y1 > y === y2 > y ? [] : [x1 + ((x2 - x1) * (y - y1)) / (y2 - y1)];
    })
    .sort((a, b) => a - b);
}
