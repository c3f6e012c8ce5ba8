// Floors, each one's picture, and the picture's scale.

import { element } from "../static/dom.js";
import { address, post } from "../static/feed.js";
import { onFloor } from "../static/floors.js";
import { metres } from "../static/format.js";
import { defined } from "../static/narrow.js";
import { drawHandle, drawLine, drawOtherFloor, pixelOf } from "./marks.js";
import {
  addFloor,
  centimetres,
  floorAt,
  mapPair,
  planOf,
  removeFloor,
  renameFloor,
  resizeFloor,
  rising,
  setPlan,
} from "./site.js";
import {
  button,
  field,
  flag,
  form,
  heading,
  input,
  item,
  items,
  line,
  prose,
  removeButton,
  subheading,
  submit,
} from "./widgets.js";

/** @import { Corners, Draft, Floor, Point, Storey } from "../payloads.js" */
/** @import { Page, PlanActions, Step } from "./types.js" */

const FIRST_WIDTH = 12; // Metres across a picture whose scale is not yet set.
const MOST_MEBIBYTES = 10;
const LOWEST_STOREY = 1.5;

/** @type {(page: Page) => Step<PlanActions>} */
export const planStep = ({ state, editor, map, showFloor, focus, focusMap }) => {
  /** @type {"scale" | "move" | null} */
  let tool = null;
  /** @type {Point[]} */
  let ends = [];
  /** A picture that came after the rooms or sensors, which were not drawn on it and should keep their size. */
  let laidOverDrawing = "";
  const plan = () => planOf(editor.draft, state.floor);

  /** @type {(next: typeof tool) => void} */
  function use(next) {
    [tool, ends] = [next, []];
  }

  function hasDrawing() {
    const { rooms, sensors } = editor.draft;
    return (
      rooms.some((room) => onFloor(room, state.floor) && room.polygon.length) ||
      sensors.some(({ z }) => floorAt(editor.draft, z) === state.floor)
    );
  }

  function scaleForm() {
    const follows = plan()?.picture !== laidOverDrawing;
    const box = element("input", { type: "checkbox", name: "all", ...flag("checked", follows) });
    return form(
      "scale",
      line(
        field("How long is that line, in metres?", "metres", { inputmode: "decimal", required: "" }),
        submit("Set the scale"),
      ),
      hasDrawing() && element("label", { class: "tick" }, box, "Stretch this floor’s rooms and sensors too"),
      state.live.lessons > 0 &&
        prose("Lessons keep their old places, so teach again if the scale changes much.", "warn"),
    );
  }

  /** @type {(storey: Storey) => Element} */
  function floorRow({ name, heights: [low, high] }) {
    return item(
      name === state.floor,
      input("Floor name", name, "rename", name),
      input(`Height of ${name}, floor to floor`, centimetres(high - low), "resize", name, {
        type: "number",
        min: LOWEST_STOREY,
        step: 0.1,
      }),
      element("small", {}, "m high"),
      editor.draft.floors.length > 1 && removeButton(`${name}, with its rooms and sensors`, "removeFloor", name),
    );
  }

  return {
    title: "Plan",
    needsMap: true,
    isDone: () => state.site.floorPlans.length > 0 || state.site.zones.length > 0,
    isDrawing: () => tool === "scale",
    leave: () => use(null),

    hint() {
      if (tool === "move") return "Drag the picture into place.";
      if (tool !== "scale") return "";
      return ["Click one end of a wall whose length you know.", "Click its other end.", "Now give its length."][
        ends.length
      ];
    },

    view() {
      const picker = element("input", {
        type: "file",
        accept: "image/png,image/jpeg,image/webp,image/svg+xml",
        "data-action": "load",
      });
      return [
        heading(state.floor ? `A floor plan for ${state.floor}` : "Load a floor plan"),
        editor.draft.homes.length > 0 && prose("Optional. A plan adds positions, and tells rooms with no sensor."),
        prose("A photo of a sketch will do. With none, draw the rooms on the grid."),
        line(
          element(
            "label",
            { class: `button ${plan() ? "" : "primary"}` },
            plan() ? "Replace" : "Choose a picture",
            picker,
          ),
          plan() && [
            button("Scale", "use", { key: "scale", pressed: tool === "scale" }),
            button("Move", "use", { key: "move", pressed: tool === "move" }),
            button("Remove", "removePlan"),
          ],
        ),
        element("div", {}, plan() && ends.length === 2 && scaleForm()),
        subheading("Floors"),
        items(rising(editor.draft).reverse().map(floorRow)),
        line(button("Add a floor above", "addFloor", { key: "above" }), button("Add one below", "addFloor")),
      ];
    },

    /** An undo, or another page, may take the picture away while a tool is in use. */
    update() {
      if (!plan()) use(null);
    },

    tap(point) {
      if (tool !== "scale") return;
      ends = ends.length === 1 ? [ends[0], point] : [point];
      if (ends.length === 2) focus("[name=metres]");
    },

    grab(start) {
      const held = plan();
      if (tool !== "move" || !held) return null;
      const { picture, bounds } = held;
      return editor.drag((draft, point) => {
        const moved = mapPair(bounds, (corner) =>
          mapPair(corner, (value, axis) => millimetres(value + point[axis] - start[axis])),
        );
        setPlan(draft, state.floor, { picture, bounds: moved });
      });
    },

    under: drawOtherFloor,

    over(context, scene, labels) {
      const points = ends.length === 1 && state.pointer ? [ends[0], state.pointer] : ends;
      drawLine(context, scene, points);
      for (const end of ends) drawHandle(context, scene, end);
      if (points.length < 2) return;
      const middle = mapPair(points[0], (value, axis) => (value + points[1][axis]) / 2);
      labels.add(`${metres(lengthOf(points))} now`, ...pixelOf(scene.camera, middle), 12, "accent", true);
    },

    actions: {
      use(_, next) {
        use(tool === next ? null : next);
        if (tool) focusMap();
      },

      async load(file) {
        if (!file) return;
        if (file.size > MOST_MEBIBYTES << 20)
          throw new Error(`That picture is over ${MOST_MEBIBYTES} MiB. Scale it down.`);
        const floor = state.floor;
        const { picture } = await post("picture", file);
        const image = Object.assign(new Image(), { src: address("api/picture", { id: picture }) });
        await image.decode().catch(() => Promise.reject(new Error("That picture is damaged.")));
        const shape = image.naturalHeight / image.naturalWidth || 1;
        // The plans of one building mostly share a sheet, and so a scale.
        const like = state.site.floorPlans
          .map(([, bounds]) => bounds)
          .find((bounds) => Math.abs(shapeOf(bounds) / shape - 1) < 0.005);
        const bounds = like ?? [
          [0, 0],
          [FIRST_WIDTH, millimetres(FIRST_WIDTH * shape)],
        ];
        editor.change((draft) => setPlan(draft, floor, { picture, bounds }));
        if (hasDrawing()) laidOverDrawing = picture;
        use(like ? null : "scale");
        map.fit();
      },

      scale({ metres: typed, all }) {
        const factor = Number(typed.replace(",", ".").replace(/\s*m\s*$/, "")) / lengthOf(ends);
        if (!(factor > 0 && factor < Infinity))
          throw new Error("Give the length in metres, such as 4.2, between two different points.");
        editor.change((draft) => stretch(draft, state.floor, factor, Boolean(all)));
        use(null);
        map.fit();
      },

      removePlan() {
        editor.change((draft) => setPlan(draft, state.floor, null));
        use(null);
      },

      addFloor(_, side) {
        editor.change((draft) => (state.floor = addFloor(draft, side === "above", state.live.targetHeight)));
        use(null);
      },

      rename(name, floor) {
        if (!name) return;
        editor.change((draft) => renameFloor(draft, floor, name));
        showFloor(name);
      },

      resize(height, floor) {
        if (!(height >= LOWEST_STOREY)) throw new Error(`A floor is at least ${LOWEST_STOREY} m high.`);
        editor.change((draft) => resizeFloor(draft, floor, height));
      },

      removeFloor: (_, floor) => editor.change((draft) => removeFloor(draft, floor)),
    },
  };
};

