// The history page: the map that its two tabs share, and which of them is shown.

import { byId, closest, render } from "../static/dom.js";
import { address, get, repeat } from "../static/feed.js";
import { floorOrLowest, floorPlanOf, showFloors, whenFloorChosen } from "../static/floors.js";
import { sentence } from "../static/format.js";
import { listen } from "../static/gestures.js";
import { SiteMap } from "../static/map.js";
import { KINDS, readSelection, selectionOf, writeSelection } from "../static/selection.js";
import { getHealth, getSite, noHealth } from "../static/site.js";
import { followTheme } from "../static/theme.js";
import { Tracks } from "../static/tracks.js";
import { alertsTab } from "./alerts-tab.js";
import { causeOf } from "./common.js";
import { targetsTab } from "./targets-tab.js";

/** @import { Floor } from "../payloads.js" */
/** @import { Kind, Picked } from "../static/types.js" */
/** @import { Page, State, Tab } from "./types.js" */

const CHECK_MS = 1000;

/** @type {State} */
const state = {
  site: null,
  floor: null,
  floorPlan: null,
  health: noHealth(),
  present: noHealth(),
  about: { now: 0, hasLogin: false, decibelsPerResidual: 0, days: 0, targetDays: 0, trouble: "", wasFull: false },
  tracks: new Tracks(),
  selection: readSelection(),
  selected: null,
};
/** The kind of what is selected is also the tab. Its name may be empty. */
const kind = () => state.selection?.kind ?? "sensor";
const map = new SiteMap(state, { under: (context, scene) => tabs[kind()].draw(context, scene) });
let loads = 0;
let staleAt = 0;

/** @type {Page} */
const page = {
  state,
  select: (name) => select({ kind: kind(), name }),
  showFloor,
  refresh: () => load().catch(fail),
  redraw: () => map.redraw(),
  fail,
};
/** @type {Record<Kind, Tab>} */
const tabs = { sensor: alertsTab(page), target: targetsTab(page) };

/** An answer that a later question has overtaken is not shown. */
async function load() {
  const turn = ++loads;
  staleAt = performance.now() + tabs[kind()].freshMs;
  [state.about, state.present] = await Promise.all([get("ui/history"), getHealth()]);
  if (state.present.revision !== state.site?.revision) {
    state.site = await getSite();
    document.body.classList.toggle("no-plan", !state.site.hasPlan);
    showFloor(floorOrLowest(state.site, state.floor));
    map.refit();
  }
  const show = await tabs[kind()].load();
  if (turn !== loads) return;
  const { trouble, wasFull } = state.about;
  render(
    byId("trouble"),
    trouble && `History is not being written. ${sentence(trouble)} `,
    wasFull && "History has reached history.max_bytes, so its oldest data has made room.",
  );
  show();
  showFloors(state);
  map.redraw();
}

/** @type {(floor: Floor) => void} */
function showFloor(floor) {
  if (!state.site) return;
  [state.floor, state.floorPlan] = [floor, floorPlanOf(state.site, floor)];
  showFloors(state);
  map.redraw();
}

/** @type {(error: unknown) => void} */
function fail(error) {
  console.warn(error);
  staleAt = 0;
  render(byId("trouble"), causeOf(error));
}

function showTab() {
  document.body.dataset.tab = kind();
  for (const each of KINDS) byId(`of-${each}s`).setAttribute("aria-pressed", String(each === kind()));
}

/** @type {(selection: Picked | null) => void} */
function select(selection) {
  state.selection = selection;
  writeSelection(selection);
  render(byId("outcome"));
  showTab();
  page.refresh();
}

document.addEventListener("click", ({ target }) => {
  const chosen = closest(target, "[data-kind]");
  if (chosen) select(selectionOf(chosen));
});
for (const each of KINDS) byId(`of-${each}s`).addEventListener("click", () => select({ kind: each, name: "" }));
addEventListener("hashchange", () => select(readSelection()));
whenFloorChosen(showFloor);
listen(map, {
  tap: (x, y) => page.select(map.pick(x, y, kind())?.name ?? state.selection?.name ?? ""),
  pointsAt: (x, y) => map.pick(x, y, kind()) !== null,
});
followTheme(byId("theme"), (palette) => map.setPalette(palette));
byId("to-dashboard").setAttribute("href", address("./"));
showTab();
repeat(async () => (performance.now() < staleAt ? undefined : load()), CHECK_MS, fail);
