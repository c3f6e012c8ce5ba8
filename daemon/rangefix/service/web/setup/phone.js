// Carrying on from a phone.

import { element } from "../static/dom.js";
import { address } from "../static/feed.js";
import { button, input, prose, subheading } from "./widgets.js";

/** @import { StateView } from "../payloads.js" */
/** @import { Content } from "../static/types.js" */

const LOOPBACK = /^(localhost|127\.[\d.]+|\[::1\])$/;

/**
 * `host` is what the user typed in place of this machine's name, which not every phone can look up.
 * @type {(phone: StateView["phone"], host: string) => Content}
 */
export function describePhone({ address: offered, isTemporary, byIngress }, host) {
  const heading = subheading("Walk with a phone");
  if (byIngress) return [heading, prose("Open rangefix from the sidebar of Home Assistant’s app.")];
  const isLocal = LOOPBACK.test(location.hostname);
  if (isLocal && !offered)
    return [
      heading,
      prose("Only this machine can reach the page. Others can be let in for two hours, by plain HTTP with a login."),
      button("Let a phone in", "phones", { key: "allow" }),
    ];
  const page = new URL(location.origin + location.pathname);
  if (isLocal && offered) {
    // In a container, the port that the browser used is the one that is published.
    const { hostname, port } = new URL(offered);
    page.hostname = hostname;
    if (isTemporary) page.port = port;
  }
  page.hostname = host; // One that is empty or not valid is ignored.
  const how = element(
    "div",
    { class: "how" },
    prose("Scan this. If the phone cannot find this machine, give its IP address:"),
    input("This machine’s name or address", page.hostname, "phoneHost", ""),
    isTemporary && button("Shut phones out", "phones"),
  );
  const code = element("img", { src: address("api/phone", { address: page.href }), alt: `A QR code for ${page}` });
  return [heading, element("div", { class: "code" }, code, how)];
}
