// Requests to `rangefix setup`. Each carries the token of the page's own address.

import { get, Refusal } from "../static/feed.js";

/** @import { Gets } from "../payloads.js" */
/** @import { Post } from "./types.js" */

const token = new URLSearchParams(location.search).get("token") ?? "";

/** @type {(name: string, query?: Record<string, string>) => string} */
export const address = (name, query = {}) => `api/${name}?${new URLSearchParams({ ...query, token })}`;

/** @type {<Path extends keyof Gets>(path: Path, query?: Record<string, string>) => Promise<Gets[Path]>} */
export const read = (path, query = {}) => get(path, { ...query, token });

/**
 * Send a file as it is, and anything else as JSON. Throws a Refusal with the server's reason.
 * @type {Post}
 */
export async function post(name, body) {
  const response = await fetch(address(name), {
    method: "POST",
    body: body instanceof Blob ? body : JSON.stringify(body),
  });
  if (response.ok) return response.json();
  const isOurs = response.headers.get("Content-Type")?.startsWith("application/json");
  throw new Refusal(isOurs ? (await response.json()).error : await response.text(), response.status);
}
