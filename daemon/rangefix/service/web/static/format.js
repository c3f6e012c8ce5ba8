// Numbers and times as they are read.

const NONE = "–";

/** @type {(value: number) => string} */
export const count = (value) => Math.round(value).toLocaleString("en");

/** @type {(value: number) => string} */
export const rate = (value) => (value > 0 && value < 10 ? value.toFixed(1) : count(value));

/**
 * To the centimetre, or coarser where that would be false precision.
 * @type {(value: number | null | undefined) => string}
 */
export function decimal(value) {
  if (value == null) return NONE;
  const text = value.toFixed(Math.abs(value) < 100 ? 2 : 1);
  return Number(text) === 0 ? "0.00" : text.replace("-", "−");
}

/** @type {(value: number | null | undefined) => string} */
export const signed = (value) => (value != null && value >= 0.005 ? "+" : "") + decimal(value);

/** @type {(value: number | null) => string} */
export const metres = (value) => `${decimal(value)} m`;

/** @type {(value: number | null | undefined) => string} */
export const decibels = (value) =>
  value == null ? NONE : `${value > 0 ? "+" : ""}${value.toFixed(1).replace("-", "−")} dB`;

/** @type {(values: number[]) => string} */
export const point = (values) => `${values.map(decimal).join(", ")} m`;

/** @type {(share: number) => string} */
export const percent = (share) => `${Math.round(share * 100)}%`;

/** @type {(seconds: number) => string} */
export function duration(seconds) {
  const whole = Math.max(0, Math.round(seconds));
  if (whole < 120) return `${whole} s`;
  if (whole < 7200) return `${Math.round(whole / 60)} min`;
  if (whole < 172800) return `${Math.round(whole / 3600)} h`;
  return `${Math.round(whole / 86400)} days`;
}

/**
 * The time of day, with the date unless it is today.
 * @type {(seconds: number) => string}
 */
export function clock(seconds) {
  const date = new Date(seconds * 1000);
  const today = date.toDateString() === new Date().toDateString();
  return today ? date.toLocaleTimeString() : date.toLocaleString();
}

/**
 * Of a message of the server's, which may start in lower case and have no full stop.
 * @type {(text: string) => string}
 */
export const sentence = (text) => `${text.charAt(0).toUpperCase()}${text.slice(1).replace(/\.?\s*$/, "")}.`;
