// What a draft means, and the changes to it that touch several of its parts. A floor is named, or null if there are none.

import { crossings } from "../static/draw-ground.js";
import { defined } from "../static/narrow.js";

/** @import { Bounds, Draft, Floor, Plan, Point, Room, Storey } from "../payloads.js" */
/** @import { DraftSite, PlacedSensor } from "./types.js" */

const STOREY = 2.8; // Metres from one floor to the next, in most homes.
const CARRIED = 1; // How high a device is above its floor.

/** @type {(metres: number) => number} */
export const centimetres = (metres) => Math.round(metres * 100) / 100;

/**
 * Array's map(), for a result that is still known to be a pair.
 * @type {<T, U>(pair: [T, T], change: (value: T, index: number) => U) => [U, U]}
 */
export const mapPair = ([first, second], change) => [change(first, 0), change(second, 1)];

/** @type {(draft: Draft, floor: Floor) => Storey | undefined} */
export const storeyOf = (draft, floor) => draft.floors.find(({ name }) => name === floor);

/** @type {(draft: Draft) => Storey[]} */
export const rising = (draft) => draft.floors.toSorted((a, b) => a.heights[0] - b.heights[0]);

/**
 * The floor that holds a height, or else the nearest. Where two meet, the upper.
 * @type {(draft: Draft, z: number | null) => Floor}
 */
export function floorAt(draft, z) {
  if (z === null) return rising(draft)[0]?.name ?? null;
  /** @type {(storey: Storey) => number} */
  const gap = ({ heights: [low, high] }) => Math.max(low - z, z - high);
  const floors = rising(draft).reverse();
  return floors.reduce((best, floor) => (gap(floor) < gap(best) ? floor : best), floors[0])?.name ?? null;
}

/** @type {(draft: Draft, floor: Floor) => number} */
export const baseOf = (draft, floor) => storeyOf(draft, floor)?.heights[0] ?? 0;

/** @type {(draft: Draft, floor: Floor) => Plan | null} */
export const planOf = (draft, floor) => storeyOf(draft, floor)?.plan ?? draft.plan;

/** @type {(draft: Draft, floor: Floor, plan: Plan | null) => void} */
export function setPlan(draft, floor, plan) {
  const storey = storeyOf(draft, floor);
  if (storey && (plan || storey.plan)) storey.plan = plan;
  else draft.plan = plan;
}

/** @type {(room: Room) => boolean} */
export const isDrawn = (room) => room.polygon.length > 0;

/** @type {(home: { zone: string, floor: Floor }, room: Room) => boolean} */
const isIn = ({ zone, floor }, room) => zone === room.name && (room.floor ?? floor) === floor;

/** @type {(draft: Draft, name: string, floor: Floor) => void} */
export function addRoom(draft, name, floor) {
  if (!draft.rooms.some((room) => isIn({ zone: name, floor }, room)))
    draft.rooms.push({ name, floor, polygon: [], entry: null });
}

/**
 * With an empty `zone` the sensor has no room. The one that it leaves goes too, unless it is drawn or has another.
 * @type {(draft: Draft, name: string, zone: string, floor: Floor) => void}
 */
export function setHome(draft, name, zone, floor) {
  const left = draft.homes.find((home) => home.name === name);
  draft.homes = [...draft.homes.filter((home) => home !== left), ...(zone ? [{ name, zone, floor }] : [])];
  draft.rooms = draft.rooms.filter(
    (room) => !left || !isIn(left, room) || isDrawn(room) || draft.homes.some((home) => isIn(home, room)),
  );
  if (zone) addRoom(draft, zone, floor);
}

/** @type {(draft: Draft, index: number, name: string) => void} */
export function renameRoom(draft, index, name) {
  for (const home of draft.homes) if (isIn(home, draft.rooms[index])) home.zone = name;
  draft.rooms[index].name = name;
}

/**
 * One that a sensor is said to be in only loses its corners.
 * @type {(draft: Draft, index: number) => void}
 */
export function removeRoom(draft, index) {
  if (draft.homes.some((home) => isIn(home, draft.rooms[index]))) draft.rooms[index].polygon = [];
  else draft.rooms.splice(index, 1);
}

/** @type {(polygon: Point[], point: Point) => boolean} */
export const contains = (polygon, [x, y]) => crossings(polygon, y).filter((edge) => edge < x).length % 2 === 1;

/**
 * The draft in the shape that the map draws.
 * @type {(draft: Draft, bounds: Bounds | null) => DraftSite}
 */
