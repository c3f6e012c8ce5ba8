// The map shows one floor at a time. On a site with none, the floor is null.

import { byId, closest, element, nameOf, render } from "./dom.js";
import { address } from "./feed.js";
import { count } from "./format.js";

/** @import { Floor, SiteView } from "../payloads.js" */
/** @import { Content, MapState } from "./types.js" */

/**
 * What has no floor, such as a stairwell, is on all of them.
 * @type {(thing: { floor?: Floor }, floor: Floor) => boolean}
 */
export const onFloor = (thing, floor) => thing.floor == null || thing.floor === floor;

/** @type {(site: { floors: string[] }, floor: Floor) => Floor} */
export const floorOrLowest = ({ floors }, floor) => floors.find((name) => name === floor) ?? floors[0] ?? null;

/**
 * The floor's own picture, or else the site's.
 * @type {(site: Pick<SiteView, "floorPlans" | "revision">, floor: Floor) => MapState["floorPlan"]}
 */
export function floorPlanOf({ floorPlans, revision }, floor) {
  const plans = new Map(floorPlans);
  const owner = floor !== null && plans.has(floor) ? floor : "";
  const bounds = plans.get(owner);
  return bounds ? { src: address("ui/floor-plan", { floor: owner, revision }), bounds } : null;
}

/**
 * A button for each floor, with its number of targets. `noteOf` may add an element to each.
 * @type {(state: MapState, noteOf?: (floor: string) => Content) => void}
 */
export function showFloors({ site, floor, tracks }, noteOf = () => null) {
  /** @type {(name: string) => Element} */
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
  render(byId("floors"), site && site.floors.length > 1 ? site.floors.map(button) : []);
}

/** @type {(onChoice: (floor: Floor) => void) => void} */
export function whenFloorChosen(onChoice) {
  byId("floors").addEventListener("click", ({ target }) => {
    const button = closest(target, "[data-floor]");
    if (button) onChoice(button.getAttribute("data-floor"));
  });
}
