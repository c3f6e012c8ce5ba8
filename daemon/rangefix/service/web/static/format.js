// Numbers and times as they are read.

const NONE = "–";

export const count = (value) => Math.round(value).toLocaleString("en");

export const rate = (value) => (value > 0 && value < 10 ? value.toFixed(1) : count(value));

/** To the centimetre, or coarser where that would be false precision. */
export function decimal(value) {
  if (value == null) return NONE;
  const text = value.toFixed(Math.abs(value) < 100 ? 2 : 1);
  return Number(text) === 0 ? "0.00" : text.replace("-", "−");
}

export const signed = (value) => (value >= 0.005 ? "+" : "") + decimal(value);

export const metres = (value) => `${decimal(value)} m`;

export const point = (values) => `${values.map(decimal).join(", ")} m`;

export const percent = (share) => `${Math.round(share * 100)}%`;

export function duration(seconds) {
  const whole = Math.max(0, Math.round(seconds));
  if (whole < 120) return `${whole} s`;
  if (whole < 7200) return `${Math.round(whole / 60)} min`;
  if (whole < 172800) return `${Math.round(whole / 3600)} h`;
  return `${Math.round(whole / 86400)} days`;
}

/** The time of day, with the date unless it is today. */
export function clock(seconds) {
  const date = new Date(seconds * 1000);
  const today = date.toDateString() === new Date().toDateString();
  return today ? date.toLocaleTimeString() : date.toLocaleString();
}
