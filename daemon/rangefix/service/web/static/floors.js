// The map shows one floor at a time. On a site with none, the floor is null.

import { byId, element, nameOf, render } from "./dom.js";
import { count } from "./format.js";

/** What has no floor, such as a stairwell, is on all of them. */
export const onFloor = (thing, floor) => thing.floor == null || thing.floor === floor;

/** A button for each floor, with its number of targets. `noteOf` may add an element to each. */
export function showFloors({ site, floor, tracks }, noteOf = () => null) {
  const button = (name) => {
    const present = [...tracks.byName.values()].filter((track) => track.floor === name && track.state !== "lost");
    const targets = present.length > 0 && element("small", { title: "Targets" }, count(present.length));
    return element(
      "button",
      { "data-floor": name, "aria-pressed": name === floor },
      nameOf(name),
      noteOf(name),
      targets,
    );
  };
  render(byId("floors"), site.floors.length > 1 ? site.floors.map(button) : []);
}

export function whenFloorChosen(onChoice) {
  byId("floors").addEventListener("click", ({ target }) => {
    const button = target.closest("[data-floor]");
    if (button) onChoice(button.dataset.floor);
  });
}
