// Each target's recent path, and its glide from one update to the next.

import { TARGET_TONES } from "./theme.js";

/** @import { Mark, TargetState } from "../payloads.js" */
/** @import { Ellipse, Tone, Track, Waypoint } from "./types.js" */

export const TRAIL_MS = 12000;
const TRAIL_POINTS = 6000; // Shared among all targets, so that a crowd has shorter trails.
const LONGEST_GLIDE_MS = 400;
export const CHI_SQUARE_95 = 5.991; // With two degrees of freedom.

const reducedMotion = matchMedia("(prefers-reduced-motion: reduce)");

export class Tracks {
  /** @type {Map<string, Track>} */
  byName = new Map();
  #seen = 0;

  /**
   * Take the daemon's marks, which are in millimetres. A target with no mark is dropped.
   * @type {(marks: Mark[], now: number) => void}
   */
  update(marks, now) {
    const previous = this.byName;
    const trailPoints = Math.max(2, TRAIL_POINTS / marks.length);
    this.byName = new Map();
    for (const [name, state, x, y, xx, xy, yy, floor] of marks) {
      const track = previous.get(name) ?? this.#begin(name, state, x / 1e3, y / 1e3, now);
      track.ellipse = ellipse(xx / 1e6, xy / 1e6, yy / 1e6);
      if (x / 1e3 !== track.to.x || y / 1e3 !== track.to.y) moveTo(track, { x: x / 1e3, y: y / 1e3, time: now });
      if (floor !== track.floor) track.trail = [];
      track.state = state;
      track.floor = floor;
      while (track.trail.length > trailPoints || now - track.trail[0]?.time > TRAIL_MS) track.trail.shift();
      this.byName.set(name, track);
    }
  }

  /**
   * Set each track's x and y for this instant, and tell whether any is still on its way.
   * @type {(now: number) => boolean}
   */
  glide(now) {
    let moving = false;
    for (const track of this.byName.values()) {
      const { from, to, glideMs } = track;
      const share = glideMs ? Math.min(1, Math.max(0, now - to.time) / glideMs) : 1;
      track.x = from.x + (to.x - from.x) * share;
      track.y = from.y + (to.y - from.y) * share;
      moving ||= share < 1;
    }
    return moving;
  }

  /** @type {(name: string) => Tone} */
  toneOf(name) {
    return this.byName.get(name)?.tone ?? "muted";
  }

  /** @type {(name: string, state: TargetState, x: number, y: number, time: number) => Track} */
  #begin(name, state, x, y, time) {
    const tone = TARGET_TONES[this.#seen++ % TARGET_TONES.length];
    return {
      name,
      state,
      tone,
      x,
      y,
      ellipse: ellipse(0, 0, 0),
      from: { x, y },
      to: { x, y, time },
      glideMs: 0,
      trail: [],
    };
  }
}

/** @type {(track: Track, place: Waypoint) => void} */
function moveTo(track, place) {
  const returned = track.state === "lost"; // Nothing is known of the way that it came.
  if (returned) track.trail = [];
  else track.trail.push(track.to);
  track.glideMs = returned || reducedMotion.matches ? 0 : Math.min(place.time - track.to.time, LONGEST_GLIDE_MS);
  track.from = { x: track.x, y: track.y };
  track.to = place;
}

/**
 * The ellipse that holds 95% of a Gaussian with this covariance. The angle is anticlockwise from +x.
 * @type {(xx: number, xy: number, yy: number) => Ellipse}
 */
export function ellipse(xx, xy, yy) {
  const mean = (xx + yy) / 2;
  const half = Math.hypot((xx - yy) / 2, xy);
  return {
    major: Math.sqrt(CHI_SQUARE_95 * (mean + half)),
    minor: Math.sqrt(CHI_SQUARE_95 * Math.max(0, mean - half)),
    angle: Math.atan2(2 * xy, xx - yy) / 2,
  };
}
