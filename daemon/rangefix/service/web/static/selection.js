// What is selected: a {kind, name}, or null. It is kept in the address, so that a link can name it.

/** @import { Attributes, Kind, Picked } from "./types.js" */

/** @type {Kind[]} */
export const KINDS = ["target", "sensor"];

/**
 * The attributes that make a click on an element select something.
 * @type {(kind: Kind, name: string) => Attributes}
 */
export const choice = (kind, name) => ({ "data-kind": kind, "data-name": name });

/**
 * What an element with those attributes selects.
 * @type {(chosen: Element) => Picked | null}
 */
export function selectionOf(chosen) {
  const kind = KINDS.find((candidate) => candidate === chosen.getAttribute("data-kind"));
  return kind ? { kind, name: chosen.getAttribute("data-name") ?? "" } : null;
}

/** @type {(selection: Picked | null, kind: Kind, name: string) => boolean} */
export const isSelected = (selection, kind, name) => selection?.kind === kind && selection.name === name;

/** @type {() => Picked | null} */
export function readSelection() {
  const given = new URLSearchParams(location.hash.slice(1));
  const kind = KINDS.find((candidate) => given.has(candidate));
  return kind ? { kind, name: given.get(kind) ?? "" } : null;
}

/** @type {(selection: Picked | null) => void} */
export function writeSelection(selection) {
  const address = new URL(location.href);
  address.hash = selection ? String(new URLSearchParams({ [selection.kind]: selection.name })) : "";
  history.replaceState(null, "", address);
}
