// What the history page's modules hand each other.

import type * as sent from "../payloads.js";
import type { Context, Health, MapState, Scene, Site } from "../static/types.js";

export type Span = { since: number; until: number };

/** One alert, from its firing to its end. That end is `unknown` if history was not being kept then. */
export interface Fault extends Omit<sent.Alert, "state"> {
  state: sent.Alert["state"] | "unknown";
}

/** What both tabs read. */
export interface State extends MapState {
  site: Site | null;
  /** The present, as the dashboard has it. `health` is what the map is to show. */
  present: Health;
  about: sent.HistoryView;
}

/** What a tab may ask of the page. */
export interface Page {
  state: State;
  select: (name: string) => void;
  showFloor: (floor: sent.Floor) => void;
  /** Load the tab again, and show it. */
  refresh: () => Promise<void>;
  redraw: () => void;
  fail: (error: unknown) => void;
}

export interface Tab {
  /** After this long it is loaded again. */
  freshMs: number;
  /** Fetch what the controls ask for, and return what shows it. */
  load: () => Promise<() => void>;
  draw: (context: Context, scene: Scene) => void;
}

export interface Plot extends Span {
  title: string;
  points: [time: number, value: number | null][];
  format: (value: number) => string;
  /** The axis spans at least this, so that a flat line looks flat. */
  least: [low: number, high: number];
  fault: Span | null;
}
