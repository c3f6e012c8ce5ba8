// Which devices to follow, and what to call them.

import { element } from "../static/dom.js";
import { duration, metres } from "../static/format.js";
import { defined } from "../static/narrow.js";
import { post } from "./api.js";
import { freeName } from "./site.js";
import { about, heading, input, item, items, plural, prose, subheading, tick } from "./widgets.js";

/** @import { Choice, Device } from "../payloads.js" */
/** @import { DevicesActions, Page, Step } from "./types.js" */

const AWAY_SECONDS = 60;
const FEW = 8; // More devices than this get a search box.

/** @type {(page: Page) => Step<DevicesActions>} */
export const devicesStep = ({ state, editor }) => {
  /**
   * A device keeps its row, so that a newcomer does not shift the list under a finger.
   * @type {Map<string, number>}
   */
  const rows = new Map();
  /** @type {Map<string, { ticked: boolean, name: string, revision: string | null }>} */
  const pending = new Map();
  let choosing = Promise.resolve();

  /**
   * One at a time, since each starts from the rules that the last one left.
   * @type {(device: string, action: Choice["action"], name: string) => Promise<void>}
   */
  function choose(device, action, name) {
    pending.set(device, { ticked: action === "follow", name: name || device, revision: null });
    const work = async () => {
      try {
        const targets = await post("choice", { targets: editor.draft.targets, choice: { device, action, name } });
        editor.change((draft) => (draft.targets = targets));
        await editor.send();
      } finally {
        const waiting = pending.get(device);
        if (waiting) waiting.revision = editor.revision;
      }
    };
    return (choosing = choosing.then(work, work));
  }

  /** @type {(device: Device) => Element} */
  function row(device) {
    const { id, label, name, ticked } = { ...device, ...pending.get(device.id) };
    const called = input(`Name for ${label || id}`, name === id ? "" : name, "rename", id, { placeholder: "Name" });
    return item(false, tick(about(label || id, noteOn(device)), ticked, "follow", id), ticked && called);
  }

  return {
    title: "Devices",
    isDone: () => editor.draft.targets.include.length > 0,

    view() {
      const { devices, heardDevices } = state.live;
      for (const { id } of devices) if (!rows.has(id)) rows.set(id, rows.size);
      const isOpen = !editor.draft.targets.include.length;
      const searching = heardDevices > FEW || state.match;
      return [
        heading("Choose the devices to follow"),
        prose(
          isOpen
            ? "Until you tick one, every passing device is followed. Hold yours next to a sensor to tell it from the rest."
            : "Only those that are ticked are followed.",
        ),
        element(
          "div",
          searching ? {} : { hidden: "" },
          input("Find a device", state.match, "search", "", {
            type: "search",
            placeholder: `Find among ${plural(heardDevices, "device")}`,
          }),
        ),
        element(
          "div",
          {},
          items(devices.toSorted((a, b) => defined(rows.get(a.id)) - defined(rows.get(b.id))).map(row)) ||
            prose("None has been heard yet."),
        ),
        subheading("Home Assistant"),
        tick("Announce each device’s room, by MQTT discovery", editor.draft.homeassistant, "announce"),
      ];
    },

    update() {
      for (const [device, { revision }] of pending) {
        if (revision !== null && editor.isSent && state.live.revision === editor.revision) pending.delete(device);
      }
    },

    actions: {
      follow(isOn, id) {
        const { label } = defined(state.live.devices.find((device) => device.id === id));
        const taken = [...Object.values(editor.draft.targets.names), ...[...pending.values()].map(({ name }) => name)];
        return choose(id, isOn ? "follow" : "drop", isOn && label ? freeName(label, taken) : "");
      },
      rename: (name, id) => choose(id, "follow", name),
      search: (text) => (state.match = text),
      announce: (isOn) => editor.change((draft) => (draft.homeassistant = isOn)),
    },
  };
};

/** @type {(device: Device) => string} */
function noteOn({ id, label, age, nearest, place }) {
  let news = age === null ? "not heard" : `last heard ${duration(age)} ago`;
  if (age !== null && age < AWAY_SECONDS && nearest)
    news = place?.length ? place.join(", ") : `${metres(nearest[1])} from ${nearest[0]}`;
  return label ? `${news} · ${id}` : news;
}
