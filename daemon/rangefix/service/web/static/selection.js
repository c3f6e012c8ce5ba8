// What is selected: a {kind, name}, or null. It is kept in the address, so that a link can name it.

const KINDS = ["target", "sensor"];

/** The attributes that make a click on an element select something. */
export const choice = (kind, name) => ({ "data-kind": kind, "data-name": name });

export const isSelected = (selection, kind, name) => selection?.kind === kind && selection.name === name;

export function readSelection() {
  const given = new URLSearchParams(location.hash.slice(1));
  const kind = KINDS.find((candidate) => given.has(candidate));
  return kind ? { kind, name: given.get(kind) } : null;
}

export function writeSelection(selection) {
  const address = new URL(location);
  address.hash = selection ? new URLSearchParams({ [selection.kind]: selection.name }) : "";
  history.replaceState(null, "", address);
}
