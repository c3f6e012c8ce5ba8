// The timeline of alerts, and the one that is opened.

import { byId, closest, element, render } from "../static/dom.js";
import { outlineOf } from "../static/draw-ground.js";
import { onFloor } from "../static/floors.js";
import { clock, count } from "../static/format.js";
import { act, ask, causeOf, DAY_SECONDS, fieldTime, input, menu, secondsOf, showExports, showNames } from "./common.js";
import { faultsOf, idOf, showFaults, spanOfFault } from "./faults.js";
import { showSensor } from "./sensor.js";

/** @import { Evidence, SensorState, Silence } from "../payloads.js" */
/** @import { Fault, Page, Span, Tab } from "./types.js" */

const LEAST_MARGIN_SECONDS = 120; // Shown before an alert and after it: the store keeps every sample of that long.
const FRESH_MS = 5000;
const CHART_POINTS = 1000;
const USUAL_SILENCE_SECONDS = 4 * 3600;

/** @type {(page: Page) => Tab} */
export function alertsTab(page) {
  const { state } = page;
  const sensorName = () => state.selection?.name ?? "";
  /** @type {Fault[]} */
  let faults = [];
  let openedId = "";
  /** @type {Evidence[]} */
  let evidence = [];
  /** @type {(among: Fault[]) => Fault | undefined} */
  const opened = (among) => among.find((each) => idOf(each) === openedId && each.sensor === sensorName());

  async function load() {
    const { now } = state.about;
    const span = { since: now - Number(menu("span").value) * DAY_SECONDS, until: now };
    let problem = "";
    /** @type {(error: unknown) => null} With a store that cannot be read, what is firing can still be marked. */
    const without = (error) => {
      problem = causeOf(error);
      return null;
    };
    const [alerts, silences] = await Promise.all([
      ask("api/history/alerts", span).catch(without),
      ask("api/silences", {}),
    ]);
    const found = faultsOf(alerts?.items ?? [], state.present);
    const [sensor, fault] = [sensorName(), opened(found)];
    const around = fault ? withMargins(spanOfFault(fault, now), now) : await storedPart(sensor, span).catch(() => span);
    const step = Math.floor((around.until - around.since) / CHART_POINTS);
    const [health, places] = await Promise.all([
      sensor ? ask("api/history/health", { sensor, ...around, step }).catch(without) : null,
      fault && ask("api/history/evidence", { sensor, kind: fault.kind, since: fault.since }).catch(without),
    ]);
    return () => {
      [faults, evidence] = [found, places?.items ?? []];
      showNames("sensor", "None", state.site?.sensors.keys() ?? [], sensor);
      showFaults(faults, span, fault, problem || note(found, Boolean(alerts?.next)));
      showSensor(state, sensor, fault, around, health?.items ?? []);
      showActions(
        fault,
        silences.items.find((each) => each.sensor === sensor),
      );
      showOnMap(fault);
      showExports([["alerts", "alerts", span], sensor !== "" && ["its health", "health", { sensor, ...span }]]);
    };
  }

  /** @type {(found: Fault[], isCut: boolean) => string} */
  function note(found, isCut) {
    if (!state.about.days) return "Alerts are not kept here: see days under [history].";
    if (isCut) return "There are too many alerts to show them all. Choose a shorter time.";
    return found.length ? "" : "No alert fired in that time.";
  }

  /** @type {(fault: Fault | undefined, silence: Silence | undefined) => void} */
  function showActions(fault, silence) {
    const { hasLogin, now } = state.about;
    byId("actions").hidden = !hasLogin || !sensorName();
    byId("acknowledge").hidden = !fault;
    byId("unsilence").hidden = !silence;
    input("until").value ||= fieldTime(now + USUAL_SILENCE_SECONDS).slice(0, 16);
    const words = [
      silence && `Silenced until ${clock(silence.until)}.`,
      sensorName() && !hasLogin && "To acknowledge an alert or silence a sensor, set http.password_file and log in.",
    ];
    byId("opened").append(...words.filter(Boolean).map((text) => element("p", { class: "hint" }, text)));
  }

  /** @type {(fault: Fault | undefined) => void} */
  function showOnMap(fault) {
    /** @type {SensorState} */
    const then = fault?.kind === "silent" ? "silent" : "faulty";
    const sensors = fault ? new Map([[fault.sensor, { state: then }]]) : state.present.sensors;
    state.health = { sensors, firing: fault ? [{ ...fault, state: "firing" }] : [] };
    state.tracks.update([], 0);
    const places = `${count(evidence.length)} ${evidence.length === 1 ? "place" : "places"}`;
    render(
      byId("key"),
      fault && (evidence.length ? `Shaded: the ${places} that gave the evidence` : "No place is on record"),
    );
  }

  /** @type {(name: string, id: string) => void} */
  function open(name, id) {
    openedId = id;
    input("note").value = "";
    const floor = state.site?.sensors.get(name)?.floor;
    if (floor) page.showFloor(floor);
    page.select(name);
  }

  /** @type {(id: string, submit: () => Promise<void> | undefined) => void} */
  function onSubmit(id, submit) {
    byId(id).addEventListener("submit", (event) => {
      event.preventDefault();
      submit()?.then(page.refresh);
    });
  }

  /** @type {(until: number, done: string) => Promise<void>} */
  const silence = (until, done) => act("silence", { sensor: sensorName(), until }, done);

  byId("choices").addEventListener("click", ({ target }) => {
    const id = closest(target, "[data-fault]")?.getAttribute("data-fault");
    const fault = faults.find((each) => idOf(each) === id);
    if (!fault) return;
    open(fault.sensor, idOf(fault));
    byId("below").scrollIntoView({ block: "nearest" });
  });
  menu("span").addEventListener("change", page.refresh);
  menu("sensor").addEventListener("change", () => open(menu("sensor").value, ""));
  onSubmit("acknowledge", () => {
    const fault = opened(faults);
    const note = input("note").value;
    return fault && act("acknowledge", { sensor: fault.sensor, kind: fault.kind, since: fault.since, note }, "");
  });
  onSubmit("silence", () => silence(secondsOf(input("until").value), ""));
  byId("unsilence").addEventListener("click", () => silence(0, "The silence is over.").then(page.refresh));

  return {
    freshMs: FRESH_MS,
    load,
    draw(context, { camera, palette, floor }) {
      const area = new Path2D();
      for (const place of evidence) if (onFloor(place, floor)) area.addPath(outlineOf(camera, place.polygon));
      context.save();
      Object.assign(context, { fillStyle: palette["bad-wash"], strokeStyle: palette.bad, globalAlpha: 0.3 });
      context.fill(area);
      context.stroke(area);
      context.restore();
    },
  };
}

/**
 * From the sensor's first sample on, so that the chart of a new site is not mostly empty.
 * @type {(sensor: string, span: Span) => Promise<Span>}
 */
async function storedPart(sensor, span) {
  const first = sensor ? (await ask("api/history/health", { sensor, ...span, limit: 1 })).items[0] : null;
  return first ? { since: Math.min(first.time, span.until - LEAST_MARGIN_SECONDS), until: span.until } : span;
}

/** @type {(span: Span, now: number) => Span} */
function withMargins({ since, until }, now) {
  const margin = Math.max(until - since, LEAST_MARGIN_SECONDS);
  return { since: Math.max(since - margin, 0), until: Math.max(Math.min(until + margin, now), since) };
}
