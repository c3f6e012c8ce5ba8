// The map shows one floor at a time. On a site with none, the floor is null.

import { byId, element, nameOf, render } from "./dom.js";

/** What has no floor, such as a stairwell, is on all of them. */
export const onFloor = (thing, floor) => thing.floor == null || thing.floor === floor;

/** A button for each of `names`, which run from the lowest up. `noteOf` may add an element to each. */
export function showFloors(names, shown, noteOf = () => null) {
  const button = (name) =>
    element("button", { "data-floor": name, "aria-pressed": name === shown }, nameOf(name), noteOf(name));
  render(byId("floors"), names.length > 1 ? names.map(button) : []);
}

export function whenFloorChosen(onChoice) {
  byId("floors").addEventListener("click", ({ target }) => {
    const button = target.closest("[data-floor]");
    if (button) onChoice(button.dataset.floor);
  });
}
