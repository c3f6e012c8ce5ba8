// Requests to `rangefix setup`. Each carries the token of the page's own address.

const token = new URLSearchParams(location.search).get("token") ?? "";

export const address = (name, query = {}) => `api/${name}?${new URLSearchParams({ ...query, token })}`;

/** Send a file as it is, and anything else as JSON. A refusal throws its reason, with its `status`. */
export async function post(name, body = {}) {
  const response = await fetch(address(name), {
    method: "POST",
    body: body instanceof Blob ? body : JSON.stringify(body),
  });
  if (response.ok) return response.json();
  const isOurs = response.headers.get("Content-Type")?.startsWith("application/json");
  throw Object.assign(new Error(isOurs ? (await response.json()).error : await response.text()), {
    status: response.status,
  });
}
