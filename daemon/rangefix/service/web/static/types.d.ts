// What the dashboard's modules hand each other. The setup page shares the map's types.

import type * as sent from "../payloads.js";
import type { Camera } from "./camera.js";
import type { Labels } from "./labels.js";
import type { TONES } from "./theme.js";
import type { Tracks } from "./tracks.js";

// Elements

/** Null, undefined and false are left out. */
export type Content = Node | string | null | undefined | false | Content[];
export type Attributes = Record<string, string | number | boolean>;

// Colours and symbols

export type Tone = (typeof TONES)[number];
export type Palette = Record<Tone, string> & { dark: boolean; font: string };

/** How a state is shown. `shape` and `glyph` are SVG paths. */
export interface Look {
  word: string;
  tone?: Tone;
  shape: string;
  solid: boolean;
  glyph: string;
}

// The map

export type Context = CanvasRenderingContext2D;
export type Kind = "target" | "sensor";

export interface Picked {
  kind: Kind;
  name: string;
}

export interface Place {
  x: number;
  y: number;
}

/** A sensor or a target. */
export interface Thing extends Place {
  name: string;
  floor?: sent.Floor;
}

export interface Ellipse {
  major: number;
  minor: number;
  angle: number;
}

/** `time` is that of performance.now(). */
export interface Waypoint extends Place {
  time: number;
}

export interface Track extends Thing {
  state: sent.TargetState;
  tone: Tone;
  ellipse: Ellipse;
  from: Place;
  to: Waypoint;
  glideMs: number;
  trail: Waypoint[];
}

export interface Box {
  left: number;
  top: number;
  right: number;
  bottom: number;
}

export interface Label extends Place {
  text: string;
  gap: number;
  tone: Tone;
  urgent: boolean;
}

export interface MapSite extends Pick<sent.SiteView, "floors" | "zones" | "bounds" | "floorPlans"> {
  sensors: Map<string, Thing>;
}

/** What the map reads of a page's state. */
export interface MapState {
  site: MapSite | null;
  floor: sent.Floor;
  floorPlan: { src: string; bounds: sent.Corners } | null;
  health: { sensors: Map<string, { state: sent.SensorState }>; firing: sent.Alert[] };
  tracks: Tracks;
  selection: Picked | null;
  selected: sent.TargetDetail | null;
  dotsOnly?: boolean;
}

export interface Scene extends MapState {
  site: MapSite;
  camera: Camera;
  palette: Palette;
}

export interface Layers {
  /** Draws on the ground. */
  under?: (context: Context, scene: Scene) => void;
  /** Draws on top of everything. */
  over?: (context: Context, scene: Scene, labels: Labels) => void;
}

/** A drag that has been taken from the map. `At` is how it is told of a place. */
export interface Drag<At extends unknown[]> {
  move: (...place: At) => void;
  drop: () => void;
  cancel: () => void;
}

/** What a page does with the gestures that neither pan nor zoom. Places are in pixels. */
export interface Hands {
  tap: (x: number, y: number) => void;
  pointsAt: (x: number, y: number) => boolean;
  grab?: (x: number, y: number) => Drag<sent.Point> | null;
}

/** What is shown in place of the map, on a site with no plan. */
export interface Board extends Pick<MapState, "health" | "selection"> {
  floors: string[];
  zones: { name: string; floor: sent.Floor }[];
  sensors: { name: string; zone?: string; floor?: sent.Floor }[];
  occupants: sent.Occupant[];
}

// The dashboard

export interface Site extends Omit<sent.SiteView, "sensors"> {
  sensors: Map<string, sent.SiteView["sensors"][number]>;
}

export interface Health extends Omit<sent.HealthView, "sensors" | "residuals"> {
  sensors: Map<string, sent.SensorHealth>;
  residuals: Map<string, sent.Residual[]>;
}

export interface State extends MapState {
  site: Site | null;
  health: Health;
  fixRate: number | null;
  targets: sent.TargetsView | null;
  patches: sent.Patch[];
  /** What the last update threw, or null. */
  failure: unknown;
}

/** The state once the site and the targets have arrived. */
export interface Loaded extends State {
  site: Site;
  targets: sent.TargetsView;
}

/** A row of the detail panel. One that is not a pair is left out. */
export type Fact = [name: string, value: string] | false | "" | undefined;

/** The header's word, and the notice over the map, if any. */
export interface Diagnosis {
  word: string;
  tone: Tone;
  title?: string;
  advice?: string;
}
