// A day of the targets: its heat map, and one target's rooms.

import { byId, closest, element, nameOf, render } from "../static/dom.js";
import { onFloor } from "../static/floors.js";
import { count, duration } from "../static/format.js";
import { TARGET_TONES } from "../static/theme.js";
import { act, ask, fieldTime, input, menu, secondsOf, showExports, showNames, strip } from "./common.js";
import { placeName, Player } from "./player.js";

/** @import { Floor, HeatCell, Stay, ZoneTime } from "../payloads.js" */
/** @import { Content, Context, Scene } from "../static/types.js" */
/** @import { Page, Span, Tab } from "./types.js" */

const MAX_LISTED = 300; // Stays, around the time that is shown.
const FRESH_MS = 60000; // A heat map is too much work to ask for more often.
const HEAT_OPACITY = 0.85; // Of the hottest cell.
const NOT_KEPT =
  "Rooms and tracks are personal, so they are kept only if you ask: set target_days under [history] in the config.";

/** @type {(page: Page) => Tab} */
export function targetsTab(page) {
  const { state } = page;
  const player = new Player(page, showStays);
  /** @type {HeatCell[]} */
  let heat = [];
  /** @type {{ stays: Stay[], zones: ZoneTime[], note: string }} */
  let shown = { stays: [], zones: [], note: "" };
  let followed = 0; // The start of the stay that the list was last scrolled to.

  async function load() {
    const { now, targetDays, hasLogin } = state.about;
    input("day").value ||= fieldTime(now).slice(0, 10);
    const [target, heatDays] = [state.selection?.name ?? "", Number(menu("heat").value)];
    const [day, heatSpan] = [daysTo(input("day").value, 1), daysTo(input("day").value, heatDays || 1)];
    const hasZones = Boolean(target && state.site?.zones.length);
    const [targets, stays, zones, cells] = await Promise.all([
      ask("api/history/targets", day),
      hasZones ? ask("api/history/rooms", { target, ...day }) : null,
      hasZones ? ask("api/history/zones", { target, ...day }) : null,
      heatDays ? ask("api/history/heat", { target, ...heatSpan }) : null,
    ]);
    const names = targets.items.map((each) => each.target);
    /** @type {[boolean, string][]} */
    const notes = [
      [!targetDays, NOT_KEPT],
      [!names.length || Boolean(target && !names.includes(target)), "Nothing is stored of that day."],
      [!target, "Choose a target to see its day."],
      [!hasZones, "The site has no zones, so there are no rooms to list."],
      [Boolean(stays?.next), "Only its first stays are listed. The CSV file has them all."],
    ];
    return () => {
      heat = cells?.items ?? [];
      const note = notes.find(([applies]) => applies)?.[1] ?? "";
      shown = { stays: stays?.items ?? [], zones: zones?.items ?? [], note };
      shown.zones.sort((a, b) => b.seconds - a.seconds);
      state.health = { sensors: new Map(), firing: [] };
      showNames("target", "All", names, target);
      byId("erase").hidden = !(hasLogin && target);
      render(
        byId("key"),
        heat.length > 0 && [
          "0",
          element("span", { class: "ramp" }),
          `${duration(hottest(heat))} in a square of ${heat[0].side} m`,
        ],
      );
      render(
        byId("band"),
        strip(
          day,
          shown.stays.map((stay) => [{ since: stay.start, until: stay.end }, { class: toneOf(stay) }]),
        ),
      );
      const [hasPlan, ofDay] = [Boolean(state.site?.hasPlan), { target, ...day }];
      showExports([
        hasPlan && target !== "" && ["track", "track", ofDay],
        hasZones && ["rooms", "rooms", ofDay],
        hasZones && ["zones", "zones", ofDay],
        hasPlan && ["heat map", "heat", { target, ...heatSpan }],
      ]);
      player.show(day);
    };
  }

  /** @type {(place: { zone: string, floor: Floor }) => string} */
  function toneOf({ zone, floor }) {
    const index = state.site?.zones.findIndex((each) => each.name === zone && onFloor(each, floor)) ?? -1;
    return index < 0 ? "muted" : TARGET_TONES[index % TARGET_TONES.length];
  }

  function showStays() {
    const { stays, zones, note } = shown;
    const present = stays.findLastIndex((stay) => stay.start <= player.time);
    const first = Math.floor(Math.max(present, 0) / MAX_LISTED) * MAX_LISTED;
    const listed = stays.slice(first, first + MAX_LISTED);
    const part = `${count(first + 1)} to ${count(first + listed.length)} of ${count(stays.length)}; scrub for the rest`;
    /** @type {(total: ZoneTime) => Element} */
    const share = (total) =>
      element(
        "li",
        { class: "share" },
        nameOf(placeName(total)),
        strip({ since: 0, until: zones[0].seconds }, [[{ since: 0, until: total.seconds }, { class: toneOf(total) }]]),
        element("span", { class: "number" }, timeSpent(total.seconds)),
      );
    /** @type {(stay: Stay) => Element} */
    const row = (stay) =>
      element(
        "button",
        { class: "row", "data-time": stay.start, "aria-pressed": stay === stays[present] && player.time <= stay.end },
        element("time", {}, new Date(stay.start * 1000).toLocaleTimeString()),
        element("span", { class: `dot ${toneOf(stay)}` }),
        nameOf(placeName(stay)),
        element("span", { class: "number" }, timeSpent(stay.end - stay.start)),
      );
    /** @type {Content} */
    const lists = [
      element("h3", {}, "Time in each zone"),
      element("ul", { id: "zones", class: "scroll" }, zones.map(share)),
      element("h3", {}, `Its day${listed.length < stays.length ? `: stays ${part}` : ""}`),
      element(
        "ul",
        { id: "visits", class: "scroll" },
        listed.map((stay) => element("li", {}, row(stay))),
      ),
    ];
    render(byId("stays"), element("p", { class: "hint" }, note), stays.length > 0 && lists);
    if (stays[present]?.start !== followed) revealPressedStay();
    followed = stays[present]?.start;
  }

  for (const id of ["day", "heat"]) byId(id).addEventListener("change", () => input("day").value && page.refresh());
  menu("target").addEventListener("change", () => page.select(menu("target").value));
  byId("stays").addEventListener("click", ({ target }) => {
    const time = closest(target, "[data-time]")?.getAttribute("data-time");
    if (time) player.seek(Number(time));
  });
  byId("erase").addEventListener("click", () => {
    const target = state.selection?.name;
    if (!confirm(`Erase all the stored rooms and tracks of ${target}? This cannot be undone.`)) return;
    act("erase", { target }, "Its history is erased.").then(page.refresh);
  });

  return {
    freshMs: FRESH_MS,
    load,
    draw(context, scene) {
      drawHeat(context, scene, heat);
      player.drawTrail(context, scene);
    },
  };
}

