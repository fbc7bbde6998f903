// The pieces that every view is made of. A state always has a sign and a word beside its colour.

import { h } from "./dom.js";

/** @type {Record<Tone, string>} */
export const SIGNS = { good: "✓", note: "i", warning: "!", fault: "✕", unknown: "?" };

/** @param {Tone} tone @param {string} text */
export function badge(tone, text) {
  return h(`span.badge.${tone}`, {}, h("span.sign", { "aria-hidden": "true" }, SIGNS[tone]), text);
}

/** @param {string} severity @returns {Tone} */
export function toneOf(severity) {
  if (severity === "SEVERITY_FAULT") return "fault";
  return severity === "SEVERITY_WARNING" ? "warning" : "note";
}

/** @param {string} severity */
export function severityBadge(severity) {
  const tone = toneOf(severity);
  return badge(tone, tone.charAt(0).toUpperCase() + tone.slice(1));
}

/**
 * @param {{title: string, tools?: Child, size?: "half" | "wide" | "narrow"}} head
 * @param {...Child} body
 */
export function card({ title, tools, size }, ...body) {
  return h(
    `section.card.${size ?? ""}`,
    { "data-key": title, "aria-label": title },
    h("header", {}, h("h2", {}, title), h("div.tools", {}, tools)),
    body,
  );
}

/**
 * A screen has room for a narrow card beside each wide one. On paper the narrow ones share a row.
 * @param {Scope} scope @param {Child[]} narrow @param {Child[]} wide
 */
export function arranged(scope, narrow, wide) {
  return scope.session.printing ? [narrow, wide] : narrow.map((each, i) => [each, wide[i]]);
}

/** @param {...Child} text */
export const note = (...text) => h("p.note", {}, text);

/** What stands where there is nothing to show. @param {...Child} text */
export const blank = (...text) => h("p.blank", {}, text);

/** @param {string} text @param {() => void} onclick @param {Record<string, unknown>} more */
export const button = (text, onclick, more = {}) =>
  h("button", { type: "button", onclick, ...more }, text);

/** Headline figures. Those without a value are left out. @param {[string, Child, Child?][]} rows */
export function tiles(rows) {
  const tile = (/** @type {[string, Child, Child?]} */ [label, value, detail]) =>
    value && h("div", {}, h("dt", {}, label), h("dd", {}, value, h("small", {}, detail)));
  return h("dl.tiles", { "data-key": "tiles" }, rows.map(tile));
}

/** Labels with their values, leaving out the empty ones. @param {[string, Child][]} rows */
export function facts(rows) {
  const shown = rows.filter(([, value]) => value || value === 0);
  return h(
    "dl.facts",
    {},
    shown.map(([label, value]) => [h("dt", {}, label), h("dd", {}, value)]),
  );
}

/**
 * One of several options, which `scope` remembers under `label`.
 * @template T @param {Scope} scope @param {string} label @param {[string, T][]} options
 * @returns {{value: T, control: Child}}
 */
export function choice(scope, label, options) {
  const wanted = scope.get(label, "");
  const [chosen, value] = options.find(([text]) => text === wanted) ?? options[0];
  const onchange = (/** @type {FormEvent} */ event) => scope.set(label, event.target.value);
  const control = h(
    "select",
    { "aria-label": label, "data-key": label, onchange },
    options.map(([text]) => h("option", { value: text, selected: text === chosen }, text)),
  );
  return { value, control: options.length > 1 && control };
}

/** A text box, and a test of rows against what is in it. @param {Scope} scope @param {string} label */
export function search(scope, label) {
  const text = scope.get(label, "");
  const oninput = (/** @type {FormEvent} */ event) => scope.set(label, event.target.value);
  const attributes = { type: "search", placeholder: label, "aria-label": label, value: text };
  return {
    control: h("input", { ...attributes, "data-key": label, oninput }),
    matches: (/** @type {Value[]} */ ...values) =>
      values.join(" ").toLowerCase().includes(text.trim().toLowerCase()),
  };
}

/** A modal window. Escape closes it. @param {string} title @param {() => void} onclose @param {...Child} body */
export function dialog(title, onclose, ...body) {
  const close = h("form", { method: "dialog" }, h("button", {}, "Close"));
  return h(
    "dialog",
    { "data-key": "dialog", "aria-label": title, onclose },
    h("header", {}, h("h2", {}, title), close),
    h("div.body", {}, body),
  );
}