export function asSite(draft, bounds) {
  /** @type {[string, PlacedSensor][]} */
  const placed = draft.sensors.map((sensor) => [sensor.name, { ...sensor, floor: floorAt(draft, sensor.z) }]);
  const owners = [{ name: "", plan: draft.plan }, ...draft.floors];
  return {
    floors: rising(draft).map(({ name }) => name),
    sensors: new Map(placed),
    zones: draft.rooms.filter(isDrawn),
    bounds,
    floorPlans: owners.flatMap(({ name, plan }) => (plan ? [[name, plan.bounds]] : [])),
  };
}

/**
 * `wanted`, or that with the lowest number after it that makes it free.
 * @type {(wanted: string, taken: string[]) => string}
 */
export function freeName(wanted, taken) {
  let name = wanted;
  for (let number = 2; taken.includes(name); number++) name = `${wanted} ${number}`;
  return name;
}

/**
 * Returns the new floor's name. All that was drawn before there were floors becomes the ground floor.
 * @type {(draft: Draft, above: boolean, targetHeight: number | null) => string}
 */
export function addFloor(draft, above, targetHeight) {
  if (!draft.floors.length) makeGroundFloor(draft, targetHeight ?? CARRIED);
  const floors = rising(draft);
  const low = above ? floors[floors.length - 1].heights[1] : centimetres(floors[0].heights[0] - STOREY);
  const high = above ? centimetres(low + STOREY) : floors[0].heights[0];
  const name = freeName(
    above ? "Upstairs" : "Basement",
    floors.map((floor) => floor.name),
  );
  draft.floors.push({ name, heights: [low, high], plan: null, entry: null });
  return name;
}

/** @type {(draft: Draft, targetHeight: number) => void} */
function makeGroundFloor(draft, targetHeight) {
  const name = "Ground floor";
  const low = targetHeight >= 0 && targetHeight < STOREY ? 0 : centimetres(targetHeight - CARRIED);
  for (const sensor of draft.sensors) sensor.z ??= targetHeight;
  const high = centimetres(Math.max(low + STOREY, ...draft.sensors.map(({ z }) => defined(z) + 0.1)));
  draft.floors.push({ name, heights: [low, high], plan: draft.plan, entry: null });
  draft.plan = null;
  for (const each of [...draft.rooms, ...draft.homes]) each.floor = name;
}

/** @type {(draft: Draft, floor: string, name: string) => void} */
export function renameFloor(draft, floor, name) {
  if (name !== floor && storeyOf(draft, name)) throw new Error("Another floor has that name.");
  defined(storeyOf(draft, floor)).name = name;
  for (const each of [...draft.rooms, ...draft.homes]) if (each.floor === floor) each.floor = name;
}

/**
 * The floors above rise or sink with its ceiling, and take their sensors along. A basement grows downwards.
 * @type {(draft: Draft, floor: string, height: number) => void}
 */
export function resizeFloor(draft, floor, height) {
  const storey = defined(storeyOf(draft, floor));
  const [low, high] = storey.heights;
  const downwards = high <= 0;
  const shift = (height - (high - low)) * (downwards ? -1 : 1);
  const moved = draft.floors.filter(({ heights }) => (downwards ? heights[0] <= low : heights[0] > low));
  const homes = draft.sensors.map((sensor) => storeyOf(draft, floorAt(draft, sensor.z)));
  for (const other of moved) other.heights = mapPair(other.heights, (z) => centimetres(z + shift));
  storey.heights = downwards ? [centimetres(high - height), high] : [low, centimetres(low + height)];
  draft.sensors.forEach((sensor, index) => {
    if (sensor.z === null) return;
    if (moved.some((other) => other === homes[index])) sensor.z = centimetres(sensor.z + shift);
    if (homes[index] === storey) sensor.z = Math.min(sensor.z, centimetres(storey.heights[1] - 0.01));
  });
}

/** @type {(draft: Draft, floor: string) => void} */
export function removeFloor(draft, floor) {
  draft.sensors = draft.sensors.filter(({ z }) => floorAt(draft, z) !== floor);
  draft.rooms = draft.rooms.filter((room) => room.floor !== floor);
  draft.homes = draft.homes.filter((home) => home.floor !== floor);
  draft.floors = draft.floors.filter(({ name }) => name !== floor);
}

/**
 * The z of something `height` above a floor, kept under its ceiling so that it stays on it.
 * @type {(draft: Draft, floor: Floor, height: number) => number}
 */
export function zOn(draft, floor, height) {
  const storey = storeyOf(draft, floor);
  if (!storey) return centimetres(height);
  const [low, high] = storey.heights;
  return centimetres(Math.min(Math.max(low + height, low), high - 0.01));
}
