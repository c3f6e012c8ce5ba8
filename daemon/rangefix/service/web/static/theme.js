// Light or dark: the system's choice, until the button is pressed.

import { element } from "./dom.js";

/** @import { Palette } from "./types.js" */

export const TARGET_TONES = /** @type {const} */ (["target-0", "target-1", "target-2", "target-3", "target-4"]);
const WASHES = /** @type {const} */ (["good-wash", "warn-wash", "bad-wash"]);
const INKS = /** @type {const} */ (["ground", "grid", "text", "muted", "good", "warn", "bad", "zone", "accent"]);
export const TONES = [...INKS, ...WASHES, ...TARGET_TONES];
const STORAGE_KEY = "rangefix-theme";

const systemDark = matchMedia("(prefers-color-scheme: dark)");
const root = document.documentElement;

const isDark = () => (root.dataset.theme ? root.dataset.theme === "dark" : systemDark.matches);

/**
 * Call `onChange` with the map's colours, now and whenever they change.
 * @type {(button: Element, onChange: (palette: Palette) => void) => void}
 */
export function followTheme(button, onChange) {
  const apply = () => onChange(readPalette());
  withStorage((storage) => {
    const stored = storage.getItem(STORAGE_KEY);
    if (stored) root.dataset.theme = stored;
  });
  button.addEventListener("click", () => {
    const theme = isDark() ? "light" : "dark";
    root.dataset.theme = theme;
    withStorage((storage) => storage.setItem(STORAGE_KEY, theme));
    apply();
  });
  systemDark.addEventListener("change", apply);
  apply();
}

/** @type {(use: (storage: Storage) => void) => void} */
function withStorage(use) {
  try {
    use(localStorage);
  } catch {
    // The browser forbids storage, so the choice lasts only as long as the page.
  }
}

/** A canvas cannot resolve light-dark(), so an element is made to. */
function readPalette() {
  const sample = document.body.appendChild(element("span"));
  const palette = /** @type {Palette} */ ({ dark: isDark(), font: getComputedStyle(sample).fontFamily });
  for (const name of TONES) {
    sample.style.color = `var(--${name})`;
    palette[name] = getComputedStyle(sample).color;
  }
  sample.remove();
  return palette;
}
