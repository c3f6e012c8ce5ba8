// The header, and the notice that says why the map is empty or old.

import { byId, element, render } from "./dom.js";
import { Refusal } from "./feed.js";
import { clock, count, rate } from "./format.js";
import { SENSOR_STATES, symbol, TARGET_STATES } from "./symbols.js";

/** @import { TargetsView } from "../payloads.js" */
/** @import { Diagnosis, Health, Look, Site, State } from "./types.js" */

/** @type {(state: State) => void} */
export function showStatus(state) {
  const { word, tone, title, advice } = diagnose(state);
  const alerts = state.failure ? 0 : state.health.firing.length;
  render(byId("status"), word);
  byId("status").className = `pill ${tone}`;
  render(byId("notice"), title ? [element("strong", {}, title), element("p", {}, advice)] : []);
  document.body.classList.toggle("stale", state.failure !== null);
  document.title = `${alerts ? `(${alerts}) ` : ""}rangefix`;
  if (state.site) showTotals(state.site, state);
}

/** @type {(state: State) => Diagnosis} */
function diagnose({ failure, health, targets, site }) {
  if (failure) return diagnoseFailure(failure, health);
  if (!site || !targets) return { word: "Connecting", tone: "muted" };
  if (health.compiled !== null) {
    return {
      word: "Starting",
      tone: "warn",
      title: `Compiling the solver: ${Math.round(100 * health.compiled)}%`,
      advice: `This happens once. Messages waiting: ${count(health.received)}.`,
    };
  }
  if (health.unready || !health.connected) {
    const cause = health.unready || "the broker is not connected";
    const advice = `No ranges are being solved: ${cause}.`;
    return {
      word: !health.connected && cause.includes("broker") ? "No broker" : "Not ready",
      tone: "warn",
      title: "The daemon is not ready",
      advice,
    };
  }
  return { word: "Live", tone: "good", ...diagnoseEmptyMap(health, targets) };
}

/** @type {(failure: unknown, health: Health) => Diagnosis} */
function diagnoseFailure(failure, health) {
  /** @type {Diagnosis} */
  const offline = { word: "Disconnected", tone: "bad" };
  if (failure instanceof Refusal && [401, 403].includes(failure.status)) {
    return { ...offline, title: "The daemon refused this page", advice: "Reload it to log in again." };
  }
  const since = health.now ? ` What is shown is from ${clock(health.now)}.` : "";
  return { ...offline, title: "The daemon cannot be reached", advice: `This page keeps trying.${since}` };
}

/** @type {(health: Health, targets: TargetsView) => Pick<Diagnosis, "title" | "advice">} */
function diagnoseEmptyMap(health, targets) {
  if (targets.total) return {};
  const check = "Run “rangefix check --config FILE --live”, with this daemon’s config, to see what reaches the broker.";
  if (health.fixes || [...health.sensors.values()].some(({ state }) => state === "idle")) return { title: "No targets", advice: "Each appears here as soon as it is heard." };
  const [worst] = health.unused.filter(([, times]) => times).sort((a, b) => b[1] - a[1]);
  if (!worst) return { title: "Waiting for ranges", advice: `None has arrived yet. ${check}` };
  const cause = worst[0].replaceAll("_", " ");
  return { title: "Messages arrive, but give no fix", advice: `The commonest cause: ${cause}. ${check}` };
}

/** @type {(site: Site, state: State) => void} */
function showTotals(site, { health, targets, fixRate }) {
  const healthy = [...health.sensors.values()].filter((sensor) => sensor.state === "ok").length;
  /** @type {(value: string, name: string, tone?: string) => Element} */
  const total = (value, name, tone = "") =>
    element("div", {}, element("dt", {}, name), element("dd", { class: tone }, value));
  render(
    byId("totals"),
    total(count(targets?.total ?? 0), targets?.total === 1 ? "target" : "targets"),
    site.hasPlan && total(fixRate === null ? "–" : rate(fixRate), "fixes/s"),
    total(`${healthy}/${site.sensors.size}`, "sensors OK", health.firing.length ? "bad" : ""),
  );
}

export function showLegend() {
  const { ok, pending, faulty, silent, idle, unheard } = SENSOR_STATES;
  const { good, degraded, ambiguous, lost } = TARGET_STATES;
  /** @type {[state: Look, word?: string][]} */
  const entries = [
    [ok, "Sensor"],
    [pending],
    [faulty],
    [silent],
    [idle],
    [unheard],
    [good, "Target"],
    [degraded],
    [ambiguous],
    [lost],
  ];
  render(
    byId("legend"),
    entries.map(([state, word]) => element("li", {}, symbol(state), word ?? state.word)),
  );
}
