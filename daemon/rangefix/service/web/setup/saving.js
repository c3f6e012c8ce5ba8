// Saving, and what to do next.

import { byId, element, render } from "../static/dom.js";
import { Refusal } from "../static/feed.js";
import { instance } from "../static/narrow.js";
import { post } from "./api.js";
import { button, heading, line, listenToControls, prose } from "./widgets.js";

/** @import { SavedView } from "../payloads.js" */
/** @import { Content } from "../static/types.js" */
/** @import { Editor } from "./editor.js" */
/** @import { Attempt } from "./types.js" */

const CONFLICT = 409;

/**
 * Returns the function that saves. `attempt` runs some work and shows its failure.
 * @type {(editor: Editor, attempt: Attempt) => () => Promise<void>}
 */
export function saver(editor, attempt) {
  const dialog = instance(byId("dialog"), HTMLDialogElement);

  /** @type {(...content: Content[]) => void} */
  function show(...content) {
    render(dialog, content);
    if (!dialog.open) dialog.showModal();
  }

  async function save(copy = false) {
    await editor.send();
    try {
      show(saved(await post("save", { copy })));
    } catch (error) {
      if (!(error instanceof Refusal && error.status === CONFLICT)) throw error;
      const choices = [
        button("Cancel", "close"),
        button("Load it, and drop my changes", "reopen"),
        button("Save mine beside it", "copy", { primary: true }),
      ];
      show(heading("Not saved"), prose(`${error.message}.`, ""), line(choices));
    }
  }

  listenToControls(dialog, (action) => {
    dialog.close();
    if (action === "copy") attempt(() => save(true));
    if (action === "reopen") attempt(() => post("reopen", {}).then(() => editor.fetch()));
  });
  return save;
}

/** @type {(view: SavedView) => Content} */
function saved({ file, backup, unfiled, embedded, restart, run }) {
  return [
    heading("Saved"),
    prose(`Your site is in ${file}.${backup ? ` What was there before is in ${backup}.` : ""}`, ""),
    unfiled && prose(`The sensors are now listed in it, and ${unfiled} is no longer read.`, "warn"),
    prose(
      embedded
        ? "Stop rangefix setup with Ctrl-C, which frees the broker’s port. Then start the daemon:"
        : "Start the daemon:",
      "",
    ),
    element("code", {}, run),
    prose(
      restart
        ? "If it is running already, restart it, since the broker’s settings have changed."
        : "If it is running already, reload it: systemctl reload rangefix, or send it SIGHUP.",
    ),
    line(button("Close", "close", { primary: true })),
  ];
}
