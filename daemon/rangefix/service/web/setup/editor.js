// The draft, its history, and keeping it the same here and on the server.

import { get } from "../static/feed.js";
import { address, post } from "./api.js";

const MOST_UNDONE = 200;

export class Editor {
  /** What is shown, which during a drag is ahead of what is kept. */
  draft = null;
  revision = null;
  phoneUrl = null;
  #kept = null;
  #opening = null;
  #past = [];
  #future = [];
  #sent = null;
  #sending = null;
  #onChange;
  #onFailure;

  constructor(onChange, onFailure) {
    this.#onChange = onChange;
    this.#onFailure = onFailure;
  }

  get canUndo() {
    return this.#past.length > 0;
  }

  get canRedo() {
    return this.#future.length > 0;
  }

  get isSent() {
    return this.#sent === this.#kept;
  }

  /** Take the server's draft. Undo goes back past another page's change, but not past a new reading of the file. */
  async fetch() {
    const { opening, revision, draft, phoneUrl } = await get(address("draft"));
    this.#past = opening === this.#opening ? [...this.#past, this.#kept] : [];
    this.#future = [];
    this.#opening = opening;
    Object.assign(this, { revision, phoneUrl });
    this.draft = this.#kept = this.#sent = draft;
    this.#onChange();
  }

  /** `alter` changes a copy in place. If it throws, nothing has changed. */
  change(alter) {
    const draft = this.#altered(alter);
    if (JSON.stringify(draft) === JSON.stringify(this.#kept)) return this.abandon();
    this.#past = [...this.#past.slice(1 - MOST_UNDONE), this.#kept];
    this.#future = [];
    this.#keep(draft);
  }

  /** A drag for the map's gestures: `alter(draft, x, y)` is shown all the way, and kept at the drop. */
  drag(alter) {
    let last;
    return {
      move: (...place) => {
        last = (draft) => alter(draft, ...place);
        this.draft = this.#altered(last);
        this.#onChange();
      },
      drop: () => last && this.change(last),
      cancel: () => this.abandon(),
    };
  }

  abandon() {
    this.draft = this.#kept;
    this.#onChange();
  }

  undo() {
    this.#travel(this.#past, this.#future);
  }

  redo() {
    this.#travel(this.#future, this.#past);
  }

  /** Resolves when the server has the newest draft. */
  send() {
    this.#sending ??= this.#sendAll().finally(() => (this.#sending = null));
    return this.#sending;
  }

  async #sendAll() {
    while (!this.isSent) {
      const draft = this.#kept;
      try {
        this.revision = (await post("draft", { revision: this.revision, draft })).revision;
        this.#sent = draft;
      } catch (error) {
        if (error.status) await this.fetch(); // It was refused. With no answer it is kept, to be sent again.
        throw error;
      }
    }
  }

  #altered(alter) {
    const draft = structuredClone(this.#kept);
    alter(draft);
    return draft;
  }

  #travel(from, to) {
    if (!from.length) return;
    to.push(this.#kept);
    this.#keep(from.pop());
  }

  #keep(draft) {
    this.draft = this.#kept = draft;
    this.#onChange();
    this.send().catch(this.#onFailure);
  }
}
