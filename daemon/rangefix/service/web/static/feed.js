// Asks the daemon for each update, and only after the last has been shown.
// So the daemon holds nothing for a page, and a slow page just sees fewer updates.

/** @import { Gets } from "../payloads.js" */

const TIMEOUT_MS = 6000;
const RETRY_MS = 1500;

/** An answer with an error's status, as opposed to no answer at all. */
export class Refusal extends Error {
  /**
   * @param {string} message
   * @param {number} status
   */
  constructor(message, status) {
    super(message);
    this.status = status;
  }
}

/** @type {<Path extends keyof Gets>(path: Path, query?: Record<string, string>) => Promise<Gets[Path]>} */
export async function get(path, query) {
  const address = query ? `${path}?${new URLSearchParams(query)}` : path;
  const response = await fetch(address, { signal: AbortSignal.timeout(TIMEOUT_MS) });
  if (!response.ok) throw new Refusal(response.statusText, response.status);
  return response.json();
}

/**
 * Run `step` for ever, at most once a period, and not while the tab is hidden.
 * @type {(step: () => Promise<void>, periodMs: number, onFailure: (error: unknown) => void) => Promise<never>}
 */
export async function repeat(step, periodMs, onFailure) {
  for (;;) {
    const period = sleep(periodMs);
    try {
      await step();
    } catch (error) {
      onFailure(error);
      await sleep(RETRY_MS);
    }
    await period;
    while (document.hidden) await new Promise(onceVisibilityChanges);
  }
}

/** @type {(ms: number) => Promise<void>} */
const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

/** @type {(resolve: (event: Event) => void) => void} */
const onceVisibilityChanges = (resolve) => document.addEventListener("visibilitychange", resolve, { once: true });