/**
 * This many of the browser's calendar days, which end with `date`. One may have 23 or 25 hours.
 * @type {(date: string, days: number) => Span}
 */
function daysTo(date, days) {
  const [since, until] = [1 - days, 1].map((shift) => {
    const midnight = new Date(secondsOf(`${date}T00:00`) * 1000);
    return Math.max(midnight.setDate(midnight.getDate() + shift) / 1000, 0) || 0;
  });
  return { since, until };
}

/** Only the list scrolls: on a phone, the page must stay where the slider is. */
function revealPressedStay() {
  const row = document.querySelector("#visits [aria-pressed=true]");
  if (!row) return;
  const [box, { top: upper, bottom }] = [byId("visits").getBoundingClientRect(), row.getBoundingClientRect()];
  if (upper < box.top || bottom > box.bottom) byId("visits").scrollTop += upper - box.top - box.height / 2;
}

/** @type {(seconds: number) => string} */
function timeSpent(seconds) {
  const minutes = Math.round(seconds / 60);
  return minutes < 60 ? duration(seconds) : `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
}

/** @type {(heat: HeatCell[]) => number} */
const hottest = (heat) => Math.max(...heat.map((cell) => cell.seconds));

/**
 * On a logarithmic scale, so that a path shows beside a place where something stood all day.
 * @type {(context: Context, scene: Scene, heat: HeatCell[]) => void}
 */
function drawHeat(context, { camera, palette, floor }, heat) {
  const most = Math.log1p(hottest(heat));
  context.save();
  context.fillStyle = palette["bad-wash"];
  for (const { x, y, side, seconds } of heat.filter((cell) => onFloor(cell, floor))) {
    const [left, right] = [x - side / 2, x + side / 2].map((edge) => Math.round(camera.screenX(edge)));
    const [upper, lower] = [y + side / 2, y - side / 2].map((edge) => Math.round(camera.screenY(edge)));
    context.globalAlpha = (HEAT_OPACITY * Math.log1p(seconds)) / most;
    context.fillRect(left, upper, Math.max(right - left, 1), Math.max(lower - upper, 1));
  }
  context.restore();
}
