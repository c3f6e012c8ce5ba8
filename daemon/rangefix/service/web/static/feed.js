// Asks the daemon for each update, and only after the last has been shown.
// So the daemon holds nothing for a page, and a slow page just sees fewer updates.

const TIMEOUT_MS = 6000;
const RETRY_MS = 1500;

export async function get(path) {
  const response = await fetch(path, { signal: AbortSignal.timeout(TIMEOUT_MS) });
  if (!response.ok) throw Object.assign(new Error(response.statusText), { status: response.status });
  return response.json();
}

/** Run `step` for ever, at most once a period, and not while the tab is hidden. */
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

const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

const onceVisibilityChanges = (resolve) => document.addEventListener("visibilitychange", resolve, { once: true });
