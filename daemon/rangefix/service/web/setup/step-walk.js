// A walk around the site. Signal strength is taught by it, and timed radios are surveyed from it.

import { element, nameOf } from "../static/dom.js";
import { get, post } from "../static/feed.js";
import { onFloor } from "../static/floors.js";
import { duration, metres } from "../static/format.js";
import { defined } from "../static/narrow.js";
import { describeLessons } from "./lessons.js";
import { drawArea, drawHandle, drawLine, drawRing } from "./marks.js";
import { describePhone } from "./phone.js";
import { centimetres, isDrawn, mapPair } from "./site.js";
import { about, button, heading, item, items, line, plural, prose, subheading, tick, warning } from "./widgets.js";

/** @import { Floor, LessonsView, Point, Post, Room, Sensor, Surveyed, Taught } from "../payloads.js" */
/** @import { Content } from "../static/types.js" */
/** @import { Page, Step, WalkActions } from "./types.js" */
/** @typedef {Pick<Room, "name" | "floor">} Named */

/** @type {(page: Page) => Step<WalkActions>} */
export const walkStep = ({ state, editor, refresh, hasStrength: teaches, lacksPlan }) => {
  /** @type {string | null} */
  let carried = null;
  let working = false;
  let phoneHost = "";
  /** @type {Taught | null} */
  let taught = null;
  /** @type {LessonsView | null} */
  let lessons = null;
  let lessonsOf = "";
  /** @type {Surveyed[] | null} */
  let found = null;
  /** @type {Set<string>} */
  const pins = new Set();
  /** @type {Set<string>} */
  const rejected = new Set();

  /** @type {(radio: string | null) => boolean} */
  const isStrength = (radio) => radio !== null && state.live.strength_radios.includes(radio);
  const followed = () => state.live.devices.filter((device) => device.name !== null && device.age !== null);
  const device = () => (followed().find(({ id }) => id === carried) ?? followed()[0])?.id;
  const current = () => state.live.walk.lessons.findLast(({ end }) => end > state.live.now);
  const accepted = () =>
    (found ?? []).filter(
      ({ sensor, status }) => status === "surveyed" && !rejected.has(sensor) && state.site.sensors.has(sensor),
    );

  function inHand() {
    const id = device();
    if (!id) throw new Error("No device that is followed has been heard yet.");
    return (carried = id);
  }

  /**
   * A button's key names both, since a stairwell is on several floors.
   * @type {(key: string) => { room: string, floor: Floor }}
   */
  const roomOf = (key) => JSON.parse(key);

  /** @type {() => { zones: Named[], floors: string[] }} */
  const layout = () => state.live.described ?? { zones: editor.draft.rooms, floors: state.site.floors };

  /** @type {(button: (room: Named, floor: Floor, key: string) => Element) => Content} */
  const roomButtons = (button) =>
    (layout().floors.length ? layout().floors.toReversed() : [null]).map((floor) =>
      line(
        floor && element("small", {}, floor),
        layout()
          .zones.filter((room) => onFloor(room, floor))
          .map((room) => button(room, floor, JSON.stringify({ room: room.name, floor }))),
      ),
    );

  /** @type {Post} */
  async function work(name, body) {
    working = true;
    refresh();
    try {
      await editor.send();
      await post("walk", { action: "stop" });
      return await post(name, body);
    } finally {
      working = false;
    }
  }

  function teaching() {
    const { walk } = state.live;
    /** @type {(room: Named, floor: Floor, key: string) => Element} */
    function roomButton({ name }, floor, key) {
      const own = walk.lessons.filter((each) => each.room === name && each.floor === floor);
      const seconds = own.reduce((sum, each) => sum + Math.min(each.end, state.live.now) - each.start, 0);
      return button([nameOf(name), seconds >= 1 && element("small", {}, duration(seconds))], "room", {
        key,
        pressed: own.some((each) => each === current()),
      });
    }
    const options = followed().map(({ id, name }) => element("option", { value: id }, name));
    return [
      heading("Teach it the building"),
      prose(
        "Optional. Carry a device around. As you enter a room, tap its name and move about in it for a minute or two." +
          (lacksPlan() ? "" : " Or tap where you stand on the map."),
      ),
      element(
        "label",
        { class: "field" },
        "The device in your hand",
        element("select", { "data-action": "carry", value: device() ?? "" }, options),
      ),
      element("div", { id: "teaching" }, roomButtons(roomButton)),
      line(
        button("Learn from it", "teach", { primary: true, disabled: working || !walk.lessons.length }),
        button("Pause", "pace", { key: "stop", disabled: !walk.on }),
        button("Take back", "pace", { key: "undo", disabled: !walk.lessons.length }),
      ),
      element(
        "div",
        taught ? {} : { hidden: "" },
        taught && prose(`Learned from ${taught.summary}. Save to use it.`, "good"),
        taught?.warnings.map((text) => warning(text)),
      ),
      element("div", { id: "correcting" }, !walk.on && layout().zones.length > 0 && correcting()),
      element("div", { id: "lessons" }, lessons && describeLessons(lessons)),
    ];
  }

  function correcting() {
    const place = followed().find(({ id }) => id === device())?.place;
    return [
      subheading(place?.length ? `It seems to be in ${place.join(", ")}` : "Correct it"),
      prose("If that is wrong, and you have stayed put for 20 s, tap the right room. That teaches too."),
      roomButtons(({ name }, _, key) => button(nameOf(name), "correct", { key, disabled: working })),
    ];
  }

  function surveying() {
    const { walk } = state.live;
    return [
      teaches() ? subheading("Survey the timed sensors") : heading("Let a walk place the sensors"),
      prose("Rough places are enough. Carry a tag all around the site for two minutes, passing near each sensor."),
      line(
        button(walk.on ? "Pause" : "Start the walk", "pace", {
          key: walk.on ? "stop" : "start",
          primary: !walk.ranges && !walk.on,
        }),
        button("Survey", "survey", { primary: walk.ranges > 0 && !found, disabled: working || !walk.ranges }),
      ),
      found
        ? proposal(found)
        : [prose("Pin any that you have measured, and they will not move."), items(editor.draft.sensors.map(pinRow))],
    ];
  }

  /** @type {(sensor: Sensor) => Element} */
  const pinRow = ({ name }) => item(false, tick(nameOf(name), pins.has(name), "pin", name));

  /** @type {(results: Surveyed[]) => Content} */
  function proposal(results) {
    /** @type {(result: Surveyed) => Element} */
    const row = ({ sensor, status, moved, uncertainty }) =>
      status === "surveyed"
        ? item(
            false,
            tick(
              about(sensor, `moves ${metres(moved)}, to within ${metres(uncertainty)}`),
              !rejected.has(sensor),
              "accept",
              sensor,
            ),
          )
        : item(false, about(sensor, status === "pinned" ? "pinned" : "stays where it is"));
    const reasons = [...new Set(results.map(({ reason }) => reason).filter(Boolean))];
    return [
      items(results.map(row)),
      reasons.map((reason) => prose(`Cannot tell: ${reason}.`, "warn")),
      line(
        button(`Move ${plural(accepted().length, "sensor")}`, "apply", { primary: true, disabled: !accepted().length }),
        button("Reject", "reject"),
      ),
    ];
  }

  return {
    title: "Walk",
    isDone: () => state.live.lessons > 0,
    isDrawing: teaches,

    hint() {
      const lesson = current();
      if (lesson?.point) return `Stand there for ${Math.ceil(lesson.end - state.live.now)} s more.`;
      if (lesson) return `Move about in ${lesson.room}. Tap the next room as you enter it.`;
      return teaches() ? "Tap where you stand." : state.live.walk.on ? "Keep walking." : "";
    },

    view() {
      const { walk } = state.live;
      /** @type {(sensor: Sensor) => boolean} */
      const isTimed = ({ radio }) => !isStrength(radio ?? state.live.radio) && !editor.draft.homes.length;
      return [
        teaches() && teaching(),
        (!teaches() || (!lacksPlan() && editor.draft.sensors.some(isTimed))) && surveying(),
        working && element("progress", teaches() ? {} : { value: walk.progress }),
        walk.ranges > 0 &&
          line(prose(`${plural(walk.ranges, "range")} recorded.`), button("Discard", "pace", { key: "discard" })),
        element("div", { id: "phone" }, describePhone(state.live.phone, phoneHost)),
      ];
    },

    async update(isShown) {
      const wanted = JSON.stringify([state.live.revision, state.live.mapChanges, state.live.compiled]);
      if (!isShown || wanted === lessonsOf) return;
      lessonsOf = wanted;
      const view = await get("api/lessons").catch(() => {
        lessonsOf = "";
        return null;
      });
      if (wanted === lessonsOf) lessons = view;
    },

    tap: (point) =>
      teaches() && post("lesson", { device: inHand(), floor: state.floor, point: mapPair(point, centimetres) }),

    over(context, scene) {
      const lesson = current();
      for (const each of state.live.walk.lessons)
        if (each.point && onFloor(each, state.floor)) drawHandle(context, scene, each.point, 3);
      if (lesson?.point && onFloor(lesson, state.floor)) drawRing(context, scene, lesson.point, 14);
      const room =
        lesson?.floor === state.floor &&
        editor.draft.rooms.find((each) => each.name === lesson.room && onFloor(each, state.floor));
      if (room && isDrawn(room)) drawArea(context, scene, room.polygon);
      for (const { sensor, position, uncertainty } of accepted()) {
        const now = defined(state.site.sensors.get(sensor));
        if (!onFloor(now, state.floor)) continue;
        /** @type {Point} */
        const place = [position[0], position[1]];
        drawLine(context, scene, [[now.x, now.y], place]);
        drawRing(context, scene, place, (uncertainty ?? 0) * scene.camera.scale);
        drawHandle(context, scene, place, 4);
      }
    },

    actions: {
      carry: (id) => (carried = id),
      room: (_, key) => post("lesson", { device: inHand(), ...roomOf(key) }),
      correct: async (_, key) => (taught = await work("correct", { device: inHand(), ...roomOf(key) })),
      pace: (_, action) => post("walk", { action }),
      teach: async () => (taught = await work("teach", {})),
      pin: (isOn, name) => (isOn ? pins.add(name) : pins.delete(name)),
      accept: (isOn, name) => (isOn ? rejected.delete(name) : rejected.add(name)),
      phones: (_, key) => post("phones", { allowed: key === "allow" }),
      phoneHost: (host) => (phoneHost = host),
      reject: () => (found = null),

      async drop(_, index) {
        const { name } = defined(lessons).lessons[Number(index)];
        [taught, lessons, lessonsOf] = [null, null, ""];
        await work("drop", { index: Number(index), name });
      },

      async survey() {
        found = await work("survey", [...pins]);
        rejected.clear();
      },

      apply() {
        const moves = new Map(accepted().map(({ sensor, position }) => [sensor, position.map(centimetres)]));
        editor.change((draft) => {
          for (const sensor of draft.sensors) [sensor.x, sensor.y] = moves.get(sensor.name) ?? [sensor.x, sensor.y];
        });
        found = null;
      },
    },
  };
};
