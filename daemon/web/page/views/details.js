// Shows the rest of a message by the schema's naming rules, so that no figure is out of reach.

import { h } from "../dom.js";
import { count, duration, hex, moment, percent, significant, words } from "../format.js";
import { card, facts } from "../parts.js";

/** @param {v1.Summary} summary */
function summaryText({ count: values, min_us, mean_us, max_us }) {
  const range = max_us === undefined ? "" : `, from ${duration(min_us)} to ${duration(max_us)}`;
  return `mean ${duration(mean_us)}${range} (${count(values)})`;
}

// Hex and a device's own texts, which may look like a count, a time or an enum.
const VERBATIM =
  /^(diagnosis|user_parameters|data|device|order_id|serial_number)$|(configuration|_revision|_tag|_date|_text)$/;

/** Nothing for a zero count or an unset value. @param {string} name @param {unknown} value @returns {string} */
function fieldText(name, value) {
  if (typeof value === "boolean") return value ? "yes" : "";
  if (typeof value === "number") {
    if (name.endsWith("_us")) return duration(value);
    if (name.endsWith("ident")) return hex(value, 4);
    if (name.endsWith("share")) return percent(value);
    return Number.isInteger(value) ? String(value) : significant(value);
  }
  if (Array.isArray(value))
    return value.every((each) => typeof each !== "object") ? value.join(", ") : "";
  if (typeof value !== "string" || value === "0" || value.endsWith("_UNSPECIFIED")) return "";
  if (VERBATIM.test(name)) return value;
  if (/^\d{4}-\d\d-\d\dT/.test(value)) return moment(value);
  if (/^\d+$/.test(value)) return count(value);
  // An enum's values start with its type's name, which ends in the field's as a rule.
  const prefix = new RegExp(`^.*?${name.toUpperCase()}_`).exec(value)?.[0];
  return /^[A-Z0-9]+(_[A-Z0-9]+)+$/.test(value) ? words(value, prefix) : value;
}

/** @param {object} message @param {string[]} skipped @returns {[string, Child][]} */
export function fieldFacts(message, skipped = [], lead = "") {
  return Object.entries(message).flatMap(([name, value]) => {
    // The findings have the times of the counters.
    if (skipped.includes(name) || (name.endsWith("_seen") && typeof value === "object")) return [];
    const label = words(lead + name);
    if (typeof value !== "object" || Array.isArray(value)) return [[label, fieldText(name, value)]];
    if ("mean_us" in value) return [[label, summaryText(value)]];
    const protocolPart = ["dp", "services", "identification", "mvb", "h1", "token_bus"].includes(
      name,
    );
    return fieldFacts(value, skipped, protocolPart ? lead : `${lead}${name}: `);
  });
}

/** @param {v1.Bus} bus */
export function detailsCard(bus) {
  const { frame_bytes, damaged_bytes, junk_bytes, lost_bytes, gaps, replies_without_request } = bus;
  const own = bus.mvb ?? bus.h1 ?? bus.token_bus ?? {};
  const rows = [
    ...fieldFacts({
      frame_bytes,
      damaged_bytes,
      junk_bytes,
      lost_bytes,
      gaps,
      replies_without_request,
    }),
    ...fieldFacts(own),
  ].filter(([, value]) => value);
  const half = Math.ceil(rows.length / 2);
  return (
    rows.length > 0 &&
    card(
      { title: "More figures" },
      h("div.pair", {}, facts(rows.slice(0, half)), facts(rows.slice(half))),
    )
  );
}