/** @type {(value: number) => number} */
const millimetres = (value) => Math.round(value * 1000) / 1000;

/** @type {(ends: Point[]) => number} */
const lengthOf = ([[x1, y1], [x2, y2]]) => Math.hypot(x2 - x1, y2 - y1);

/** @type {(corners: Corners) => number} */
const shapeOf = ([[left, bottom], [right, top]]) => (top - bottom) / (right - left);

/**
 * About the picture's bottom left corner.
 * @type {(draft: Draft, floor: Floor, factor: number, withDrawing: boolean) => void}
 */
function stretch(draft, floor, factor, withDrawing) {
  const { picture, bounds } = defined(planOf(draft, floor));
  /** @type {(point: Point, round: (value: number) => number) => Point} */
  const stretched = (point, round) =>
    mapPair(point, (value, axis) => round(bounds[0][axis] + (value - bounds[0][axis]) * factor));
  setPlan(draft, floor, { picture, bounds: mapPair(bounds, (corner) => stretched(corner, millimetres)) });
  if (!withDrawing) return;
  for (const room of draft.rooms) {
    if (room.floor === floor || draft.floors.length < 2)
      room.polygon = room.polygon.map((corner) => stretched(corner, centimetres));
  }
  for (const sensor of draft.sensors) {
    if (floorAt(draft, sensor.z) === floor) [sensor.x, sensor.y] = stretched([sensor.x, sensor.y], centimetres);
  }
}
