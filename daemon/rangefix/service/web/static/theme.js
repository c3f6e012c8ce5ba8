// Light or dark: the system's choice, until the button is pressed.

import { element } from "./dom.js";

export const TARGET_TONES = ["target-0", "target-1", "target-2", "target-3", "target-4"];
const WASHES = ["good-wash", "warn-wash", "bad-wash"];
const NAMES = ["ground", "grid", "text", "muted", "good", "warn", "bad", "zone", "accent", ...WASHES, ...TARGET_TONES];
const STORAGE_KEY = "rangefix-theme";

const systemDark = matchMedia("(prefers-color-scheme: dark)");
const root = document.documentElement;

const isDark = () => (root.dataset.theme ? root.dataset.theme === "dark" : systemDark.matches);

/** Call `onChange` with the map's colours, now and whenever they change. */
export function followTheme(button, onChange) {
  const apply = () => onChange(readPalette());
  withStorage((storage) => {
    if (storage.getItem(STORAGE_KEY)) root.dataset.theme = storage.getItem(STORAGE_KEY);
  });
  button.addEventListener("click", () => {
    root.dataset.theme = isDark() ? "light" : "dark";
    withStorage((storage) => storage.setItem(STORAGE_KEY, root.dataset.theme));
    apply();
  });
  systemDark.addEventListener("change", apply);
  apply();
}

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
  const palette = { dark: isDark(), font: getComputedStyle(sample).fontFamily };
  for (const name of NAMES) {
    sample.style.color = `var(--${name})`;
    palette[name] = getComputedStyle(sample).color;
  }
  sample.remove();
  return palette;
}
