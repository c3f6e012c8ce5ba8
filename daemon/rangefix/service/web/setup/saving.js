// Saving, and what to do next.

import { byId, element, render } from "../static/dom.js";
import { address, get, post, Refusal } from "../static/feed.js";
import { sentence } from "../static/format.js";
import { instance } from "../static/narrow.js";
import { button, heading, line, listenToControls, prose, warning } from "./widgets.js";

/** @import { Applied, OnChange, SavedView } from "../payloads.js" */
/** @import { Content } from "../static/types.js" */
/** @import { Editor } from "./editor.js" */
/** @import { Attempt } from "./types.js" */

const UNFINISHED = 400;
const CONFLICT = 409;

/**
 * Returns the function that saves. `attempt` runs some work and shows its failure.
 * @type {(editor: Editor, attempt: Attempt, isService: () => boolean) => () => Promise<void>}
 */
export function saver(editor, attempt, isService) {
  const dialog = instance(byId("dialog"), HTMLDialogElement);

  /** @type {(...content: Content[]) => void} */
  function show(...content) {
    render(dialog, content);
    if (!dialog.open) dialog.showModal();
  }

  /** @type {(onChange?: OnChange) => Promise<void>} */
  async function save(onChange = "refuse") {
    await editor.send();
    try {
      show(saved(await post("save", { onChange })));
    } catch (error) {
      if (!(error instanceof Refusal && [UNFINISHED, CONFLICT].includes(error.status))) throw error;
      const choices = [
        button("Cancel", "close"),
        button("Load it, and drop my changes", "reopen"),
        isService()
          ? button("Back it up, and save mine", "overwrite", { primary: true })
          : button("Save mine beside it", "copy", { primary: true }),
      ];
      const { draftTrouble } = await get("api/state");
      show(
        heading("Not saved"),
        prose(sentence(error.message), ""),
        draftTrouble ? warning(draftTrouble) : prose("Your work is kept as a draft, even if rangefix stops."),
        line(error.status === CONFLICT ? choices : button("Close", "close", { primary: true })),
      );
    }
  }

  listenToControls(dialog, (action) => {
    dialog.close();
    if (action === "copy" || action === "overwrite") attempt(() => save(action));
    if (action === "reopen") attempt(() => editor.reopen());
  });
  return save;
}

/** @type {(view: SavedView) => Content} */
function saved({ file, backup, unfiled, embedded, run, service }) {
  return [
    heading("Saved"),
    prose(`Your site is in ${file}.${backup ? ` What was there before is in ${backup}.` : ""}`, ""),
    unfiled && prose(`The sensors are now listed in it, and ${unfiled} is no longer read.`, "warn"),
    service ? applied(service) : howToRun(run, embedded),
    line(
      button("Close", "close", { primary: !service }),
      service &&
        !service.problem &&
        element("a", { class: "button primary", href: address("./") }, "Open the dashboard"),
    ),
  ];
}

/** @type {(applied: Applied) => Content} */
function applied({ isDone, problem }) {
  if (problem) return warning(`the daemon cannot use it: ${problem}`, "bad");
  return isDone ? prose("It is in use now.", "good") : prose("It will be in use once the solver is compiled.", "");
}

/** @type {(command: string, embedded: boolean) => Content} */
const howToRun = (command, embedded) => [
  prose(
    embedded
      ? "Stop rangefix setup with Ctrl-C, which frees the broker’s port. Then start the daemon:"
      : "Start the daemon:",
    "",
  ),
  element("code", {}, command),
  prose("If it is running already, reload it: systemctl reload rangefix, or send it SIGHUP."),
  prose("With --setup, that command serves this page too, and each Save applies at once."),
];
