// Shows what the daemon concluded. The page judges nothing itself.

import { h } from "../dom.js";
import { count, moment, seconds } from "../format.js";
import { badge, button, card, severityBadge } from "../parts.js";

const FINDINGS_AT_FIRST = 8;

const SEVERITIES = ["SEVERITY_INFO", "SEVERITY_WARNING", "SEVERITY_FAULT"];

/**
 * A live bus's health leaves out the findings that are over, so those may be worse than it.
 * @param {v1.Bus} bus @param {v1.Finding} finding
 */
export const counts = (bus, finding) =>
  SEVERITIES.indexOf(finding.severity) <= SEVERITIES.indexOf(bus.health);

/** @param {v1.Bus} bus @returns {{tone: Tone, text: string}} */
export function healthOf(bus) {
  if (bus.health === "SEVERITY_FAULT") return { tone: "fault", text: "Fault" };
  if (bus.health === "SEVERITY_WARNING") return { tone: "warning", text: "Warning" };
  if (Number(bus.frames) === 0) return { tone: "unknown", text: "Nothing heard" };
  return { tone: "good", text: "Healthy" };
}

/** Nothing for what is true of the whole report. @param {v1.Bus} bus @param {v1.Finding} finding */
function lifeText(bus, { first_seen, last_seen, active }) {
  if (!first_seen || !last_seen) return "";
  const lasts = active && (!bus.end || seconds(last_seen) >= seconds(bus.end));
  if (lasts && bus.start && seconds(first_seen) <= seconds(bus.start)) return "";
  const [first, last] = [moment(first_seen), moment(last_seen)];
  if (lasts) return `Since ${first}.`;
  const when = first === last ? `At ${first}` : `From ${first} to ${last}`;
  return active ? `${when}.` : `${when}; it is over.`;
}

/** @param {v1.Bus} bus @param {v1.Finding} finding @param {Child} link */
export function findingLine(bus, finding, link = false) {
  const past = !counts(bus, finding);
  return h(
    past ? "li.past" : "li",
    {},
    past ? badge("note", "Past") : severityBadge(finding.severity),
    h("span", {}, finding.text, link, h("small", {}, lifeText(bus, finding))),
  );
}

/** @param {Scope} scope @param {v1.Bus} bus @param {(address: number) => string} name */
export function findingsCard(scope, bus, name) {
  const { tone } = healthOf(bus);
  const all = scope.session.printing || scope.get("all findings", false);
  const shown = all ? bus.findings : bus.findings.slice(0, FINDINGS_AT_FIRST);
  const hadFaults = bus.findings.some((finding) => finding.severity !== "SEVERITY_INFO");
  const link = (/** @type {number | undefined} */ station) =>
    station !== undefined &&
    button(`Station ${name(station)}`, () => scope.set("station", station), { class: "link" });
  return card(
    { title: "Findings" },
    h(
      "ul.findings",
      {},
      tone === "good" &&
        h(
          "li",
          {},
          badge("good", "Good"),
          hadFaults ? "No fault holds now." : "No fault was seen.",
        ),
      tone === "unknown" && h("li", {}, badge("unknown", "Waiting"), "Nothing has been heard."),
      shown.map((finding) => findingLine(bus, finding, link(finding.station))),
    ),
    shown.length < bus.findings.length &&
      h(
        "p.more",
        {},
        button(`Show all ${count(bus.findings.length)}`, () => scope.set("all findings", true)),
      ),
  );
}
