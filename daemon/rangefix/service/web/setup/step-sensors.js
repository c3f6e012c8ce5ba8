// Putting the sensors on the map.

import { byId, element, nameOf } from "../static/dom.js";
import { get } from "../static/feed.js";
import { duration } from "../static/format.js";
import { isSelected } from "../static/selection.js";
import { SENSOR_STATES, symbol } from "../static/symbols.js";
import { address } from "./api.js";
import { describeCoverage, drawBestPlace, drawCoverage } from "./coverage.js";
import { drawHandle, pixelOf, placeOf } from "./marks.js";
import { baseOf, centimetres, contains, zOn } from "./site.js";
import {
  about,
  button,
  field,
  form,
  heading,
  input,
  item,
  items,
  line,
  prose,
  removeButton,
  submit,
  warning,
} from "./widgets.js";

const MOUNTED = { ble: 1.2, other: 2.2 }; // Metres up: in a socket or on a shelf, or high on a wall.

export const sensorsStep = ({ state, editor, map, refresh }) => {
  let holding = null;
  let coverage = null;
  let coverageOf = "";

  const unplaced = () => state.live.sensors.filter(({ name }) => !state.site.sensors.has(name));

  function place(name, [x, y]) {
    editor.change((draft) => {
      const isFlat = !draft.floors.length && draft.sensors.length && draft.sensors.every(({ z }) => z === null);
      const z = isFlat ? null : zOn(draft, state.floor, MOUNTED[state.live.radio] ?? MOUNTED.other);
      if (!draft.sensors.some((sensor) => sensor.name === name))
        draft.sensors.push({ name, x: centimetres(x), y: centimetres(y), z, radio: null });
    });
    [holding, state.selection] = [null, { kind: "sensor", name }];
  }

  // A chip can be dragged onto the map. One that is only pressed is picked up by its click.
  byId("panel").addEventListener("pointerdown", ({ target }) => {
    const name = target.closest(".chip")?.dataset.key;
    if (name === undefined) return;
    const [ended, before] = [new AbortController(), holding];
    const follow = ({ clientX, clientY }) => {
      const box = byId("viewport").getBoundingClientRect();
      const [x, y] = [clientX - box.left, clientY - box.top];
      state.pointer = map.camera.sees(x, y) ? placeOf(map.camera, x, y) : null;
      holding = state.pointer ? name : before;
      map.repaint();
    };
    const finish = (event) => {
      ended.abort();
      follow(event);
      if (event.type === "pointerup" && state.pointer) place(name, state.pointer);
      refresh();
    };
    for (const [type, handle] of Object.entries({ pointermove: follow, pointerup: finish, pointercancel: finish })) {
      addEventListener(type, handle, { signal: ended.signal });
    }
  });

  function placedRow({ name, x, y, z, floor }) {
    const heard = state.live.sensors.find((sensor) => sensor.name === name);
    const room = editor.draft.rooms.find((each) => (each.floor ?? floor) === floor && contains(each.polygon, [x, y]));
    const status = SENSOR_STATES[state.health.sensors.get(name)?.state ?? "unheard"];
    const news = !heard ? "not heard" : status === SENSOR_STATES.ok ? "" : `last heard ${duration(heard.age)} ago`;
    const height = z === null ? "" : centimetres(z - baseOf(editor.draft, floor));
    return item(
      isSelected(state.selection, "sensor", name),
      symbol(status),
      about(name, [room?.name, floor, news].filter(Boolean).join(" · ")),
      input(`Height of ${name} above its floor`, height, "raise", name, { type: "number", step: 0.1 }),
      element("small", {}, "m up"),
      removeButton(name, "remove", name),
    );
  }

  return {
    title: "Sensors",
    isDone: () => editor.draft.sensors.length > 0 && !unplaced().length,
    isDrawing: () => holding !== null,
    leave: () => ([holding, state.selection] = [null, null]),
    hint: () => (holding === null ? "Drag a sensor to move it." : `Click where ${holding} is.`),

    view() {
      const chips = unplaced().map(({ name, label }) =>
        button(nameOf(label || name), "hold", { key: name, pressed: holding === name, look: "chip" }),
      );
      const waiting = state.live.sensors.length
        ? "Every sensor that was heard is placed."
        : "Sensors appear here as they are heard.";
      return [
        heading("Place the sensors"),
        prose(chips.length ? "Drag each onto the map, or click it and then its place." : waiting),
        chips.length ? line(chips) : element("div", { hidden: "" }),
        element("div", coverage ? { id: "accuracy" } : { hidden: "" }, coverage && describeCoverage(coverage)),
        element("div", {}, items([...state.site.sensors.values()].map(placedRow))),
        form(
          "holdNew",
          line(
            field("One that is not heard yet", "id", { placeholder: "Its id", required: "", maxlength: 256 }),
            submit("Place", false),
          ),
        ),
        state.live.warnings.map((text) => warning(text)),
      ];
    },

    async update(isShown) {
      const wanted = JSON.stringify([state.live.revision, state.floor]);
      if (!isShown || wanted === coverageOf) return;
      coverageOf = wanted;
      const found = await get(address("coverage", { floor: state.floor ?? "" })).catch(() => (coverageOf = ""));
      if (wanted === coverageOf) coverage = found && { ...found, floor: JSON.parse(wanted)[1] };
      map.redraw();
    },

    tap(point, picked) {
      if (holding !== null) place(holding, point);
      else state.selection = picked?.kind === "sensor" ? picked : null;
    },

    grab(start, picked) {
      if (holding !== null || picked?.kind !== "sensor") return null;
      state.selection = picked;
      const { x, y } = state.site.sensors.get(picked.name);
      return editor.drag((draft, point) => {
        const moved = { x: centimetres(x + point[0] - start[0]), y: centimetres(y + point[1] - start[1]) };
        Object.assign(
          draft.sensors.find(({ name }) => name === picked.name),
          moved,
        );
      });
    },

    key(key) {
      if (key === "Delete" && state.selection) this.actions.remove(undefined, state.selection.name);
    },

    under: (context, scene) => coverage?.floor === state.floor && drawCoverage(context, scene, coverage),

    over(context, scene, labels) {
      if (coverage?.floor === state.floor) drawBestPlace(context, scene, labels, coverage);
      if (holding === null || !state.pointer) return;
      drawHandle(context, scene, state.pointer, 7);
      labels.add(holding, ...pixelOf(scene.camera, state.pointer), 14, "accent", true);
    },

    actions: {
      hold: (_, name) => (holding = holding === name || state.site.sensors.has(name) ? null : name),

      holdNew({ id }, fields) {
        if (state.site.sensors.has(id.trim())) throw new Error("That sensor is already placed.");
        holding = id.trim() || null;
        fields.reset();
      },

      raise(height, name) {
        if (Number.isNaN(height)) return;
        const { floor } = state.site.sensors.get(name);
        editor.change((draft) => (draft.sensors.find((sensor) => sensor.name === name).z = zOn(draft, floor, height)));
      },

      remove: (_, name) =>
        editor.change((draft) => (draft.sensors = draft.sensors.filter((sensor) => sensor.name !== name))),
    },
  };
};
