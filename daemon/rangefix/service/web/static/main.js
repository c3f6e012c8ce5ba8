// Holds what the daemon last said, and hands it to the map and the panels.

import { byId, closest } from "./dom.js";
import { address, get, repeat } from "./feed.js";
import { floorOrLowest, floorPlanOf, showFloors, whenFloorChosen } from "./floors.js";
import { listen } from "./gestures.js";
import { SiteMap } from "./map.js";
import { instance } from "./narrow.js";
import { drawPatches } from "./patches.js";
import { readSelection, selectionOf, writeSelection } from "./selection.js";
import { showAlerts } from "./show-alerts.js";
import { showDetail } from "./show-detail.js";
import { showRooms } from "./show-rooms.js";
import { showSensors } from "./show-sensors.js";
import { showLegend, showStatus } from "./show-status.js";
import { showTargets } from "./show-targets.js";
import { getHealth, getSite, noHealth } from "./site.js";
import { SENSOR_STATES, symbol } from "./symbols.js";
import { followTheme } from "./theme.js";
import { Tracks } from "./tracks.js";
import { listenToUnknown, updateUnknown } from "./unknown.js";

/** @import { Floor } from "../payloads.js" */
/** @import { Picked, State } from "./types.js" */

const TARGETS_MS = 125;
const PANELS_MS = 400; // Figures that change any faster cannot be read.
const HEALTH_MS = 1000;
const PATCHES_MS = 3000;
const UNKNOWN_MS = 3000;
const RATE_SAMPLES = 6;

/** @type {State} */
const state = {
  site: null,
  floor: null,
  floorPlan: null,
  health: noHealth(),
  fixRate: null,
  targets: null,
  tracks: new Tracks(),
  selection: readSelection(),
  selected: null,
  patches: [],
  failure: null,
};
const map = new SiteMap(state, { under: (context, scene) => drawPatches(context, scene, state.patches) });
/** @type {{ fixes: number, seconds: number }[]} */
let fixCounts = [];
let panelsDue = 0;
/** @type {Floor | undefined} */
let followedFloor = null;

async function updateSite() {
  state.site = await getSite();
  showFloor(floorOrLowest(state.site, state.floor));
  map.refit();
  await updateUnknownOfSite();
}

async function updateUnknownOfSite() {
  if (state.site) await updateUnknown(state.site);
}

/** @type {(floor: Floor) => void} */
function showFloor(floor) {
  if (!state.site) return;
  state.floor = floor;
  state.floorPlan = floorPlanOf(state.site, floor);
  showFloorButtons();
  map.redraw();
}

function showFloorButtons() {
  /** @type {(floor: string) => boolean} */
  const isTroubled = (floor) =>
    state.health.firing.some((alert) => state.site?.sensors.get(alert.sensor)?.floor === floor);
  showFloors(state, (floor) => isTroubled(floor) && symbol(SENSOR_STATES.faulty));
}

/** The map goes to the floor of what is selected, and with a target when that takes the stairs. */
function followSelection() {
  const { selection, site, tracks } = state;
  const floor = selection && (selection.kind === "target" ? tracks.byName : site?.sensors)?.get(selection.name)?.floor;
  if (site && floor != null && floor !== followedFloor) showFloor(floor);
  if (site) followedFloor = floor;
}

async function updateHealth() {
  const health = await getHealth();
  if (health.revision !== state.site?.revision) {
    await updateSite();
    fixCounts = [];
  }
  state.health = health;
  fixCounts = [...fixCounts.slice(1 - RATE_SAMPLES), { fixes: health.fixes, seconds: performance.now() / 1000 }];
  const [first, last] = [fixCounts[0], fixCounts[fixCounts.length - 1]];
  state.fixRate = first === last ? null : (last.fixes - first.fixes) / (last.seconds - first.seconds);
  state.failure = null;
  showAlerts(state);
  showSensors(state);
  showPanels();
  map.repaint();
}

async function updateTargets() {
  const { selection } = state;
  const selected = selection?.kind === "target" ? selection.name : "";
  const match = instance(byId("search"), HTMLInputElement).value.trim();
  state.targets = await get("ui/targets", { match, selected });
  state.tracks.update(state.targets.marks, performance.now());
  if (selection === state.selection) {
    if (state.targets.selected && !state.selected) panelsDue = 0;
    state.selected = state.targets.selected;
  }
  followSelection();
  if (performance.now() >= panelsDue) showPanels();
  map.repaint();
}

async function updatePatches() {
  const { selection } = state;
  if (selection?.kind !== "sensor") return;
  const patches = await get("ui/coverage", { sensor: selection.name });
  if (selection !== state.selection) return;
  state.patches = patches;
  showPanels();
  map.redraw();
}

function showPanels() {
  panelsDue = performance.now() + PANELS_MS;
  showStatus(state);
  const { site, targets } = state;
  if (!site || !targets) return;
  showFloorButtons();
  showRooms(site.hasPlan ? null : { ...state, ...site, sensors: [...site.sensors.values()], ...targets });
  showTargets({ ...state, site, targets });
  showDetail({ ...state, site, targets });
}

/** @type {(error: unknown) => void} */
function fail(error) {
  console.warn(error);
  state.failure = error;
  showStatus(state);
}

/** It opens on what is selected here. */
function linkToHistory() {
  byId("to-history").setAttribute("href", address("history") + location.hash);
}

/** @type {(selection: Picked | null) => void} */
function select(selection) {
  const name = selection?.kind === "target" ? selection.name : null;
  if (state.selected?.name !== name) state.selected = null;
  state.selection = selection;
  state.patches = [];
  updatePatches().catch(fail);
  writeSelection(selection);
  linkToHistory();
  followedFloor = null;
  followSelection();
  if (selection) map.reveal(selection);
  showSensors(state);
  if (name === null) showPanels(); // A target's panel waits for its ranges.
  map.redraw();
}

document.addEventListener("click", ({ target }) => {
  const chosen = closest(target, "[data-kind]");
  if (chosen) {
    select(selectionOf(chosen));
    byId("map").scrollIntoView({ block: "nearest" });
  } else if (closest(target, "#deselect")) {
    select(null);
  }
});
document.addEventListener("keydown", ({ key }) => key === "Escape" && select(null));
addEventListener("hashchange", () => select(readSelection()));
whenFloorChosen(showFloor);
listen(map, { tap: (x, y) => select(map.pick(x, y)), pointsAt: (x, y) => map.pick(x, y) !== null });
followTheme(byId("theme"), (palette) => map.setPalette(palette));
listenToUnknown(() => updateUnknownOfSite().catch(fail));
showLegend();
linkToHistory();
repeat(updateHealth, HEALTH_MS, fail);
repeat(updatePatches, PATCHES_MS, fail);
repeat(updateUnknownOfSite, UNKNOWN_MS, fail);
repeat(updateTargets, TARGETS_MS, fail);
