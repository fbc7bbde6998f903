import { h } from "../dom.js";

/**
 * The bar, the content and the footer of every page.
 * @param {{title: string, links?: Child, state?: Child, alarm?: string, version?: string}} head
 * @param {...Child} content
 */
export function frame({ title, links, state, alarm, version }, ...content) {
  document.title = `${title} · fieldtap`;
  const logo = h(
    "svg",
    { viewBox: "0 0 24 24", "aria-hidden": "true" },
    h("path", { d: "M3 16h4V8h5v8h5V8h4" }),
  );
  return [
    h(
      "div.top",
      {},
      h("header.bar", {}, h("span.brand", {}, logo, "fieldtap"), links, h("span.state", {}, state)),
      h("div", { role: "alert" }, alarm && h("p.alarm", {}, alarm)),
    ),
    h(alarm ? "main.stale" : "main", {}, content),
    h("footer", {}, version && `fieldtap ${version}. Times of day are in UTC.`),
  ];
}

/** @param {string} name @param {Child} badges @param {Child[]} details */
export function pageTitle(name, badges, details) {
  const line = details.filter(Boolean).map((detail, i) => [i > 0 && " · ", detail]);
  return h("div.title", { "data-key": "title" }, h("h1", {}, name), badges, h("p", {}, line));
}

/** @param {Tone} tone @param {string} text */
export const callout = (tone, text) => h(`p.callout.${tone}`, {}, text);
