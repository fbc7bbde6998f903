import { h } from "../dom.js";
import { count, counted, protocolName } from "../format.js";
import { badge, blank, card, search, tiles } from "../parts.js";
import {
  countColumn,
  csvButton,
  errorColumn,
  shareColumn,
  table,
  textColumn,
  timeColumn,
} from "../table.js";
import { busName } from "./bus.js";
import { counts, healthOf } from "./findings.js";
import { callout, pageTitle } from "./frame.js";
import { pooledRotation } from "./rotation.js";

const PROBLEMS_SHOWN = 5;
/** @type {Tone[]} */
const WORST_FIRST = ["fault", "warning", "unknown", "good"];

/** @param {v1.Bus} bus */
const rank = (bus) => WORST_FIRST.indexOf(healthOf(bus).tone);

/** @param {v1.Bus} bus */
function firstFinding(bus) {
  const findings = bus.findings.filter((finding) => counts(bus, finding));
  const more = findings.length > 1 ? ` (and ${findings.length - 1} more)` : "";
  return findings.length > 0 ? findings[0].text + more : "";
}

/** @param {(bus: v1.Bus) => string} link @returns {Column<v1.Bus>[]} */
function columns(link) {
  return [
    {
      head: "Health",
      value: (bus) => healthOf(bus).text,
      show: (bus) => badge(healthOf(bus).tone, healthOf(bus).text),
    },
    { head: "Bus", value: busName, show: (bus) => h("a.tight", { href: link(bus) }, busName(bus)) },
    { head: "Finding", value: firstFinding, show: (bus) => h("span.prose", {}, firstFinding(bus)) },
    textColumn(
      "Protocol",
      (bus) => protocolName(bus.protocol) + (bus.experimental ? " (experimental)" : ""),
    ),
    countColumn("Stations", (bus) => bus.stations.filter((station) => station.present).length),
    shareColumn("Load", (bus) => bus.load),
    timeColumn("Mean ATRT", (bus) => pooledRotation(bus)?.mean_us),
    countColumn("Frames", (bus) => bus.frames),
    errorColumn("Damaged", (bus) => bus.damaged_frames),
  ];
}

/**
 * All buses, worst first.
 * @param {Scope} scope @param {v1.Bus[]} buses @param {(bus: v1.Bus) => string} link
 * @param {string[]} problems the server's own
 */
export function overview(scope, buses, link, problems) {
  const filter = search(scope, "Find a bus");
  const rows = buses
    .filter((bus) => filter.matches(busName(bus), protocolName(bus.protocol), firstFinding(bus)))
    .sort((a, b) => rank(a) - rank(b));
  /** @type {TableSpec<v1.Bus>} */
  const spec = { title: "Buses", rows, columns: columns(link), key: link };
  const tally = (/** @type {Tone} */ tone) =>
    count(buses.filter((bus) => healthOf(bus).tone === tone).length);
  const unlisted = problems.length - PROBLEMS_SHOWN;
  return [
    pageTitle("All buses", false, [counted(buses.length, "bus", "buses"), "worst first"]),
    problems.slice(0, PROBLEMS_SHOWN).map((problem) => callout("warning", problem)),
    unlisted > 0 && callout("warning", `And ${count(unlisted)} more; /healthz lists them all.`),
    tiles([
      ["With a fault", tally("fault")],
      ["With a warning", tally("warning")],
      ["Nothing heard", tally("unknown")],
      ["Healthy", tally("good")],
    ]),
    card(
      { title: "Buses", tools: [filter.control, csvButton(spec)] },
      rows.length > 0 ? table(scope, spec) : blank("No bus matches."),
    ),
  ];
}
