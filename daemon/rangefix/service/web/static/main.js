// Holds what the daemon last said, and hands it to the map and the panels.

import { byId } from "./dom.js";
import { get, repeat } from "./feed.js";
import { listen, ZOOM_STEP } from "./gestures.js";
import { SiteMap } from "./map.js";
import { readSelection, writeSelection } from "./selection.js";
import { showAlerts } from "./show-alerts.js";
import { showDetail } from "./show-detail.js";
import { showSensors } from "./show-sensors.js";
import { showLegend, showStatus } from "./show-status.js";
import { showTargets } from "./show-targets.js";
import { followTheme } from "./theme.js";
import { Tracks } from "./tracks.js";

const TARGETS_MS = 125;
const PANELS_MS = 400; // Figures that change any faster cannot be read.
const HEALTH_MS = 1000;
const RATE_SAMPLES = 6;

// Tables by name are Maps, since a user's name may be "constructor" or "__proto__".
const state = {
  site: null,
  floorPlan: null,
  health: { sensors: new Map(), residuals: new Map(), firing: [], resolved: [] },
  fixRate: null,
  targets: null,
  tracks: new Tracks(),
  selection: readSelection(),
  selected: null,
  failure: null,
};
const map = new SiteMap(state);
let fixCounts = [];
let panelsDue = 0;

async function updateSite() {
  const site = await get("ui/site");
  state.site = { ...site, sensors: new Map(site.sensors.map((sensor) => [sensor.name, sensor])) };
  state.floorPlan = null;
  map.refit();
  if (!site.floorPlan) return;
  const image = Object.assign(new Image(), { src: `ui/floor-plan?revision=${site.revision}` });
  image.addEventListener("load", () => {
    if (state.site.revision !== site.revision) return;
    state.floorPlan = image;
    map.refit();
  });
}

async function updateHealth() {
  const health = await get("ui/health");
  if (health.revision !== state.site?.revision) {
    await updateSite();
    fixCounts = [];
  }
  const sensors = new Map(health.sensors.map((sensor) => [sensor.sensor, sensor]));
  state.health = { ...health, sensors, residuals: new Map(health.residuals) };
  fixCounts = [...fixCounts.slice(1 - RATE_SAMPLES), { fixes: health.fixes, seconds: performance.now() / 1000 }];
  const [first, last] = [fixCounts[0], fixCounts.at(-1)];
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
  state.targets = await get(`ui/targets?${new URLSearchParams({ match: byId("search").value.trim(), selected })}`);
  state.tracks.update(state.targets.marks, performance.now());
  if (selection === state.selection) {
    if (state.targets.selected && !state.selected) panelsDue = 0;
    state.selected = state.targets.selected;
  }
  if (performance.now() >= panelsDue) showPanels();
  map.repaint();
}

function showPanels() {
  panelsDue = performance.now() + PANELS_MS;
  showStatus(state);
  if (!state.site || !state.targets) return;
  showTargets(state);
  showDetail(state);
}

function fail(error) {
  console.warn(error);
  state.failure = error;
  showStatus(state);
}

function select(selection) {
  const name = selection?.kind === "target" ? selection.name : null;
  if (state.selected?.name !== name) state.selected = null;
  state.selection = selection;
  writeSelection(selection);
  if (selection) map.reveal(selection);
  if (state.site) showSensors(state);
  if (name === null) showPanels(); // A target's panel waits for its ranges.
  map.repaint();
}

document.addEventListener("click", ({ target }) => {
  const chosen = target.closest("[data-kind]");
  if (chosen) {
    select({ ...chosen.dataset });
    byId("map").scrollIntoView({ block: "nearest" });
  } else if (target.closest("#deselect")) {
    select(null);
  }
});
document.addEventListener("keydown", ({ key }) => key === "Escape" && select(null));
addEventListener("hashchange", () => select(readSelection()));
byId("zoom-in").addEventListener("click", () => map.zoom(ZOOM_STEP));
byId("zoom-out").addEventListener("click", () => map.zoom(1 / ZOOM_STEP));
byId("fit").addEventListener("click", () => map.fit());
listen(byId("viewport"), map, select);
followTheme(byId("theme"), (palette) => map.setPalette(palette));
showLegend();
repeat(updateHealth, HEALTH_MS, fail);
repeat(updateTargets, TARGETS_MS, fail);
