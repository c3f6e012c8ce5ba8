// The panel's controls. One with an `action` calls that of the step, with its value and its `key`.

import { element, nameOf } from "../static/dom.js";

const acting = (action, key) => ({ "data-action": action, "data-key": key ?? "" });

export const flag = (name, isSet) => (isSet ? { [name]: "" } : {});

export const heading = (text) => element("h2", {}, text);

export const subheading = (text) => element("h3", {}, text);

export const prose = (text, tone = "muted") => element("p", { class: tone }, text);

/** Of the server's, which start in lower case and have no full stop. */
export const warning = (text, tone = "warn") => prose(`${text[0].toUpperCase()}${text.slice(1)}.`, tone);

export const line = (...parts) => element("div", { class: "line" }, parts);

export const items = (rows) => rows.length > 0 && element("ul", { class: "items" }, rows);

export const item = (isChosen, ...parts) => element("li", { class: isChosen ? "chosen" : "" }, parts);

export const about = (name, note) =>
  element("span", { class: "about" }, nameOf(name), element("small", { title: note }, note));

export function button(text, action, { key, primary, pressed, disabled, look = "" } = {}) {
  const attributes = { type: "button", class: `button ${primary ? "primary" : look}`, ...acting(action, key) };
  if (pressed !== undefined) attributes["aria-pressed"] = pressed;
  return element("button", { ...attributes, ...flag("disabled", disabled) }, text);
}

export function removeButton(name, action, key) {
  const cross = element("svg", { viewBox: "-8 -8 16 16" }, element("path", { d: "M-4-4l8 8m0-8-8 8" }));
  return element(
    "button",
    { class: "tool", "aria-label": `Remove ${name}`, title: "Remove", ...acting(action, key) },
    cross,
  );
}

export const input = (label, value, action, key, attributes = {}) =>
  element("input", {
    "aria-label": label,
    title: label,
    value: value ?? "",
    maxlength: 128,
    ...acting(action, key),
    ...attributes,
  });

export const tick = (content, isOn, action, key) =>
  element(
    "label",
    { class: "tick" },
    element("input", { type: "checkbox", ...acting(action, key), ...flag("checked", isOn) }),
    content,
  );

/** Its action gets the values of all its fields, which keep what is typed until then. */
export const form = (action, ...parts) => element("form", { "data-submit": action }, parts);

export const field = (label, name, attributes = {}) =>
  element("label", { class: "field" }, label, element("input", { name, autocomplete: "off", ...attributes }));

export const submit = (text, primary = true) =>
  element("button", { class: `button ${primary ? "primary" : ""}` }, text);

export const plural = (number, noun) => `${number.toLocaleString("en")} ${noun}${number === 1 ? "" : "s"}`;

/** Call `act(action, value, key)` for whatever is used within `parent`. */
export function listenToControls(parent, act) {
  parent.addEventListener("click", ({ target }) => {
    const pressed = target.closest("button[data-action]");
    if (pressed) act(pressed.dataset.action, undefined, pressed.dataset.key);
  });
  parent.addEventListener("change", ({ target }) => {
    if (!target.dataset.action) return;
    const value = { checkbox: target.checked, file: target.files?.[0], number: target.valueAsNumber }[target.type];
    act(target.dataset.action, value ?? target.value.trim(), target.dataset.key);
    if (target.type === "file") target.value = "";
  });
  parent.addEventListener("input", ({ target }) => {
    if (target.type === "search") act(target.dataset.action, target.value.trim(), target.dataset.key);
  });
  parent.addEventListener("keydown", ({ key, target }) => {
    if (key === "Enter" && target.matches("input[data-action]")) target.blur();
  });
  parent.addEventListener("submit", (event) => {
    event.preventDefault();
    act(event.target.dataset.submit, Object.fromEntries(new FormData(event.target)), event.target);
  });
}

/** Rendering sets attributes, which a control ignores once it has been used. */
export function refreshControls(parent) {
  for (const control of parent.querySelectorAll("[data-action]:is(input, select)")) {
    if (control.type === "checkbox") control.checked = control.hasAttribute("checked");
    else if (control.type !== "file" && control !== document.activeElement)
      control.value = control.getAttribute("value");
  }
}
