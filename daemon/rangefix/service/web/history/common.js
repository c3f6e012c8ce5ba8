// What both tabs need: asking the API, acting, and laying out time.

import { byId, element, render } from "../static/dom.js";
import { address, get, Refusal, send } from "../static/feed.js";
import { sentence } from "../static/format.js";
import { instance } from "../static/narrow.js";

/** @import { Gets } from "../payloads.js" */
/** @import { Attributes } from "../static/types.js" */
/** @import { Span } from "./types.js" */
/** @typedef {Record<string, string | number>} Query */

export const DAY_SECONDS = 86400;
const MOST_ITEMS = 10000; // The API's largest page.
const TIMEOUT_MS = 60000; // After many long questions, the daemon makes the next one wait.
const STRIP_UNITS = 1000;

/** @type {(id: string) => HTMLInputElement} */
export const input = (id) => instance(byId(id), HTMLInputElement);

/** @type {(id: string) => HTMLSelectElement} */
export const menu = (id) => instance(byId(id), HTMLSelectElement);

/** @type {(query: Query) => Record<string, string>} */
const inWords = (query) => Object.fromEntries(Object.entries(query).map(([key, value]) => [key, String(value)]));

/** @type {<Path extends keyof Gets>(path: Path, query: Query) => Promise<Gets[Path]>} */
export const ask = (path, query) => get(path, inWords({ limit: MOST_ITEMS, ...query }), TIMEOUT_MS);

/** @type {(error: unknown) => string} */
export const causeOf = (error) => (error instanceof Refusal ? sentence(error.message) : "The daemon does not answer.");

/**
 * Do something that needs a login, and say how it went.
 * @type {(action: string, body: object, done: string) => Promise<void>}
 */
export async function act(action, body, done) {
  render(byId("outcome"), await send(`actions/${action}`, body).then(() => done, causeOf));
}

/**
 * A menu of names, after one choice of none.
 * @type {(id: string, none: string, names: Iterable<string>, chosen: string) => void}
 */
export function showNames(id, none, names, chosen) {
  const options = [...new Set(["", ...names, chosen])];
  render(
    menu(id),
    options.map((name) => element("option", { value: name }, name || none)),
  );
  menu(id).value = chosen;
}

/** @type {(links: ([label: string, table: string, query: Query] | false)[]) => void} */
export function showExports(links) {
  /** @type {(link: [string, string, Query]) => Element} */
  const link = ([label, table, query]) =>
    element("a", { href: address(`api/history/${table}`, inWords({ ...query, format: "csv" })) }, label);
  const shown = links.filter((each) => each !== false).map(link);
  render(byId("exports"), shown.length > 0 && element("span", {}, "As CSV:"), shown);
}

/**
 * How far through the span a time is, from 0 to 1.
 * @type {(span: Span, time: number) => number}
 */
export const shareOf = ({ since, until }, time) => Math.min(Math.max((time - since) / (until - since), 0), 1);

/**
 * A row of bars along a span. Each is at least `leastShare` of it wide.
 * @type {(span: Span, bars: [Span, Attributes][], leastShare?: number) => Element}
 */
export function strip(span, bars, leastShare = 0) {
  /** @type {(bar: [Span, Attributes]) => Element} */
  const draw = ([{ since, until }, attributes]) => {
    const width = Math.max(shareOf(span, until) - shareOf(span, since), leastShare);
    const left = Math.min(shareOf(span, since), 1 - width);
    const [x, across] = [left, width].map((share) => (share * STRIP_UNITS).toFixed(2));
    return element("path", { d: `M${x} 0h${across}v1h-${across}z`, ...attributes });
  };
  const frame = { viewBox: `0 0 ${STRIP_UNITS} 1`, preserveAspectRatio: "none", "aria-hidden": true };
  return element("svg", { class: "strip", ...frame }, bars.map(draw));
}

/**
 * The labels of a time axis, evenly spaced.
 * @type {(span: Span, count?: number) => Element[]}
 */
export function timeLabels({ since, until }, count = 3) {
  /** @type {Intl.DateTimeFormatOptions} */
  const form = until - since > 2 * DAY_SECONDS ? { month: "short", day: "numeric" } : { timeStyle: "short" };
  return Array.from({ length: count }, (_, index) => {
    const date = new Date((since + ((until - since) * index) / (count - 1)) * 1000);
    return element("span", {}, date.toLocaleString([], form));
  });
}

/**
 * As date and time fields hold it: 2027-01-31T08:15:00, in the browser's zone.
 * @type {(seconds: number) => string}
 */
export function fieldTime(seconds) {
  const ahead = -60 * new Date(seconds * 1000).getTimezoneOffset();
  return new Date((seconds + ahead) * 1000).toISOString().slice(0, 19);
}

/**
 * The inverse of fieldTime.
 * @type {(text: string) => number}
 */
export const secondsOf = (text) => new Date(text).getTime() / 1000;
