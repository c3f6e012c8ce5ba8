// Scrubbing and playing back: where the targets were at one time of the day.

import { byId, render } from "../static/dom.js";
import { onFloor, showFloors } from "../static/floors.js";
import { count, point } from "../static/format.js";
import { showRooms } from "../static/show-rooms.js";
import { CHI_SQUARE_95 } from "../static/tracks.js";
import { ask, fieldTime, input, menu, secondsOf, timeLabels } from "./common.js";

/** @import { Floor, Mark, Occupant, Position, TrackPoint } from "../payloads.js" */
/** @import { Context, Scene } from "../static/types.js" */
/** @import { Page, Span } from "./types.js" */

const FRAME_MS = 200; // The map glides from each to the next.
const TRAIL_SECONDS = 60;
const UNWRITTEN_SECONDS = 5; // The newest may not be in the store yet.
const HOUR_LABELS = 5;

/** @type {(place: { zone?: string, floor?: Floor }) => string} */
export const placeName = ({ zone, floor }) => [zone || "Outside all zones", floor].filter(Boolean).join(", ");

export class Player {
  time = 0;
  #page;
  #onMove;
  /** @type {Span} */
  #day = { since: 0, until: 0 };
  /** @type {TrackPoint[]} */
  #trail = [];
  /** @type {ReturnType<typeof setInterval> | undefined} */
  #playing;
  #isAsking = false;
  #isStale = false;
  /** @type {Floor | undefined} */
  #followedFloor;

  /**
   * @param {Page} page
   * @param {() => void} onMove
   */
  constructor(page, onMove) {
    this.#page = page;
    this.#onMove = onMove;
    input("scrub").addEventListener("input", () => this.seek(this.#day.since + input("scrub").valueAsNumber));
    input("moment").addEventListener("input", () => {
      if (input("moment").value) this.seek(secondsOf(`${input("day").value}T${input("moment").value}`));
    });
    byId("play").addEventListener("click", () => (this.#playing ? this.#pause() : this.#play()));
  }

  /**
   * Another day is shown at the same time of day, and the first at its newest.
   * @type {(day: Span) => void}
   */
  show(day) {
    const time = this.time ? this.time - this.#day.since + day.since : Infinity;
    this.#day = day;
    input("scrub").max = String(day.until - day.since - 1);
    render(byId("hours"), timeLabels(day, HOUR_LABELS));
    this.seek(time);
  }

  /** @type {(time: number) => void} */
  seek(time) {
    this.time = Math.max(Math.min(time, this.#end), this.#day.since);
    input("scrub").valueAsNumber = this.time - this.#day.since;
    if (document.activeElement !== input("moment")) input("moment").value = fieldTime(this.time).slice(11);
    this.#onMove();
    this.#isStale = true;
    if (!this.#isAsking) this.#catchUp().catch(this.#page.fail);
  }

  /** @type {(context: Context, scene: Scene) => void} */
  drawTrail(context, { camera, palette, floor, tracks, selection }) {
    context.save();
    context.beginPath();
    this.#trail.forEach((place, index) => {
      const isJoined =
        !place.after_gap && index > 0 && [place, this.#trail[index - 1]].every((each) => onFloor(each, floor));
      context[isJoined ? "lineTo" : "moveTo"](camera.screenX(place.x), camera.screenY(place.y));
    });
    const strokeStyle = palette[tracks.toneOf(selection?.name ?? "")];
    Object.assign(context, { strokeStyle, lineWidth: 2, lineJoin: "round", globalAlpha: 0.65 }).stroke();
    context.restore();
  }

  get #end() {
    return Math.min(this.#day.until - 1, this.#page.state.about.now - UNWRITTEN_SECONDS);
  }

  get #isShown() {
    return this.#page.state.selection?.kind === "target";
  }

  #play() {
    if (this.time >= this.#end) this.seek(this.#day.since);
    render(byId("play"), "Pause");
    this.#playing = setInterval(() => {
      if (this.time >= this.#end || !this.#isShown || document.hidden) this.#pause();
      else this.seek(this.time + (Number(menu("speed").value) * FRAME_MS) / 1000);
    }, FRAME_MS);
  }

  #pause() {
    clearInterval(this.#playing);
    this.#playing = undefined;
    render(byId("play"), "Play");
  }

  /** One question at a time, however fast the slider moves. */
  async #catchUp() {
    this.#isAsking = true;
    try {
      while (this.#isStale) {
        this.#isStale = false;
        const [time, target] = [this.time, this.#page.state.selection?.name ?? ""];
        const [positions, trail] = await Promise.all([
          ask("api/history/positions", { time }),
          target ? ask("api/history/track", { target, since: Math.max(time - TRAIL_SECONDS, 0), until: time }) : null,
        ]);
        if (this.#isShown) this.#place(positions.items, target, trail?.items ?? []);
      }
    } finally {
      this.#isAsking = false;
    }
  }

  /** @type {(positions: Position[], target: string, trail: TrackPoint[]) => void} */
  #place(positions, target, trail) {
    const { state, showFloor, redraw } = this.#page;
    const own = positions.find((each) => each.target === target);
    const here = own?.x != null && own.y != null && { ...own, x: own.x, y: own.y, time: 0, after_gap: false };
    this.#trail = here ? [...trail, here] : trail;
    state.tracks.update(positions.flatMap(marksOf), performance.now());
    for (const track of state.tracks.byName.values()) track.trail = [];
    if (own?.floor && own.floor !== this.#followedFloor) showFloor(own.floor);
    this.#followedFloor = own?.floor;
    showFloors(state);
    /** @type {Occupant[]} */
    const occupants = positions.map((each) => [each.target, each.zone ?? "", each.floor ?? null]);
    if (state.site && !state.site.hasPlan) showRooms({ ...state, ...state.site, sensors: [], occupants });
    const where = own && [own.zone != null && placeName(own), here && point([here.x, here.y])].filter(Boolean);
    const everyone = `${count(positions.length)} ${positions.length === 1 ? "target" : "targets"}`;
    render(byId("whereabouts"), target ? `${target}: ${where?.join(" · ") ?? "not known"}` : everyone);
    redraw();
  }
}

/**
 * Only the radius of its error is kept, so the ellipse is a circle.
 * @type {(position: Position) => Mark[]}
 */
function marksOf({ target, x, y, accuracy, floor }) {
  const variance = (1e6 * (accuracy ?? 0) ** 2) / CHI_SQUARE_95;
  return x == null || y == null ? [] : [[target, "good", x * 1e3, y * 1e3, variance, 0, variance, floor]];
}
